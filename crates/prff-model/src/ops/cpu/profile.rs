//! Functions applied to every value of a slice: kernel profiles, sines and cosines.

use pulp::Simd;

use super::product::{Panels, View, pairwise_into, pairwise_within};
use super::simd::{Lanes, vectorised};
use super::zeroed;
use crate::kernel::{Profile, Real};

/// The kernel between each row of `left` and each column of `right`, row-major.
pub(crate) fn kernel_matrix(kernel: Profile, left: &[f32], right: &Panels) -> Vec<f32> {
    let mut output = zeroed(left.len() / right.depth() * right.columns());
    let left = View::new(left, right.depth());
    pairwise_into(
        kernel.kind.metric(),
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
pub(crate) fn kernel_matrix_within(kernel: Profile, rows: View<'_>) -> Vec<f32> {
    let mut matrix = pairwise_within(kernel.kind.metric(), rows);
    vectorised!(apply_profile(kernel, &mut matrix));
    matrix
}

#[inline(always)]
pub(super) fn apply_profile<S: Simd>(simd: S, kernel: Profile, distances: &mut [f32]) {
    let (kind, rate) = (kernel.kind, Lanes::splat(simd, kernel.rate as f32));
    for values in distances.chunks_mut(Lanes::<S>::COUNT) {
        kind.profile(Lanes::load(simd, values) * rate).store(values);
    }
}

impl<S: Simd> Real for Lanes<S> {
    #[inline(always)]
    fn fading(self) -> Self {
        (self.constant(0.0) - self).exp()
    }

    #[inline(always)]
    fn root(self) -> Self {
        // The cap keeps an overflowed distance from giving ∞ × 0.
        self.at_most(1e4).sqrt()
    }

    #[inline(always)]
    fn line(self, slope: f32) -> Self {
        self.mul_add(self.constant(slope), self.constant(1.0))
    }

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        self + other
    }

    #[inline(always)]
    fn times(self, other: Self) -> Self {
        self * other
    }

    #[inline(always)]
    fn inverse_power(self, alpha: f64) -> Self {
        if alpha == 1.0 {
            return self.constant(1.0) / self.line(1.0);
        }
        self.each(|value| f64::from(value).inverse_power(alpha) as f32)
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
