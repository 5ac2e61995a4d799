//! Disjoint sets of held-out rows. Each candidate is fitted once without each.

use std::collections::HashSet;

use rayon::prelude::*;

use super::copies::{Copies, keys};
use super::scheme::Division;
use crate::supervised::examples::Examples;
use crate::supervised::recipe::{MOST_FOLD_ROWS, SMALL_ROWS};

pub(in crate::supervised) struct Folds {
    /// What the rows are held out by.
    pub name: &'static str,
    pub held: Vec<Vec<usize>>,
    /// The rows of all folds, one fold after the other. Their groups are their units.
    pub examples: Examples,
    /// The same with the common rows that no fold holds, half before them and half after.
    pub with_common: Examples,
    /// Rows from which all folds may learn alike, if there are many.
    pub spare: Vec<usize>,
    /// For each row, the set of rows that it is not independent of. Or empty.
    pub units: Vec<u64>,
    pub copies: Copies,
    /// Whether a held-out row is kept from more than itself and its copies.
    pub is_blocked: bool,
    barriers: Vec<Barrier>,
    /// For each row of the first shard, a bit for each fold whose fit sees it.
    seen_by: Vec<u8>,
}

/// What is kept from a fold's fit, in any share.
struct Barrier {
    groups: HashSet<u64>,
    copies: HashSet<u64>,
    start: f64,
}

/// A network's place among the folds.
#[derive(Clone, Copy)]
pub(in crate::supervised) struct Role {
    /// The fold that it predicts, or the number of folds if it trains on all rows.
    pub fold: usize,
    /// Whether it is a part of the model.
    pub is_kept: bool,
}

impl Folds {
    pub(super) fn new(all: &Examples, division: Division, copies: Copies) -> Self {
        let Division {
            name,
            mut held,
            common,
            starts,
            units,
            factors,
            mixes_groups,
        } = division;
        held.retain(|rows| !rows.is_empty());
        let barrier = |(fold, rows): (usize, &Vec<usize>)| {
            let (rows, groups) = (
                rows.iter(),
                if mixes_groups { &[] } else { &all.groups[..] },
            );
            Barrier {
                groups: rows
                    .clone()
                    .filter_map(|&row| groups.get(row).copied())
                    .collect(),
                // An earlier row that equals a later one is no copy of it.
                copies: (rows.filter(|_| copies.count && starts.is_empty()))
                    .map(|&row| keys(all, row)[1])
                    .collect(),
                start: starts.get(fold).copied().unwrap_or(f64::INFINITY),
            }
        };
        let barriers: Vec<_> = held.iter().enumerate().map(barrier).collect();
        let mut seen_by = seen_by(&barriers, all);
        for (fold, rows) in held.iter_mut().enumerate() {
            rows.iter().for_each(|&row| seen_by[row] &= !(1 << fold));
            // Where every other row is a copy, only the groups can be kept apart.
            if seen_by.iter().all(|bits| bits >> fold & 1 == 0) {
                seen_by.iter_mut().for_each(|bits| *bits |= 1 << fold);
                rows.iter().for_each(|&row| seen_by[row] &= !(1 << fold));
            }
            // Only groups and stretches of time can be this large. Their rows are in random order.
            rows.truncate(2 * MOST_FOLD_ROWS);
        }
        let (rows, (early, late)) = (held.concat(), common.split_at(common.len() / 2));
        let [examples, with_common] = [rows.clone(), [early, &rows, late].concat()].map(|rows| {
            let mut examples = all.select(&rows);
            examples.groups =
                Vec::from_iter(rows.iter().filter_map(|&row| units.get(row).copied()));
            let factors = rows.iter().filter_map(|&row| factors.get(row));
            (examples.weights.iter_mut().zip(factors)).for_each(|(weight, by)| *weight *= by);
            examples
        });
        let everyone = !(u8::MAX << held.len());
        let spare =
            Vec::from_iter((0..all.len()).filter(|&row| seen_by[row] & everyone == everyone));
        Self {
            spare: if all.len() > SMALL_ROWS && 4 * spare.len() >= all.len() {
                spare
            } else {
                Vec::new()
            },
            is_blocked: !(all.groups.is_empty() && starts.is_empty()),
            name,
            held,
            examples,
            with_common,
            units,
            copies,
            barriers,
            seen_by,
        }
    }

    pub fn len(&self) -> usize {
        self.held.len()
    }

    /// Whether the fit for a fold sees a row of the first shard. The fit after the last fold's sees
    /// all.
    pub fn trains_on(&self, fold: usize, row: usize) -> bool {
        self.seen_by[row] >> fold & 1 == 1
    }

    pub fn training(&self, fold: usize) -> Vec<usize> {
        Vec::from_iter((0..self.seen_by.len()).filter(|&row| self.trains_on(fold, row)))
    }

    /// For each row of the share at `index`, a bit for each fit that sees it.
    pub fn seen_in(&self, share: &Examples, index: usize) -> Vec<u8> {
        match index {
            0 => self.seen_by.clone(),
            _ => seen_by(&self.barriers, share),
        }
    }

    /// At least two networks, so that their average is steadier than one. Those that stop before
    /// the latest rows would serve a forecast badly, so others are kept in their place.
    pub fn roles(&self) -> Vec<Role> {
        let is_timed = self
            .barriers
            .iter()
            .any(|barrier| barrier.start.is_finite());
        let role = |fold, is_kept| Role { fold, is_kept };
        let mut roles =
            Vec::from_iter((0..self.len().max(2)).map(|at| role(at % self.len(), !is_timed)));
        if is_timed {
            roles.extend([role(self.len(), true); 2]);
        }
        roles
    }

    /// Where a fold's rows are among the [`examples`](Self::examples).
    pub fn places(&self, fold: usize) -> Vec<usize> {
        let first: usize = self.held[..fold].iter().map(Vec::len).sum();
        Vec::from_iter(first..first + self.held[fold].len())
    }

    /// The held-out rows of which the fit for their fold sees a copy, label and all.
    pub fn repeated(&self, all: &Examples) -> usize {
        let keys: Vec<u64> = (0..all.len())
            .into_par_iter()
            .map(|row| keys(all, row)[1])
            .collect();
        let of_fold = |(fold, held): (usize, &Vec<usize>)| {
            let mut unseen: HashSet<u64> = held.iter().map(|&row| keys[row]).collect();
            for row in self.training(fold) {
                unseen.remove(&keys[row]);
            }
            held.iter()
                .filter(|&&row| !unseen.contains(&keys[row]))
                .count()
        };
        self.held.iter().enumerate().map(of_fold).sum()
    }
}

fn seen_by(barriers: &[Barrier], share: &Examples) -> Vec<u8> {
    let of_row = |row: usize| {
        let key = keys(share, row)[1];
        let bars = |barrier: &Barrier| {
            barrier.copies.contains(&key)
                || share
                    .groups
                    .get(row)
                    .is_some_and(|it| barrier.groups.contains(it))
                || share
                    .times
                    .get(row)
                    .is_some_and(|&time| time >= barrier.start)
        };
        let barred = barriers
            .iter()
            .enumerate()
            .filter(|(_, barrier)| bars(barrier));
        barred.fold(u8::MAX, |bits, (fold, _)| bits & !(1 << fold))
    };
    (0..share.len()).into_par_iter().map(of_row).collect()
}
