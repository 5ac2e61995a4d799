//! The Nyström layer.

use burn::config::Config;
use burn::module::{Module, Param, ParamId};
use burn::tensor::{Device, Tensor, assert_shape};

use super::params::{constant, expect_positive};
use crate::ops::fused::{is_fused, tensor, values};
use crate::ops::matrix::{over_rows, product};
use crate::{ComposedKernel, Kernel, KernelKind, StandardKernel};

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
    /// A composed kernel, in place of that one. A record restores its values, not its form.
    pub composed: Option<ComposedKernel>,
}

impl NystroemConfig {
    /// Initializes a [`Nystroem`] layer whose landmarks and mixing matrix are zero.
    ///
    /// # Panics
    ///
    /// Panics if a size is 0, `basis` is less than `d_output`, or `composed` does not suit `d_input`.
    pub fn init(&self, device: &Device) -> Nystroem {
        let (width, features) = (self.d_input, self.d_output);
        expect_positive(&[("d_input", width), ("d_output", features)]);
        let basis = self.basis.unwrap_or(features);
        assert!(
            basis >= features,
            "basis is {basis}: give at least d_output"
        );
        let zeros = |columns| Tensor::zeros([basis, columns], device);
        let kernel = self.composed.clone().unwrap_or(self.kernel.into());
        kernel
            .check(Some(width))
            .unwrap_or_else(|error| panic!("composed: {error}"));
        Nystroem::new(kernel, zeros(width), zeros(features))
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
    /// The kernel's bandwidth, of shape `[1]`, or all [`values`](ComposedKernel::values) of a
    /// composed one. It is never trained.
    pub sigma: Param<Tensor<1>>,
    #[module(skip)]
    configured: ComposedKernel,
}

impl Nystroem {
    /// A layer with these `[basis, d_input]` landmarks and this `[basis, d_output]` mixing.
    pub fn new(kernel: impl Into<ComposedKernel>, landmarks: Tensor<2>, mixing: Tensor<2>) -> Self {
        let kernel: ComposedKernel = kernel.into().with_bandwidth(|_| 1.0);
        let mut numbers = Vec::from_iter(kernel.values().into_iter().map(|value| value as f32));
        numbers.resize(numbers.len().max(1), 1.0);
        let sigma = tensor(numbers.clone(), [numbers.len()], &landmarks.device());
        let fresh = ParamId::new();
        let id = kernel
            .kind()
            .map(KernelKind::code)
            .map_or(fresh, |(number, shape)| {
                // A kind without a shape leaves room to tell two layers apart.
                let rest = if shape == 0.0 {
                    fresh.val() as u32
                } else {
                    shape.to_bits()
                };
                ParamId::from(KIND_MARK << 36 | u64::from(number) << 32 | u64::from(rest))
            });
        Self {
            landmarks: Param::from_tensor(landmarks.detach()),
            mixing: Param::from_tensor(mixing.detach()),
            sigma: Param::initialized(id, sigma),
            configured: kernel,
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
        let forward = |rows| product(self.matrix(rows, self.landmarks.val()), self.mixing.val());
        over_rows(input, d_output, || self.mixing.val(), forward)
    }

    /// The kernel between two sets of rows. Only a CPU reads its values back for free.
    pub(crate) fn matrix(&self, x: Tensor<2>, y: Tensor<2>) -> Tensor<2> {
        match is_fused(&x.device()) {
            true => self.kernel().matrix(x, y),
            false => self.form().matrix_with(x, y, constant(&self.sigma)),
        }
    }

    /// The kernel of each row with itself.
    pub(crate) fn diagonal(&self, x: Tensor<2>) -> Tensor<2> {
        self.form().diagonal_with(x, constant(&self.sigma))
    }

    /// The kernel, with the values of the record that was loaded.
    pub fn kernel(&self) -> ComposedKernel {
        let (form, held) = (self.form(), values(self.sigma.val()));
        // The configured values have more digits.
        let pick = |(given, held): (f64, f32)| {
            if given as f32 == held {
                given
            } else {
                held.into()
            }
        };
        let values = Vec::from_iter(form.values().into_iter().zip(held).map(pick));
        form.with_values(&values)
    }

    fn form(&self) -> ComposedKernel {
        let id = self.sigma.id.val();
        let code = ((id >> 32) as u8 & 0xf, f32::from_bits(id as u32));
        let own = self.configured.kind().map(KernelKind::code);
        let recorded = KernelKind::from_code(code)
            .filter(|kind| id >> 36 == KIND_MARK && Some(kind.code()) != own);
        recorded.map_or_else(
            || self.configured.clone(),
            |kind| ComposedKernel::radial(kind, [1.0]),
        )
    }

    /// A configuration with this layer's shape and kernel, to load its record into.
    pub fn config(&self) -> NystroemConfig {
        let ([basis, d_input], [_, d_output]) = (self.landmarks.dims(), self.mixing.dims());
        let config =
            NystroemConfig::new(d_input, d_output).with_basis((basis > d_output).then_some(basis));
        match self.kernel().as_standard() {
            Some(kernel) => config.with_kernel(kernel),
            None => config.with_composed(Some(self.kernel())),
        }
    }
}

crate::display_on_one_line!(Nystroem, |it| {
    d_input: it.landmarks.dims()[1],
    d_output: it.mixing.dims()[1],
    kernel: it.kernel().to_string(),
});
