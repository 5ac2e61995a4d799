//! The fused ops of the GPU backends, as CubeCL kernels. Each gives `None` for what it does not serve.
#![allow(
    unsafe_code,
    reason = "kernels are launched without a bounds check on every load"
)]

mod buffer;
mod learned;
mod new_feature;
mod pairs;
mod tile;
mod wave_kernels;
mod waves;

pub(crate) use learned::{measure, warp};
pub(crate) use new_feature::new_feature_loss;
pub(crate) use pairs::{metric, product};
pub(crate) use waves::{WaveTensors, waves};
