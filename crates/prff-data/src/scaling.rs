//! Standardisation of columns.

use crate::{Error, Result};

/// Maps each column x to (x − mean) / scale.
#[derive(Clone, Debug, PartialEq)]
pub struct Scaling {
    mean: Vec<f32>,
    scale: Vec<f32>,
}

impl Scaling {
    /// Fails unless both have one finite value for each column, and every scale is positive.
    pub fn new(mean: Vec<f32>, scale: Vec<f32>) -> Result<Self> {
        if mean.is_empty() || mean.len() != scale.len() {
            return Err(Error::Invalid(format!(
                "scaling needs one mean and one scale for each column, not {} and {}",
                mean.len(),
                scale.len()
            )));
        }
        for (index, (mean, scale)) in mean.iter().zip(&scale).enumerate() {
            if !(mean.is_finite() && scale.is_finite() && *scale > 0.0) {
                return Err(Error::Invalid(format!(
                    "column {} has mean {mean} and scale {scale}; both must be finite, and the \
                     scale positive",
                    index + 1
                )));
            }
        }
        Ok(Self { mean, scale })
    }

    /// The mean of each column.
    pub fn mean(&self) -> &[f32] {
        &self.mean
    }

    /// The population standard deviation of each column, or 1 for a constant column.
    pub fn scale(&self) -> &[f32] {
        &self.scale
    }

    /// Scales row-major rows in place.
    ///
    /// # Panics
    ///
    /// If `rows` does not hold whole rows.
    pub fn apply(&self, rows: &mut [f32]) {
        let width = self.mean.len();
        assert!(
            rows.len().is_multiple_of(width),
            "expected whole rows of {width} values"
        );
        for row in rows.chunks_exact_mut(width) {
            for ((value, mean), scale) in row.iter_mut().zip(&self.mean).zip(&self.scale) {
                *value = (*value - mean) / scale;
            }
        }
    }
}

/// Running sums of each column, added in row order so that chunk sizes change nothing.
#[derive(Debug)]
pub(crate) struct Moments {
    /// The first row. Sums of offsets from it keep their precision far from zero.
    origin: Vec<f64>,
    sums: Vec<f64>,
    squares: Vec<f64>,
    rows: u64,
}

impl Moments {
    pub(crate) fn new(first_row: &[f32]) -> Self {
        Self {
            origin: first_row.iter().copied().map(f64::from).collect(),
            sums: vec![0.0; first_row.len()],
            squares: vec![0.0; first_row.len()],
            rows: 0,
        }
    }

    pub(crate) fn add(&mut self, values: &[f32]) {
        let width = self.origin.len();
        // Four rows at a time save most loads and stores of the sums.
        let mut blocks = values.chunks_exact(4 * width);
        for block in &mut blocks {
            self.add_rows::<4>(block);
        }
        for row in blocks.remainder().chunks_exact(width) {
            self.add_rows::<1>(row);
        }
    }

    fn add_rows<const ROWS: usize>(&mut self, block: &[f32]) {
        let width = self.origin.len();
        let rows: [&[f32]; ROWS] = std::array::from_fn(|row| &block[row * width..][..width]);
        let (sums, squares) = (&mut self.sums[..width], &mut self.squares[..width]);
        for column in 0..width {
            let (origin, mut sum, mut square) =
                (self.origin[column], sums[column], squares[column]);
            for row in rows {
                let offset = f64::from(row[column]) - origin;
                sum += offset;
                square += offset * offset;
            }
            (sums[column], squares[column]) = (sum, square);
        }
        self.rows += ROWS as u64;
    }

    pub(crate) fn into_scaling(self) -> Scaling {
        let rows = self.rows as f64;
        let columns = self.origin.iter().zip(&self.sums).zip(&self.squares);
        let (mean, scale) = columns
            .map(|((origin, sum), square)| {
                let offset = sum / rows;
                let deviation = (square / rows - offset * offset).sqrt() as f32;
                let scale = if deviation.is_normal() {
                    deviation
                } else {
                    1.0
                };
                ((origin + offset) as f32, scale)
            })
            .unzip();
        Scaling { mean, scale }
    }
}
