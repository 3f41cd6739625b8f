//! One interface over the codec crates.

mod compress;
mod decompress;
mod whole_file;

use std::fmt;
use std::str::FromStr;

pub(crate) use compress::Compressor;
pub(crate) use decompress::Decompressor;
pub(crate) use whole_file::{CompressWhole, Wrapper};

use crate::error::{invalid, unsupported};
use crate::{Error, Result};

/// A compression codec. Each format has some of them, in its own framing.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Compression {
    /// No compression.
    None,
    /// Snappy.
    Snappy,
    /// Deflate as gzip. Formats with one kind of deflate take this and `Zlib` alike.
    Gzip,
    /// Deflate as zlib.
    Zlib,
    /// LZ4.
    Lz4,
    /// Zstandard.
    Zstd,
    /// Brotli.
    Brotli,
    /// LZO, which is only read.
    Lzo,
}

const NAMES: [(Compression, &str); 8] = [
    (Compression::None, "none"),
    (Compression::Snappy, "snappy"),
    (Compression::Gzip, "gzip"),
    (Compression::Zlib, "zlib"),
    (Compression::Lz4, "lz4"),
    (Compression::Zstd, "zstd"),
    (Compression::Brotli, "brotli"),
    (Compression::Lzo, "lzo"),
];

impl Compression {
    /// The bare codec of this name.
    pub(crate) fn codec(self) -> Option<Codec> {
        match self {
            Self::None => None,
            Self::Snappy => Some(Codec::Snappy),
            Self::Gzip => Some(Codec::Gzip),
            Self::Zlib => Some(Codec::Zlib),
            Self::Lz4 => Some(Codec::Lz4),
            Self::Zstd => Some(Codec::Zstd),
            Self::Brotli => Some(Codec::Brotli),
            Self::Lzo => Some(Codec::Lzo),
        }
    }
}

impl fmt::Display for Compression {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(NAMES.iter().find(|(compression, _)| compression == self).map_or("", |(_, name)| name))
    }
}

impl FromStr for Compression {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let name = if text.eq_ignore_ascii_case("uncompressed") { "none" } else { text };
        let found = NAMES.iter().find(|(_, known)| known.eq_ignore_ascii_case(name));
        found.map(|(compression, _)| *compression).ok_or_else(|| {
            invalid!("unknown codec {text:?}; choose one of {}", NAMES.map(|(_, name)| name).join(", "))
        })
    }
}

/// A kind of compressed block, without any format's framing.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Codec {
    /// A raw block.
    Snappy,
    /// One gzip member or several.
    Gzip,
    Zlib,
    /// Deflate with no wrapper.
    Deflate,
    /// A raw block.
    Lz4,
    /// One frame or several.
    Zstd,
    Brotli,
    /// A raw LZO1X block.
    Lzo,
}

impl Codec {
    /// Refuses a codec that this build lacks.
    pub(crate) fn check_enabled(self) -> Result<()> {
        let (enabled, feature) = match self {
            Self::Snappy => (cfg!(feature = "snappy"), "snappy"),
            Self::Gzip | Self::Zlib | Self::Deflate => (cfg!(feature = "gzip"), "gzip"),
            Self::Lz4 => (cfg!(feature = "lz4"), "lz4"),
            Self::Zstd => (cfg!(feature = "zstd"), "zstd"),
            Self::Brotli => (cfg!(feature = "brotli"), "brotli"),
            Self::Lzo => (cfg!(feature = "lzo"), "lzo"),
        };
        if enabled {
            Ok(())
        } else {
            Err(unsupported!("{self:?} compression needs the cargo feature `{feature}`"))
        }
    }

    /// The most that `packed` bytes can expand to, which exposes a false size before room is made for it.
    pub(crate) fn largest_output(self, packed: usize) -> usize {
        let ratio = match self {
            Self::Snappy => 22,
            Self::Lz4 | Self::Lzo => 256,
            Self::Gzip | Self::Zlib | Self::Deflate => 1032,
            Self::Zstd => 1 << 15,
            Self::Brotli => 1 << 23,
        };
        packed.saturating_mul(ratio)
    }
}

#[cfg(all(
    test,
    feature = "snappy",
    feature = "gzip",
    feature = "lz4",
    feature = "zstd",
    feature = "brotli"
))]
mod tests {
    use super::*;
    use crate::kernels::Pool;

    #[test]
    fn every_codec_round_trips_and_notices_a_wrong_size_or_a_cut() {
        use Codec::*;
        for codec in [Snappy, Gzip, Zlib, Deflate, Lz4, Zstd, Brotli] {
            let mut compressor = Compressor::new(codec, None).unwrap();
            let mut decompressor = Decompressor::new(codec);
            for plain in [b"a few words, a few words".repeat(300), vec![0; 1 << 20], vec![7]] {
                let mut packed = vec![0xaa];
                let pool = Pool::default();
                compressor.compress(&plain, &mut packed).unwrap();
                assert_eq!(decompressor.exact(&packed[1..], plain.len(), &pool).unwrap().as_slice(), plain);
                for (bytes, size) in [
                    (&packed[1..], plain.len() - 1),
                    (&packed[1..], plain.len() + 1),
                    (&packed[1..packed.len() - 1], plain.len()),
                ] {
                    assert!(decompressor.exact(bytes, size, &pool).is_err(), "{codec:?} {size}");
                }
            }
        }
    }
}
