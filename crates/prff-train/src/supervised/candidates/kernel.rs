//! Kernel ridge regression with learned [`Lengths`], and its leave-one-out predictions.

use std::collections::{HashMap, HashSet};

use burn::tensor::Tensor;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::triangular_inverse::invert_lower_triangular;
use faer::{Mat, Par};
use prff_model::{CosineFeatures, Envelope, KernelKind, LearnedMember};
use rayon::prelude::*;

use super::fitted::{Fitted, Line};
use super::lengths::{GAUSSIANS, Lengths, scalar};
use super::work::{Candidate, Outcome, Work};
use crate::Stage;
use crate::numeric::linalg::{Ridged, as_columns, from_rows, outer, times};
use crate::numeric::memory::ensure;
use crate::numeric::tensors::{distances, tensor, values};
use crate::supervised::examples::Examples;
use crate::supervised::neighbours::blends;
use crate::supervised::problem::Problem;
use crate::supervised::recipe::{MOST_CENTRES, NOISE_FACTORS, SMALL_ROWS};

const MOST_CENTRE_VALUES: usize = 1 << 22;
const BLOCK_ROWS: usize = 256;
const BLEND_RIDGE: f64 = 0.01;

/// A Gaussian process on some rows, of which the last are held out in turn. Copies of a row are one
/// centre, with their weights summed.
struct Process<'a> {
    problem: &'a Problem,
    all: &'a Examples,
    lengths: &'a Lengths,
    rows: Vec<usize>,
    weights: &'a [f64],
    /// The rows that the process is validated on.
    held: &'a [usize],
    /// The position in `rows` from which all are among `held`, and the place of each after it.
    first_held: usize,
    places: HashMap<usize, usize>,
    centres: Tensor<2>,
    bounded: Mat<f64>,
    means: Vec<f64>,
}

/// A process's weights at one level of noise, and its row-major scores for the held rows.
struct Solution {
    dual: Mat<f64>,
    held: Vec<f64>,
}

impl<'a> Process<'a> {
    fn new(
        problem: &'a Problem,
        (all, weights): (&'a Examples, &'a [f64]),
        lengths: &'a Lengths,
        centres: &[usize],
        held: &'a [usize],
    ) -> Self {
        let left_out: HashSet<_> = held
            .iter()
            .map(|&row| problem.folds.copies.first(row))
            .collect();
        let (last, mut rows): (Vec<_>, Vec<_>) =
            centres.iter().partition(|row| left_out.contains(*row));
        let first_held = rows.len();
        let places = last.iter().copied().zip(0..).collect();
        rows.extend(last);
        let path = problem.warp.path(all, &rows);
        Self {
            centres: lengths.measure(problem, &path),
            bounded: from_rows(&problem.warp.bounded(&path), all.width),
            means: all.means(&rows),
            problem,
            all,
            lengths,
            rows,
            weights,
            held,
            first_held,
            places,
        }
    }

    /// The covariance between each centre from `first` on, and each of `rows`.
    fn covariance(&self, first: usize, rows: &[usize]) -> Mat<f64> {
        let (warp, width, count) = (&self.problem.warp, self.all.width, self.rows.len() - first);
        let path = warp.path(self.all, rows);
        let measured = self.lengths.measure(self.problem, &path);
        let centres = self.centres.clone().narrow(0, first, count);
        let kernel = values(
            self.lengths
                .at(distances(KernelKind::Gaussian, measured, centres)),
        );
        let bounded = from_rows(&warp.bounded(&path), width) * scalar(self.lengths.linear());
        let mut matrix = self.bounded.subrows(first, count) * bounded.transpose();
        for (j, kernel) in kernel.chunks_exact(count).enumerate() {
            let column = matrix.col_as_slice_mut(j).iter_mut().zip(kernel);
            column.for_each(|(sum, &kernel)| *sum += 1.0 + f64::from(kernel));
        }
        matrix
    }

