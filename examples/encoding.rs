//! Uses one encoding on its own, as an engine with a container of its own would: here ClickHouse's
//! LowCardinality. `parquet::encoding` and `orc::encoding` offer their formats' encodings alike.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, StringArray};
use arrow_schema::DataType;
use colbridge::ReadOptions;
use colbridge::clickhouse::column;

const TYPE: &str = "LowCardinality(String)";

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let airports = ["Newark Liberty", "John F. Kennedy", "LaGuardia"].into_iter().cycle().take(10_000);
    let array: ArrayRef = Arc::new(StringArray::from_iter_values(airports));

    let bytes = column::encode(TYPE, &array)?;
    println!("{} bytes as String, {} as {TYPE}", column::encode("String", &array)?.len(), bytes.len());

    // The bytes do not say their type or how many rows they hold: the container keeps both.
    let (decoded, used) = column::decode(TYPE, bytes, array.len(), &ReadOptions::new())?;
    let entries = decoded.as_any_dictionary().values().len();
    println!("{used} bytes decoded to a {} with {entries} entries", decoded.data_type());

    assert_eq!(&arrow_cast::cast(&decoded, &DataType::Utf8)?, &array);
    Ok(())
}
