//! Signs in the training rows that a random split would score better than the model is.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;

use prff_data::{Schema, is_time_name, mixed};
use prff_train::supervised::{Examples, Loss};
use rayon::prelude::*;

/// Fewer rows show such signs by chance.
const FEWEST_ROWS: usize = 30;
const STRETCHES: usize = 5;
/// Bounds on what is looked at.
const MOST_ROWS: usize = 4096;
const MOST_VALUES: usize = 1 << 21;

/// What puts the rows in time order.
#[derive(Clone, Copy)]
pub(crate) enum Clock {
    /// The feature at this place.
    Feature(usize),
    /// Their order in the source.
    Rows,
}

/// The warnings about columns that give the target away.
pub(crate) fn warnings(rows: &Examples, schema: &Schema) -> Vec<String> {
    let columns = schema.feature_columns();
    if rows.weights.len() < FEWEST_ROWS || columns.len() < 2 {
        return Vec::new();
    }
    let sample = sample(rows);
    let all = [columns, schema.learned_columns()].concat();
    let telling = all
        .par_iter()
        .filter(|(_, features)| gives_away(rows, &sample, features));
    let telling: BTreeSet<_> = telling.map(|(name, _)| name).collect();
    let give_away = |name| {
        format!(
            "column {name:?} gives the target away; if it is not known at the time of a \
             prediction, drop it with --ignore"
        )
    };
    telling.into_iter().take(3).map(give_away).collect()
}

fn value(rows: &Examples, row: usize, feature: usize) -> f64 {
    rows.values[row * rows.width + feature].into()
}

/// Rows in random order, with as many of a rare class as of the others.
fn sample(rows: &Examples) -> Vec<usize> {
    let classes = if rows.loss == Loss::Softmax {
        rows.outputs
    } else {
        1
    };
    let quota = ((MOST_VALUES / rows.width).min(MOST_ROWS) / classes).max(8);
    let mut order = Vec::from_iter(0..rows.weights.len());
    order.sort_by_cached_key(|&row| mixed(row as u64));
    let mut taken = vec![0; classes];
    order.retain(|&row| {
        let count = &mut taken[if classes > 1 {
            rows.labels[row] as usize
        } else {
            0
        }];
        *count += 1;
        *count <= quota
    });
    order
}

/// Von Neumann's ratio: how much neighbours differ, over how much any two values do.
fn roughness(values: &[f64]) -> f64 {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    let steps: f64 = values.windows(2).map(|it| (it[1] - it[0]).powi(2)).sum();
    steps / (2.0 * values.iter().map(|it| (it - mean).powi(2)).sum::<f64>())
}

/// Whether most stretches of the values are less rough than `most`. Two tables that were joined, or
/// one that was sorted, are smooth only as a whole.
fn is_smooth_throughout(values: &[f64], most: f64) -> bool {
    let size = (values.len() / STRETCHES)
        .max(FEWEST_ROWS)
        .min(values.len());
    let smooth = values.chunks_exact(size).filter(|it| roughness(it) < most);
    2 * smooth.count() > values.len() / size
}

/// The roughness of classes, without the changes that even sorted classes have.
fn class_roughness(classes: &[f64]) -> f64 {
    let mut counts = HashMap::new();
    (classes.iter()).for_each(|class| *counts.entry(class.to_bits()).or_insert(0) += 1);
    let alike: usize = counts.values().map(|count| count * count).sum();
    let expected = classes.len() as f64 - alike as f64 / classes.len() as f64;
    let changes = classes.windows(2).filter(|it| it[0] != it[1]).count();
    match expected < 10.0 || 4 * counts.len() > classes.len() {
        true => f64::NAN,
        false => (changes + 1 - counts.len()) as f64 / expected,
    }
}

/// The labels of one target, for these rows.
fn labels(rows: &Examples, target: usize, order: impl Iterator<Item = usize>) -> Vec<f64> {
    order
        .map(|row| rows.labels[row * rows.label_count + target])
        .collect()
}

