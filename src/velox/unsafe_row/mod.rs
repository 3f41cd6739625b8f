//! UnsafeRow: Spark's row format, with an 8-byte slot for each field, as Velox and Spark write it.
//!
//! ```
//! use std::sync::Arc;
//!
//! use arrow_array::{ArrayRef, Int32Array, RecordBatch};
//! use colbridge::velox::unsafe_row::{ReaderBuilder, WriterBuilder};
//!
//! let batch = RecordBatch::try_from_iter([("n", Arc::new(Int32Array::from(vec![7, 9])) as ArrayRef)])?;
//! let rows = WriterBuilder::new().encode_rows(&batch)?;
//! assert_eq!(rows.value(0), [0, 0, 0, 0, 0, 0, 0, 0, 7, 0, 0, 0, 0, 0, 0, 0]);
//! assert_eq!(ReaderBuilder::new(batch.schema()).decode_rows(&rows)?.columns(), batch.columns());
//!
//! // In a stream, the rows come in groups.
//! let mut writer = WriterBuilder::new().build(Vec::new(), batch.schema())?;
//! writer.write(&batch)?;
//! let groups = writer.into_inner()?;
//! for read in ReaderBuilder::new(batch.schema()).build(groups.as_slice())? {
//!     assert_eq!(read?.columns(), batch.columns());
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod read;
mod write;

use arrow_schema::{SchemaRef, TimeUnit};

use super::dialect::Dialect;
use super::read::required_schema;
use super::rows::{row_reader_methods, row_writer_methods};
use crate::options::settings::{Configure, Setting};
use crate::{Format, ReadOptions, Result, WriteOptions};

/// Builds a [`Reader`](crate::Reader) or a [`StreamDecoder`](crate::StreamDecoder) of row groups, or
/// decodes bare rows.
#[derive(Debug, Clone)]
pub struct ReaderBuilder {
    schema: SchemaRef,
    options: ReadOptions,
    dialect: Dialect,
}

impl ReaderBuilder {
    row_reader_methods!(Format::UnsafeRow, read::decode);

    /// Reads INTERVAL DAY TO SECOND as microseconds, as Spark writes it, instead of milliseconds. All else
    /// in which its rows differ from those of Velox needs no option.
    #[must_use]
    pub fn with_spark(mut self, spark: bool) -> Self {
        self.dialect.intervals = if spark { TimeUnit::Microsecond } else { TimeUnit::Millisecond };
        self
    }

    pub(crate) fn from_options(options: ReadOptions) -> Result<Self> {
        Self { options: options.clone(), ..Self::new(required_schema(&options)?) }
            .configure(&options.settings)
    }
}

impl Configure for ReaderBuilder {
    const SETTINGS: &'static [Setting<Self>] = &[
        Setting::new("spark", "true for intervals in microseconds", |builder, given| {
            Ok(builder.with_spark(given.parse()?))
        }),
        Setting::new("utc_timestamps", "true drops the zone of each timestamp", |builder, given| {
            Ok(builder.with_utc_timestamps(given.parse()?))
        }),
    ];
}

/// Builds a [`Writer`](crate::Writer) of row groups, or encodes bare rows.
#[derive(Debug, Clone)]
pub struct WriterBuilder {
    options: WriteOptions,
    group_rows: usize,
}

impl WriterBuilder {
    row_writer_methods!(Format::UnsafeRow, write::UnsafeRow);
}

impl Default for WriterBuilder {
    fn default() -> Self {
        Self::new()
    }
}

impl Configure for WriterBuilder {
    const SETTINGS: &'static [Setting<Self>] =
        &[Setting::new("group_rows", "The most rows in a group", |builder, given| {
            Ok(builder.with_group_rows(given.parse()?))
        })];
}
