//! Functions that were drawn from a posterior.

use numpy::PyArray1;
use prff::burn::tensor::{DType, Device, Tensor, TensorData};
use prff::{Pipeline, PosteriorFunctions, Rows};
use pyo3::prelude::*;

use crate::data::{Table, View};
use crate::pool;

#[pyclass(frozen, module = "prff._native")]
pub struct Functions {
    pub module: Box<PosteriorFunctions>,
    pub device: Box<Device>,
    /// Reads the rows.
    pub pipeline: Box<Pipeline>,
}

#[pymethods]
impl Functions {
    /// The values, of `[rows, targets, count]`.
    fn values<'py>(
        &self,
        py: Python<'py>,
        table: Table<'_>,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let (table, width) = (table.view()?, self.pipeline.schema().width());
        let found = pool::run(py, || {
            let rows: Vec<f64> = match table {
                View::Wide(values, given) if given == width => values.to_vec(),
                _ => self
                    .pipeline
                    .rows_of(&table.source()?)?
                    .values()
                    .iter()
                    .copied()
                    .map(f64::from)
                    .collect(),
            };
            Rows::new(
                &Vec::from_iter(rows.iter().map(|&value| value as f32)),
                width,
            )?
            .check()?;
            let dtype = if prff::is_gpu(&self.device) {
                DType::F32
            } else {
                DType::F64
            };
            let shape = [rows.len() / width, width];
            let rows = Tensor::<2>::from_data(TensorData::new(rows, shape), (&*self.device, dtype));
            Ok(self.module.forward(rows).into_data().iter().collect())
        })?;
        Ok(PyArray1::from_vec(py, found))
    }
}
