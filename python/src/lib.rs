//! The compiled half of the Python package. `colbridge/__init__.py` has the functions that users call.

mod convert;
mod errors;
mod files;
mod options;
mod reader;
mod splits;
mod waiting;

use pyo3::prelude::*;

#[pyfunction]
fn run_command(py: Python<'_>, arguments: Vec<std::ffi::OsString>) -> u8 {
    py.detach(|| colbridge::internal::run_command(arguments))
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<reader::Reader>()?;
    module.add_class::<reader::Schema>()?;
    module.add_class::<reader::Batch>()?;
    module.add_class::<splits::Piece>()?;
    module.add_class::<splits::Staging>()?;
    module.add_function(wrap_pyfunction!(run_command, module)?)?;
    module.add_function(wrap_pyfunction!(reader::open, module)?)?;
    module.add_function(wrap_pyfunction!(convert::convert, module)?)?;
    module.add_function(wrap_pyfunction!(splits::plan_splits, module)?)?;
    module.add_function(wrap_pyfunction!(splits::plan_conversion, module)?)
}
