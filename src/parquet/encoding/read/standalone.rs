//! The decoders as functions from bytes to an array.

use arrow_array::{ArrayRef, UInt32Array};
use arrow_buffer::Buffer;
use arrow_schema::DataType;

use super::{Conversion, Hybrid, ValueDecoder, ValueType};
use crate::error::invalid;
use crate::kernels::Pool;
use crate::kernels::bitpack::BitOrder;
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
pub fn decode_hybrid(bytes: impl Into<Buffer>, bit_width: u8, count: usize) -> Result<UInt32Array> {
    Hybrid::new(bytes.into(), bit_width.into()).and_then(|runs| numbers(runs, count)).map_err(in_parquet)
}

/// Decodes `count` numbers of `bit_width` (at most 32) bits from the deprecated BIT_PACKED encoding.
pub fn decode_bit_packed(bytes: impl Into<Buffer>, bit_width: u8, count: usize) -> Result<UInt32Array> {
    let packed = Hybrid::packed(&bytes.into(), BitOrder::HighFirst, bit_width.into(), count);
    packed.and_then(|(runs, _)| numbers(runs, count)).map_err(in_parquet)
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

fn in_parquet(error: Error) -> Error {
    error.in_format(Format::Parquet)
}
