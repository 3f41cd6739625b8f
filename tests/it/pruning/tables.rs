//! Seeded tables whose pages and parts have bounds worth testing.

use std::sync::Arc;

use arrow_array::{ArrayRef, BinaryArray, Float64Array, RecordBatch, StringArray, StructArray, UInt32Array};
use arrow_schema::{DataType, Field};

use super::oracle::keys;
use crate::support::{Random, table};

/// A row number, a column of `data_type`, and another inside a struct that has nulls.
pub(super) fn clustered(random: &mut Random, data_type: &DataType, rows: usize) -> RecordBatch {
    let [plain, inner] = [(); 2].map(|()| {
        let values = values(random, data_type, rows);
        nearly_sorted(random, &values)
    });
    let present =
        (0..rows).map(|row| row * 7 / rows != 2 && (row < rows / 2 || random.below(9) > 0)).collect();
    let parent =
        StructArray::new(vec![Field::new("v", data_type.clone(), true)].into(), vec![inner], Some(present));
    let numbers = Arc::new(UInt32Array::from_iter_values(0..rows as u32));
    table([("row", numbers as ArrayRef), ("v", plain), ("s", Arc::new(parent))])
}

fn values(random: &mut Random, data_type: &DataType, rows: usize) -> ArrayRef {
    let values: ArrayRef = match data_type {
        DataType::Float16 | DataType::Float32 | DataType::Float64 => {
            let special = [f64::NAN, -f64::NAN, f64::INFINITY, f64::NEG_INFINITY, 0.1];
            let value = |_| match random.below(20) {
                0 => None,
                1 => Some(random.pick(&special)),
                2..6 => Some(random.pick(&[0.0, -0.0])),
                _ => Some(random.below(400) as f64 / 4.0 - 50.0),
            };
            Arc::new((0..rows).map(value).collect::<Float64Array>())
        }
        // Longer than any stored bound, and with ends that cannot simply be rounded up.
        DataType::Utf8 => {
            let text = |_| {
                let start = random
                    .pick(&["a", "é", "\u{d7ff}", "\u{10ffff}"])
                    .repeat(random.pick(&[0, 16, 32, 64, 1030]));
                (random.below(9) > 0)
                    .then(|| format!("{}{start}{}", random.pick(&["", "b"]), random.below(30)))
            };
            Arc::new((0..rows).map(text).collect::<StringArray>())
        }
        DataType::Binary => {
            let bytes = |_| {
                [
                    vec![random.pick(&[0, 0x80, 0xff]); random.pick(&[0, 64, 65, 1030])],
                    vec![random.next() as u8],
                ]
                .concat()
            };
            Arc::new(BinaryArray::from_iter_values((0..rows).map(bytes)))
        }
        _ => return random.array(&Field::new("", data_type.clone(), true), rows),
    };
    arrow_cast::cast(&values, data_type).unwrap()
}

/// Sorted one way or the other, with a few values out of place.
fn nearly_sorted(random: &mut Random, values: &ArrayRef) -> ArrayRef {
    let keys = keys(values).unwrap();
    let mut order: Vec<u32> = (0..keys.len() as u32).collect();
    order.sort_by(|&a, &b| match (&keys[a as usize], &keys[b as usize]) {
        (Some(a), Some(b)) => a.order(b),
        (a, b) => a.is_some().cmp(&b.is_some()),
    });
    if random.below(2) == 0 {
        order.reverse();
    }
    for _ in 0..random.below(8) {
        let edge = random.pick(&[0, 1, keys.len() - 2, keys.len() - 1]);
        let anywhere = random.below(keys.len());
        order.swap(edge, anywhere);
    }
    arrow_select::take::take(values, &UInt32Array::from(order), None).unwrap()
}
