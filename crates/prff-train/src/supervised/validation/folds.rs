//! Disjoint sets of held-out rows. Each candidate is fitted once without each.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hasher};

use crate::supervised::examples::Examples;
use crate::supervised::recipe::{MOST_FOLD_ROWS, SMALL_ROWS};

pub(super) trait Scheme: Sync {
    /// `None` if the rows lack what the scheme goes by.
    fn parts(&self, all: &Examples) -> Option<Parts>;
}

/// A division of the rows. The first `folds` of its `count` parts are held out.
#[derive(Default)]
pub(super) struct Parts {
    pub of_row: Vec<usize>,
    pub count: usize,
    pub folds: usize,
}

impl Parts {
    /// As many as suit these rows, which are all in the first.
    pub fn for_rows(rows: usize) -> Self {
        let (folds, count) = match rows {
            0..=3 => (0, 1),
            4..=SMALL_ROWS => (rows.min(6), rows.min(6)),
            _ => (4, rows.div_ceil(MOST_FOLD_ROWS).max(8)),
        };
        Self {
            of_row: vec![0; rows],
            count,
            folds,
        }
    }
}

pub(in crate::supervised) struct Folds {
    part: Vec<usize>,
    pub held: Vec<Vec<usize>>,
    /// The rows of all folds, one fold after the other.
    pub examples: Examples,
    /// Rows that no fold holds, from which all folds may learn alike.
    pub spare: Vec<usize>,
}

impl Folds {
    pub(super) fn new(
        all: &Examples,
        Parts {
            of_row: part,
            folds,
            ..
        }: Parts,
    ) -> Self {
        let rows = || 0..all.len();
        let members = |fold| rows().filter(|&row| part[row] == fold).collect();
        let held: Vec<Vec<usize>> = (0..folds).map(members).collect();
        Self {
            examples: all.select(&held.concat()),
            spare: rows().filter(|&row| part[row] >= folds).collect(),
            part,
            held,
        }
    }

    pub fn len(&self) -> usize {
        self.held.len()
    }

    /// Whether the fit for a fold sees a row. The fit after the last fold's sees all.
    pub fn trains_on(&self, fold: usize, row: usize) -> bool {
        fold == self.len() || self.part[row] != fold
    }

    pub fn training(&self, fold: usize) -> Vec<usize> {
        (0..self.part.len())
            .filter(|&row| self.trains_on(fold, row))
            .collect()
    }

    /// The held-out rows of which the fit for their fold sees a copy, label and all.
    pub fn repeated(&self, all: &Examples) -> usize {
        let key = |row| {
            let mut hasher = DefaultHasher::new();
            all.row(row)
                .iter()
                .for_each(|value| hasher.write_u32(value.to_bits()));
            (0..all.outputs).for_each(|at| hasher.write_u64(all.target(row, at).to_bits()));
            hasher.finish()
        };
        let held = Vec::from_iter(
            self.held
                .iter()
                .flatten()
                .map(|&row| (key(row), self.part[row])),
        );
        // `None` for a row that several parts have.
        let mut parts: HashMap<_, _> = held.iter().map(|&(key, part)| (key, Some(part))).collect();
        for (row, &part) in self.part.iter().enumerate() {
            if let Some(only) = parts.get_mut(&key(row)) {
                only.take_if(|only| *only != part);
            }
        }
        held.iter().filter(|(key, _)| parts[key].is_none()).count()
    }
}
