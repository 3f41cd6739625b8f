//! Sources and sinks that are slow or fail give an error, never a wrong result.

use std::io::{self, Read, Write};

use colbridge::{ByteSource, ErrorKind};

use super::*;

/// Moves at most `step` bytes a call, is interrupted at every third, and fails at `fail_at`.
struct Faulty {
    bytes: Vec<u8>,
    position: usize,
    step: usize,
    fail_at: usize,
    calls: usize,
}

impl Faulty {
    fn new(bytes: &[u8], step: usize, fail_at: usize) -> Self {
        Self { bytes: bytes.to_vec(), position: 0, step, fail_at, calls: 0 }
    }

    fn allowance(&mut self, wanted: usize) -> io::Result<usize> {
        self.calls += 1;
        match self.fail_at - self.position {
            _ if self.calls.is_multiple_of(3) => Err(io::ErrorKind::Interrupted.into()),
            0 => Err(io::Error::other("the device failed")),
            left => Ok(wanted.min(self.step).min(left)),
        }
    }
}

impl Read for Faulty {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.allowance(out.len().min(self.bytes.len() - self.position))?;
        out[..count].copy_from_slice(&self.bytes[self.position..][..count]);
        self.position += count;
        Ok(count)
    }
}

impl Write for Faulty {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = self.allowance(bytes.len())?;
        self.bytes.extend_from_slice(&bytes[..count]);
        self.position += count;
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl ByteSource for Faulty {
    fn size(&self) -> io::Result<u64> {
        self.bytes.size()
    }

    fn read_at(&self, offset: u64, out: &mut [u8]) -> io::Result<()> {
        if (offset as usize..offset as usize + out.len()).contains(&self.fail_at) {
            return Err(io::Error::other("the device failed"));
        }
        self.bytes.read_at(offset, out)
    }
}

#[test]
fn short_reads_change_nothing_and_a_failure_at_any_offset_is_reported() {
    let batches = [sample(3, 4), sample(4, 2)];
    for format in written_formats() {
        let file = Encoded::new(format, &batches).unwrap();
        let read = |step, fail_at| {
            read_all(colbridge::open_stream(Faulty::new(&file.bytes, step, fail_at), &file.options)?)
        };
        for step in [1, 2, 7, 100] {
            assert_same_values(
                &batches,
                &read(step, usize::MAX).unwrap(),
                &format!("{format} in steps of {step}"),
            );
        }
        for fail_at in 0..=file.bytes.len() {
            assert_eq!(
                read(500, fail_at).unwrap_err().kind(),
                ErrorKind::Io,
                "{format} failing at {fail_at}"
            );
        }
    }
}

#[test]
fn a_failure_in_the_body_of_a_file_with_a_footer_is_reported() {
    let batch = sample(5, 20_000);
    for format in [Format::Parquet, Format::Orc] {
        let file = Encoded::new(format, std::slice::from_ref(&batch)).unwrap();
        let mut failures = 0;
        for fail_at in (0..file.bytes.len()).step_by(file.bytes.len() / 12) {
            let source = Faulty::new(&file.bytes, 0, fail_at);
            let reader = match format {
                Format::Parquet => colbridge::parquet::ReaderBuilder::new().build(source),
                _ => colbridge::orc::ReaderBuilder::new().build(source),
            };
            match reader.and_then(read_all) {
                // The magic number and the indexes are not read.
                Ok(batches) => assert_eq!(spelled(&batches, 0), spelled(std::slice::from_ref(&batch), 0)),
                Err(error) => failures += usize::from(error.kind() == ErrorKind::Io),
            }
        }
        assert!(failures >= 11, "{format} noticed {failures} failures");
    }
}

#[test]
fn short_writes_change_nothing_and_a_failure_at_any_offset_leaves_the_writer_failed() {
    let batch = sample(6, 3);
    for format in written_formats() {
        let options = WriteOptions::new().with_format(format);
        let writer = |step, fail_at| {
            colbridge::create_stream(Faulty::new(&[], step, fail_at), batch.schema(), &options).unwrap()
        };
        let mut slow = writer(1, usize::MAX);
        slow.write(&batch).unwrap();
        let bytes = slow.into_inner().unwrap().bytes;
        let file = Encoded { bytes, options: read_options(format, &batch.schema()).unwrap() };
        assert_same_values(std::slice::from_ref(&batch), &file.read().unwrap(), &format.to_string());

        for fail_at in 0..file.bytes.len() {
            let mut failing = writer(500, fail_at);
            let error = failing.write(&batch).and_then(|()| failing.finish()).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::Io, "{format} failing at {fail_at}");
            failing.get_mut().fail_at = usize::MAX;
            assert!(
                failing.write(&batch).is_err() && failing.finish().is_err(),
                "{format} recovered at {fail_at}"
            );
        }
    }
}

#[test]
fn a_dropped_writer_leaves_nothing_that_looks_complete() {
    let batch = sample(7, 10);
    let folder = tempfile::tempdir().unwrap();
    for format in [Format::Parquet, Format::Orc, Format::ArrowFile] {
        let mut bytes = Vec::new();
        let options = WriteOptions::new().with_format(format);
        let mut writer = colbridge::create_stream(&mut bytes, batch.schema(), &options).unwrap();
        writer.write(&batch).and_then(|()| writer.flush()).unwrap();
        drop(writer);
        assert!(Encoded { bytes, options: ReadOptions::new() }.read().is_err(), "{format}");
    }
    for format in written_formats() {
        let path = folder.path().join("dropped").with_extension(format.extension());
        let mut writer = colbridge::create(path, batch.schema(), &WriteOptions::new()).unwrap();
        writer.write(&batch).and_then(|()| writer.flush()).unwrap();
    }
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
}
