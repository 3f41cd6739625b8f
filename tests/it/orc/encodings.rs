//! The functions between bytes and arrays, on the specification's examples and on seeded values.

use arrow_array::cast::AsArray;
use arrow_array::types::{
    Float64Type, Int16Type, Int32Type, Int64Type, TimestampSecondType, UInt32Type, UInt64Type,
};
use arrow_array::{
    Array, BooleanArray, Decimal128Array, Float64Array, Int8Array, Int32Array, Int64Array, StringArray,
    TimestampNanosecondArray, UInt64Array,
};
use arrow_schema::{DataType, TimeUnit};
use colbridge::ErrorKind;
use colbridge::orc::encoding::RleVersion::{V1, V2};
use colbridge::orc::encoding::*;

use crate::support::Random;

#[test]
fn the_specification_s_integer_runs() {
    let patched = [
        0x8e, 0x13, 0x2b, 0x21, 0x07, 0xd0, 0x1e, 0x00, 0x14, 0x70, 0x28, 0x32, 0x3c, 0x46, 0x50, 0x5a, 0x64,
        0x6e, 0x78, 0x82, 0x8c, 0x96, 0xa0, 0xaa, 0xb4, 0xbe, 0xfc, 0xe8,
    ];
    let cases: [(RleVersion, &[u8], Vec<u64>); 7] = [
        (V1, &[0x61, 0x00, 0x07], vec![7; 100]),
        (V1, &[0x61, 0xff, 0x64], (1..=100).rev().collect()),
        (V1, &[0xfb, 0x02, 0x03, 0x06, 0x07, 0x0b], vec![2, 3, 6, 7, 11]),
        (V2, &[0x0a, 0x27, 0x10], vec![10_000; 5]),
        (
            V2,
            &[0x5e, 0x03, 0x5c, 0xa1, 0xab, 0x1e, 0xde, 0xad, 0xbe, 0xef],
            vec![23_713, 43_806, 57_005, 48_879],
        ),
        (V2, &patched, [2030, 2000, 2020, 1_000_000].into_iter().chain((2040..2200).step_by(10)).collect()),
        (V2, &[0xc6, 0x09, 0x02, 0x02, 0x22, 0x42, 0x42, 0x46], vec![2, 3, 5, 7, 11, 13, 17, 19, 23, 29]),
    ];
    for (version, bytes, values) in cases {
        let count = values.len();
        let array = UInt64Array::from(values);
        assert_eq!(decode_integers::<UInt64Type>(bytes, count, version).unwrap(), array);
        assert!(decode_integers::<UInt64Type>(&bytes[..bytes.len() - 1], count, version).is_err());
        let ours = encode_integers(&array, version);
        assert!(ours.len() <= bytes.len(), "{ours:02x?} for {array:?}");
        assert_eq!(decode_integers::<UInt64Type>(ours, count, version).unwrap(), array);
    }
}

#[test]
fn the_specification_s_bytes_booleans_and_strings() {
    let bytes = Int8Array::from_iter_values([0; 100].into_iter().chain([0x44, 0x45]));
    assert_eq!(encode_bytes(&bytes), [0x61, 0x00, 0xfe, 0x44, 0x45]);
    assert_eq!(decode_bytes(encode_bytes(&bytes), 102).unwrap(), bytes);
    let flags: BooleanArray = (0..8).map(|bit| Some(bit == 0)).collect();
    assert_eq!(encode_booleans(&flags), [0xff, 0x80]);
    assert_eq!(decode_booleans(vec![0xffu8, 0x80], 3).unwrap(), flags.slice(0, 3));

    let states = StringArray::from(vec!["Nevada", "California", "Nevada", "California", "Florida"]);
    let streams = encode_dictionary(&states, V1).unwrap();
    assert_eq!((&streams.dictionary_data()[..], streams.size()), (&b"CaliforniaFloridaNevada"[..], 3));
    assert_eq!(
        (&streams.lengths()[..], &streams.data()[..]),
        (&[0xfd, 10, 7, 6][..], &[0xfb, 2, 0, 2, 0, 1][..])
    );
    assert_eq!(decode_dictionary(&streams, 5, V1, &DataType::Utf8).unwrap().as_ref(), &states);
    let (data, lengths) = encode_strings(&states.slice(0, 2), V1).unwrap();
    assert_eq!((&data[..], &lengths[..]), (&b"NevadaCalifornia"[..], &[0xfe, 6, 10][..]));
    assert_eq!(decode_strings(data, lengths, 2, V1, &DataType::Utf8).unwrap().as_ref(), &states.slice(0, 2));
}

#[test]
fn nanoseconds_lose_their_trailing_zeros() {
    let times = TimestampNanosecondArray::from(vec![10, 100, 1000, 100_000]);
    let (seconds, nanos) = encode_timestamps(&times, V1).unwrap();
    assert_eq!(nanos, [0xfc, 0x50, 0x09, 0x0a, 0x0c]);
    assert_eq!(
        decode_timestamps(seconds, nanos, 4, V1, "UTC", TimeUnit::Nanosecond).unwrap().as_ref(),
        &times
    );
}

#[test]
fn seconds_count_from_the_writer_s_midnight() {
    // 181 days after New Year, the clocks in Berlin are an hour ahead.
    let seconds = encode_integers(&Int64Array::from(vec![0, 181 * 86_400]), V2);
    let nanos = encode_integers(&UInt64Array::from(vec![0, 0]), V2);
    let times = decode_timestamps(seconds, nanos, 2, V2, "Europe/Berlin", TimeUnit::Second).unwrap();
    assert_eq!(times.as_primitive::<TimestampSecondType>().values(), &[1_420_070_400, 1_435_712_400]);
}

