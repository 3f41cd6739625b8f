//! The writer: an encoder joined to a sink.

use std::fmt;
use std::io::Write;
use std::sync::Arc;

use arrow_array::{Array, RecordBatch, RecordBatchWriter};
use arrow_buffer::Buffer;
use arrow_schema::{ArrowError, Schema, SchemaRef};

use super::{Health, Loss, Losses, Metadata};
use crate::error::{invalid, unsupported};
use crate::format::Decoding;
use crate::io::Output;
use crate::{Format, Limits, ReadOptions, Result, foreign};

/// A format's state in one output. Types that it cannot hold were refused when it was made.
pub(crate) trait Encode: Send {
    /// Takes at least one row, with the schema's types. An error's row counts from the start of the batch.
    fn write(&mut self, batch: &RecordBatch, out: &mut Output<'_>) -> Result<()>;

    /// Ends the row group, stripe or block in progress, if any.
    fn flush(&mut self, out: &mut Output<'_>) -> Result<()>;

    /// The `flush` after which no more rows come.
    fn last_flush(&mut self, out: &mut Output<'_>) -> Result<()> {
        self.flush(out)
    }

    /// Writes whatever completes the file. It follows `last_flush`, and may be all that an empty file gets.
    fn finish(&mut self, out: &mut Output<'_>) -> Result<()>;

    /// Adds a pair to the footer, or replaces one.
    fn set_key_value(&mut self, _key: &str, _value: &[u8]) -> Result<()> {
        Err(unsupported!("only Parquet and ORC take key-value pairs"))
    }

    /// The footer that `finish` wrote, with whatever follows it.
    fn tail(&self) -> Option<Buffer> {
        None
    }

    /// What it takes to parse that footer.
    fn read_options(&self) -> ReadOptions {
        ReadOptions::default()
    }

    /// The bytes held for rows that are not written yet.
    fn memory_size(&self) -> usize;

    /// Whether a later row may yet fail with a [`retry_setting`](crate::Error::retry_setting).
    fn is_tentative(&self) -> bool {
        false
    }
}

/// Writes record batches in any format. It comes from [`create`](crate::create) or a format's `WriterBuilder`.
///
/// The output is complete only after [`finish`](Self::finish): dropping the writer writes nothing more.
/// After an error it stays failed.
///
/// The schema's metadata goes into formats that store some. Spark's, pandas' and GeoParquet's items are first made
/// to agree with the schema's fields.
///
/// ```
/// # #[cfg(feature = "parquet")] {
/// let batch = arrow_array::record_batch!(("id", Int64, [1, 2, 3]))?;
/// let mut writer = colbridge::parquet::WriterBuilder::new().build(Vec::new(), batch.schema())?;
/// writer.write(&batch)?;
/// writer.flush()?; // Ends the first row group.
/// writer.write(&batch)?;
/// let file = writer.into_inner()?;
///
/// let reader = colbridge::parquet::ReaderBuilder::new().build(file)?;
/// assert_eq!(reader.metadata().unwrap().parts().len(), 2);
/// # }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Writer<W> {
    sink: W,
    gathered: Vec<u8>,
    position: u64,
    encoder: Box<dyn Encode>,
    schema: SchemaRef,
    losses: Losses,
    rows: u64,
    /// What makes the finished output visible, such as a rename.
    commit: fn(&mut W) -> Result<()>,
    finished: bool,
    health: Health,
}

impl<W: Write> Writer<W> {
    pub(crate) fn new(
        format: Format,
        sink: W,
        schema: SchemaRef,
        lossy: bool,
        encoder: impl FnOnce(&SchemaRef, Losses) -> Result<Box<dyn Encode>>,
    ) -> Result<Self> {
        let mut health = Health::new(format);
        let losses = Losses::new(lossy);
        let described =
            Arc::new(Schema::new_with_metadata(schema.fields().clone(), foreign::true_of(&schema)));
        let encoder = health.record(encoder(&described, losses.clone()))?;
        let gathered = Vec::new();
        let commit = |_: &mut W| Ok(());
        Ok(Self {
            sink,
            gathered,
            position: 0,
            encoder,
            schema,
            losses,
            rows: 0,
            commit,
            finished: false,
            health,
        })
    }

    pub(crate) fn with_commit(self, commit: fn(&mut W) -> Result<()>) -> Self {
        Self { commit, ..self }
    }

    /// Adds rows. The batch must have the types of the writer's schema.
    pub fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        let fits = check_batch(&self.schema, batch);
        let first_row = self.rows;
        self.encode(|encoder, out| {
            fits?;
            if batch.num_rows() == 0 {
                return Ok(());
            }
            encoder.write(batch, out).map_err(|error| error.map_row(|row| first_row + row))
        })?;
        self.rows += batch.num_rows() as u64;
        Ok(())
    }

    /// Ends the row group, stripe or block in progress and flushes the sink.
    pub fn flush(&mut self) -> Result<()> {
        self.encode(|encoder, out| encoder.flush(out).and_then(|()| out.drain()))?;
        self.health.record(self.sink.flush().map_err(Into::into))
    }

    /// Gives a Parquet or ORC file a key-value pair, in place of any with that key. It can be called until
    /// [`finish`](Self::finish). `ARROW:schema` and keys that start with `colbridge.` are refused.
    pub fn set_key_value(&mut self, key: &str, value: impl AsRef<[u8]>) -> Result<()> {
        self.check_open()?;
        if key == "ARROW:schema" || key.starts_with("colbridge.") {
            return Err(invalid!("the writer itself sets the key {key:?}"));
        }
        self.encoder.set_key_value(key, value.as_ref()).map_err(|error| error.in_format(self.health.format))
    }

    /// The footer of a finished Parquet or ORC file, as a reader of it would have it.
    pub fn metadata(&self) -> Result<Metadata> {
        self.health.check()?;
        let format = self.health.format;
        let Decoding::Ranges(footer_format) = format.decoding()? else {
            return Err(unsupported!("only Parquet and ORC have such metadata").in_format(format));
        };
        let tail = self.encoder.tail().ok_or_else(|| invalid!("the writer has not finished"))?;
        let options = self.encoder.read_options().with_limits(Limits::default().with_max_columns(usize::MAX));
        let footer = (footer_format.parse)(tail, self.position, &options)?;
        Ok(Metadata { format, file_size: self.position, footer })
    }

    /// Completes the output. A second call does nothing.
    pub fn finish(&mut self) -> Result<()> {
        if self.finished {
            return Ok(());
        }
        self.encode(|encoder, out| {
            encoder.last_flush(out)?;
            encoder.finish(out)?;
            out.drain()
        })?;
        let committed = self.sink.flush().map_err(Into::into).and_then(|()| (self.commit)(&mut self.sink));
        self.health.record(committed)?;
        self.finished = true;
        Ok(())
    }

    /// Completes the output, if that is still to do, and returns the sink.
    pub fn into_inner(mut self) -> Result<W> {
        self.finish()?;
        Ok(self.sink)
    }

    /// The sink. Taking bytes out of one that is in memory is safe; writing to it damages the output.
    pub fn get_mut(&mut self) -> &mut W {
        &mut self.sink
    }

    /// The schema that batches must have.
    pub fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    /// The bytes of memory held for rows that have not reached the sink.
    pub fn memory_size(&self) -> usize {
        self.encoder.memory_size() + self.gathered.len()
    }

    /// The size of the output so far.
    pub fn bytes_written(&self) -> u64 {
        self.position
    }

    /// What a lossy writer has changed so far, by column.
    pub fn losses(&self) -> Vec<Loss> {
        self.losses.list()
    }

    pub(crate) fn is_tentative(&self) -> bool {
        self.encoder.is_tentative()
    }

    fn encode(&mut self, work: impl FnOnce(&mut dyn Encode, &mut Output<'_>) -> Result<()>) -> Result<()> {
        self.check_open()?;
        let mut out = Output::new(&mut self.sink, &mut self.gathered, self.position);
        let outcome = work(self.encoder.as_mut(), &mut out);
        self.position = out.position();
        self.health.record(outcome)
    }

    fn check_open(&self) -> Result<()> {
        self.health.check()?;
        if self.finished { Err(invalid!("the writer has finished")) } else { Ok(()) }
    }
}

/// Whether a writer of `schema` can take `batch`.
pub(crate) fn check_batch(schema: &Schema, batch: &RecordBatch) -> Result<()> {
    let fields = schema.fields();
    let columns = batch.columns();
    if fields.len() != columns.len() {
        return Err(invalid!(
            "the batch has {} columns, the writer's schema {}",
            columns.len(),
            fields.len()
        ));
    }
    for (field, column) in fields.iter().zip(columns) {
        let wanted = field.data_type();
        let given = column.data_type();
        if wanted != given {
            return Err(
                invalid!("the batch has type {given}, the writer's schema {wanted}").in_column(field.name())
            );
        }
        if !field.is_nullable() && column.null_count() > 0 {
            return Err(
                invalid!("the batch has nulls, the writer's schema allows none").in_column(field.name())
            );
        }
    }
    Ok(())
}

impl<W: Write> RecordBatchWriter for Writer<W> {
    fn write(&mut self, batch: &RecordBatch) -> Result<(), ArrowError> {
        Ok(Self::write(self, batch)?)
    }

    fn close(mut self) -> Result<(), ArrowError> {
        Ok(self.finish()?)
    }
}

impl<W> fmt::Debug for Writer<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Writer")
            .field("format", &self.health.format)
            .field("rows", &self.rows)
            .finish_non_exhaustive()
    }
}

/// The methods of a `WriterBuilder { options, .. }` that has
/// `fn encoder(&self, &SchemaRef, Losses) -> Result<Box<dyn Encode>>`.
macro_rules! writer_methods {
    ($format:expr) => {
        $crate::options::write_option_methods!(options);

        /// Returns a writer to `sink`, or refuses a type that the format cannot hold before any byte is
        /// written. It does its own buffering.
        pub fn build<W: ::std::io::Write>(
            self,
            sink: W,
            schema: ::arrow_schema::SchemaRef,
        ) -> $crate::Result<$crate::Writer<W>> {
            $crate::Writer::new($format, sink, schema, self.options.lossy, |schema, losses| {
                self.encoder(schema, losses)
            })
        }
    };
}
pub(crate) use writer_methods;
