//! What stands for `aes.rs` in a build without the feature.

use super::{Nonce, Tag};
use crate::error::unsupported;
use crate::{Error, Result};

pub(super) enum Aes {}

fn lacking() -> Error {
    unsupported!("this build lacks the cargo feature `encryption`")
}

impl Aes {
    pub(super) fn new(_: &[u8]) -> Result<Self> {
        Err(lacking())
    }

    pub(super) fn seal(&self, _: &Nonce, _: &[u8], _: &mut [u8]) -> Result<Tag> {
        match *self {}
    }

    pub(super) fn open(&self, _: &Nonce, _: &[u8], _: &mut [u8], _: &Tag) -> bool {
        match *self {}
    }

    pub(super) fn apply_keystream(&self, _: &Nonce, _: &mut [u8]) {
        match *self {}
    }
}

pub(super) fn random<const N: usize>() -> Result<[u8; N]> {
    Err(lacking())
}
