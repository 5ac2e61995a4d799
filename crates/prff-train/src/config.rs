//! The settings of a fit.

use std::fmt;
use std::str::FromStr;

use prff_model::{KernelKind, StandardKernel};
use serde::{Deserialize, Serialize};

use crate::limits::{MAX_DECOMPOSED_FEATURES, MAX_FEATURES, MAX_MATRIX_VALUES};
use crate::{Error, Result};

const MAX_BATCH_SIZE: usize = 8192;

/// How the features are found.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Method {
    /// All features trained together, with amplitudes and an envelope. The most accurate.
    #[default]
    Refined,
    /// Pure cosines trained in sequence, so that the first k are a good map of width k.
    Boost,
    /// Algorithm 1 of the paper.
    Paper,
    /// Random Fourier features.
    Rff,
    /// Orthogonal random features.
    Orf,
    /// Kernel values at landmarks, whitened.
    Nystroem,
}

impl Method {
    /// Every method.
    pub const ALL: &[Self] = &[
        Self::Refined,
        Self::Boost,
        Self::Paper,
        Self::Rff,
        Self::Orf,
        Self::Nystroem,
    ];
}

impl fmt::Display for Method {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(&format!("{self:?}").to_lowercase())
    }
}

impl FromStr for Method {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let found = Self::ALL
            .iter()
            .find(|method| method.to_string().eq_ignore_ascii_case(name));
        let fix = "use refined, boost, paper, rff, orf or nystroem";
        found
            .copied()
            .ok_or_else(|| Error::setting("the method", format!("{name:?}"), fix))
    }
}

/// How the kernel's bandwidth is set.
#[derive(Debug, Clone, Copy, PartialEq, Default, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Bandwidth {
    /// σ is the 5th percentile of the non-zero distances between up to 1,024 rows.
    #[default]
    Auto,
    /// This σ.
    Sigma(f64),
    /// This γ, as in scikit-learn.
    Gamma(f64),
}

/// Where Nyström's landmarks come from.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Landmarks {
    /// Rows drawn uniformly, as in scikit-learn.
    #[default]
    Uniform,
    /// The centres of k-means clusters.
    KMeans,
}

/// Generates a builder for each field.
macro_rules! builders {
    ($($builder:ident($field:ident: $type:ty)),* $(,)?) => {$(
        #[doc = concat!("Sets [`", stringify!($field), "`](Self::", stringify!($field), ").")]
        #[must_use]
        pub fn $builder(self, $field: $type) -> Self {
            Self { $field, ..self }
        }
    )*};
}

/// The settings of [`Method::Paper`].
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct PaperConfig {
    /// The learning rate α. By default it is picked from the paper's grid on validation rows.
    pub learning_rate: Option<f64>,
    /// The weight decay λ. By default it is picked in the same way.
    pub l2: Option<f64>,
    /// The rows in each feature's batch. The default is 128.
    pub batch_size: usize,
    /// The most steps for each feature. The default is 100.
    pub steps: usize,
    /// A feature is done once ‖Δw‖ is at most this, checked every tenth step. The default is
    /// 1e-6, and 0 turns the check off.
    pub tolerance: f64,
    /// Whether phases are trained too. The paper keeps them fixed.
    pub learn_phase: bool,
}

impl Default for PaperConfig {
    fn default() -> Self {
        Self {
            learning_rate: None,
            l2: None,
            batch_size: 128,
            steps: 100,
            tolerance: 1e-6,
            learn_phase: false,
        }
    }
}

impl PaperConfig {
    builders!(
        with_learning_rate(learning_rate: Option<f64>),
        with_l2(l2: Option<f64>),
        with_batch_size(batch_size: usize),
        with_steps(steps: usize),
        with_tolerance(tolerance: f64),
        with_learn_phase(learn_phase: bool),
    );

    fn validate(&self) -> Result<()> {
        if let Some(rate) = self
            .learning_rate
            .filter(|rate| !(rate.is_finite() && *rate > 0.0))
        {
            return Err(Error::setting(
                "the learning rate",
                rate,
                "give a positive number",
            ));
        }
        for (name, value) in [
            ("l2", self.l2.unwrap_or(0.0)),
            ("the tolerance", self.tolerance),
        ] {
            if !(value.is_finite() && value >= 0.0) {
                return Err(Error::setting(
                    name,
                    value,
                    "give zero or a positive number",
                ));
            }
        }
        let decay = self.learning_rate.unwrap_or(0.0) * self.l2.unwrap_or(0.0);
        if decay >= 2.0 {
            let fix = "weight decay diverges from 2 on, so lower one of them";
            return Err(Error::setting("the learning rate times l2", decay, fix));
        }
        if !(1..=MAX_BATCH_SIZE).contains(&self.batch_size) {
            let fix = format!("give 1 to {MAX_BATCH_SIZE} rows");
            return Err(Error::setting("the batch size", self.batch_size, fix));
        }
        Ok(())
    }
}

