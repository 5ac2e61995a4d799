//! Ridge statistics that travel between processes.

use numpy::{PyArray1, PyReadonlyArray1};
use prff::RidgeStatistics;
use pyo3::prelude::*;
use pyo3::types::PyTuple;

use crate::{error::python_error, pool};

#[pyclass(frozen, module = "prff._native")]
pub struct Statistics {
    pub statistics: RidgeStatistics,
    pub features: usize,
    pub outputs: usize,
}

#[pymethods]
impl Statistics {
    #[new]
    fn new(features: usize, outputs: usize, sums: PyReadonlyArray1<'_, f64>) -> PyResult<Self> {
        let statistics = RidgeStatistics::from_sums(features, outputs, sums.as_array().to_vec());
        Ok(Self {
            statistics: statistics.map_err(python_error)?,
            features,
            outputs,
        })
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyTuple>> {
        let sums = PyArray1::from_slice(py, self.statistics.sums());
        (py.get_type::<Self>(), (self.features, self.outputs, sums)).into_pyobject(py)
    }

    fn merged(&self, py: Python<'_>, other: &Self) -> PyResult<Self> {
        pool::run(py, || {
            let mut statistics = self.statistics.clone();
            statistics.merge(&other.statistics)?;
            Ok(Self {
                statistics,
                ..*self
            })
        })
    }
}
