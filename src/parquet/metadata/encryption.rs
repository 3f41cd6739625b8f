//! What a footer says of its file's encryption, and the keys that have been found for it.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};

use super::WireType::{Binary, False, List, Struct, True};
use super::thrift::Thrift;
use crate::error::{damaged, invalid, unsupported};
use crate::parquet::crypto::{Algorithm, Cipher, Module};
use crate::{Error, Keys, Result};

/// What a reader was given.
#[derive(Default)]
pub(crate) struct Credentials {
    pub(crate) keys: Option<Keys>,
    pub(crate) aad_prefix: Option<Vec<u8>>,
}

/// The `ColumnCryptoMetaData` union.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum ColumnKey {
    OfFooter,
    Own { path: String, key_metadata: Vec<u8> },
}

pub(super) struct Decryption {
    keys: Keys,
    algorithm: Algorithm,
    prefix: Vec<u8>,
    pub(super) footer: Cipher,
    /// Finding a key may take a request to another system, so each is asked for once.
    columns: Mutex<HashMap<ColumnKey, Option<Cipher>>>,
}

pub(crate) fn lacking_key(what: &str, otherwise: &str) -> Error {
    unsupported!(
        "the {what} is encrypted; give its key with `--input-set key_file=FILE` or `with_keys`{otherwise}"
    )
}

impl Decryption {
    pub(super) fn new(algorithm: Algorithm, key_metadata: &[u8], given: &Credentials) -> Result<Self> {
        let keys = given.keys.clone().ok_or_else(|| lacking_key("file", ""))?;
        let prefix = match (&algorithm.aad_prefix, &given.aad_prefix) {
            (None, None) if algorithm.supply_aad_prefix => {
                return Err(invalid!(
                    "the encrypted file needs its AAD prefix; give it with `--input-set aad_prefix=TEXT`"
                ));
            }
            (None, Some(prefix)) if algorithm.supply_aad_prefix => prefix.clone(),
            (stored, Some(_)) if *stored != given.aad_prefix => {
                return Err(invalid!("the encrypted file does not have the AAD prefix that was given"));
            }
            (stored, _) => stored.clone().unwrap_or_default(),
        };
        let footer = Cipher::find(&keys, key_metadata, None, &algorithm, &prefix)?;
        // Key metadata may be a wrapped key, so it is not shown.
        let footer = footer.ok_or_else(|| {
            invalid!("the file is encrypted, and its footer's key is not among those given")
        })?;
        Ok(Self { keys, algorithm, prefix, footer, columns: Mutex::default() })
    }

    /// Decrypts what follows a `FileCryptoMetaData`.
    pub(super) fn of_footer(sealed: &[u8], given: &Credentials) -> Result<(Self, Vec<u8>)> {
        let mut thrift = Thrift::new(sealed, 0);
        let mut algorithm = None;
        let mut key_metadata = &[][..];
        let parsed = thrift.fields(|thrift, id, wire| match (id, wire) {
            (1, Struct) => parse_algorithm(thrift).map(|parsed| algorithm = parsed),
            (2, Binary) => thrift.binary().map(|bytes| key_metadata = bytes),
            _ => thrift.skip(wire),
        });
        given.keys.as_ref().ok_or_else(|| lacking_key("file", ""))?;
        parsed.ok_or_else(|| damaged!("the encrypted footer does not parse"))?;
        let decryption = Self::new(algorithm.ok_or_else(unknown_algorithm)?, key_metadata, given)?;
        let plain = decryption.footer.decrypt(Module::Footer, &sealed[thrift.position()..])?;
        Ok((decryption, plain))
    }

    pub(super) fn cipher(&self, key: &ColumnKey) -> Result<Option<Cipher>> {
        let ColumnKey::Own { path, key_metadata } = key else { return Ok(Some(self.footer.clone())) };
        let mut columns = self.columns.lock().unwrap_or_else(PoisonError::into_inner);
        if !columns.contains_key(key) {
            let cipher = Cipher::find(&self.keys, key_metadata, Some(path), &self.algorithm, &self.prefix)?;
            columns.insert(key.clone(), cipher);
        }
        Ok(columns[key].clone())
    }
}

pub(super) fn unknown_algorithm() -> Error {
    unsupported!("the file is encrypted by an algorithm that is not known")
}

/// The inner `None` is a member of the union that is not known.
pub(super) fn parse_algorithm(thrift: &mut Thrift) -> Option<Option<Algorithm>> {
    let mut found = None;
    thrift.fields(|thrift, member, wire| {
        let (1 | 2, Struct) = (member, wire) else { return thrift.skip(wire) };
        let algorithm = found.insert(Algorithm { has_ctr_pages: member == 2, ..Algorithm::default() });
        thrift.fields(|thrift, id, wire| {
            match (id, wire) {
                (1, Binary) => algorithm.aad_prefix = Some(thrift.binary()?.to_vec()),
                (2, Binary) => algorithm.aad_file_unique = thrift.binary()?.to_vec(),
                (3, True | False) => algorithm.supply_aad_prefix = wire == True,
                _ => thrift.skip(wire)?,
            }
            Some(())
        })
    })?;
    Some(found)
}

pub(super) fn parse_column_key(thrift: &mut Thrift) -> Option<ColumnKey> {
    let mut key = ColumnKey::OfFooter;
    thrift.fields(|thrift, member, wire| {
        let (2, Struct) = (member, wire) else { return thrift.skip(wire) };
        let mut path = String::new();
        let mut key_metadata = Vec::new();
        thrift.fields(|thrift, id, wire| match (id, wire) {
            (1, List) => thrift.list(Binary, Thrift::string).map(|names| path = names.join(".")),
            (2, Binary) => thrift.binary().map(|bytes| key_metadata = bytes.to_vec()),
            _ => thrift.skip(wire),
        })?;
        key = ColumnKey::Own { path, key_metadata };
        Some(())
    })?;
    Some(key)
}
