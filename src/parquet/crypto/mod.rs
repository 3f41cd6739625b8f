//! Modular encryption. Each page, header, index and piece of metadata is a module of its own: a length, a nonce, the
//! ciphertext and, in GCM, a tag. That tag also covers the module's place in its file, as additional data (AAD).

#[cfg_attr(not(feature = "encryption"), path = "absent.rs")]
mod aes;

use std::sync::Arc;

use self::aes::Aes;
use crate::error::{damaged, out_of_range};
use crate::{Error, Keys, Result};

type Nonce = [u8; 12];
type Tag = [u8; 16];

const LENGTH_BYTES: usize = size_of::<u32>();
/// What follows a plain footer.
pub(super) const SIGNATURE_BYTES: usize = size_of::<Nonce>() + size_of::<Tag>();

pub(super) const KEY_FILE: &str = "key_file";
pub(super) const KEY_FILE_MEANING: &str = "A file with a line `NAME = HEX` for each key";
pub(super) const AAD_PREFIX: &str = "aad_prefix";

/// A data page and its header have their position among the chunk's data pages.
#[derive(Clone, Copy)]
pub(crate) enum Module {
    Footer,
    ColumnMetaData,
    DataPage(usize),
    DictionaryPage,
    DataPageHeader(usize),
    DictionaryPageHeader,
    ColumnIndex,
    OffsetIndex,
    BloomFilterHeader,
    BloomFilterBitset,
}

/// The `EncryptionAlgorithm` union.
#[derive(Clone, Default)]
pub(crate) struct Algorithm {
    /// AES_GCM_CTR_V1, whose pages have no tag.
    pub(crate) has_ctr_pages: bool,
    pub(crate) aad_prefix: Option<Vec<u8>>,
    pub(crate) aad_file_unique: Vec<u8>,
    pub(crate) supply_aad_prefix: bool,
}

impl Algorithm {
    /// For a new file.
    pub(super) fn new(has_ctr_pages: bool, prefix: Option<&[u8]>, stores_prefix: bool) -> Result<Self> {
        Ok(Self {
            has_ctr_pages,
            aad_prefix: prefix.filter(|_| stores_prefix).map(<[u8]>::to_vec),
            aad_file_unique: aes::random::<8>()?.to_vec(),
            supply_aad_prefix: prefix.is_some() && !stores_prefix,
        })
    }
}

/// One key, for one file.
#[derive(Clone)]
pub(crate) struct Cipher {
    aes: Arc<Aes>,
    /// The AAD prefix and the file's own identifier.
    file_aad: Arc<[u8]>,
    has_ctr_pages: bool,
    row_group: usize,
    column: usize,
}

impl Cipher {
    /// `None` if the key is not among `keys`. It is a column's if that is given, and otherwise the footer's.
    pub(super) fn find(
        keys: &Keys,
        key_metadata: &[u8],
        column: Option<&str>,
        algorithm: &Algorithm,
        prefix: &[u8],
    ) -> Result<Option<Self>> {
        let Some(key) = keys.find(key_metadata, column)? else { return Ok(None) };
        Ok(Some(Self {
            aes: Arc::new(Aes::new(&key)?),
            file_aad: [prefix, &algorithm.aad_file_unique].concat().into(),
            has_ctr_pages: algorithm.has_ctr_pages,
            row_group: 0,
            column: 0,
        }))
    }

    /// For the modules of one column chunk.
    pub(super) fn in_chunk(&self, row_group: usize, column: usize) -> Self {
        Self { row_group, column, ..self.clone() }
    }

