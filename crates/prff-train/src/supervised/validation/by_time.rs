//! The latest stretches held out, each predicted from the rows before it.

use super::copies::{Copies, mixed};
use super::scheme::{Division, Scheme};
use crate::supervised::examples::Examples;
use crate::supervised::recipe::{LARGE_ROWS, TIME_PARTS};
use crate::{Error, Result};

pub(super) struct ByTime;

impl Scheme for ByTime {
    fn divide(&self, all: &Examples, _: &Copies) -> Option<Result<Division>> {
        all.times.first().filter(|_| all.len() > 3)?;
        let (rows, mut sorted) = (all.len(), all.times.clone());
        sorted.sort_by(f64::total_cmp);
        let Some(&second) = sorted.iter().find(|&&time| time > sorted[0]) else {
            let cause = "all rows have one time, so no later ones can be held out: give several \
                         times, or none";
            return Some(Err(Error::Unsupported(cause.to_owned())));
        };
        let folds = if rows > LARGE_ROWS { 1 } else { TIME_PARTS / 2 };
        let start = |part: usize| sorted[part * rows / TIME_PARTS].max(second);
        let mut starts = Vec::from_iter((TIME_PARTS - folds..TIME_PARTS).map(start));
        starts.dedup();
        let fold_of = |row: usize| {
            starts
                .partition_point(|&start| start <= all.times[row])
                .checked_sub(1)
        };
        let members = |fold| {
            (0..rows)
                .filter(|&row| fold_of(row) == Some(fold))
                .collect()
        };
        let stretches: Vec<Vec<usize>> = (0..starts.len()).map(members).collect();

        // With groups too, a third of them are new to each stretch, if that leaves rows on both sides.
        let is_new = |fold: usize, row: usize| mixed(all.groups[row]) as usize % 3 == fold % 3;
        let narrowed = |(fold, stretch): (usize, &Vec<usize>)| {
            all.groups.first()?;
            (0..rows).find(|&row| all.times[row] < starts[fold] && !is_new(fold, row))?;
            let held = stretch.iter().copied().filter(|&row| is_new(fold, row));
            Some(Vec::from_iter(held)).filter(|held| !held.is_empty())
        };
        let narrow: Option<Vec<_>> = stretches.iter().enumerate().map(narrowed).collect();
        // Neighbours in time are alike, so runs of them count as one.
        let run = rows.isqrt().div_ceil(2);
        let unit = |&time: &f64| (sorted.partition_point(|&other| other < time) / run) as u64;
        Some(Ok(Division {
            common: Vec::new(),
            name: if narrow.is_some() {
                "groups and time"
            } else {
                "time"
            },
            units: match narrow {
                Some(_) => all.groups.clone(),
                None => all.times.iter().map(unit).collect(),
            },
            mixes_groups: narrow.is_none(),
            held: narrow.unwrap_or(stretches),
            starts,
            factors: Vec::new(),
        }))
    }
}
