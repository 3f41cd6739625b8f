//! Decoding a file with a footer, without I/O.

use std::fmt;
use std::ops::Range;

use arrow_buffer::Buffer;
use arrow_schema::SchemaRef;

use super::ended::Ended;
use super::scan::Parts;
use super::{FooterFormat, Health, Metadata, Portions, Scan, Step};
use crate::error::{damaged, invalid};
use crate::kernels::neighbours::Neighbours;
use crate::{ReadOptions, Result};

/// How much of a file's end is asked for first. Most footers fit.
pub(crate) const TAIL_BYTES: u64 = 64 << 10;

/// Decodes Parquet or ORC and leaves the I/O to the caller: it answers with the byte ranges that it
/// needs, a batch, or the end. After an error it stays failed. At the end, the row limit or an error it frees
/// its buffers.
///
/// ```
/// # #[cfg(feature = "parquet")] {
/// use arrow_buffer::Buffer;
/// use colbridge::Step;
///
/// # let batch = arrow_array::record_batch!(("n", Int32, [1, 2, 3]))?;
/// # let builder = colbridge::parquet::WriterBuilder::new().with_compression(colbridge::Compression::None);
/// # let mut writer = builder.build(Vec::new(), batch.schema())?;
/// # writer.write(&batch)?;
/// # let file = writer.into_inner()?;
/// // Stands for a ranged request to wherever the file is.
/// let fetch = |range: std::ops::Range<u64>| Buffer::from(&file[range.start as usize..range.end as usize]);
///
/// let mut decoder = colbridge::parquet::ReaderBuilder::new().build_decoder(file.len() as u64)?;
/// let mut rows = 0;
/// loop {
///     match decoder.step()? {
///         Step::Need(ranges) => decoder.supply(ranges.into_iter().map(fetch).collect())?,
///         Step::Batch(batch) => rows += batch.num_rows(),
///         _ => break,
///     }
/// }
/// assert_eq!(rows, 3);
/// # }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct RangeDecoder {
    footer_format: FooterFormat,
    options: ReadOptions,
    scan: Scan,
    file_size: u64,
    /// The end of the file, which also serves any later range that lies in it.
    tail: Buffer,
    body: Option<Box<Parts>>,
    asked: Option<Vec<Range<u64>>>,
    portions: Portions,
    ended: Option<Ended>,
    health: Health,
}

impl RangeDecoder {
    pub(crate) fn new(
        footer_format: FooterFormat,
        options: ReadOptions,
        scan: Scan,
        file_size: u64,
    ) -> Result<Self> {
        let mut decoder = Self {
            footer_format,
            portions: Portions::new(&options),
            options,
            scan,
            file_size,
            tail: Buffer::default(),
            body: None,
            asked: None,
            ended: None,
            health: Health::new(footer_format.format),
        };
        let started = match decoder.scan.metadata.clone() {
            Some(metadata) => decoder.plan(metadata),
            None if file_size == 0 => decoder.parse_footer(),
            None => decoder.ask_for_tail(TAIL_BYTES.min(file_size)),
        };
        decoder.health.record(started).map(|()| decoder)
    }

    /// The schema of the batches, once the footer has been supplied.
    pub fn schema(&self) -> Option<SchemaRef> {
        match &self.ended {
            Some(ended) => ended.schema.clone(),
            None => self.body.as_ref().map(|body| body.schema()),
        }
    }

    /// The parsed footer, once it has been supplied.
    pub fn metadata(&self) -> Option<&Metadata> {
        self.scan.metadata.as_ref()
    }

    /// Decodes as far as the bytes supplied so far allow. It repeats a [`Step::Need`] until that is met.
    pub fn step(&mut self) -> Result<Step> {
        self.guarded(Self::advance)
    }

    /// Hands over the bytes of the last [`Step::Need`]: one buffer per range, in order.
    pub fn supply(&mut self, buffers: Vec<Buffer>) -> Result<()> {
        self.guarded(|this| this.accept(buffers))
    }

    pub(crate) fn source_types(&self) -> Vec<String> {
        match &self.ended {
            Some(ended) => ended.source_types.clone(),
            None => self.body.as_ref().map_or_else(Vec::new, |body| body.source_types()),
        }
    }

    /// The bytes that the next part needs before its first batch, which can be fetched while this one is decoded.
    /// If they have not been supplied by its turn, [`Self::step`] asks for them. Nothing is needed under a row
    /// limit, which this part may meet.
    pub(crate) fn needed_ahead(&mut self) -> Result<Option<Vec<Range<u64>>>> {
        self.guarded(|this| {
            let Some(body) = this.body.as_mut().filter(|_| this.options.limit.is_none()) else {
                return Ok(None);
            };
            let are_sound =
                |ranges: &&[Range<u64>]| ranges.iter().all(|range| lies_within(range, this.file_size));
            Ok(body.needed_ahead()?.filter(are_sound).map(<[_]>::to_vec))
        })
    }

