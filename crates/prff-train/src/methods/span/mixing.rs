//! Solves for the mixing B with which features G match the kernel best: K ≈ GBBᵀGᵀ.
//!
//! With a ridge r, that is B = (GᵀG + r)⁻¹R for any R with RRᵀ = GᵀKG. Each row counts by its weight.

use burn::tensor::Tensor;
use faer::{Mat, MatRef};

use super::peaks::{Basis, Peaks};
use super::rows::may_leave_rows;
use super::sample::Pick;
use crate::fit::problem::Problem;
use crate::numeric::batches::{batch_loss, for_each};
use crate::numeric::linalg::{Ridged, as_columns, eigen, outer, root, squares, times, to_tensor};
use crate::numeric::tensors::{product, tensor, values};
use crate::progress::Reporter;
use crate::{Error, Result, Rows, Stage};

const BLOCK_ROWS: usize = 512;
/// The blocks between two reports.
const ROUND: usize = 4;
/// As shares of the mean diagonal of GᵀG. The search goes from the first to the smaller ones, and
/// if they gain nothing, to the larger ones, which one-hot data can need.
const FIRST_RIDGE: f64 = 1e-6;
const SMALLER_RIDGES: [f64; 2] = [1e-8, 1e-10];
const LARGER_RIDGES: [f64; 4] = [1e-5, 1e-4, 1e-3, 1e-2];
/// A smaller ridge makes larger entries, which magnify rounding, so it has to gain this much.
const WORTHWHILE: f32 = 0.99;

/// How often rows with too large features join the solve, before the ridge is raised as well.
const GENTLE_ROUNDS: usize = 4;
const MOST_ROUNDS: usize = 24;

/// A ridged GᵀG = LLᵀ, with L⁻¹R, the mixing and its validation error.
struct Solution {
    ridge: f64,
    system: Ridged,
    whitened: Mat<f64>,
    mixing: Tensor<2>,
    error: f32,
}

/// The mixing, with a column for each of the map's features. It is solved on the picked rows of
/// `pool`, and on the features' own `centres`, where each has most of its mass.
pub(super) fn solve(
    problem: &Problem<'_>,
    (pool, picks): (Rows<'_>, &[Pick]),
    centres: Tensor<2>,
    basis: Basis<'_>,
    reporter: &mut Reporter<'_>,
) -> Result<Tensor<2>> {
    let device = problem.device;
    let total: f64 = picks.iter().map(|pick| pick.1).sum();
    let mut blocks = for_each(device, &Vec::from_iter(picks.chunks(BLOCK_ROWS)), |picks| {
        let rows = pool.gather(&Vec::from_iter(picks.iter().map(|pick| pick.0)));
        let rows = tensor(rows, [picks.len(), pool.width()], device);
        let roots = picks.iter().map(|pick| (pick.1 / total).sqrt() as f32);
        (rows, tensor(roots.collect(), [picks.len(), 1], device))
    });
    let one_row = total.recip();
    if may_leave_rows(problem) {
        let roots = Tensor::full([centres.dims()[0], 1], one_row.sqrt(), device);
        blocks.push((centres.clone(), roots));
    }
    let mut sums = Sums::new(problem, basis, blocks, reporter)?;
    let mut factor = sums.root()?;

    let unseen = problem.validation.to_tensor(device);
    let loss = batch_loss(problem.validation.len(), problem.train.len());
    let (found, target) = (basis(unseen.clone()), problem.kernel_matrix(unseen));
    let solution = |products: &Mat<f64>, factor: &Mat<f64>, ridge: f64| {
        let system = Ridged::new(products.as_ref(), ridge)?;
        let whitened = system.whiten(factor.as_ref());
        let mixing = to_tensor(system.unwhiten(whitened.as_ref()).transpose(), device).transpose();
        let error = values(loss.forward(product(found.clone(), mixing.clone()), target.clone()))[0];
        Some(Solution {
            ridge,
            system,
            whitened,
            mixing,
            error,
        })
    };
    let mut best = solution(&sums.products, &factor, FIRST_RIDGE).ok_or_else(failed)?;
    let first = best.error;
    for (ridges, share) in [(&SMALLER_RIDGES[..], WORTHWHILE), (&LARGER_RIDGES, 1.0)] {
        if best.error < first {
            break;
        }
        for &ridge in ridges {
            reporter.report(Stage::Mix, 1, 1)?;
            match solution(&sums.products, &factor, ridge) {
                Some(next) if next.error < share * best.error => best = next,
                _ => break,
            }
        }
    }
    // Rows whose features are too large join the solve.
    let peaks = Peaks::new(problem, basis, centres);
    let usual = values(
        problem
            .kernel
            .diagonal(problem.validation.to_tensor(device))
            .mean(),
    )[0];
    for round in 0..MOST_ROUNDS {
        let Some(high) = peaks.above(&best.mixing) else {
            break;
        };
        // Where a kernel grows, far rows would outweigh all the data.
        let shares = problem.kernel.diagonal(high.clone()).recip() * usual;
        let roots = shares.clamp_max(1.0) * one_row.sqrt();
        sums.add(vec![(high, roots)], reporter)?;
        factor = sums.root()?;
        let ridge = best.ridge * if round < GENTLE_ROUNDS { 1.0 } else { 5.0 };
        best = solution(&sums.products, &factor, ridge).ok_or_else(failed)?;
    }
    let core = outer(best.whitened.as_ref());
    let columns = narrowest_root(core.as_ref(), problem.config.features)?;
    let mixing = best.system.unwhiten(columns.as_ref());
    Ok(to_tensor(mixing.as_ref(), device))
}

/// Rows, with the root of each one's weight.
type Block = (Tensor<2>, Tensor<2>);

/// GᵀG and GᵀKG. The products with K are in f32, so they are taken with columns U = GL⁻ᵀ that are
/// about orthonormal, where rounding does not drown the small directions of G.
struct Sums<'a> {
    problem: &'a Problem<'a>,
    basis: Basis<'a>,
    /// Its lower triangle.
    products: Mat<f64>,
    whitener: Ridged,
    /// Each block's rows, and their U times the roots of their weights.
    blocks: Vec<Block>,
    /// UᵀKU is this plus its transpose.
    half: Mat<f64>,
}

