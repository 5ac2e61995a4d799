//! Where the training rows lie, as a few of them and a radius.

use rayon::prelude::*;

use crate::Rows;
use crate::supervised::examples::Examples;
use crate::supervised::recipe::ANCHORS;

/// The share of the distance that is spread evenly over the columns, whatever their importance.
const EVEN_SHARE: f64 = 0.1;

/// Every training row of a sample is within `radius` of one of the `rows`.
#[derive(Debug, Clone, PartialEq)]
pub struct Anchors {
    /// Scaled rows, one after the other.
    pub rows: Vec<f32>,
    /// The factor on each column's difference.
    pub gains: Vec<f32>,
    pub radius: f64,
}

impl Anchors {
    /// Each next one is the row that is farthest from those so far.
    pub(in crate::supervised) fn pick(sample: &Examples, importances: &[f64]) -> Self {
        let gain = |share: &f64| (share + EVEN_SHARE / sample.width as f64).sqrt() as f32;
        let gains = importances.iter().map(gain).collect();
        let mut anchors = Self {
            rows: Vec::new(),
            gains,
            radius: 0.0,
        };
        let (mut nearest, mut next) = (vec![f32::INFINITY; sample.len()], 0);
        for _ in 0..ANCHORS.min(sample.len().div_ceil(4)) {
            anchors.rows.extend(sample.row(next));
            for (row, nearest) in nearest.iter_mut().enumerate() {
                *nearest = nearest.min(anchors.squared_distance(sample.row(row), sample.row(next)));
            }
            next = (0..sample.len())
                .max_by(|&a, &b| nearest[a].total_cmp(&nearest[b]))
                .unwrap_or(0);
        }
        anchors.radius = f64::from(nearest[next]).sqrt();
        anchors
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
