//! The ways to find a map's features.

pub(crate) mod boost;
pub(crate) mod nystroem;
pub(crate) mod orf;
pub(crate) mod paper;
pub(crate) mod refined;
pub(crate) mod rff;

use burn::tensor::{Device, Tensor};
use prff_model::Kernel;
use prff_model::internal::CosineTensors;

use crate::bandwidth::Probe;
use crate::{FitConfig, Rows};

/// What every method is given. The rows are in random order, and the device has no autodiff.
pub(crate) struct Problem<'a> {
    pub config: &'a FitConfig,
    pub kernel: &'a dyn Kernel,
    pub train: Rows<'a>,
    pub validation: Rows<'a>,
    pub probe: Probe,
    pub device: &'a Device,
}

impl Problem<'_> {
    fn kernel_matrix(&self, rows: Tensor<2>) -> Tensor<2> {
        self.kernel.matrix(rows.clone(), rows)
    }
}

fn pure_cosines(weight: Tensor<2>, phase: Tensor<1>) -> CosineTensors {
    CosineTensors {
        weight,
        phase,
        amplitude: None,
        envelope: None,
    }
}

/// What is left of `target` after the features of `earlier`, as part of a map of `total`.
fn residual(
    target: Tensor<2>,
    earlier: &CosineTensors,
    rows: Tensor<2>,
    total: usize,
) -> Tensor<2> {
    let features = earlier.forward(rows);
    let share = features.dims()[1] as f64 / total as f64;
    target - prff_model::internal::gram(features) * share
}
