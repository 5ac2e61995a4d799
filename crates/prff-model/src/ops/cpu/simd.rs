//! A vector of f32 lanes, with the elementary functions that the fused ops need.

use std::f32::consts::{FRAC_1_PI, LOG2_E};
use std::ops::{Add, Div, Mul, Sub};

use pulp::Simd;

/// Calls a function that is generic over [`Simd`] with the best instruction set of this CPU, or
/// with the one given. The function must be `#[inline(always)]` to be compiled for that set.
macro_rules! vectorised {
    ($function:ident $(::<$($generic:tt),*>)? ($($argument:expr),* $(,)?)) => {
        vectorised!(pulp::Arch::new() => $function $(::<$($generic),*>)? ($($argument),*))
    };
    ($arch:expr => $function:ident $(::<$($generic:tt),*>)? ($($argument:expr),* $(,)?)) => {{
        macro_rules! with {
            ($simd:expr) => {
                $crate::ops::cpu::simd::enabling(
                    $simd,
                    #[inline(always)]
                    || $function::<_, $($($generic),*)?>($simd, $($argument),*),
                )
            };
        }
        match $arch {
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            pulp::Arch::V4(simd) => with!(simd),
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            pulp::Arch::V3(simd) => with!(simd),
            #[cfg(target_arch = "aarch64")]
            pulp::Arch::Neon(simd) => with!(simd),
            _ => with!(pulp::Scalar::new()),
        }
    }};
}
pub(super) use vectorised;

/// The bound makes the closure a plain `FnOnce`. Any other kind is called through a shim that is
/// compiled without the instruction set, which makes every intrinsic a function call.
#[inline(always)]
pub(super) fn enabling<S: Simd, R>(simd: S, work: impl FnOnce() -> R) -> R {
    simd.vectorize(work)
}

/// Adding this rounds to a whole number, and leaves that number in the low bits.
const ROUNDER: f32 = 12_582_912.0;
/// π in three parts. The first two are short, so that their products are exact without FMA.
const PI_PARTS: [f32; 3] = [3.140_625, 9.675_026e-4, 1.509_958e-7];
/// Those products stay exact up to here.
const LARGEST_FAST_ANGLE: f32 = 1e5;
const LN_2_PARTS: [f32; 2] = [0.693_359_4, -2.121_944_4e-4];
/// `exp` gives zero below this, which keeps slow subnormal numbers out of later products.
const EXP_FLOOR: f32 = -30.0;

// Minimax polynomials, highest power first.
const COS: [f32; 5] = [
    2.317_608e-5,
    -1.385_516_4e-3,
    4.166_389_6e-2,
    -0.499_999_28,
    1.0,
];
const SIN: [f32; 5] = [
    2.598_275e-6,
    -1.980_581_1e-4,
    8.333_006e-3,
    -0.166_666_57,
    1.0,
];
const EXP: [f32; 6] = [
    8.290_21e-3,
    4.189_849_6e-2,
    0.166_676_42,
    0.499_991_45,
    0.999_999_7,
    1.0,
];

#[derive(Clone, Copy)]
pub(super) struct Lanes<S: Simd> {
    simd: S,
    raw: S::f32s,
}

impl<S: Simd> Lanes<S> {
    pub const COUNT: usize = S::F32_LANES;

    #[inline(always)]
    pub fn new(simd: S, raw: S::f32s) -> Self {
        Self { simd, raw }
    }

    #[inline(always)]
    pub fn splat(simd: S, value: f32) -> Self {
        Self::new(simd, simd.splat_f32s(value))
    }

    /// Loads from the front of `values`, with zeros past its end.
    #[inline(always)]
    pub fn load(simd: S, values: &[f32]) -> Self {
        match values.get(..Self::COUNT) {
            Some(full) => Self::new(
                simd,
                bytemuck::pod_read_unaligned(bytemuck::cast_slice(full)),
            ),
            None => Self::new(simd, simd.partial_load_f32s(values)),
        }
    }

    /// Stores to the front of `values`, as far as it reaches.
    #[inline(always)]
    pub fn store(self, values: &mut [f32]) {
        match values.get_mut(..Self::COUNT) {
            Some(full) => full.copy_from_slice(bytemuck::cast_slice(&[self.raw])),
            None => self.simd.partial_store_f32s(values, self.raw),
        }
    }

    #[inline(always)]
    fn with(self, raw: S::f32s) -> Self {
        Self::new(self.simd, raw)
    }

