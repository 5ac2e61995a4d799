//! Where the training rows lie, as a few blends of them and a radius.

use rayon::prelude::*;

use crate::Rows;
use crate::supervised::examples::Examples;
use crate::supervised::neighbours::blends;
use crate::supervised::recipe::ANCHORS;

/// The share of the distance that is spread evenly over the columns, whatever their importance.
const EVEN_SHARE: f64 = 0.1;
/// A column that moves with time counts this much more, times the share of variance that the model
/// misses. Later rows lie further past its end than any that was held out, and so miss by more.
const DRIFT_FACTOR: f64 = 24.0;
/// An outlier is far from its own blend, so one row of so many may lie beyond the radius.
const ROWS_PER_OUTLIER: usize = 100;

/// Nearly every training row of a sample is within `radius` of one of the `rows`.
#[derive(Debug, Clone, PartialEq)]
pub struct Anchors {
    /// Scaled points, one after the other.
    pub rows: Vec<f32>,
    /// The factor on each column's difference.
    pub gains: Vec<f32>,
    pub radius: f64,
}

impl Anchors {
    /// Each next one is the blend at the row that is farthest from those so far.
    pub(in crate::supervised) fn pick(sample: &Examples, importances: &[f64], missed: f64) -> Self {
        let gain = |(column, share): (usize, &f64)| {
            let share = share + DRIFT_FACTOR * missed * drift(sample, column);
            (share + EVEN_SHARE / sample.width as f64).sqrt() as f32
        };
        let gains = importances.iter().enumerate().map(gain).collect();
        let mut anchors = Self {
            rows: Vec::new(),
            gains,
            radius: 0.0,
        };
        let (mut nearest, mut picked) = (vec![f32::INFINITY; sample.len()], Vec::new());
        for _ in 0..ANCHORS.min(sample.len().div_ceil(4)) {
            let farthest = (0..sample.len()).max_by(|&a, &b| nearest[a].total_cmp(&nearest[b]));
            picked.extend(farthest);
            anchors.approach(&mut nearest, sample, sample.row(farthest.unwrap_or(0)));
        }
        let covering = nearest.iter().copied().fold(0.0, f32::max);

        let gains = || anchors.gains.iter().cycle();
        let measured = Vec::from_iter(sample.values.iter().zip(gains()).map(|(x, by)| x * by));
        let blends = blends(&measured, sample.width, &picked);
        anchors.rows = blends.iter().zip(gains()).map(|(x, by)| x / by).collect();
        nearest.fill(f32::INFINITY);
        for anchor in anchors.rows.chunks_exact(sample.width) {
            anchors.approach(&mut nearest, sample, anchor);
        }
        nearest.sort_by(|a, b| b.total_cmp(a));
        anchors.radius = f64::from(covering.max(nearest[sample.len() / ROWS_PER_OUTLIER])).sqrt();
        anchors
    }

    /// Lowers each row's `nearest` squared distance to that from a point.
    fn approach(&self, nearest: &mut [f32], sample: &Examples, point: &[f32]) {
        for (row, nearest) in nearest.iter_mut().enumerate() {
            *nearest = nearest.min(self.squared_distance(sample.row(row), point));
        }
    }

    fn squared_distance(&self, a: &[f32], b: &[f32]) -> f32 {
        let terms = a.iter().zip(b).zip(&self.gains);
        terms
            .map(|((a, b), gain)| ((a - b) * gain).powi(2))
            .sum::<f32>()
            .min(f32::MAX)
    }

    /// How far each scaled row lies beyond the radius, in deviations of the columns that matter.
    pub(super) fn excess(&self, rows: Rows<'_>) -> Vec<f64> {
        let excess = |row: &[f32]| {
            let mut nearest = f64::INFINITY;
            for anchor in self.rows.chunks_exact(row.len()) {
                nearest = nearest.min(f64::from(self.squared_distance(row, anchor)).sqrt());
                if nearest <= self.radius {
                    return 0.0;
                }
            }
            nearest - self.radius
        };
        rows.values()
            .par_chunks_exact(rows.width())
            .with_min_len(64)
            .map(excess)
            .collect()
    }
}

/// The squared correlation of a column with the rows' times, or 0 if they have none.
fn drift(sample: &Examples, column: usize) -> f64 {
    let rows = sample.times.len();
    let centred = |value: &dyn Fn(usize) -> f64| {
        let mean = (0..rows).map(value).sum::<f64>() / rows as f64;
        Vec::from_iter((0..rows).map(|row| value(row) - mean))
    };
    let (x, t) = (
        centred(&|row| sample.row(row)[column].into()),
        centred(&|row| sample.times[row]),
    );
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let square = dot(&x, &t).powi(2) / (dot(&x, &x) * dot(&t, &t));
    if square.is_finite() { square } else { 0.0 }
}
