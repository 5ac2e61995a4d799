//! The `prff._native` module: NumPy arrays in and out of a [`prff::Pipeline`].

mod data;
mod describe;
mod error;
mod features;
mod functions;
mod model;
mod pool;
mod settings;
mod sparse;
mod statistics;
mod train;

use pyo3::prelude::*;

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_function(wrap_pyfunction!(pool::threads, module)?)?;
    module.add_function(wrap_pyfunction!(pool::set_threads, module)?)?;
    module.add_function(wrap_pyfunction!(train::train, module)?)?;
    module.add_class::<pool::Stop>()?;
    module.add_class::<model::Model>()?;
    module.add_class::<statistics::Statistics>()
}
