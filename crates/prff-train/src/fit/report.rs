//! What a fit gives back.

use prff_model::{ComposedKernel, StandardKernel};
use serde::{Deserialize, Serialize};

use crate::progress::Reporter;
use crate::{FeatureMap, Method};

/// A fitted map, and what was measured about it.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Fit {
    /// The map, on the device that was given. If that has autodiff, the layer is trainable.
    pub map: FeatureMap,
    /// The kernel with its bandwidth settled, if it is one built-in kernel.
    pub kernel: Option<StandardKernel>,
    /// The configured kernel with its lengths settled, whatever its form.
    pub composed: Option<ComposedKernel>,
    /// The measurements.
    pub report: FitReport,
}

/// What a fit measured and chose.
#[derive(Debug, Clone, PartialEq, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct FitReport {
    /// The method that ran, which is another where [`Method::Span`] could not serve. The oldest
    /// model files do not have it.
    pub method: Option<Method>,
    /// The rows that the method drew on.
    pub train_rows: usize,
    /// The rows kept from both training and validation. None are kept from fewer than 64.
    pub held_out_rows: usize,
    /// The [`gram_error`](crate::gram_error) of up to 1,024 new rows, from the held-out ones.
    pub gram_error: Option<f64>,
    /// The same for as many random Fourier features, if the kernel has a spectrum.
    pub rff_gram_error: Option<f64>,
    /// The learning rate that [`Method::Paper`] used.
    pub learning_rate: Option<f64>,
    /// The weight decay that [`Method::Paper`] used.
    pub l2: Option<f64>,
    /// What the user should know about the result.
    pub warnings: Vec<String>,
}

/// Where a method tells how far it is, and what it chose on the way.
pub(crate) struct Log<'a> {
    pub reporter: Reporter<'a>,
    pub report: FitReport,
}
