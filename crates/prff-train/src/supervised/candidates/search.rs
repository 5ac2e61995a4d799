//! Learning [`Lengths`] by how well a Gaussian process predicts each row of a batch from the rest.
//! Rows of one group, or of one run of time, are left out together.
//!
//! The marginal likelihood does as well for targets, but for classes it prefers a kernel so narrow
//! that it only remembers the rows. Burn has no solve, so the gradient of the leave-one-out errors
//! by the kernel matrix is written out (Rasmussen and Williams 2006, section 5.4.2), and autodiff
//! takes it from there.

use std::sync::{Mutex, PoisonError};

use burn::module::Module;
use burn::tensor::Tensor;
use faer::linalg::solvers::Solve;
use faer::{Mat, Side};
use prff_model::KernelKind::Gaussian;

use super::lengths::{Lengths, scalar};
use crate::numeric::batches::Batches;
use crate::numeric::descent::{Descent, Member, Plan};
use crate::numeric::linalg::{Ridged, from_rows, from_tensor, to_tensor};
use crate::numeric::tensors::{distances, values};
use crate::progress::Reporter;
use crate::supervised::examples::Examples;
use crate::supervised::problem::Problem;
use crate::supervised::recipe::*;
use crate::{Result, Stage};

/// Bounds the multiply-adds of a batch's distances.
const MOST_BATCH_WORK: usize = 1 << 25;
/// Neighbours are looked for among this many values.
const MOST_SEARCHED_VALUES: usize = 1 << 20;

/// Lengths for each fold, from other rows. Spare rows serve all folds at once.
pub(super) fn learn(
    problem: &Problem,
    all: &Examples,
    start: Lengths,
    reporter: &mut Reporter<'_>,
) -> Result<Vec<Lengths>> {
    let folds = &problem.folds;
    let (pools, steps) = match folds.spare.is_empty() {
        true => (
            Vec::from_iter((0..folds.len()).map(|fold| folds.training(fold))),
            FOLD_STEPS,
        ),
        false => (
            vec![folds.spare.clone(); 2],
            if problem.is_large {
                LARGE_STEPS
            } else {
                SHARED_STEPS
            },
        ),
    };
    let plan = Plan {
        round: 1,
        warm_up: 1,
        adam: [0.8, 0.95, 1e-3],
        ..Plan::new((steps * problem.settings.effort.sqrt()).ceil() as usize)
    };
    let Lengths {
        variances,
        decays,
        linear,
        noise,
        common,
        columns,
        pieces,
        turn,
    } = &start;
    let plain = [variances, decays, linear, noise, common, columns];
    let mut parts = plain.map(|param| (param.id, SEARCH_RATE, 0.0)).to_vec();
    parts.push((pieces.id, PIECE_RATE, 0.0));
    parts.extend(
        turn.iter()
            .map(|turn| (turn.id, SEARCH_RATE / (all.width as f64).sqrt(), 0.0)),
    );
    let size = (MOST_BATCH_WORK / all.width).isqrt().clamp(48, SEARCH_ROWS);
    let searched = (MOST_SEARCHED_VALUES / problem.warp.path_width()).max(size);
    let searches = Vec::from_iter(pools.iter().map(|rows| Search::new(problem, all, rows)));
    let member = |(at, rows)| {
        let batches = Batches::among(rows, searched, problem.random(2 * at), &problem.device);
        Member::new(start.clone(), &parts, batches, &plan)
    };
    let mut descent = Descent::new(pools.into_iter().enumerate().map(member).collect(), plan);
    while let Some(step) = descent.next_step() {
        reporter.report(Stage::Search, step, plan.steps)?;
        descent.advance(
            |_, batches| batches.pick(),
            |at, lengths, mut rows| {
                // Random rows show the broad shape. One row's neighbours show the detail that all
                // the rows together can resolve, and the true noise.
                if step % 2 == 1 && rows.len() >= 2 * size {
                    rows = searches[at].neighbours(&lengths.valid(), &rows, size);
                }
                rows.truncate(size);
                rows.sort_by_key(|&row| folds.units.get(row));
                let prior = searches[at].prior(lengths, rows.len());
                Some(
                    searches[at]
                        .surrogate(lengths, &rows)
                        .into_iter()
                        .fold(prior, Tensor::add),
                )
            },
            |_| 0.0,
        );
    }
    Ok(match descent.best() {
        Some((_, found)) if folds.spare.is_empty() => found,
        found => vec![found.map_or(start, |found| Lengths::mean(&found.1)); folds.len()],
    })
}

struct Search<'a> {
    problem: &'a Problem,
    all: &'a Examples,
    pool_rows: usize,
    means: Vec<f64>,
    /// The running mean of each label's squared error, which is the unit of its gradient.
    errors: Mutex<Vec<Option<f64>>>,
}

impl<'a> Search<'a> {
    fn new(problem: &'a Problem, all: &'a Examples, pool: &[usize]) -> Self {
        Self {
            problem,
            all,
            pool_rows: pool.len(),
            means: all.means(pool),
            errors: Mutex::new(vec![None; all.label_count]),
        }
    }

