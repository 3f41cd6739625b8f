//! QBit: vectors that are stored as one plane for each bit of their items.

use std::sync::Arc;

use super::Type;
use crate::Result;
use crate::error::damaged;
use crate::kernels::bitmap::transpose_8x8;

/// As for a FixedString.
const LONGEST_ROW_BYTES: u64 = 0xff_ffff;

#[derive(Debug, PartialEq)]
pub(in crate::clickhouse) struct QBit {
    pub(in crate::clickhouse) item: Type,
    pub(in crate::clickhouse) dimension: usize,
    /// How many items share a set of planes.
    pub(in crate::clickhouse) stride: usize,
}

impl Type {
    pub(super) fn qbit(item: Self, dimension: u64, stride: u64) -> Result<Self> {
        let is_item = item.is_float() || item == Self::Int { signed: true, width: 1 };
        let row_bytes = dimension.saturating_mul(item.width().unwrap_or(0) as u64);
        let divides = stride == dimension || stride.is_multiple_of(8) && dimension.is_multiple_of(stride);
        if !is_item || !(1..=LONGEST_ROW_BYTES).contains(&row_bytes) || !divides {
            return Err(damaged!("QBit({}, {dimension}, {stride}) is not a valid type", item.brief()));
        }
        Ok(Self::QBit(Arc::new(QBit { item, dimension: dimension as usize, stride: stride as usize })))
    }
}

impl QBit {
    pub(in crate::clickhouse) fn item_bytes(&self) -> usize {
        self.item.width().unwrap_or(1)
    }

    /// The size of a row's items side by side.
    pub(in crate::clickhouse) fn row_bytes(&self) -> usize {
        self.dimension * self.item_bytes()
    }

    /// The size of a row in all planes, which are padded to whole bytes.
    pub(in crate::clickhouse) fn stored_bytes(&self) -> usize {
        self.dimension.next_multiple_of(8) * self.item_bytes()
    }

    /// Fills `items` from the planes of as many rows.
    pub(in crate::clickhouse) fn gather(&self, planes: &[u8], items: &mut [u8]) {
        let width = self.item_bytes();
        self.each_square(items.len() / self.row_bytes(), |square| {
            let bits = std::array::from_fn(|bit| planes[square.lowest_plane - bit * square.plane_bytes]);
            let bytes = transpose_8x8(u64::from_le_bytes(bits)).to_le_bytes();
            (0..square.items).for_each(|item| items[square.first_item + item * width] = bytes[item]);
        });
    }

    /// The inverse of [`Self::gather`].
    pub(in crate::clickhouse) fn scatter(&self, items: &[u8], planes: &mut [u8]) {
        let width = self.item_bytes();
        self.each_square(items.len() / self.row_bytes(), |square| {
            let byte_of =
                |item| if item < square.items { items[square.first_item + item * width] } else { 0 };
            let bits = transpose_8x8(u64::from_le_bytes(std::array::from_fn(byte_of))).to_le_bytes();
            (0..8).for_each(|bit| planes[square.lowest_plane - bit * square.plane_bytes] = bits[bit]);
        });
    }

    /// The planes of a group run from the highest bit down. In each, a row is a big-endian number whose bit i
    /// belongs to the group's item i.
    #[inline(always)]
    fn each_square(&self, rows: usize, mut visit: impl FnMut(Square)) {
        let width = self.item_bytes();
        let row_in_plane = self.stride.div_ceil(8);
        let plane_bytes = rows * row_in_plane;
        for group in 0..self.dimension / self.stride {
            for row in 0..rows {
                for byte in 0..width {
                    let plane = 8 * ((group + 1) * width - byte) - 1;
                    for octet in 0..row_in_plane {
                        visit(Square {
                            lowest_plane: plane * plane_bytes + (row + 1) * row_in_plane - 1 - octet,
                            plane_bytes,
                            first_item: (row * self.dimension + group * self.stride + 8 * octet) * width
                                + byte,
                            items: (self.stride - 8 * octet).min(8),
                        });
                    }
                }
            }
        }
    }
}

/// One byte of up to eight neighbouring items, and the eight bytes of planes that hold the same bits.
#[derive(Clone, Copy)]
struct Square {
    /// The position of the byte with their lowest bits. Each higher bit lies one plane earlier.
    lowest_plane: usize,
    plane_bytes: usize,
    first_item: usize,
    items: usize,
}
