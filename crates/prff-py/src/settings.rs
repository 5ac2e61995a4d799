//! An estimator's parameters, as a pipeline's settings.

use prff::burn::tensor::Device;
use prff::{Bandwidth, FitConfig, PipelineConfig};
use pyo3::prelude::*;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Settings {
    features: usize,
    method: String,
    kernel: String,
    gamma: Option<f64>,
    seed: u64,
    effort: f64,
    scale: bool,
    task: Option<String>,
    finetune: bool,
}

impl Settings {
    pub fn config(&self) -> prff::Result<PipelineConfig> {
        let map = FitConfig::new(self.features)
            .with_method(self.method.parse()?)
            .with_kernel(self.kernel.parse()?)
            .with_bandwidth(self.gamma.map_or(Bandwidth::Auto, Bandwidth::Gamma))
            .with_seed(self.seed)
            .with_effort(self.effort);
        Ok(PipelineConfig::new(map)
            .with_scale(self.scale)
            .with_task(self.task.as_deref().map(str::parse).transpose()?)
            .with_finetune(self.finetune))
    }
}

pub fn device(name: Option<&str>) -> prff::Result<Device> {
    name.map_or_else(prff::default_device, prff::device)
}
