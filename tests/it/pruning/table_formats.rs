//! What Iceberg and Delta ask of a reader: field ids, the table's own schema, and row numbers.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::{
    ArrayRef, Decimal128Array, Float32Array, Int32Array, RecordBatch, StringViewArray, StructArray,
};
use arrow_schema::{DataType, Field, Schema};
use colbridge::{ErrorKind, Format, Predicate};

use super::{FORMATS, File, Query};
use crate::support::column_values;

fn field(name: &str, data_type: DataType, id: i32) -> Field {
    Field::new(name, data_type, true)
        .with_metadata(HashMap::from([("PARQUET:field_id".to_owned(), id.to_string())]))
}

/// Four rows of `n` (1), `price` (2) and `place` (3), which has `city` (4) and `x` (5).
fn file(format: Format, has_ids: bool) -> File {
    let field = |name, array: &ArrayRef, id| match has_ids {
        true => field(name, array.data_type().clone(), id),
        false => Field::new(name, array.data_type().clone(), true),
    };
    let n: ArrayRef = Arc::new(Int32Array::from(vec![Some(-1), None, Some(i32::MAX), Some(4)]));
    let price: ArrayRef =
        Arc::new(Decimal128Array::from(vec![150, 250, 350, 450]).with_precision_and_scale(5, 2).unwrap());
    let city: ArrayRef = Arc::new(StringViewArray::from(vec!["Oslo", "Rome", "Lima", "Kyiv"]));
    let x: ArrayRef = Arc::new(Float32Array::from(vec![0.5, 1.5, 2.5, 3.5]));
    let fields = vec![field("city", &city, 4), field("x", &x, 5)];
    let place: ArrayRef = Arc::new(StructArray::new(fields.into(), vec![city, x], None));
    let schema = Schema::new(vec![field("n", &n, 1), field("price", &price, 2), field("place", &place, 3)]);
    File::write(format, &RecordBatch::try_new(schema.into(), vec![n, price, place]).unwrap(), false).unwrap()
}

fn with_schema(fields: Vec<Field>) -> Query {
    Query { table_schema: Some(Schema::new(fields).into()), ..Query::default() }
}

fn values(batch: &RecordBatch, column: usize) -> String {
    let text = |row| arrow_cast::display::array_value_to_string(batch.column(column), row).unwrap();
    (0..batch.num_rows()).map(text).collect::<Vec<_>>().join(" ")
}

#[test]
fn field_ids_choose_columns_and_nested_fields() {
    for format in FORMATS {
        let file = file(format, true);
        let by_ids = |ids: &[i32]| file.read(&Query { field_ids: Some(ids.to_vec()), ..Query::default() });
        let (by_names, _) = file
            .read(&Query { columns: Some(vec!["place.x".into(), "n".into()]), ..Query::default() })
            .unwrap();
        assert_eq!(by_ids(&[5, 1]).unwrap().0, by_names);
        assert_eq!(values(&by_names, 0), "{x: 0.5} {x: 1.5} {x: 2.5} {x: 3.5}");
        assert!(by_ids(&[6]).unwrap_err().to_string().contains("the id 6"));
    }
}

#[test]
fn a_table_schema_renames_widens_and_adds_columns_by_id() {
    let place = vec![field("longitude", DataType::Float64, 5), field("city", DataType::Utf8, 9)];
    let query = with_schema(vec![
        field("at", DataType::Struct(place.into()), 3),
        field("count", DataType::Int64, 1),
        // The column of this name was dropped, and another added.
        field("n", DataType::Int32, 7),
        field("price", DataType::Decimal128(20, 2), 2),
    ]);
    for format in FORMATS {
        let file = file(format, true);
        let (batch, _) = file.read(&query).unwrap();
        assert_eq!(Some(batch.schema()), query.table_schema);
        assert!(values(&batch, 0).starts_with("{longitude: 0.5, city: } {longitude: 1.5"));
        assert_eq!(values(&batch, 1), "-1  2147483647 4");
        assert_eq!(batch.column(2).null_count(), 4);
        assert_eq!(values(&batch, 3), "1.50 2.50 3.50 4.50");

        for (predicate, rows) in [
            (Predicate::gt("count", 3), "2 3"),
            (Predicate::lt("count", 1i64 << 40), "0 2 3"),
            (Predicate::lt("at.longitude", 1.0), "0"),
            (Predicate::is_null("n").and(Predicate::gt_eq("_row", 3)), "3"),
            (Predicate::eq("n", 4), ""),
            (Predicate::eq("at.city", "Oslo"), ""),
        ] {
            let filters = vec![predicate.clone().into()];
            let query = Query { filters, has_row_numbers: true, field_ids: Some(vec![2]), ..query.clone() };
            assert_eq!(values(&file.read(&query).unwrap().0, 1), rows, "{format}: {predicate:?}");
        }
    }
}

#[test]
fn a_file_without_ids_matches_a_table_schema_by_name() {
    let query = with_schema(vec![field("other", DataType::Int32, 1), field("n", DataType::Int64, 2)]);
    for format in FORMATS {
        let (batch, _) = file(format, false).read(&query).unwrap();
        assert_eq!(batch.column(0).null_count(), 4);
        assert_eq!(values(&batch, 1), "-1  2147483647 4");

        let only_missing = Query { columns: Some(vec!["other".into()]), ..query.clone() };
        assert_eq!(column_values(&[file(format, false).read(&only_missing).unwrap().0], 0).len(), 4);
    }
}

#[test]
fn a_table_schema_that_would_lose_or_invent_values_is_refused() {
    for format in FORMATS {
        let file = file(format, true);
        for wrong in [
            field("wrong", DataType::Int16, 1),
            field("wrong", DataType::Float32, 1),
            field("wrong", DataType::Decimal128(20, 1), 2),
            field("wrong", DataType::Int32, 3),
            field("wrong", DataType::Int32, 8).with_nullable(false),
        ] {
            let error = file.read(&with_schema(vec![wrong.clone()])).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::InvalidArgument, "{wrong}");
            assert!(error.to_string().contains("wrong"), "{error}");
        }
        assert!(file.read(&with_schema(vec![field("n", DataType::Int64, 1).with_nullable(false)])).is_err());

        let taken_name =
            Query { has_row_numbers: true, ..with_schema(vec![field("_row", DataType::Int32, 1)]) };
        assert!(file.read(&taken_name).unwrap_err().to_string().contains("a name that no column has"));
    }
}