    #[inline(always)]
    pub fn constant(self, value: f32) -> Self {
        Self::splat(self.simd, value)
    }

    #[inline(always)]
    pub fn mul_add(self, factor: Self, term: Self) -> Self {
        self.with(self.simd.mul_add_e_f32s(self.raw, factor.raw, term.raw))
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        self.with(self.simd.abs_f32s(self.raw))
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        self.with(self.simd.sqrt_f32s(self.raw))
    }

    /// Unlike the hardware's minimum, this keeps NaN on every architecture.
    #[inline(always)]
    pub fn at_most(self, limit: f32) -> Self {
        let limit = self.simd.splat_f32s(limit);
        let over = self.simd.greater_than_f32s(self.raw, limit);
        self.with(self.simd.select_f32s(over, limit, self.raw))
    }

    /// For values that are not NaN, as are `max` and `least`.
    #[inline(always)]
    pub fn min(self, other: Self) -> Self {
        self.with(self.simd.min_f32s(self.raw, other.raw))
    }

    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        self.with(self.simd.max_f32s(self.raw, other.raw))
    }

    #[inline(always)]
    pub fn least(self) -> f32 {
        self.simd.reduce_min_f32s(self.raw)
    }

    /// A function that has no vector form, applied to each lane.
    #[inline(always)]
    pub fn each(self, function: impl Fn(f32) -> f32) -> Self {
        let mut lanes = [self.raw];
        for value in bytemuck::cast_slice_mut::<_, f32>(&mut lanes) {
            *value = function(*value);
        }
        self.with(lanes[0])
    }

    #[inline(always)]
    pub fn sum(self) -> f32 {
        self.simd.reduce_sum_f32s(self.raw)
    }

    #[inline(always)]
    fn shift_left(self, bits: u32) -> Self {
        let bits = self.simd.splat_u32s(bits);
        self.with(pulp::cast(
            self.simd.wrapping_dyn_shl_u32s(pulp::cast(self.raw), bits),
        ))
    }

    #[inline(always)]
    fn flip(self, sign: Self) -> Self {
        self.with(self.simd.xor_f32s(self.raw, sign.raw))
    }

    #[inline(always)]
    fn polynomial<const N: usize>(self, coefficients: [f32; N]) -> Self {
        let mut value = self.constant(coefficients[0]);
        for &coefficient in &coefficients[1..] {
            value = value.mul_add(self, self.constant(coefficient));
        }
        value
    }

    /// Writes the angle as nπ + r, and returns r, r² and the sign bit of (−1)ⁿ.
    #[inline(always)]
    fn reduce(mut self) -> (Self, Self, Self) {
        let limit = self.simd.splat_f32s(LARGEST_FAST_ANGLE);
        let large = self.simd.greater_than_f32s(self.abs().raw, limit);
        if bytemuck::bytes_of(&large)
            .iter()
            .fold(0, |any, byte| any | byte)
            != 0
        {
            let mut angles = [self.raw];
            wrap_large(bytemuck::cast_slice_mut(&mut angles));
            self.raw = angles[0];
        }
        let shifted = self.mul_add(self.constant(FRAC_1_PI), self.constant(ROUNDER));
        let half_turns = shifted - self.constant(ROUNDER);
        let mut rest = self;
        for part in PI_PARTS {
            rest = half_turns.mul_add(self.constant(-part), rest);
        }
        (rest, rest * rest, shifted.shift_left(31))
    }

    #[inline(always)]
    pub fn cos(self) -> Self {
        let (_, square, sign) = self.reduce();
        square.polynomial(COS).flip(sign)
    }

    #[inline(always)]
    pub fn sin_cos(self) -> (Self, Self) {
        let (rest, square, sign) = self.reduce();
        (
            (rest * square.polynomial(SIN)).flip(sign),
            square.polynomial(COS).flip(sign),
        )
    }

    /// For arguments up to zero.
    #[inline(always)]
    pub fn exp(self) -> Self {
        let biased_rounder = self.constant(ROUNDER + 127.0);
        let shifted = self.mul_add(self.constant(LOG2_E), biased_rounder);
        let doublings = shifted - biased_rounder;
        let mut rest = self;
        for part in LN_2_PARTS {
            rest = doublings.mul_add(self.constant(-part), rest);
        }
        let value = rest.polynomial(EXP) * shifted.shift_left(23);
        let tiny = self
            .simd
            .less_than_f32s(self.raw, self.simd.splat_f32s(EXP_FLOOR));
        self.with(
            self.simd
                .select_f32s(tiny, self.simd.splat_f32s(0.0), value.raw),
        )
    }
}

