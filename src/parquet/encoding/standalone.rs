//! The functions between bytes and arrays, over the codecs that files are read and written with.

use arrow_array::{Array, ArrayRef, UInt32Array, make_array};
use arrow_buffer::Buffer;
use arrow_schema::DataType;

use super::read::{Conversion, Hybrid, ValueDecoder, ValueType};
use super::write::{Dictionary, Values, check_page_bytes, encode_values, hybrid, suits};
use crate::error::{invalid, out_of_range};
use crate::kernels::Pool;
use crate::kernels::bitpack::{self, BitOrder};
use crate::parquet::metadata::{Encoding, PhysicalType};
use crate::{Error, Format, Limits, Result};

/// Decodes the first `count` values of a page, which lie in `bytes` without levels or compression.
///
/// | Encoding | `data_type` |
/// |---|---|
/// | `Plain` | `Boolean`, and all below |
/// | `Rle` | `Boolean`, behind a 4-byte length |
/// | `DeltaBinaryPacked` | integers, dates and times |
/// | `DeltaLengthByteArray`, `DeltaByteArray` | text and bytes in any layout, `Float16` |
/// | `ByteStreamSplit` | integers, dates, times, floats, `FixedSizeBinary` |
/// | `Alp` | `Float32`, `Float64` |
///
/// Text is checked to be UTF-8. Views and aligned PLAIN numbers point into `bytes`, and a `Vec<u8>` or
/// [`Buffer`] is not copied. The default [`Limits`] apply. Dictionaries have [`decode_dictionary`], and
/// levels [`decode_hybrid`] and [`decode_bit_packed`].
///
/// ```
/// use arrow_array::{cast::AsArray, types::Int32Type};
/// use arrow_schema::DataType;
/// use colbridge::parquet::encoding::{Encoding, decode};
///
/// let bytes = vec![0x80_u8, 1, 4, 5, 2, 2, 0, 0, 0, 0];
/// let array = decode(Encoding::DeltaBinaryPacked, bytes, &DataType::Int32, 5)?;
/// assert_eq!(array.as_primitive::<Int32Type>().values(), &[1, 2, 3, 4, 5]);
/// # Ok::<(), colbridge::Error>(())
/// ```
pub fn decode(
    encoding: Encoding,
    bytes: impl Into<Buffer>,
    data_type: &DataType,
    count: usize,
) -> Result<ArrayRef> {
    if encoding.uses_dictionary() || encoding == Encoding::BitPacked {
        return Err(in_parquet(invalid!("{encoding} has `decode_dictionary` or `decode_bit_packed`")));
    }
    decode_page(None, (encoding, bytes.into()), data_type, count).map_err(in_parquet)
}

/// Decodes `count` values given a dictionary page of `entry_count` PLAIN `entries`, and RLE_DICTIONARY
/// `indices`: one byte of bit width, then the hybrid's runs.
///
/// `data_type` is one that [`decode`] takes, or `Dictionary(Int32, _)` of text or bytes to keep the indices.
///
/// ```
/// use arrow_array::cast::AsArray;
/// use arrow_schema::DataType;
/// use colbridge::parquet::encoding::decode_dictionary;
///
/// // Two entries, and one-bit indices in a run of three ones.
/// let array = decode_dictionary(b"\x01\0\0\0a\x01\0\0\0b", 2, &[1, 6, 1], &DataType::Utf8, 3)?;
/// assert!(array.as_string::<i32>().iter().eq([Some("b"); 3]));
/// # Ok::<(), colbridge::Error>(())
/// ```
pub fn decode_dictionary(
    entries: impl Into<Buffer>,
    entry_count: usize,
    indices: impl Into<Buffer>,
    data_type: &DataType,
    count: usize,
) -> Result<ArrayRef> {
    let page = (Encoding::RleDictionary, indices.into());
    decode_page(Some((entries.into(), entry_count)), page, data_type, count).map_err(in_parquet)
}

/// Decodes `count` numbers of `bit_width` (at most 32) bits, such as levels, from the RLE/bit-packed hybrid
/// without a length in front.
///
/// ```
/// use colbridge::parquet::encoding::decode_hybrid;
///
/// assert_eq!(decode_hybrid(&[4 << 1, 5], 3, 4)?.values(), &[5, 5, 5, 5]);
/// # Ok::<(), colbridge::Error>(())
/// ```
pub fn decode_hybrid(bytes: impl Into<Buffer>, bit_width: u8, count: usize) -> Result<UInt32Array> {
    Hybrid::new(bytes.into(), bit_width.into()).and_then(|runs| numbers(runs, count)).map_err(in_parquet)
}

