//! Ridge and logistic regression on the linear path, with the penalty chosen on the folds.

use faer::linalg::solvers::Solve;
use faer::{Mat, Side};
use rayon::prelude::*;

use super::examples::{Examples, Wanted, softmax};
use super::{Candidate, Problem, Tick, lbfgs};
use crate::Result;

/// Bounds the design matrix. Further rows are left out.
const MOST_VALUES: usize = 1 << 23;
/// Wider designs are preconditioned by their diagonal alone.
const MOST_FACTORED: usize = 1024;
const PENALTY_STEP: f64 = 4.0;
const LEAST_PENALTY: f64 = 1e-4;
/// An additive model penalises the straight columns less, so that they carry a trend.
const TREND_WEIGHT: f64 = 4.0;

/// Which functions of the columns are fitted.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Terms {
    Linear,
    /// A curve for each column.
    Additive,
}

/// A fit's weights on the linear path, row-major, and its biases.
#[derive(Clone)]
pub(super) struct Line {
    pub weight: Vec<f64>,
    pub bias: Vec<f64>,
}

impl Line {
    pub fn zero(problem: &Problem) -> Self {
        Self {
            weight: vec![0.0; problem.warp.path_width() * problem.outputs],
            bias: vec![0.0; problem.outputs],
        }
    }

    pub fn predict(&self, path: &[f32]) -> Vec<f64> {
        let outputs = self.bias.len();
        let mut scores = Vec::new();
        for row in path.chunks_exact(self.weight.len() / outputs) {
            let first = scores.len();
            scores.extend(&self.bias);
            for (&value, weights) in row.iter().zip(self.weight.chunks_exact(outputs)) {
                let pairs = scores[first..].iter_mut().zip(weights);
                pairs.for_each(|(score, weight)| *score += f64::from(value) * weight);
            }
        }
        scores
    }
}

/// Each column of the design, as a factor times a sum of the path's columns.
fn design_columns(problem: &Problem, terms: Terms, classifies: bool) -> Vec<(f64, Vec<usize>)> {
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
    if !classifies {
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
        let columns = design_columns(problem, terms, all.classifies());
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
            if let Wanted::Classes(classes) = &all.wanted {
                let own = values[classes[row]];
                loss += weight * (softmax(values) - own);
                values[classes[row]] -= 1.0;
            } else {
                values
                    .iter_mut()
                    .enumerate()
                    .for_each(|(at, value)| *value -= all.target(row, at));
                loss += 0.5 * weight * values.iter().map(|value| value * value).sum::<f64>();
            }
            values.iter_mut().for_each(|value| *value *= weight);
        }
        let mut gradient = self.matrix.transpose() * residuals.transpose();
        let mut penalised = gradient.subrows_mut(0, size);
        penalised += point.subrows(0, size) * penalty;
        (loss, gradient)
    }
}

/// The candidate, and the fit without each fold. The penalty falls while the folds gain from it.
pub(super) fn fit(
    problem: &Problem,
    all: &Examples,
    terms: Terms,
    tick: Tick<'_>,
) -> Result<(Candidate, Vec<Line>)> {
    let (folds, outputs, group) = (&problem.folds, all.outputs, all.outputs_per_loss());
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
    // A softmax curves about as much as it is unsure.
    let curvature_at = |loss: f64| {
        if all.classifies() {
            loss.clamp(0.01, 1.0) * 0.5 / outputs as f64
        } else {
            1.0
        }
    };
    let mut curvature = curvature_at(1.0);
    let (mut penalty, mut stale) = (curvature * diagonal.iter().sum::<f64>(), 0);
    let patience = if all.classifies() { 1 } else { 2 };
    while stale < patience && penalty > LEAST_PENALTY {
        tick()?;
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
        let tolerance = if all.classifies() { 1e-3 } else { 1e-6 };
        points.par_iter_mut().enumerate().for_each(|(fold, point)| {
            lbfgs::minimise(
                point,
                tolerance,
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
    let candidate = Candidate {
        name: if terms == Terms::Linear {
            "linear"
        } else {
            "additive"
        },
        held: held_scores(&best),
        line: design.line(&best[folds.len()]),
        members: Vec::new(),
    };
    Ok((
        candidate,
        best[..folds.len()]
            .iter()
            .map(|point| design.line(point))
            .collect(),
    ))
}
