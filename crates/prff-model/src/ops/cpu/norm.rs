//! Standardising each row by its own mean and variance.

use pulp::Simd;

use super::simd::vectorised;
use super::tasks::dot;

/// The standardised rows, and what each was multiplied by.
pub(crate) fn standardise_rows(rows: &[f32], width: usize, epsilon: f32) -> (Vec<f32>, Vec<f32>) {
    let (mut output, ones) = (rows.to_vec(), vec![1.0; width]);
    let gains = vectorised!(forward(&mut output, &ones, epsilon));
    (output, gains)
}

/// The gradient of the rows, from what [`standardise_rows`] gave.
pub(crate) fn standardise_rows_backward(
    output: &[f32],
    gains: &[f32],
    upstream: &[f32],
) -> Vec<f32> {
    let (mut gradient, ones) = (upstream.to_vec(), vec![1.0; output.len() / gains.len()]);
    vectorised!(backward(&mut gradient, &ones, output, gains));
    gradient
}

#[inline(always)]
fn forward<S: Simd>(_: S, rows: &mut [f32], ones: &[f32], epsilon: f32) -> Vec<f32> {
    let (width, mut gains) = (ones.len() as f32, Vec::new());
    for row in rows.chunks_exact_mut(ones.len()) {
        let mean = dot(row, ones) / width;
        row.iter_mut().for_each(|value| *value -= mean);
        let gain = (dot(row, row) / width + epsilon).sqrt().recip();
        row.iter_mut().for_each(|value| *value *= gain);
        gains.push(gain);
    }
    gains
}

#[inline(always)]
fn backward<S: Simd>(_: S, pulls: &mut [f32], ones: &[f32], output: &[f32], gains: &[f32]) {
    let rows = pulls
        .chunks_exact_mut(ones.len())
        .zip(output.chunks_exact(ones.len()));
    for ((pulls, row), gain) in rows.zip(gains) {
        let [mean, along] = [dot(pulls, ones), dot(pulls, row)].map(|sum| sum / ones.len() as f32);
        for (pull, value) in pulls.iter_mut().zip(row) {
            *pull = gain * (*pull - mean - along * value);
        }
    }
}