/// Decodes `count` numbers of `bit_width` (at most 32) bits from the deprecated BIT_PACKED encoding.
///
/// ```
/// use colbridge::parquet::encoding::decode_bit_packed;
///
/// assert_eq!(decode_bit_packed(&[0b00_01_10_11], 2, 4)?.values(), &[0, 1, 2, 3]);
/// # Ok::<(), colbridge::Error>(())
/// ```
pub fn decode_bit_packed(bytes: impl Into<Buffer>, bit_width: u8, count: usize) -> Result<UInt32Array> {
    let packed = Hybrid::packed(&bytes.into(), BitOrder::HighFirst, bit_width.into(), count);
    packed.and_then(|(runs, _)| numbers(runs, count)).map_err(in_parquet)
}

/// The values of a data page in `encoding`. Nulls are left out, as in a page, whose levels record them.
///
/// | Encoding | Arrays |
/// |---|---|
/// | `Plain` | all of the below |
/// | `Rle` | `Boolean`; the runs follow four bytes of length |
/// | `DeltaBinaryPacked` | integers, dates and times of 32 or 64 bits |
/// | `DeltaLengthByteArray` | text and bytes in any layout |
/// | `DeltaByteArray` | the same, `FixedSizeBinary` and `Float16` |
/// | `ByteStreamSplit` | integers, dates and times of 32 or 64 bits, floats, `FixedSizeBinary` |
///
/// Dictionaries have [`encode_dictionary`], and levels [`encode_hybrid`] and [`encode_bit_packed`].
///
/// ```
/// use colbridge::parquet::encoding::{Encoding, encode};
///
/// let bytes = encode(Encoding::DeltaBinaryPacked, &arrow_array::Int32Array::from(vec![1, 2, 3, 4, 5]))?;
/// assert_eq!(bytes, [0x80, 1, 4, 5, 2, 2, 0, 0, 0, 0]);
/// # Ok::<(), colbridge::Error>(())
/// ```
pub fn encode(encoding: Encoding, array: &dyn Array) -> Result<Vec<u8>> {
    let (physical, values) = physical_values(array).map_err(in_parquet)?;
    if !suits(encoding, physical) {
        return Err(in_parquet(invalid!("`encode` does not write {} as {encoding}", array.data_type())));
    }
    encode_values(&values, encoding).map_err(in_parquet)
}

/// A dictionary page and the data page that refers to it, from [`encode_dictionary`].
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct DictionaryPages {
    entry_count: usize,
    entries: Vec<u8>,
    indices: Vec<u8>,
}

impl DictionaryPages {
    /// The number of distinct values.
    pub fn entry_count(&self) -> usize {
        self.entry_count
    }

    /// The distinct values as PLAIN, in order of first appearance.
    pub fn entries(&self) -> &[u8] {
        &self.entries
    }

    /// Each value's entry as RLE_DICTIONARY: one byte of bit width, then the hybrid's runs.
    pub fn indices(&self) -> &[u8] {
        &self.indices
    }
}

/// Encodes any array that [`encode`] takes with a dictionary. Nulls are left out.
///
/// ```
/// use colbridge::parquet::encoding::encode_dictionary;
///
/// let pages = encode_dictionary(&arrow_array::Int32Array::from(vec![7, 9, 7]))?;
/// assert_eq!(pages.entry_count(), 2);
/// assert_eq!(pages.entries(), [7, 0, 0, 0, 9, 0, 0, 0]);
/// # Ok::<(), colbridge::Error>(())
/// ```
pub fn encode_dictionary(array: &dyn Array) -> Result<DictionaryPages> {
    let (_, values) = physical_values(array).map_err(in_parquet)?;
    let mut dictionary = Dictionary::new(values.layout());
    let mut numbers = Vec::new();
    dictionary.intern(&values, &mut numbers);
    check_page_bytes(dictionary.plain_bytes()).map_err(in_parquet)?;
    let entries = dictionary.look_up(0..dictionary.len()).encode(Encoding::Plain).into_owned();
    let mut indices = Vec::new();
    hybrid::encode_indices(&numbers, &mut indices);
    Ok(DictionaryPages { entry_count: dictionary.len(), entries, indices })
}

/// Numbers of `bit_width` bits, such as levels, in the RLE/bit-packed hybrid, without a length in front.
///
/// ```
/// use colbridge::parquet::encoding::encode_hybrid;
///
/// assert_eq!(encode_hybrid(&vec![5; 40].into(), 3)?, [40 << 1, 5]);
/// # Ok::<(), colbridge::Error>(())
/// ```
pub fn encode_hybrid(numbers: &UInt32Array, bit_width: u8) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    hybrid::encode(fitting(numbers, bit_width).map_err(in_parquet)?, bit_width.into(), &mut bytes);
    Ok(bytes)
}

