//! The encoders: from Arrow arrays to the bytes of a page.

mod delta;
mod dictionary;
pub(crate) mod hybrid;
mod memo;
mod page;
mod values;

pub(crate) use dictionary::Dictionary;
pub(super) use page::encode_values;
pub(crate) use page::{PageValues, check_page_bytes};
pub(crate) use values::{Layout, Values};

use crate::parquet::metadata::{Encoding, PhysicalType};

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
