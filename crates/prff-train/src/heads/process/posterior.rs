//! A fitted process, in f64.

use faer::{Mat, MatRef};
use prff_model::ComposedKernel;
use rayon::prelude::*;

use crate::numeric::linalg::{from_rows, times, to_doubles, view};
use crate::{FeatureMap, Result, Rows};

const BLOCK_ROWS: usize = 64;

/// The functions of a row that a process is a weighted sum of.
#[derive(Debug, Clone)]
#[allow(clippy::large_enum_variant, reason = "a process has only one")]
pub enum Basis {
    /// The kernel's values at these row-major landmarks, in f64.
    Landmarks(Vec<f64>),
    /// A map's features, or without one the row itself.
    Features(Option<FeatureMap>),
}

/// With the basis b of a row and u = b·axes, target t has the mean b·weights + mean, and the variance
/// prior·(missed + Σ u²·shares), where `missed` is what the basis misses of k(x, x). Matrices are
/// row-major, with a row for each function of the basis.
#[derive(Debug, Clone)]
#[allow(missing_docs)]
pub struct Posterior {
    /// Without one, k(x, x) is 1, and rows have no joint distribution.
    pub kernel: Option<ComposedKernel>,
    pub width: usize,
    pub basis: Basis,
    pub axes: Vec<f64>,
    pub weights: Vec<f64>,
    pub shares: Vec<f64>,
    pub means: Vec<f64>,
    pub priors: Vec<f64>,
    pub noises: Vec<f64>,
}

/// The kernel between two sets of row-major rows.
pub(super) fn between(kernel: &ComposedKernel, x: &[f64], y: &[f64], width: usize) -> Mat<f64> {
    let blocks = x
        .par_chunks(BLOCK_ROWS * width)
        .map(|x| kernel.matrix_f64(x, y, width));
    view(&blocks.collect::<Vec<_>>().concat(), y.len() / width).to_owned()
}

impl Posterior {
    /// The number of functions in the basis.
    pub fn size(&self) -> usize {
        self.axes.len().isqrt()
    }

    /// Whether it is evaluated in f64 throughout.
    pub fn has_landmarks(&self) -> bool {
        matches!(self.basis, Basis::Landmarks(_))
    }

    pub(super) fn basis_of(&self, rows: &[f64]) -> Result<Mat<f64>> {
        let narrow = Vec::from_iter(rows.iter().map(|&value| value as f32));
        let narrow = Rows::new(&narrow, self.width)?;
        narrow.check()?;
        Ok(match (&self.basis, &self.kernel) {
            (Basis::Landmarks(landmarks), Some(kernel)) => {
                between(kernel, rows, landmarks, self.width)
            }
            (Basis::Features(Some(map)), _) => from_rows(&map.transform(narrow)?, map.d_output()),
            _ => view(rows, self.width).to_owned(),
        })
    }

    /// Features whose dot products approximate the kernel, and the basis along the axes.
    pub(super) fn projections(&self, rows: &[f64]) -> Result<[Mat<f64>; 2]> {
        let basis = self.basis_of(rows)?;
        let along = times(basis.as_ref(), view(&self.axes, self.size()));
        Ok([
            if self.has_landmarks() {
                along.clone()
            } else {
                basis
            },
            along,
        ])
    }

    /// k(x, x) for each row, and what these features miss of it.
    pub(super) fn diagonals(&self, rows: &[f64], features: MatRef<'_, f64>) -> Vec<[f64; 2]> {
        let pair = |(row, features): (&[f64], faer::RowRef<'_, f64>)| {
            let own = self
                .kernel
                .as_ref()
                .map_or(1.0, |it| it.matrix_f64(row, row, self.width)[0]);
            [own, (own - features.squared_norm_l2()).max(0.0)]
        };
        rows.chunks_exact(self.width)
            .zip(features.row_iter())
            .map(pair)
            .collect()
    }

    /// The mean of each row's targets.
    pub fn means_of(&self, rows: &[f64]) -> Result<Vec<f64>> {
        let sums = self.basis_of(rows)? * view(&self.weights, self.means.len());
        let pairs = to_doubles(sums.as_ref())
            .into_iter()
            .zip(self.means.iter().cycle());
        Ok(pairs.map(|(sum, mean)| sum + mean).collect())
    }

    /// The variance of each row's targets, without the noise. Features may overshoot the kernel, but
    /// no posterior exceeds its prior.
    pub fn variances_of(&self, rows: &[f64]) -> Result<Vec<f64>> {
        let [features, along] = self.projections(rows)?;
        let squares = Mat::from_fn(along.nrows(), along.ncols(), |i, j| along[(i, j)].powi(2));
        let sums = squares * view(&self.shares, self.means.len());
        let mut variances = Vec::new();
        for ([own, missed], sums) in self
            .diagonals(rows, features.as_ref())
            .into_iter()
            .zip(sums.row_iter())
        {
            variances.extend(
                sums.iter()
                    .zip(&self.priors)
                    .map(|(sum, prior)| prior * own.min(missed + sum)),
            );
        }
        Ok(variances)
    }
}
