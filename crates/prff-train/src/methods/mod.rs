//! The ways to find a map's features. Each is an [`Algorithm`] in a file of its own, and a line in
//! the list below.

mod boost;
mod nystroem;
mod orf;
mod paper;
mod problem;
mod refined;
mod rff;
mod span;

use std::fmt;
use std::str::FromStr;

use prff_model::CosineFeaturesConfig;
use serde::{Deserialize, Serialize};

use crate::limits::MAX_FEATURES;
use crate::progress::Reporter;
use crate::{Error, FeatureMap, FitReport, Result};
pub use nystroem::Landmarks;
pub use paper::PaperConfig;
pub(crate) use problem::{HeadError, Problem};

/// Where a method tells how far it is, and what it chose on the way.
pub(crate) struct Log<'a> {
    pub reporter: Reporter<'a>,
    pub report: FitReport,
}

pub(crate) trait Algorithm: Sync {
    fn fit(&self, problem: &Problem<'_>, log: &mut Log<'_>) -> Result<FeatureMap>;

    fn most_features(&self) -> usize {
        MAX_FEATURES
    }

    /// The most features before its mixing, if they can be more than it gives.
    fn widest_basis(&self) -> Option<usize> {
        None
    }

    /// The training rows that it needs, even if none are then left to set aside.
    fn rows_needed(&self, _features: usize) -> usize {
        1
    }

    /// Adds to `plain` every part that its layer can have. `None` if that is no cosine layer.
    fn parts(&self, plain: CosineFeaturesConfig) -> Option<CosineFeaturesConfig> {
        Some(plain)
    }
}

macro_rules! methods {
    ($($(#[$attribute:meta])* $name:ident => $algorithm:expr,)*) => {
        /// How the features are found.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
        #[serde(rename_all = "lowercase")]
        #[non_exhaustive]
        pub enum Method {
            $($(#[$attribute])* $name,)*
        }

        impl Method {
            /// Every method.
            pub const ALL: &[Self] = &[$(Self::$name),*];

            pub(crate) fn algorithm(self) -> &'static dyn Algorithm {
                match self {
                    $(Self::$name => &$algorithm,)*
                }
            }
        }
    };
}

methods! {
    /// All features trained together, with amplitudes and an envelope, and no mixing.
    Refined => refined::Refined,
    /// Pure cosines trained in sequence, so that the first k are a good map of width k.
    Boost => boost::Boost,
    /// Algorithm 1 of the paper.
    Paper => paper::Paper,
    /// Random Fourier features.
    Rff => rff::Rff,
    /// Orthogonal random features.
    Orf => orf::Orf,
    /// Kernel values at landmarks, whitened.
    Nystroem => nystroem::Nystroem,
    /// Features trained for what they span, and a mixing that makes the best of it. The most
    /// accurate. Where it cannot serve, another method runs: see [`FitReport::method`].
    #[default]
    Span => span::Span,
}

impl fmt::Display for Method {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(&format!("{self:?}").to_lowercase())
    }
}

impl FromStr for Method {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let names: Vec<String> = Self::ALL.iter().map(Self::to_string).collect();
        let found = names.iter().position(|own| own.eq_ignore_ascii_case(name));
        let fix = || format!("use one of {}", names.join(", "));
        found
            .map(|at| Self::ALL[at])
            .ok_or_else(|| Error::setting("the method", format!("{name:?}"), fix()))
    }
}
