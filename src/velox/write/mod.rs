//! What the writers share.

mod column;
mod framed;
mod scalars;

pub(super) use column::{Column, Data, Splitter, empty_batch};
pub(super) use framed::{Frame, Framed, Packer, Pieces, codec_of};

use crate::Result;
use crate::error::out_of_range;

/// A size or count, which every format stores as a signed 32-bit number.
pub(super) fn stored_count(count: usize) -> Result<[u8; 4]> {
    let too_large =
        |_| out_of_range!("a row takes over 2 GiB, which the format's 32-bit sizes cannot express");
    i32::try_from(count).map(i32::to_le_bytes).map_err(too_large)
}