    /// Fails if rounding left the matrix indefinite.
    fn solve(&self, factor: f64) -> Option<Solution> {
        let (all, count) = (self.all, self.rows.len());
        let mut matrix = Mat::zeros(count, count);
        for (index, block) in self.rows.chunks(BLOCK_ROWS).enumerate() {
            let first = index * BLOCK_ROWS;
            let mut part = matrix.submatrix_mut(first, first, count - first, block.len());
            part.copy_from(self.covariance(first, block));
        }
        let noise = factor * scalar(self.lengths.noise());
        for (i, &row) in self.rows.iter().enumerate() {
            matrix[(i, i)] += noise / self.weights[row];
        }
        let mut scratch = MemBuffer::new(cholesky_in_place_scratch::<f64>(
            count,
            Par::Seq,
            Default::default(),
        ));
        let stack = MemStack::new(&mut scratch);
        cholesky_in_place(
            matrix.as_mut(),
            Default::default(),
            Par::Seq,
            stack,
            Default::default(),
        )
        .ok()?;
        let mut dual = Mat::from_fn(count, all.outputs, |i, at| {
            all.target(self.rows[i], at) - self.means[at]
        });
        matrix.solve_lower_triangular_in_place(&mut dual);
        matrix
            .transpose()
            .solve_upper_triangular_in_place(&mut dual);

        // Leaving a centre out needs its entry on the inverse's diagonal. For the last centres,
        // the last block of the Cholesky factor is enough to find it.
        let (first, size) = (self.first_held, count - self.first_held);
        let mut inverse = Mat::zeros(size, size);
        invert_lower_triangular(
            inverse.as_mut(),
            matrix.submatrix(first, first, size, size),
            Par::Seq,
        );
        let place = |row: usize| self.places.get(&self.problem.folds.copies.first(row));
        let mut held = Vec::new();
        for block in self.held.chunks(BLOCK_ROWS) {
            let others: Vec<usize> = block
                .iter()
                .copied()
                .filter(|&row| place(row).is_none())
                .collect();
            let scores =
                (!others.is_empty()).then(|| self.covariance(0, &others).transpose() * &dual);
            let mut scores = scores.iter().flat_map(|scores| scores.row_iter());
            for &row in block {
                if let Some(&place) = place(row) {
                    let precision = inverse.col(place).squared_norm_l2();
                    held.extend(
                        (0..all.outputs)
                            .map(|at| all.target(row, at) - dual[(first + place, at)] / precision),
                    );
                } else {
                    held.extend(
                        scores
                            .next()?
                            .iter()
                            .zip(&self.means)
                            .map(|(score, mean)| score + mean),
                    );
                }
            }
        }
        Some(Solution { dual, held })
    }

    /// The Gaussians between two sets of points, with a row for each of the first.
    fn gaussians(&self, rows: &Tensor<2>, columns: Tensor<2>) -> Mat<f64> {
        let distances = distances(KernelKind::Gaussian, columns, rows.clone());
        as_columns(&values(self.lengths.at(distances)), rows.dims()[0])
    }

    /// Blends in place of the centres, which are training rows, and the weights on them that come
    /// nearest to `dual`: by the weighted squares at the rows, plus the noise times the kernel's norm.
    fn blended(&self, dual: &Mat<f64>) -> Option<(Vec<f32>, Mat<f64>)> {
        let ([count, width], noise) = (self.centres.dims(), scalar(self.lengths.noise()));
        let points = blends(
            &values(self.centres.clone()),
            width,
            &Vec::from_iter(0..count),
        );
        let blends = tensor(points.clone(), [count, width], &self.problem.device);
        let blocks = || {
            (0..count)
                .step_by(BLOCK_ROWS)
                .map(|it| (it, BLOCK_ROWS.min(count - it)))
        };
        let roots = Vec::from_iter(self.rows.iter().map(|&row| self.weights[row].sqrt()));
        let (mut across, mut fits) = (Mat::zeros(count, count), Mat::zeros(count, dual.ncols()));
        for (first, size) in blocks() {
            let block = self.centres.clone().narrow(0, first, size);
            fits += self.gaussians(&self.centres, block.clone()) * dual.subrows(first, size);
            (across.subcols_mut(first, size)).copy_from(self.gaussians(&blends, block));
        }
        for (row, root) in roots.iter().enumerate() {
            across
                .col_as_slice_mut(row)
                .iter_mut()
                .for_each(|value| *value *= root);
        }
        let wanted = Mat::from_fn(count, dual.ncols(), |row, at| {
            fits[(row, at)] * roots[row] + dual[(row, at)] * noise / roots[row]
        });
        let (mut system, pull) = (
            outer(across.as_ref()),
            times(across.as_ref(), wanted.as_ref()),
        );
        drop(across);
        for (first, size) in blocks() {
            let mut part = system.subcols_mut(first, size);
            part += self.gaussians(&blends, blends.clone().narrow(0, first, size)) * noise;
        }
        // Without it, blends that nearly coincide get weights that cancel beyond f32.
        (0..count).for_each(|i| system[(i, i)] += BLEND_RIDGE * noise * noise);
        let weights = Ridged::at_least(system.as_ref(), 1e-13)?.solve(pull.as_ref());
        Some((points, weights))
    }

