//! The encoders on their own, against bytes worked out from the specification.

use arrow_array::*;
use colbridge::ErrorKind;
use colbridge::parquet::encoding::{Encoding, encode, encode_bit_packed, encode_dictionary, encode_hybrid};

fn hybrid(numbers: impl IntoIterator<Item = u32>, width: u8) -> Vec<u8> {
    encode_hybrid(&UInt32Array::from_iter_values(numbers), width).unwrap()
}

#[test]
fn plain_leaves_out_nulls_and_honours_slices() {
    let plain = |array: &dyn Array| encode(Encoding::Plain, array).unwrap();
    let flags = BooleanArray::from_iter([1, 1, 0, 0, 2, 1, 1, 0, 0, 0, 1].map(|n| (n < 2).then_some(n == 1)));
    assert_eq!(plain(&flags.slice(1, 10)), [0b0001_1001, 1]);
    assert_eq!(plain(&Int32Array::from(vec![Some(9), None, Some(-2)]).slice(1, 2)), [0xfe, 0xff, 0xff, 0xff]);
    assert_eq!(plain(&Float32Array::from(vec![1.0])), [0, 0, 0x80, 0x3f]);
    let text = StringArray::from(vec![Some("ab"), None, Some(""), Some("longer than a view")]);
    assert_eq!(plain(&text), b"\x02\0\0\0ab\0\0\0\0\x12\0\0\0longer than a view");
    assert_eq!(plain(&FixedSizeBinaryArray::try_from_iter([b"ab", b"cd"].into_iter()).unwrap()), b"abcd");
}

#[test]
fn the_two_bit_orders() {
    assert_eq!(hybrid(0..8, 3), [3, 0x88, 0xc6, 0xfa]);
    assert_eq!(encode_bit_packed(&UInt32Array::from_iter_values(0..8), 3).unwrap(), [0x05, 0x39, 0x77]);
}

#[test]
fn the_hybrid_packs_whole_groups_between_repeats() {
    let numbers = (0..8).chain([5; 100]).chain([1, 2]);
    assert_eq!(hybrid(numbers, 4), [3, 0x10, 0x32, 0x54, 0x76, 0xc8, 1, 5, 3, 0x21, 0, 0, 0]);
    assert_eq!(hybrid([0x1234; 3], 13), [6, 0x34, 0x12]);
    assert_eq!(hybrid([0; 40], 0), [80]);
    assert_eq!(hybrid([], 1), [0u8; 0]);
    assert_eq!(encode(Encoding::Rle, &BooleanArray::from(vec![true; 50])).unwrap(), [2, 0, 0, 0, 100, 1]);
}

#[test]
fn deltas() {
    let delta = |array: &dyn Array| encode(Encoding::DeltaBinaryPacked, array).unwrap();
    assert_eq!(
        delta(&Int64Array::from(vec![7, 5, 3, 1, 2, 3, 4, 5])),
        [0x80, 1, 4, 8, 0x0e, 3, 2, 0, 0, 0, 0xc0, 0x3f, 0, 0, 0, 0, 0, 0]
    );
    assert_eq!(delta(&Int32Array::from(vec![-1])), [0x80, 1, 4, 1, 1]);
    assert_eq!(delta(&Int32Array::from(vec![0; 0])), [0x80, 1, 4, 0, 0]);
    // The differences are -2^31 and 2^31 - 1: they must wrap into 32 bits, not take 33.
    assert_eq!(delta(&Int32Array::from(vec![0, i32::MIN, -1]))[10..14], [32, 0, 0, 0]);
}

#[test]
fn byte_array_deltas() {
    let delta =
        |numbers: &[i32]| encode(Encoding::DeltaBinaryPacked, &Int32Array::from(numbers.to_vec())).unwrap();
    let words = StringViewArray::from(vec!["Hello", "World", "Foobar", "ABCDEF"]);
    let expected = [delta(&[5, 5, 6, 6]), b"HelloWorldFoobarABCDEF".to_vec()].concat();
    assert_eq!(encode(Encoding::DeltaLengthByteArray, &words).unwrap(), expected);
    let words = StringArray::from(vec!["axis", "axle", "babble and more", "babble and less", "babble"]);
    let expected =
        [delta(&[0, 2, 0, 11, 6]), delta(&[4, 2, 15, 4, 0]), b"axislebabble and moreless".to_vec()];
    assert_eq!(encode(Encoding::DeltaByteArray, &words).unwrap(), expected.concat());
}

#[test]
fn byte_streams() {
    let split = |array: &dyn Array| encode(Encoding::ByteStreamSplit, array).unwrap();
    assert_eq!(
        split(&Int32Array::from(vec![0x0403_0201, 0x1413_1211])),
        [1, 0x11, 2, 0x12, 3, 0x13, 4, 0x14]
    );
    assert_eq!(split(&FixedSizeBinaryArray::try_from_iter([b"abc", b"xyz"].into_iter()).unwrap()), b"axbycz");
}

#[test]
fn dictionary() {
    let pages = encode_dictionary(&StringArray::from(vec![Some("b"), Some("a"), None, Some("b"), Some("c")]))
        .unwrap();
    assert_eq!((pages.entry_count(), pages.entries()), (3, &b"\x01\0\0\0b\x01\0\0\0a\x01\0\0\0c"[..]));
    assert_eq!(pages.indices(), [2, 3, 0b1000_0100, 0]);
}

#[test]
fn what_an_encoding_cannot_hold_is_refused() {
    for (encoding, array) in [
        (Encoding::DeltaBinaryPacked, &Float64Array::from(vec![1.0]) as &dyn Array),
        (Encoding::RleDictionary, &Int32Array::from(vec![1])),
        (Encoding::Plain, &Int8Array::from(vec![1])),
    ] {
        assert_eq!(encode(encoding, array).unwrap_err().kind(), ErrorKind::InvalidArgument);
    }
    let error = encode_hybrid(&UInt32Array::from(vec![7, 8]), 3).unwrap_err();
    assert_eq!((error.kind(), error.row()), (ErrorKind::OutOfRange, Some(1)));
    assert!(encode_bit_packed(&UInt32Array::from(vec![1]), 33).is_err());
    assert!(encode_hybrid(&UInt32Array::from(vec![None]), 1).is_err());
}