    fn neighbours(&self, lengths: &Lengths, rows: &[usize], size: usize) -> Vec<usize> {
        let measured = lengths.measure(self.problem, &self.problem.warp.path(self.all, rows));
        let found = distances(Gaussian, measured.clone().narrow(0, 0, 1), measured);
        let mut found: Vec<_> = values(found).into_iter().zip(rows).collect();
        found.select_nth_unstable_by(size, |a, b| a.0.total_cmp(&b.0));
        found[..size].iter().map(|(_, row)| **row).collect()
    }

    /// A batch's share of the negative log prior.
    fn prior(&self, lengths: &Lengths, rows: usize) -> Tensor<1> {
        let columns = (lengths.columns.val().square() + COLUMN_REACH.powi(2))
            .sqrt()
            .sum();
        let pieces = lengths.pieces.val().square().sum() * (0.5 * PIECE_PRIOR);
        let mut prior =
            (columns * (COLUMN_PRIOR * COLUMN_REACH) + pieces) * self.problem.recipe.doubt;
        if let Some(turn) = &lengths.turn {
            prior = prior + turn.val().square().sum() * (0.5 * TURN_PRIOR * self.all.width as f64);
        }
        prior * (rows as f64 / self.pool_rows as f64)
    }

    /// Has the gradient of the leave-one-out errors, unless the kernel matrix cannot be inverted.
    fn surrogate(&self, lengths: &Lengths, rows: &[usize]) -> Option<Tensor<1>> {
        let (all, problem) = (self.all, self.problem);
        let path = problem.warp.path(all, rows);
        let measured = lengths.measure(problem, &path);
        let gaussians = lengths.at(distances(Gaussian, measured.clone(), measured));

        let bounded = from_rows(&problem.warp.bounded(&path), all.width);
        let mut matrix = &bounded * bounded.transpose() * scalar(lengths.linear());
        matrix += from_tensor(gaussians.clone()) + Mat::<f64>::ones(rows.len(), rows.len());
        let (noise, places) = (scalar(lengths.noise()), || rows.iter().enumerate());
        places().for_each(|(i, &row)| matrix[(i, i)] += noise / all.weights[row]);
        let pull = self.pull(rows, &Ridged::at_least(matrix.as_ref(), 1e-12)?.inverse())?;
        let by_noise: f64 = places()
            .map(|(i, &row)| pull[(i, i)] / all.weights[row])
            .sum();
        let moved = &pull * &bounded;
        let by_linear: f64 = (0..all.width)
            .map(|j| bounded.col(j).transpose() * moved.col(j))
            .sum();
        let scalars = lengths.noise() * by_noise + lengths.linear() * by_linear;
        let pulled = gaussians * to_tensor(pull.as_ref(), &problem.device);
        (by_noise + by_linear)
            .is_finite()
            .then(|| pulled.sum() + scalars.sum())
    }

    /// The gradient, by the kernel matrix, of the squared leave-one-out errors over twice their mean.
    fn pull(&self, rows: &[usize], inverse: &Mat<f64>) -> Option<Mat<f64>> {
        let (all, count, group) = (self.all, rows.len(), self.all.outputs_per_label());
        let target = |i: usize, at| all.target(rows[i], at) - self.means[at];
        let dual = inverse * Mat::from_fn(count, all.outputs, target);
        let (units, mut blocks, mut first) = (&self.problem.folds.units, Vec::new(), 0);
        for unit in rows.chunk_by(|&a, &b| !units.is_empty() && units[a] == units[b]) {
            let own = inverse.submatrix(first, first, unit.len(), unit.len());
            blocks.push((first, unit.len(), own.llt(Side::Lower).ok()?));
            first += unit.len();
        }
        let over_blocks = |mut columns: Mat<f64>| {
            for (first, size, own) in &blocks {
                own.solve_in_place(columns.subrows_mut(*first, *size));
            }
            columns
        };
        let misses = over_blocks(dual.clone());
        let error = |i: usize, at: usize| misses[(i, at)];
        let mut units = Vec::new();
        let mut errors = self.errors.lock().unwrap_or_else(PoisonError::into_inner);
        for (label, running) in errors.iter_mut().enumerate() {
            let square = |at: usize| {
                let (i, output) = (at / group, label * group + at % group);
                all.weights[rows[i]] * error(i, output).powi(2)
            };
            let now = (0..count * group).map(square).sum::<f64>() / count as f64 + 1e-9;
            let running = running.get_or_insert(now);
            *running += 0.25 * (now - *running);
            // The chances of classes sum to one, so one of them tells nothing new.
            units.push(*running / (group - 1).max(1) as f64);
        }
        let by_dual = over_blocks(Mat::from_fn(count, all.outputs, |i, at| {
            all.weights[rows[i]] * error(i, at) / units[at / group]
        }));
        let mut scaled = Mat::zeros(count, count);
        for &(first, size, _) in &blocks {
            let by_block = by_dual.subrows(first, size) * misses.subrows(first, size).transpose();
            (scaled.subcols_mut(first, size)).copy_from(inverse.subcols(first, size) * by_block);
        }
        Some(scaled * inverse - inverse * &by_dual * dual.transpose())
    }
}

#[cfg(test)]
#[path = "../../../tests/unit/search.rs"]
mod tests;
