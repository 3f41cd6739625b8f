//! The sink as an encoder sees it.

use std::io::{ErrorKind, IoSlice, Write};

use crate::Result;

/// Writes of this size or more go to the sink directly; smaller ones are gathered. File systems take twice
/// as long over the same bytes in writes of 64 KiB.
const DIRECT_WRITE: usize = 256 << 10;
/// Pieces that average less than this are quicker to copy than to list.
const SMALL_PIECE: usize = 1 << 10;

/// A sink that knows its position and gathers small writes.
pub(crate) struct Output<'a> {
    sink: &'a mut dyn Write,
    gathered: &'a mut Vec<u8>,
    position: u64,
}

impl<'a> Output<'a> {
    pub(crate) fn new(sink: &'a mut dyn Write, gathered: &'a mut Vec<u8>, position: u64) -> Self {
        Self { sink, gathered, position }
    }

    /// The number of bytes written since the start of the file.
    pub(crate) fn position(&self) -> u64 {
        self.position
    }

    pub(crate) fn write(&mut self, bytes: &[u8]) -> Result<()> {
        if self.gathered.len() + bytes.len() >= 2 * DIRECT_WRITE || bytes.len() >= DIRECT_WRITE {
            self.drain()?;
        }
        if bytes.len() >= DIRECT_WRITE {
            self.sink.write_all(bytes)?;
        } else {
            self.gathered.extend_from_slice(bytes);
        }
        self.position += bytes.len() as u64;
        Ok(())
    }

    /// Writes `pieces` in order. When they are large together, a sink that takes vectored writes gets them
    /// without a copy.
    pub(crate) fn write_pieces<'p>(&mut self, pieces: impl IntoIterator<Item = &'p [u8]>) -> Result<()> {
        let mut slices: Vec<_> = pieces.into_iter().filter(|it| !it.is_empty()).map(IoSlice::new).collect();
        let mut bytes = slices.iter().map(|slice| slice.len()).sum::<usize>();
        let mut rest = &mut slices[..];
        while bytes >= DIRECT_WRITE.max(rest.len() * SMALL_PIECE) {
            self.drain()?;
            let written = match self.sink.write_vectored(rest) {
                Err(error) if error.kind() == ErrorKind::Interrupted => continue,
                outcome => outcome?,
            };
            let takes_one_at_a_time = written <= rest[0].len();
            IoSlice::advance_slices(&mut rest, written);
            bytes -= written;
            self.position += written as u64;
            if takes_one_at_a_time {
                break;
            }
        }
        rest.iter().try_for_each(|slice| self.write(slice))
    }

    /// Hands the gathered bytes to the sink.
    pub(crate) fn drain(&mut self) -> Result<()> {
        self.sink.write_all(self.gathered)?;
        self.gathered.clear();
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Takes at most so many bytes a call, from one slice or from all, and is interrupted every other time.
    struct Choppy {
        most: usize,
        is_vectored: bool,
        calls: usize,
        bytes: Vec<u8>,
    }

    impl Write for Choppy {
        fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
            self.write_vectored(&[IoSlice::new(bytes)])
        }

        fn write_vectored(&mut self, slices: &[IoSlice<'_>]) -> std::io::Result<usize> {
            self.calls += 1;
            if self.calls % 2 == 1 {
                return Err(ErrorKind::Interrupted.into());
            }
            let start = self.bytes.len();
            let slices = if self.is_vectored { slices } else { &slices[..1] };
            self.bytes.extend(slices.iter().flat_map(|slice| slice.iter()).take(self.most));
            Ok(self.bytes.len() - start)
        }

        fn flush(&mut self) -> std::io::Result<()> {
            Ok(())
        }
    }

    #[test]
    fn pieces_arrive_in_order_whatever_the_sink_takes_at_once() {
        let pieces: Vec<_> = (0..60).map(|index| vec![index as u8; index % 3 * 20_001]).collect();
        let expected = [b"head".to_vec(), pieces.concat()].concat();
        for (most, is_vectored) in [(usize::MAX, true), (usize::MAX, false), (70_000, true), (999, true)] {
            let mut sink = Choppy { most, is_vectored, calls: 0, bytes: vec![] };
            let mut gathered = vec![];
            let mut out = Output::new(&mut sink, &mut gathered, 0);
            out.write(b"head").unwrap();
            out.write_pieces(pieces.iter().map(Vec::as_slice)).unwrap();
            out.drain().unwrap();
            assert_eq!(out.position(), expected.len() as u64);
            assert!(sink.bytes == expected);
            assert!(most < usize::MAX || sink.calls <= 10, "{} calls", sink.calls);
        }
    }

    #[test]
    fn a_sink_that_takes_nothing_is_an_error() {
        let mut sink = Choppy { most: 0, is_vectored: true, calls: 0, bytes: vec![] };
        let mut gathered = vec![];
        assert!(Output::new(&mut sink, &mut gathered, 0).write_pieces([&[1; DIRECT_WRITE][..]]).is_err());
    }
}
