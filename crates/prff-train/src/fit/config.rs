//! The settings of a fit.

use burn::config::Config;
use prff_model::{CosineFeaturesConfig, KernelKind, StandardKernel};
use serde::{Deserialize, Serialize};

use crate::limits::MAX_MATRIX_VALUES;
use crate::{Error, Method, PaperConfig, Result};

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
#[doc(hidden)]
#[macro_export]
macro_rules! builders {
    ($($builder:ident($field:ident: $type:ty)),* $(,)?) => {$(
        #[doc = concat!("Sets [`", stringify!($field), "`](Self::", stringify!($field), ").")]
        #[must_use]
        pub fn $builder(self, $field: $type) -> Self {
            Self { $field, ..self }
        }
    )*};
}

/// The settings of a fit. They save and load as any Burn [`Config`].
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
    /// The features or landmarks before the mixing, for [`Method::Span`] and [`Method::Nystroem`].
    /// More than [`features`](Self::features) give a lower error at that width, and a slower fit
    /// and transform. By default there are as many.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub basis: Option<usize>,
    /// How the features are found.
    pub method: Method,
    /// The kernel's family.
    pub kernel: KernelKind,
    /// The kernel's bandwidth.
    pub bandwidth: Bandwidth,
    /// The seed of everything random. The default is 0.
    pub seed: u64,
    /// Multiplies the steps of [`Method::Span`], [`Method::Refined`], [`Method::Boost`] and
    /// fine-tuning. The default is 1. At 0.01, `Span` costs little more than k-means does.
    pub effort: f64,
    /// The landmarks of [`Method::Nystroem`].
    pub landmarks: Landmarks,
    /// The settings of [`Method::Paper`].
    pub paper: PaperConfig,
    /// Whether the layer gets every part of [`layer_config`](Self::layer_config), also those that
    /// the data did not call for. They cost time, and leave the features as they are.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub fixed_parts: bool,
}

impl Config for FitConfig {}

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
            basis: None,
            method: Method::default(),
            kernel: KernelKind::default(),
            bandwidth: Bandwidth::default(),
            seed: 0,
            effort: 1.0,
            landmarks: Landmarks::default(),
            paper: PaperConfig::default(),
            fixed_parts: false,
        }
    }

    crate::builders!(
        with_features(features: usize),
        with_basis(basis: Option<usize>),
        with_method(method: Method),
        with_kernel(kernel: KernelKind),
        with_bandwidth(bandwidth: Bandwidth),
        with_seed(seed: u64),
        with_effort(effort: f64),
        with_landmarks(landmarks: Landmarks),
        with_paper(paper: PaperConfig),
        with_fixed_parts(fixed_parts: bool),
    );

    /// The shape and parts of the layer that these settings give with
    /// [`fixed_parts`](Self::fixed_parts), on any data of `d_input` columns. A record of that layer
    /// loads into one made from this.
    pub fn layer_config(&self, d_input: usize) -> Result<CosineFeaturesConfig> {
        self.validate_for_width(d_input)?;
        let kernel = self.given_kernel()?.unwrap_or_default();
        let plain = CosineFeaturesConfig::new(d_input, self.features)
            .with_kernel(kernel)
            .with_basis(Some(self.basis_size()).filter(|&basis| basis > self.features));
        self.method.parts(plain).ok_or_else(|| {
            Error::Unsupported(format!(
                "the method {} gives no cosine layer: use NystroemConfig, or another method",
                self.method
            ))
        })
    }

    /// Checks what can be checked without the data. Every fit does this first.
    pub fn validate(&self) -> Result<()> {
        let most = self.method.most_features();
        if !(1..=most).contains(&self.features) {
            let fix = format!("give 1 to {most} for the method {}", self.method);
            return Err(Error::setting("the number of features", self.features, fix));
        }
        let widest = self.method.widest_basis();
        if let Some((basis, widest)) = self.basis.zip(widest)
            && !(self.features..=widest).contains(&basis)
        {
            let fix = format!(
                "give at least the {} features, and at most {widest} for the method {}",
                self.features, self.method
            );
            return Err(Error::setting("the basis", basis, fix));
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
        let size = self.basis_size();
        if size.saturating_mul(width) > MAX_MATRIX_VALUES {
            let fix = format!(
                "{width} columns allow at most {}",
                MAX_MATRIX_VALUES / width
            );
            return Err(match size > self.features {
                true => Error::setting("the basis", size, fix),
                false => Error::setting("the number of features", size, fix),
            });
        }
        Ok(())
    }

    /// The kernel, unless its bandwidth comes from the data.
    pub fn given_kernel(&self) -> Result<Option<StandardKernel>> {
        Ok(match self.bandwidth {
            Bandwidth::Auto => StandardKernel::new(self.kernel, 1.0).map(|_| None)?,
            Bandwidth::Sigma(sigma) => Some(StandardKernel::new(self.kernel, sigma)?),
            Bandwidth::Gamma(gamma) => Some(StandardKernel::from_gamma(self.kernel, gamma)?),
        })
    }

    /// The features before the mixing.
    pub(crate) fn basis_size(&self) -> usize {
        let has_basis = self.method.widest_basis().is_some();
        self.basis.filter(|_| has_basis).unwrap_or(self.features)
    }

    pub(crate) fn steps(&self, at_unit_effort: usize) -> usize {
        (at_unit_effort as f64 * self.effort).ceil() as usize
    }
}
