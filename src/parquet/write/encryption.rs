//! A writer's choices for encryption, and the keys that they come to.

use std::path::PathBuf;

use super::WriterBuilder;
use super::thrift::Fields;
use crate::error::invalid;
use crate::parquet::crypto::{AAD_PREFIX, Algorithm, Cipher};
use crate::{Keys, ReadOptions, Result};

#[derive(Debug, Clone, Default, PartialEq)]
pub(super) struct EncryptionChoices {
    pub(super) key_file: Option<PathBuf>,
    footer_key: Option<Vec<u8>>,
    /// The key metadata that the columns' choices point at.
    column_keys: Vec<Vec<u8>>,
    has_plaintext_footer: bool,
    has_plaintext_columns: bool,
    has_ctr_pages: bool,
    aad_prefix: Option<String>,
    omits_aad_prefix: bool,
}

impl WriterBuilder {
    /// Where the keys come from that [`with_footer_key`](Self::with_footer_key) and
    /// [`with_column_key`](Self::with_column_key) name.
    #[must_use]
    pub fn with_keys(mut self, keys: Keys) -> Self {
        self.options.keys = Some(keys);
        self
    }

    /// Encrypts the file. `key_metadata` is not the key: it is stored in the clear, and [`Keys`] finds the key by it.
    #[must_use]
    pub fn with_footer_key(mut self, key_metadata: impl Into<Vec<u8>>) -> Self {
        self.encryption.footer_key = Some(key_metadata.into());
        self
    }

    /// Encrypts one column with a key of its own, in place of the footer's.
    #[must_use]
    pub fn with_column_key(mut self, path: impl Into<String>, key_metadata: impl Into<Vec<u8>>) -> Self {
        self.by_path.entry(path.into()).or_default().key = Some(self.encryption.column_keys.len());
        self.encryption.column_keys.push(key_metadata.into());
        self
    }

    /// Signs the footer instead of encrypting it (default false). Anyone can then see the schema and metadata.
    #[must_use]
    pub fn with_plaintext_footer(mut self, plaintext: bool) -> Self {
        self.encryption.has_plaintext_footer = plaintext;
        self
    }

    /// Leaves the columns that have no key of their own unencrypted (default false).
    #[must_use]
    pub fn with_plaintext_columns(mut self, plaintext: bool) -> Self {
        self.encryption.has_plaintext_columns = plaintext;
        self
    }

    /// Uses AES_GCM_CTR_V1 instead of AES_GCM_V1 (default false). Its pages have a checksum but are not authenticated.
    #[must_use]
    pub fn with_ctr_pages(mut self, ctr: bool) -> Self {
        self.encryption.has_ctr_pages = ctr;
        self
    }

    /// Ties the file to a name, so that a reader who expects that name notices if it is swapped for another.
    #[must_use]
    pub fn with_aad_prefix(mut self, prefix: impl Into<String>) -> Self {
        self.encryption.aad_prefix = Some(prefix.into());
        self
    }

    /// Whether the file stores its AAD prefix (default true). If not, every reader has to supply it.
    #[must_use]
    pub fn with_stored_aad_prefix(mut self, stored: bool) -> Self {
        self.encryption.omits_aad_prefix = !stored;
        self
    }
}

/// One file's encryption.
pub(super) struct Encryption {
    choices: EncryptionChoices,
    keys: Keys,
    algorithm: Algorithm,
    pub(super) footer: Cipher,
}

/// How one column is encrypted.
#[derive(Clone)]
pub(super) struct ColumnEncryption {
    pub(super) cipher: Cipher,
    /// `None` for the footer's key.
    pub(super) key_metadata: Option<Vec<u8>>,
    pub(super) ordinal: usize,
    pub(super) has_plaintext_footer: bool,
}

impl Encryption {
    /// `None` only if nothing at all was said of encryption: half of the choices must not give a plain file.
    pub(super) fn new(choices: &EncryptionChoices, keys: Option<&Keys>) -> Result<Option<Self>> {
        if keys.is_none() && *choices == EncryptionChoices::default() {
            return Ok(None);
        }
        let keys = choices.key_file.as_deref().map(Keys::from_file).transpose()?.or_else(|| keys.cloned());
        let (Some(keys), Some(footer_key)) = (keys, &choices.footer_key) else {
            return Err(invalid!(
                "encryption needs both `footer_key` and the keys, from `key_file` or `with_keys`"
            ));
        };
        if choices.has_plaintext_columns && choices.column_keys.is_empty() {
            return Err(invalid!(
                "with `plaintext_columns` and no `column_key`, no column would be encrypted"
            ));
        }
        let prefix = choices.aad_prefix.as_deref().map(str::as_bytes);
        let algorithm = Algorithm::new(choices.has_ctr_pages, prefix, !choices.omits_aad_prefix)?;
        let footer = Cipher::find(&keys, footer_key, None, &algorithm, prefix.unwrap_or_default())?;
        let footer =
            footer.ok_or_else(|| invalid!("the key that `footer_key` names is not among those given"))?;
        Ok(Some(Self { choices: choices.clone(), keys, algorithm, footer }))
    }

    pub(super) fn has_plaintext_footer(&self) -> bool {
        self.choices.has_plaintext_footer
    }

    pub(super) fn has_ctr_pages(&self) -> bool {
        self.choices.has_ctr_pages
    }

    /// `key` is a position among the column keys, and `path` the column's in the Parquet schema.
    pub(super) fn of_column(
        &self,
        key: Option<usize>,
        path: &str,
        ordinal: usize,
    ) -> Result<Option<ColumnEncryption>> {
        let key_metadata = key.map(|key| self.choices.column_keys[key].clone());
        let cipher = match &key_metadata {
            None if self.choices.has_plaintext_columns => return Ok(None),
            None => self.footer.clone(),
            Some(key_metadata) => {
                let prefix = self.choices.aad_prefix.as_deref().unwrap_or_default().as_bytes();
                let cipher = Cipher::find(&self.keys, key_metadata, Some(path), &self.algorithm, prefix)?;
                cipher.ok_or_else(|| invalid!("the key that `column_key` names is not among those given"))?
            }
        };
        Ok(Some(ColumnEncryption {
            cipher,
            key_metadata,
            ordinal,
            has_plaintext_footer: self.has_plaintext_footer(),
        }))
    }

    /// Writes the algorithm as field `id`, and the footer's key metadata as the next.
    pub(super) fn describe(&self, fields: &mut Fields<'_>, id: u8) {
        let Algorithm { has_ctr_pages, aad_prefix, aad_file_unique, supply_aad_prefix } = &self.algorithm;
        fields.structure(id, |union| {
            union.structure(1 + u8::from(*has_ctr_pages), |algorithm| {
                algorithm.put_some(1, aad_prefix.as_deref());
                algorithm.put(2, aad_file_unique.as_slice());
                algorithm.flag(3, *supply_aad_prefix);
            });
        });
        fields.put_some(id + 1, self.choices.footer_key.as_deref().filter(|bytes| !bytes.is_empty()));
    }

    pub(super) fn read_options(&self) -> ReadOptions {
        let options = ReadOptions::new().with_keys(self.keys.clone());
        self.choices
            .aad_prefix
            .iter()
            .fold(options, |options, prefix| options.with_setting(AAD_PREFIX, prefix))
    }
}
