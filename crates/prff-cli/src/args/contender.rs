//! What `compare` puts side by side.

use std::fmt;
use std::str::FromStr;

use prff::limits::MAX_DECOMPOSED_FEATURES;
use prff::{FitConfig, FitError, Landmarks, Method};
use serde::{Serialize, Serializer};

const KMEANS: &str = "nystroem-kmeans";
const REDUCED: &str = "nystroem-reduced";
const LANDMARKS_PER_FEATURE: usize = 4;

/// A method, or one of the strongest peers.
#[derive(Clone, Copy, PartialEq)]
pub enum Contender {
    Method(Method),
    KMeansNystroem,
    /// The same with more landmarks than features, cut to its best rank.
    ReducedNystroem,
}

impl Contender {
    /// The default method first, and the strongest peers last.
    pub fn all() -> impl Iterator<Item = Self> {
        let others = Method::ALL.iter().filter(|&&m| m != Method::default());
        let methods = [Method::default()].into_iter().chain(others.copied());
        methods
            .map(Self::Method)
            .chain([Self::KMeansNystroem, Self::ReducedNystroem])
    }

    /// `config` has its number of features already.
    pub fn apply(self, config: FitConfig) -> FitConfig {
        match self {
            Self::Method(method) => config.with_method(method),
            Self::KMeansNystroem => config
                .with_method(Method::Nystroem)
                .with_landmarks(Landmarks::KMeans),
            Self::ReducedNystroem => {
                let basis = (LANDMARKS_PER_FEATURE * config.features).min(MAX_DECOMPOSED_FEATURES);
                Self::KMeansNystroem.apply(config).with_basis(Some(basis))
            }
        }
    }
}

impl fmt::Display for Contender {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Method(method) => method.fmt(formatter),
            Self::KMeansNystroem => formatter.pad(KMEANS),
            Self::ReducedNystroem => formatter.pad(REDUCED),
        }
    }
}

impl FromStr for Contender {
    type Err = FitError;

    fn from_str(name: &str) -> Result<Self, FitError> {
        match name.to_ascii_lowercase().as_str() {
            KMEANS => Ok(Self::KMeansNystroem),
            REDUCED => Ok(Self::ReducedNystroem),
            _ => name.parse().map(Self::Method),
        }
    }
}

impl Serialize for Contender {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}
