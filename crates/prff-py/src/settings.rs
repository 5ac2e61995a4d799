//! An estimator's parameters, as a pipeline's settings.

use prff::burn::tensor::Device;
use prff::{Bandwidth, FitConfig, Landmarks, PipelineConfig};
use pyo3::prelude::*;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Settings {
    features: usize,
    basis: Option<usize>,
    method: String,
    kernel: String,
    landmarks: String,
    gamma: Option<f64>,
    seed: u64,
    effort: f64,
    scale: bool,
    task: Option<String>,
    finetune: bool,
    /// Whether the model is a Gaussian process that learns its kernel.
    pub process: bool,
}

impl Settings {
    pub fn config(&self) -> prff::Result<PipelineConfig> {
        let map = FitConfig::new(self.features)
            .with_method(self.method.parse()?)
            .with_kernel(self.kernel.parse()?)
            .with_landmarks(match self.landmarks.as_str() {
                "kmeans" => Landmarks::KMeans,
                _ => Landmarks::Uniform,
            })
            .with_bandwidth(self.gamma.map_or(Bandwidth::Auto, Bandwidth::Gamma))
            .with_basis(self.basis)
            .with_seed(self.seed)
            .with_effort(self.effort);
        Ok(PipelineConfig::new(map)
            .with_scale(self.scale)
            .with_task(self.task.as_deref().map(str::parse).transpose()?)
            .with_finetune(self.finetune))
    }
}

pub fn device(name: Option<&str>) -> prff::Result<Device> {
    match name {
        None => prff::default_device(),
        Some("cpu") if cfg!(feature = "ndarray") && !cfg!(feature = "flex") => {
            prff::device("ndarray")
        }
        Some("cpu") => prff::device("flex"),
        Some(name) => prff::device(name),
    }
}

/// Those of a Gaussian process whose variances are given.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct ProcessSettings {
    /// One, or one for each row.
    pub noises: Vec<f64>,
    pub prior_variance: f64,
    /// What is taken from each target, and what the rest is divided by.
    pub offsets: Vec<f64>,
    pub scales: Vec<f64>,
}
