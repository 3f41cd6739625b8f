//! Tables, schemas and batches that other libraries take through Arrow's PyCapsule interface.

use std::sync::{Arc, Mutex, PoisonError};
use std::thread::ThreadId;
use std::time::Instant;

use arrow_array::ffi::{FFI_ArrowArray, FFI_ArrowSchema};
use arrow_array::ffi_stream::FFI_ArrowArrayStream;
use arrow_array::{Array, RecordBatch, RecordBatchIterator, StructArray};
use arrow_schema::{ArrowError, SchemaRef};
use colbridge::internal::open_inputs;
use pyo3::exceptions::{PyKeyboardInterrupt, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyCapsule, PyDict};

use crate::errors::exception;
use crate::waiting::interruptible;
use crate::{files, options};

type Rows = colbridge::Reader<'static>;
type Capsule<'py> = Bound<'py, PyCapsule>;

#[pyfunction]
pub(crate) fn open(source: &Bound<'_, PyAny>, keywords: &Bound<'_, PyDict>) -> PyResult<Reader> {
    let options = options::for_reading(keywords)?;
    let inputs = files::inputs(source)?;
    Reader::new(source.py(), move || open_inputs(&inputs, &options))
}

/// An open table. Polars, pyarrow and DuckDB take it as it is, and iterating over it gives its batches.
///
/// Each use reads it from the start, which a source that cannot seek allows only once.
#[pyclass(frozen, module = "colbridge")]
pub(crate) struct Reader {
    table: Arc<Table>,
    /// The columns.
    #[pyo3(get)]
    schema: Schema,
    /// The extension of the first input's format.
    #[pyo3(get)]
    format: &'static str,
}

struct Table {
    /// The reader that gave the schema serves the first use.
    first: Mutex<Option<Rows>>,
    open: Box<dyn Fn() -> colbridge::Result<Rows> + Send + Sync>,
    schema: SchemaRef,
}

impl Reader {
    pub(crate) fn new(
        py: Python<'_>,
        open: impl Fn() -> colbridge::Result<Rows> + Send + Sync + 'static,
    ) -> PyResult<Self> {
        let (first, open) = interruptible(py, |_| Ok((open()?, open)))?;
        Ok(Self {
            schema: Schema { arrow: first.schema(), source_types: first.source_types() },
            format: first.format().extension(),
            table: Arc::new(Table {
                schema: first.schema(),
                first: Mutex::new(Some(first)),
                open: Box::new(open),
            }),
        })
    }

    fn pass(&self) -> Pass {
        Pass { table: self.table.clone(), rows: None }
    }
}

#[pymethods]
impl Reader {
    #[pyo3(signature = (requested_schema = None))]
    fn __arrow_c_stream__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<Py<PyAny>>,
    ) -> PyResult<Capsule<'py>> {
        // The interface lets a producer keep to its own schema.
        drop(requested_schema);
        let stream =
            Stream { pass: self.pass(), caller: std::thread::current().id(), next_visit: Instant::now() };
        let stream =
            FFI_ArrowArrayStream::new(Box::new(RecordBatchIterator::new(stream, self.table.schema.clone())));
        PyCapsule::new_with_value(py, stream, c"arrow_array_stream")
    }

    fn __arrow_c_schema__<'py>(&self, py: Python<'py>) -> PyResult<Capsule<'py>> {
        schema_capsule(py, &self.table.schema)
    }

    fn __iter__(&self) -> Batches {
        Batches(Mutex::new(self.pass()))
    }

    fn __repr__(&self) -> String {
        format!("<colbridge.Reader of {} with {:?}>", self.format, self.schema.names())
    }
}

/// One reading of a table. It starts with its first batch, since consumers also ask for streams only to see their schema.
struct Pass {
    table: Arc<Table>,
    rows: Option<Rows>,
}

impl Pass {
    fn next_batch(&mut self) -> colbridge::Result<Option<RecordBatch>> {
        let rows = match &mut self.rows {
            Some(rows) => rows,
            none => {
                let first = self.table.first.lock().unwrap_or_else(PoisonError::into_inner).take();
                let rows = first.map_or_else(&self.table.open, Ok)?;
                if rows.schema().fields() != self.table.schema.fields() {
                    return Err(std::io::Error::other(
                        "the table's columns have changed since it was opened",
                    )
                    .into());
                }
                none.insert(rows)
            }
        };
        rows.next_batch()
    }
}

/// A pass that another library drives, on any thread, with or without the GIL.
struct Stream {
    pass: Pass,
    /// On another thread, taking the GIL could deadlock with a consumer that holds it while it waits.
    caller: ThreadId,
    next_visit: Instant,
}