#[test]
fn decimals_are_brought_to_the_column_s_scale_or_refused() {
    let decode = |precision, scale| {
        // 1.5, -2 and 0.07.
        let scales = encode_integers(&Int32Array::from(vec![1, 0, 2]), V2);
        decode_decimals(vec![30u8, 3, 14], scales, 3, V2, precision, scale)
    };
    assert_eq!(decode(5, 3).unwrap().values(), &[1500, -2000, 70]);
    assert_eq!(decode(5, 1).unwrap_err().row(), Some(2));
    assert_eq!(decode(3, 3).unwrap_err().kind(), ErrorKind::OutOfRange);
}

#[test]
fn decimals_of_every_length_round_trip() {
    let mut random = Random::new(1);
    for longest in 1..=38 {
        let mut value = |_| {
            let bits = i128::from(random.next() as i64) << 64 | i128::from(random.next());
            bits % 10i128.pow(1 + random.below(longest) as u32)
        };
        let array = Decimal128Array::from_iter_values((0..400).map(&mut value))
            .with_precision_and_scale(38, 4)
            .unwrap();
        let (data, scales) = encode_decimals(&array, V2);
        assert_eq!(decode_decimals(data, scales, 400, V2, 38, 4).unwrap(), array);
    }
}

/// Stretches of repeats, slopes, noise and outliers at every width, the extremes included.
pub(super) fn varied_integers(random: &mut Random, count: usize) -> Vec<i64> {
    let mut values = Vec::new();
    while values.len() < count {
        let mut start = random.next() as i64 >> random.below(64);
        let spread = random.below(64);
        let kind = random.below(6);
        let step = random.next() as i64 >> spread;
        for _ in 0..random.pick(&[1, 2, 3, 10, 11, 70, 600]) {
            let noise = (random.next() >> 1 >> spread) as i64;
            start = start.wrapping_add([0, step, noise, -noise, 0, 0][kind]);
            let outlier = if random.below(150) == 0 { noise } else { noise % 8 };
            values.push(start.wrapping_add([0, 0, 0, 0, noise, outlier][kind]));
        }
        values.extend(random.pick(&[None, None, None, Some(i64::MIN), Some(i64::MAX)]));
    }
    values.truncate(count);
    values
}

#[test]
fn integers_round_trip_at_every_width() {
    let mut random = Random::new(2);
    for version in [V1, V2] {
        let values = varied_integers(&mut random, 100_000);
        macro_rules! check {
            ($($arrow_type:ty),*) => {$(
                let array = arrow_array::PrimitiveArray::<$arrow_type>::from_iter_values(values.iter().map(|&value| value as _));
                assert!(decode_integers::<$arrow_type>(encode_integers(&array, version), values.len(), version).unwrap() == array);
            )*};
        }
        check!(Int16Type, Int32Type, Int64Type, UInt32Type, UInt64Type);
    }
}

#[test]
fn a_value_too_wide_for_its_type_is_an_error_in_every_kind_of_run() {
    let limit = i64::from(i16::MAX);
    let runs: [Vec<i64>; 6] = [
        vec![limit + 1; 5],
        vec![limit + 1; 50],
        vec![-9, limit + 1, 4],
        (limit - 50..limit + 2).collect(),
        (0..60).map(|at| limit - 3000 + at * at).collect(),
        (0..100).map(|at| if at == 70 { limit + 1 } else { at * 7 % 11 }).collect(),
    ];
    for (values, version) in runs.into_iter().flat_map(|values| [(values.clone(), V1), (values, V2)]) {
        let bytes = encode_integers(&Int64Array::from(values.clone()), version);
        let error = decode_integers::<Int16Type>(bytes, values.len(), version).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Damaged, "{values:?}");
    }
}

#[test]
fn nulls_go_through_the_present_stream() {
    let column = Float64Array::from(vec![None, Some(1.5), None, Some(-0.0)]);
    let present = decode_booleans(encode_present(&column), column.len()).unwrap();
    let values = decode_floats::<Float64Type>(encode_floats(&column), present.true_count()).unwrap();
    assert_eq!(apply_present(&values, &present).unwrap().as_ref(), &column);
    assert!(apply_present(&values.slice(0, 1), &present).is_err());
}

#[test]
fn random_bytes_never_panic() {
    let mut random = Random::new(3);
    for _ in 0..3000 {
        let bytes: Vec<u8> = (0..random.below(700)).map(|_| random.next() as u8).collect();
        let count = random.below(200);
        let version = random.pick(&[V1, V2]);
        let lengths = [
            decode_integers::<Int16Type>(&bytes[..], count, version).map(|array| array.len()),
            decode_integers::<UInt32Type>(&bytes[..], count, version).map(|array| array.len()),
            decode_integers::<Int64Type>(&bytes[..], count, version).map(|array| array.len()),
            decode_booleans(&bytes[..], count).map(|array| array.len()),
            decode_decimals(&bytes[..], &bytes[..], count, version, 38, 5).map(|array| array.len()),
            decode_timestamps(&bytes[..], &bytes[..], count, version, "UTC", TimeUnit::Second)
                .map(|array| array.len()),
        ];
        assert!(lengths.into_iter().flatten().all(|length| length == count));
    }
}

#[test]
fn limit_on_a_count_that_the_bytes_cannot_hold() {
    let kind = |count| decode_integers::<Int64Type>(vec![0x0au8, 0x27, 0x10], count, V2).unwrap_err().kind();
    assert_eq!([kind(1 << 27), kind(usize::MAX)], [ErrorKind::Damaged, ErrorKind::Limit]);
}
