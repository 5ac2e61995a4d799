//! Standardisation of columns.

use crate::{Error, Result};

/// A column whose mean is this many deviations from zero loses 8 of its 24 bits in f32.
const FAR: f64 = 256.0;
/// A mean that f32 misses by more than this many deviations is kept in f64.
const TOLERATED_SHIFT: f64 = 1.0 / 16_384.0;

/// Maps each column x to (x − mean) / scale.
#[derive(Clone, Debug, PartialEq)]
pub struct Scaling {
    mean: Vec<f32>,
    scale: Vec<f32>,
    /// What is subtracted. It differs from `mean` only for columns very far from zero.
    centre: Vec<f64>,
    /// Whether some column must be centred before it is narrowed to f32.
    is_far: bool,
}

impl Scaling {
    /// Fails unless both have one finite value for each column, and every scale is positive.
    pub fn new(mean: Vec<f32>, scale: Vec<f32>) -> Result<Self> {
        Self::from_exact(mean.into_iter().map(f64::from).collect(), scale)
    }

    /// As [`new`](Self::new), with means in f64.
    pub fn from_exact(centre: Vec<f64>, scale: Vec<f32>) -> Result<Self> {
        let scaling = Self::unchecked(centre, scale);
        let Self { mean, scale, .. } = &scaling;
        if mean.is_empty() || mean.len() != scale.len() {
            return Err(Error::Invalid(format!(
                "scaling needs one mean and one scale for each column, not {} and {}",
                mean.len(),
                scale.len()
            )));
        }
        for (index, (mean, scale)) in mean.iter().zip(scale).enumerate() {
            if !(mean.is_finite() && scale.is_finite() && *scale > 0.0) {
                return Err(Error::Invalid(format!(
                    "column {} has mean {mean} and scale {scale}; both must be finite, and the \
                     scale positive",
                    index + 1
                )));
            }
        }
        Ok(scaling)
    }

    fn unchecked(centre: Vec<f64>, scale: Vec<f32>) -> Self {
        let mean: Vec<f32> = centre.iter().map(|&centre| centre as f32).collect();
        let is_far = |(&centre, &scale)| is_far(centre, scale);
        Self {
            // Scales of 1 do not show the deviations.
            is_far: centre.iter().zip(&scale).any(is_far) || scale.iter().all(|&s| s == 1.0),
            mean,
            scale,
            centre,
        }
    }

    /// The means in f64, if [`mean`](Self::mean) does not hold them exactly.
    pub fn exact_mean(&self) -> Option<&[f64]> {
        let rounded = self.mean.iter().copied().map(f64::from);
        Some(&self.centre[..]).filter(|centre| rounded.ne(centre.iter().copied()))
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
            let columns = row.iter_mut().zip(&self.scale);
            if self.is_far {
                for ((value, scale), centre) in columns.zip(&self.centre) {
                    *value = (f64::from(*value) - centre) as f32 / scale;
                }
            } else {
                for ((value, scale), mean) in columns.zip(&self.mean) {
                    *value = (*value - mean) / scale;
                }
            }
        }
    }

    /// Scales whole rows of f64, and only then drops the digits that f32 cannot hold.
    pub(crate) fn narrow(&self, rows: &[f64]) -> Vec<f32> {
        let mut narrow = Vec::with_capacity(rows.len());
        for row in rows.chunks_exact(self.mean.len()) {
            let columns = row.iter().zip(&self.scale);
            if self.is_far {
                let scaled = |((x, scale), centre): ((&f64, _), _)| (x - centre) as f32 / scale;
                narrow.extend(columns.zip(&self.centre).map(scaled));
            } else {
                let scaled = |((x, scale), mean): ((&f64, _), _)| (*x as f32 - mean) / scale;
                narrow.extend(columns.zip(&self.mean).map(scaled));
            }
        }
        narrow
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
    pub(crate) fn new(width: usize) -> Self {
        Self {
            origin: Vec::new(),
            sums: vec![0.0; width],
            squares: vec![0.0; width],
            rows: 0,
        }
    }

    pub(crate) fn add<T: Copy + Into<f64>>(&mut self, values: &[T]) {
        if self.rows == 0 {
            self.origin = values[..self.sums.len()]
                .iter()
                .map(|&value| value.into())
                .collect();
        }
        let width = self.origin.len();
        // Four rows at a time save most loads and stores of the sums.
        let mut blocks = values.chunks_exact(4 * width);
        for block in &mut blocks {
            self.add_rows::<T, 4>(block);
        }
        for row in blocks.remainder().chunks_exact(width) {
            self.add_rows::<T, 1>(row);
        }
    }

    fn add_rows<T: Copy + Into<f64>, const ROWS: usize>(&mut self, block: &[T]) {
        let width = self.origin.len();
        let rows: [&[T]; ROWS] = std::array::from_fn(|row| &block[row * width..][..width]);
        let (sums, squares) = (&mut self.sums[..width], &mut self.squares[..width]);
        for column in 0..width {
            let (origin, mut sum, mut square) =
                (self.origin[column], sums[column], squares[column]);
            for row in rows {
                let offset = row[column].into() - origin;
                sum += offset;
                square += offset * offset;
            }
            (sums[column], squares[column]) = (sum, square);
        }
        self.rows += ROWS as u64;
    }

    /// The mean and the deviation of each column. A constant one has a deviation of 1.
    fn columns(&self) -> impl Iterator<Item = (f64, f32)> {
        let rows = self.rows as f64;
        let columns = self.origin.iter().zip(&self.sums).zip(&self.squares);
        columns.map(move |((origin, sum), square)| {
            let offset = sum / rows;
            let deviation = (square / rows - offset * offset).sqrt() as f32;
            let deviation = Some(deviation).filter(|size| size.is_normal());
            (origin + offset, deviation.unwrap_or(1.0))
        })
    }

    /// Whether some column loses digits that matter if it is narrowed before it is centred.
    pub(crate) fn has_far_column(&self) -> bool {
        self.columns()
            .any(|(mean, deviation)| is_far(mean, deviation))
    }

    /// Standardises every column, or else only centres those that are far from zero.
    pub(crate) fn scaling(&self, standardises: bool) -> Scaling {
        let column = |(mean, deviation): (f64, f32)| {
            let rounded = f64::from(mean as f32);
            let is_close = (mean - rounded).abs() <= TOLERATED_SHIFT * f64::from(deviation);
            let centre = if is_close { rounded } else { mean };
            match standardises {
                true => (centre, deviation),
                false if is_far(mean, deviation) => (centre, 1.0),
                false => (0.0, 1.0),
            }
        };
        let (centre, scale) = self.columns().map(column).unzip();
        Scaling::unchecked(centre, scale)
    }
}

fn is_far(mean: f64, deviation: f32) -> bool {
    mean.abs() > FAR * f64::from(deviation)
}
