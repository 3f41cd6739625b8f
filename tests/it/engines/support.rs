//! What the tests share.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::{ArrayRef, Int64Array, RecordBatch, StringViewArray};
use colbridge::Format;
use colbridge::object_store::{AsyncReader, WriterBuilder};
use datafusion::prelude::{SessionConfig, SessionContext};
use futures::TryStreamExt;
use object_store::ObjectStore;
use tempfile::TempDir;

use super::rows::sorted_rows;
use super::watched::Watched;

pub(crate) fn writable_formats() -> impl Iterator<Item = Format> {
    Format::ALL.iter().copied().filter(|&format| format != Format::PrestoBlock)
}

/// Ascending ids, each with a text that hardly compresses.
pub(crate) fn numbered(ids: Range<i64>) -> RecordBatch {
    let text = |id: i64| format!("{:016x}", (id as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    let columns: [(_, ArrayRef, _); 2] = [
        ("id", Arc::new(Int64Array::from_iter_values(ids.clone())), true),
        ("text", Arc::new(StringViewArray::from_iter_values(ids.map(text))), true),
    ];
    RecordBatch::try_from_iter_with_nullable(columns).unwrap()
}

/// Writes each batch as a row group, stripe or block of its own.
pub(crate) async fn put(
    builder: WriterBuilder,
    store: Arc<dyn ObjectStore>,
    path: &str,
    parts: &[RecordBatch],
) -> colbridge::Result<()> {
    let mut writer = builder.build(store, path.into(), parts[0].schema())?;
    for batch in parts {
        writer.write(batch).await?;
        writer.flush().await?;
    }
    writer.finish().await.map(drop)
}

/// `count` batches of `rows` ascending ids.
pub(crate) fn parts(count: i64, rows: i64) -> Vec<RecordBatch> {
    (0..count).map(|part| numbered(part * rows..(part + 1) * rows)).collect()
}

pub(crate) async fn collect(reader: AsyncReader) -> Vec<RecordBatch> {
    reader.into_stream().try_collect().await.unwrap()
}

#[track_caller]
pub(crate) fn assert_same_columns(actual: &[RecordBatch], expected: &[RecordBatch]) {
    let joined = |batches: &[RecordBatch]| {
        arrow_select::concat::concat_batches(&batches[0].schema(), batches).unwrap()
    };
    assert!(joined(actual).columns() == joined(expected).columns(), "the rows differ");
}

/// A session with our formats, a scratch folder that `$DIR` stands for, and a watched store at `mem://x/`.
pub(crate) struct Session {
    pub(crate) context: SessionContext,
    pub(crate) folder: TempDir,
    pub(crate) store: Arc<Watched>,
}

impl Session {
    pub(crate) fn new() -> Self {
        let config = SessionConfig::new().with_target_partitions(4).with_repartition_file_min_size(1);
        let context = SessionContext::new_with_config(config);
        let store = Watched::new();
        colbridge::datafusion::register_with_parquet(&context).unwrap();
        let url = datafusion::execution::object_store::ObjectStoreUrl::parse("mem://x").unwrap();
        context.register_object_store(url.as_ref(), store.clone());
        Self { context, folder: tempfile::tempdir().unwrap(), store }
    }

    pub(crate) fn expand(&self, sql: &str) -> String {
        sql.replace("$DIR", self.folder.path().to_str().unwrap())
    }

    pub(crate) async fn try_run(&self, sql: &str) -> datafusion::error::Result<Vec<RecordBatch>> {
        self.context.sql(&self.expand(sql)).await?.collect().await
    }

    /// The rows as sorted text.
    pub(crate) async fn run(&self, sql: &str) -> Vec<String> {
        sorted_rows(&self.try_run(sql).await.unwrap_or_else(|error| panic!("{sql}: {error}"))).unwrap()
    }

    pub(crate) async fn error(&self, sql: &str) -> String {
        self.try_run(sql).await.expect_err(sql).to_string()
    }

    pub(crate) async fn plan(&self, sql: &str) -> String {
        self.run(&format!("EXPLAIN {sql}"))
            .await
            .into_iter()
            .find(|row| row.starts_with("physical_plan"))
            .unwrap()
    }
}
