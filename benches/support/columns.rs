//! Columns that call for each encoding.

use std::sync::Arc;

use arrow_array::{
    ArrayRef, BooleanArray, Decimal128Array, Float64Array, Int8Array, Int32Array, Int64Array,
    StringViewArray, UInt32Array,
};

use super::{BATCH_ROWS, noise};

/// A batch of numbers below `bound`.
pub(crate) fn numbers(bound: i64) -> impl Iterator<Item = i64> {
    (0..BATCH_ROWS).map(move |at| noise(at) % bound)
}

/// A batch of Parquet levels.
pub(crate) fn levels(bit_width: u8) -> UInt32Array {
    numbers(1 << bit_width).map(|number| number as u32).collect()
}

/// A batch for each of Parquet's encodings of values, with the name of its type.
#[cfg(feature = "parquet")]
pub(crate) fn parquet() -> Vec<(colbridge::parquet::Encoding, &'static str, ArrayRef)> {
    use colbridge::parquet::Encoding::*;
    let narrow = Int32Array::from_iter_values(numbers(1000).map(|n| n as i32));
    let wide = Int64Array::from_iter_values(numbers(1000));
    let floats = Float64Array::from_iter_values(numbers(1 << 30).map(|n| n as f64 / 7.0));
    let flags = BooleanArray::from(numbers(20).map(|n| n > 0).collect::<Vec<_>>());
    let words = StringViewArray::from_iter_values(numbers(1000).map(|n| format!("customer number {n}")));
    let columns: [(&[_], _, ArrayRef); 5] = [
        (&[Plain, RleDictionary, DeltaBinaryPacked], "int32", Arc::new(narrow)),
        (&[Plain, RleDictionary, DeltaBinaryPacked], "int64", Arc::new(wide)),
        (&[ByteStreamSplit], "double", Arc::new(floats)),
        (&[Plain, Rle], "boolean", Arc::new(flags)),
        (&[Plain, RleDictionary, DeltaLengthByteArray, DeltaByteArray], "text", Arc::new(words)),
    ];
    let mut cases = Vec::new();
    for (encodings, name, column) in columns {
        cases.extend(encodings.iter().map(|&encoding| (encoding, name, column.clone())));
    }
    cases
}

/// A column of `rows` values for each of ORC's encodings and kinds of run.
#[cfg(feature = "orc")]
pub(crate) fn orc(rows: usize) -> [(&'static str, colbridge::orc::encoding::RleVersion, ArrayRef); 13] {
    use colbridge::orc::encoding::RleVersion::{V1, V2};
    let integers = |value: fn(usize) -> i64| Arc::new(Int64Array::from_iter_values((0..rows).map(value)));
    let words = |distinct: i64| {
        Arc::new(StringViewArray::from_iter_values(
            (0..rows).map(|at| format!("word {}", noise(at) % distinct)),
        ))
    };
    let prices = Decimal128Array::from_iter_values((0..rows).map(|at| i128::from(noise(at) % 10_000_000)));
    let flags: BooleanArray = (0..rows).map(|at| Some(noise(at) % 20 > 0)).collect();
    [
        ("boolean", V2, Arc::new(flags)),
        ("byte", V2, Arc::new(Int8Array::from_iter_values((0..rows).map(|at| noise(at / 5) as i8)))),
        ("v1_runs", V1, integers(|at| noise(at / 100) % 1000 + at as i64)),
        ("v1_literals", V1, integers(|at| noise(at) % 100_000)),
        ("v2_short_repeat", V2, integers(|at| noise(at / 8) % 30_000)),
        ("v2_direct_12", V2, integers(|at| noise(at) % 4096 - 2048)),
        ("v2_direct_48", V2, integers(|at| noise(at) % (1 << 48) - (1 << 47))),
        (
            "v2_patched_base",
            V2,
            integers(|at| if at % 50 == 0 { noise(at) % (1 << 30) } else { noise(at) % 200 }),
        ),
        ("v2_delta", V2, integers(|at| at as i64 * 16 + noise(at) % 16)),
        ("v2_fixed_delta", V2, integers(|at| at as i64 * 3)),
        ("decimal", V2, Arc::new(prices.with_precision_and_scale(15, 2).unwrap())),
        ("dictionary_16", V2, words(16)),
        ("dictionary_1000", V2, words(1000)),
    ]
}
