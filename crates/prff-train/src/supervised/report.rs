//! How good a trained model is, and which columns it leans on.

use burn::module::Module;
use prff_model::LearnedFeatures;
use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::examples::{Examples, Wanted};
use crate::random::Random;
use crate::tensors::{product, tensor, values};

pub(super) const ATTRIBUTED_ROWS: usize = 512;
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
    /// The model's score.
    pub score: Option<Score>,
    /// The score of a ridge or logistic regression.
    pub linear: Option<Score>,
    /// The score of the mean, or of the classes' shares.
    pub constant: Option<Score>,
    /// Each input's share in how the predictions vary.
    pub importances: Vec<f64>,
    /// The candidates in the model, each with its share.
    pub blend: Vec<(String, f64)>,
}

/// How well some rows were predicted.
#[derive(Debug, Clone, Copy, PartialEq, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Score {
    /// The share of right classes.
    pub accuracy: Option<f64>,
    /// The mean negative log of the right class's probability.
    pub log_loss: Option<f64>,
    /// The mean R² of the targets, unless one of them is constant.
    pub r2: Option<f64>,
    /// The mean squared error over all targets.
    pub mse: Option<f64>,
}

impl Score {
    /// The score of row-major `scores`. Those of classes are not taken for log-probabilities.
    #[doc(hidden)]
    pub fn unweighted(wanted: Wanted, outputs: usize, scores: &[f64]) -> Option<Self> {
        let held = Examples {
            values: Vec::new(),
            width: 0,
            wanted,
            outputs,
            weights: vec![1.0; scores.len() / outputs],
        };
        let score = Self::of(&held, scores, &vec![1.0; outputs])?;
        Some(Self {
            log_loss: None,
            ..score
        })
    }

    /// `units` are those in which the targets were standardised.
    pub(super) fn of(held: &Examples, scores: &[f64], units: &[f64]) -> Option<Self> {
        let rows: Vec<usize> = (0..held.len()).collect();
        rows.first()?;
        let losses = held.losses(scores);
        let finite = |value: f64| Some(value).filter(|value| value.is_finite());
        let Wanted::Classes(classes) = &held.wanted else {
            let variances = held.losses(&held.means(&rows).repeat(held.len()));
            let mean = |term: &dyn Fn(usize) -> f64| {
                finite((0..held.outputs).map(term).sum::<f64>() / held.outputs as f64)
            };
            return Some(Self {
                r2: mean(&|at| 1.0 - losses[at] / variances[at]),
                mse: mean(&|at| losses[at] * units[at].powi(2)),
                ..Self::default()
            });
        };
        let is_right = |&row: &usize| {
            let scores = &scores[row * held.outputs..][..held.outputs];
            let better = |best: usize, at: usize| if scores[at] > scores[best] { at } else { best };
            (0..held.outputs).fold(0, better) == classes[row]
        };
        // An empty `sum` is −0.
        let right =
            (rows.into_iter().filter(is_right)).fold(0.0, |sum, row| sum + held.weights[row]);
        Some(Self {
            accuracy: finite(right / held.weights.iter().sum::<f64>()),
            log_loss: finite(losses[0]),
            ..Self::default()
        })
    }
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
        let shift = f32::from(sample.classifies()) * mix.iter().sum::<f32>() / outputs as f32;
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
