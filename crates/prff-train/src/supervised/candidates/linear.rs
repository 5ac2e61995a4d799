//! Ridge and logistic regression on the linear path, with the penalty chosen on the folds.

use faer::linalg::solvers::Solve;
use faer::{Mat, Side};
use rayon::prelude::*;

use super::fitted::{Fitted, Line};
use super::lbfgs;
use super::work::{Candidate, Outcome, Work};
use crate::Stage;
use crate::supervised::examples::Examples;
use crate::supervised::problem::Problem;
use crate::supervised::recipe::{LEAST_PENALTY, PENALTY_STEP, TREND_WEIGHT};

/// Bounds the design matrix. Further rows are left out.
const MOST_VALUES: usize = 1 << 23;
/// Wider designs are preconditioned by their diagonal alone.
const MOST_FACTORED: usize = 1024;

/// Which functions of the columns are fitted.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Terms {
    Linear,
    /// A curve for each column.
    Additive,
}

/// Each column of the design, as a factor times a sum of the path's columns.
fn design_columns(problem: &Problem, terms: Terms) -> Vec<(f64, Vec<usize>)> {
    let (width, pieces) = (problem.warp.width, problem.warp.pieces);
    let straight = |factor| (0..width).map(move |column| (factor, vec![column]));
    if terms == Terms::Linear {
        return straight(1.0).collect();
    }
    let warped = |column| (1.0, (1..=pieces).map(|k| k * width + column).collect());
    let mut columns: Vec<_> = (0..width).map(warped).collect();
    if pieces > 1 {
        columns.extend((width..(1 + pieces) * width).map(|at| (1.0, vec![at])));
    }
    if problem.recipe.has_trends {
        columns.extend(straight(TREND_WEIGHT));
    }
    columns
}

/// The first rows, as centred columns and a last one of ones.
struct Design<'a> {
    problem: &'a Problem,
    all: &'a Examples,
    columns: Vec<(f64, Vec<usize>)>,
    means: Vec<f64>,
    matrix: Mat<f64>,
}

impl<'a> Design<'a> {
    fn new(problem: &'a Problem, all: &'a Examples, terms: Terms) -> Self {
        let columns = design_columns(problem, terms);
        let most = (MOST_VALUES / columns.len().max(32 * all.outputs)).max(256);
        let rows: Vec<usize> = (0..all.len().min(most)).collect();
        let mut matrix = Mat::ones(rows.len(), columns.len() + 1);
        for block in rows.chunks(64) {
            let path = problem.warp.path(all, block);
            for (j, (factor, parts)) in columns.iter().enumerate() {
                for (&i, row) in block
                    .iter()
                    .zip(path.chunks_exact(problem.warp.path_width()))
                {
                    matrix[(i, j)] =
                        factor * parts.iter().map(|&at| f64::from(row[at])).sum::<f64>();
                }
            }
        }
        let centre = |j| {
            let column = matrix.col_as_slice_mut(j);
            let mean = column.iter().sum::<f64>() / rows.len() as f64;
            column.iter_mut().for_each(|value| *value -= mean);
            mean
        };
        let means = (0..columns.len()).map(centre).collect();
        Self {
            problem,
            all,
            columns,
            means,
            matrix,
        }
    }

    /// Weights on the design's columns, as weights on the linear path.
    fn line(&self, point: &Mat<f64>) -> Line {
        let mut line = Line::zero(self.problem);
        for (output, bias) in line.bias.iter_mut().enumerate() {
            let solution = point.col_as_slice(output);
            *bias = solution[self.columns.len()];
            for (((factor, parts), weight), mean) in
                self.columns.iter().zip(solution).zip(&self.means)
            {
                *bias -= weight * mean;
                for part in parts {
                    line.weight[part * point.ncols() + output] += weight * factor;
                }
            }
        }
        line
    }

    /// The penalised loss on the rows outside a fold, and its gradient.
    fn objective(&self, fold: usize, penalty: f64, point: &Mat<f64>) -> (f64, Mat<f64>) {
        let (all, size) = (self.all, self.columns.len());
        let mut residuals = point.transpose() * self.matrix.transpose();
        // This must follow the product: faer leaves the AVX registers in a state that makes each
        // `exp` below 20 times slower on AMD processors, until a vectorised call clears it.
        let mut loss = 0.5 * penalty * point.subrows(0, size).squared_norm_l2();
        for row in 0..residuals.ncols() {
            let (values, weight) = (residuals.col_as_slice_mut(row), all.weights[row]);
            if !self.problem.folds.trains_on(fold, row) {
                values.fill(0.0);
                continue;
            }
            loss += weight * all.miss(row, values);
            values.iter_mut().for_each(|value| *value *= weight);
        }
        let mut gradient = self.matrix.transpose() * residuals.transpose();
        let mut penalised = gradient.subrows_mut(0, size);
        penalised += point.subrows(0, size) * penalty;
        (loss, gradient)
    }
}

