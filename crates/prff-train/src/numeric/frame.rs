//! The coordinates that joint training works in: centred, along the principal axes, and in units
//! of the kernel's length. There one learning rate suits any data, and wide data costs less.

use burn::module::Param;
use burn::tensor::{Device, Tensor};
use faer::Mat;
use prff_model::{CosineFeatures, Envelope};

use crate::map::parts;
use crate::numeric::batches::{block_rows, for_each};
use crate::numeric::linalg::{eigen, from_rows, from_tensor, orthonormal, to_tensor};
use crate::numeric::memory::{FEWER_COLUMNS, ensure};
use crate::numeric::random::{Purpose, Random};
use crate::numeric::tensors::{product, tensor, values};
use crate::{Result, Rows};

const SAMPLE_ROWS: usize = 8192;
/// Wider data is first reduced by subspace iteration, since a full decomposition is cubic.
const WIDEST_DECOMPOSED: usize = 1024;

pub(crate) struct Frame {
    origin: Vec<f32>,
    /// Orthonormal columns, of shape `[width, axes]`.
    basis: Tensor<2>,
    axes: usize,
    length: f32,
    /// The share of the variance along each axis.
    shares: Vec<f64>,
    variance: f64,
}

impl Frame {
    /// A frame with at most `axes` axes, from rows in random order.
    pub fn new(
        rows: Rows<'_>,
        axes: usize,
        length: f32,
        seed: u64,
        device: &Device,
    ) -> Result<Self> {
        let (rows, width) = (rows.head(SAMPLE_ROWS), rows.width());
        let (origin, axes) = (rows.mean(), axes.min(width));
        ensure(
            "the main axes of the rows",
            &[[12, rows.len(), width], [40, axes, width]],
            FEWER_COLUMNS,
        )?;
        let blocks = Vec::from_iter(rows.blocks(block_rows(device, width)));
        let totals = for_each(device, &blocks, |block| square(&block.minus(&origin)));
        let total: f64 = totals.into_iter().sum();
        let unit = (1.0 / total.sqrt().max(1e-30)) as f32;
        let blocks = for_each(device, &blocks, |block| {
            let mut centred = block.minus(&origin);
            centred.iter_mut().for_each(|value| *value *= unit);
            tensor(centred, [block.len(), width], device)
        });

        let (shares, basis) = if width <= WIDEST_DECOMPOSED.max(2 * axes) {
            eigen(cross_product(&blocks, &blocks).as_ref())?
        } else {
            let subspace = leading_subspace(&blocks, axes, seed);
            let reduced = times(&blocks, &subspace);
            let (shares, rotation) = eigen(cross_product(&reduced, &reduced).as_ref())?;
            (shares, subspace * rotation)
        };
        Ok(Self {
            origin,
            basis: to_tensor(basis.subcols(0, axes), device),
            axes,
            length,
            shares,
            variance: total / rows.len() as f64,
        })
    }

    /// The share of the variance that the first `axes` axes hold.
    pub fn variance_within(&self, axes: usize) -> f64 {
        self.shares.iter().take(axes).sum()
    }

    fn is_truncated(&self) -> bool {
        self.axes < self.origin.len()
    }

    /// The columns of a projected row. If axes were dropped, a last one holds the norm of what
    /// was dropped, so that distances from the origin stay whole.
    pub fn width(&self) -> usize {
        self.axes + usize::from(self.is_truncated())
    }

    /// Clears that last row of a `[width, features]` matrix: it has no direction to map back to.
    pub fn clear_remainder(&self, matrix: &mut [f32]) {
        let features = matrix.len() / self.width();
        matrix[self.axes * features..].fill(0.0);
    }

    /// What keeps that row at zero when multiplied into a gradient.
    pub fn mask(&self, features: usize) -> Option<Tensor<2>> {
        self.is_truncated().then(|| {
            let mut mask = vec![1.0; self.width() * features];
            self.clear_remainder(&mut mask);
            tensor(mask, [self.width(), features], &self.basis.device())
        })
    }

    /// Projected rows as the columns of a `[width, rows]` matrix, without their remainder.
    pub fn columns_of(&self, rows: &[f32]) -> Tensor<2> {
        let (width, count) = (self.width(), rows.len() / self.width());
        let turned = (0..rows.len()).map(|i| rows[i % count * width + i / count]);
        let mut columns: Vec<f32> = turned.collect();
        self.clear_remainder(&mut columns);
        tensor(columns, [width, count], &self.basis.device())
    }

