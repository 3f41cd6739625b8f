//! The crate's errors as exceptions.

use std::io;

use colbridge::{Error, ErrorKind};
use pyo3::import_exception;
use pyo3::prelude::*;

import_exception!(colbridge._errors, DamagedError);
import_exception!(colbridge._errors, UnsupportedError);
import_exception!(colbridge._errors, OutOfRangeError);
import_exception!(colbridge._errors, LimitError);
import_exception!(colbridge._errors, InvalidArgumentError);

pub(crate) fn exception(error: Error) -> PyErr {
    let details = (error.to_string(), error.column().map(str::to_owned), error.row());
    match (error.kind(), error.io_error()) {
        (_, Some(cause)) => match cause.get_ref().and_then(|inner| inner.downcast_ref::<PyErr>()) {
            // It comes from a file object.
            Some(original) => Python::attach(|py| original.clone_ref(py)),
            None => io::Error::new(cause.kind(), details.0).into(),
        },
        (ErrorKind::Damaged, _) => DamagedError::new_err(details),
        (ErrorKind::Unsupported, _) => UnsupportedError::new_err(details),
        (ErrorKind::OutOfRange, _) => OutOfRangeError::new_err(details),
        (ErrorKind::Limit, _) => LimitError::new_err(details),
        _ => InvalidArgumentError::new_err(details),
    }
}
