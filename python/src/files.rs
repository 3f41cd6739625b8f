//! Paths, bytes, file objects and Arrow data as inputs and outputs.

use std::io::{self, Read, Write};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use arrow_array::ffi_stream::RecordBatchStreamReader;
use arrow_array::{RecordBatch, RecordBatchIterator};
use arrow_buffer::Buffer;
use arrow_pyarrow::FromPyArrow;
use colbridge::ByteSource;
use colbridge::internal::{Input, Output};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::{PyByteArray, PyBytes, PyList, PyMemoryView, PyTuple};

/// The most that one call asks of a file object, which returns a copy.
const CALL_BYTES: usize = 8 << 20;

/// One input, or a list of them.
pub(crate) fn inputs(given: &Bound<'_, PyAny>) -> PyResult<Vec<Input>> {
    if given.is_instance_of::<PyList>() || given.is_instance_of::<PyTuple>() {
        return given.try_iter()?.map(|item| input(&item?)).collect();
    }
    Ok(vec![input(given)?])
}

fn input(given: &Bound<'_, PyAny>) -> PyResult<Input> {
    if given.is_instance_of::<PyBytes>()
        || given.is_instance_of::<PyByteArray>()
        || given.is_instance_of::<PyMemoryView>()
    {
        // This copies only what could change meanwhile.
        let frozen: PyBackedBytes = given.py().get_type::<PyBytes>().call1((given,))?.extract()?;
        return Ok(Input::held("bytes", Arc::new(Buffer::from(bytes::Bytes::from_owner(frozen)))));
    }
    if let Ok(path) = given.extract::<PathBuf>() {
        return Ok(Input::at(path));
    }
    if given.hasattr("__arrow_c_stream__")? {
        return Ok(Input::batches(RecordBatchStreamReader::from_pyarrow_bound(given)?));
    }
    if given.hasattr("__arrow_c_array__")? {
        let batch = RecordBatch::from_pyarrow_bound(given)?;
        return Ok(Input::batches(RecordBatchIterator::new([Ok(batch.clone())], batch.schema())));
    }
    if !given.hasattr("read")? {
        let kind = given.get_type().name()?;
        return Err(PyTypeError::new_err(format!(
            "expected a path, URL, bytes, binary file or Arrow data, not {kind}"
        )));
    }
    let file = FileObject(given.clone().unbind());
    if !given.hasattr("seekable")? || !given.call_method0("seekable")?.is_truthy()? {
        return Ok(Input::piped(&name_of(given), Box::new(file)));
    }
    let start: u64 = given.call_method0("tell")?.extract()?;
    given.call_method1("seek", (0, 2))?;
    let size = given.call_method0("tell")?.extract::<u64>()?.saturating_sub(start);
    Ok(Input::held(&name_of(given), Arc::new(SeekableObject { file: Mutex::new(file), start, size })))
}

pub(crate) fn output(given: &Bound<'_, PyAny>) -> PyResult<Output> {
    match given.extract() {
        Ok(path) => Ok(Output::At(path)),
        Err(_) if given.hasattr("write")? => {
            Ok(Output::Sink(name_of(given).into(), Box::new(FileObject(given.clone().unbind()))))
        }
        Err(_) => Err(PyTypeError::new_err("the output has to be a path, URL or binary file")),
    }
}

/// A file such as `gzip.open` gives has undone the compression that its name shows.
fn name_of(file: &Bound<'_, PyAny>) -> String {
    let name = file
        .getattr("name")
        .and_then(|name| name.extract::<PathBuf>())
        .unwrap_or_else(|_| "file object".into());
    let is_plain = ["_io", "io", "tempfile"]
        .into_iter()
        .any(|module| file.get_type().module().is_ok_and(|own| own == module));
    let is_compressed = name.extension().is_some_and(|end| ["gz", "zst", "lz4"].iter().any(|it| end == *it));
    if is_compressed && !is_plain { name.with_extension("") } else { name }.to_string_lossy().into_owned()
}

struct FileObject(Py<PyAny>);

impl FileObject {
    fn call<T>(&self, work: impl FnOnce(&Bound<'_, PyAny>) -> PyResult<T>) -> io::Result<T> {
        Python::attach(|py| work(self.0.bind(py))).map_err(io::Error::other)
    }
}

impl Read for FileObject {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.call(|file| {
            let answer = file.call_method1("read", (out.len().min(CALL_BYTES),))?;
            let bytes = answer.extract::<PyBackedBytes>().ok().filter(|bytes| bytes.len() <= out.len());
            let bytes = bytes.ok_or_else(|| {
                PyTypeError::new_err("read() has to return the bytes asked for; open the file with 'rb'")
            })?;
            out[..bytes.len()].copy_from_slice(&bytes);
            Ok(bytes.len())
        })
    }
}

impl Write for FileObject {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let bytes = &bytes[..bytes.len().min(CALL_BYTES)];
        let taken = self.call(|file| {
            file.call_method1("write", (PyBytes::new(file.py(), bytes),))?.extract::<Option<usize>>()
        })?;
        Ok(taken.map_or(bytes.len(), |taken| taken.min(bytes.len())))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.call(|file| if file.hasattr("flush")? { file.call_method0("flush").map(drop) } else { Ok(()) })
    }
}

/// The bytes from where the file stood when it was given.
struct SeekableObject {
    file: Mutex<FileObject>,
    start: u64,
    size: u64,
}

impl ByteSource for SeekableObject {
    fn size(&self) -> io::Result<u64> {
        Ok(self.size)
    }

    fn read_at(&self, offset: u64, out: &mut [u8]) -> io::Result<()> {
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        file.call(|file| file.call_method1("seek", (self.start + offset,)).map(drop))?;
        file.read_exact(out)
    }
}
