//! k-means for sparse rows, with centres that are pruned to stay sparse.

use prff_model::StandardKernel;
use rayon::prelude::*;

use super::{Row, SparseLandmarks, sort_and_merge};
use crate::Result;

/// A centre keeps its largest values, at most this many times as many as a row has. On text, four
/// times as many again lower the Gram error by about 1%.
pub(super) const ROW_LENGTHS: usize = 4;
const SHORTEST_LENGTH: usize = 16;

/// How a row finds its centre.
#[derive(Clone, Copy)]
pub(super) enum Nearest {
    Distance,
    /// By distance, most documents join the shortest centre, whatever their words.
    Angle,
}

/// Starts from the first `count` rows. `each_round` may cancel.
pub(super) fn centres(
    kernel: StandardKernel,
    rows: &[Row],
    count: usize,
    nearest: Nearest,
    rounds: usize,
    each_round: &mut dyn FnMut() -> Result<()>,
) -> Result<Vec<Row>> {
    let kept = ROW_LENGTHS * row_length(rows);
    let mut centres = rows[..count].to_vec();
    for _ in 0..rounds {
        each_round()?;
        let mut members = vec![Vec::new(); count];
        let index = SparseLandmarks::new(kernel, &centres);
        for (row, centre) in rows.iter().zip(assigned(&index, rows, nearest)) {
            members[centre].push(row);
        }
        let clusters = centres.par_iter_mut().zip(members);
        (clusters.filter(|(_, members)| !members.is_empty()))
            .for_each(|(centre, members)| *centre = pruned_mean(&members, kept));
    }
    Ok(centres)
}

pub(super) fn row_length(rows: &[Row]) -> usize {
    (rows.iter().map(Vec::len).sum::<usize>() / rows.len()).max(SHORTEST_LENGTH)
}

/// Keeps the largest values.
pub(super) fn pruned(mut row: Row, kept: usize) -> Row {
    if row.len() > kept {
        row.select_nth_unstable_by(kept, |a, b| b.1.abs().total_cmp(&a.1.abs()));
        row.truncate(kept);
        row.sort_unstable_by_key(|entry| entry.0);
    }
    row
}

fn assigned(index: &SparseLandmarks, rows: &[Row], nearest: Nearest) -> Vec<usize> {
    let score = |&mass: &f32| match nearest {
        Nearest::Distance => (2.0, mass),
        Nearest::Angle => (mass.max(f32::MIN_POSITIVE).sqrt().recip(), 0.0),
    };
    let lines: Vec<(f32, f32)> = index.masses().iter().map(score).collect();
    let best = |overlaps: &mut Vec<f32>, (at, row): (usize, &Row)| {
        index.overlaps(row, overlaps);
        let pairs = overlaps.iter().zip(&lines);
        let scores = pairs.map(|(overlap, (slope, cost))| overlap * slope - cost);
        // Rows that share no column with any centre are spread over all of them.
        let own = at % lines.len();
        let start = (own, overlaps[own] * lines[own].0 - lines[own].1);
        let better =
            |best: (usize, f32), next: (usize, f32)| if next.1 > best.1 { next } else { best };
        scores.enumerate().fold(start, better).0
    };
    let rows = rows.par_iter().enumerate();
    rows.map_init(|| vec![0.0; lines.len()], best).collect()
}

fn pruned_mean(members: &[&Row], kept: usize) -> Row {
    let entries = members.iter().flat_map(|row| row.iter());
    let mut sums: Vec<(u32, f64)> = entries.map(|&(at, value)| (at, value.into())).collect();
    sort_and_merge(&mut sums);
    let mean = |&(column, sum): &(u32, f64)| (column, (sum / members.len() as f64) as f32);
    pruned(sums.iter().map(mean).collect(), kept)
}
