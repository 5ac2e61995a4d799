//! Rows dealt out class by class, which gives each fold its share of a rare one.

use super::folds::{Parts, Scheme};
use crate::supervised::examples::Examples;

pub(super) struct Stratified;

impl Scheme for Stratified {
    fn parts(&self, all: &Examples) -> Option<Parts> {
        let mut parts = Parts::for_rows(all.len());
        let mut order: Vec<usize> = (0..all.len()).collect();
        order.sort_by_key(|&row| all.objective().stratum(all.labels(row)[0]));
        for (turn, row) in order.into_iter().enumerate() {
            parts.of_row[row] = turn % parts.count;
        }
        Some(parts)
    }
}
