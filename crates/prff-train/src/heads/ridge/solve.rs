//! From sums to a head. One eigendecomposition serves every penalty.

use std::ops::Range;

use faer::{Mat, MatRef};
use rayon::prelude::*;

use super::statistics::{FOLDS, fold_of};
use super::{Head, RidgeStatistics};
use crate::numeric::linalg::eigen;
use crate::numeric::memory::{FEWER_FEATURES, ensure};
use crate::{Error, Result, Rows};

/// Powers of two. The search starts within the usual ones, and goes on past an end while the error
/// falls. The paper tries −15 to 1.
const USUAL_POWERS: std::ops::RangeInclusive<i32> = -20..=10;
const PENALTY_POWERS: std::ops::RangeInclusive<i32> = -40..=60;

/// The bytes that one system takes at its peak, for each entry of its matrix.
const SYSTEM_BYTES: usize = 48;

/// The same for cross-validation, which keeps each fold's vectors and works on several at once.
fn bytes_per_sum() -> usize {
    8 * FOLDS + SYSTEM_BYTES * rayon::current_num_threads().min(FOLDS)
}

fn ensure_room(bytes: usize, features: usize, outputs: usize) -> Result<()> {
    let terms = [[bytes, features, features + outputs]];
    ensure("the ridge head", &terms, FEWER_FEATURES)
}

/// Checks that a head is within the limits, with memory for its sums and their cross-validation.
pub fn ensure_ridge_fits(features: usize, outputs: usize) -> Result<()> {
    RidgeStatistics::validate(features, outputs)?;
    ensure_room(8 * FOLDS + bytes_per_sum(), features, outputs)
}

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
        self.solve_each(&vec![penalty; self.outputs])
    }

    /// The head in which each target has the penalty from 2⁻⁴⁰ to 2⁶⁰ with its lowest five-fold
    /// squared error. Classes share one. With too few distinct rows to validate on, it is 1.
    /// With weights, the penalties are multiplied by the power of two that is nearest their mean.
    pub fn solve_cross_validated(&self) -> Result<Head> {
        Ok(self.solve_with_folds()?.0)
    }

    /// As [`solve_cross_validated`](Self::solve_cross_validated), with the head without each fold.
    #[doc(hidden)]
    pub fn solve_with_folds(&self) -> Result<(Head, FoldHeads)> {
        ensure_room(bytes_per_sum(), self.features, self.outputs)?;
        let unit = self.mean_weight().log2().round().exp2();
        let penalties = Vec::from_iter(PENALTY_POWERS.rev().map(|power| unit * 2f64.powi(power)));
        let folds: Vec<Option<Validated>> = (0..FOLDS)
            .into_par_iter()
            .map(|fold| self.validate_on(fold, &penalties))
            .collect::<Result<_>>()?;
        let usable = || folds.iter().flatten();
        let best = |outputs: Range<usize>| {
            let of_fold =
                |fold: &Validated, at: usize| fold.errors[at][outputs.clone()].iter().sum::<f64>();
            let error = |at| usable().map(|fold| of_fold(fold, at)).sum::<f64>();
            let place = |power: &i32| (PENALTY_POWERS.end() - power) as usize;
            let usual = place(USUAL_POWERS.end())..=place(USUAL_POWERS.start());
            let mut best = usual
                .clone()
                .min_by(|&a, &b| error(a).total_cmp(&error(b)))
                .unwrap_or_default();
            // Only a gain beyond the rounding of the sums counts.
            let gains =
                |next: usize, now: usize| error(next) < error(now) - 1e-12 * error(now).abs();
            while best >= *usual.end() && best + 1 < penalties.len() && gains(best + 1, best) {
                best += 1;
            }
            while (1..=*usual.start()).contains(&best) && gains(best - 1, best) {
                best -= 1;
            }
            if usable().count() > 0 {
                penalties[best]
            } else {
                unit
            }
        };
        let chosen: Vec<f64> = match usable().all(|fold| fold.system.has_constant_sum()) {
            true => vec![best(0..self.outputs); self.outputs],
            false => (0..self.outputs).map(|at| best(at..at + 1)).collect(),
        };
        let heads = folds
            .into_iter()
            .map(|fold| fold?.system.head(&chosen).ok());
        let heads = FoldHeads(heads.collect());
        Ok((self.solve_each(&chosen)?, heads))
    }

    fn solve_each(&self, penalties: &[f64]) -> Result<Head> {
        if self.rows() == 0 {
            return Err(Error::NoRows);
        }
        ensure_room(SYSTEM_BYTES, self.features, self.outputs)?;
        System::new(self.sum_without(None).as_ref())?.head(penalties)
    }

    fn validate_on(&self, fold: usize, penalties: &[f64]) -> Result<Option<Validated>> {
        let rows = self.rows_in(fold);
        if rows == 0 || self.rows() < rows + 2 {
            return Ok(None);
        }
        let system = System::new(self.sum_without(Some(fold)).as_ref())?;
        let (squares, crosses) = moments_about(self.fold(fold), &system.means);
        let squares = system.vectors.transpose() * squares * &system.vectors;
        let crosses = system.vectors.transpose() * crosses;
        let errors = |&penalty: &f64| {
            let weight = system.rotated_weight(&vec![penalty; self.outputs]);
            let slope = &squares * &weight - &crosses * 2.0;
            let columns = weight.col_iter().zip(slope.col_iter());
            columns
                .map(|(w, s)| w.iter().zip(s.iter()).map(|(w, s)| w * s).sum())
                .collect()
        };
        let errors = penalties.iter().map(errors).collect();
        Ok(Some(Validated { system, errors }))
    }

    fn sum_without(&self, left_out: Option<usize>) -> Mat<f64> {
        let mut total = Mat::zeros(self.features + 1, self.features + 1 + self.outputs);
        for fold in (0..FOLDS).filter(|&fold| Some(fold) != left_out) {
            total += self.fold(fold);
        }
        total
    }
}

