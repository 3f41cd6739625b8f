//! Decompresses blocks into memory of a known size.

use arrow_buffer::Buffer;

use super::Codec;
use crate::Result;
use crate::error::damaged;
use crate::kernels::Pool;

/// A codec with its reusable state, which is made on first use.
pub(crate) struct Decompressor {
    codec: Codec,
    #[cfg(feature = "gzip")]
    deflate: Option<flate2::Decompress>,
}

#[cfg(feature = "zstd")]
thread_local! {
    /// A context is large, so the columns that a thread decodes share one, which also stays in cache.
    static ZSTD: std::cell::RefCell<zstd::zstd_safe::DCtx<'static>> = std::cell::RefCell::default();
}

impl Decompressor {
    pub(crate) fn new(codec: Codec) -> Self {
        Self {
            codec,
            #[cfg(feature = "gzip")]
            deflate: None,
        }
    }

    /// Decompresses a block that claims to hold `size` bytes, a number that has passed the limits.
    pub(crate) fn exact(&mut self, packed: &[u8], size: usize, pool: &Pool) -> Result<Buffer> {
        if size > self.codec.largest_output(packed.len()) {
            return Err(damaged!("{} bytes of {:?} data cannot hold {size} bytes", packed.len(), self.codec));
        }
        let mut plain = pool.take::<u8>(size);
        match self.decompress(packed, &mut plain)? {
            written if written == size => Ok(plain.into_buffer()),
            written => Err(damaged!("{:?} data holds {written} bytes instead of {size}", self.codec)),
        }
    }

    /// Decompresses a block into the front of `out` and returns its size. One that does not fit is an error.
    #[cfg_attr(not(feature = "zstd"), allow(unused_variables))]
    pub(crate) fn decompress(&mut self, packed: &[u8], out: &mut [u8]) -> Result<usize> {
        let codec = self.codec;
        let broken = |cause: &dyn std::fmt::Display| damaged!("{codec:?} data does not decompress: {cause}");
        match codec {
            #[cfg(feature = "snappy")]
            Codec::Snappy => {
                snap::raw::Decoder::new().decompress(packed, out).map_err(|error| broken(&error))
            }
            #[cfg(feature = "gzip")]
            Codec::Gzip => {
                read_all(flate2::bufread::MultiGzDecoder::new(packed), out).map_err(|error| broken(&error))
            }
            #[cfg(feature = "gzip")]
            Codec::Zlib | Codec::Deflate => {
                let state = self.deflate.get_or_insert_with(|| flate2::Decompress::new(codec == Codec::Zlib));
                state.reset(codec == Codec::Zlib);
                match state.decompress(packed, out, flate2::FlushDecompress::Finish) {
                    Ok(flate2::Status::StreamEnd) => Ok(state.total_out() as usize),
                    Ok(_) => Err(broken(&"it is cut off or larger than declared")),
                    Err(error) => Err(broken(&error)),
                }
            }
            #[cfg(feature = "lz4")]
            Codec::Lz4 => lz4_flex::block::decompress_into(packed, out).map_err(|error| broken(&error)),
            #[cfg(feature = "zstd")]
            Codec::Zstd => ZSTD
                .with_borrow_mut(|context| context.decompress(out, packed))
                .map_err(|code| broken(&zstd::zstd_safe::get_error_name(code))),
            #[cfg(feature = "brotli")]
            Codec::Brotli => {
                read_all(brotli::Decompressor::new(packed, 32 << 10), out).map_err(|error| broken(&error))
            }
            #[cfg(feature = "lzo")]
            Codec::Lzo => lzo::decompress_into(packed, out).map_err(|error| broken(&error)),
            #[allow(unreachable_patterns, reason = "reached when a codec's feature is off")]
            _ => codec.check_enabled().map(|()| 0),
        }
    }
}

#[cfg(any(feature = "gzip", feature = "brotli"))]
fn read_all(mut decoder: impl std::io::Read, out: &mut [u8]) -> std::io::Result<usize> {
    let mut filled = 0;
    while filled < out.len() {
        match decoder.read(&mut out[filled..])? {
            0 => return Ok(filled),
            count => filled += count,
        }
    }
    match decoder.read(&mut [0])? {
        0 => Ok(filled),
        _ => Err(std::io::Error::other("it is larger than declared")),
    }
}
