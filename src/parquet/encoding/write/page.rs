//! The values of one page, gathered as PLAIN and turned into any other encoding at the end.

use std::borrow::Cow;

use super::values::{Layout, Values};
use super::{delta, hybrid};
use crate::Result;
use crate::error::out_of_range;
use crate::kernels::cast::{load, unaligned};
use crate::kernels::simd::vectorized;
use crate::kernels::views::{Lengths, append_concat};
use crate::kernels::{Pool, Word, bitmap};
use crate::parquet::metadata::Encoding;

pub(crate) struct PageValues {
    layout: Layout,
    /// Booleans are a byte each here.
    plain: Vec<u8>,
}

impl PageValues {
    pub(crate) fn new(layout: Layout) -> Self {
        Self { layout, plain: Vec::new() }
    }

    pub(crate) fn plain_bytes(&self) -> usize {
        self.plain.len()
    }

    pub(crate) fn clear(&mut self) {
        self.plain.clear();
    }

    pub(crate) fn push(&mut self, values: &Values) -> Result<()> {
        let start = self.plain.len();
        let bytes = values.plain_bytes();
        check_page_bytes(start + bytes)?;
        if self.layout == Layout::Variable {
            append_concat(values.cells(), values.buffers(), Lengths::U32, bytes, &mut self.plain);
        } else {
            self.plain.extend_from_slice(values.cells());
        }
        Ok(())
    }

    /// Adds one value, given as [`Values::get`] gives it.
    #[inline]
    pub(crate) fn push_one(&mut self, value: &[u8]) {
        if self.layout == Layout::Variable {
            self.plain.extend_from_slice(&(value.len() as u32).to_le_bytes());
        }
        self.plain.extend_from_slice(value);
    }

    /// The PLAIN bytes of values that are not booleans.
    pub(crate) fn into_plain(self) -> Vec<u8> {
        self.plain
    }

    /// The values in `encoding`, which suits their type and needs no dictionary.
    pub(crate) fn encode(&self, encoding: Encoding) -> Cow<'_, [u8]> {
        encode_plain(&self.plain, self.layout, encoding)
    }
}

/// `values` as one page in `encoding`, without a copy in between where their cells are PLAIN already.
pub(crate) fn encode_values(values: &Values, encoding: Encoding) -> Result<Vec<u8>> {
    let layout = values.layout();
    if layout != Layout::Variable {
        check_page_bytes(values.plain_bytes())?;
        return Ok(encode_plain(values.cells(), layout, encoding).into_owned());
    }
    let mut page = PageValues::new(layout);
    page.push(values)?;
    Ok(if encoding == Encoding::Plain { page.into_plain() } else { page.encode(encoding).into_owned() })
}

fn encode_plain(plain: &[u8], layout: Layout, encoding: Encoding) -> Cow<'_, [u8]> {
    let width = layout.cell_bytes();
    let mut bytes = Vec::new();
    let out = &mut bytes;
    match (encoding, layout) {
        (Encoding::Rle, _) => hybrid::encode_with_length(plain, 1, out),
        (_, Layout::Boolean) => {
            out.extend_from_slice(
                &bitmap::nonzero(plain, &Pool::default()).values()[..plain.len().div_ceil(8)],
            );
        }
        (Encoding::DeltaBinaryPacked, Layout::Word32) => delta::encode_integers::<i32>(plain, out),
        (Encoding::DeltaBinaryPacked, _) => delta::encode_integers::<i64>(plain, out),
        (Encoding::DeltaLengthByteArray, _) => delta::encode_lengths(byte_arrays(plain), out),
        (Encoding::DeltaByteArray, Layout::Variable) => delta::encode_prefixes(byte_arrays(plain), out),
        (Encoding::DeltaByteArray, _) => delta::encode_prefixes(plain.chunks_exact(width), out),
        (Encoding::ByteStreamSplit, _) => split_streams(plain, width, out),
        _ => return Cow::Borrowed(plain),
    }
    Cow::Owned(bytes)
}

/// Page sizes and the lengths of values are signed 32-bit numbers.
pub(crate) fn check_page_bytes(bytes: usize) -> Result<i32> {
    i32::try_from(bytes)
        .map_err(|_| out_of_range!("{bytes} bytes have to lie in one page, which holds less than 2 GiB"))
}

fn byte_arrays(mut plain: &[u8]) -> impl Iterator<Item = &[u8]> + Clone {
    std::iter::from_fn(move || {
        let len = load::<u32>(plain, 0)?;
        let (value, rest) = plain[4..].split_at(len as usize);
        plain = rest;
        Some(value)
    })
}

/// BYTE_STREAM_SPLIT: the first bytes of all values, then their second bytes, and so on.
fn split_streams(plain: &[u8], width: usize, out: &mut Vec<u8>) {
    #[inline(always)]
    fn split_words<T: Word>(plain: &[u8], out: &mut Vec<u8>) {
        let start = out.len();
        let count = plain.len() / size_of::<T>();
        out.resize(start + plain.len(), 0);
        for (byte, stream) in out[start..].chunks_exact_mut(count.max(1)).enumerate() {
            for (slot, word) in stream.iter_mut().zip(unaligned::<T>(plain)) {
                *slot = (word.to_bits() >> (8 * byte)) as u8;
            }
        }
    }
    vectorized(
        #[inline(always)]
        || match width {
            2 => split_words::<u16>(plain, out),
            4 => split_words::<u32>(plain, out),
            8 => split_words::<u64>(plain, out),
            _ => (0..width).for_each(|byte| out.extend(plain.chunks_exact(width).map(|value| value[byte]))),
        },
    );
}
