//! The `prff._native` module: NumPy arrays in and out of a [`prff::Pipeline`].

mod data;
mod model;
mod pool;
mod settings;
mod statistics;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

fn value_error(error: impl Into<prff::Error>) -> PyErr {
    PyValueError::new_err(error.into().to_string())
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_function(wrap_pyfunction!(pool::threads, module)?)?;
    module.add_function(wrap_pyfunction!(pool::set_threads, module)?)?;
    module.add_class::<pool::Stop>()?;
    module.add_class::<model::Model>()?;
    module.add_class::<statistics::Statistics>()
}
