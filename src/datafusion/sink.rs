//! `INSERT INTO` and `COPY`.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use ::datafusion::common::runtime::{JoinSet, SpawnedTask};
use ::datafusion::error::{DataFusionError, Result};
use ::datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use ::datafusion::execution::{SendableRecordBatchStream, TaskContext};
use ::datafusion::physical_plan::{DisplayAs, DisplayFormatType};
use ::object_store::ObjectStore;
use arrow_array::{RecordBatch, RecordBatchOptions};
use arrow_cast::{CastOptions, cast_with_options};
use arrow_schema::SchemaRef;
use async_trait::async_trait;
use datafusion_datasource::file_sink_config::{FileSink, FileSinkConfig};
use datafusion_datasource::sink::DataSink;
use datafusion_datasource::write::demux::{DemuxedStreamReceiver, FileSize};
use datafusion_datasource::write::get_writer_schema;
use tokio::sync::mpsc::Receiver;

use super::options::Options;
use crate::object_store::{AsyncWriter, Staged, WriterBuilder};

#[derive(Debug)]
pub(super) struct Sink {
    pub(super) options: Arc<Options>,
    config: FileSinkConfig,
}

/// A file that lacks only its commit.
struct Written {
    staged: Staged,
    rows: u64,
    _memory: MemoryReservation,
}

impl Sink {
    /// Refuses a type or setting that the format lacks before the query runs.
    pub(super) fn try_new(options: Arc<Options>, config: FileSinkConfig) -> Result<Self> {
        options.format.writer(std::io::sink(), get_writer_schema(&config), options.write.clone())?;
        Ok(Self { options, config })
    }
}

#[async_trait]
impl FileSink for Sink {
    fn config(&self) -> &FileSinkConfig {
        &self.config
    }

    /// A file's batches also end when the query fails, so no file is committed before all have succeeded.
    async fn spawn_writer_tasks_and_join(
        &self,
        context: &Arc<TaskContext>,
        demux_task: SpawnedTask<Result<()>>,
        mut files: DemuxedStreamReceiver,
        store: Arc<dyn ObjectStore>,
    ) -> Result<u64> {
        let part_bytes = context.session_config().options().execution.objectstore_writer_buffer_size;
        let builder =
            WriterBuilder::new().with_options(self.options.write.clone()).with_part_bytes(part_bytes);
        let schema = get_writer_schema(&self.config);
        let mut tasks = JoinSet::new();
        while let Some((file, batches)) = files.recv().await {
            let memory = MemoryConsumer::new(format!("colbridge writer of {}", file.path))
                .register(context.memory_pool());
            let writer = builder.clone().build(store.clone(), file.path, schema.clone())?;
            tasks.spawn(write_file(writer, batches, file.size, memory));
        }
        let mut written = Vec::new();
        let mut outcome = Ok(0);
        while let Some(task) = tasks.join_next().await {
            match task.unwrap_or_else(|error| Err(DataFusionError::ExecutionJoin(Box::new(error)))) {
                Ok(file) => written.push(file),
                Err(error) => outcome = outcome.and(Err(error)),
            }
        }
        // A writer's error comes first, since the demultiplexer then only says that it could not send.
        let input = demux_task
            .join_unwind()
            .await
            .unwrap_or_else(|error| Err(DataFusionError::ExecutionJoin(Box::new(error))));
        outcome = outcome.and(input.map(|()| 0));
        for file in written {
            match outcome {
                Ok(rows) => {
                    outcome = file.staged.commit().await.map(|()| rows + file.rows).map_err(Into::into)
                }
                Err(_) => drop(file.staged.abort().await),
            }
        }
        outcome
    }
}

async fn write_file(
    mut writer: AsyncWriter,
    mut batches: Receiver<RecordBatch>,
    size: FileSize,
    memory: MemoryReservation,
) -> Result<Written> {
    let schema = writer.schema();
    let mut rows = 0;
    while let Some(batch) = batches.recv().await {
        rows += batch.num_rows() as u64;
        writer.write(&conform(batch, &schema)?).await?;
        size.store(writer.bytes_written(), Ordering::Relaxed);
        memory.try_resize(writer.memory_size())?;
    }
    let (staged, _) = writer.stage().await?;
    memory.resize(staged.memory_size());
    Ok(Written { staged, rows, _memory: memory })
}

/// DataFusion inserts any layout of a column's type, such as a dictionary for text.
fn conform(batch: RecordBatch, schema: &SchemaRef) -> Result<RecordBatch> {
    let strict = CastOptions { safe: false, ..CastOptions::default() };
    let columns = batch.columns().iter().zip(schema.fields());
    let columns = columns.map(|(column, field)| cast_with_options(column, field.data_type(), &strict));
    let rows = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
    Ok(RecordBatch::try_new_with_options(schema.clone(), columns.collect::<Result<_, _>>()?, &rows)?)
}

#[async_trait]
impl DataSink for Sink {
    fn schema(&self) -> &SchemaRef {
        self.config.output_schema()
    }

    async fn write_all(&self, data: SendableRecordBatchStream, context: &Arc<TaskContext>) -> Result<u64> {
        FileSink::write_all(self, data, context).await
    }
}

impl DisplayAs for Sink {
    fn fmt_as(&self, style: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let format = self.options.format.extension();
        let path = self.config.table_paths.first().map_or("", |path| path.as_str());
        match style {
            DisplayFormatType::TreeRender => write!(f, "format={format}\nfile={path}"),
            _ => write!(f, "ColbridgeSink(format={format}, path={path})"),
        }
    }
}
