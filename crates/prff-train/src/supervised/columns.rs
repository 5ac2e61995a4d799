//! The scaling and the warp of each column, from its values alone.

use burn::tensor::{Device, Tensor};
use prff_model::ColumnWarp;
use rayon::prelude::*;

use super::examples::Examples;
use crate::numeric::tensors::tensor;

const SAMPLE_ROWS: usize = 16_384;
/// The linear path carries a trend this many ranges past the training values, and then stays flat.
const RANGES_BEYOND: f64 = 3.0;
/// A value further out than this many usual ranges does not count for the range.
const PLAUSIBLE_RANGES: f64 = 16.0;
/// Nor do values beyond a gap of this many ranges, up to a tenth of the rows on each side.
const STRAY_RANGES: f64 = 1000.0;
/// A column is scaled to at most this range, or a rare 0/1 column would outweigh all others.
const WIDEST_RANGE: f64 = 5.0;
/// In units of a column's median distance from its median. The first is nearly straight.
const BENDS: [f64; 6] = [1.0 / 32.0, 0.125, 0.25, 0.5, 1.0, 2.0];
const MOST_PIECES: usize = 8;
/// Wide rows get fewer pieces, to have about this many in all.
const ALL_PIECES: usize = 640;

/// One column's values, in rising order. All rows count, so that no rare value is missed.
fn sorted(examples: &Examples, column: usize) -> Vec<f64> {
    let all = examples.values[column..].iter().step_by(examples.width);
    let mut values: Vec<f64> = all.clone().take(SAMPLE_ROWS).map(|&x| x.into()).collect();
    if values.iter().all(|&value| value == values[0]) {
        let first = values[0];
        values.extend(all.map(|&x| f64::from(x)).find(|&x| x != first));
    }
    values.sort_by(f64::total_cmp);
    values
}

/// Without the values that a vast gap sets off from the rest, as it does a code for "unknown".
fn without_strays(sorted: &[f64]) -> &[f64] {
    let (mut first, mut last) = (sorted.len() / 10, sorted.len() - 1 - sorted.len() / 10);
    if sorted[first] == sorted[last] {
        return sorted;
    }
    loop {
        let widest = STRAY_RANGES * (sorted[last] - sorted[first]);
        let low = sorted.partition_point(|&value| value < sorted[first] - widest);
        let high = sorted.partition_point(|&value| value <= sorted[last] + widest) - 1;
        if (low, high) == (first, last) {
            return &sorted[first..=last];
        }
        (first, last) = (low, high);
    }
}

/// The range without the rarest values on each side, unless only they differ.
fn usual_range(sorted: &[f64]) -> (f64, f64) {
    let sorted = without_strays(sorted);
    let last = sorted.len() - 1;
    let skipped = if last < 16 { 0 } else { 1 + last / 1000 };
    match (sorted[skipped], sorted[last - skipped]) {
        (low, high) if low < high => (low, high),
        _ => (sorted[0], sorted[last]),
    }
}

/// The range of all values but those so far from the usual ones that they look like mistakes.
fn plausible_range(sorted: &[f64]) -> (f64, f64) {
    let (low, high) = usual_range(sorted);
    let margin = PLAUSIBLE_RANGES * (high - low);
    let first = sorted.partition_point(|&value| value < low - margin);
    let end = sorted.partition_point(|&value| value <= high + margin);
    (sorted[first], sorted[end - 1])
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    values.sum::<f64>() / count
}

/// A standard deviation that lone outliers do not move, or 1 for a constant.
fn spread(sorted: &[f64]) -> f64 {
    let (low, high) = usual_range(sorted);
    let usual = || sorted.iter().map(|value| value.clamp(low, high));
    let centre = mean(usual());
    let deviation = mean(usual().map(|value| (value - centre).powi(2))).sqrt();
    let spread = deviation.max((high - low) / WIDEST_RANGE);
    if (spread as f32).is_normal() {
        spread
    } else {
        1.0
    }
}

/// The median and the spread of each column.
pub(super) fn centres_and_spreads(examples: &Examples) -> (Vec<f32>, Vec<f32>) {
    let of_column = |column| {
        let values = sorted(examples, column);
        (values[values.len() / 2] as f32, spread(&values) as f32)
    };
    (0..examples.width).into_par_iter().map(of_column).unzip()
}

#[inline]
fn draw_in(value: f32) -> f32 {
    let root = (1.0 + value * value).sqrt().sqrt();
    value / (root * root.sqrt())
}

/// The bend under which a column, whose median is zero, correlates best with a bell curve's ranks.
fn best_bend(sorted: &[f64], reach: f64) -> f64 {
    let values: Vec<f64> = (sorted.iter().step_by(sorted.len().div_ceil(1024)).copied()).collect();
    let mut sizes: Vec<f64> = values
        .iter()
        .map(|x| x.abs())
        .filter(|&x| x > 0.0)
        .collect();
    sizes.sort_by(f64::total_cmp);
    let unit = sizes
        .get(sizes.len() / 2)
        .map_or(1.0, |size| size.max(1e-6 * reach));
    let mut scores = Vec::new();
    for ties in values.chunk_by(|a, b| a == b) {
        let rank = (scores.len() as f64 + ties.len() as f64 / 2.0) / values.len() as f64;
        // Tukey's approximation of the normal quantile, up to a factor.
        scores.extend(
            ties.iter()
                .map(|_| rank.powf(0.14) - (1.0 - rank).powf(0.14)),
        );
    }
    let correlation = |bend: f64| {
        let warped = |x: &f64| f64::from(draw_in((x * bend) as f32));
        let centre = mean(values.iter().map(warped));
        let offsets = || values.iter().map(|x| warped(x) - centre);
        mean(offsets().zip(&scores).map(|(x, z)| x * z)) / mean(offsets().map(|x| x * x)).sqrt()
    };
    let mut best = (f64::MIN, BENDS[0] / unit);
    for bend in BENDS.map(|bend| bend / unit) {
        let found = correlation(bend);
        if found > best.0 + 1e-3 {
            best = (found, bend);
        }
    }
    best.1
}

