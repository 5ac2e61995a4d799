//! What a model says about itself.

use prff_model::StandardKernel;
use prff_train::supervised::{Loss, Settings};
use prff_train::{Finetuning, FitConfig, FitReport, Score, TrainReport};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

/// What made a model's features.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Maker {
    /// They approximate the kernel, by the method in the settings.
    #[default]
    Fit,
    /// They were learned from labels. Older readers still need a kernel and a method.
    Train,
}

/// What was changed in Burn after the fit, by training or by loading a record.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Change {
    Head,
    /// The scaling or the map, and perhaps the head.
    Features,
}

/// What the fit of a Gaussian process found.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Evidence {
    pub log_likelihood: f64,
    /// Whether the kernel and the noise were learned from the targets.
    pub learned: bool,
}

/// How a model was made, and what was measured.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct About {
    #[serde(default)]
    pub made_by: Maker,
    /// The loss of a head that is no ridge fit.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub loss: Option<Loss>,
    pub kernel: StandardKernel,
    pub settings: FitConfig,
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
        kernel: StandardKernel,
        report: FitReport,
        rows: u64,
    ) -> Self {
        let method = report.method.unwrap_or(settings.method);
        let settings = settings.clone().with_method(method);
        Self {
            kernel,
            settings,
            rows,
            report,
            ..Self::default()
        }
    }

    pub fn of_training(settings: Settings, loss: Loss, report: TrainReport, rows: u64) -> Self {
        Self {
            made_by: Maker::Train,
            loss: Some(loss),
            settings: settings.recorded(),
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

/// The classes, in the order of the head's outputs.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Classes {
    Numbers { values: Vec<f64>, width: usize },
    Text(Vec<String>),
}

impl Classes {
    pub fn numbered(count: usize) -> Self {
        Self::Numbers {
            values: (0..count).map(|at| at as f64).collect(),
            width: 1,
        }
    }

    pub fn names(&self) -> Vec<String> {
        match self {
            Self::Numbers { values, .. } => values.iter().map(f64::to_string).collect(),
            Self::Text(names) => names.clone(),
        }
    }
}

/// What a module has to know of the schema. The rest is for the file readers, and passes through.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Columns {
    pub width: usize,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    columns: Vec<Column>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    targets: Vec<String>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub text_labels: bool,
    #[serde(flatten)]
    rest: Map<String, Value>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Column {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    name: Option<String>,
    role: String,
    #[serde(flatten)]
    rest: Map<String, Value>,
}

impl Columns {
    pub fn unnamed(width: usize) -> Self {
        Self {
            width,
            ..Self::default()
        }
    }

    /// For `count` new targets without names. The old ones are ignored from now on.
    pub fn with_new_targets(mut self, count: usize) -> Self {
        for column in self
            .columns
            .iter_mut()
            .filter(|column| column.role == "target")
        {
            (column.role, column.rest) = ("ignored".to_owned(), Map::new());
        }
        let targets = match count {
            1 => vec!["target".to_owned()],
            _ => (1..=count).map(|at| format!("target{at}")).collect(),
        };
        Self {
            targets,
            text_labels: false,
            ..self
        }
    }
}

/// Between two types that stand for the same part of the header.
pub fn convert<T: DeserializeOwned>(value: &impl Serialize) -> serde_json::Result<T> {
    serde_json::from_value(serde_json::to_value(value)?)
}

#[derive(Serialize, Deserialize)]
pub(super) struct Header {
    pub format_version: u32,
    /// Comes before any text of the user's, so that its first match in the file is the right one.
    pub checksum: String,
    #[serde(flatten)]
    pub about: About,
    pub penalty: Option<f64>,
    pub schema: Columns,
    pub classes: Option<Classes>,
}
