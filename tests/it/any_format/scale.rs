//! Input that is large in one direction. Time or memory that grew faster than it would not get through.

use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, Int32Array, StringArray};

use super::*;
use crate::support::table;

#[test]
#[ignore = "slow without optimisation"]
fn scale_a_100_mb_value_in_every_format() {
    let value = "0123456789".repeat(10_000_000);
    let batch = table([("text", Arc::new(StringArray::from(vec!["a", &value, "z"])) as ArrayRef)]);
    for format in written_formats() {
        let plain = WriteOptions::new().with_compression(colbridge::Compression::None);
        let back =
            Encoded::with_options(format, std::slice::from_ref(&batch), plain).unwrap().read().unwrap();
        let texts: Vec<_> = back
            .iter()
            .map(|batch| arrow_cast::cast(batch.column(0), &DataType::Utf8View).unwrap())
            .collect();
        assert!(
            texts.iter().flat_map(|texts| texts.as_string_view().iter().flatten()).eq(["a", &value, "z"]),
            "{format}"
        );
    }
}

#[test]
#[ignore = "slow without optimisation"]
fn scale_100_000_columns_in_every_format() {
    let column = |index| (format!("c{index}"), Arc::new(Int32Array::from(vec![index])) as ArrayRef);
    let batch = [RecordBatch::try_from_iter((0..100_000).map(column)).unwrap()];
    for format in written_formats() {
        assert_same_values(
            &batch,
            &Encoded::new(format, &batch).unwrap().read().unwrap(),
            &format.to_string(),
        );
    }
}
