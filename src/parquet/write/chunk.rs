//! The finished pages of a column chunk, and its entry in the footer.

use super::bounds::Bounds;
use super::column::Spec;
use super::extent::Extent;
use super::page::{Page, PageFrame, Seal};
use super::page_index::{ChunkIndex, PageIndexBuilder};
use super::sizes::Sizes;
use super::thrift::{Fields, write_struct};
use crate::Result;
use crate::io::Output;
use crate::parquet::bloom::{self, BloomFilter};
use crate::parquet::crypto::{Cipher, Module};
use crate::parquet::encoding::write::check_page_bytes;
use crate::parquet::metadata::{Encoding, LogicalType, PageType};
use crate::workers::Workers;

pub(super) struct ChunkBuilder {
    dictionary_page: Option<Page>,
    data_pages: Vec<Page>,
    /// Between [`Self::defer`] and [`Self::settle`], the pages that have yet to be compressed, with their values.
    deferred: Option<Vec<(PageFrame, Encoding, Vec<u8>)>>,
    pages_by_encoding: Vec<(Encoding, i32)>,
    entries: usize,
    values: usize,
    plain_bytes: usize,
    packed_bytes: usize,
    bounds: Bounds,
    sizes: Sizes,
    pub(super) extent: Option<Box<Extent>>,
    cipher: Option<Cipher>,
    index: PageIndexBuilder,
    /// For the bloom filter, which can be sized only once they are all known.
    hashes: Option<Vec<u64>>,
}

/// A column's part of a row group, ready to be written.
pub(super) struct Chunk<'a> {
    spec: &'a Spec,
    built: ChunkBuilder,
    filter: Option<BloomFilter>,
    start: u64,
}

/// What the end of the file needs of a chunk that has been written.
pub(super) struct ChunkEntry {
    /// A Thrift `ColumnMetaData`, as far as a reader of the footer may see it.
    pub(super) metadata: Option<Vec<u8>>,
    /// A Thrift `ColumnCryptoMetaData`.
    pub(super) crypto_metadata: Option<Vec<u8>>,
    pub(super) encrypted_metadata: Option<Vec<u8>>,
    pub(super) index: ChunkIndex,
}

impl ChunkBuilder {
    pub(super) fn new(spec: &Spec, row_group: usize) -> Self {
        let extent = match spec.logical.as_ref().filter(|_| spec.file.statistics) {
            Some(LogicalType::Geometry { .. }) => Some(Extent::new(false)),
            Some(LogicalType::Geography { .. }) => Some(Extent::new(true)),
            _ => None,
        };
        Self {
            dictionary_page: None,
            data_pages: Vec::new(),
            deferred: None,
            pages_by_encoding: Vec::new(),
            entries: 0,
            values: 0,
            plain_bytes: 0,
            packed_bytes: 0,
            bounds: spec.bounds(),
            sizes: Sizes::default(),
            extent: extent.map(Box::new),
            cipher: spec.encryption.as_ref().map(|column| column.cipher.in_chunk(row_group, column.ordinal)),
            index: PageIndexBuilder::default(),
            hashes: spec.bloom_filter.then(Vec::new),
        }
    }

    pub(super) fn buffered_bytes(&self) -> usize {
        self.packed_bytes + self.hashes.as_ref().map_or(0, |hashes| 8 * hashes.len())
    }

