//! Finds the rows of groups and of binary arrays.

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, RecordBatch};
use arrow_buffer::Buffer;
use arrow_schema::{DataType, SchemaRef};

use super::{GROUP_HEADER_BYTES, Payload, Spans};
use crate::codec::report::PartReport;
use crate::codec::{Decode, Progress};
use crate::error::{damaged, invalid};
use crate::io::{Input, Need};
use crate::kernels::cast::load;
use crate::velox::Type;
use crate::velox::dialect::Dialect;
use crate::velox::read::{Budget, Node, Pace, Plan, Unpacker};
use crate::workers::Workers;
use crate::{ReadOptions, Result};

/// A row format: decodes the rows at the spans into an array per node.
pub(in crate::velox) type DecodeRows = fn(&Payload<'_>, &[Node], Spans, &Workers) -> Result<Vec<ArrayRef>>;

pub(in crate::velox) struct RowDecoder {
    decode: DecodeRows,
    plan: Plan,
    pace: Pace,
    workers: Workers,
    unpacker: Unpacker,
    /// The rows of the current group that are still to come.
    rest: Buffer,
    /// That group's rows and size, until it is reported.
    unreported: Option<(Buffer, usize)>,
}

impl RowDecoder {
    pub(in crate::velox) fn new(
        decode: DecodeRows,
        schema: &SchemaRef,
        dialect: Dialect,
        options: &ReadOptions,
    ) -> Result<Self> {
        Ok(Self {
            decode,
            plan: Plan::new(&Type::from_schema(schema)?, dialect, options)?,
            pace: Pace::new(options),
            workers: options.workers.clone(),
            unpacker: Unpacker::new(options.compression)?,
            rest: Buffer::default(),
            unreported: None,
        })
    }

    /// One batch of all `rows`.
    pub(in crate::velox) fn bare_rows(&self, rows: &dyn Array) -> Result<RecordBatch> {
        if !matches!(
            rows.data_type(),
            DataType::Binary | DataType::LargeBinary | DataType::BinaryView | DataType::FixedSizeBinary(_)
        ) {
            return Err(invalid!("rows are a binary array, not {}", rows.data_type()));
        }
        if let Some(row) = rows.nulls().and_then(|nulls| nulls.iter().position(|valid| !valid)) {
            return Err(invalid!("a row is null").at_row(row));
        }
        if let Some(views) = rows.as_binary_view_opt() {
            self.pace.limits.check_decoded(views.lengths().map(u64::from).sum(), 1)?;
        }
        let rows = arrow_cast::cast(rows, &DataType::Binary)?;
        let rows = rows.as_binary::<i32>();
        let positions = |offsets: &[i32]| offsets.iter().map(|&offset| offset as u32).collect();
        let spans =
            Spans { starts: positions(&rows.offsets()[..rows.len()]), ends: positions(&rows.offsets()[1..]) };
        let budget = Budget::new(&self.pace.pool, &self.pace.limits);
        batch(
            self.decode,
            &self.plan,
            &Payload { bytes: rows.values(), budget: &budget },
            spans,
            &self.workers,
        )
    }

    /// Takes a group from the input, or says what that needs.
    fn next_group(&mut self, input: &mut Input) -> Result<Option<Need>> {
        let Some(header) = input.bytes().get(..GROUP_HEADER_BYTES) else {
            return Ok(Some(Need::exactly(GROUP_HEADER_BYTES)));
        };
        let size = |at| load::<i32>(header, at).and_then(|size| usize::try_from(size).ok());
        let (plain, stored, is_compressed) = match (size(0), size(4), header[8]) {
            (Some(plain), Some(stored), 1) => (plain, stored, true),
            (Some(plain), Some(stored), 0) if plain == stored => (plain, stored, false),
            _ => return Err(damaged!("a row group does not start with its two sizes and a flag")),
        };
        let len = GROUP_HEADER_BYTES + self.pace.limits.check_decoded(stored as u64, 1)?;
        if input.bytes().len() < len {
            return Ok(Some(Need::exactly(len)));
        }
        let payload = input.take(len).slice(GROUP_HEADER_BYTES);
        self.rest = if is_compressed { self.unpacker.unpack(&payload, plain, &self.pace)? } else { payload };
        self.unreported = Some((self.rest.clone(), len));
        Ok(None)
    }
}

fn batch(
    decode: DecodeRows,
    plan: &Plan,
    payload: &Payload<'_>,
    spans: Spans,
    workers: &Workers,
) -> Result<RecordBatch> {
    let rows = spans.len();
    let columns = decode(payload, &plan.columns, spans, workers)?;
    crate::arrays::batch(
        &plan.schema,
        plan.wanted.iter().map(|&position| columns[position].clone()).collect(),
        rows,
    )
}

/// Up to `limit` rows, each after its big-endian length.
fn find_rows(bytes: &[u8], limit: usize) -> Result<Spans> {
    let mut spans = Spans::default();
    let mut count = 0;
    let mut at = 0;
    while at < bytes.len() && count < limit {
        let stored = load::<u32>(bytes, at).filter(|len| len.swap_bytes() as usize <= bytes.len() - at - 4);
        let stored =
            stored.ok_or_else(|| damaged!("the row runs past the end of its group").at_row(count))?;
        let step = 4 + stored.swap_bytes() as usize;
        if count == spans.len() {
            spans.resize(limit.min(count * 2 + 1 + (bytes.len() - at) / step.max(64)));
        }
        // While rows have one length, finding the next need not wait for this one's to be loaded.
        for (start, end) in spans.starts[count..].iter_mut().zip(&mut spans.ends[count..]) {
            *start = at as u32 + 4;
            *end = (at + step) as u32;
            count += 1;
            at += step;
            if step > bytes.len() - at || load::<u32>(bytes, at) != Some(stored) {
                break;
            }
        }
    }
    spans.resize(count);
    Ok(spans)
}

impl Decode for RowDecoder {
    fn schema(&self) -> Option<SchemaRef> {
        Some(self.plan.schema.clone())
    }

    fn source_types(&self) -> Vec<String> {
        self.plan.source_types.clone()
    }

    fn next(&mut self, input: &mut Input) -> Result<Progress> {
        while self.rest.is_empty() {
            // Letting go of the last group frees its memory for the next.
            self.rest = Buffer::default();
            self.unreported = None;
            if input.bytes().is_empty() && input.is_finished() {
                return Ok(Progress::End);
            }
            if let Some(need) = self.next_group(input)? {
                return Ok(Progress::Need(need));
            }
        }
        let mut used = 0;
        let batch = self.pace.batch(self.rest.len(), |rows, budget| {
            let spans = find_rows(&self.rest, rows)?;
            used = spans.ends.last().map_or(0, |&end| end as usize);
            let payload = Payload { bytes: &self.rest.slice_with_length(0, used), budget };
            batch(self.decode, &self.plan, &payload, spans, &self.workers)
        })?;
        self.rest.advance(used);
        Ok(Progress::Batch(batch))
    }

    fn take_report(&mut self) -> Option<PartReport> {
        let (rows, bytes) = self.unreported.take()?;
        let rows = find_rows(&rows, usize::MAX).ok()?.len() as u64;
        Some(PartReport { rows, bytes: bytes as u64, columns: Vec::new() })
    }
}

/// The methods of a `ReaderBuilder { schema, options, dialect }` whose rows `$decode` decodes.
macro_rules! row_reader_methods {
    ($format:expr, $decode:expr) => {
        /// For rows whose fields have the [Velox types](crate::velox::Type::from_schema) of `schema`. The
        /// batches have the Arrow types that those are read as.
        pub fn new(schema: ::arrow_schema::SchemaRef) -> Self {
            Self {
                schema,
                options: Default::default(),
                dialect: $crate::velox::dialect::Dialect::new($format),
            }
        }

        $crate::codec::stream_reader_methods!($format);
        $crate::velox::read::utc_timestamps_method!();

        /// Names the codec of compressed groups, which is otherwise recognised from their bytes.
        #[must_use]
        pub fn with_compression(mut self, compression: $crate::Compression) -> Self {
            self.options.compression = Some(compression);
            self
        }

        /// Decodes bare rows, one to a value of a binary array of at most 2 GiB, into one batch. Strings
        /// point into a `BinaryArray`. The batch size and the row limit do not apply.
        pub fn decode_rows(
            &self,
            rows: &dyn ::arrow_array::Array,
        ) -> $crate::Result<::arrow_array::RecordBatch> {
            self.rows().and_then(|decoder| decoder.bare_rows(rows)).map_err(|error| error.in_format($format))
        }

        fn rows(&self) -> $crate::Result<$crate::velox::rows::RowDecoder> {
            $crate::velox::rows::RowDecoder::new($decode, &self.schema, self.dialect, &self.options)
        }

        fn decoder(&self) -> $crate::Result<Box<dyn $crate::codec::Decode>> {
            Ok(Box::new(self.rows()?))
        }
    };
}
pub(in crate::velox) use row_reader_methods;
