//! The names of the methods, and what each can give.

use std::fmt;
use std::str::FromStr;

use prff_model::{CosineFeaturesConfig, EnvelopeKind};
use serde::{Deserialize, Serialize};

use crate::limits::{MAX_DECOMPOSED_FEATURES, MAX_FEATURES, MAX_MIXED_FEATURES};
use crate::{Error, Result};

/// How the features are found.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Method {
    /// All features trained together, with amplitudes and an envelope, and no mixing.
    Refined,
    /// Pure cosines trained in sequence, so that the first k are a good map of width k.
    Boost,
    /// Algorithm 1 of the paper.
    Paper,
    /// Random Fourier features.
    Rff,
    /// Orthogonal random features.
    Orf,
    /// Kernel values at landmarks, whitened.
    Nystroem,
    /// Features trained for what they span, and a mixing that makes the best of it. The most
    /// accurate. Where it cannot serve, another method runs, which the fit's report names.
    #[default]
    Span,
    /// Part [`Span`](Self::Span), and part random features of what that leaves of the kernel. It
    /// still sees rows far from those of the fit. A composed kernel gets `Span`.
    Hybrid,
}

impl Method {
    /// Every method.
    pub const ALL: &[Self] = &[
        Self::Refined,
        Self::Boost,
        Self::Paper,
        Self::Rff,
        Self::Orf,
        Self::Nystroem,
        Self::Span,
        Self::Hybrid,
    ];

    pub(crate) fn most_features(self) -> usize {
        match self {
            Self::Nystroem => MAX_DECOMPOSED_FEATURES,
            _ => MAX_FEATURES,
        }
    }

    /// The most features before its mixing, if they can be more than it gives.
    pub(crate) fn widest_basis(self) -> Option<usize> {
        match self {
            Self::Nystroem => Some(MAX_DECOMPOSED_FEATURES),
            Self::Span | Self::Hybrid => Some(MAX_MIXED_FEATURES),
            _ => None,
        }
    }

    /// Adds to `plain` every part that its layer can have. `None` if that is no cosine layer.
    pub(crate) fn parts(self, plain: CosineFeaturesConfig) -> Option<CosineFeaturesConfig> {
        let envelope = Some(EnvelopeKind::PerFeature);
        let enveloped = plain.clone().with_amplitude(true).with_envelope(envelope);
        let mixing = (plain.d_output <= MAX_MIXED_FEATURES).then_some(true);
        match self {
            Self::Nystroem => None,
            Self::Refined => Some(enveloped),
            Self::Span | Self::Hybrid => Some(enveloped.with_mixing(mixing).with_units(Some(true))),
            Self::Boost | Self::Paper | Self::Rff | Self::Orf => Some(plain),
        }
    }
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