impl<'a> Sums<'a> {
    fn new(
        problem: &'a Problem<'a>,
        basis: Basis<'a>,
        blocks: Vec<Block>,
        reporter: &mut Reporter<'_>,
    ) -> Result<Self> {
        let features = weighted_features(problem, basis, &blocks);
        let products = squares(Tensor::cat(features.clone(), 0));
        let mut sums = Self {
            whitener: Ridged::at_least(products.as_ref(), 1e-12).ok_or_else(failed)?,
            half: Mat::zeros(products.nrows(), products.nrows()),
            blocks: Vec::new(),
            products,
            problem,
            basis,
        };
        sums.add_to_half(blocks, features, reporter).map(|()| sums)
    }

    fn add(&mut self, blocks: Vec<Block>, reporter: &mut Reporter<'_>) -> Result<()> {
        let features = weighted_features(self.problem, self.basis, &blocks);
        self.products += squares(Tensor::cat(features.clone(), 0));
        self.add_to_half(blocks, features, reporter)
    }

    fn add_to_half(
        &mut self,
        blocks: Vec<Block>,
        features: Vec<Tensor<2>>,
        reporter: &mut Reporter<'_>,
    ) -> Result<()> {
        let Problem { device, kernel, .. } = *self.problem;
        let (size, first) = (self.half.nrows(), self.blocks.len());
        let whitened = for_each(
            device,
            &Vec::from_iter(blocks.into_iter().zip(features)),
            |((rows, roots), features)| {
                let columns = self
                    .whitener
                    .whiten(as_columns(&values(features.clone()), size).as_ref());
                (
                    rows.clone(),
                    to_tensor(columns.transpose(), device) * roots.clone(),
                )
            },
        );
        self.blocks.extend(whitened);
        for round in Vec::from_iter(first..self.blocks.len()).chunks(ROUND) {
            reporter.report(Stage::Mix, round[0].pow(2), self.blocks.len().pow(2))?;
            let parts = for_each(device, round, |&at| {
                let (x, own) = &self.blocks[at];
                let mut sum = product(kernel.matrix(x.clone(), x.clone()), own.clone()) / 2.0;
                for (y, other) in &self.blocks[..at] {
                    sum = sum + product(kernel.matrix(x.clone(), y.clone()), other.clone());
                }
                product(own.clone().transpose(), sum)
            });
            if let Some(sum) = parts.into_iter().reduce(Tensor::add) {
                let sum = as_columns(&values(sum), size);
                // The caller's own kernel need not be finite away from the data.
                if first == 0 || sum.norm_l2().is_finite() {
                    self.half += sum;
                }
            }
        }
        Ok(())
    }

    /// An R with RRᵀ = GᵀKG.
    fn root(&self) -> Result<Mat<f64>> {
        let core = &self.half + self.half.transpose();
        Ok(times(self.whitener.lower(), root(core.as_ref())?.as_ref()))
    }
}

fn weighted_features(problem: &Problem<'_>, basis: Basis<'_>, blocks: &[Block]) -> Vec<Tensor<2>> {
    for_each(problem.device, blocks, |(rows, roots)| {
        basis(rows.clone()) * roots.clone()
    })
}

/// The R of this many columns with RRᵀ nearest to `core`, of which the lower triangle is read. A
/// square one is upper triangular, which halves the mixing's product.
fn narrowest_root(core: MatRef<'_, f64>, columns: usize) -> Result<Mat<f64>> {
    if columns < core.nrows() {
        let (values, vectors) = eigen(core)?;
        let scaled = |i, j| vectors[(i, j)] * f64::sqrt(values[j]);
        return Ok(Mat::from_fn(core.nrows(), columns, scaled));
    }
    let reversed = Ridged::at_least(core.transpose().reverse_rows_and_cols(), 1e-14);
    let reversed = reversed.ok_or_else(failed)?;
    Ok(reversed.lower().reverse_rows_and_cols().to_owned())
}

fn failed() -> Error {
    let cause = "the features are not finite, so no mixing can be solved for: scale the data, and \
                 check that the kernel is finite";
    Error::Diverged(cause.to_owned())
}
