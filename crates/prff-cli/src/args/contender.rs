//! What `compare` puts side by side.

use std::fmt;
use std::str::FromStr;

use prff::{FitConfig, FitError, Landmarks, Method};
use serde::{Serialize, Serializer};

const KMEANS: &str = "nystroem-kmeans";

/// A method, or the strongest peer, which is Nyström on k-means landmarks.
#[derive(Clone, Copy, PartialEq)]
pub enum Contender {
    Method(Method),
    KMeansNystroem,
}

impl Contender {
    /// The default method first, and the strongest peer last.
    pub fn all() -> impl Iterator<Item = Self> {
        let others = Method::ALL.iter().filter(|&&m| m != Method::default());
        let methods = [Method::default()].into_iter().chain(others.copied());
        methods.map(Self::Method).chain([Self::KMeansNystroem])
    }

    pub fn apply(self, config: FitConfig) -> FitConfig {
        match self {
            Self::Method(method) => config.with_method(method),
            Self::KMeansNystroem => config
                .with_method(Method::Nystroem)
                .with_landmarks(Landmarks::KMeans),
        }
    }
}

impl fmt::Display for Contender {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Method(method) => method.fmt(formatter),
            Self::KMeansNystroem => formatter.pad(KMEANS),
        }
    }
}

impl FromStr for Contender {
    type Err = FitError;

    fn from_str(name: &str) -> Result<Self, FitError> {
        match name.eq_ignore_ascii_case(KMEANS) {
            true => Ok(Self::KMeansNystroem),
            false => name.parse().map(Self::Method),
        }
    }
}

impl Serialize for Contender {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}
