//! What a model says about itself.

use prff_model::ComposedKernel;
use prff_train::supervised::Loss;
use prff_train::{Finetuning, FitConfig, FitReport, LearnConfig, Score, TrainReport};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

/// What made a model's features, with its settings.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(tag = "made_by", content = "settings", rename_all = "lowercase")]
pub enum Settings {
    /// They approximate a kernel.
    Fit(FitConfig),
    /// They were learned from labels.
    Train(LearnConfig),
}

impl Default for Settings {
    fn default() -> Self {
        Self::Fit(FitConfig::default())
    }
}

impl Settings {
    pub fn of_fit(&self) -> Option<&FitConfig> {
        match self {
            Self::Fit(config) => Some(config),
            Self::Train(_) => None,
        }
    }

    pub fn seed(&self) -> u64 {
        match self {
            Self::Fit(config) => config.seed,
            Self::Train(config) => config.seed,
        }
    }
}

/// What was changed in Burn after the fit, by training or by loading a record.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Change {
    /// The head alone.
    Head,
    /// The scaling or the map, and perhaps the head.
    Features,
}

/// What the fit of a Gaussian process found.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Evidence {
    pub log_likelihood: f64,
    /// The learned kernel with its white parts, which the map leaves out.
    #[serde(default)]
    pub kernel: Option<ComposedKernel>,
}

/// How a model was made, and what was measured.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct About {
    /// That of the file that the model was read from.
    #[serde(skip)]
    pub format_version: Option<u32>,
    #[serde(flatten)]
    pub settings: Settings,
    /// The loss of a head that is no ridge fit.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub loss: Option<Loss>,
    /// The kernel that the first map was fitted to, if that is known.
    pub kernel: Option<ComposedKernel>,
    pub rows: u64,
    pub report: FitReport,
    pub finetuning: Option<Finetuning>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub label_type: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub training: Option<TrainReport>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub validation: Option<Score>,
    /// Python's parameters that the other fields do not tell.
    #[serde(default, skip_serializing_if = "Map::is_empty")]
    pub parameters: Map<String, Value>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub evidence: Option<Evidence>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub changed: Option<Change>,
}

impl About {
    pub fn of_fit(
        settings: &FitConfig,
        kernel: Option<ComposedKernel>,
        report: FitReport,
        rows: u64,
    ) -> Self {
        let method = report.method.unwrap_or(settings.method);
        let settings = Settings::Fit(settings.clone().with_method(method));
        Self {
            kernel,
            settings,
            rows,
            report,
            ..Self::default()
        }
    }

    pub fn of_training(settings: LearnConfig, loss: Loss, report: TrainReport, rows: u64) -> Self {
        Self {
            loss: Some(loss),
            settings: Settings::Train(settings),
            rows,
            training: Some(report),
            ..Self::default()
        }
    }

    /// Without what held for the head alone.
    pub fn without_head(self) -> Self {
        Self {
            loss: None,
            label_type: None,
            training: None,
            validation: None,
            evidence: None,
            changed: self.changed.filter(|&change| change > Change::Head),
            ..self
        }
    }
}
