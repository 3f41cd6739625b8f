//! Checks that views hold UTF-8.

use arrow_buffer::{Buffer, NullBuffer};

use super::view::{View, view_bytes};
use crate::kernels::simd::vectorized;
use crate::{Error, Result};

/// The high bit of each byte that an inline view holds.
pub(super) const INLINE_HIGH_BITS: u128 = 0x8080_8080_8080_8080_8080_8080 << 32;

/// Whether one pass over `whole`, in which all the values lie, shows that each is UTF-8.
/// It cannot when the bytes between them, such as lengths, are not text themselves.
pub(super) fn all_valid_within(whole: &[u8], views: &[u128], buffers: &[Buffer]) -> bool {
    is_ascii(whole)
        || simdutf8::basic::from_utf8(whole).is_ok()
            && views.iter().all(|view| splits_no_character(view_bytes(view, buffers)))
}

fn is_ascii(bytes: &[u8]) -> bool {
    vectorized(
        #[inline(always)]
        || {
            for block in bytes.chunks(2048) {
                if block.iter().fold(0, |bits, byte| bits | byte) >= 0x80 {
                    return false;
                }
            }
            true
        },
    )
}

/// For a piece of valid UTF-8: whether it starts and ends between characters.
#[inline]
fn splits_no_character(piece: &[u8]) -> bool {
    let from_end = |back: usize| piece.len().checked_sub(back).map_or(0, |at| piece[at]);
    let starts_inside = piece.first().is_some_and(|byte| byte & 0xc0 == 0x80);
    !starts_inside && from_end(1) < 0xc0 && from_end(2) < 0xe0 && from_end(3) < 0xf0
}

/// Checks value by value. One that is invalid beneath a null is emptied, as Arrow allows it nowhere.
pub(super) fn check_each(views: &mut [u128], buffers: &[Buffer], nulls: Option<&NullBuffer>) -> Result<()> {
    for (row, view) in views.iter_mut().enumerate() {
        if View(*view).is_inline() && *view & INLINE_HIGH_BITS == 0 {
            continue;
        }
        let value = view_bytes(view, buffers);
        if value.len() < 64 && value.is_ascii() || simdutf8::basic::from_utf8(value).is_ok() {
            continue;
        }
        if nulls.is_none_or(|nulls| nulls.is_valid(row)) {
            return Err(Error::invalid_utf8().at_row(row));
        }
        *view = 0;
    }
    Ok(())
}
