//! The Nyström layer.

use burn::config::Config;
use burn::module::{Module, Param, ParamId};
use burn::tensor::{Device, Tensor, assert_shape};

use crate::ops::fused::{tensor, values};
use crate::ops::matrix::{over_rows, product};
use crate::{Kernel, KernelKind, StandardKernel};

/// A record keeps each parameter's id, and σ is never trained, so its id is free to carry the
/// kernel's kind after this mark. One more tensor would make older records fail to load.
const KIND_MARK: u64 = 0x09e3_779b;

/// Configuration to create an empty [`Nystroem`] layer, to load a record into.
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct NystroemConfig {
    /// The size of the input features.
    pub d_input: usize,
    /// The number of features.
    pub d_output: usize,
    /// The kernel. A record restores it. Those of format version 1 hold only its bandwidth, so
    /// for them its kind must be given here.
    #[config(default = "StandardKernel::default()")]
    pub kernel: StandardKernel,
    /// The number of landmarks, if there are more than features.
    pub basis: Option<usize>,
}

impl NystroemConfig {
    /// Initializes a [`Nystroem`] layer whose landmarks and mixing matrix are zero.
    pub fn init(&self, device: &Device) -> Nystroem {
        let (width, features) = (self.d_input, self.d_output);
        let basis = self.basis.unwrap_or(0).max(features);
        let zeros = |columns| Tensor::zeros([basis, columns], device);
        Nystroem::new(self.kernel, zeros(width), zeros(features))
    }
}

/// Maps rows to their kernel values at landmarks, whitened by a mixing matrix.
///
/// ```
/// use burn::tensor::{Device, Tensor};
///
/// let device = Device::flex();
/// let layer = prff_model::NystroemConfig::new(3, 10).init(&device);
/// assert_eq!(layer.forward(Tensor::<2>::ones([4, 3], &device)).dims(), [4, 10]);
/// ```
#[derive(Module, Debug)]
#[module(custom_display)]
pub struct Nystroem {
    /// The landmarks, of shape `[basis, d_input]`.
    pub landmarks: Param<Tensor<2>>,
    /// The inverse square root of the landmarks' kernel matrix, or its main axes, of shape
    /// `[basis, d_output]`.
    pub mixing: Param<Tensor<2>>,
    /// The kernel's bandwidth, of shape `[1]`. It is never trained.
    pub sigma: Param<Tensor<1>>,
    #[module(skip)]
    configured_kind: KernelKind,
}

impl Nystroem {
    /// A layer with these `[basis, d_input]` landmarks and this `[basis, d_output]` mixing.
    pub fn new(kernel: StandardKernel, landmarks: Tensor<2>, mixing: Tensor<2>) -> Self {
        let sigma = tensor(vec![kernel.sigma() as f32], [1], &landmarks.device());
        let (number, shape) = kernel.kind().code();
        let id = KIND_MARK << 36 | u64::from(number) << 32 | u64::from(shape.to_bits());
        Self {
            landmarks: Param::from_tensor(landmarks.detach()),
            mixing: Param::from_tensor(mixing.detach()),
            sigma: Param::initialized(ParamId::from(id), sigma),
            configured_kind: kernel.kind(),
        }
    }

    /// Applies the forward pass.
    ///
    /// # Shapes
    ///
    /// - input: `[..., d_input]`
    /// - output: `[..., d_output]`
    ///
    /// # Panics
    ///
    /// Panics if the last axis of `input` is not `d_input`.
    pub fn forward<const D: usize>(&self, input: Tensor<D>) -> Tensor<D> {
        let ([_, d_input], [_, d_output]) = (self.landmarks.dims(), self.mixing.dims());
        assert_shape!(input, [.., d_input]);
        let forward = |rows: Tensor<2>| {
            // Centring comes before the division, which would round away small differences.
            let origin = self.landmarks.val().detach().mean_dim(0);
            let sigma = self.sigma.val().without_autodiff().unsqueeze::<2>();
            let in_units = |rows: Tensor<2>| (rows - origin.clone()) / sigma.clone();
            let similarities = StandardKernel::unit(self.kind())
                .matrix(in_units(rows), in_units(self.landmarks.val()));
            product(similarities, self.mixing.val())
        };
        over_rows(input, d_output, || self.mixing.val(), forward)
    }

    fn kind(&self) -> KernelKind {
        let id = self.sigma.id.val();
        let code = ((id >> 32) as u8 & 0xf, f32::from_bits(id as u32));
        let differs = id >> 36 == KIND_MARK && code != self.configured_kind.code();
        let recorded = KernelKind::from_code(code).filter(|_| differs);
        recorded.unwrap_or(self.configured_kind)
    }

    /// A configuration with this layer's shape and kernel, to load its record into.
    pub fn config(&self) -> NystroemConfig {
        let ([basis, d_input], [_, d_output]) = (self.landmarks.dims(), self.mixing.dims());
        let sigma = f64::from(values(self.sigma.val())[0]);
        let kernel = StandardKernel::new(self.kind(), sigma);
        let kernel = kernel.unwrap_or(StandardKernel::unit(self.kind()));
        NystroemConfig::new(d_input, d_output)
            .with_kernel(kernel)
            .with_basis((basis > d_output).then_some(basis))
    }
}

crate::display_on_one_line!(Nystroem, |it| {
    d_input: it.landmarks.dims()[1],
    d_output: it.mixing.dims()[1],
    kernel: it.kind().to_string(),
});
