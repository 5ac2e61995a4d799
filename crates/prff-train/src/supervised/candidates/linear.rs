//! Ridge and logistic regression on the linear path, with the penalty chosen on the folds.

use faer::linalg::solvers::Solve;
use faer::{Mat, Side};
use rayon::prelude::*;

use super::fitted::{Fitted, Line, add_scaled};
use super::lbfgs;
use super::work::{Candidate, Outcome, Work};
use crate::Stage;
use crate::supervised::examples::Examples;
use crate::supervised::problem::Problem;
use crate::supervised::recipe::{LEAST_PENALTY, LINEAR_QUOTA, PENALTY_STEP};

/// Bounds the design matrix. Further rows are left out.
const MOST_VALUES: usize = 1 << 23;
/// Wider designs are preconditioned by their diagonal alone.
const MOST_FACTORED: usize = 1024;

/// Which functions of the columns are fitted.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Terms {
    Linear,
    /// A curve for each column, which is flat beyond the training rows. With trends it is fitted to
    /// what the linear model leaves: together, a curve and a slope can cancel within the rows and
    /// run wild past them.
    Additive,
}

/// Each column of the design, as a sum of the path's columns.
fn design_columns(problem: &Problem, terms: Terms) -> Vec<Vec<usize>> {
    let (width, pieces) = (problem.warp.width, problem.warp.pieces);
    if terms == Terms::Linear {
        return (0..width).map(|column| vec![column]).collect();
    }
    let warped = |column| (1..=pieces).map(|k| k * width + column).collect();
    let mut columns: Vec<_> = (0..width).map(warped).collect();
    if pieces > 1 {
        columns.extend((width..(1 + pieces) * width).map(|at| vec![at]));
    }
    columns
}

/// About the `most` first rows, but a quota of each class, with weights that keep the classes' shares.
fn thinned(all: &Examples, most: usize) -> (Vec<usize>, Vec<f64>) {
    if all.len() <= most {
        return ((0..all.len()).collect(), all.weights.clone());
    }
    let (strata, share) = (all.strata(), most as f64 / all.len() as f64);
    let classes = strata.iter().max().map_or(0, |last| last + 1);
    let (mut counts, mut taken) = (vec![0.0; classes], vec![0.0; classes]);
    strata.iter().for_each(|&class| counts[class] += 1.0);
    let quota = LINEAR_QUOTA.min(most / classes).max(1) as f64;
    let wanted = |class: usize| {
        f64::ceil(share * counts[class])
            .max(quota)
            .min(counts[class])
    };
    let rows = (0..all.len()).filter(|&row| {
        taken[strata[row]] += 1.0;
        taken[strata[row]] <= wanted(strata[row])
    });
    let weight = |row: usize| all.weights[row] * share * counts[strata[row]] / wanted(strata[row]);
    rows.map(|row| (row, weight(row))).unzip()
}

/// Some rows, as centred columns and a last one of ones.
struct Design<'a> {
    problem: &'a Problem,
    all: &'a Examples,
    rows: Vec<usize>,
    weights: Vec<f64>,
    /// For each fit, the line that it is added to, and that line's scores. Or empty.
    bases: Vec<(Line, Vec<f64>)>,
    columns: Vec<Vec<usize>>,
    means: Vec<f64>,
    matrix: Mat<f64>,
}

impl<'a> Design<'a> {
    fn new(problem: &'a Problem, all: &'a Examples, terms: Terms, bases: &[Line]) -> Self {
        let columns = design_columns(problem, terms);
        let most = (MOST_VALUES / columns.len().max(32 * all.outputs)).max(256);
        let (rows, weights) = thinned(all, most);
        let mut matrix = Mat::ones(rows.len(), columns.len() + 1);
        let mut bases = Vec::from_iter(bases.iter().map(|line| (line.clone(), Vec::new())));
        for (index, block) in rows.chunks(64).enumerate() {
            let path = problem.warp.path(all, block);
            (bases.iter_mut()).for_each(|(line, scores)| scores.extend(line.predict(&path)));
            for (j, parts) in columns.iter().enumerate() {
                for (i, row) in path.chunks_exact(problem.warp.path_width()).enumerate() {
                    matrix[(64 * index + i, j)] = parts.iter().map(|&at| f64::from(row[at])).sum();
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
            rows,
            weights,
            bases,
            columns,
            means,
            matrix,
        }
    }

    /// Weights on the design's columns, as weights on the linear path.
    fn line(&self, (fold, point): (usize, &Mat<f64>)) -> Line {
        let base = self.bases.get(fold).map(|(line, _)| line.clone());
        let mut line = base.unwrap_or_else(|| Line::zero(self.problem));
        for (output, bias) in line.bias.iter_mut().enumerate() {
            let solution = point.col_as_slice(output);
            *bias += solution[self.columns.len()];
            for ((parts, weight), mean) in self.columns.iter().zip(solution).zip(&self.means) {
                *bias -= weight * mean;
                for part in parts {
                    line.weight[part * point.ncols() + output] += weight;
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
        for (i, (&row, weight)) in self.rows.iter().zip(&self.weights).enumerate() {
            let values = residuals.col_as_slice_mut(i);
            if !self.problem.folds.trains_on(fold, row) {
                values.fill(0.0);
                continue;
            }
            if let Some((_, scores)) = self.bases.get(fold) {
                add_scaled(values, &scores[i * all.outputs..], &[1.0]);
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
        let (all, terms) = (&work.shard, *self);
        let (folds, outputs, group) = (&problem.folds, all.outputs, all.outputs_per_label());
        let base = work.fitted.first().filter(|_| problem.recipe.is_regression);
        let design = Design::new(problem, all, terms, base.map_or(&[], |it| &it.fold_lines));
        let (rows, size) = design.matrix.shape();
        let weighted = |i: usize, j| design.matrix[(i, j)] * design.weights[i];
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
            let pairs = held_paths.par_iter().zip(points.par_iter().enumerate());
            pairs
                .flat_map_iter(|(path, point)| design.line(point).predict(path))
                .collect()
        };

        let constant = all.constant(&Vec::from_iter(0..all.len()));
        let start = Mat::from_fn(size, outputs, |j, at| {
            if j + 1 == size && base.is_none() {
                constant[at]
            } else {
                0.0
            }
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
            penalty /= PENALTY_STEP.powi(1 + i32::from(problem.is_large));
        }
        let name = match terms {
            Terms::Linear => "linear",
            Terms::Additive => "additive",
        };
        let fold_lines = Vec::from_iter(best.iter().enumerate().map(|point| design.line(point)));
        let line = fold_lines[folds.len()].clone();
        Ok(Some(Fitted {
            fold_lines,
            rows: Some(rows).filter(|&rows| rows < all.len() || work.shards.count > 1),
            ..Fitted::new(name, held_scores(&best), line)
        }))
    }
}
