//! Functions applied to every value of a slice: kernel profiles, sines and cosines.

use pulp::Simd;

use super::product::{Panels, View, pairwise_into, pairwise_within};
use super::simd::{Lanes, vectorised};
use super::zeroed;
use crate::{KernelKind, StandardKernel};

/// The kernel between each row of `left` and each column of `right`, row-major.
pub(crate) fn kernel_matrix(kernel: &StandardKernel, left: &[f32], right: &Panels) -> Vec<f32> {
    let mut output = zeroed(left.len() / right.depth() * right.columns());
    let left = View::new(left, right.depth());
    pairwise_into(
        kernel.kind().metric(),
        left,
        right,
        &mut output,
        |distances| {
            vectorised!(apply_profile(kernel, distances));
        },
    );
    output
}

/// The kernel between each two of `rows`.
pub(crate) fn kernel_matrix_within(kernel: &StandardKernel, rows: View<'_>) -> Vec<f32> {
    let mut matrix = pairwise_within(kernel.kind().metric(), rows);
    vectorised!(apply_profile(kernel, &mut matrix));
    matrix
}

#[inline(always)]
fn apply_profile<S: Simd>(simd: S, kernel: &StandardKernel, distances: &mut [f32]) {
    let kind = kernel.kind();
    if matches!(kind, KernelKind::RationalQuadratic { alpha } if alpha != 1.0) {
        for value in distances {
            *value = kernel.profile(f64::from(*value)) as f32;
        }
        return;
    }
    let rate = Lanes::splat(simd, kernel.rate() as f32);
    let [zero, one, third] = [
        rate.constant(0.0),
        rate.constant(1.0),
        rate.constant(1.0 / 3.0),
    ];
    for values in distances.chunks_mut(Lanes::<S>::COUNT) {
        let scaled = Lanes::load(simd, values) * rate;
        let value = match kind {
            KernelKind::Gaussian | KernelKind::Laplacian => (zero - scaled).exp(),
            KernelKind::RationalQuadratic { .. } => one / (one + scaled),
            KernelKind::Matern12 | KernelKind::Matern32 | KernelKind::Matern52 => {
                // The cap keeps an overflowed distance from giving ∞ × 0.
                let r = scaled.at_most(1e4).sqrt();
                let factor = match kind {
                    KernelKind::Matern12 => one,
                    KernelKind::Matern32 => one + r,
                    _ => (r * r).mul_add(third, one + r),
                };
                factor * (zero - r).exp()
            }
        };
        value.store(values);
    }
}

/// The sine and the cosine of each projection plus `phase`.
pub(crate) fn sines_and_cosines(projections: Vec<f32>, phase: f32) -> (Vec<f32>, Vec<f32>) {
    let (mut sines, mut cosines) = (vec![0.0; projections.len()], projections);
    vectorised!(split_angles(phase, &mut sines, &mut cosines));
    (sines, cosines)
}

#[inline(always)]
fn split_angles<S: Simd>(simd: S, phase: f32, sines: &mut [f32], angles: &mut [f32]) {
    let lanes = Lanes::<S>::COUNT;
    for (sines, angles) in sines.chunks_mut(lanes).zip(angles.chunks_mut(lanes)) {
        let (sin, cos) = (Lanes::load(simd, angles) + Lanes::splat(simd, phase)).sin_cos();
        sin.store(sines);
        cos.store(angles);
    }
}
