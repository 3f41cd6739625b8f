//! Integer streams in either version. They are signed if the type that they are read as is.

use super::rle_v1::{self, V1};
use super::rle_v2::V2;
use super::rle_v2_write::{self, Widths};
use super::runs;
use crate::Result;
use crate::kernels::{Lease, Word};
use crate::orc::stream::Stream;

/// The version of integer run-length encoding, which a column's encoding in the stripe footer tells.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum RleVersion {
    /// `DIRECT` and `DICTIONARY`.
    V1,
    /// `DIRECT_V2` and `DICTIONARY_V2`.
    V2,
}

/// The next `count` integers, at the front of room for `room`.
pub(in crate::orc) fn read_integers<T: Word>(
    stream: &mut Stream,
    version: RleVersion,
    count: usize,
    room: usize,
) -> Result<Lease<T>> {
    match version {
        RleVersion::V1 => runs::read::<T, V1>(stream, count, room),
        RleVersion::V2 => runs::read::<T, V2>(stream, count, room),
    }
}

/// How an integer stream is written.
#[derive(Debug, Clone, Copy)]
pub(in crate::orc) struct IntegerFormat {
    pub(in crate::orc) version: RleVersion,
    pub(in crate::orc) signed: bool,
    pub(in crate::orc) widths: Widths,
}

/// Appends whole runs that hold `values`. Unsigned ones are given by their bits.
pub(in crate::orc) fn write_integers(values: &[i64], format: IntegerFormat, out: &mut Vec<u8>) {
    match format.version {
        RleVersion::V1 => rle_v1::write(values, format.signed, out),
        RleVersion::V2 => rle_v2_write::write(values, format.signed, format.widths, out),
    }
}
