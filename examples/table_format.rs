//! Scans a data file as Iceberg or Delta would: through the table's present schema, by field id, with row numbers,
//! and without the rows that have been deleted.
//!
//! Run it with `cargo run --example table_format`.

use std::collections::HashSet;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Int64Type;
use arrow_array::{BooleanArray, Int32Array, RecordBatch, StringArray};
use arrow_schema::{DataType, Field, Schema};
use colbridge::{Filter, Predicate, RowSelection, parquet};

fn field(id: i32, name: &str, data_type: DataType) -> Field {
    Field::new(name, data_type, true).with_metadata([("PARQUET:field_id", id.to_string())])
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let old_schema =
        Arc::new(Schema::new(vec![field(1, "id", DataType::Int32), field(2, "town", DataType::Utf8)]));
    let ids = Int32Array::from(vec![10, 11, 12, 13, 14, 15]);
    let towns = StringArray::from(vec!["Oslo", "Rome", "Oslo", "Oslo", "Lima", "Oslo"]);
    let mut writer = parquet::WriterBuilder::new().build(Vec::new(), old_schema.clone())?;
    writer.write(&RecordBatch::try_new(old_schema, vec![Arc::new(ids), Arc::new(towns)])?)?;
    writer.finish()?;

    // What a manifest records of the file.
    let metadata = writer.metadata()?;
    let statistics = metadata.statistics("id")?;
    println!("{} rows, with ids from {:?}", metadata.rows(), statistics["min"]);
    let file = writer.into_inner()?;

    // Since then, `id` has been widened, `town` renamed and `note` added.
    let table_schema = Schema::new(vec![
        field(1, "id", DataType::Int64),
        field(2, "city", DataType::Utf8View),
        field(3, "note", DataType::Utf8View),
    ]);
    // The row at position 2 has been deleted, and so has any row with the id 13.
    let live_rows = RowSelection::from_iter([0..2, 3..metadata.rows()]);
    let deleted_ids = HashSet::from([13]);
    let is_live = Filter::from_fn(["id"], move |batch| {
        let ids = batch["id"].as_primitive::<Int64Type>();
        Ok(ids.iter().map(|id| id.is_none_or(|id| !deleted_ids.contains(&id))).collect::<BooleanArray>())
    });

    let mut reader = parquet::ReaderBuilder::new()
        .with_table_schema(table_schema.into())
        .with_field_ids([1, 3])
        .with_row_numbers("_pos")
        .with_row_selection(live_rows)
        .with_filter(Predicate::eq("city", "Oslo"))
        .with_filter(is_live)
        .build(file)?;
    let batch = reader.next_batch()?.ok_or("no row is left")?;
    println!("{batch:?}");
    assert_eq!(batch["id"].as_primitive::<Int64Type>().values(), &[10, 15]);
    assert_eq!(batch["_pos"].as_primitive::<Int64Type>().values(), &[0, 5]);
    Ok(())
}
