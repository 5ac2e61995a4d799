//! From a pipeline and a source to features, predictions and scores.

pub(super) mod answers;
pub(super) mod evaluate;
pub(super) mod intervals;
pub(super) mod metrics;
pub(super) mod posterior;
pub(super) mod stream;
mod trained;