/// Whether one of a column's features, or the place of its category, all but sorts the labels.
fn gives_away(rows: &Examples, sample: &[usize], features: &Range<usize>) -> bool {
    let sorts_labels = |key: &dyn Fn(usize) -> f64| {
        let mut keyed = Vec::from_iter(sample.iter().map(|&row| (key(row), row)));
        keyed.sort_by(|a, b| a.0.total_cmp(&b.0));
        (0..rows.label_count.min(8)).any(|target| {
            let labels = labels(rows, target, keyed.iter().map(|it| it.1));
            match rows.loss {
                Loss::Squared => roughness(&labels) < 0.05 && is_monotone(&labels),
                _ => class_roughness(&labels) < 0.01,
            }
        })
    };
    let place = |row| features.clone().position(|at| value(rows, row, at) != 0.0);
    (features.clone()).any(|feature| sorts_labels(&|row| value(rows, row, feature)))
        || features.len() > 2 && sorts_labels(&|row| place(row).map_or(-1.0, |at| at as f64))
}

/// Whether values rise or fall but for a little rounding: they differ from their sorted selves by
/// under a five-thousandth of their variance.
fn is_monotone(values: &[f64]) -> bool {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    let distance = |others: &mut dyn Iterator<Item = &f64>| -> f64 {
        values
            .iter()
            .zip(others)
            .map(|(a, b)| (a - b).powi(2))
            .sum()
    };
    let [rising, falling] = [
        distance(&mut sorted.iter()),
        distance(&mut sorted.iter().rev()),
    ];
    rising.min(falling) < 5e-5 * rising.max(falling)
}

/// Neighbours have like labels, and either a column of times rises or most columns drift too.
/// Returns the clock, what was seen, and the flag that would name it.
pub(crate) fn time_order(rows: &Examples, schema: &Schema) -> Option<(Clock, String, String)> {
    let (columns, count) = (schema.feature_columns(), rows.weights.len());
    let labels = labels(rows, 0, 0..count);
    let roughness_of_labels = match rows.loss {
        Loss::Squared => roughness(&labels),
        _ => class_roughness(&labels),
    };
    // Up to three deviations below 1 is chance.
    let is_alike = roughness_of_labels < (1.0 - 3.0 / (count as f64).sqrt()).min(0.7);
    if count < FEWEST_ROWS || !rows.times.is_empty() || !is_alike {
        return None;
    }
    let is_sorted = |values: &[f64]| values.is_sorted() || values.iter().rev().is_sorted();
    let step = count.div_ceil((MOST_VALUES / columns.len()).max(FEWEST_ROWS));
    let series = |feature| {
        Vec::from_iter(
            (0..count)
                .step_by(step)
                .map(|row| value(rows, row, feature)),
        )
    };
    let varied = columns.iter().filter(|(_, features)| !features.is_empty());
    let dates = schema.date_columns();
    let is_clock = |(name, features): &&(String, Range<usize>)| {
        let times = series(features.start);
        is_sorted(&times)
            && times.first() != times.last()
            && (is_time_name(name) || dates.contains(name))
    };
    if let Some((name, features)) = varied.clone().find(is_clock) {
        let seen = format!("the rows are in the order of column {name:?}");
        return Some((
            Clock::Feature(features.start),
            seen,
            format!("--time {name:?}"),
        ));
    }
    let early =
        |feature| Vec::from_iter((0..count.div_ceil(step)).map(|row| value(rows, row, feature)));
    let drifts = |(_, features): &&(String, Range<usize>)| {
        let values = early(features.start);
        is_smooth_throughout(&values, 0.3) && !is_sorted(&values)
    };
    let is_by_label = is_sorted(&labels) || roughness_of_labels == 0.0;
    (rows.groups.is_empty() && !is_by_label && 2 * varied.filter(drifts).count() > columns.len())
        .then(|| {
            let seen = "each row is much like the one before it, as in a series in time";
            (Clock::Rows, seen.to_owned(), "--time".to_owned())
        })
}
