//! The arithmetic that a kernel's formula needs, so that it is written once for all number types.

use burn::tensor::Tensor;

/// One number, or many at once.
pub trait Real: Clone {
    /// exp(−x)
    fn fading(self) -> Self;
    /// √x, which may be capped where exp(−√x) is zero anyway
    fn root(self) -> Self;
    /// slope·x + 1
    fn line(self, slope: f32) -> Self;
    /// x + y
    fn plus(self, other: Self) -> Self;
    /// x·y
    fn times(self, other: Self) -> Self;
    /// (1 + x)^−α
    fn inverse_power(self, alpha: f64) -> Self;
}

impl Real for f64 {
    fn fading(self) -> Self {
        (-self).exp()
    }

    fn root(self) -> Self {
        self.sqrt()
    }

    fn line(self, slope: f32) -> Self {
        f64::from(slope) * self + 1.0
    }

    fn plus(self, other: Self) -> Self {
        self + other
    }

    fn times(self, other: Self) -> Self {
        self * other
    }

    fn inverse_power(self, alpha: f64) -> Self {
        (1.0 + self).powf(-alpha)
    }
}

impl Real for Tensor<2> {
    fn fading(self) -> Self {
        self.neg().exp()
    }

    fn root(self) -> Self {
        // The lower bound keeps the gradient finite.
        self.clamp(1e-20, 1e4).sqrt()
    }

    fn line(self, slope: f32) -> Self {
        self * slope + 1.0
    }

    fn plus(self, other: Self) -> Self {
        self + other
    }

    fn times(self, other: Self) -> Self {
        self * other
    }

    fn inverse_power(self, alpha: f64) -> Self {
        (self.log1p() * -alpha).exp()
    }
}
