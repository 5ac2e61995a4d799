//! The Nyström layer.

use burn::config::Config;
use burn::module::{Content, DisplaySettings, Module, ModuleDisplay, Param};
use burn::tensor::{Device, Tensor, assert_shape};

use crate::cpu::NystroemMap;
use crate::fused::{Operand, tensor, values};
use crate::{Kernel, StandardKernel};

/// Configuration to create an empty [`Nystroem`] layer, to load a record into.
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct NystroemConfig {
    /// The size of the input features.
    pub d_input: usize,
    /// The number of landmarks.
    pub d_output: usize,
    /// The kernel. A record restores its bandwidth, but its kind must be given here.
    #[config(default = "StandardKernel::default()")]
    pub kernel: StandardKernel,
}

impl NystroemConfig {
    /// Initializes a [`Nystroem`] layer whose landmarks and mixing matrix are zero.
    pub fn init(&self, device: &Device) -> Nystroem {
        let (width, features) = (self.d_input, self.d_output);
        let sigma = tensor(vec![self.kernel.sigma() as f32], [1], device);
        Nystroem {
            landmarks: Param::from_tensor(Tensor::zeros([features, width], device)),
            mixing: Param::from_tensor(Tensor::zeros([features, features], device)),
            sigma: Param::from_tensor(sigma).set_require_grad(false),
            unit_kernel: StandardKernel::unit(self.kernel.kind()),
        }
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
    /// The landmarks, of shape `[d_output, d_input]`.
    pub landmarks: Param<Tensor<2>>,
    /// The inverse square root of the landmarks' kernel matrix, of shape `[d_output, d_output]`.
    pub mixing: Param<Tensor<2>>,
    /// The kernel's bandwidth, of shape `[1]`. It is never trained.
    pub sigma: Param<Tensor<1>>,
    #[module(skip)]
    unit_kernel: StandardKernel,
}

impl Nystroem {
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
        let [d_output, d_input] = self.landmarks.dims();
        assert_shape!(input, [.., d_input]);
        let mut shape = input.dims();
        let rows: usize = shape[..D - 1].iter().product();
        shape[D - 1] = d_output;
        if rows * d_input * d_output == 0 {
            return Tensor::zeros(shape, &input.device());
        }
        // Centring comes before the division, which would round away small differences.
        let origin = self.landmarks.val().detach().mean_dim(0);
        let sigma = self.sigma.val().detach().unsqueeze::<2>();
        let in_units = |rows: Tensor<2>| (rows - origin.clone()) / sigma.clone();
        let input = in_units(input.reshape([rows, d_input]));
        let similarities = self
            .unit_kernel
            .matrix(input, in_units(self.landmarks.val()));
        similarities.matmul(self.mixing.val()).reshape(shape)
    }

    /// A configuration with this layer's shape and kernel, to load its record into.
    pub fn config(&self) -> NystroemConfig {
        let [d_output, d_input] = self.landmarks.dims();
        let sigma = f64::from(values(self.sigma.val())[0]);
        let kernel = StandardKernel::new(self.unit_kernel.kind(), sigma);
        NystroemConfig::new(d_input, d_output).with_kernel(kernel.unwrap_or(self.unit_kernel))
    }
}

impl NystroemMap {
    /// The layer's parameters packed for the CPU, if they are on the flex backend.
    pub fn of(layer: &Nystroem) -> Option<Self> {
        let landmarks = Operand::new(&layer.landmarks.val())?;
        let mixing = Operand::new(&layer.mixing.val())?;
        let config = layer.config();
        Some(Self::new(
            config.kernel,
            landmarks.values(),
            mixing.values(),
            config.d_output,
        ))
    }
}

impl ModuleDisplay for Nystroem {
    fn custom_settings(&self) -> Option<DisplaySettings> {
        DisplaySettings::new()
            .with_new_line_after_attribute(false)
            .optional()
    }

    fn custom_content(&self, content: Content) -> Option<Content> {
        let [d_output, d_input] = self.landmarks.dims();
        content
            .add("d_input", &d_input)
            .add("d_output", &d_output)
            .add("kernel", &self.unit_kernel.kind().to_string())
            .optional()
    }
}
