//! Lets one thread write to the file while another encodes what follows.

use std::io::{self, IoSlice, Write};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// A sink, and the bytes that are due in it before any others.
pub(super) struct Backlog<W>(Mutex<(W, Vec<u8>)>);

impl<W: Write> Backlog<W> {
    pub(super) fn new(sink: W) -> Self {
        Self(Mutex::new((sink, Vec::new())))
    }

    /// Writes what is due, and then lends the sink to `work`.
    pub(super) fn catch_up<R>(&self, work: impl FnOnce(&mut W) -> R) -> io::Result<R> {
        let (sink, due) = &mut *self.lock();
        let written = sink.write_all(due);
        due.clear();
        written.map(|()| work(sink))
    }

    fn lock(&self) -> MutexGuard<'_, (W, Vec<u8>)> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Holds bytes back for a [`Backlog`]. What exceeds its room, such as a whole stripe, is written at once.
pub(super) struct WriteBehind<'a, W> {
    backlog: &'a Backlog<W>,
    held: Vec<u8>,
    room: usize,
}

impl<'a, W: Write> WriteBehind<'a, W> {
    pub(super) fn new(backlog: &'a Backlog<W>, room: usize) -> Self {
        Self { backlog, held: Vec::new(), room }
    }

    /// Makes the bytes held so far due.
    pub(super) fn hand_over(&mut self) {
        let due = &mut self.backlog.lock().1;
        if due.is_empty() { std::mem::swap(due, &mut self.held) } else { due.append(&mut self.held) }
    }
}

impl<W: Write> Write for WriteBehind<'_, W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.write_vectored(&[IoSlice::new(bytes)])
    }

    fn write_vectored(&mut self, slices: &[IoSlice<'_>]) -> io::Result<usize> {
        let len = slices.iter().map(|slice| slice.len()).sum();
        if self.held.len() + len > self.room {
            self.hand_over();
            return self.backlog.catch_up(|sink| sink.write_vectored(slices))?;
        }
        slices.iter().for_each(|slice| self.held.extend_from_slice(slice));
        Ok(len)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.hand_over();
        self.backlog.catch_up(Write::flush)?
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bytes_keep_their_order_whoever_writes_them() {
        let backlog = Backlog::new(Vec::new());
        let mut sink = WriteBehind::new(&backlog, 4);
        let arrived = || backlog.lock().0.clone();
        sink.write_all(b"ab").unwrap();
        sink.hand_over();
        sink.write_all(b"cd").unwrap();
        assert_eq!(arrived(), b"");
        backlog.catch_up(|_| ()).unwrap();
        assert_eq!(arrived(), b"ab");
        sink.hand_over();
        [&b"e"[..], b"fghij", b"k"].iter().for_each(|bytes| sink.write_all(bytes).unwrap());
        assert_eq!(arrived(), b"abcdefghij");
        sink.flush().unwrap();
        assert_eq!(arrived(), b"abcdefghijk");
    }
}
