//! Ridge statistics that travel between processes.

use numpy::{PyArray1, PyReadonlyArray1};
use prff::RidgeStatistics;
use pyo3::prelude::*;

use crate::{pool, value_error};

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
            statistics: statistics.map_err(value_error)?,
            features,
            outputs,
        })
    }

    fn __getnewargs__<'py>(&self, py: Python<'py>) -> (usize, usize, Bound<'py, PyArray1<f64>>) {
        let sums = PyArray1::from_slice(py, self.statistics.sums());
        (self.features, self.outputs, sums)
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
