//! How good a trained model is, and which columns it leans on.

use burn::module::Module;
use prff_model::LearnedFeatures;
use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::examples::Examples;
use super::objective::Score;
use crate::numeric::random::Random;
use crate::numeric::tensors::{product, tensor, values};

const ATTRIBUTED_ROWS: usize = 512;
/// Bounds the rows of one pass.
const ATTRIBUTED_VALUES: usize = 1 << 21;

/// What training measured, on rows that the fits behind each figure did not see.
///
/// The scores are absent with fewer than four rows. They use the weights of rows and classes.
#[derive(Debug, Clone, PartialEq, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct TrainReport {
    /// The rows behind the scores.
    pub held_out_rows: usize,
    /// Those of them that repeat a training row and its label, and so may flatter the scores.
    pub repeated_rows: usize,
    /// What they were held out by: "rows", "groups", "time" or "groups and time". Empty in files
    /// of format version 2, which went by rows.
    pub held_out_by: String,
    /// The model's score.
    pub score: Option<Score>,
    /// The score of a ridge or logistic regression.
    pub linear: Option<Score>,
    /// The rows that it was fitted on, if it saw only a part of them.
    pub linear_rows: Option<usize>,
    /// The share of held-out targets within their 90% intervals, each half judged by the other.
    pub coverage: Option<f64>,
    /// The score of the mean, or of the classes' shares.
    pub constant: Option<Score>,
    /// Each input's share in how the predictions vary.
    pub importances: Vec<f64>,
    /// The candidates in the model, each with its share.
    pub blend: Vec<(String, f64)>,
}

/// Expected gradients: a column's part in the change of the prediction from one row to another,
/// taken at a random point between them. `head` is row-major, on standardised targets.
pub(super) fn importances(
    layer: &LearnedFeatures,
    head: &[f64],
    sample: &Examples,
    random: &mut Random,
) -> Vec<f64> {
    let (width, outputs, features) = (sample.width, sample.outputs, layer.d_output());
    let count = (ATTRIBUTED_VALUES / features).clamp(16, ATTRIBUTED_ROWS);
    let reach = values(layer.warp.reach.val());
    let (mut points, mut changes, mut directions) = (Vec::new(), Vec::new(), Vec::new());
    for _ in 0..count {
        let [from, to] = [(); 2].map(|()| sample.row(random.0.random_range(0..sample.len())));
        let share: f32 = random.0.random();
        for ((from, to), reach) in from.iter().zip(to).zip(&reach) {
            let [from, to] = [from, to].map(|value| value.clamp(-reach, *reach));
            points.push(from + share * (to - from));
            changes.push(to - from);
        }
        // One random mix of the outputs stands for them all. Classes ignore a common shift.
        let mix = random.normals(outputs, 1.0);
        let shift =
            f32::from(sample.outputs_per_label() > 1) * mix.iter().sum::<f32>() / outputs as f32;
        let size = mix
            .iter()
            .map(|part| (part - shift).powi(2))
            .sum::<f32>()
            .sqrt()
            .max(1e-9);
        directions.extend(mix.iter().map(|part| (part - shift) / size));
    }
    let plain = layer.warp.reach.val().device();
    let head = tensor(
        head.iter().map(|&weight| weight as f32).collect(),
        [features, outputs],
        &plain,
    );
    let pulls = product(
        tensor(directions, [count, outputs], &plain),
        head.transpose(),
    );
    let points = tensor(points, [count, width], &plain)
        .autodiff()
        .require_grad();
    let features = layer.clone().train().no_grad().forward(points.clone());
    let gradients = (features * pulls.autodiff()).sum().backward();
    let slopes = points.grad(&gradients).map(values).unwrap_or_default();

    let mut shares = vec![0.0; width];
    for (at, (slope, change)) in slopes.iter().zip(changes).enumerate() {
        shares[at % width] += f64::from(slope * change).abs();
    }
    let total: f64 = shares.iter().sum();
    shares
        .iter()
        .map(|share| {
            if total.is_normal() {
                share / total
            } else {
                0.0
            }
        })
        .collect()
}
