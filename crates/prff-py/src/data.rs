//! Views of the tables that Python passes.

use numpy::ndarray::ArrayView1;
use numpy::{Element, PyReadonlyArray1, PyReadonlyArray2, PyUntypedArrayMethods};
use prff::data::{Cells, Column};
use prff::{Labels, ReadOptions, Rows, Source};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::error::python_error;
use crate::sparse::{Csr, CsrArrays};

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

/// What the rows have beside their labels.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Beside<'py> {
    weights: Option<PyReadonlyArray1<'py, f64>>,
    groups: Option<PyReadonlyArray1<'py, u64>>,
    times: Option<PyReadonlyArray1<'py, f64>>,
}

impl Beside<'_> {
    /// What gives them to a source, on any thread.
    pub fn attacher<'a>(
        &'a self,
    ) -> PyResult<impl FnOnce(Source<'a>) -> Source<'a> + Send + use<'a>> {
        let weights = slice(&self.weights)?;
        let (groups, times) = (slice(&self.groups)?, slice(&self.times)?);
        Ok(move |source| {
            let source = weights.into_iter().fold(source, Source::with_weights);
            let source = groups.into_iter().fold(source, Source::with_groups);
            times.into_iter().fold(source, Source::with_times)
        })
    }
}

pub fn slice<'a, T: Element>(
    array: &'a Option<PyReadonlyArray1<'_, T>>,
) -> PyResult<Option<&'a [T]>> {
    Ok(array.as_ref().map(|array| array.as_slice()).transpose()?)
}

#[derive(FromPyObject)]
pub enum Table<'py> {
    Narrow(PyReadonlyArray2<'py, f32>),
    Wide(PyReadonlyArray2<'py, f64>),
    Sparse(CsrArrays<'py>),
    Frame(Vec<(String, FrameColumn<'py>)>),
}

#[derive(FromPyObject)]
pub enum FrameColumn<'py> {
    Numbers(PyReadonlyArray1<'py, f64>),
    /// Codes, the texts that they stand for, and whether those are categories even if they read
    /// as numbers.
    Text(PyReadonlyArray1<'py, i64>, Vec<String>, bool),
}

/// A table that other threads can read.
pub enum View<'a> {
    Narrow(Rows<'a>),
    /// The values, and the width of a row.
    Wide(&'a [f64], usize),
    Sparse(Csr<'a>),
    Frame(Vec<(&'a str, ColumnView<'a>)>),
}

pub enum ColumnView<'a> {
    Numbers(ArrayView1<'a, f64>),
    Text(ArrayView1<'a, i64>, &'a [String], bool),
}

impl FrameColumn<'_> {
    fn view(&self) -> ColumnView<'_> {
        match self {
            Self::Numbers(values) => ColumnView::Numbers(values.as_array()),
            Self::Text(codes, texts, forced) => ColumnView::Text(codes.as_array(), texts, *forced),
        }
    }
}

impl Table<'_> {
    pub fn view(&self) -> PyResult<View<'_>> {
        Ok(match self {
            Self::Narrow(array) => {
                View::Narrow(Rows::new(by_rows(array)?, array.shape()[1]).map_err(python_error)?)
            }
            Self::Wide(array) => View::Wide(by_rows(array)?, array.shape()[1].max(1)),
            Self::Sparse(arrays) => View::Sparse(arrays.checked()?),
            Self::Frame(columns) => {
                let columns = columns.iter().map(|(name, cells)| (&**name, cells.view()));
                View::Frame(columns.collect())
            }
        })
    }
}

impl View<'_> {
    pub fn source(&self) -> prff::Result<Source<'_>> {
        self.source_with(ReadOptions::default())
    }

    /// Only a frame has use for `options`.
    pub fn source_with(&self, options: ReadOptions) -> prff::Result<Source<'_>> {
        match self {
            Self::Narrow(rows) => Ok(Source::rows(*rows)),
            Self::Wide(values, width) => Source::wide_rows(values, *width),
            Self::Sparse(rows) => Source::sparse_rows(rows, rows.width, rows.stored()),
            Self::Frame(columns) => frame(columns, options),
        }
    }
}

fn frame<'a>(
    columns: &[(&str, ColumnView<'_>)],
    mut options: ReadOptions,
) -> prff::Result<Source<'a>> {
    let mut all = Vec::new();
    for (name, column) in columns {
        let cells = match column {
            ColumnView::Numbers(values) => {
                // Whoever passes a frame has chosen its columns, so none is taken for an index.
                options = options.with_keep(Column::Position(all.len() + 1));
                Cells::Numbers(values.to_vec())
            }
            &ColumnView::Text(codes, texts, forced) => {
                if forced {
                    options = options.with_categorical(Column::Position(all.len() + 1));
                }
                Cells::Text {
                    codes: codes.to_vec(),
                    categories: texts.to_vec(),
                }
            }
        };
        all.push(((*name).to_owned(), cells));
    }
    Source::table(all, options)
}

fn by_rows<'a, T: Element>(array: &'a PyReadonlyArray2<'_, T>) -> PyResult<&'a [T]> {
    match array.is_c_contiguous() {
        true => Ok(array.as_slice()?),
        false => Err(PyValueError::new_err("the rows must be C-contiguous")),
    }
}
