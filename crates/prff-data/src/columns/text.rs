//! Free text, names and categories of many values, whose features are all learned.

use serde::{Deserialize, Serialize};

use super::entry::{Entry, Outcome};
use super::kind::Kind;
use super::training_column::TrainingColumn;
use crate::{Result, text::Cell};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Text {
    /// Letter case tells its values apart.
    pub(crate) verbatim: bool,
}

impl Kind for Text {
    fn recognise(candidate: &mut TrainingColumn<'_>) -> Result<Option<Self>> {
        if !candidate.has_many_values() {
            return Ok(None);
        }

        let verbatim = candidate.is_categorical;
        Ok(Some(Self { verbatim }))
    }

    fn width(&self) -> usize {
        0
    }

    fn names(&self, _column: &str) -> Vec<String> {
        Vec::new()
    }

    fn encode(&self, entry: Entry<'_>, _values: &mut [f64]) -> Outcome {
        match entry.read().0 {
            Cell::Missing => Outcome::Missing,
            _ => Outcome::Fine,
        }
    }

    fn is_sound(&self) -> bool {
        true
    }
}
