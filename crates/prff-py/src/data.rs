//! Views of the arrays that Python passes.

use numpy::{PyReadonlyArray1, PyReadonlyArray2, PyUntypedArrayMethods};
use prff::data::Chunk;
use prff::{Labels, Rows, Source};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::value_error;

/// Sparse rows are made dense about this many values at a time.
const CHUNK_VALUES: usize = 1 << 18;

pub fn rows<'a>(array: &'a PyReadonlyArray2<'_, f32>) -> PyResult<Rows<'a>> {
    if !array.is_c_contiguous() {
        return Err(PyValueError::new_err("the rows must be C-contiguous"));
    }
    Rows::new(array.as_slice()?, array.shape()[1]).map_err(value_error)
}

#[derive(FromPyObject)]
pub enum LabelArray<'py> {
    Numbers(PyReadonlyArray2<'py, f64>),
    Text(Vec<String>),
}

impl From<LabelArray<'_>> for Labels {
    fn from(labels: LabelArray<'_>) -> Self {
        match labels {
            LabelArray::Numbers(array) => Self::Numbers {
                values: array.as_array().iter().copied().collect(),
                width: array.shape()[1],
            },
            LabelArray::Text(names) => Self::Text(names),
        }
    }
}

#[derive(FromPyObject)]
pub enum Table<'py> {
    Dense(PyReadonlyArray2<'py, f32>),
    /// The values, columns and row starts of a CSR matrix, and its width.
    Sparse(
        PyReadonlyArray1<'py, f32>,
        PyReadonlyArray1<'py, i64>,
        PyReadonlyArray1<'py, i64>,
        usize,
    ),
}

impl Table<'_> {
    pub fn source<'a>(&'a self, labels: Option<&'a Labels>) -> PyResult<Source<'a>> {
        match (self, labels) {
            (Self::Dense(array), None) => Ok(Source::rows(rows(array)?)),
            (Self::Dense(array), Some(labels)) => {
                Source::labelled_rows(rows(array)?, labels).map_err(value_error)
            }
            (Self::Sparse(values, columns, starts, width), _) => {
                let sparse = Sparse {
                    values: values.as_slice()?,
                    columns: columns.as_slice()?,
                    starts: starts.as_slice()?,
                    width: *width,
                    labels,
                };
                let size = CHUNK_VALUES.div_ceil(sparse.width.max(1));
                let rows = sparse.starts.len().saturating_sub(1);
                Ok(Source::chunks(move || {
                    let firsts = (0..rows).step_by(size);
                    firsts.map(move |first| sparse.chunk((first..rows.min(first + size)).collect()))
                }))
            }
        }
    }
}

/// SciPy has checked the structure, and scikit-learn that the values are finite.
#[derive(Clone, Copy)]
struct Sparse<'a> {
    values: &'a [f32],
    columns: &'a [i64],
    starts: &'a [i64],
    width: usize,
    labels: Option<&'a Labels>,
}

impl Sparse<'_> {
    fn chunk(&self, rows: Vec<usize>) -> prff::data::Result<Chunk> {
        let mut dense = vec![0.0; rows.len() * self.width];
        for (target, &row) in dense.chunks_exact_mut(self.width).zip(&rows) {
            for at in self.starts[row] as usize..self.starts[row + 1] as usize {
                target[self.columns[at] as usize] += self.values[at];
            }
        }
        let chunk = Chunk::new(dense, self.width)?;
        match self.labels {
            Some(labels) => chunk.with_labels(labels.select(&rows)),
            None => Ok(chunk),
        }
    }
}
