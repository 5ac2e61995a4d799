//! The columns and the classes of a model, as far as a module has to know them.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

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
