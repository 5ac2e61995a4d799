//! The rows that the encoders are fitted to, with their targets and folds.

use super::folds::Fold;

/// A uniform sample of the training rows, in random order.
pub(super) struct Standardised {
    /// For each output, its standardised value in each row.
    pub(super) targets: Vec<Vec<f32>>,
    /// Their mean is 1.
    pub(super) weights: Vec<f32>,
    pub(super) folds: Vec<Fold>,
    /// For each of the table's own features, its standardised value in each row.
    pub(super) features: Vec<Vec<f32>>,
}

/// A value further out than this many deviations would decide a fit alone.
const MOST_DEVIATIONS: f64 = 8.0;

/// To a mean of 0 and a deviation of 1.
pub(super) fn standardised(values: &[f64]) -> Vec<f32> {
    let size = values
        .iter()
        .fold(f64::MIN_POSITIVE, |size, value| size.max(value.abs()));
    let average = |term: &dyn Fn(f64) -> f64| {
        values.iter().map(|it| term(it / size)).sum::<f64>() / values.len() as f64
    };
    let mean = average(&|value| value);
    let deviation = average(&|value| (value - mean).powi(2)).sqrt().max(1e-12);
    // Rare answers lie far out, and are no mistakes.
    let is_binary = values
        .iter()
        .all(|&value| value.abs() == 1.0 || value == 0.0);
    let most = if is_binary { 1e2 } else { MOST_DEVIATIONS };
    let standard = |value: &f64| ((value / size - mean) / deviation).clamp(-most, most) as f32;
    values.iter().map(standard).collect()
}
