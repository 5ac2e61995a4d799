//! The kinds of column. Each has one file, in which it is recognised, stored and encoded.

mod candidate;
mod category;
mod kind;
mod number;
mod tally;

pub(crate) use candidate::{Candidate, Findings};
pub(crate) use kind::{Entry, Kind, Verdict};
use serde::{Deserialize, Serialize};
pub(crate) use tally::Tally;

use crate::Result;

macro_rules! kinds {
    ($($name:ident($kind:ty),)*) => {
        /// What a column is to a model.
        #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
        #[serde(tag = "role", rename_all = "snake_case")]
        pub(crate) enum Role {
            $($name($kind),)*
            /// With its place among the schema's targets.
            Target { index: usize },
            Ignored,
        }

        impl Role {
            /// The first kind that takes the column.
            pub(crate) fn recognise(candidate: &mut Candidate<'_>) -> Result<Self> {
                $(if let Some(kind) = <$kind>::recognise(candidate)? {
                    return Ok(Self::$name(kind));
                })*
                Ok(Self::Ignored)
            }

            pub(crate) fn kind(&self) -> Option<&dyn Kind> {
                match self {
                    $(Self::$name(kind) => Some(kind),)*
                    Self::Target { .. } | Self::Ignored => None,
                }
            }

            /// [`Kind::encode`], without a virtual call for each cell.
            #[inline(always)]
            pub(crate) fn encode(&self, entry: Entry<'_>, values: &mut [f64]) -> Verdict {
                match self {
                    $(Self::$name(kind) => kind.encode(entry, values),)*
                    Self::Target { .. } | Self::Ignored => Verdict::Fine,
                }
            }
        }
    };
}

// In the order in which they are tried. The names are those of the model file.
kinds! {
    Number(number::Number),
    Category(category::Category),
}

impl Role {
    pub(crate) fn number(mean: Option<f64>) -> Self {
        Self::Number(number::Number::with_mean(mean))
    }
}