    fn aad(&self, module: Module) -> Result<Vec<u8>> {
        let (module_type, page) = match module {
            Module::Footer => return Ok([&self.file_aad[..], &[0]].concat()),
            Module::ColumnMetaData => (1, None),
            Module::DataPage(page) => (2, Some(page)),
            Module::DictionaryPage => (3, None),
            Module::DataPageHeader(page) => (4, Some(page)),
            Module::DictionaryPageHeader => (5, None),
            Module::ColumnIndex => (6, None),
            Module::OffsetIndex => (7, None),
            Module::BloomFilterHeader => (8, None),
            Module::BloomFilterBitset => (9, None),
        };
        let mut aad = [&self.file_aad[..], &[module_type]].concat();
        for ordinal in [self.row_group, self.column].into_iter().chain(page) {
            let ordinal = i16::try_from(ordinal).map_err(|_| {
                out_of_range!(
                    "an encrypted file has at most 32,768 row groups, columns, and pages in a chunk"
                )
            })?;
            aad.extend(ordinal.to_le_bytes());
        }
        Ok(aad)
    }

    fn is_in_ctr(&self, module: Module) -> bool {
        self.has_ctr_pages && matches!(module, Module::DataPage(_) | Module::DictionaryPage)
    }

    pub(super) fn encrypt(&self, module: Module, plain: &[u8]) -> Result<Vec<u8>> {
        let nonce: Nonce = aes::random()?;
        let mut sealed = Vec::with_capacity(LENGTH_BYTES + SIGNATURE_BYTES + plain.len());
        sealed.extend([0; LENGTH_BYTES].iter().chain(&nonce));
        sealed.extend_from_slice(plain);
        let body = &mut sealed[LENGTH_BYTES + nonce.len()..];
        if self.is_in_ctr(module) {
            self.aes.apply_keystream(&nonce, body);
        } else {
            let tag = self.aes.seal(&nonce, &self.aad(module)?, body)?;
            sealed.extend(tag);
        }
        let length = (sealed.len() - LENGTH_BYTES) as u32;
        sealed[..LENGTH_BYTES].copy_from_slice(&length.to_le_bytes());
        Ok(sealed)
    }

    /// `sealed` is exactly one module.
    pub(super) fn decrypt(&self, module: Module, sealed: &[u8]) -> Result<Vec<u8>> {
        let sealed = sealed.get(LENGTH_BYTES..).filter(|_| module_length(sealed) == Some(sealed.len()));
        let (nonce, body) = sealed.and_then(<[u8]>::split_first_chunk).ok_or_else(undecryptable)?;
        if self.is_in_ctr(module) {
            let mut plain = body.to_vec();
            self.aes.apply_keystream(nonce, &mut plain);
            return Ok(plain);
        }
        let (ciphertext, tag) = body.split_last_chunk().ok_or_else(undecryptable)?;
        let mut plain = ciphertext.to_vec();
        if self.aes.open(nonce, &self.aad(module)?, &mut plain, tag) {
            Ok(plain)
        } else {
            Err(undecryptable())
        }
    }

    /// The nonce and tag that a plain footer would have if it were encrypted.
    pub(super) fn sign(&self, footer: &[u8]) -> Result<Vec<u8>> {
        let nonce: Nonce = aes::random()?;
        let tag = self.aes.seal(&nonce, &self.aad(Module::Footer)?, &mut footer.to_vec())?;
        Ok([&nonce[..], &tag].concat())
    }

    pub(super) fn verify(&self, footer: &[u8], signature: &[u8]) -> Result<()> {
        let (nonce, tag) = signature.split_first_chunk().ok_or_else(undecryptable)?;
        let tag = tag.try_into().map_err(|_| undecryptable())?;
        let aad = self.aad(Module::Footer)?;
        let mut bytes = footer.to_vec();
        // Decrypting compares the tags in constant time.
        self.aes.seal(nonce, &aad, &mut bytes)?;
        let is_intact = self.aes.open(nonce, &aad, &mut bytes, tag);
        is_intact.then_some(()).ok_or_else(|| {
            damaged!("the encrypted file's signature does not hold: the key or AAD prefix is wrong, or the footer was changed")
        })
    }
}

/// The size of the module at the start of `bytes`, with its length, once that is there.
pub(super) fn module_length(bytes: &[u8]) -> Option<usize> {
    (u32::from_le_bytes(*bytes.first_chunk()?) as usize).checked_add(LENGTH_BYTES)
}

#[cold]
fn undecryptable() -> Error {
    damaged!("encrypted bytes do not decrypt: the key or AAD prefix is wrong, or they were changed")
}