    /// The rows that such columns stand for.
    pub fn rows_of(&self, columns: Tensor<2>) -> Tensor<2> {
        let origin = tensor(
            self.origin.clone(),
            [1, self.origin.len()],
            &columns.device(),
        );
        product(self.basis.clone(), columns.narrow(0, 0, self.axes)).transpose() * self.length
            + origin
    }

    /// The spread of the rows along each axis, in units of the kernel's length.
    pub fn spreads(&self) -> impl Iterator<Item = f64> {
        let variances = self.shares[..self.axes].iter();
        variances.map(|share| (share * self.variance).sqrt() / f64::from(self.length))
    }

    pub fn project(&self, rows: Rows<'_>) -> Vec<f32> {
        let device = self.basis.device();
        let blocks = Vec::from_iter(rows.blocks(block_rows(&device, rows.width())));
        let projected = for_each(&device, &blocks, |block| {
            let mut centred = block.minus(&self.origin);
            centred.iter_mut().for_each(|value| *value /= self.length);
            let norms = block.like(&centred).iter().map(square);
            let norms = self.is_truncated().then(|| Vec::from_iter(norms));
            let whole = tensor(centred, [block.len(), block.width()], &device);
            let kept = values(product(whole, self.basis.clone()));
            let Some(norms) = norms else {
                return kept;
            };
            let mut projected = Vec::with_capacity(block.len() * self.width());
            for (kept, norm) in kept.chunks_exact(self.axes).zip(norms) {
                projected.extend_from_slice(kept);
                projected.push((norm - square(kept)).max(0.0).sqrt() as f32);
            }
            projected
        });
        projected.concat()
    }

    /// The same features, as a function of the original rows.
    pub fn restore(&self, trained: CosineFeatures) -> CosineFeatures {
        let rotate = |matrix: Param<Tensor<2>>, factor: f32| {
            product(self.basis.clone(), matrix.val().narrow(0, 0, self.axes)) * factor
        };
        let weight = rotate(trained.weight, 1.0 / self.length);
        let mut layer = CosineFeatures::new(weight, trained.phase.val());
        layer.amplitude = trained.amplitude;
        layer.envelope = trained.envelope.map(|envelope| {
            Envelope::new(
                envelope.origin.val(),
                envelope.centres.map(|centres| rotate(centres, self.length)),
                envelope.log_decay.val() - 2.0 * self.length.ln(),
                envelope.chirp.val() / self.length.powi(2),
            )
        });
        parts::measured_from(layer, &self.origin)
    }
}

/// The squared norm, in several sums at once.
fn square(values: &[f32]) -> f64 {
    let (mut sums, (groups, rest)) = ([0.0; 8], values.as_chunks::<8>());
    for group in groups {
        let pairs = sums.iter_mut().zip(group);
        pairs.for_each(|(sum, &value)| *sum += f64::from(value).powi(2));
    }
    let rest = rest.iter().map(|&value| f64::from(value).powi(2));
    sums.into_iter().chain(rest).sum()
}

/// `leftᵀ · right`, of two matrices in the same blocks of rows.
fn cross_product(left: &[Tensor<2>], right: &[Tensor<2>]) -> Mat<f64> {
    let part = |at: usize| product(left[at].clone().transpose(), right[at].clone());
    from_tensor((1..left.len()).fold(part(0), |sum, at| sum + part(at)))
}

fn times(blocks: &[Tensor<2>], matrix: &Mat<f64>) -> Vec<Tensor<2>> {
    let matrix = to_tensor(matrix.as_ref(), &blocks[0].device());
    let times = |block: &Tensor<2>| product(block.clone(), matrix.clone());
    blocks.iter().map(times).collect()
}

fn leading_subspace(blocks: &[Tensor<2>], axes: usize, seed: u64) -> Mat<f64> {
    let start = Random::new(seed, Purpose::Frame).normals(blocks[0].dims()[1] * axes, 1.0);
    (0..3).fold(from_rows(&start, axes), |subspace, _| {
        orthonormal(cross_product(blocks, &times(blocks, &subspace)).as_ref())
    })
}
