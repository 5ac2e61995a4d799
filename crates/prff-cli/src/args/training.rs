//! The flags that say what to fit.

use std::str::FromStr;

use clap::{Args, ValueEnum};
use prff::{
    Bandwidth, ComposedKernel, FitConfig, Landmarks, Method, PaperConfig, PipelineConfig, Task,
};

#[derive(Args)]
#[command(next_help_heading = "Model")]
pub struct ModelArgs {
    /// span, hybrid, refined, boost, paper, rff, orf or nystroem
    #[arg(long, value_name = "NAME", default_value_t)]
    method: Method,
    /// The number of features
    #[arg(long, value_name = "M", default_value_t = FitConfig::default().features)]
    features: usize,
    /// Mix this many features or landmarks down to M, for span and nystroem. A wider basis has
    /// less error at the same width, and takes longer [default: M]
    #[arg(long, value_name = "N")]
    basis: Option<usize>,
    /// Take about the fewest features, up to M, that have at most this Gram error on held-out rows
    #[arg(long, value_name = "E")]
    max_error: Option<f64>,
    /// Then train the map and the head together on the labels. The features no longer
    /// approximate the kernel
    #[arg(long)]
    finetune: bool,
    /// Fit only the map, even if the data has labels
    #[arg(long, conflicts_with_all = ["finetune", "task"])]
    no_head: bool,
    #[command(flatten)]
    map: MapArgs,
}

#[derive(Args)]
#[command(next_help_heading = "Model")]
pub struct MapArgs {
    /// gaussian, laplacian, matern12, matern32, matern52 or rational-quadratic[:ALPHA], or an
    /// expression such as "0.5 * periodic(1, 12)[1] + matern32(3, 0.5)"
    #[arg(long, value_name = "EXPRESSION", default_value_t)]
    kernel: ComposedKernel,
    /// The bandwidth, on scaled rows [default: the 5th percentile of their distances]
    #[arg(long, value_name = "S")]
    sigma: Option<f64>,
    /// The bandwidth as scikit-learn gives it: 1/2S², or 1/S for the Laplacian
    #[arg(long, value_name = "G", conflicts_with = "sigma")]
    gamma: Option<f64>,
    /// Set the bandwidth to the median of the distances
    #[arg(long, conflicts_with_all = ["sigma", "gamma"])]
    median: bool,
    /// Whether columns get mean 0 and variance 1 first [default: standard, but none for wide,
    /// sparse rows]
    #[arg(long, value_enum)]
    scale: Option<Scale>,
    /// classify or regress [default: inferred from the labels]
    #[arg(long, value_name = "NAME")]
    task: Option<Task>,
    /// The same seed gives the same model
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Multiplies the training steps of span, refined, boost and --finetune. At 0.01, span costs
    /// little more than k-means [default: 1]
    #[arg(long, value_name = "E")]
    effort: Option<f64>,
    /// Where nystroem's landmarks come from [default: uniform]
    #[arg(long, value_enum)]
    landmarks: Option<LandmarkChoice>,
    #[command(flatten)]
    paper: PaperArgs,
}

#[derive(Args, Default, PartialEq)]
#[command(next_help_heading = "For --method paper")]
struct PaperArgs {
    /// A number, or auto to pick it on validation rows by the Gram error [default: auto]
    #[arg(long, value_name = "A")]
    learning_rate: Option<NumberOrAuto>,
    /// The weight decay: a number, or auto [default: auto]
    #[arg(long, value_name = "L")]
    l2: Option<NumberOrAuto>,
    /// The rows in each feature's batch [default: 128]
    #[arg(long, value_name = "B")]
    batch_size: Option<usize>,
    /// The most steps for each feature [default: 100]
    #[arg(long, value_name = "N")]
    steps: Option<usize>,
    /// A feature is done when a step moves it by at most this [default: 1e-6]
    #[arg(long, value_name = "T")]
    tolerance: Option<f64>,
    /// Train the phases too
    #[arg(long)]
    learn_phase: bool,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Scale {
    Standard,
    None,
}

#[derive(Clone, Copy, ValueEnum)]
enum LandmarkChoice {
    Uniform,
    Kmeans,
}

#[derive(Clone, Copy, PartialEq)]
struct NumberOrAuto(Option<f64>);

impl FromStr for NumberOrAuto {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text {
            "auto" => Ok(Self(None)),
            _ => text
                .parse()
                .map(|number| Self(Some(number)))
                .or(Err("give a number, or auto")),
        }
    }
}

impl PaperArgs {
    fn config(&self) -> PaperConfig {
        let defaults = PaperConfig::default();
        PaperConfig::default()
            .with_learning_rate(self.learning_rate.and_then(|rate| rate.0))
            .with_l2(self.l2.and_then(|l2| l2.0))
            .with_batch_size(self.batch_size.unwrap_or(defaults.batch_size))
            .with_steps(self.steps.unwrap_or(defaults.steps))
            .with_tolerance(self.tolerance.unwrap_or(defaults.tolerance))
            .with_learn_phase(self.learn_phase)
    }
}

impl MapArgs {
    pub fn config(&self) -> PipelineConfig {
        let bandwidth = self
            .sigma
            .map(Bandwidth::Sigma)
            .or(self.gamma.map(Bandwidth::Gamma));
        let landmarks = match self.landmarks {
            Some(LandmarkChoice::Kmeans) => Landmarks::KMeans,
            _ => Landmarks::Uniform,
        };
        let map = FitConfig::default()
            .with_kernel(self.kernel.clone())
            .with_bandwidth(
                bandwidth
                    .or(self.median.then_some(Bandwidth::Median))
                    .unwrap_or_default(),
            )
            .with_seed(self.seed)
            .with_effort(self.effort.unwrap_or(1.0))
            .with_landmarks(landmarks)
            .with_paper(self.paper.config());
        let mut config = PipelineConfig::new(map).with_task(self.task);
        config.scale = self.scale.map(|scale| scale != Scale::None);
        config
    }
}

impl ModelArgs {
    pub fn config(&self) -> PipelineConfig {
        let mut config = self
            .map
            .config()
            .with_finetune(self.finetune)
            .with_head(!self.no_head);
        config.map = config
            .map
            .with_method(self.method)
            .with_features(self.features)
            .with_basis(self.basis.filter(|_| self.has_basis()))
            .with_max_error(self.max_error);
        config
    }

    fn has_basis(&self) -> bool {
        matches!(
            self.method,
            Method::Span | Method::Hybrid | Method::Nystroem
        )
    }

    /// The given flags that the method makes no use of.
    pub fn idle_flags(&self) -> impl Iterator<Item = &'static str> {
        let has_effort = self.finetune
            || matches!(
                self.method,
                Method::Span | Method::Hybrid | Method::Refined | Method::Boost
            );
        let flags = [
            (
                self.method != Method::Paper && self.map.paper != PaperArgs::default(),
                "the flags for --method paper",
            ),
            (
                self.method != Method::Nystroem && self.map.landmarks.is_some(),
                "--landmarks",
            ),
            (!self.has_basis() && self.basis.is_some(), "--basis"),
            (!has_effort && self.map.effort.is_some(), "--effort"),
        ];
        flags
            .into_iter()
            .filter_map(|(is_idle, name)| is_idle.then_some(name))
    }
}
