//! Errors as Python's exceptions.

use pyo3::exceptions::{PyMemoryError, PyValueError};
use pyo3::prelude::*;

pub fn python_error(error: impl Into<prff::Error>) -> PyErr {
    let error = error.into();
    match error.is_out_of_memory() {
        true => PyMemoryError::new_err(error.to_string()),
        false => PyValueError::new_err(error.to_string()),
    }
}
