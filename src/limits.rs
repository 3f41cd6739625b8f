//! Bounds on what untrusted input may ask for.

use crate::{Error, ErrorKind, Result};

/// Bounds on what an input may ask for. The defaults lie above what real files hold.
///
/// ```
/// # #[cfg(feature = "clickhouse")] {
/// use colbridge::{ErrorKind, Limits};
///
/// let two_columns = b"\x02\x01\x01a\x05UInt8\x07\x01b\x05UInt8\x09";
/// let builder = colbridge::clickhouse::ReaderBuilder::new().with_limits(Limits::default().with_max_columns(1));
/// assert_eq!(builder.build(&two_columns[..]).unwrap_err().kind(), ErrorKind::Limit);
/// # }
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Limits {
    depth: usize,
    columns: usize,
    footer_bytes: usize,
    decoded_bytes: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self { depth: 128, columns: 1_000_000, footer_bytes: 1 << 30, decoded_bytes: 1 << 31 }
    }
}

impl Limits {
    /// How deeply types and values may nest (default 128). Each level takes stack space.
    #[must_use]
    pub fn with_max_depth(self, depth: usize) -> Self {
        Self { depth, ..self }
    }

    /// How many columns, nested ones included, a schema may have (default one million).
    #[must_use]
    pub fn with_max_columns(self, columns: usize) -> Self {
        Self { columns, ..self }
    }

    /// The size of a footer, after decompression (default 1 GiB).
    #[must_use]
    pub fn with_max_footer_bytes(self, footer_bytes: usize) -> Self {
        Self { footer_bytes, ..self }
    }

    /// The decoded size of one page, block or batch (default 2 GiB).
    #[must_use]
    pub fn with_max_decoded_bytes(self, decoded_bytes: usize) -> Self {
        Self { decoded_bytes, ..self }
    }

    pub(crate) fn max_decoded_bytes(&self) -> usize {
        self.decoded_bytes
    }

    #[inline]
    pub(crate) fn check_depth(&self, depth: usize) -> Result<()> {
        check(depth as u64, self.depth, "levels of nesting", "depth").map(drop)
    }

    #[inline]
    pub(crate) fn check_columns(&self, columns: u64) -> Result<usize> {
        check(columns, self.columns, "columns", "columns")
    }

    #[inline]
    pub(crate) fn check_footer(&self, bytes: u64) -> Result<usize> {
        check(bytes, self.footer_bytes, "bytes of footer", "footer-bytes")
    }

    /// The byte size of `count` values of `width` bytes, if it is allowed.
    #[inline]
    pub(crate) fn check_decoded(&self, count: u64, width: usize) -> Result<usize> {
        check(count.saturating_mul(width as u64), self.decoded_bytes, "decoded bytes", "decoded-bytes")
    }
}

#[inline]
fn check(amount: u64, limit: usize, what: &str, flag: &str) -> Result<usize> {
    if amount <= limit as u64 { Ok(amount as usize) } else { Err(exceeded(amount, limit, what, flag)) }
}

#[cold]
fn exceeded(amount: u64, limit: usize, what: &str, flag: &str) -> Error {
    let text =
        format!("{amount} {what} exceed the limit of {limit}; raise it with `--max-{flag}` or `Limits`");
    Error::new(ErrorKind::Limit, text)
}