/// The settings of a fit.
///
/// ```
/// use burn::tensor::Device;
/// use prff_train::{FitConfig, Rows};
///
/// let values: Vec<f32> = (0..400).map(|i| (i as f32 * 0.7).sin()).collect();
/// let rows = Rows::new(&values, 2)?;
/// let fit = FitConfig::new(10).with_effort(0.1).fit(rows, &Device::flex())?;
/// assert_eq!(fit.map.transform(rows)?.len(), 200 * 10);
/// assert!(fit.report.gram_error < fit.report.rff_gram_error);
/// # Ok::<(), prff_train::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct FitConfig {
    /// The number of features, M. The default is 200.
    pub features: usize,
    /// How the features are found.
    pub method: Method,
    /// The kernel's family.
    pub kernel: KernelKind,
    /// The kernel's bandwidth.
    pub bandwidth: Bandwidth,
    /// The seed of everything random. The default is 0.
    pub seed: u64,
    /// Multiplies the steps of [`Method::Refined`], [`Method::Boost`] and fine-tuning. The
    /// default is 1.
    pub effort: f64,
    /// The landmarks of [`Method::Nystroem`].
    pub landmarks: Landmarks,
    /// The settings of [`Method::Paper`].
    pub paper: PaperConfig,
}

impl Default for FitConfig {
    fn default() -> Self {
        Self::new(200)
    }
}

impl FitConfig {
    /// The default settings, for a map with this many features.
    pub fn new(features: usize) -> Self {
        Self {
            features,
            method: Method::default(),
            kernel: KernelKind::default(),
            bandwidth: Bandwidth::default(),
            seed: 0,
            effort: 1.0,
            landmarks: Landmarks::default(),
            paper: PaperConfig::default(),
        }
    }

    builders!(
        with_features(features: usize),
        with_method(method: Method),
        with_kernel(kernel: KernelKind),
        with_bandwidth(bandwidth: Bandwidth),
        with_seed(seed: u64),
        with_effort(effort: f64),
        with_landmarks(landmarks: Landmarks),
        with_paper(paper: PaperConfig),
    );

    /// Checks what can be checked without the data. Every fit does this first.
    pub fn validate(&self) -> Result<()> {
        let most = match self.method {
            Method::Nystroem => MAX_DECOMPOSED_FEATURES,
            _ => MAX_FEATURES,
        };
        if !(1..=most).contains(&self.features) {
            let fix = format!("give 1 to {most} for the method {}", self.method);
            return Err(Error::setting("the number of features", self.features, fix));
        }
        if !(self.effort > 0.0 && self.effort <= 1e4) {
            let fix = "give a positive number up to 10000";
            return Err(Error::setting("the effort", self.effort, fix));
        }
        self.given_kernel()?;
        self.paper.validate()
    }

    pub(crate) fn validate_for_width(&self, width: usize) -> Result<()> {
        self.validate()?;
        if self.features.saturating_mul(width) > MAX_MATRIX_VALUES {
            let fix = format!(
                "{width} columns allow at most {}",
                MAX_MATRIX_VALUES / width
            );
            return Err(Error::setting("the number of features", self.features, fix));
        }
        Ok(())
    }

    /// The kernel, unless its bandwidth comes from the data.
    pub(crate) fn given_kernel(&self) -> Result<Option<StandardKernel>> {
        Ok(match self.bandwidth {
            Bandwidth::Auto => StandardKernel::new(self.kernel, 1.0).map(|_| None)?,
            Bandwidth::Sigma(sigma) => Some(StandardKernel::new(self.kernel, sigma)?),
            Bandwidth::Gamma(gamma) => Some(StandardKernel::from_gamma(self.kernel, gamma)?),
        })
    }

    pub(crate) fn steps(&self, at_unit_effort: usize) -> usize {
        (at_unit_effort as f64 * self.effort).ceil() as usize
    }
}
