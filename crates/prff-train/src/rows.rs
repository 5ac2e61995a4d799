//! Borrowed rows of data.

use burn::tensor::{Device, Tensor};

use crate::numeric::tensors::{tensor, zeroed};
use crate::{Error, Result};

/// Sums of squares of values up to this size stay finite in f32.
const LARGEST_VALUE: f32 = 1e15;

/// A borrowed table of f32 values, one row after the other.
///
/// ```
/// let rows = prff_train::Rows::new(&[0.0, 1.0, 2.0, 3.0, 4.0, 5.0], 2)?;
/// assert_eq!((rows.len(), rows.width()), (3, 2));
/// # Ok::<(), prff_train::Error>(())
/// ```
#[derive(Debug, Clone, Copy)]
pub struct Rows<'a> {
    values: &'a [f32],
    width: usize,
}

impl<'a> Rows<'a> {
    /// Views `values` as rows of `width` columns.
    pub fn new(values: &'a [f32], width: usize) -> Result<Self> {
        if width == 0 {
            return Err(Error::shape("columns in a row", "at least 1", 0));
        }
        if !values.len().is_multiple_of(width) {
            let expected = format!("a multiple of the width, {width}");
            return Err(Error::shape("values in the table", expected, values.len()));
        }
        Ok(Self { values, width })
    }

    /// All values, one row after the other.
    pub fn values(&self) -> &'a [f32] {
        self.values
    }

    /// The number of columns.
    pub fn width(&self) -> usize {
        self.width
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        self.values.len() / self.width
    }

    /// Whether there are no rows.
    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    /// Other values of the same width.
    pub(crate) fn like<'b>(&self, values: &'b [f32]) -> Rows<'b> {
        Rows {
            values,
            width: self.width,
        }
    }

    pub(crate) fn row(&self, index: usize) -> &'a [f32] {
        &self.values[index * self.width..][..self.width]
    }

    pub(crate) fn iter(&self) -> std::slice::ChunksExact<'a, f32> {
        self.values.chunks_exact(self.width)
    }

    pub(crate) fn blocks(self, rows: usize) -> impl Iterator<Item = Self> {
        self.values
            .chunks(rows * self.width)
            .map(move |values| self.like(values))
    }

    /// The first `count` rows, or all if there are fewer.
    pub(crate) fn head(&self, count: usize) -> Self {
        self.like(&self.values[..count.min(self.len()) * self.width])
    }

    pub(crate) fn gather(&self, indices: &[usize]) -> Vec<f32> {
        let mut values = zeroed(indices.len() * self.width);
        for (target, &index) in values.chunks_exact_mut(self.width).zip(indices) {
            target.copy_from_slice(self.row(index));
        }
        values
    }

    pub(crate) fn mean(&self) -> Vec<f32> {
        let mut sums = vec![0.0; self.width];
        for row in self.iter() {
            sums.iter_mut()
                .zip(row)
                .for_each(|(sum, &value)| *sum += f64::from(value));
        }
        sums.iter()
            .map(|sum| (sum / self.len() as f64) as f32)
            .collect()
    }

    pub(crate) fn minus(&self, origin: &[f32]) -> Vec<f32> {
        let mut values = zeroed(self.values.len());
        for (target, row) in values.chunks_exact_mut(self.width).zip(self.iter()) {
            for ((target, value), origin) in target.iter_mut().zip(row).zip(origin) {
                *target = value - origin;
            }
        }
        values
    }

    pub(crate) fn to_tensor(self, device: &Device) -> Tensor<2> {
        let mut values = zeroed(self.values.len());
        values.copy_from_slice(self.values);
        tensor(values, [self.len(), self.width], device)
    }

    /// Fails if there are no rows, or at the first value that is NaN or beyond ±1e15.
    pub fn check(&self) -> Result<()> {
        if self.is_empty() {
            return Err(Error::NoRows);
        }
        let usable = |value: &f32| value.abs() <= LARGEST_VALUE;
        // No early exit, so that the common case is vectorised.
        if self
            .values
            .iter()
            .fold(true, |all, value| all & usable(value))
        {
            return Ok(());
        }
        let at = self.values.iter().take_while(|value| usable(value)).count();
        let (row, column) = (at / self.width + 1, at % self.width + 1);
        Err(Error::Value {
            row,
            column,
            value: self.values[at],
        })
    }
}