/// The fit without a fold.
struct Validated {
    system: System,
    /// For each penalty, each target's squared error on the fold, less a constant.
    errors: Vec<Vec<f64>>,
}

/// The head without each fold, where there were rows on both sides.
#[derive(Debug)]
pub struct FoldHeads(Vec<Option<Head>>);

impl FoldHeads {
    /// The outputs for a row of features, from the head that did not see it.
    pub fn predict(&self, row: &[f32]) -> Option<Vec<f64>> {
        let head = self.0[fold_of(row)].as_ref()?;
        head.predict(Rows::new(row, row.len()).ok()?).ok()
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

    /// Whether every row's targets have the same sum, as those of classes do. Such scores compete,
    /// so they must shrink alike.
    fn has_constant_sum(&self) -> bool {
        let sums = self.right_side.row_iter().map(|row| row.sum().abs());
        sums.fold(0.0, f64::max) <= 1e-6 * self.right_side.norm_max()
    }

    fn rotated_weight(&self, penalties: &[f64]) -> Mat<f64> {
        let (features, outputs) = self.right_side.shape();
        Mat::from_fn(features, outputs, |i, j| {
            self.right_side[(i, j)] / (self.eigenvalues[i] + penalties[j])
        })
    }

    fn head(&self, penalties: &[f64]) -> Result<Head> {
        let weight = &self.vectors * self.rotated_weight(penalties);
        let (inputs, outputs) = self.means.split_at(weight.nrows());
        let bias = outputs.iter().zip(weight.col_iter()).map(|(mean, weight)| {
            mean - weight.iter().zip(inputs).map(|(w, z)| w * z).sum::<f64>()
        });
        let rows = weight.row_iter().flat_map(|row| row.iter().copied());
        // Taken relative to the first, the mean of equal penalties is exact.
        let logs = penalties
            .iter()
            .map(|penalty| (penalty / penalties[0]).log2());
        let mean = penalties[0] * (logs.sum::<f64>() / penalties.len() as f64).exp2();
        Ok(Head::new(rows.collect(), bias.collect())?.with_penalty(Some(mean)))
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