#[cold]
#[inline(never)]
fn wrap_large(angles: &mut [f32]) {
    for angle in angles.iter_mut().filter(|a| a.abs() > LARGEST_FAST_ANGLE) {
        *angle = (f64::from(*angle) % std::f64::consts::TAU) as f32;
    }
}

macro_rules! operator {
    ($trait:ident, $method:ident, $op:ident) => {
        impl<S: Simd> $trait for Lanes<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.with(self.simd.$op(self.raw, other.raw))
            }
        }
    };
}
operator!(Add, add, add_f32s);
operator!(Sub, sub, sub_f32s);
operator!(Mul, mul, mul_f32s);
operator!(Div, div, div_f32s);

/// Every instruction set that this CPU can run, the portable fallback included.
#[cfg(test)]
pub(super) fn all_archs() -> Vec<pulp::Arch> {
    let mut archs = vec![pulp::Arch::Scalar];
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    archs.extend(pulp::x86::V3::try_new().map(pulp::Arch::V3));
    archs.push(pulp::Arch::new());
    archs
}

#[cfg(test)]
mod tests {
    use super::*;

    #[inline(always)]
    fn evaluate<S: Simd>(simd: S, inputs: &[f32]) -> [Vec<f32>; 4] {
        let mut outputs = [(); 4].map(|_| vec![0.0; inputs.len()]);
        for at in (0..inputs.len()).step_by(Lanes::<S>::COUNT) {
            let x = Lanes::load(simd, &inputs[at..]);
            let (sin, cos) = x.sin_cos();
            x.cos().store(&mut outputs[0][at..]);
            cos.store(&mut outputs[1][at..]);
            sin.store(&mut outputs[2][at..]);
            x.exp().store(&mut outputs[3][at..]);
        }
        outputs
    }

    #[test]
    fn sine_and_cosine_are_within_2e_6_up_to_100() {
        let angles: Vec<f32> = (-200_000..=200_000).map(|i| i as f32 * 5e-4).collect();
        for arch in all_archs() {
            let [cos, paired_cos, sin, _] = vectorised!(arch => evaluate(&angles));
            assert_eq!(cos, paired_cos);
            for (i, &angle) in angles.iter().enumerate() {
                let (exact_sin, exact_cos) = f64::from(angle).sin_cos();
                assert!(
                    (f64::from(cos[i]) - exact_cos).abs() < 2e-6,
                    "{arch:?} cos {angle}"
                );
                assert!(
                    (f64::from(sin[i]) - exact_sin).abs() < 2e-6,
                    "{arch:?} sin {angle}"
                );
            }
        }
    }

    #[test]
    fn cosine_of_a_large_angle_is_no_worse_than_the_angles_rounding() {
        let angles: Vec<f32> = (0..80_000)
            .map(|i| (100.0 * 1.001f64.powi(i)) as f32)
            .collect();
        for arch in all_archs() {
            let [cos, ..] = vectorised!(arch => evaluate(&angles));
            for (&angle, &cos) in angles.iter().zip(&cos) {
                let rounding = f64::from(angle.next_up() - angle) / 2.0;
                let error = (f64::from(cos) - f64::from(angle).cos()).abs();
                assert!(cos.abs() <= 1.0, "{arch:?} cos {angle} = {cos}");
                assert!(
                    error <= rounding + 2e-7,
                    "{arch:?} cos {angle} is off by {error}"
                );
            }
        }
    }

    #[test]
    fn exp_is_accurate_and_vanishes_far_out() {
        let mut inputs: Vec<f32> = (0..30_000).map(|i| i as f32 * -1e-3).collect();
        inputs.extend([-31.0, -1e10, f32::NEG_INFINITY]);
        for arch in all_archs() {
            let [.., exp] = vectorised!(arch => evaluate(&inputs));
            for (&x, &value) in inputs.iter().zip(&exp).take(30_000) {
                assert!(
                    (f64::from(value) / f64::from(x).exp() - 1.0).abs() < 5e-7,
                    "exp {x}"
                );
            }
            assert_eq!(exp[30_000..], [0.0; 3]);
        }
    }

    #[test]
    fn nan_is_never_swallowed() {
        for arch in all_archs() {
            let outputs = vectorised!(arch => evaluate(&[f32::NAN]));
            assert!(outputs.iter().all(|output| output[0].is_nan()), "{arch:?}");
        }
    }
}
