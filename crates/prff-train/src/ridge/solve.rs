//! From sums to a head. One eigendecomposition serves every penalty.

use faer::{Mat, MatRef};
use rayon::prelude::*;

use super::statistics::FOLDS;
use super::{Head, RidgeStatistics};
use crate::linalg::eigen;
use crate::{Error, Result};

/// Powers of two. The paper tries −15 to 1.
const PENALTY_POWERS: std::ops::RangeInclusive<i32> = -20..=10;

impl RidgeStatistics {
    /// The head that minimises `‖y − Zw − b‖² + penalty·‖w‖²`, as scikit-learn's `Ridge` does.
    pub fn solve(&self, penalty: f64) -> Result<Head> {
        if !(penalty.is_finite() && penalty > 0.0) {
            return Err(Error::setting(
                "the ridge penalty",
                penalty,
                "give a positive number",
            ));
        }
        if self.rows() == 0 {
            return Err(Error::NoRows);
        }
        let system = System::new(self.sum_without(None).as_ref())?;
        let weight = &system.vectors * system.rotated_weight(penalty);
        let (inputs, outputs) = system.means.split_at(self.features);
        let bias = outputs.iter().enumerate().map(|(output, mean)| {
            mean - weight
                .col(output)
                .iter()
                .zip(inputs)
                .map(|(w, z)| w * z)
                .sum::<f64>()
        });
        let rows = weight.row_iter().flat_map(|row| row.iter().copied());
        Ok(Head::new(rows.collect(), bias.collect())?.with_penalty(Some(penalty)))
    }

    /// The head at the penalty from 2⁻²⁰ to 2¹⁰ with the lowest five-fold squared error. With too
    /// few distinct rows to validate on, the penalty is 1.
    pub fn solve_cross_validated(&self) -> Result<Head> {
        let penalties: Vec<f64> = PENALTY_POWERS.rev().map(|power| 2f64.powi(power)).collect();
        let folds: Vec<Option<Vec<f64>>> = (0..FOLDS)
            .into_par_iter()
            .map(|fold| self.fold_errors(fold, &penalties))
            .collect::<Result<_>>()?;
        let folds: Vec<Vec<f64>> = folds.into_iter().flatten().collect();
        let error = |index: usize| folds.iter().map(|errors| errors[index]).sum::<f64>();
        let best = (0..penalties.len()).min_by(|&a, &b| error(a).total_cmp(&error(b)));
        self.solve(
            best.filter(|_| !folds.is_empty())
                .map_or(1.0, |best| penalties[best]),
        )
    }

    /// The squared error on a fold at each penalty, less a constant.
    fn fold_errors(&self, fold: usize, penalties: &[f64]) -> Result<Option<Vec<f64>>> {
        let rows = self.fold(fold)[(self.features, self.features)] as u64;
        if rows == 0 || self.rows() < rows + 2 {
            return Ok(None);
        }
        let system = System::new(self.sum_without(Some(fold)).as_ref())?;
        let (squares, crosses) = moments_about(self.fold(fold), &system.means);
        let squares = system.vectors.transpose() * squares * &system.vectors;
        let crosses = system.vectors.transpose() * crosses;
        let error = |&penalty: &f64| {
            let weight = system.rotated_weight(penalty);
            let slope = &squares * &weight - &crosses * 2.0;
            let columns = weight.col_iter().zip(slope.col_iter());
            columns
                .flat_map(|(w, s)| w.iter().zip(s.iter()).map(|(w, s)| w * s))
                .sum::<f64>()
        };
        Ok(Some(penalties.iter().map(error).collect()))
    }

    fn sum_without(&self, left_out: Option<usize>) -> Mat<f64> {
        let mut total = Mat::zeros(self.features + 1, self.features + 1 + self.outputs);
        for fold in (0..FOLDS).filter(|&fold| Some(fold) != left_out) {
            total += self.fold(fold);
        }
        total
    }
}

/// The centred normal equations, in the eigenvectors of their matrix.
struct System {
    /// Of the features, then of the targets.
    means: Vec<f64>,
    eigenvalues: Vec<f64>,
    vectors: Mat<f64>,
    right_side: Mat<f64>,
}

impl System {
    fn new(sums: MatRef<'_, f64>) -> Result<Self> {
        let features = sums.nrows() - 1;
        let columns = (0..sums.ncols()).filter(|&column| column != features);
        let means: Vec<f64> = columns
            .map(|column| sums[(features, column)] / sums[(features, features)])
            .collect();
        let (squares, crosses) = moments_about(sums, &means);
        let (eigenvalues, vectors) = eigen(squares.as_ref())?;
        Ok(Self {
            means,
            eigenvalues,
            right_side: vectors.transpose() * crosses,
            vectors,
        })
    }

    fn rotated_weight(&self, penalty: f64) -> Mat<f64> {
        let (features, outputs) = self.right_side.shape();
        Mat::from_fn(features, outputs, |i, j| {
            self.right_side[(i, j)] / (self.eigenvalues[i] + penalty)
        })
    }
}

/// Σ (z − z̄)(z − z̄)ᵀ and Σ (z − z̄)(y − ȳ)ᵀ, where the means may be those of other rows.
fn moments_about(sums: MatRef<'_, f64>, means: &[f64]) -> (Mat<f64>, Mat<f64>) {
    let features = sums.nrows() - 1;
    let (totals, rows) = (sums.row(features), sums[(features, features)]);
    let centre = |raw: f64, i: usize, total: f64, mean: f64| {
        raw - means[i] * total - (totals[i] - rows * means[i]) * mean
    };
    let squares = Mat::from_fn(features, features, |i, j| {
        centre(sums[(i.max(j), i.min(j))], i, totals[j], means[j])
    });
    let crosses = Mat::from_fn(features, means.len() - features, |i, j| {
        let column = features + 1 + j;
        centre(sums[(i, column)], i, totals[column], means[features + j])
    });
    (squares, crosses)
}