    pub(super) fn add_to_filter<'a>(&mut self, values: impl Iterator<Item = &'a [u8]>) {
        if let Some(hashes) = &mut self.hashes {
            hashes.extend(values.map(bloom::hash));
        }
    }

    pub(super) fn add_data_page(
        &mut self,
        frame: PageFrame,
        encoding: Encoding,
        values: &[u8],
        spec: &Spec,
    ) -> Result<()> {
        if let Some(deferred) = &mut self.deferred {
            deferred.push((frame, encoding, values.to_vec()));
            return Ok(());
        }
        self.append(Page::data(&frame, encoding, values, spec, self.seal(0))?, &frame, encoding, spec)
    }

    /// For the data page that has `ahead` others between it and those appended so far.
    fn seal(&self, ahead: usize) -> Seal<'_> {
        self.cipher.as_ref().map(|cipher| (cipher, self.data_pages.len() + ahead))
    }

    /// Lets the next pages wait, so that threads can share the compression of one heavy column.
    pub(super) fn defer(&mut self) {
        self.deferred = Some(Vec::new());
    }

    pub(super) fn settle(&mut self, spec: &Spec, workers: &Workers) -> Result<()> {
        let deferred = self.deferred.take().unwrap_or_default();
        let pack = |(ahead, (frame, encoding, values)): (usize, &(PageFrame, Encoding, Vec<u8>))| {
            Page::data(frame, *encoding, values, spec, self.seal(ahead))
        };
        let pages = workers.map(deferred.iter().enumerate(), pack)?.into_iter();
        pages
            .zip(&deferred)
            .try_for_each(|(page, (frame, encoding, _))| self.append(page, frame, *encoding, spec))
    }

    fn append(&mut self, page: Page, frame: &PageFrame, encoding: Encoding, spec: &Spec) -> Result<()> {
        self.count(&page);
        match self.pages_by_encoding.last_mut() {
            Some((last, pages)) if *last == encoding => *pages += 1,
            _ => self.pages_by_encoding.push((encoding, 1)),
        }
        self.entries += frame.entries;
        self.values += frame.values;
        self.bounds.merge(&frame.bounds);
        self.sizes.add(&frame.sizes);
        if spec.file.page_index {
            self.index.add(frame, check_page_bytes(page.len())?);
        }
        self.data_pages.push(page);
        Ok(())
    }

    pub(super) fn set_dictionary_page(&mut self, entries: usize, plain: &[u8], spec: &Spec) -> Result<()> {
        let page = Page::dictionary(entries, plain, spec, self.seal(0))?;
        self.count(&page);
        self.dictionary_page = Some(page);
        Ok(())
    }

    fn count(&mut self, page: &Page) {
        self.plain_bytes += page.header.len() + page.plain_bytes;
        self.packed_bytes += page.len();
    }

    pub(super) fn finish(mut self, spec: &Spec) -> Chunk<'_> {
        let filter = self.hashes.take().map(|mut hashes| {
            hashes.sort_unstable();
            hashes.dedup();
            let mut filter = BloomFilter::with_capacity(hashes.len(), spec.file.bloom_filter_rate);
            hashes.into_iter().for_each(|hash| filter.insert(hash));
            filter
        });
        Chunk { spec, built: self, filter, start: 0 }
    }
}

