//! The decoders on their own.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float32Type, Float64Type, Int32Type};
use arrow_array::{Array, ArrayRef, StringViewArray, UInt32Array};
use arrow_schema::{DataType, Field};
use colbridge::parquet::encoding::*;
use colbridge::{ErrorKind, Remedy};

use crate::support::Random;

#[test]
fn the_specification_s_examples() {
    let counting = UInt32Array::from_iter_values(0..8);
    assert_eq!(decode_hybrid([3_u8, 0x88, 0xc6, 0xfa], 3, 8).unwrap(), counting);
    assert_eq!(decode_bit_packed([0x05_u8, 0x39, 0x77], 3, 8).unwrap(), counting);

    let deltas = [0x80_u8, 1, 4, 8, 0x0e, 3, 2, 0, 0, 0, 0xc0, 0x3f, 0, 0, 0, 0, 0, 0];
    let array = decode(Encoding::DeltaBinaryPacked, deltas, &DataType::Int32, 8).unwrap();
    assert_eq!(array.as_primitive::<Int32Type>().values(), &[7, 5, 3, 1, 2, 3, 4, 5]);

    let streams = [0xaa_u8, 0x00, 0xa3, 0xbb, 0x11, 0xb4, 0xcc, 0x22, 0xc5, 0xdd, 0x33, 0xd6];
    let array = decode(Encoding::ByteStreamSplit, streams, &DataType::FixedSizeBinary(4), 3).unwrap();
    assert_eq!(array.as_fixed_size_binary().value(2), [0xa3, 0xb4, 0xc5, 0xd6]);
}

#[test]
fn alp_scales_digits_and_patches_exceptions() {
    // Two decimal places over a base of 150, in four bits each, with NaN in place of the third value.
    let page = |base: &[u8], exception: &[u8]| {
        [&[0, 0, 10, 4, 0, 0, 0, 4, 0, 0, 0, 2, 0, 1, 0], base, &[4, 0x10, 0xf0, 2, 0], exception].concat()
    };
    let doubles = page(&150_i64.to_le_bytes(), &f64::NAN.to_le_bytes());
    let array = decode(Encoding::Alp, doubles.clone(), &DataType::Float64, 4).unwrap();
    let wanted = [150.0 * 1e-2, 151.0 * 1e-2, f64::NAN, 165.0 * 1e-2].map(f64::to_bits);
    assert!(array.as_primitive::<Float64Type>().values().iter().map(|value| value.to_bits()).eq(wanted));

    let floats = page(&(-150_i32).to_le_bytes(), &7_f32.to_le_bytes());
    let array = decode(Encoding::Alp, floats, &DataType::Float32, 4).unwrap();
    assert_eq!(
        array.as_primitive::<Float32Type>().values(),
        &[-150.0 * 1e-2, -149.0 * 1e-2, 7.0, -135.0 * 1e-2]
    );
    for cut in 0..doubles.len() {
        assert!(decode(Encoding::Alp, &doubles[..cut], &DataType::Float64, 4).is_err());
    }
}

#[test]
fn every_encoding_undoes_its_encoder_and_notices_a_cut() {
    use {DataType::*, Encoding::*};
    let cases: [(_, &[DataType]); 6] = [
        (Plain, &[Boolean, Int32, UInt64, Float16, Float32, Utf8, BinaryView, FixedSizeBinary(3)]),
        (Rle, &[Boolean]),
        (DeltaBinaryPacked, &[Int32, Int64, UInt64, Date32]),
        (DeltaLengthByteArray, &[Utf8View, LargeBinary]),
        (DeltaByteArray, &[Utf8View, Binary, FixedSizeBinary(16)]),
        (ByteStreamSplit, &[Int32, Float16, Float64, FixedSizeBinary(3)]),
    ];
    let mut random = Random::new(1);
    for (encoding, data_type) in
        cases.iter().flat_map(|(encoding, types)| types.iter().map(|each| (*encoding, each)))
    {
        for count in [0, 1, 2, 33, 129, 3000] {
            let array = random.array(&Field::new("a", data_type.clone(), false), count);
            let bytes = encode(encoding, &array).unwrap();
            assert_eq!(&decode(encoding, bytes.clone(), data_type, count).unwrap(), &array, "{encoding}");
            if count > 100 {
                let error = decode(encoding, &bytes[..bytes.len() / 3], data_type, count).unwrap_err();
                assert_eq!(error.kind(), ErrorKind::Damaged);
            }
            let pages = encode_dictionary(&array).unwrap();
            let decoded =
                decode_dictionary(pages.entries(), pages.entry_count(), pages.indices(), data_type, count);
            assert_eq!(&decoded.unwrap(), &array);
        }
    }
}