impl Stream {
    /// Runs the signal handlers, and reads without the GIL in case the consumer holds it.
    fn visit_python(&mut self) -> Result<Option<RecordBatch>, ArrowError> {
        let start = Instant::now();
        let (batch, reading) = Python::attach(|py| {
            py.check_signals().map_err(|error| {
                // The consumer reports only a message, so Ctrl-C has to be noticed once more.
                if error.is_instance_of::<PyKeyboardInterrupt>(py) {
                    drop(py.import("_thread").and_then(|module| module.call_method0("interrupt_main")));
                }
                ArrowError::ExternalError(Box::new(error))
            })?;
            let start = Instant::now();
            Ok::<_, ArrowError>(py.detach(|| (self.pass.next_batch(), start.elapsed())))
        })?;
        // Beside a busy Python thread, each visit waits for milliseconds.
        self.next_visit = Instant::now() + 10 * start.elapsed().saturating_sub(reading);
        Ok(batch?)
    }
}

impl Iterator for Stream {
    type Item = Result<RecordBatch, ArrowError>;

    fn next(&mut self) -> Option<Self::Item> {
        let is_due = std::thread::current().id() == self.caller && Instant::now() + PROMPT >= self.next_visit;
        let batch =
            if is_due { self.visit_python() } else { self.pass.next_batch().map_err(ArrowError::from) };
        // The message becomes a C string.
        batch
            .map_err(|error| {
                ArrowError::ExternalError(
                    error.to_string().replace("External error: ", "").replace('\0', "\\0").into(),
                )
            })
            .transpose()
    }
}

/// A visit that took less than a tenth of this had nobody to wait for.
const PROMPT: std::time::Duration = std::time::Duration::from_millis(5);

#[pyclass(frozen, module = "colbridge")]
struct Batches(Mutex<Pass>);

#[pymethods]
impl Batches {
    fn __iter__(this: Py<Self>) -> Py<Self> {
        this
    }

    fn __next__(&self, py: Python<'_>) -> PyResult<Option<Batch>> {
        py.check_signals()?;
        let batch = py.detach(|| self.0.lock().unwrap_or_else(PoisonError::into_inner).next_batch());
        Ok(batch.map_err(exception)?.map(Batch))
    }
}

/// Some rows. `pyarrow.record_batch` and `polars.DataFrame` take them without a copy.
#[pyclass(frozen, module = "colbridge")]
pub(crate) struct Batch(RecordBatch);

#[pymethods]
impl Batch {
    #[pyo3(signature = (requested_schema = None))]
    fn __arrow_c_array__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<Py<PyAny>>,
    ) -> PyResult<(Capsule<'py>, Capsule<'py>)> {
        drop(requested_schema);
        let array = FFI_ArrowArray::new(&StructArray::from(self.0.clone()).into_data());
        Ok((schema_capsule(py, self.0.schema_ref())?, PyCapsule::new_with_value(py, array, c"arrow_array")?))
    }

    fn __len__(&self) -> usize {
        self.0.num_rows()
    }
}

/// A table's columns. `pyarrow.schema` and `polars.Schema` take it.
#[pyclass(frozen, skip_from_py_object, module = "colbridge")]
#[derive(Clone)]
pub(crate) struct Schema {
    pub(crate) arrow: SchemaRef,
    /// Each column's type in its format's own words.
    #[pyo3(get)]
    pub(crate) source_types: Vec<String>,
}

#[pymethods]
impl Schema {
    fn __arrow_c_schema__<'py>(&self, py: Python<'py>) -> PyResult<Capsule<'py>> {
        schema_capsule(py, &self.arrow)
    }

    /// The columns' names.
    #[getter]
    fn names(&self) -> Vec<&str> {
        self.arrow.fields().iter().map(|field| field.name().as_str()).collect()
    }

    fn __len__(&self) -> usize {
        self.arrow.fields().len()
    }

    fn __repr__(&self) -> String {
        let lines =
            self.arrow.fields().iter().map(|field| format!("{}: {}", field.name(), field.data_type()));
        lines.collect::<Vec<_>>().join("\n")
    }
}

fn schema_capsule<'py>(py: Python<'py>, schema: &SchemaRef) -> PyResult<Capsule<'py>> {
    let exported = FFI_ArrowSchema::try_from(schema.as_ref())
        .map_err(|error| PyValueError::new_err(error.to_string()))?;
    PyCapsule::new_with_value(py, exported, c"arrow_schema")
}
