//! Rows that repeat another, label and all, as after oversampling or a careless join.

use std::collections::HashMap;

use rayon::prelude::*;

use crate::supervised::examples::Examples;

const SAMPLE_ROWS: usize = 2048;
/// Where a row has more twins than this by chance, new rows repeat old ones too.
const MOST_CHANCE_TWINS: f64 = 0.1;
/// The same holds where more than this share of rows with equal columns differ in their labels.
const MOST_CONFLICTS: f64 = 0.25;

pub(super) fn mixed(value: u64) -> u64 {
    let value = (value ^ value >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    value ^ value >> 29
}

/// The hashes of a row's columns, and of those with its labels.
pub(super) fn keys(examples: &Examples, row: usize) -> [u64; 2] {
    let add = |hash: u64, value: f64| mixed(hash.wrapping_add(1) ^ (value + 0.0).to_bits());
    let columns = examples.row(row).iter().map(|&x| x.into()).fold(0, add);
    [
        columns,
        examples.labels(row).iter().copied().fold(columns, add),
    ]
}

pub(in crate::supervised) struct Copies {
    /// The first row that each row equals. Empty without copies.
    firsts: Vec<usize>,
    /// Whether a repeated row is a copy, and not what so few distinct values give by chance.
    pub(super) count: bool,
}

impl Copies {
    pub(super) fn among(all: &Examples) -> Self {
        let keys: Vec<_> = (0..all.len())
            .into_par_iter()
            .map(|row| keys(all, row))
            .collect();
        let (mut by_columns, mut by_all) = (HashMap::new(), HashMap::new());
        let (mut firsts, mut twins, mut conflicts) = (Vec::new(), 0.0, 0.0);
        for (row, &[columns, whole]) in keys.iter().enumerate() {
            let twin = *by_columns.entry(columns).or_insert(row);
            twins += f64::from(twin != row);
            conflicts += f64::from(keys[twin][1] != whole);
            firsts.push(*by_all.entry(whole).or_insert(row));
        }
        let count = twins == 0.0
            || conflicts <= MOST_CONFLICTS * twins
                && all.len() as f64 * chance(all) <= MOST_CHANCE_TWINS;
        if !count || by_all.len() == all.len() {
            firsts.clear();
        }
        Self { firsts, count }
    }

    pub fn first(&self, row: usize) -> usize {
        self.firsts.get(row).copied().unwrap_or(row)
    }

    pub(super) fn units(&self) -> Vec<u64> {
        self.firsts.iter().map(|&row| row as u64).collect()
    }
}

/// The chance that two rows are equal, if columns and labels were independent.
fn chance(all: &Examples) -> f64 {
    let rows = all.len().min(SAMPLE_ROWS);
    let of_column = |column: usize| {
        let value = |row| match column.checked_sub(all.width) {
            None => all.row(row)[column].into(),
            Some(label) => all.labels(row)[label],
        };
        let mut values = Vec::from_iter((0..rows).map(value));
        values.sort_by(f64::total_cmp);
        let ties = values.chunk_by(|a, b| a == b);
        ties.map(|ties| (ties.len() as f64 / rows as f64).powi(2))
            .sum::<f64>()
    };
    (0..all.width + all.label_count).map(of_column).product()
}
