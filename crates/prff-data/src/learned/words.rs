//! The words of a column of text, weighted by tf-idf, and their main axes.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::dictionary::Dictionary;
use super::folds::{Stored, WHOLE};
use super::sparse::{Row, axes};
use super::terms::{Pieces, terms};
use crate::text::is_missing;

const AXES: usize = 4;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Words {
    pieces: Pieces,
    pub(super) terms: Dictionary,
    /// The inverse document frequency of each term.
    rarities: Stored,
    /// For each term, its part in each axis.
    axes: Stored,
    /// The features of a missing cell.
    means: Stored,
    /// Prose is taken to have at least this norm and this logarithm of its length, or else each word
    /// of a short text would weigh more than any did in training.
    #[serde(default)]
    least: [f32; 2],
}

fn norm(row: &Row) -> f32 {
    row.iter()
        .map(|entry| entry.1 * entry.1)
        .sum::<f32>()
        .sqrt()
}

fn log_length(cell: &str) -> f64 {
    (cell.chars().count() as f64).ln_1p()
}

impl Words {
    /// Returns the row of each cell too.
    pub(super) fn learn(cells: &[&str], pieces: Pieces, most_terms: usize) -> (Self, Vec<Row>) {
        let distinct = |cell: &&str| {
            let mut keys = terms(cell, pieces);
            keys.dedup();
            keys
        };
        let keys = cells.par_iter().flat_map_iter(distinct).collect();
        let (terms, counts) = Dictionary::of(keys, 2, most_terms);
        let rarity = |&count: &u32| 1.0 + ((1 + cells.len()) as f32 / (1 + count) as f32).ln();
        let mut words = Self {
            pieces,
            terms,
            rarities: Stored::fixed(counts.iter().map(rarity)),
            axes: Stored::default(),
            means: Stored::default(),
            least: [0.0; 2],
        };
        if pieces == Pieces::Prose {
            let filled = || cells.par_iter().take(4096).filter(|cell| !is_missing(cell));
            let norms = filled().map(|cell| norm(&words.weighted(cell))).collect();
            words.least = [
                norms,
                filled().map(|cell| log_length(cell) as f32).collect(),
            ]
            .map(|mut all: Vec<f32>| {
                all.sort_by(f32::total_cmp);
                all.get(all.len() / 20)
                    .map_or(0.0, |least| (8.0 * least).floor() / 8.0)
            });
        }
        let rows = Vec::from_par_iter(cells.par_iter().map(|cell| words.row(cell)));
        let axes = axes(&rows, words.terms.len());
        // Ten times as large, to keep their digits.
        let axes = axes.iter().flat_map(|lanes| &lanes[..AXES]);
        words.axes = Stored::fixed(axes.map(|it| 10.0 * it));
        let (mut sums, mut features, mut count) =
            (vec![0.0; words.width()], vec![0.0; words.width()], 0.0);
        for (cell, row) in cells.iter().zip(&rows).filter(|it| !is_missing(it.0)) {
            words.encode(cell, row, &mut features);
            (sums.iter_mut().zip(&features)).for_each(|(sum, value)| *sum += value);
            count += 1.0;
        }
        words.means = Stored::fixed(sums.iter().map(|sum| (sum / f64::max(count, 1.0)) as f32));
        (words, rows)
    }

    /// The known terms of a cell, with their tf-idf.
    fn weighted(&self, cell: &str) -> Row {
        let entry = |run: &[u64]| {
            let term = self.terms.find(run[0])?;
            let rarity = self.rarities.get(term, WHOLE) as f32;
            Some((term as u32, (1.0 + (run.len() as f32).ln()) * rarity))
        };
        terms(cell, self.pieces)
            .chunk_by(u64::eq)
            .filter_map(entry)
            .collect()
    }

    /// As a vector whose length is the words' size in the joint regression, beside the 1 of a single
    /// value. Prose says more than a name.
    pub(super) fn row(&self, cell: &str) -> Row {
        let mut row = self.weighted(cell);
        let length = norm(&row).max(self.least[0]).max(1e-3);
        let size = 2.0 + 2.0 * f32::from(self.pieces == Pieces::Prose);
        row.iter_mut().for_each(|entry| entry.1 *= size / length);
        row
    }

    pub(super) fn width(&self) -> usize {
        AXES + usize::from(self.pieces == Pieces::Prose)
    }

    pub(super) fn names(&self, column: &str) -> impl Iterator<Item = String> {
        (0..self.width()).map(move |at| match at < AXES {
            true => format!("{column}: axis {} of its words", at + 1),
            false => format!("{column}: length"),
        })
    }

    /// `row` is that of the cell.
    pub(super) fn encode(&self, cell: &str, row: &Row, features: &mut [f64]) {
        for (at, feature) in features[..self.width()].iter_mut().enumerate() {
            let part = |&(term, value): &(u32, f32)| {
                f64::from(value) * self.axes.get(term as usize * AXES + at, WHOLE)
            };
            *feature = match at {
                _ if is_missing(cell) => self.means.get(at, WHOLE),
                AXES => log_length(cell).max(self.least[1].into()),
                _ => row.iter().map(part).sum(),
            };
        }
    }

    pub(super) fn is_sound(&self) -> bool {
        self.terms.is_sound()
            && self.least.iter().all(|it| it.is_finite())
            && self.rarities.has(self.terms.len())
            && self.axes.has(AXES * self.terms.len())
            && self.means.has(self.width())
    }
}
