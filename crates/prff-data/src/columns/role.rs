//! What a column is to a model.

use serde::{Deserialize, Serialize};

use super::entry::{Entry, Outcome};
use super::{category, datetime, duration, number, quantity, text};
use super::{kind::Kind, training_column::TrainingColumn};
use crate::Result;

/// When a kind is tried.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Stage {
    /// By how the cells are written.
    Written,
    /// Once the column is known to hold either numbers or text, and to be no identifier.
    Plain,
}

macro_rules! kinds {
    ($($stored:literal => $name:ident($kind:ty): $stage:ident,)*) => {
        /// What a column is to a model.
        #[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
        #[serde(tag = "role", rename_all = "snake_case")]
        pub(crate) enum Role {
            $(#[serde(rename = $stored)] $name($kind),)*
            /// With its place among the schema's targets.
            Target { index: usize },
            #[default]
            Ignored,
        }

        impl Role {
            /// The first kind of this stage that takes the column.
            pub(crate) fn recognise(
                candidate: &mut TrainingColumn<'_>,
                stage: Stage,
            ) -> Result<Option<Self>> {
                $(if stage == Stage::$stage && let Some(kind) = <$kind>::recognise(candidate)? {
                    return Ok(Some(Self::$name(kind)));
                })*
                Ok(None)
            }

            pub(crate) fn kind_mut(&mut self) -> Option<&mut dyn Kind> {
                match self {
                    $(Self::$name(kind) => Some(kind),)*
                    Self::Target { .. } | Self::Ignored => None,
                }
            }

            pub(crate) fn kind(&self) -> Option<&dyn Kind> {
                match self {
                    $(Self::$name(kind) => Some(kind),)*
                    Self::Target { .. } | Self::Ignored => None,
                }
            }

            /// [`Kind::encode`], without a virtual call for each cell.
            #[inline(always)]
            pub(crate) fn encode(&self, entry: Entry<'_>, values: &mut [f64]) -> Outcome {
                match self {
                    $(Self::$name(kind) => kind.encode(entry, values),)*
                    Self::Target { .. } | Self::Ignored => Outcome::Fine,
                }
            }
        }
    };
}

// In the order in which they are tried, by their names in the model file.
kinds! {
    "moment" => Datetime(datetime::Datetime): Written,
    "span" => Duration(duration::Duration): Written,
    "measure" => Quantity(quantity::Quantity): Written,
    "number" => Number(number::Number): Plain,
    "text" => Text(text::Text): Plain,
    "category" => Category(category::Category): Plain,
}

impl Role {
    pub(crate) fn number(mean: Option<f64>) -> Self {
        let mut number = number::Number::default();
        number.mean = mean;
        Self::Number(number)
    }
}
