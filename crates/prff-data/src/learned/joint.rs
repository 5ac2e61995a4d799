//! One ridge regression on the values, the words and the pairs of values of all learned columns.
//!
//! The table's other features are in it too, so that a value gets no credit for what they explain.
//! They are left out of the scores.

use rayon::prelude::*;

use super::dictionary::Dictionary;
use super::folds::{LANES, Stored, WHOLE};
use super::model::{Cells, ColumnEncoder, Learned};
use super::sparse::{Ridge, Row};
use super::standardised::Standardised;

/// The sizes of a standardised feature and of the constant, beside the 1 of a single value.
const FEATURE_SIZE: f32 = 0.5;
const CONSTANT_SIZE: f32 = 3.0;

/// Gives `learned` its pairs' keys and its weights. `cells` are those of the first sampled rows.
pub(super) fn learn(
    learned: &mut Learned,
    cells: Vec<Cells>,
    data: &Standardised,
    most_pairs: usize,
) {
    let keys = Vec::from_iter(cells.iter().flat_map(|row| learned.pair_keys(&row.keys)));
    learned.pair_keys = Dictionary::of(keys, 2, most_pairs).0;
    let entries = learned.entries();
    let row = |(at, cells): (usize, Cells)| {
        let features = (data.features.iter()).map(|it| FEATURE_SIZE * it[at].clamp(-4.0, 4.0));
        let mut row = learned.row(&cells);
        row.reserve_exact(data.features.len() + 1);
        row.extend((entries as u32..).zip(features.chain([CONSTANT_SIZE])));
        row
    };
    let rows = Vec::from_par_iter(cells.into_par_iter().enumerate().map(row));
    let width = entries + data.features.len() + 1;
    let ridge = Ridge::new(&rows, width, &data.folds, &data.weights);
    learned.outputs = data.targets.len();
    let mut weights = vec![[0.0; LANES]; entries * learned.outputs];
    let (penalty, mut solution) = ridge.tune(&data.targets[0]);
    for (output, targets) in data.targets.iter().enumerate() {
        if output > 0 {
            solution = ridge.fit(targets, penalty);
        }
        let places = weights.iter_mut().skip(output).step_by(learned.outputs);
        (places.zip(&solution)).for_each(|(place, lanes)| *place = *lanes);
    }
    learned.weights = Stored::by_fold(weights);
    share_out(learned, &rows);
}

/// Gives each column a share by the deviation of its values' and words' part of the scores.
fn share_out(learned: &mut Learned, rows: &[Row]) {
    let rows = &rows[..rows.len().min(1024)];
    let mut end = 0;
    let deviation = |encoder: &ColumnEncoder| {
        let places = end..end + encoder.entries().iter().sum::<usize>();
        end = places.end;
        let variance = |output: usize| {
            let weight = |at: u32| {
                learned
                    .weights
                    .get(at as usize * learned.outputs + output, WHOLE)
            };
            let is_own = |entry: &&(u32, f32)| places.contains(&(entry.0 as usize));
            let term = |&(at, value): &(u32, f32)| f64::from(value) * weight(at);
            let parts = Vec::from_iter(
                rows.iter()
                    .map(|row| row.iter().filter(is_own).map(term).sum::<f64>()),
            );
            let mean = parts.iter().sum::<f64>() / parts.len() as f64;
            parts.iter().map(|part| (part - mean).powi(2)).sum::<f64>()
        };
        ((0..learned.outputs).map(variance).sum::<f64>() + 1e-18).sqrt()
    };
    let deviations = Vec::from_iter(learned.columns.iter().map(deviation));
    let total: f64 = deviations.iter().sum();
    for (encoder, deviation) in learned.columns.iter_mut().zip(deviations) {
        encoder.share = deviation / total;
    }
}
