//! Learning [`Lengths`] by how well a Gaussian process predicts each row of a batch from the rest.

use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, Side};
use rand::seq::SliceRandom;

use super::Problem;
use super::examples::Examples;
use super::lengths::{
    COLUMNS, COMMON, DECAYS, LINEAR, Lengths, NOISE, VARIANCES, at_distance, squared_distances,
};
use crate::linalg::from_rows;
use crate::random::Random;
use crate::tensors::{product, tensor, values};

const BATCH_ROWS: usize = 320;
/// Bounds the multiply-adds of a batch's distances.
const MOST_BATCH_WORK: usize = 1 << 25;
/// Neighbours are looked for among this many values.
const MOST_SEARCHED_VALUES: usize = 1 << 20;
const RATE: f64 = 0.2;
const PIECE_RATE: f64 = 0.08;
/// The precisions of normal priors, which keep columns alike and unmixed, and a column's pieces
/// alike, until the rows say otherwise.
const COLUMN_PRIOR: f64 = 0.5;
const PIECE_PRIOR: f64 = 4.0;
const TURN_PRIOR: f64 = 4.0;
/// The factor on the first two for classes, since a class tells less than a number.
const CLASS_PRIOR: f64 = 5.0;
/// The pull on a column stops growing at about this logarithm, so that a few can stand far out.
const COLUMN_REACH: f64 = 0.7;

/// Adam on [`Lengths`].
pub(super) struct Search {
    pub lengths: Lengths,
    /// The mean and the mean square of each gradient.
    moments: Vec<(f64, f64)>,
    rows: Vec<usize>,
    means: Vec<f64>,
    /// The running mean of each loss, which is the unit of its gradient.
    errors: Vec<Option<f64>>,
    random: Random,
}

impl Search {
    pub fn new(lengths: Lengths, all: &Examples, rows: Vec<usize>, random: Random) -> Self {
        Self {
            moments: vec![(0.0, 0.0); lengths.learned.len()],
            means: all.means(&rows),
            errors: vec![None; all.outputs / all.outputs_per_loss()],
            lengths,
            rows,
            random,
        }
    }

    pub fn step(&mut self, problem: &Problem, all: &Examples, step: usize, steps: usize) {
        let rows = self.batch(problem, all, step % 2 == 1);
        let Some(gradient) = self.gradient(problem, all, &rows) else {
            self.lengths.learned[NOISE] += 1.0;
            return;
        };
        let (share, width) = (rows.len() as f64 / self.rows.len() as f64, all.width as f64);
        let doubt = if all.classifies() { CLASS_PRIOR } else { 1.0 };
        let left = 1.0 - step as f64 / steps as f64;
        let [first, second] = [0.8f64, 0.95].map(|beta| 1.0 - beta.powi(step as i32 + 1));
        for (at, (slope, (mean, square))) in gradient.iter().zip(&mut self.moments).enumerate() {
            let (rate, prior) = match at {
                ..COLUMNS => (RATE, 0.0),
                _ if at < COLUMNS + all.width => (
                    RATE,
                    doubt * COLUMN_PRIOR / (self.lengths.learned[at] / COLUMN_REACH).hypot(1.0),
                ),
                _ if at < self.lengths.turn_start => (PIECE_RATE, doubt * PIECE_PRIOR),
                _ => (RATE / width.sqrt(), TURN_PRIOR * width),
            };
            let value = &mut self.lengths.learned[at];
            let slope = slope + share * prior * *value;
            *mean += 0.2 * (slope - *mean);
            *square += 0.05 * (slope * slope - *square);
            *value -= left * rate * (*mean / first) / ((*square / second).sqrt() + 1e-3);
            *value = value.clamp(-15.0, 10.0);
        }
    }

    /// Random rows show the broad shape. One row's neighbours show the detail that all the rows
    /// together can resolve, and the true noise.
    fn batch(&mut self, problem: &Problem, all: &Examples, near: bool) -> Vec<usize> {
        let size = (MOST_BATCH_WORK / all.width).isqrt().clamp(48, BATCH_ROWS);
        let searched = (MOST_SEARCHED_VALUES / problem.warp.path_width()).min(self.rows.len());
        let near = near && searched >= 2 * size;
        let (rows, _) = self
            .rows
            .partial_shuffle(&mut self.random.0, if near { searched } else { size });
        if !near {
            return rows.to_vec();
        }
        let measured = self.lengths.measure(problem, &problem.warp.path(all, rows));
        let distances = squared_distances(measured.clone().narrow(0, 0, 1), measured);
        let mut found: Vec<_> = distances.into_iter().zip(&*rows).collect();
        found.select_nth_unstable_by(size, |a, b| a.0.total_cmp(&b.0));
        found[..size].iter().map(|(_, row)| **row).collect()
    }

