//! Rows dealt out class by class, which gives each fold its quota of a rare one.

use super::copies::Copies;
use super::scheme::{Division, Scheme, folds_and_parts};
use crate::Result;
use crate::supervised::examples::Examples;
use crate::supervised::recipe::{ALL_QUOTAS, CLASS_QUOTA};

pub(super) struct Stratified;

impl Scheme for Stratified {
    fn divide(&self, all: &Examples, copies: &Copies) -> Option<Result<Division>> {
        let strata = all.strata();
        let mut order = Vec::from_iter((0..all.len()).filter(|&row| copies.first(row) == row));
        order.sort_by_key(|&row| strata[row]);
        let (folds, parts) = folds_and_parts(all);
        let (folds, parts) = (folds.min(order.len()), parts.min(order.len()));
        let classes = || order.chunk_by(|&a, &b| strata[a] == strata[b]);
        let quota = (ALL_QUOTAS / classes().count()).clamp(1, CLASS_QUOTA);
        let (mut part, mut factors, mut turn) = (vec![0; all.len()], vec![1.0; all.len()], 0);
        for class in classes() {
            let own = (class.len() / quota).clamp(parts.min(folds.max(2) + 1), parts);
            for &row in class {
                (part[row], factors[row]) = (turn % own, own as f64 / parts as f64);
                turn += 1;
            }
        }
        let rows = || 0..all.len();
        let members = |fold| {
            rows()
                .filter(|&row| part[copies.first(row)] == fold)
                .collect()
        };
        Some(Ok(Division {
            name: "rows",
            held: (0..folds).filter(|_| parts > 1).map(members).collect(),
            units: copies.units(),
            factors: rows().map(|row| factors[copies.first(row)]).collect(),
            ..Division::default()
        }))
    }
}
