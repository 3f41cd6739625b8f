//! Sources that can be read at any position.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::sync::Arc;

use arrow_buffer::Buffer;

use crate::error::damaged;
use crate::kernels::Pool;
use crate::{Error, Result};

/// Bytes that can be read at any position, as Parquet and ORC need.
///
/// A [`Buffer`] is the fastest source in memory, because arrays can point into it. `Vec<u8>` and
/// `bytes::Bytes` become one without a copy through `Buffer::from`.
///
/// ```
/// use colbridge::ByteSource;
///
/// /// A file that lies within another, as in an archive.
/// struct Member<S> {
///     archive: S,
///     start: u64,
///     size: u64,
/// }
///
/// impl<S: ByteSource> ByteSource for Member<S> {
///     fn size(&self) -> std::io::Result<u64> {
///         Ok(self.size)
///     }
///
///     fn read_at(&self, offset: u64, out: &mut [u8]) -> std::io::Result<()> {
///         self.archive.read_at(self.start + offset, out)
///     }
/// }
///
/// # #[cfg(feature = "orc")] {
/// # let batch = arrow_array::record_batch!(("n", Int32, [1, 2, 3]))?;
/// # let builder = colbridge::orc::WriterBuilder::new().with_compression(colbridge::Compression::None);
/// # let mut writer = builder.build(Vec::new(), batch.schema())?;
/// # writer.write(&batch)?;
/// # let file = writer.into_inner()?;
/// let archive = [b"header".as_slice(), &file, b"trailer"].concat();
/// let member = Member { archive, start: 6, size: file.len() as u64 };
/// let mut reader = colbridge::orc::ReaderBuilder::new().build(member)?;
/// assert_eq!(reader.next_batch()?, Some(batch));
/// # }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub trait ByteSource: Send + Sync {
    /// The number of bytes.
    fn size(&self) -> io::Result<u64>;

    /// Fills all of `out` with the bytes from `offset` on.
    fn read_at(&self, offset: u64, out: &mut [u8]) -> io::Result<()>;

    /// All the bytes, if they are in memory already.
    fn as_buffer(&self) -> Option<&Buffer> {
        None
    }
}

impl ByteSource for File {
    fn size(&self) -> io::Result<u64> {
        Ok(self.metadata()?.len())
    }

    #[cfg(unix)]
    fn read_at(&self, offset: u64, out: &mut [u8]) -> io::Result<()> {
        std::os::unix::fs::FileExt::read_exact_at(self, out, offset)
    }

    #[cfg(windows)]
    fn read_at(&self, offset: u64, out: &mut [u8]) -> io::Result<()> {
        let mut done = 0;
        while done < out.len() {
            match std::os::windows::fs::FileExt::seek_read(self, &mut out[done..], offset + done as u64)? {
                0 => return Err(io::ErrorKind::UnexpectedEof.into()),
                count => done += count,
            }
        }
        Ok(())
    }

    #[cfg(not(any(unix, windows)))]
    fn read_at(&self, _: u64, _: &mut [u8]) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}

impl ByteSource for Buffer {
    fn size(&self) -> io::Result<u64> {
        Ok(self.len() as u64)
    }

    fn read_at(&self, offset: u64, out: &mut [u8]) -> io::Result<()> {
        self.as_slice().read_at(offset, out)
    }

    fn as_buffer(&self) -> Option<&Buffer> {
        Some(self)
    }
}

impl ByteSource for [u8] {
    fn size(&self) -> io::Result<u64> {
        Ok(self.len() as u64)
    }

    fn read_at(&self, offset: u64, out: &mut [u8]) -> io::Result<()> {
        let mut rest = usize::try_from(offset).ok().and_then(|start| self.get(start..)).unwrap_or_default();
        io::Read::read_exact(&mut rest, out)
    }
}

impl ByteSource for Vec<u8> {
    fn size(&self) -> io::Result<u64> {
        self.as_slice().size()
    }

    fn read_at(&self, offset: u64, out: &mut [u8]) -> io::Result<()> {
        self.as_slice().read_at(offset, out)
    }
}

macro_rules! forward_source {
    ($($pointer:ty),*) => {$(
        impl<S: ByteSource + ?Sized> ByteSource for $pointer {
            fn size(&self) -> io::Result<u64> {
                (**self).size()
            }

            fn read_at(&self, offset: u64, out: &mut [u8]) -> io::Result<()> {
                (**self).read_at(offset, out)
            }

            fn as_buffer(&self) -> Option<&Buffer> {
                (**self).as_buffer()
            }
        }
    )*};
}
forward_source!(&S, Box<S>, Arc<S>);

/// A source from its start to its end.
pub(crate) struct Sequential<S> {
    source: S,
    unread: Range<u64>,
}

impl<S: ByteSource> Sequential<S> {
    pub(crate) fn new(source: S) -> io::Result<Self> {
        Ok(Self { unread: 0..source.size()?, source })
    }
}

impl<S: ByteSource> io::Read for Sequential<S> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = (self.unread.end - self.unread.start).min(out.len() as u64);
        self.source.read_at(self.unread.start, &mut out[..count as usize])?;
        self.unread.start += count;
        Ok(count as usize)
    }
}

/// Reads a range that comes from the file itself and so may lie outside it.
pub(crate) fn read_range(source: &dyn ByteSource, range: Range<u64>, pool: &Pool) -> Result<Buffer> {
    let size = source.size()?;
    if range.start > range.end || range.end > size {
        return Err(damaged!("bytes {range:?} lie outside the file of {size} bytes"));
    }
    fetch(source, &range, pool)
}

/// Reads a range that is known to lie in the source.
pub(crate) fn fetch(source: &dyn ByteSource, range: &Range<u64>, pool: &Pool) -> Result<Buffer> {
    let length = (range.end - range.start) as usize;
    if let Some(all) = source.as_buffer().filter(|all| range.end <= all.len() as u64) {
        return Ok(all.slice_with_length(range.start as usize, length));
    }
    let mut bytes = pool.take::<u8>(length);
    source.read_at(range.start, &mut bytes).map_err(|error| Error::from(error).at_byte(range.start))?;
    Ok(bytes.into_buffer())
}
