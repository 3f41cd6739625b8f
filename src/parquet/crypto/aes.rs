//! AES in GCM and CTR mode, with a key of any of its three sizes.

use aes_gcm::aead::consts::U12;
use aes_gcm::aes::cipher::{InnerIvInit, StreamCipher};
use aes_gcm::aes::{Aes128, Aes192, Aes256};
use aes_gcm::{AeadInOut, AesGcm, KeyInit};
use ctr::flavors::Ctr32BE;
use ctr::{Ctr32BE as Ctr, CtrCore};

use super::{Nonce, Tag};
use crate::Result;
use crate::error::{invalid, out_of_range};

/// The expanded key, which is wiped when it is dropped.
pub(super) enum Aes {
    Bits128(Box<(Aes128, AesGcm<Aes128, U12>)>),
    Bits192(Box<(Aes192, AesGcm<Aes192, U12>)>),
    Bits256(Box<(Aes256, AesGcm<Aes256, U12>)>),
}

macro_rules! with_any_size {
    ($aes:expr, $both:ident => $work:expr) => {
        match $aes {
            Aes::Bits128($both) => $work,
            Aes::Bits192($both) => $work,
            Aes::Bits256($both) => $work,
        }
    };
}

impl Aes {
    pub(super) fn new(key: &[u8]) -> Result<Self> {
        fn both<C: KeyInit + Clone, G: From<C>>(key: &[u8]) -> Option<Box<(C, G)>> {
            C::new_from_slice(key).ok().map(|cipher| Box::new((cipher.clone(), cipher.into())))
        }
        let aes = both(key).map(Self::Bits128).or_else(|| both(key).map(Self::Bits192));
        aes.or_else(|| both(key).map(Self::Bits256)).ok_or_else(|| invalid!("a key has 16, 24 or 32 bytes"))
    }

    pub(super) fn seal(&self, nonce: &Nonce, aad: &[u8], bytes: &mut [u8]) -> Result<Tag> {
        let tag =
            with_any_size!(self, both => both.1.encrypt_inout_detached(nonce.into(), aad, bytes.into()));
        tag.map(Into::into).map_err(|_| out_of_range!("a module is too large to encrypt"))
    }

    /// Whether the tag holds. Only then are the bytes decrypted.
    pub(super) fn open(&self, nonce: &Nonce, aad: &[u8], bytes: &mut [u8], tag: &Tag) -> bool {
        with_any_size!(self, both => both.1.decrypt_inout_detached(nonce.into(), aad, bytes.into(), tag.into())).is_ok()
    }

    /// Encrypts or decrypts in CTR mode, with a counter that starts at 1.
    pub(super) fn apply_keystream(&self, nonce: &Nonce, bytes: &mut [u8]) {
        let mut iv = [0; 16];
        iv[..nonce.len()].copy_from_slice(nonce);
        iv[15] = 1;
        with_any_size!(self, both => {
            Ctr::from_core(CtrCore::<_, Ctr32BE>::inner_iv_init(both.0.clone(), (&iv).into())).apply_keystream(bytes)
        });
    }
}

pub(super) fn random<const N: usize>() -> Result<[u8; N]> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).map_err(|error| std::io::Error::other(error.to_string()))?;
    Ok(bytes)
}
