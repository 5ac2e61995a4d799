//! An estimator's parameters, as a pipeline's settings.

use prff::burn::tensor::Device;
use prff::{Bandwidth, ComposedKernel, FitConfig, Landmarks, PipelineConfig, ProcessConfig};
use pyo3::prelude::*;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Settings {
    features: usize,
    basis: Option<usize>,
    method: String,
    kernel: String,
    landmarks: String,
    given_landmarks: Option<Vec<Vec<f32>>>,
    max_error: Option<f64>,
    median: bool,
    gamma: Option<f64>,
    seed: u64,
    effort: f64,
    scale: bool,
    task: Option<String>,
    finetune: bool,
    pub process: Option<ProcessSettings>,
}

impl Settings {
    pub fn config(&self) -> prff::Result<PipelineConfig> {
        let rule = if self.median {
            Bandwidth::Median
        } else {
            Bandwidth::Auto
        };
        let kernel: ComposedKernel = self.kernel.parse()?;
        // An estimator always has a gamma, which a kernel with its own lengths overrules.
        let gamma = self.gamma.filter(|_| kernel.lacks_length());
        let map = FitConfig::new(self.features)
            .with_method(self.method.parse()?)
            .with_kernel(kernel)
            .with_landmarks(match (&self.given_landmarks, self.landmarks.as_str()) {
                (Some(rows), _) => Landmarks::Given(rows.clone()),
                (_, "kmeans") => Landmarks::KMeans,
                _ => Landmarks::Uniform,
            })
            .with_bandwidth(gamma.map_or(rule, Bandwidth::Gamma))
            .with_basis(self.basis)
            .with_max_error(self.max_error)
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

/// What a Gaussian process is given.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct ProcessSettings {
    noises: Option<Vec<f64>>,
    prior_variance: Option<f64>,
    bounds: Option<Vec<[f64; 2]>>,
    normalize_y: bool,
}

impl ProcessSettings {
    pub fn on(&self, config: PipelineConfig) -> ProcessConfig {
        let config = ProcessConfig::from(config).with_normalized_targets(self.normalize_y);
        let config = self
            .noises
            .iter()
            .cloned()
            .fold(config, ProcessConfig::with_noise);
        let config = self
            .bounds
            .iter()
            .cloned()
            .fold(config, ProcessConfig::with_bounds);
        self.prior_variance
            .into_iter()
            .fold(config, ProcessConfig::with_prior_variance)
    }
}
