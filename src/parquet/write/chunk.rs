//! The finished pages of a column chunk, and its entry in the footer.

use std::borrow::Cow;

use super::bounds::Bounds;
use super::column::Spec;
use super::page_index::{ChunkIndex, PageIndexBuilder};
use super::thrift::{Fields, write_struct};
use crate::Result;
use crate::io::Output;
use crate::parquet::bloom::{self, BloomFilter};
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
}

struct Page {
    header: Vec<u8>,
    body: Vec<u8>,
}

impl Page {
    fn len(&self) -> usize {
        self.header.len() + self.body.len()
    }
}

pub(super) struct ChunkBuilder {
    dictionary_page: Option<Page>,
    data_pages: Vec<Page>,
    pages_by_encoding: Vec<(Encoding, i32)>,
    entries: usize,
    values: usize,
    plain_bytes: usize,
    packed_bytes: usize,
    bounds: Bounds,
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
    /// A Thrift `ColumnMetaData`.
    pub(super) metadata: Vec<u8>,
    pub(super) index: ChunkIndex,
}

impl ChunkBuilder {
    pub(super) fn new(spec: &Spec) -> Self {
        Self {
            dictionary_page: None,
            data_pages: Vec::new(),
            pages_by_encoding: Vec::new(),
            entries: 0,
            values: 0,
            plain_bytes: 0,
            packed_bytes: 0,
            bounds: spec.bounds(),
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
        let level_bytes = frame.levels.len();
        let entries = i32::try_from(frame.entries)
            .map_err(|_| crate::error::out_of_range!("a row has more values than one page holds"))?;
        let page = if spec.file.page_version == 1 {
            let body = if level_bytes == 0 {
                Cow::Borrowed(values)
            } else {
                [&frame.levels, values].concat().into()
            };
            self.page(PageType::Data, &[], &body, spec, |page| {
                page.structure(5, |header| {
                    header.put(1, entries);
                    header.put(2, encoding as i32);
                    header.put(3, Encoding::Rle as i32);
                    header.put(4, Encoding::Rle as i32);
                });
            })
        } else {
            self.page(PageType::DataV2, &frame.levels, values, spec, |page| {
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
        }?;
        match self.pages_by_encoding.last_mut() {
            Some((last, pages)) if *last == encoding => *pages += 1,
            _ => self.pages_by_encoding.push((encoding, 1)),
        }
        self.entries += frame.entries;
        self.values += frame.values;
        self.bounds.merge(&frame.bounds);
        if spec.file.page_index {
            self.index.add(&frame, check_page_bytes(page.len())?);
        }
        self.data_pages.push(page);
        Ok(())
    }

    pub(super) fn set_dictionary_page(&mut self, entries: usize, plain: &[u8], spec: &Spec) -> Result<()> {
        self.dictionary_page = Some(self.page(PageType::Dictionary, &[], plain, spec, |page| {
            page.structure(7, |header| {
                header.put(1, entries as i32);
                header.put(2, Encoding::Plain as i32);
            });
        })?);
        Ok(())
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

    /// A page of `bare`, which is never compressed, and then `plain`.
    fn page(
        &mut self,
        page_type: PageType,
        bare: &[u8],
        plain: &[u8],
        spec: &Spec,
        describe: impl FnOnce(&mut Fields<'_>),
    ) -> Result<Page> {
        let plain_bytes = check_page_bytes(bare.len() + plain.len())?;
        let mut body = bare.to_vec();
        match spec.compressor.clone() {
            Some(mut compressor) => compressor.compress(plain, &mut body)?,
            None => body.extend_from_slice(plain),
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
        self.plain_bytes += header.len() + plain_bytes as usize;
        self.packed_bytes += header.len() + body.len();
        Ok(Page { header, body })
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
    pub(super) fn complete(self, out: &mut Output<'_>) -> Result<ChunkEntry> {
        let filter = self.filter.as_ref().map(|filter| write_filter(filter, out)).transpose()?;
        let first_data_page =
            self.start + self.built.dictionary_page.as_ref().map_or(0, |page| page.len() as u64);
        let mut metadata = Vec::new();
        write_struct(&mut metadata, |fields| {
            self.describe(fields, first_data_page);
            fields.put_some(14, filter.map(|(offset, _)| offset));
            fields.put_some(15, filter.map(|(_, length)| length));
        });
        Ok(ChunkEntry {
            metadata,
            index: self.built.index.finish(first_data_page, self.built.bounds.order()),
        })
    }

    fn describe(&self, fields: &mut Fields<'_>, first_data_page: u64) {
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
        fields.put(9, first_data_page as i64);
        fields.put_some(11, built.dictionary_page.is_some().then_some(self.start as i64));
        if spec.file.statistics {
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
    }
}

/// Returns the filter's offset and length.
fn write_filter(filter: &BloomFilter, out: &mut Output<'_>) -> Result<(i64, i32)> {
    let start = out.position();
    let mut header = Vec::new();
    write_struct(&mut header, |header| {
        header.put(1, filter.bitset().len() as i32);
        // Split blocks, xxHash and no compression: each is the only choice there is.
        (2..=4).for_each(|id| header.choice(id, 1));
    });
    out.write(&header)?;
    out.write(filter.bitset())?;
    Ok((start as i64, (out.position() - start) as i32))
}
