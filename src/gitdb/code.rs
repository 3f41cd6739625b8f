//! The type codes: the low four bits of a header.

pub(super) const VARINT: u8 = 0;
pub(super) const FLOAT: u8 = 1;
pub(super) const STRING: u8 = 2;
pub(super) const DECIMAL: u8 = 3;
pub(super) const RATIONAL: u8 = 4;
pub(super) const FALSE: u8 = 5;
pub(super) const TRUE: u8 = 6;
pub(super) const LOB: u8 = 7;
pub(super) const LIST: u8 = 8;
pub(super) const NULL: u8 = 9;
pub(super) const EOR: u8 = 10;
pub(super) const ROWLEFT: u8 = 11;
pub(super) const RESET: u8 = 13;
pub(super) const TUPLE: u8 = 14;
pub(super) const POP: u8 = 15;

/// Whether `code` may name the items of a packed list. These all have a body, so each item costs a byte.
pub(super) fn has_body(code: u8) -> bool {
    matches!(code, VARINT | FLOAT | STRING | DECIMAL | RATIONAL | LOB | LIST | TUPLE)
}
