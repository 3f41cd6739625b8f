//! Checks and decompresses a page, and splits it into levels and values.

use std::collections::VecDeque;

use arrow_buffer::Buffer;

use super::pages::Page;
use super::plan::Place;
use crate::compression::{Codec, Decompressor};
use crate::error::{damaged, unsupported};
use crate::kernels::Pool;
use crate::kernels::bitpack::{BitOrder, width_of};
use crate::parquet::encoding::read::Hybrid;
use crate::parquet::metadata::{CodecId, Encoding, PageHeader, PageType};
use crate::{Limits, Result};

/// What every leaf of a read shares.
#[derive(Clone)]
pub(super) struct Settings {
    pub(super) limits: Limits,
    pub(super) pool: Pool,
    pub(super) verify_checksums: bool,
}

pub(super) struct DataPage {
    /// The repetition and the definition levels, where the column has them.
    pub(super) levels: [Option<Hybrid>; 2],
    pub(super) encoding: Encoding,
    pub(super) values: Buffer,
}

pub(super) struct Unpacker {
    pub(super) id: CodecId,
    codec: Option<(Codec, Decompressor)>,
    /// What has been decompressed of the next pages, by their offsets.
    ready: VecDeque<(u64, Buffer)>,
}

impl Unpacker {
    pub(super) fn new(id: i32) -> Result<Self> {
        let id = CodecId::from_id(id).ok_or_else(|| unsupported!("compression codec {id} is not known"))?;
        let codec = match id {
            CodecId::Uncompressed => return Ok(Self { id, codec: None, ready: VecDeque::new() }),
            CodecId::Snappy => Codec::Snappy,
            CodecId::Gzip => Codec::Gzip,
            CodecId::Lzo => Codec::Lzo,
            CodecId::Brotli => Codec::Brotli,
            CodecId::Lz4Hadoop | CodecId::Lz4Raw => Codec::Lz4,
            CodecId::Zstd => Codec::Zstd,
        };
        codec.check_enabled()?;
        Ok(Self { id, codec: Some((codec, Decompressor::new(codec))), ready: VecDeque::new() })
    }

    /// How many pages like this one to decompress together, in at most `room` bytes.
    pub(super) fn at_once(&self, header: &PageHeader, room: usize) -> usize {
        match &self.codec {
            Some((_, decompressor)) if header.bare_bytes().is_some() && header.is_data() => decompressor
                .at_once(header.stored_bytes, header.plain_bytes)
                .min(room / header.plain_bytes.max(1))
                .max(1),
            _ => 1,
        }
    }

    /// Decompresses `page` together with some that follow it, if that is quicker. Damage is left to be found
    /// when each page has its turn.
    pub(super) fn look_ahead(
        &mut self,
        page: &Page,
        following: impl Iterator<Item = Page>,
        room: usize,
        settings: &Settings,
    ) -> Option<()> {
        self.ready.retain(|&(offset, _)| offset >= page.offset);
        if !self.ready.is_empty() || self.at_once(&page.header, room) == 1 {
            return None;
        }
        let packed_part = |page: &Page| {
            let bare = page.header.bare_bytes().filter(|&bare| bare <= page.body.len())?;
            Some((page.offset, page.body.slice(bare)))
        };
        let suits = |(position, page): &(usize, Page)| *position < self.at_once(&page.header, room);
        let others = (1..).zip(following).take_while(suits).map_while(|(_, page)| packed_part(&page));
        let (offsets, blocks): (Vec<_>, Vec<_>) = packed_part(page).into_iter().chain(others).unzip();
        let plain = self.codec.as_ref()?.1.together(&blocks, room, &settings.pool)?;
        self.ready = offsets.into_iter().zip(plain).collect();
        Some(())
    }

    /// The PLAIN entries.
    pub(super) fn dictionary_page(&mut self, page: &Page, settings: &Settings) -> Result<Buffer> {
        verify(page, settings)?;
        match known(page.header.content.encoding)? {
            Encoding::Plain | Encoding::PlainDictionary => {
                self.decompress(page.offset, &page.body, page.header.plain_bytes, settings)
            }
            other => Err(unsupported!("a dictionary page is encoded as {other}")),
        }
    }

    pub(super) fn data_page(&mut self, page: &Page, leaf: Place, settings: &Settings) -> Result<DataPage> {
        verify(page, settings)?;
        let header = &page.header;
        if header.page_type != Some(PageType::DataV2) {
            let plain = self.decompress(page.offset, &page.body, header.plain_bytes, settings)?;
            return split_levels(header, plain, leaf);
        }
        // Here levels are never compressed.
        let mut data = split_levels(header, page.body.clone(), leaf)?;
        if !header.content.is_left_uncompressed && !data.values.is_empty() {
            let plain_bytes = header.plain_bytes.saturating_sub(page.body.len() - data.values.len());
            data.values = self.decompress(page.offset, &data.values, plain_bytes, settings)?;
        }
        Ok(data)
    }