    /// Twice the gradient, with respect to the kernel matrix, of the squared leave-one-out errors
    /// over twice their mean. The marginal likelihood does as well for targets, but for classes it
    /// prefers a kernel so narrow that it only remembers the rows.
    fn pull(&mut self, all: &Examples, rows: &[usize], inverse: &Mat<f64>) -> Mat<f64> {
        let (count, group) = (rows.len(), all.outputs_per_loss());
        let targets = Mat::from_fn(count, all.outputs, |i, at| {
            all.target(rows[i], at) - self.means[at]
        });
        let dual = inverse * targets;
        let error = |i: usize, at: usize| dual[(i, at)] / inverse[(i, i)];
        let mut units = Vec::new();
        for (index, running) in self.errors.iter_mut().enumerate() {
            let of_output = |at| {
                (0..count)
                    .map(|i| all.weights[rows[i]] * error(i, at).powi(2))
                    .sum::<f64>()
            };
            let now = (index * group..(index + 1) * group)
                .map(of_output)
                .sum::<f64>()
                / count as f64
                + 1e-9;
            let running = running.get_or_insert(now);
            *running += 0.25 * (now - *running);
            // The chances of classes sum to one, so one of them tells nothing new.
            units.push(*running / (group - 1).max(1) as f64);
        }
        let by_dual = Mat::from_fn(count, all.outputs, |i, at| {
            all.weights[rows[i]] * error(i, at) / (units[at / group] * inverse[(i, i)])
        });
        let by_diagonal = |i| {
            (0..all.outputs)
                .map(|at| by_dual[(i, at)] * error(i, at))
                .sum::<f64>()
        };
        let by_diagonal: Vec<f64> = (0..count).map(by_diagonal).collect();
        let crossed = inverse * &by_dual * dual.transpose();
        Mat::from_fn(count, count, |i, j| 2.0 * inverse[(i, j)] * by_diagonal[j]) * inverse
            - &crossed
            - crossed.transpose()
    }

    /// Fails if rounding left the kernel matrix indefinite.
    fn gradient(&mut self, problem: &Problem, all: &Examples, rows: &[usize]) -> Option<Vec<f64>> {
        let (count, path) = (rows.len(), problem.warp.path(all, rows));
        let bounded = from_rows(&problem.warp.bounded(&path), all.width);
        let products = &bounded * bounded.transpose() * self.lengths.linear();
        let measured = self.lengths.measure(problem, &path);
        let distances = squared_distances(measured.clone(), measured);
        let gaussians = self.lengths.gaussians();
        let lower = || (0..count).flat_map(|j| (j..count).map(move |i| (i, j)));
        let parts = lower().map(|(i, j)| {
            gaussians.map(|gaussian| at_distance(gaussian, distances[j * count + i]))
        });
        let parts: Vec<_> = parts.collect();
        let mut matrix = products.clone();
        for (at, part) in lower().zip(&parts) {
            matrix[at] += 1.0 + part.iter().map(|&value| f64::from(value)).sum::<f64>();
        }
        (0..count).for_each(|i| matrix[(i, i)] += self.lengths.noise() / all.weights[rows[i]]);
        let pull = self.pull(all, rows, &matrix.llt(Side::Lower).ok()?.inverse());

        let mut gradient = vec![0.0; self.lengths.learned.len()];
        let mut by_distance = vec![0.0; count * count];
        for ((i, j), part) in lower().zip(&parts) {
            let pull = pull[(i, j)] * if i == j { 0.5 } else { 1.0 };
            let mut slope = 0.0;
            for (at, (&value, (_, decay))) in part.iter().zip(gaussians).enumerate() {
                let fading = -pull * f64::from(value * decay);
                gradient[VARIANCES + at] += pull * f64::from(value);
                gradient[DECAYS + at] += fading * f64::from(distances[j * count + i]);
                slope += fading;
            }
            gradient[LINEAR] += pull * products[(i, j)];
            if i == j {
                gradient[NOISE] += pull * self.lengths.learned[NOISE].exp() / all.weights[rows[i]];
            } else {
                (by_distance[j * count + i], by_distance[i * count + j]) =
                    (slope as f32, slope as f32);
            }
        }
        self.through_distances(problem, &path, by_distance, &mut gradient);
        gradient
            .iter()
            .all(|slope| slope.is_finite())
            .then_some(gradient)
    }

    /// Adds the gradients of the scales and the matrix, given those of the squared distances.
    fn through_distances(
        &self,
        problem: &Problem,
        path: &[f32],
        by_distance: Vec<f32>,
        gradient: &mut [f64],
    ) {
        let (lengths, warp) = (&self.lengths, &problem.warp);
        let by_distance = tensor(
            by_distance,
            [path.len() / warp.path_width(); 2],
            &problem.device,
        );
        let measured = lengths.measure(problem, path);
        let mut by_row = (measured.clone() * by_distance.clone().sum_dim(1)
            - product(by_distance, measured))
            * 2.0;
        if let Some(turn) = lengths.turn(problem) {
            let by_turn = product(
                lengths.scale(problem, path, 1.0).transpose(),
                by_row.clone(),
            );
            let slopes = gradient[lengths.turn_start..]
                .iter_mut()
                .zip(values(by_turn));
            slopes.for_each(|(slope, by_turn)| *slope = by_turn.into());
            by_row = product(by_row, turn.transpose());
        }
        let (by_row, log_scales) = (values(by_row), lengths.log_scales(1.0));
        let mut by_piece = vec![0.0; log_scales.len()];
        for (path, by_row) in path
            .chunks_exact(warp.path_width())
            .zip(by_row.chunks_exact(warp.width))
        {
            let terms = by_piece
                .iter_mut()
                .zip(&path[warp.width..])
                .zip(by_row.iter().cycle());
            terms.for_each(|((sum, piece), by_column)| *sum += f64::from(piece * by_column));
        }
        for (at, (slope, log)) in by_piece.into_iter().zip(log_scales).enumerate() {
            for place in [COMMON, COLUMNS + at % warp.width, COLUMNS + warp.width + at] {
                gradient[place] += slope * f64::from(log.exp());
            }
        }
    }
}