#[test]
fn prefixes_of_every_length_are_joined() {
    let mut random = Random::new(2);
    for longest in [1, 12, 13, 32, 33, 64, 65, 200] {
        let mut word = String::new();
        let words = (0..500).map(|_| {
            word.truncate(word.floor_char_boundary(random.below(longest + 1)));
            word.extend((0..random.below(longest)).map(|_| random.pick(&['a', 'b', 'é'])));
            word.truncate(word.floor_char_boundary(longest));
            word.clone()
        });
        let words: ArrayRef = Arc::new(StringViewArray::from_iter_values(words));
        let bytes = encode(Encoding::DeltaByteArray, &words).unwrap();
        let decoded = decode(Encoding::DeltaByteArray, bytes, &DataType::Utf8View, 500).unwrap();
        decoded.to_data().validate_full().unwrap();
        assert_eq!(&decoded, &words);
    }
}

#[test]
fn a_prefix_that_splits_a_character_is_not_text() {
    let values = arrow_array::BinaryArray::from(vec!["é".as_bytes(), b"\xc3a"]);
    let bytes = encode(Encoding::DeltaByteArray, &values).unwrap();
    let error = decode(Encoding::DeltaByteArray, bytes, &DataType::Utf8View, 2).unwrap_err();
    assert_eq!((error.row(), error.remedy()), (Some(1), Some(Remedy::ReadAsBytes)));
}

#[test]
fn numbers_of_every_width() {
    let mut random = Random::new(3);
    for width in 0..=32 {
        let mut numbers = Vec::new();
        while numbers.len() < 1000 {
            let number = (random.next() & ((1 << width) - 1)) as u32;
            numbers.extend(std::iter::repeat_n(number, random.pick(&[1, 1, 1, 9, 40])));
        }
        let numbers = UInt32Array::from(numbers);
        assert_eq!(
            decode_hybrid(encode_hybrid(&numbers, width).unwrap(), width, numbers.len()).unwrap(),
            numbers
        );
        assert_eq!(
            decode_bit_packed(encode_bit_packed(&numbers, width).unwrap(), width, numbers.len()).unwrap(),
            numbers
        );
    }
    assert!(decode_hybrid([2_u8, 0, 0, 0, 0, 0], 33, 1).is_err());
}

#[test]
fn an_index_outside_the_dictionary_is_refused() {
    let keys = DataType::Dictionary(DataType::Int32.into(), DataType::BinaryView.into());
    for data_type in [DataType::Int32, DataType::BinaryView, keys] {
        assert_eq!(decode_dictionary([0_u8; 4], 1, [1_u8, 3, 0], &data_type, 8).unwrap().len(), 8);
        for indices in [[1_u8, 3, 0x80], [1, 16, 1]] {
            let error = decode_dictionary([0_u8; 4], 1, indices, &data_type, 8).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::Damaged);
        }
    }
}

#[test]
fn limit_on_a_count_that_needs_no_bytes() {
    assert_eq!(
        decode_hybrid([0xfe_u8, 0xff, 0xff, 0xff, 0x0f], 0, usize::MAX).unwrap_err().kind(),
        ErrorKind::Limit
    );
    assert_eq!(
        decode(Encoding::Plain, [0_u8], &DataType::Int64, 1 << 30).unwrap_err().kind(),
        ErrorKind::Limit
    );
}
