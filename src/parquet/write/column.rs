//! The writer of one leaf column: cuts levels and values into pages.

use std::ops::Range;
use std::sync::Arc;

use super::bounds::{Bounds, Order};
use super::chunk::{Chunk, ChunkBuilder};
use super::dictionary::{DictionaryPages, Verdict};
use super::encryption::ColumnEncryption;
use super::levels::Levels;
use super::page::PageFrame;
use super::physical::LeafValues;
use super::settings::{FileSettings, Scheme};
use super::sizes::Sizes;
use crate::Result;
use crate::compression::Compressor;
use crate::kernels::bitpack::width_of;
use crate::parquet::encoding::write::{Layout, PageValues, hybrid};
use crate::parquet::metadata::{CodecId, Encoding, LogicalType, PhysicalType};
use crate::workers::Workers;

/// An open page below this size is not worth closing early: its header and index entries would take as much.
const SMALLEST_OPEN_PAGE: usize = 512;
/// Threads share the compression of a write that has values for more pages than this.
const SHARED_PAGES: usize = 3;

/// What is fixed about a column.
pub(super) struct Spec {
    pub(super) file: FileSettings,
    /// The path in the Parquet schema.
    pub(super) names: Vec<Arc<str>>,
    pub(super) physical: PhysicalType,
    pub(super) layout: Layout,
    pub(super) order: Order,
    pub(super) highest_definition: u16,
    pub(super) highest_repetition: u16,
    pub(super) scheme: Scheme,
    /// Whether a dictionary's entries are categories, so that each chunk has them all, in their order.
    pub(super) keeps_entry_order: bool,
    pub(super) codec: CodecId,
    pub(super) compressor: Option<Compressor>,
    pub(super) bloom_filter: bool,
    pub(super) logical: Option<LogicalType>,
    pub(super) encryption: Option<ColumnEncryption>,
}

impl Spec {
    /// Empty bounds, which stay empty if no statistics are wanted.
    pub(super) fn bounds(&self) -> Bounds {
        Bounds::new(if self.file.statistics { self.order } else { Order::Undefined })
    }
}

pub(super) struct Column {
    spec: Spec,
    /// Made by the first row of each row group, so that an idle column is small.
    open: Option<Box<OpenChunk>>,
    /// See [`DictionaryPages::close`].
    given_up: Option<f64>,
    /// The most memory that the open page keeps from one write to the next.
    open_page_limit: usize,
    row_group: usize,
}

struct OpenChunk {
    closed: ChunkBuilder,
    page: OpenPage,
    /// Takes the values for as long as it is there; `direct` does afterwards.
    dictionary: Option<DictionaryPages>,
    direct: PageValues,
}

/// The page in progress, without its values.
struct OpenPage {
    repetition: Vec<u16>,
    definition: Vec<u16>,
    entries: usize,
    rows: usize,
    values: usize,
    /// Of byte arrays, without their lengths.
    value_bytes: usize,
    bounds: Bounds,
}

impl Column {
    pub(super) fn new(spec: Spec) -> Self {
        Self { spec, open: None, given_up: None, open_page_limit: usize::MAX, row_group: 0 }
    }

    pub(super) fn limit_open_page(&mut self, bytes: usize) {
        self.open_page_limit = bytes.max(SMALLEST_OPEN_PAGE);
    }

    pub(super) fn write(&mut self, levels: &Levels, leaf: &LeafValues, workers: &Workers) -> Result<()> {
        let spec = &self.spec;
        let settings = &self.spec.file;
        let open = self.open.get_or_insert_with(|| Box::new(OpenChunk::new(spec, self.row_group)));
        let mut start = 0;
        let mut first_value = 0;
        let keys = leaf.keys.as_ref().map(|keys| keys.keys.as_slice());
        let is_shared = workers.is_parallel()
            && keys.is_none()
            && leaf.values.plain_bytes() / SHARED_PAGES > settings.page_bytes;
        if is_shared {
            open.closed.defer();
        }
        while start < levels.len() {
            // Counting levels as bytes bounds the pages of long lists that have hardly any values.
            let rows = settings.page_rows - open.page.rows;
            let entries = settings.page_bytes - open.page.entries;
            let mut cut = levels.cut_by_rows(start, rows, entries);
            let fitting =
                leaf.values.count_to_fill(keys, first_value..first_value + cut.values, open.room(spec));
            if fitting < cut.values {
                cut = levels.cut_by_values(start, fitting);
            }
            levels.append_repetition(start..cut.end, &mut open.page.repetition);
            levels.append_definition(start..cut.end, spec.highest_definition, &mut open.page.definition);
            open.page.entries += cut.end - start;
            open.page.rows += cut.rows;
            open.page.values += cut.values;
            open.push_values(leaf, first_value..first_value + cut.values, spec)?;
            start = cut.end;
            first_value += cut.values;

            let is_overfull = open.dictionary.as_ref().is_some_and(|dictionary| dictionary.is_overfull(spec));
            if is_overfull
                || open.page.rows >= settings.page_rows
                || open.page.entries.max(open.page_bytes()) >= settings.page_bytes
            {
                open.close_page(spec)?;
            }
            if is_overfull
                || open.dictionary.as_ref().is_some_and(|dictionary| dictionary.begins_like(self.given_up))
            {
                open.close_dictionary(&mut self.given_up, spec)?;
            }
        }
        if is_shared {
            open.closed.settle(spec, workers)?;
        }
        open.keep_within(self.open_page_limit, spec)
    }