/// A [`ColumnWarp`] on the host, where batches are made.
pub(super) struct Warp {
    pub width: usize,
    pub pieces: usize,
    reach: Vec<f32>,
    bend: Vec<f32>,
    gain: Vec<f32>,
    knots: Vec<f32>,
    means: Vec<f32>,
}

impl Warp {
    /// For scaled rows. The knots are quantiles.
    pub fn fit(examples: &Examples) -> Self {
        let width = examples.width;
        let pieces = (ALL_PIECES / width).min(examples.len() / 32);
        let pieces = pieces.clamp(1, MOST_PIECES);
        let of_column = |column| {
            let values = sorted(examples, column);
            let (low, high) = plausible_range(&values);
            let reach = (high.max(-low) + RANGES_BEYOND * (high - low)).max(1.0);
            let values: Vec<f64> = values.iter().map(|x| x.clamp(-reach, reach)).collect();
            let bend = best_bend(&values, reach);
            let drawn = values.iter().map(|x| f64::from(draw_in((x * bend) as f32)));
            let mut warped: Vec<f64> = drawn.collect();
            let gain = 1.0 / spread(&warped);
            warped.iter_mut().for_each(|value| *value *= gain);
            let knot = |k| warped[k * (warped.len() - 1) / pieces];
            let piece = |k| {
                mean(
                    warped
                        .iter()
                        .map(|v| v.clamp(knot(k), knot(k + 1)) - knot(k)),
                )
            };
            let parts = [reach, bend, gain].into_iter();
            parts
                .chain((0..=pieces).map(knot))
                .chain((0..pieces).map(piece))
                .collect()
        };
        let columns: Vec<Vec<f64>> = (0..width).into_par_iter().map(of_column).collect();
        let gather = |first: usize, count: usize| {
            let across = |at: usize| columns.iter().map(move |column| column[at] as f32);
            (first..first + count).flat_map(across).collect()
        };
        Self {
            width,
            pieces,
            reach: gather(0, 1),
            bend: gather(1, 1),
            gain: gather(2, 1),
            knots: gather(3, pieces + 1),
            means: gather(4 + pieces, pieces),
        }
    }

    /// The values in a row of the linear path.
    pub fn path_width(&self) -> usize {
        (1 + self.pieces) * self.width
    }

    /// How far each piece of each column can vary.
    pub fn ranges(&self) -> impl Iterator<Item = f32> {
        (self.knots.iter().zip(&self.knots[self.width..])).map(|(low, high)| high - low)
    }

    /// The linear path of some rows: for each, the bounded columns and then their pieces.
    pub fn path(&self, examples: &Examples, rows: &[usize]) -> Vec<f32> {
        let width = self.width;
        let mut path = vec![0.0; rows.len() * self.path_width()];
        let mut warped = vec![0.0; width];
        let [reach, bend, gain] = [&self.reach, &self.bend, &self.gain].map(|v| &v[..width]);
        for (&row, path) in rows.iter().zip(path.chunks_exact_mut(self.path_width())) {
            let (row, (bounded, pieces)) = (&examples.row(row)[..width], path.split_at_mut(width));
            for j in 0..width {
                bounded[j] = row[j].max(-reach[j]).min(reach[j]);
                warped[j] = gain[j] * draw_in(bounded[j] * bend[j]);
            }
            for (k, piece) in pieces.chunks_exact_mut(width).enumerate() {
                let [low, high] = [k, k + 1].map(|k| &self.knots[k * width..][..width]);
                let means = &self.means[k * width..][..width];
                for j in 0..width {
                    piece[j] = warped[j].max(low[j]).min(high[j]) - low[j] - means[j];
                }
            }
        }
        path
    }

    /// The pieces in rows of a [`path`](Self::path), of shape `[rows, pieces, width]`.
    pub fn pieces_of(&self, path: &[f32], device: &Device) -> Tensor<3> {
        let rows = path.chunks_exact(self.path_width());
        let shape = [rows.len(), self.pieces, self.width];
        tensor(
            Vec::from_iter(rows.map(|row| &row[self.width..])).concat(),
            shape,
            device,
        )
    }

    /// The bounded columns in rows of a [`path`](Self::path).
    pub fn bounded(&self, path: &[f32]) -> Vec<f32> {
        let rows = path.chunks_exact(self.path_width());
        rows.flat_map(|row| &row[..self.width]).copied().collect()
    }

    pub fn to_module(&self, device: &Device) -> ColumnWarp {
        let vector = |values: &Vec<f32>| tensor(values.clone(), [self.width], device);
        let matrix = |values: &Vec<f32>| {
            tensor(
                values.clone(),
                [values.len() / self.width, self.width],
                device,
            )
        };
        ColumnWarp::new(
            [&self.reach, &self.bend, &self.gain].map(vector),
            [&self.knots, &self.means].map(matrix),
        )
    }
}