/// The penalty falls while the folds gain from it.
impl Candidate for Terms {
    fn fit(&self, problem: &Problem, work: &mut Work<'_>) -> Outcome<Option<Fitted>> {
        let (all, terms) = (&work.share, *self);
        let (folds, outputs, group) = (&problem.folds, all.outputs, all.outputs_per_label());
        let design = Design::new(problem, all, terms);
        let (rows, size) = design.matrix.shape();
        let weighted = |i: usize, j| design.matrix[(i, j)] * all.weights[i];
        let gram = (size <= MOST_FACTORED)
            .then(|| Mat::from_fn(rows, size, weighted).transpose() * &design.matrix);
        let squares = |j| {
            (0..rows)
                .map(|i| weighted(i, j) * design.matrix[(i, j)])
                .sum::<f64>()
        };
        let diagonal: Vec<f64> = (0..size).map(squares).collect();
        let held_paths: Vec<_> = folds
            .held
            .iter()
            .map(|rows| problem.warp.path(all, rows))
            .collect();
        let held_scores = |points: &[Mat<f64>]| -> Vec<f64> {
            let pairs = held_paths.par_iter().zip(points);
            pairs
                .flat_map_iter(|(path, point)| design.line(point).predict(path))
                .collect()
        };

        let constant = all.constant(&Vec::from_iter(0..rows));
        let start = Mat::from_fn(size, outputs, |j, at| {
            if j + 1 == size { constant[at] } else { 0.0 }
        });
        // One for each fold, and a last one for all rows.
        let mut points = vec![start; folds.len() + 1];
        let (mut best, mut lowest) = (points.clone(), vec![f64::INFINITY; outputs / group]);
        let curvature_at = |loss: f64| all.objective().curvature(loss, group);
        let mut curvature = curvature_at(1.0);
        let (mut penalty, mut stale) = (curvature * diagonal.iter().sum::<f64>(), 0);
        while stale < problem.recipe.penalty_patience && penalty > LEAST_PENALTY {
            work.reporter.report(Stage::Prepare, 0, 1)?;
            let penalties = |j: usize| if j + 1 < size { penalty } else { 0.0 };
            let factor = gram.as_ref().and_then(|gram| {
                let mut hessian = gram * curvature;
                (0..size).for_each(|j| hessian[(j, j)] += penalties(j));
                hessian.llt(Side::Lower).ok()
            });
            let precondition = |gradient: &Mat<f64>| match &factor {
                Some(factor) => factor.solve(gradient),
                None => Mat::from_fn(size, outputs, |j, at| {
                    gradient[(j, at)] / (curvature * diagonal[j] + penalties(j))
                }),
            };
            points.par_iter_mut().enumerate().for_each(|(fold, point)| {
                lbfgs::minimise(
                    point,
                    problem.recipe.tolerance,
                    |point| design.objective(fold, penalty, point),
                    precondition,
                );
            });
            if folds.len() == 0 {
                best = points;
                break;
            }
            stale += 1;
            for (index, loss) in folds
                .examples
                .losses(&held_scores(&points))
                .into_iter()
                .enumerate()
            {
                // The first penalties leave almost a constant, and tell little of the later ones.
                if loss < lowest[index] * (1.0 - 1e-4) || penalty > curvature * rows as f64 {
                    stale = 0;
                }
                if loss < lowest[index] {
                    (lowest[index], curvature) = (loss, curvature_at(loss));
                    for (best, point) in best.iter_mut().zip(&points) {
                        best.subcols_mut(index * group, group)
                            .copy_from(point.subcols(index * group, group));
                    }
                }
            }
            penalty /= PENALTY_STEP;
        }
        Ok(Some(Fitted {
            name: if terms == Terms::Linear {
                "linear"
            } else {
                "additive"
            },
            held: held_scores(&best),
            line: design.line(&best[folds.len()]),
            members: Vec::new(),
            fold_lines: best[..folds.len()]
                .iter()
                .map(|point| design.line(point))
                .collect(),
        }))
    }
}
