//! The coordinates that joint training works in: centred, along the principal axes, and in units
//! of the kernel's length. There one learning rate suits any data, and wide data costs less.

use std::f64::consts::TAU;

use burn::tensor::{Device, Tensor};
use faer::Mat;
use prff_model::internal::{
    CosineTensors, EnvelopeTensors, Metric, Panels, View, multiply, pairwise, tensor, values,
};

use crate::linalg::{eigen, from_rows, orthonormal, to_rows};
use crate::random::{Purpose, Random};
use crate::{Result, Rows};

const SAMPLE_ROWS: usize = 8192;
const BLOCK_ROWS: usize = 512;
/// Wider data is first reduced by subspace iteration, since a full decomposition is cubic.
const WIDEST_DECOMPOSED: usize = 1024;

pub(crate) struct Frame {
    origin: Vec<f32>,
    /// Orthonormal columns, row-major, of shape `[width, axes]`.
    basis: Vec<f32>,
    axes: usize,
    length: f32,
    /// The share of the variance along each axis.
    shares: Vec<f64>,
}

impl Frame {
    /// A frame with at most `axes` axes, from rows in random order.
    pub fn new(rows: Rows<'_>, axes: usize, length: f32, seed: u64) -> Result<Self> {
        let (rows, width) = (rows.head(SAMPLE_ROWS), rows.width());
        let (origin, axes) = (rows.mean(), axes.min(width));
        let mut centred = rows.minus(&origin);
        let total: f64 = centred.iter().map(|&value| f64::from(value).powi(2)).sum();
        let unit = (1.0 / total.sqrt().max(1e-30)) as f32;
        centred.iter_mut().for_each(|value| *value *= unit);
        let centred = rows.like(&centred);

        let (shares, basis) = if width <= WIDEST_DECOMPOSED.max(2 * axes) {
            eigen(cross_product(centred, centred).as_ref())?
        } else {
            let subspace = leading_subspace(centred, axes, seed)?;
            let reduced = times(centred, &subspace);
            let reduced = Rows::new(&reduced, axes)?;
            let (shares, rotation) = eigen(cross_product(reduced, reduced).as_ref())?;
            (shares, subspace * rotation)
        };
        Ok(Self {
            origin,
            basis: to_rows(basis.subcols(0, axes)),
            axes,
            length,
            shares,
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
    pub fn mask(&self, features: usize, device: &Device) -> Option<Tensor<2>> {
        self.is_truncated().then(|| {
            let mut mask = vec![1.0; self.width() * features];
            self.clear_remainder(&mut mask);
            tensor(mask, [self.width(), features], device)
        })
    }

    pub fn project(&self, rows: Rows<'_>) -> Vec<f32> {
        let basis = Panels::new(View::new(&self.basis, self.axes));
        let mut projected = Vec::with_capacity(rows.len() * self.width());
        let square = |values: &[f32]| values.iter().map(|value| value * value).sum::<f32>();
        for block in rows.blocks(BLOCK_ROWS) {
            let mut centred = block.minus(&self.origin);
            centred.iter_mut().for_each(|value| *value /= self.length);
            let kept = pairwise(Metric::Dot, View::new(&centred, rows.width()), &basis);
            for (kept, whole) in kept
                .chunks_exact(self.axes)
                .zip(block.like(&centred).iter())
            {
                projected.extend_from_slice(kept);
                if self.is_truncated() {
                    projected.push((square(whole) - square(kept)).max(0.0).sqrt());
                }
            }
        }
        projected
    }

    /// The same features, as a function of the original rows.
    pub fn restore(&self, trained: CosineTensors) -> CosineTensors {
        let ([_, features], device) = (trained.weight.dims(), trained.weight.device());
        let rotate = |matrix: Tensor<2>, factor: f32| {
            let kept = &values(matrix)[..self.axes * features];
            let matrix = multiply(View::new(&self.basis, self.axes), View::new(kept, features));
            let scaled = matrix.iter().map(|value| value * factor).collect();
            tensor(scaled, [self.origin.len(), features], &device)
        };
        let restored = CosineTensors {
            weight: rotate(trained.weight, 1.0 / self.length),
            envelope: trained.envelope.map(|envelope| EnvelopeTensors {
                origin: None,
                centres: envelope.centres.map(|centres| rotate(centres, self.length)),
                log_decay: envelope.log_decay - 2.0 * self.length.ln(),
                chirp: envelope.chirp / self.length.powi(2),
            }),
            ..trained
        };
        measured_from(restored, &self.origin)
    }
}

/// Turns features of `x − origin` into features of `x`.
pub(crate) fn measured_from(mut tensors: CosineTensors, origin: &[f32]) -> CosineTensors {
    let ([width, features], device) = (tensors.weight.dims(), tensors.weight.device());
    if let Some(envelope) = &mut tensors.envelope {
        envelope.origin = Some(tensor(origin.to_vec(), [width], &device));
        return tensors;
    }
    let mut phases: Vec<f64> = values(tensors.phase).into_iter().map(f64::from).collect();
    for (weights, &origin) in values(tensors.weight.clone())
        .chunks_exact(features)
        .zip(origin)
    {
        for (phase, &weight) in phases.iter_mut().zip(weights) {
            *phase -= f64::from(weight) * f64::from(origin);
        }
    }
    let phases = phases
        .iter()
        .map(|phase| phase.rem_euclid(TAU) as f32)
        .collect();
    CosineTensors {
        phase: tensor(phases, [features], &device),
        ..tensors
    }
}

/// `leftᵀ · right`, in blocks that stay in cache.
fn cross_product(left: Rows<'_>, right: Rows<'_>) -> Mat<f64> {
    let mut sums = vec![0.0; left.width() * right.width()];
    for (a, b) in left.blocks(BLOCK_ROWS).zip(right.blocks(BLOCK_ROWS)) {
        let part = multiply(
            View::new(a.values(), a.width()).t(),
            View::new(b.values(), b.width()),
        );
        sums.iter_mut()
            .zip(part)
            .for_each(|(sum, part)| *sum += part);
    }
    from_rows(&sums, right.width())
}

fn times(rows: Rows<'_>, matrix: &Mat<f64>) -> Vec<f32> {
    let values = to_rows(matrix.as_ref());
    multiply(
        View::new(rows.values(), rows.width()),
        View::new(&values, matrix.ncols()),
    )
}

fn leading_subspace(rows: Rows<'_>, axes: usize, seed: u64) -> Result<Mat<f64>> {
    let start = Random::new(seed, Purpose::Frame).normals(rows.width() * axes, 1.0);
    let mut subspace = from_rows(&start, axes);
    for _ in 0..3 {
        let images = times(rows, &subspace);
        subspace = orthonormal(cross_product(rows, Rows::new(&images, axes)?).as_ref());
    }
    Ok(subspace)
}
