//! The maximum mean discrepancy between a batch and a reference set.

use burn::config::Config;
use burn::module::{Module, Param};
use burn::tensor::{Device, Tensor, assert_shape};

use crate::layers::params::{constant, fixed};
use crate::ops::matrix::{in_own_precision, product};
use crate::{ComposedKernel, Nystroem, NystroemConfig};

/// Configuration to create an empty [`MmdLoss`], to load a record into.
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct MmdLossConfig {
    /// The kernel and the landmarks, with one output.
    pub reference: NystroemConfig,
}

impl MmdLossConfig {
    /// Initializes an [`MmdLoss`] whose landmarks and weights are zero.
    ///
    /// # Panics
    ///
    /// As [`NystroemConfig::init`], and if there is not one output.
    pub fn init(&self, device: &Device) -> MmdLoss {
        let outputs = self.reference.d_output;
        assert!(
            outputs == 1,
            "the d_output of reference is {outputs}: give 1"
        );
        let blank = self.reference.init(device);
        MmdLoss::new(
            blank.kernel(),
            blank.landmarks.val(),
            blank.mixing.val().flatten(0, 1),
        )
    }
}

/// The squared maximum mean discrepancy (MMD) between a batch and a reference set, for which a few
/// weighted landmarks stand. `FitConfig::fit_mmd` finds them.
///
/// The kernel is exact, so the root of the loss is off by at most the MMD between the landmarks and
/// the reference, however far the batch lies. B rows cost B·(B + landmarks) kernel values.
///
/// ```
/// use burn::tensor::{Device, Tensor};
/// use prff_model::{MmdLoss, StandardKernel};
///
/// let device = Device::flex();
/// let rows = Tensor::<2>::from_data([[0.0], [2.0]], &device);
/// let halves = Tensor::full([2], 0.5, &device);
/// let loss = MmdLoss::new(StandardKernel::default(), rows.clone(), halves);
/// assert!(loss.forward(rows.clone()).into_scalar::<f32>() < 1e-6);
/// assert!(loss.forward(rows + 9.0).into_scalar::<f32>() > 1.0);
/// ```
#[derive(Module, Debug)]
#[module(custom_display)]
pub struct MmdLoss {
    /// Gives a row's mean kernel value with the reference.
    reference: Nystroem,
    /// The reference's mean kernel value with itself.
    within: Param<Tensor<1>>,
    #[module(skip)]
    warnings: Vec<String>,
}

impl MmdLoss {
    /// The loss against `[count, d_input]` landmarks with `[count]` weights. It trains nothing.
    ///
    /// # Panics
    ///
    /// Panics if the counts differ, or the kernel does not suit the width.
    pub fn new(
        kernel: impl Into<ComposedKernel>,
        landmarks: Tensor<2>,
        weights: Tensor<1>,
    ) -> Self {
        let [count, _] = landmarks.dims();
        assert_shape!(weights, [count]);
        let weights = weights.unsqueeze_dim::<2>(1);
        let reference = Nystroem::new(kernel, landmarks.clone(), weights.clone()).no_grad();
        let within = fixed((reference.forward(landmarks) * weights).sum());
        Self {
            reference,
            within,
            warnings: Vec::new(),
        }
    }

    /// The same, with the warnings of its fit.
    #[must_use]
    pub fn with_warnings(self, warnings: Vec<String>) -> Self {
        Self { warnings, ..self }
    }

    /// What the user should know about the fit.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The kernel, with its bandwidth settled.
    pub fn kernel(&self) -> ComposedKernel {
        self.reference.kernel()
    }

    /// The squared MMD of these very rows: `[batch, d_input]` to `[1]`.
    ///
    /// # Panics
    ///
    /// Panics if `batch` is empty, or not `d_input` wide.
    pub fn forward(&self, batch: Tensor<2>) -> Tensor<1> {
        self.estimate(batch, 0)
    }

    /// The squared MMD of the distribution that the rows were drawn from. It leaves out each row's
    /// pair with itself, which adds about 1/batch to [`forward`](Self::forward), and can be negative.
    ///
    /// # Panics
    ///
    /// Panics if `batch` has fewer than two rows, or is not `d_input` wide.
    pub fn forward_unbiased(&self, batch: Tensor<2>) -> Tensor<1> {
        self.estimate(batch, 1)
    }

    fn estimate(&self, batch: Tensor<2>, left_out: usize) -> Tensor<1> {
        let Self {
            reference, within, ..
        } = self;
        let ([count, _], [_, d_input]) = (batch.dims(), reference.landmarks.dims());
        assert_shape!(batch, [_, d_input]);
        assert!(
            count > left_out,
            "the batch has {count} rows: give more than {left_out}"
        );
        in_own_precision(batch, within.val().dtype(), |batch| {
            let mut own = reference.matrix(batch.clone(), batch.clone()).sum();
            if left_out > 0 {
                own = own - reference.diagonal(batch.clone()).sum();
            }
            let found = reference.matrix(batch, constant(&reference.landmarks));
            let cross = product(found, constant(&reference.mixing)).mean();
            own / (count * (count - left_out)) as f64 - cross * 2.0 + constant(within)
        })
    }

    /// A configuration with this loss's shape and kernel, to load its record into.
    pub fn config(&self) -> MmdLossConfig {
        MmdLossConfig::new(self.reference.config())
    }
}

crate::display_on_one_line!(MmdLoss, |it| {
    landmarks: it.reference.landmarks.dims()[0],
    kernel: it.kernel().to_string(),
});