    /// Hands over what [`Self::needed_ahead`] has just returned.
    pub(crate) fn supply_ahead(&mut self, buffers: Vec<Buffer>) {
        if let Some(body) = &mut self.body {
            body.supply_ahead(buffers);
        }
    }

    pub(super) fn has_ended(&self) -> bool {
        self.ended.is_some()
    }

    fn guarded<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.health.check()?;
        let outcome = work(self);
        if outcome.is_err() || self.portions.is_exhausted() && self.body.is_some() {
            self.end();
        }
        self.health.record(outcome)
    }

    fn end(&mut self) {
        if self.ended.is_none() {
            self.ended =
                Some(Ended { schema: self.schema(), source_types: self.source_types(), report: None });
            self.body = None;
            self.tail = Buffer::default();
            self.portions.rest = None;
        }
    }

    fn advance(&mut self) -> Result<Step> {
        loop {
            if self.asked.is_some() {
                let missing = self.missing();
                if !missing.is_empty() {
                    return Ok(Step::Need(missing));
                }
                self.accept(Vec::new())?;
                continue;
            }
            if let Some(batch) = self.portions.next()? {
                return Ok(Step::Batch(batch));
            }
            let Some(body) = self.body.as_mut().filter(|_| !self.portions.is_exhausted()) else {
                return Ok(Step::End);
            };
            match body.next()? {
                Step::Need(ranges) => self.ask(ranges)?,
                Step::Batch(batch) => self.portions.put(batch, body.neighbours())?,
                Step::End => self.end(),
            }
        }
    }

    fn ask(&mut self, ranges: Vec<Range<u64>>) -> Result<()> {
        let size = self.file_size;
        if let Some(range) = ranges.iter().find(|range| !lies_within(range, size)) {
            return Err(damaged!("bytes {range:?} lie outside the file of {size} bytes"));
        }
        self.asked = Some(ranges);
        Ok(())
    }

    fn ask_for_tail(&mut self, length: u64) -> Result<()> {
        let size = self.file_size;
        let start = size.checked_sub(length);
        let start = start
            .ok_or_else(|| damaged!("a footer of {length} bytes does not fit the file of {size} bytes"))?;
        self.ask(std::iter::once(start..size).collect())
    }

    /// The bytes of `range`, if no I/O is needed for them.
    fn at_hand(&self, range: &Range<u64>) -> Option<Buffer> {
        if range.is_empty() {
            return Some(Buffer::default());
        }
        let start = range.start.checked_sub(self.file_size - self.tail.len() as u64)?;
        Some(self.tail.slice_with_length(start as usize, (range.end - range.start) as usize))
    }

    fn missing(&self) -> Vec<Range<u64>> {
        self.asked.iter().flatten().filter(|range| self.at_hand(range).is_none()).cloned().collect()
    }

    fn accept(&mut self, supplied: Vec<Buffer>) -> Result<()> {
        let lengths = self.missing().into_iter().map(|range| range.end - range.start);
        let matches = lengths.eq(supplied.iter().map(|buffer| buffer.len() as u64));
        let asked = self.asked.take().filter(|_| matches);
        let asked =
            asked.ok_or_else(|| invalid!("the buffers supplied do not match the ranges asked for"))?;
        let mut supplied = supplied.into_iter();
        let mut buffers: Vec<_> =
            asked.iter().filter_map(|range| self.at_hand(range).or_else(|| supplied.next())).collect();
        match &mut self.body {
            Some(body) => body.supply(buffers),
            None => {
                self.tail = buffers.pop().unwrap_or_default();
                self.parse_footer()
            }
        }
    }

    fn parse_footer(&mut self) -> Result<()> {
        let FooterFormat { format, length, parse } = self.footer_format;
        let file_size = self.file_size;
        let limits = &self.options.limits;
        let needed = length(&self.tail, file_size, limits).map_err(|error| error.at_byte(file_size))?;
        if needed > self.tail.len() as u64 {
            return self.ask_for_tail(needed);
        }
        // The footer outlives the read, and must not keep the bytes before it in memory.
        let own = self.tail.slice(self.tail.len() - needed as usize);
        let tail = Neighbours::Dropped.buffer(&own);
        let footer =
            parse(tail, file_size, &self.options).map_err(|error| error.at_byte(file_size - needed))?;
        self.plan(Metadata { format, file_size, footer })
    }

    fn plan(&mut self, metadata: Metadata) -> Result<()> {
        if metadata.format != self.footer_format.format || metadata.file_size != self.file_size {
            return Err(invalid!("the metadata belongs to another file"));
        }
        self.body = Some(Box::new(Parts::new(metadata.clone(), &self.options, &self.scan)?));
        self.scan.metadata = Some(metadata);
        Ok(())
    }
}

fn lies_within(range: &Range<u64>, file_size: u64) -> bool {
    range.start <= range.end && range.end <= file_size
}

impl fmt::Debug for RangeDecoder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RangeDecoder").field("format", &self.health.format).finish_non_exhaustive()
    }
}