    /// One feature for each Gaussian at each blend.
    fn into_fitted(self, Solution { dual, held }: Solution) -> Option<Fitted> {
        let (count, width, outputs) = (self.rows.len(), self.all.width, self.all.outputs);
        let (features, device) = (GAUSSIANS * count, &self.problem.device);
        let [variances, decays] = self.lengths.gaussians();
        let (centres, weights) = self.blended(&dual)?;
        let centre = |at: usize| centres[at % count * width + at / features];
        let log_decay = (0..features).map(|at| decays[at / count].ln());
        let zeros = |count| Tensor::zeros([count], device);
        let mut layer =
            CosineFeatures::new(Tensor::zeros([width, features], device), zeros(features));
        let centres = tensor(
            (0..width * features).map(centre).collect(),
            [width, features],
            device,
        );
        let log_decay = tensor(log_decay.collect(), [features], device);
        layer.envelope = Some(Envelope::new(
            zeros(width),
            Some(centres),
            log_decay,
            zeros(features),
        ));
        let amplitude = (2.0 / features as f64).sqrt();
        let head = (0..features * outputs).map(|at| {
            let feature = at / outputs;
            weights[(feature % count, at % outputs)] * f64::from(variances[feature / count])
                / amplitude
        });
        let slopes = self.bounded.transpose() * &dual * scalar(self.lengths.linear());
        let mut line = Line::zero(self.problem);
        for at in 0..width * outputs {
            line.weight[at] = slopes[(at / outputs, at % outputs)];
        }
        line.bias = (0..outputs)
            .map(|at| self.means[at] + dual.col(at).sum())
            .collect();
        let member = LearnedMember::new(
            self.lengths.log_scales(1.0),
            self.lengths.projection(),
            layer,
        );
        Some(Fitted {
            members: vec![(member, head.collect())],
            ..Fitted::new("kernel", held, line)
        })
    }
}

/// How many rows become centres, unless they would be too small a part of all.
pub(super) fn most_centres(problem: &Problem, work: &Work<'_>) -> Option<usize> {
    let most = MOST_CENTRES.min(MOST_CENTRE_VALUES / GAUSSIANS / work.shard.width);
    let is_few = !problem.is_large && work.shards.count == 1 && work.shard.len() <= 4 * most;
    Some(most).filter(|_| is_few && problem.settings.features.is_none())
}

pub(super) struct Kernel;

/// The first rows become centres.
impl Candidate for Kernel {
    fn fit(&self, problem: &Problem, work: &mut Work<'_>) -> Outcome<Option<Fitted>> {
        let Some(most) = most_centres(problem, work) else {
            return Ok(None);
        };
        let (lengths, all) = (work.lengths(problem)?, &work.shard);
        let count = most.min(all.len());
        let needs = [[20, count, count]];
        ensure(
            "the exact kernel",
            &needs,
            "give --features, which leaves it out",
        )?;
        let (folds, group) = (&problem.folds, all.outputs_per_label());
        let (mean, held) = (Lengths::mean(&lengths), folds.held.concat());
        let mut weights = vec![0.0; all.len()];
        (0..all.len()).for_each(|row| weights[folds.copies.first(row)] += all.weights[row]);
        let centres = Vec::from_iter((0..all.len()).filter(|&row| weights[row] > 0.0).take(count));
        // Where folds differ in their lengths, each needs a process of its own. So it does where a
        // row's neighbours in its group or in time would give it away.
        let (held, parts) = match folds.spare.is_empty() || folds.is_blocked {
            true => (&held[..0], folds.len()),
            false => (&held[..], 0),
        };
        let whole = Process::new(problem, (all, &weights), &mean, &centres, held);
        let part = |fold: usize| {
            let (held, lengths) = (&folds.held[fold][..], &lengths[fold]);
            if !folds.is_blocked {
                return Process::new(problem, (all, &weights), lengths, &centres, held);
            }
            let mut seen = folds.training(fold);
            seen.truncate(count.midpoint(SMALL_ROWS).min(count));
            Process {
                held,
                ..Process::new(problem, (all, &all.weights), lengths, &seen, &[])
            }
        };
        let parts = Vec::from_iter((0..parts).map(part));
        let solve = |&factor: &f64| {
            let mut solution = whole.solve(factor)?;
            for part in &parts {
                solution.held.extend(part.solve(factor)?.held);
            }
            Some((folds.examples.calibrated_losses(&solution.held), solution))
        };
        let mut solutions = Vec::new();
        for factors in NOISE_FACTORS.chunks(2).take(all.outputs / group) {
            work.reporter.report(Stage::Search, 1, 1)?;
            solutions.par_extend(factors.par_iter().filter_map(solve));
        }
        let best = |output: usize| {
            let pairs = solutions
                .iter()
                .map(|(losses, solution)| (losses[output / group], solution));
            let usable = pairs.filter(|(loss, _)| loss.is_finite());
            Some(usable.min_by(|a, b| a.0.total_cmp(&b.0))?.1)
        };
        let chosen: Option<Vec<&Solution>> = (0..all.outputs).map(best).collect();
        Ok(chosen.and_then(|chosen| {
            whole.into_fitted(Solution {
                dual: Mat::from_fn(centres.len(), all.outputs, |i, at| chosen[at].dual[(i, at)]),
                held: (0..chosen[0].held.len())
                    .map(|at| chosen[at % all.outputs].held[at])
                    .collect(),
            })
        }))
    }
}
