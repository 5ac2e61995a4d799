//! The built-in kernels.

use burn::tensor::{Tensor, assert_shape};
use serde::{Deserialize, Serialize};

use super::{Kernel, KernelKind, Profile};
use crate::KernelError;
use crate::ops::cpu::{Metric, Panels, View, kernel_matrix, kernel_matrix_within};
use crate::ops::distance::distances;
use crate::ops::fused::{Operand, record};

/// A built-in kernel with a valid bandwidth σ. The default is the Gaussian with σ = 1.
///
/// ```
/// use prff_model::{Kernel, KernelKind, StandardKernel};
///
/// let kernel = StandardKernel::from_gamma(KernelKind::Gaussian, 1.0)?;
/// assert!((kernel.value(&[0.0], &[1.0]) - 0.368).abs() < 1e-3);
/// # Ok::<(), prff_model::KernelError>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Unchecked")]
pub struct StandardKernel {
    kind: KernelKind,
    sigma: f64,
}

#[derive(Deserialize)]
struct Unchecked {
    kind: KernelKind,
    sigma: f64,
}

impl TryFrom<Unchecked> for StandardKernel {
    type Error = KernelError;

    fn try_from(kernel: Unchecked) -> Result<Self, KernelError> {
        Self::new(kernel.kind, kernel.sigma)
    }
}

impl From<StandardKernel> for Profile {
    fn from(kernel: StandardKernel) -> Self {
        Self::new(kernel.kind, kernel.sigma)
    }
}

impl Default for StandardKernel {
    fn default() -> Self {
        Self::unchecked(KernelKind::Gaussian, 1.0)
    }
}

impl StandardKernel {
    /// A kernel of this kind with bandwidth `sigma`.
    pub fn new(kind: KernelKind, sigma: f64) -> Result<Self, KernelError> {
        if !(1e-15..=1e15).contains(&sigma) {
            return Err(KernelError::Sigma(sigma));
        }
        Ok(Self {
            kind: kind.checked()?,
            sigma,
        })
    }

    /// The kernel exp(−‖x − y‖²/2σ²).
    pub fn gaussian(sigma: f64) -> Result<Self, KernelError> {
        Self::new(KernelKind::Gaussian, sigma)
    }

    /// A kernel by scikit-learn's γ, which is 1/σ for the Laplacian and 1/2σ² for the others.
    pub fn from_gamma(kind: KernelKind, gamma: f64) -> Result<Self, KernelError> {
        let sigma = match kind.checked()? {
            KernelKind::Laplacian => 1.0 / gamma,
            _ => (0.5 / gamma).sqrt(),
        };
        Self::new(kind, sigma).map_err(|_| KernelError::Gamma(gamma))
    }

    pub(crate) fn unchecked(kind: KernelKind, sigma: f64) -> Self {
        Self { kind, sigma }
    }

    /// The kernel's family.
    pub fn kind(&self) -> KernelKind {
        self.kind
    }

    /// The bandwidth.
    pub fn sigma(&self) -> f64 {
        self.sigma
    }

    /// The bandwidth as [`from_gamma`](Self::from_gamma) takes it.
    pub fn gamma(&self) -> f64 {
        match self.kind {
            KernelKind::Laplacian => 1.0 / self.sigma,
            _ => 0.5 / self.sigma.powi(2),
        }
    }

    fn matrix_fused(&self, x: &Tensor<2>, y: &Tensor<2>) -> Option<Tensor<2>> {
        let ([n, width], [m, _]) = (x.dims(), y.dims());
        let (x, y) = (Operand::new(x)?, Operand::new(y)?);
        if x.is_tracked() || y.is_tracked() {
            return None;
        }
        let right = View::new(y.values(), width);
        let matrix = match std::ptr::eq(x.values(), y.values()) {
            true => kernel_matrix_within((*self).into(), right),
            false => kernel_matrix((*self).into(), x.values(), &Panels::new(right.t())),
        };
        Some(record([Some(&x), Some(&y)], matrix, [n, m], |_, _| {
            Default::default()
        }))
    }
}

impl Kernel for StandardKernel {
    fn value(&self, x: &[f32], y: &[f32]) -> f32 {
        let differences = x.iter().zip(y).map(|(&a, &b)| f64::from(a) - f64::from(b));
        let metric: f64 = match self.kind.metric() {
            Metric::Absolute => differences.map(f64::abs).sum(),
            _ => differences.map(|difference| difference * difference).sum(),
        };
        let profile = Profile::from(*self);
        profile.at(metric * profile.rate) as f32
    }

    fn matrix(&self, x: Tensor<2>, y: Tensor<2>) -> Tensor<2> {
        let ([n, width], [m, _]) = (x.dims(), y.dims());
        assert_shape!(y, [m, width]);
        if n * m * width == 0 {
            return Tensor::ones([n, m], &x.device());
        }
        self.matrix_fused(&x, &y).unwrap_or_else(|| {
            let profile = Profile::from(*self);
            profile.at(distances(self.kind.metric(), x, y) * profile.rate)
        })
    }

    fn diagonal(&self, x: Tensor<2>) -> Tensor<2> {
        Tensor::ones([x.dims()[0], 1], (&x.device(), x.dtype()))
    }

    fn sample_frequencies(&self, d_input: usize, count: usize, seed: u64) -> Option<Vec<f32>> {
        Some(self.draw_frequencies(d_input, count, seed))
    }
}
