//! The families of built-in kernels: their names and their formulas.

use std::fmt;
use std::mem::discriminant;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::Real;
use crate::KernelError;
use crate::ops::cpu::Metric;

/// A family of kernels. Below, r is ‖x − y‖/σ.
#[derive(Debug, Clone, Copy, PartialEq, Default, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
#[non_exhaustive]
pub enum KernelKind {
    /// exp(−r²/2)
    #[default]
    Gaussian,
    /// exp(−‖x − y‖₁/σ), with the L1 distance as in scikit-learn
    Laplacian,
    /// exp(−r)
    Matern12,
    /// (1 + √3 r) exp(−√3 r)
    Matern32,
    /// (1 + √5 r + 5r²/3) exp(−√5 r)
    Matern52,
    /// (1 + r²/2α)^−α
    RationalQuadratic {
        /// The shape α. The kernel tends to the Gaussian as it grows.
        alpha: f64,
    },
}

/// A kernel as a function of its kind's metric, which is multiplied by `rate` first.
#[derive(Debug, Clone, Copy)]
pub struct Profile {
    /// The family.
    pub kind: KernelKind,
    /// The factor on the metric.
    pub rate: f64,
}

impl Profile {
    /// That of the kernel with this bandwidth.
    pub fn new(kind: KernelKind, sigma: f64) -> Self {
        let gamma = match kind {
            KernelKind::Laplacian => 1.0 / sigma,
            _ => 0.5 / sigma.powi(2),
        };
        Self {
            kind,
            rate: kind.rate() * gamma,
        }
    }

    /// The kernel at a metric that has been multiplied by the rate.
    #[inline(always)]
    pub fn at<R: Real>(self, scaled: R) -> R {
        self.kind.profile(scaled)
    }
}

const NAMES: [(&str, KernelKind); 6] = [
    ("gaussian", KernelKind::Gaussian),
    ("laplacian", KernelKind::Laplacian),
    ("matern12", KernelKind::Matern12),
    ("matern32", KernelKind::Matern32),
    ("matern52", KernelKind::Matern52),
    (
        "rational-quadratic",
        KernelKind::RationalQuadratic { alpha: 1.0 },
    ),
];

impl KernelKind {
    pub(crate) fn metric(self) -> Metric {
        match self {
            Self::Laplacian => Metric::Absolute,
            _ => Metric::Squared,
        }
    }

    /// The multiple of γ that the metric is scaled by before [`profile`](Self::profile).
    fn rate(self) -> f64 {
        match self {
            Self::Gaussian | Self::Laplacian => 1.0,
            Self::Matern12 => 2.0,
            Self::Matern32 => 6.0,
            Self::Matern52 => 10.0,
            Self::RationalQuadratic { alpha } => alpha.recip(),
        }
    }

    /// The kernel at a scaled metric.
    #[inline(always)]
    pub(crate) fn profile<R: Real>(self, scaled: R) -> R {
        match self {
            Self::Gaussian | Self::Laplacian => scaled.fading(),
            Self::Matern12 => scaled.root().fading(),
            Self::Matern32 => {
                let r = scaled.root();
                r.clone().line(1.0).times(r.fading())
            }
            Self::Matern52 => {
                let r = scaled.root();
                let polynomial = r.clone().line(1.0 / 3.0).times(r.clone()).line(1.0);
                polynomial.times(r.fading())
            }
            Self::RationalQuadratic { alpha } => scaled.inverse_power(alpha),
        }
    }

    /// The family as a small number and its shape, to be kept in a record. Numbers never change.
    pub(crate) fn code(self) -> (u8, f32) {
        let same_family = |(_, kind): &(&str, Self)| discriminant(kind) == discriminant(&self);
        let number = NAMES.iter().position(same_family).unwrap_or_default() as u8;
        match self {
            Self::RationalQuadratic { alpha } => (number, alpha as f32),
            _ => (number, 0.0),
        }
    }

    pub(crate) fn from_code((number, shape): (u8, f32)) -> Option<Self> {
        Some(match NAMES.get(usize::from(number))?.1 {
            Self::RationalQuadratic { .. } => Self::RationalQuadratic {
                alpha: f64::from(shape).clamp(0.01, 1e4),
            },
            kind => kind,
        })
    }

    pub(crate) fn checked(self) -> Result<Self, KernelError> {
        match self {
            Self::RationalQuadratic { alpha } if !(0.01..=1e4).contains(&alpha) => {
                Err(KernelError::Alpha(alpha))
            }
            _ => Ok(self),
        }
    }
}

impl fmt::Display for KernelKind {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (NAMES.iter().find(|(_, kind)| kind == self), self) {
            (Some((name, _)), _) => formatter.pad(name),
            (None, Self::RationalQuadratic { alpha }) => {
                formatter.pad(&format!("rational-quadratic:{alpha}"))
            }
            (None, other) => write!(formatter, "{other:?}"),
        }
    }
}

impl FromStr for KernelKind {
    type Err = KernelError;

    fn from_str(text: &str) -> Result<Self, KernelError> {
        let name = text.trim().to_lowercase().replace('_', "-");
        let name = if name == "rbf" { "gaussian" } else { &name };
        let alpha = name
            .strip_prefix("rational-quadratic:")
            .and_then(|alpha| alpha.parse().ok());
        let named = NAMES
            .iter()
            .find(|(known, _)| *known == name)
            .map(|(_, kind)| *kind);
        named
            .or(alpha.map(|alpha| Self::RationalQuadratic { alpha }))
            .ok_or_else(|| KernelError::Name(text.to_owned()))?
            .checked()
    }
}

impl From<KernelKind> for String {
    fn from(kind: KernelKind) -> Self {
        kind.to_string()
    }
}

impl TryFrom<String> for KernelKind {
    type Error = KernelError;

    fn try_from(name: String) -> Result<Self, KernelError> {
        name.parse()
    }
}