/// Numbers of `bit_width` bits in the deprecated BIT_PACKED encoding: highest bit first, with no header.
///
/// ```
/// use colbridge::parquet::encoding::encode_bit_packed;
///
/// assert_eq!(encode_bit_packed(&vec![0, 1, 2, 3].into(), 2)?, [0b00_01_10_11]);
/// # Ok::<(), colbridge::Error>(())
/// ```
pub fn encode_bit_packed(numbers: &UInt32Array, bit_width: u8) -> Result<Vec<u8>> {
    let numbers = fitting(numbers, bit_width).map_err(in_parquet)?;
    let mut bytes = Vec::new();
    bitpack::pack(BitOrder::HighFirst, numbers, bit_width.into(), &mut bytes);
    Ok(bytes)
}

fn numbers(mut runs: Hybrid, count: usize) -> Result<UInt32Array> {
    Limits::default().check_decoded(count as u64, size_of::<u32>())?;
    let mut numbers = Pool::default().take::<u32>(count);
    runs.read(&mut numbers)?;
    Ok(UInt32Array::new(numbers.into_scalars(), None))
}

fn decode_page(
    dictionary: Option<(Buffer, usize)>,
    (encoding, bytes): (Encoding, Buffer),
    data_type: &DataType,
    count: usize,
) -> Result<ArrayRef> {
    let value_type = value_type(data_type)?;
    let limits = Limits::default();
    limits.check_decoded(count as u64, value_type.width())?;
    let mut decoder = ValueDecoder::new(value_type, limits, Pool::default());
    if let Some((entries, entry_count)) = dictionary {
        decoder.set_dictionary(entries, entry_count)?;
    }
    decoder.add_page(encoding, bytes, i32::MAX as usize, None)?;
    decoder.plan(count, true);
    decoder.decode(count, None, false)
}

fn value_type(data_type: &DataType) -> Result<ValueType> {
    use DataType::*;
    let is_bytes =
        |values: &DataType| values.is_string() || matches!(values, Binary | LargeBinary | BinaryView);
    let mut conversion = Conversion::Copy;
    let (physical, stored_width) = match data_type {
        Boolean => (PhysicalType::Boolean, 0),
        Int8 | Int16 | UInt8 | UInt16 => {
            conversion = Conversion::Narrow { signed: data_type.is_signed_integer() };
            (PhysicalType::Int32, 4)
        }
        Int32 | UInt32 | Date32 | Time32(_) | Decimal32(..) => (PhysicalType::Int32, 4),
        Int64 | UInt64 | Date64 | Time64(_) | Timestamp(..) | Duration(_) | Decimal64(..) => {
            (PhysicalType::Int64, 8)
        }
        Float16 => (PhysicalType::FixedLenByteArray, 2),
        Float32 => (PhysicalType::Float, 4),
        Float64 => (PhysicalType::Double, 8),
        FixedSizeBinary(width @ 0..) => (PhysicalType::FixedLenByteArray, *width as usize),
        Dictionary(keys, values) if **keys == Int32 && is_bytes(values) => (PhysicalType::ByteArray, 0),
        _ if is_bytes(data_type) => (PhysicalType::ByteArray, 0),
        _ => return Err(invalid!("{data_type} is not the type of a page's values")),
    };
    Ok(ValueType { physical, stored_width, conversion, data_type: data_type.clone() })
}

fn physical_values(array: &dyn Array) -> Result<(PhysicalType, Values)> {
    use DataType::*;
    let array = crate::arrays::expand(&make_array(array.to_data()))?;
    let physical = match array.data_type() {
        Boolean => PhysicalType::Boolean,
        Int32 | UInt32 | Date32 | Time32(_) | Decimal32(..) => PhysicalType::Int32,
        Int64 | UInt64 | Date64 | Time64(_) | Timestamp(..) | Duration(_) | Decimal64(..) => {
            PhysicalType::Int64
        }
        Float32 => PhysicalType::Float,
        Float64 => PhysicalType::Double,
        Utf8 | LargeUtf8 | Utf8View | Binary | LargeBinary | BinaryView => PhysicalType::ByteArray,
        Float16 | FixedSizeBinary(1..) => PhysicalType::FixedLenByteArray,
        other => return Err(invalid!("{other} has the layout of no physical type; cast it to one that has")),
    };
    Ok((physical, Values::of(&array)?.without_nulls(array.nulls())))
}

fn fitting(numbers: &UInt32Array, bit_width: u8) -> Result<&[u32]> {
    if bit_width > 32 {
        return Err(invalid!("a bit width is at most 32, not {bit_width}"));
    }
    if numbers.null_count() > 0 {
        return Err(invalid!("levels and indices cannot be null"));
    }
    let numbers = numbers.values();
    let largest = ((1u64 << bit_width) - 1) as u32;
    if numbers.iter().fold(0, |bits, number| bits | number) > largest
        && let Some(row) = numbers.iter().position(|&number| number > largest)
    {
        return Err(out_of_range!("{} does not fit {bit_width} bits", numbers[row]).at_row(row));
    }
    Ok(numbers)
}

fn in_parquet(error: Error) -> Error {
    error.in_format(Format::Parquet)
}