    /// Completes the column's part of the row group.
    pub(super) fn finish_chunk(&mut self) -> Result<Chunk<'_>> {
        let mut open =
            self.open.take().unwrap_or_else(|| Box::new(OpenChunk::new(&self.spec, self.row_group)));
        self.row_group += 1;
        open.close_page(&self.spec)?;
        open.close_dictionary(&mut self.given_up, &self.spec)?;
        Ok(open.closed.finish(&self.spec))
    }

    /// The size of the chunk so far, with what is not yet encoded at its size in memory.
    pub(super) fn buffered_bytes(&self) -> usize {
        self.open.as_ref().map_or(0, |open| {
            let held = open.dictionary.as_ref().map_or(0, DictionaryPages::buffered_bytes);
            open.closed.buffered_bytes() + held + open.page_memory()
        })
    }

    pub(super) fn memory_size(&self) -> usize {
        let dictionary = self.open.as_ref().and_then(|open| open.dictionary.as_ref());
        self.buffered_bytes() + dictionary.map_or(0, DictionaryPages::table_bytes)
    }
}

impl OpenChunk {
    fn new(spec: &Spec, row_group: usize) -> Self {
        let repetition = Vec::new();
        let definition = Vec::new();
        Self {
            closed: ChunkBuilder::new(spec, row_group),
            page: OpenPage {
                repetition,
                definition,
                entries: 0,
                rows: 0,
                values: 0,
                value_bytes: 0,
                bounds: spec.bounds(),
            },
            dictionary: (!matches!(spec.scheme, Scheme::Direct(_))).then(|| DictionaryPages::new(spec)),
            direct: PageValues::new(spec.layout),
        }
    }

    fn page_bytes(&self) -> usize {
        self.dictionary.as_ref().map_or(self.direct.plain_bytes(), DictionaryPages::page_bytes)
    }

    /// What the open page's levels and values take in memory.
    fn page_memory(&self) -> usize {
        let levels = size_of::<u16>() * (self.page.repetition.len() + self.page.definition.len());
        let indices = self.dictionary.as_ref().map_or(0, DictionaryPages::index_bytes);
        levels + indices + self.direct.plain_bytes()
    }

    /// Closes the open page if it takes more than `limit`, and gives back the room that is beyond it.
    fn keep_within(&mut self, limit: usize, spec: &Spec) -> Result<()> {
        if self.page_memory() > limit {
            self.close_page(spec)?;
        }
        for levels in [&mut self.page.repetition, &mut self.page.definition] {
            levels.shrink_to(limit / size_of::<u16>());
        }
        if let Some(dictionary) = &mut self.dictionary {
            dictionary.shrink_to(limit);
        }
        Ok(())
    }

    /// How many PLAIN bytes to take before looking again at whether the page or the dictionary is full.
    fn room(&self, spec: &Spec) -> usize {
        match &self.dictionary {
            Some(dictionary) if dictionary.verdict() == Verdict::Kept => spec.file.dictionary_bytes,
            _ => spec.file.page_bytes.saturating_sub(self.page_bytes()).max(1),
        }
    }

    fn push_values(&mut self, leaf: &LeafValues, range: Range<usize>, spec: &Spec) -> Result<()> {
        if spec.layout == Layout::Variable && spec.file.statistics {
            self.page.value_bytes += leaf.byte_array_bytes(range.clone());
        }
        if let Some(extent) = &mut self.closed.extent {
            let shapes = leaf.resolve(range.clone());
            (0..shapes.len()).for_each(|index| extent.include(shapes.get(index)));
        }
        if let Some(dictionary) = &mut self.dictionary {
            dictionary.push(leaf, range, &mut self.page.bounds, spec);
            return Ok(());
        }
        let values = leaf.resolve(range);
        self.page.bounds.include_all(&values);
        self.closed.add_to_filter((0..values.len()).map(|index| values.get(index)));
        self.direct.push(&values)
    }

    fn close_page(&mut self, spec: &Spec) -> Result<()> {
        if self.page.entries == 0 {
            return Ok(());
        }
        let frame = self.page.take_frame(spec);
        if let Some(dictionary) = &mut self.dictionary {
            return dictionary.close_page(frame, &mut self.closed, spec);
        }
        let encoding = if let Scheme::Direct(encoding) = spec.scheme { encoding } else { Encoding::Plain };
        self.closed.add_data_page(frame, encoding, &self.direct.encode(encoding), spec)?;
        self.direct.clear();
        Ok(())
    }

    fn close_dictionary(&mut self, given_up: &mut Option<f64>, spec: &Spec) -> Result<()> {
        self.dictionary.take().map_or(Ok(()), |dictionary| dictionary.close(&mut self.closed, given_up, spec))
    }
}

impl OpenPage {
    fn take_frame(&mut self, spec: &Spec) -> PageFrame {
        let sizes =
            Sizes::of_page(std::mem::take(&mut self.value_bytes), &self.repetition, &self.definition, spec);
        let mut levels = Vec::new();
        let mut encode = |unpacked: &mut Vec<u16>, highest: u16| {
            match (highest, spec.file.page_version) {
                (0, _) => {}
                (_, 1) => hybrid::encode_with_length(unpacked, width_of(highest.into()), &mut levels),
                _ => hybrid::encode(unpacked, width_of(highest.into()), &mut levels),
            }
            unpacked.clear();
            levels.len()
        };
        let repetition_bytes = encode(&mut self.repetition, spec.highest_repetition);
        encode(&mut self.definition, spec.highest_definition);
        PageFrame {
            levels,
            repetition_bytes,
            sizes,
            entries: std::mem::take(&mut self.entries),
            rows: std::mem::take(&mut self.rows),
            values: std::mem::take(&mut self.values),
            bounds: std::mem::replace(&mut self.bounds, spec.bounds()),
        }
    }
}
