//! The settings of a fit.

use burn::config::Config;
use prff_model::{ComposedKernel, CosineFeaturesConfig, KernelKind, StandardKernel};
use serde::{Deserialize, Serialize};

use crate::limits::{MAX_DECOMPOSED_FEATURES, MAX_MATRIX_VALUES, MAX_MIXED_FEATURES};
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
    /// σ is the median of those distances.
    Median,
}

/// Where Nyström's landmarks come from.
#[derive(Debug, Clone, PartialEq, Default, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Landmarks {
    /// Rows drawn uniformly, as in scikit-learn.
    #[default]
    Uniform,
    /// The centres of k-means clusters.
    KMeans,
    /// These rows, in the units of those that are fitted. They are the whole basis.
    Given(Vec<Vec<f32>>),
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
    /// A Gram error that is low enough. The map is then about the narrowest that reaches it on
    /// held-out rows, and [`features`](Self::features) is the most that it may have.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_error: Option<f64>,
    /// How the features are found.
    pub method: Method,
    /// The kernel. The default is the Gaussian.
    pub kernel: ComposedKernel,
    /// The length of each part of the kernel that has none, in the units of the rows that are fitted.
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
    /// Whether [`Method::Span`] gives a cosine layer for every kernel. By default it does so for the
    /// Gaussian, and gives landmarks for the others.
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
            max_error: None,
            method: Method::default(),
            kernel: ComposedKernel::default(),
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
        with_max_error(max_error: Option<f64>),
        with_bandwidth(bandwidth: Bandwidth),
        with_seed(seed: u64),
        with_effort(effort: f64),
        with_landmarks(landmarks: Landmarks),
        with_paper(paper: PaperConfig),
        with_fixed_parts(fixed_parts: bool),
    );

    /// Sets [`kernel`](Self::kernel) to a [`KernelKind`], a [`StandardKernel`] or a
    /// [`ComposedKernel`].
    #[must_use]
    pub fn with_kernel(self, kernel: impl Into<ComposedKernel>) -> Self {
        Self {
            kernel: kernel.into(),
            ..self
        }
    }

    /// Whether these settings give a [`Nystroem`](prff_model::Nystroem) layer, not cosines.
    pub fn gives_landmarks(&self) -> bool {
        let is_mixed = !self.fixed_parts && self.features <= MAX_MIXED_FEATURES;
        match self.method {
            Method::Span => is_mixed && self.kernel.kind() != Some(KernelKind::Gaussian),
            Method::Hybrid => is_mixed && self.kernel.kind().is_none(),
            method => method == Method::Nystroem,
        }
    }

    /// The shape and parts of the cosine layer that these settings give, on any data of `d_input`
    /// columns. A record of that layer loads into one made from this.
    pub fn layer_config(&self, d_input: usize) -> Result<CosineFeaturesConfig> {
        self.validate_for_width(d_input)?;
        let kernel = self.given_kernel()?.and_then(|kernel| kernel.as_standard());
        let kernel = kernel.unwrap_or_default();
        let plain = CosineFeaturesConfig::new(d_input, self.features)
            .with_kernel(kernel)
            .with_basis(Some(self.basis_size()).filter(|&basis| basis > self.features));
        self.method.parts(plain).filter(|_| !self.gives_landmarks()).ok_or_else(|| {
            Error::Unsupported(format!(
                "the method {} gives no cosine layer for this kernel: use NystroemConfig, or fixed_parts with another method than nystroem",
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
        if let Some(error) = self
            .max_error
            .filter(|error| !(*error > 0.0 && error.is_finite()))
        {
            return Err(Error::setting(
                "the largest error",
                error,
                "give a positive number",
            ));
        }
        if let Landmarks::Given(landmarks) = &self.landmarks
            && (self.method != Method::Nystroem
                || !(self.features..=MAX_DECOMPOSED_FEATURES).contains(&landmarks.len()))
        {
            let fix = format!(
                "use the method nystroem, with {} to {MAX_DECOMPOSED_FEATURES} of them",
                self.features
            );
            return Err(Error::setting(
                "the number of given landmarks",
                landmarks.len(),
                fix,
            ));
        }
        self.given_kernel()?;
        self.paper.validate()
    }

    pub(crate) fn validate_for_width(&self, width: usize) -> Result<()> {
        self.validate()?;
        self.kernel.check(Some(width))?;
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
    pub fn given_kernel(&self) -> Result<Option<ComposedKernel>> {
        let kernel = self.kernel.clone().without_white();
        self.kernel.check(None)?;
        let sigma = |kind| match self.bandwidth {
            Bandwidth::Sigma(sigma) => StandardKernel::new(kind, sigma).map(Some),
            Bandwidth::Gamma(gamma) => StandardKernel::from_gamma(kind, gamma).map(Some),
            Bandwidth::Auto | Bandwidth::Median => Ok(None),
        };
        match (
            sigma(kernel.kind().unwrap_or_default())?,
            kernel.lacks_length(),
        ) {
            (None, lacks_length) => Ok((!lacks_length).then_some(kernel)),
            (Some(given), true) => {
                let of_kind = |kind| sigma(kind).ok().flatten().unwrap_or(given).sigma();
                Ok(Some(kernel.with_bandwidth(of_kind)))
            }
            (Some(_), false) => {
                let fix = "it has its own lengths, so give no sigma or gamma beside it";
                Err(Error::setting("the kernel", &self.kernel, fix))
            }
        }
    }

    /// The features before the mixing.
    pub(crate) fn basis_size(&self) -> usize {
        if let Landmarks::Given(landmarks) = &self.landmarks {
            return landmarks.len();
        }
        let has_basis = self.method.widest_basis().is_some();
        self.basis.filter(|_| has_basis).unwrap_or(self.features)
    }

    pub(crate) fn steps(&self, at_unit_effort: usize) -> usize {
        (at_unit_effort as f64 * self.effort).ceil() as usize
    }
}
