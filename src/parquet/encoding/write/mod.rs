//! The encoders: from Arrow arrays to the bytes of a page.

mod delta;
mod dictionary;
pub(crate) mod hybrid;
mod memo;
mod page;
mod values;

use arrow_array::{Array, UInt32Array, make_array};
use arrow_schema::DataType;

pub(crate) use dictionary::Dictionary;
pub(crate) use page::{PageValues, check_page_bytes};
pub(crate) use values::{Layout, Values};

use crate::error::{invalid, out_of_range};
use crate::kernels::bitpack::{self, BitOrder};
use crate::parquet::metadata::{Encoding, PhysicalType};
use crate::{Error, Format, Result};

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
    page::encode_values(&values, encoding).map_err(in_parquet)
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
pub fn encode_hybrid(numbers: &UInt32Array, bit_width: u8) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    hybrid::encode(fitting(numbers, bit_width).map_err(in_parquet)?, bit_width.into(), &mut bytes);
    Ok(bytes)
}

/// Numbers of `bit_width` bits in the deprecated BIT_PACKED encoding: highest bit first, with no header.
pub fn encode_bit_packed(numbers: &UInt32Array, bit_width: u8) -> Result<Vec<u8>> {
    let numbers = fitting(numbers, bit_width).map_err(in_parquet)?;
    let mut bytes = Vec::new();
    bitpack::pack(BitOrder::HighFirst, numbers, bit_width.into(), &mut bytes);
    Ok(bytes)
}

/// Whether [`PageValues::encode`] writes values of that type in `encoding`.
pub(crate) fn suits(encoding: Encoding, physical: PhysicalType) -> bool {
    use PhysicalType::*;
    match encoding {
        Encoding::Plain => true,
        Encoding::Rle => physical == Boolean,
        Encoding::DeltaBinaryPacked => matches!(physical, Int32 | Int64),
        Encoding::DeltaLengthByteArray => physical == ByteArray,
        Encoding::DeltaByteArray => matches!(physical, ByteArray | FixedLenByteArray),
        Encoding::ByteStreamSplit => matches!(physical, Int32 | Int64 | Float | Double | FixedLenByteArray),
        Encoding::PlainDictionary | Encoding::RleDictionary | Encoding::BitPacked | Encoding::Alp => false,
    }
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
