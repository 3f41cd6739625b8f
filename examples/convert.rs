//! Converts the sample from ClickHouse Native to Parquet in one call, then to ORC batch by batch.

use std::fs::File;

use colbridge::{Compression, ConvertOptions};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let sample = concat!(env!("CARGO_MANIFEST_DIR"), "/samples/flights.native");
    let folder = tempfile::tempdir()?;
    let parquet = folder.path().join("flights.parquet");
    let orc = folder.path().join("delays.orc");

    let summary = colbridge::convert(sample, &parquet, &ConvertOptions::new())?;
    println!("{} rows became {} bytes of Parquet", summary.rows(), summary.bytes_written());

    let reader = colbridge::parquet::ReaderBuilder::new()
        .with_columns(["carrier", "arr_delay"])
        .build(File::open(parquet)?)?;
    let builder = colbridge::orc::WriterBuilder::new().with_compression(Compression::Zstd);
    let mut writer = builder.build(File::create(orc)?, reader.schema())?;
    for batch in reader {
        writer.write(&batch?)?;
    }
    writer.finish()?;
    println!("two of their columns became {} bytes of ORC", writer.bytes_written());
    Ok(())
}