    fn decompress(
        &mut self,
        page_offset: u64,
        packed: &Buffer,
        size: usize,
        Settings { limits, pool, .. }: &Settings,
    ) -> Result<Buffer> {
        let Some((codec, decompressor)) = &mut self.codec else {
            return limits.check_decoded(packed.len() as u64, 1).map(|_| packed.clone());
        };
        if limits.check_decoded(size as u64, 1)? == 0 {
            return Ok(Buffer::default());
        }
        if let Some((_, plain)) =
            self.ready.pop_front_if(|(offset, plain)| *offset == page_offset && plain.len() == size)
        {
            return Ok(plain);
        }
        if matches!(self.id, CodecId::Lz4Hadoop | CodecId::Lzo) && size <= codec.largest_output(packed.len())
        {
            let mut plain = pool.take::<u8>(size);
            if hadoop_frames(decompressor, packed, &mut plain).is_some() {
                return Ok(plain.into_buffer());
            }
        }
        // Old Parquet C++ wrote one bare block under the id that means Hadoop's frames.
        decompressor.exact(packed, size, pool)
    }
}

/// Decompresses the dictionary pages of several columns together, where that is quicker. Each comes with its
/// column's room in bytes.
pub(super) fn dictionaries_together(mut columns: Vec<(&mut Unpacker, Page, usize)>, settings: &Settings) {
    let at_once = |unpacker: &Unpacker, header: &PageHeader| {
        unpacker.codec.as_ref().map_or(1, |(_, codec)| codec.at_once(header.stored_bytes, header.plain_bytes))
    };
    columns.retain(|(unpacker, page, room)| {
        page.header.plain_bytes <= *room && at_once(unpacker, &page.header) > 1
    });
    // Pages of one size take turns to their ends.
    columns.sort_by_key(|(_, page, _)| std::cmp::Reverse(page.header.stored_bytes));
    let [(first, page, _), _, ..] = &columns[..] else { return };
    let at_once = at_once(first, &page.header);
    for group in columns.chunks_mut(at_once) {
        let blocks: Vec<_> = group.iter().map(|(_, page, _)| page.body.clone()).collect();
        let largest = group.iter().map(|(_, page, _)| page.header.plain_bytes).max().unwrap_or(0);
        let plain =
            group[0].0.codec.as_ref().and_then(|(_, codec)| codec.together(&blocks, largest, &settings.pool));
        for ((unpacker, page, _), plain) in group.iter_mut().zip(plain.into_iter().flatten()) {
            unpacker.ready.push_back((page.offset, plain));
        }
    }
}

/// Takes the levels off the front of a data page's `bytes`.
pub(super) fn split_levels(header: &PageHeader, mut bytes: Buffer, leaf: Place) -> Result<DataPage> {
    let content = &header.content;
    let widths = [leaf.repetition, leaf.valid].map(|highest| width_of(highest.into()));
    let mut levels = [None, None];
    if header.page_type == Some(PageType::DataV2) {
        // Levels may take bytes even where the column has none.
        for ((levels, width), length) in levels.iter_mut().zip(widths).zip(content.level_bytes) {
            if length > bytes.len() {
                return Err(damaged!("{length} bytes of levels do not fit the page"));
            }
            *levels =
                (width > 0).then(|| Hybrid::new(bytes.slice_with_length(0, length), width)).transpose()?;
            bytes.advance(length);
        }
    } else {
        for ((levels, width), encoding) in levels.iter_mut().zip(widths).zip(content.level_encodings) {
            if width > 0 {
                let (runs, after) = match known(encoding)? {
                    Encoding::Rle => Hybrid::after_length(&bytes, width)?,
                    Encoding::BitPacked => Hybrid::packed(&bytes, BitOrder::HighFirst, width, content.count)?,
                    other => return Err(damaged!("levels cannot be encoded as {other}")),
                };
                *levels = Some(runs);
                bytes = after;
            }
        }
    }
    Ok(DataPage { levels, encoding: known(content.encoding)?, values: bytes })
}

/// Each frame is its plain size, then blocks behind their packed sizes; all sizes are big-endian.
fn hadoop_frames(decompressor: &mut Decompressor, mut packed: &[u8], mut out: &mut [u8]) -> Option<()> {
    fn size(bytes: &mut &[u8]) -> Option<usize> {
        Some(u32::from_be_bytes(bytes.split_off(..4)?.try_into().ok()?) as usize)
    }
    while !out.is_empty() {
        let mut frame = out.split_off_mut(..size(&mut packed)?)?;
        while !frame.is_empty() {
            let length = size(&mut packed)?;
            let written = decompressor.decompress(packed.split_off(..length)?, frame).ok()?;
            frame.split_off_mut(..written)?;
        }
    }
    Some(())
}

fn verify(page: &Page, settings: &Settings) -> Result<()> {
    match page.header.crc {
        Some(stored) if settings.verify_checksums && crc32fast::hash(&page.body) != stored => Err(damaged!(
            "a page does not match its checksum; `--input-set verify_checksums=false` reads it regardless"
        )),
        _ => Ok(()),
    }
}

fn known(id: i32) -> Result<Encoding> {
    Encoding::from_id(id).ok_or_else(|| unsupported!("encoding {id} is not known"))
}
