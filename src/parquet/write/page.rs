//! One page as the file stores it: its header, and its compressed body.

use std::borrow::Cow;

use super::bounds::Bounds;
use super::column::Spec;
use super::sizes::Sizes;
use super::thrift::{Fields, write_struct};
use crate::Result;
use crate::error::out_of_range;
use crate::parquet::crypto::{Cipher, Module};
use crate::parquet::encoding::write::check_page_bytes;
use crate::parquet::metadata::{Encoding, PageType};

/// All of a data page but its values.
pub(super) struct PageFrame {
    /// Encoded, repetition levels first.
    pub(super) levels: Vec<u8>,
    pub(super) repetition_bytes: usize,
    /// Values, nulls and empty lists.
    pub(super) entries: usize,
    pub(super) rows: usize,
    pub(super) values: usize,
    pub(super) bounds: Bounds,
    pub(super) sizes: Sizes,
}

/// For an encrypted page: the cipher, and its position among the data pages.
pub(super) type Seal<'a> = Option<(&'a Cipher, usize)>;

pub(super) struct Page {
    pub(super) header: Vec<u8>,
    pub(super) body: Vec<u8>,
    /// The body's size before compression.
    pub(super) plain_bytes: usize,
}

impl Page {
    pub(super) fn data(
        frame: &PageFrame,
        encoding: Encoding,
        values: &[u8],
        spec: &Spec,
        seal: Seal<'_>,
    ) -> Result<Self> {
        let level_bytes = frame.levels.len();
        let entries = i32::try_from(frame.entries)
            .map_err(|_| out_of_range!("a row has more values than one page holds"))?;
        if spec.file.page_version == 1 {
            let body = if level_bytes == 0 {
                Cow::Borrowed(values)
            } else {
                [&frame.levels, values].concat().into()
            };
            return Self::new(PageType::Data, &[], &body, spec, seal, |page| {
                page.structure(5, |header| {
                    header.put(1, entries);
                    header.put(2, encoding as i32);
                    header.put(3, Encoding::Rle as i32);
                    header.put(4, Encoding::Rle as i32);
                });
            });
        }
        Self::new(PageType::DataV2, &frame.levels, values, spec, seal, |page| {
            page.structure(8, |header| {
                header.put(1, entries);
                header.put(2, entries - frame.values as i32);
                header.put(3, frame.rows as i32);
                header.put(4, encoding as i32);
                header.put(5, (level_bytes - frame.repetition_bytes) as i32);
                header.put(6, frame.repetition_bytes as i32);
                header.flag(7, spec.compressor.is_some());
            });
        })
    }

    pub(super) fn dictionary(entries: usize, plain: &[u8], spec: &Spec, seal: Seal<'_>) -> Result<Self> {
        Self::new(PageType::Dictionary, &[], plain, spec, seal, |page| {
            page.structure(7, |header| {
                header.put(1, entries as i32);
                header.put(2, Encoding::Plain as i32);
            });
        })
    }

    pub(super) fn len(&self) -> usize {
        self.header.len() + self.body.len()
    }

    /// A page of `bare`, which is never compressed, and then `plain`.
    fn new(
        page_type: PageType,
        bare: &[u8],
        plain: &[u8],
        spec: &Spec,
        seal: Seal<'_>,
        describe: impl FnOnce(&mut Fields<'_>),
    ) -> Result<Self> {
        let plain_bytes = check_page_bytes(bare.len() + plain.len())?;
        let mut body = bare.to_vec();
        match spec.compressor.clone() {
            Some(mut compressor) => compressor.compress(plain, &mut body)?,
            None => body.extend_from_slice(plain),
        }
        let modules = |ordinal| match page_type {
            PageType::Dictionary => [Module::DictionaryPageHeader, Module::DictionaryPage],
            _ => [Module::DataPageHeader(ordinal), Module::DataPage(ordinal)],
        };
        if let Some((cipher, ordinal)) = seal {
            body = cipher.encrypt(modules(ordinal)[1], &body)?;
        }
        body.shrink_to_fit();
        let packed_bytes = check_page_bytes(body.len())?;
        let mut header = Vec::with_capacity(40);
        write_struct(&mut header, |header| {
            header.put(1, page_type as i32);
            header.put(2, plain_bytes);
            header.put(3, packed_bytes);
            header.put_some(4, spec.file.page_checksums.then(|| crc32fast::hash(&body) as i32));
            describe(header);
        });
        if let Some((cipher, ordinal)) = seal {
            header = cipher.encrypt(modules(ordinal)[0], &header)?;
        }
        Ok(Self { header, body, plain_bytes: plain_bytes as usize })
    }
}
