//! What a model keeps of its encoders, and how a row's cells become features by it.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::dictionary::{Dictionary, key_of};
use super::folds::Stored;
use super::sparse::Row;
use super::terms::{cut, value_key};
use super::{values::Values, words::Words};
use crate::hash::mixed;

/// The size of a pair of values in the joint regression, beside the 1 of a single value.
const PAIR_SIZE: f32 = 0.35;
pub(super) const MOST_OUTPUTS: usize = 64;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Learned {
    /// One for each of the schema's columns that is marked as learned, in order.
    pub(super) columns: Vec<ColumnEncoder>,
    /// The places of the columns whose values also count together.
    pub(super) pairs: Vec<[usize; 2]>,
    pub(super) pair_keys: Dictionary,
    /// The number of joint scores, which are the last features.
    pub(super) outputs: usize,
    /// For each entry of a [`row`](Self::row), its part in each score.
    pub(super) weights: Stored,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct ColumnEncoder {
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(super) verbatim: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) values: Option<Values>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) words: Option<Words>,
    /// Its share in how the scores vary.
    pub(super) share: f64,
}

impl ColumnEncoder {
    fn width(&self) -> usize {
        self.values.as_ref().map_or(0, Values::width) + self.words.as_ref().map_or(0, Words::width)
    }

    /// Its places in a row: those of its values, and those of its terms.
    pub(super) fn entries(&self) -> [usize; 2] {
        let values = self.values.as_ref().map_or(0, |it| it.keys.len());
        [values, self.words.as_ref().map_or(0, |it| it.terms.len())]
    }
}

/// The cells of one row, looked up.
pub(super) struct Cells {
    pub(super) keys: Vec<u64>,
    /// Each column's terms.
    pub(super) words: Vec<Row>,
}

impl Learned {
    pub(crate) fn width(&self) -> usize {
        self.columns.iter().map(ColumnEncoder::width).sum::<usize>() + self.outputs
    }

    /// For the names of the learned columns.
    pub(crate) fn names(&self, columns: &[String]) -> Vec<String> {
        let mut names = Vec::new();
        for (encoder, column) in self.columns.iter().zip(columns) {
            names.extend(encoder.values.iter().flat_map(|it| it.names(column)));
            names.extend(encoder.words.iter().flat_map(|it| it.names(column)));
        }
        names.extend((1..=self.outputs).map(|at| format!("score {at} of values and words")));
        names
    }

    /// For each learned column, the places of the features that its values give.
    pub(crate) fn value_features(&self, mut start: usize) -> impl Iterator<Item = Range<usize>> {
        self.columns.iter().map(move |encoder| {
            let places = start..start + encoder.values.as_ref().map_or(0, Values::width);
            start += encoder.width();
            places
        })
    }

    /// Each learned column's part of what `shares` gives the features.
    pub(crate) fn column_shares(&self, shares: &[f64]) -> Vec<f64> {
        let joint: f64 = shares.iter().rev().take(self.outputs).sum();
        let mut shares = shares.iter();
        let part =
            |it: &ColumnEncoder| shares.by_ref().take(it.width()).sum::<f64>() + it.share * joint;
        self.columns.iter().map(part).collect()
    }

    pub(super) fn pair_keys<'a>(&'a self, keys: &'a [u64]) -> impl Iterator<Item = u64> {
        let key = |(at, [a, b]): (u64, &[usize; 2])| {
            key_of(mixed(mixed(mixed(at) ^ keys[*a]) ^ keys[*b]))
        };
        (0..).zip(&self.pairs).map(key)
    }

    /// The length of a [`row`](Self::row).
    pub(super) fn entries(&self) -> usize {
        let entries = self.columns.iter().flat_map(ColumnEncoder::entries);
        entries.sum::<usize>() + self.pair_keys.len()
    }

    /// Each column's value and terms, and then the pairs of values.
    pub(super) fn row(&self, cells: &Cells) -> Row {
        let (mut row, mut start) = (Row::new(), 0);
        for ((encoder, &key), terms) in self.columns.iter().zip(&cells.keys).zip(&cells.words) {
            let [values, words] = encoder.entries().map(|count| count as u32);
            let found = encoder.values.as_ref().and_then(|it| it.keys.find(key));
            row.extend(found.map(|at| (start + at as u32, 1.0)));
            row.extend(terms.iter().map(|it| (start + values + it.0, it.1)));
            start += values + words;
        }
        let pairs = self.pair_keys(&cells.keys);
        let pairs = pairs.filter_map(|key| self.pair_keys.find(key));
        row.extend(pairs.map(|at| (start + at as u32, PAIR_SIZE)));
        row
    }

    /// Writes the features of a row's learned cells. Returns the places of those with an unseen
    /// value, each with whether that is a surprise.
    pub(crate) fn encode(
        &self,
        lane: usize,
        cells: &[&str],
        mut features: &mut [f64],
    ) -> Vec<(usize, bool)> {
        let (mut keys, mut words, mut unseen) = (Vec::new(), Vec::new(), Vec::new());
        for (at, (encoder, cell)) in self.columns.iter().zip(cells).enumerate() {
            let (cell, mut row) = (cut(cell), Row::new());
            keys.push(match &encoder.values {
                Some(values) => values.key(cell, encoder.verbatim),
                None if self.pairs.as_flattened().contains(&at) => {
                    value_key(cell, encoder.verbatim)
                }
                None => 0,
            });
            if let Some(values) = &encoder.values {
                let found = values.keys.find(keys[at]);
                unseen.extend(found.is_none().then_some((at, values.recurs)));
                values.encode(found, lane, features);
                features = &mut features[values.width()..];
            }
            if let Some(words) = &encoder.words {
                row = words.row(cell);
                words.encode(cell, &row, features);
                features = &mut features[words.width()..];
            }
            words.push(row);
        }
        let row = self.row(&Cells { keys, words });
        for (output, score) in features.iter_mut().enumerate() {
            let part = |&(at, value): &(u32, f32)| {
                f64::from(value) * self.weights.get(at as usize * self.outputs + output, lane)
            };
            *score = row.iter().map(part).sum();
        }
        unseen
    }

    /// What the model keeps.
    pub(super) fn without_folds(&self) -> Self {
        let mut kept = self.clone();
        kept.weights.forget_folds();
        let values = kept.columns.iter_mut().filter_map(|it| it.values.as_mut());
        values.for_each(Values::forget_folds);
        kept
    }

    /// Whether the fields, which may come from any file, are safe to encode so many cells with.
    pub(crate) fn is_sound(&self, columns: usize) -> bool {
        let is_sound = |it: &ColumnEncoder| {
            (0.0..=1.0).contains(&it.share)
                && it.values.iter().all(Values::is_sound)
                && it.words.iter().all(Words::is_sound)
        };
        self.columns.len() == columns
            && self.columns.iter().all(is_sound)
            && self.pairs.iter().flatten().all(|&at| at < columns)
            && self.pair_keys.is_sound()
            && (1..=MOST_OUTPUTS).contains(&self.outputs)
            && self.weights.has(self.entries() * self.outputs)
    }
}
