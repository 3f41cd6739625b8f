//! TPC-H over DataFusion's own Parquet reader and over ours.

#[path = "../../../../tests/it/engines/rows.rs"]
mod rows;

pub use rows::sorted_rows;

use std::path::Path;
use std::process::Command;

use colbridge::{Compression, ReadOptions, WriteOptions};
use datafusion::prelude::{SessionConfig, SessionContext};

/// Whatever went wrong.
pub type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// The tables' names.
pub const TABLES: [&str; 8] =
    ["region", "nation", "supplier", "customer", "part", "partsupp", "orders", "lineitem"];

/// Who reads which files.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Reader {
    /// DataFusion's Parquet reader.
    DataFusion,
    /// The same with `pushdown_filters` and `reorder_filters`, which are off by default.
    Pushdown,
    /// Ours, on the same files.
    Parquet,
    /// Ours.
    Orc,
    /// Ours.
    Native,
}

impl Reader {
    /// DataFusion's comes first.
    pub const ALL: [Self; 5] = [Self::DataFusion, Self::Pushdown, Self::Parquet, Self::Orc, Self::Native];

    /// The extension of the files.
    pub fn extension(self) -> &'static str {
        match self {
            Self::DataFusion | Self::Pushdown | Self::Parquet => "parquet",
            Self::Orc => "orc",
            Self::Native => "native",
        }
    }

    /// A session that has the tables in `folder`.
    pub async fn session(self, folder: &Path, mut config: SessionConfig) -> Result<SessionContext> {
        let parquet = &mut config.options_mut().execution.parquet;
        parquet.pushdown_filters = self == Self::Pushdown;
        parquet.reorder_filters = self == Self::Pushdown;
        let context = SessionContext::new_with_config(config);
        if !matches!(self, Self::DataFusion | Self::Pushdown) {
            colbridge::datafusion::register_with_parquet(&context)?;
        }
        let folder = folder.display();
        let format = self.extension();
        for table in TABLES {
            let location = format!("{folder}/{table}.{format}");
            context
                .sql(&format!("CREATE EXTERNAL TABLE {table} STORED AS {format} LOCATION '{location}'"))
                .await?;
        }
        Ok(context)
    }
}

/// The 22 queries, in order.
pub fn queries() -> Vec<&'static str> {
    include_str!("queries.sql").trim_end().split_terminator(';').collect()
}

/// Has `tpchgen-cli`, from the `PATH`, write `tables` into `folder` as Parquet with Snappy.
pub fn generate(folder: &Path, scale: f64, tables: &[&str]) -> Result<()> {
    let mut command = Command::new("tpchgen-cli");
    command.args(["parquet", "--quiet", "--scale-factor", &scale.to_string(), "--tables", &tables.join(",")]);
    let status = command.arg("--output-dir").arg(folder).status();
    let status =
        status.map_err(|error| format!("tpchgen-cli: {error}; install it with `pip install tpchgen-cli`"))?;
    if status.success() { Ok(()) } else { Err(format!("tpchgen-cli failed: {status}").into()) }
}

/// Writes the rows of `from` to `to`.
pub fn rewrite(from: &Path, to: &Path, options: &WriteOptions) -> Result<()> {
    let mut reader = colbridge::open(from, &ReadOptions::new())?;
    let mut writer = colbridge::create(to, reader.schema(), options)?;
    while let Some(batch) = reader.next_batch()? {
        writer.write(&batch)?;
    }
    Ok(writer.finish()?)
}

/// Fills `folder` with every table in every format, except for the files that it already has.
/// ORC gets the same codec as Parquet.
pub fn prepare(folder: &Path, scale: f64) -> Result<()> {
    generate(folder, scale, &TABLES)?;
    let snappy = WriteOptions::new().with_compression(Compression::Snappy);
    for table in TABLES {
        for (extension, options) in [("orc", &snappy), ("native", &WriteOptions::new())] {
            let path = folder.join(table).with_extension(extension);
            if !path.exists() {
                rewrite(&path.with_extension("parquet"), &path, options)?;
            }
        }
    }
    Ok(())
}