impl Chunk<'_> {
    pub(super) fn plain_bytes(&self) -> usize {
        self.built.plain_bytes
    }

    pub(super) fn write_pages(&mut self, out: &mut Output<'_>) -> Result<()> {
        self.start = out.position();
        let data_pages = std::mem::take(&mut self.built.data_pages);
        let pages = self.built.dictionary_page.iter().chain(&data_pages);
        out.write_pieces(pages.flat_map(|page| [&page.header[..], &page.body[..]]))
    }

    /// Writes the bloom filter, if there is one. The pages of the whole row group have been written.
    pub(super) fn complete(mut self, out: &mut Output<'_>) -> Result<ChunkEntry> {
        let mut index =
            std::mem::take(&mut self.built.index).finish(self.first_data_page(), self.built.bounds.order());
        let cipher = self.built.cipher.as_ref();
        let filter = self.filter.as_ref().map(|filter| write_filter(filter, cipher, out)).transpose()?;
        let metadata = |has_statistics| {
            let mut bytes = Vec::new();
            write_struct(&mut bytes, |fields| self.describe(fields, filter, has_statistics));
            bytes
        };
        let whole = metadata(self.spec.file.statistics);
        let (Some(cipher), Some(encryption)) = (cipher, &self.spec.encryption) else {
            return Ok(ChunkEntry {
                metadata: Some(whole),
                crypto_metadata: None,
                encrypted_metadata: None,
                index,
            });
        };
        for (module, bytes) in
            [(Module::ColumnIndex, &mut index.column_index), (Module::OffsetIndex, &mut index.offset_index)]
        {
            if !bytes.is_empty() {
                *bytes = cipher.encrypt(module, bytes)?;
            }
        }
        let mut crypto_metadata = Vec::new();
        write_struct(&mut crypto_metadata, |union| match &encryption.key_metadata {
            None => union.structure(1, |_| {}),
            Some(key_metadata) => union.structure(2, |key| {
                key.list(1, self.spec.names.iter().map(|name| name.as_bytes()));
                key.put(2, key_metadata.as_slice());
            }),
        });
        // An encrypted footer protects the metadata of the columns that have its key.
        let is_protected = !encryption.has_plaintext_footer && encryption.key_metadata.is_none();
        Ok(ChunkEntry {
            encrypted_metadata: (!is_protected)
                .then(|| cipher.encrypt(Module::ColumnMetaData, &whole))
                .transpose()?,
            metadata: if is_protected {
                Some(whole)
            } else {
                encryption.has_plaintext_footer.then(|| metadata(false))
            },
            crypto_metadata: Some(crypto_metadata),
            index,
        })
    }

    fn first_data_page(&self) -> u64 {
        self.start + self.built.dictionary_page.as_ref().map_or(0, |page| page.len() as u64)
    }

    fn describe(&self, fields: &mut Fields<'_>, filter: Option<(i64, i32)>, has_statistics: bool) {
        let spec = self.spec;
        let built = &self.built;
        let data_page = if spec.file.page_version == 1 { PageType::Data } else { PageType::DataV2 };
        let pages: Vec<_> =
            (built.dictionary_page.iter().map(|_| (PageType::Dictionary, Encoding::Plain, 1)))
                .chain(built.pages_by_encoding.iter().map(|&(encoding, count)| (data_page, encoding, count)))
                .collect();
        let mut encodings: Vec<_> = pages.iter().map(|page| page.1).chain([Encoding::Rle]).collect();
        encodings.sort_unstable();
        encodings.dedup();

        fields.put(1, spec.physical as i32);
        fields.list(2, encodings.into_iter().map(|encoding| encoding as i32));
        fields.list(3, spec.names.iter().map(|name| name.as_bytes()));
        fields.put(4, spec.codec as i32);
        fields.put(5, built.entries as i64);
        fields.put(6, built.plain_bytes as i64);
        fields.put(7, built.packed_bytes as i64);
        fields.put(9, self.first_data_page() as i64);
        fields.put_some(11, built.dictionary_page.is_some().then_some(self.start as i64));
        if has_statistics {
            fields.structure(12, |statistics| {
                statistics.put(3, (built.entries - built.values) as i64);
                if let Some((min, max)) = built.bounds.finish() {
                    statistics.put(5, &max.bytes[..]);
                    statistics.put(6, &min.bytes[..]);
                    statistics.flag(7, max.exact);
                    statistics.flag(8, min.exact);
                }
                statistics.put_some(9, built.bounds.nan_count());
            });
        }
        fields.structures(13, pages.into_iter(), |counts, (page_type, encoding, count)| {
            counts.put(1, page_type as i32);
            counts.put(2, encoding as i32);
            counts.put(3, count);
        });
        fields.put_some(14, filter.map(|(offset, _)| offset));
        fields.put_some(15, filter.map(|(_, length)| length));
        if has_statistics {
            built.sizes.describe(fields, 16);
            built.extent.iter().for_each(|extent| extent.describe(fields, 17));
        }
    }
}

/// Returns the filter's offset and length.
fn write_filter(filter: &BloomFilter, cipher: Option<&Cipher>, out: &mut Output<'_>) -> Result<(i64, i32)> {
    let start = out.position();
    let mut header = Vec::new();
    write_struct(&mut header, |header| {
        header.put(1, filter.bitset().len() as i32);
        // Split blocks, xxHash and no compression: each is the only choice there is.
        (2..=4).for_each(|id| header.choice(id, 1));
    });
    for (module, bytes) in
        [(Module::BloomFilterHeader, &header[..]), (Module::BloomFilterBitset, filter.bitset())]
    {
        match cipher {
            Some(cipher) => out.write(&cipher.encrypt(module, bytes)?),
            None => out.write(bytes),
        }?;
    }
    Ok((start as i64, (out.position() - start) as i32))
}
