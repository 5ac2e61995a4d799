//! Rows dealt out class by class, which gives each fold its quota of a rare one.

use super::copies::Copies;
use super::scheme::{Division, Scheme, folds_and_parts};
use crate::Result;
use crate::supervised::examples::Examples;
use crate::supervised::recipe::{ALL_QUOTAS, CLASS_QUOTA, COMMON_COPIES, COMMON_PARTS};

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
        let mut counts = vec![0; all.len()];
        (0..all.len()).for_each(|row| counts[copies.first(row)] += 1);
        let mut is_common = vec![false; all.len()];
        for class in classes() {
            let usual = class.iter().map(|&row| counts[row]).sum::<usize>() / class.len();
            let most = (COMMON_COPIES * usual).max(all.len() / parts / COMMON_PARTS);
            let own = (class.len() / quota).clamp(parts.min(folds.max(2) + 1), parts);
            for &row in class {
                is_common[row] = counts[row] > most;
                (part[row], factors[row]) = (turn % own, own as f64 / parts as f64);
                turn += 1;
            }
        }
        let rows = || 0..all.len();
        let (common, others): (Vec<_>, Vec<_>) =
            rows().partition(|&row| is_common[copies.first(row)]);
        let members = |fold| {
            let is_member = |row: &usize| part[copies.first(*row)] == fold;
            others.iter().copied().filter(is_member).collect()
        };
        Some(Ok(Division {
            name: "rows",
            held: (0..folds).filter(|_| parts > 1).map(members).collect(),
            common: common[..common.len() * folds / parts].to_vec(),
            units: copies.units(),
            factors: rows().map(|row| factors[copies.first(row)]).collect(),
            ..Division::default()
        }))
    }
}
