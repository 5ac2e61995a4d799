//! SciPy's CSR matrices, read where they lie.

use std::ops::Range;

use numpy::PyReadonlyArray1;
use prff::SparseRows;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

/// The values, their columns, where each row starts and the last ends, and the width.
#[derive(FromPyObject)]
pub struct CsrArrays<'py>(
    Numbers<'py>,
    Indices<'py>,
    PyReadonlyArray1<'py, i64>,
    usize,
);

#[derive(FromPyObject)]
enum Numbers<'py> {
    Wide(PyReadonlyArray1<'py, f64>),
    Narrow(PyReadonlyArray1<'py, f32>),
}

#[derive(FromPyObject)]
enum Indices<'py> {
    Narrow(PyReadonlyArray1<'py, i32>),
    Wide(PyReadonlyArray1<'py, i64>),
}

enum Either<'a, Narrow, Wide> {
    Narrow(&'a [Narrow]),
    Wide(&'a [Wide]),
}

impl<Narrow: Copy + Into<Wide>, Wide: Copy> Either<'_, Narrow, Wide> {
    fn len(&self) -> usize {
        match self {
            Self::Narrow(values) => values.len(),
            Self::Wide(values) => values.len(),
        }
    }

    fn fold<T>(&self, span: Range<usize>, start: T, step: impl FnMut(T, Wide) -> T) -> T {
        match self {
            Self::Narrow(values) => values[span].iter().map(|&it| it.into()).fold(start, step),
            Self::Wide(values) => values[span].iter().copied().fold(start, step),
        }
    }
}

pub struct Csr<'a> {
    values: Either<'a, f32, f64>,
    columns: Either<'a, i32, i64>,
    starts: &'a [i64],
    pub width: usize,
}

impl CsrArrays<'_> {
    /// SciPy itself lets anyone write anything to these arrays.
    pub fn checked(&self) -> PyResult<Csr<'_>> {
        let rows = Csr {
            values: match &self.0 {
                Numbers::Narrow(array) => Either::Narrow(array.as_slice()?),
                Numbers::Wide(array) => Either::Wide(array.as_slice()?),
            },
            columns: match &self.1 {
                Indices::Narrow(array) => Either::Narrow(array.as_slice()?),
                Indices::Wide(array) => Either::Wide(array.as_slice()?),
            },
            starts: self.2.as_slice()?,
            width: self.3,
        };
        let stored = 0..=rows.values.len().min(rows.columns.len()) as i64;
        let is_inside = |inside, column| inside & ((column as u64) < rows.width as u64);
        let is_sound = !rows.starts.is_empty()
            && rows.starts.is_sorted()
            && rows.starts.iter().all(|start| stored.contains(start))
            && (rows.columns).fold(rows.span(0..rows.count()), true, is_inside);
        match is_sound {
            true => Ok(rows),
            false => Err(PyValueError::new_err(
                "the sparse matrix has indices outside its shape: `X.check_format()` says where",
            )),
        }
    }
}

impl Csr<'_> {
    pub fn stored(&self) -> u64 {
        self.span(0..self.count()).len() as u64
    }

    fn span(&self, rows: Range<usize>) -> Range<usize> {
        self.starts[rows.start] as usize..self.starts[rows.end] as usize
    }
}

impl SparseRows for Csr<'_> {
    fn count(&self) -> usize {
        self.starts.len() - 1
    }

    fn append(&self, row: usize, entries: &mut Vec<(u32, f64)>) {
        let (span, first) = (self.span(row..row + 1), entries.len());
        entries.resize(first + span.len(), (0, 0.0));
        self.columns.fold(span.clone(), first, |at, column| {
            entries[at].0 = column as u32;
            at + 1
        });
        self.values.fold(span, first, |at, value| {
            entries[at].1 = value;
            at + 1
        });
    }
}
