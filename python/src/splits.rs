//! The pieces of a table, and the steps of a conversion that other processes share in.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use colbridge::internal::{self, Split, Staged};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyType};

use crate::convert::{Figures, figures};
use crate::errors::exception;
use crate::reader::Reader;
use crate::waiting::interruptible;
use crate::{files, options};

/// Each file's name in the staging directory, and its partition's directories.
type StagedFiles = Vec<(String, String)>;

#[pyfunction]
pub(crate) fn plan_splits(
    source: &Bound<'_, PyAny>,
    bytes: u64,
    keywords: &Bound<'_, PyDict>,
) -> PyResult<Vec<Piece>> {
    let options = options::for_reading(keywords)?;
    let inputs = files::inputs(source)?;
    let splits = interruptible(source.py(), move |_| internal::plan_splits(&inputs, &options, bytes))?;
    Ok(splits.into_iter().map(Piece).collect())
}

#[pyfunction]
pub(crate) fn plan_conversion(
    source: &Bound<'_, PyAny>,
    output: PathBuf,
    bytes: u64,
    keywords: &Bound<'_, PyDict>,
) -> PyResult<(Vec<Piece>, BTreeSet<String>, Staging)> {
    let (_, options) = options::for_converting(keywords)?;
    let inputs = files::inputs(source)?;
    let plan = interruptible(source.py(), move |cancellation| {
        internal::plan_conversion(&inputs, &output, &options.with_cancellation(cancellation), bytes)
    })?;
    let staging =
        Staging { path: plan.staging.path().into_os_string(), open: Mutex::new(Some(plan.staging)) };
    Ok((plan.splits.into_iter().map(Piece).collect(), plan.microsecond_candidates, staging))
}

/// A split without its options.
#[pyclass(frozen, module = "colbridge._native")]
pub(crate) struct Piece(Split);

#[pymethods]
impl Piece {
    #[new]
    fn new(text: &str) -> PyResult<Self> {
        Split::from_json(text).map(Self).map_err(exception)
    }

    fn __reduce__<'py>(this: &Bound<'py, Self>) -> (Bound<'py, PyType>, (String,)) {
        (this.get_type(), (this.get().0.to_json(),))
    }

    #[getter]
    fn size(&self) -> u64 {
        self.0.bytes()
    }

    fn open(&self, keywords: &Bound<'_, PyDict>) -> PyResult<Reader> {
        let options = options::for_reading(keywords)?;
        let split = self.0.clone();
        Reader::new(keywords.py(), move || split.open(&options))
    }

    fn whole_microseconds(
        &self,
        candidates: BTreeSet<String>,
        output: PathBuf,
        keywords: &Bound<'_, PyDict>,
    ) -> PyResult<BTreeSet<String>> {
        let (_, options) = options::for_converting(keywords)?;
        keywords.py().detach(|| self.0.whole_microseconds(candidates, &output, &options)).map_err(exception)
    }

    fn convert(
        &self,
        output: PathBuf,
        staging: PathBuf,
        microseconds: BTreeSet<String>,
        is_first: bool,
        keywords: &Bound<'_, PyDict>,
    ) -> PyResult<(Figures, StagedFiles)> {
        let (_, options) = options::for_converting(keywords)?;
        let split = self.0.clone();
        let (summary, files) = interruptible(keywords.py(), move |cancellation| {
            split.convert(
                (&output, &staging),
                &options.with_cancellation(cancellation),
                &microseconds,
                is_first,
            )
        })?;
        Ok((
            figures(&summary, Vec::new()),
            files.into_iter().map(|file| (file.name, file.directory)).collect(),
        ))
    }
}

/// Where the files of a table wait until all are written.
#[pyclass(frozen, module = "colbridge._native")]
pub(crate) struct Staging {
    #[pyo3(get)]
    path: std::ffi::OsString,
    open: Mutex<Option<internal::Staging>>,
}

impl Staging {
    fn take(&self) -> Option<internal::Staging> {
        self.open.lock().unwrap_or_else(PoisonError::into_inner).take()
    }
}

#[pymethods]
impl Staging {
    fn commit(&self, py: Python<'_>, files: StagedFiles) -> PyResult<()> {
        let staging = self.take().ok_or_else(|| PyValueError::new_err("the conversion has ended"))?;
        let files: Vec<_> = files.into_iter().map(|(name, directory)| Staged { name, directory }).collect();
        py.detach(|| staging.commit(&files)).map_err(exception)
    }

    /// Removes what was not committed.
    fn discard(&self, py: Python<'_>) {
        py.detach(|| drop(self.take()));
    }
}
