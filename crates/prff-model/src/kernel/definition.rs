//! What any kernel has to give.

use burn::tensor::{Tensor, assert_shape};

use crate::ops::fused::{tensor, values};

/// A symmetric, positive semi-definite similarity between rows.
///
/// Matching a Gram matrix needs only the kernel's values, so [`value`](Self::value) is enough.
///
/// ```
/// struct Cauchy;
///
/// impl prff_model::Kernel for Cauchy {
///     fn value(&self, x: &[f32], y: &[f32]) -> f32 {
///         x.iter().zip(y).map(|(a, b)| 1.0 / (1.0 + (a - b).powi(2))).product()
///     }
/// }
/// ```
pub trait Kernel: Send + Sync {
    /// The kernel between two rows of the same length.
    fn value(&self, x: &[f32], y: &[f32]) -> f32;

    /// The kernel between each row of `x` and each row of `y`.
    ///
    /// The default reads the rows back from their device, and passes no gradient. Override it
    /// with tensor ops to train on a GPU.
    ///
    /// # Shapes
    ///
    /// - x: `[n, d]`
    /// - y: `[m, d]`
    /// - output: `[n, m]`
    ///
    /// # Panics
    ///
    /// Panics if `x` and `y` differ in width.
    fn matrix(&self, x: Tensor<2>, y: Tensor<2>) -> Tensor<2> {
        let ([n, width], [m, _], device) = (x.dims(), y.dims(), x.device());
        assert_shape!(y, [m, width]);
        let (x, y) = (values(x), values(y));
        let entry =
            |i: usize| self.value(&x[i / m * width..][..width], &y[i % m * width..][..width]);
        tensor((0..n * m).map(entry).collect(), [n, m], &device)
    }

    /// The kernel of each row with itself: `[n, d]` to `[n, 1]`. The default passes no gradient.
    fn diagonal(&self, x: Tensor<2>) -> Tensor<2> {
        let ([n, width], device) = (x.dims(), x.device());
        let rows = values(x);
        let own = rows
            .chunks_exact(width.max(1))
            .map(|row| self.value(row, row));
        tensor(own.collect(), [n, 1], &device)
    }

    /// `count` draws from the kernel's spectrum, each `d_input` long, one after the other, or
    /// `None` if the spectrum is not known. Only random Fourier features need them.
    fn sample_frequencies(&self, d_input: usize, count: usize, seed: u64) -> Option<Vec<f32>> {
        let _ = (d_input, count, seed);
        None
    }
}

impl<K: Kernel + ?Sized> Kernel for &K {
    fn value(&self, x: &[f32], y: &[f32]) -> f32 {
        (**self).value(x, y)
    }

    fn matrix(&self, x: Tensor<2>, y: Tensor<2>) -> Tensor<2> {
        (**self).matrix(x, y)
    }

    fn diagonal(&self, x: Tensor<2>) -> Tensor<2> {
        (**self).diagonal(x)
    }

    fn sample_frequencies(&self, d_input: usize, count: usize, seed: u64) -> Option<Vec<f32>> {
        (**self).sample_frequencies(d_input, count, seed)
    }
}
