//! k-means for sparse rows, with centres that are pruned to stay sparse.

use prff_model::StandardKernel;
use prff_model::internal::SparseLandmarks;
use rayon::prelude::*;

use super::{Row, merge};
use crate::Result;

/// A centre keeps its largest values, this many times as many as a row has. On text, four times
/// as many again lower the Gram error by about 1%.
const ROW_LENGTHS: usize = 4;
const FEWEST_KEPT: usize = 64;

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
    let values: usize = rows.iter().map(Vec::len).sum();
    let kept = (ROW_LENGTHS * values / rows.len()).max(FEWEST_KEPT);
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
    sums.sort_unstable_by_key(|entry| entry.0);
    merge(&mut sums);
    if sums.len() > kept {
        sums.select_nth_unstable_by(kept, |a, b| b.1.abs().total_cmp(&a.1.abs()));
        sums.truncate(kept);
        sums.sort_unstable_by_key(|entry| entry.0);
    }
    let mean = |&(column, sum): &(u32, f64)| (column, (sum / members.len() as f64) as f32);
    sums.iter().map(mean).collect()
}
