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
    let gains = Vec::from_iter(
        index
            .masses()
            .iter()
            .map(|mass| -mass.max(f32::MIN_POSITIVE).sqrt().recip()),
    );
    let best = |costs: &mut Vec<f32>, (at, row): (usize, &Row)| {
        match nearest {
            Nearest::Distance => index.distances(row, costs),
            Nearest::Angle => {
                index.overlaps(row, costs);
                costs
                    .iter_mut()
                    .zip(&gains)
                    .for_each(|(cost, gain)| *cost *= gain);
            }
        }
        // Rows that share no column with any centre are spread over all of them.
        let better = |best: usize, next: usize| {
            if costs[next] < costs[best] {
                next
            } else {
                best
            }
        };
        (0..gains.len()).fold(at % gains.len(), better)
    };
    let rows = rows.par_iter().enumerate();
    rows.map_init(|| vec![0.0; gains.len()], best).collect()
}

/// Landmarks that give no row away: one that is nearly a single row is blended with the next two,
/// and none keeps a column that only one row has.
pub(super) fn blended(kernel: StandardKernel, landmarks: Vec<Row>, rows: &[Row]) -> Vec<Row> {
    let (index, kept) = (
        SparseLandmarks::new(kernel, rows),
        ROW_LENGTHS * row_length(rows),
    );
    let mut columns = Vec::from_iter(rows.iter().flatten().map(|entry| entry.0));
    columns.par_sort_unstable();
    let is_shared =
        |column: u32| columns.get(columns.partition_point(|&it| it < column) + 1) == Some(&column);
    let blend = |gaps: &mut Vec<f32>, mut landmark: Row| {
        index.distances(&landmark, gaps);
        let mut order = Vec::from_iter(0..rows.len());
        let by_gap = |a: &usize, b: &usize| gaps[*a].total_cmp(&gaps[*b]);
        if rows.len() > 2 {
            order.select_nth_unstable_by(2, by_gap).0.sort_by(by_gap);
        }
        if let [own, second, third, ..] = order[..]
            && gaps[own] < 0.1 * gaps[second]
        {
            landmark = pruned_mean(&[own, own, second, third].map(|at| &rows[at]), kept);
        }
        landmark.retain(|entry| is_shared(entry.0));
        landmark
    };
    landmarks
        .into_par_iter()
        .map_init(|| vec![0.0; rows.len()], blend)
        .collect()
}

fn pruned_mean(members: &[&Row], kept: usize) -> Row {
    let entries = members.iter().flat_map(|row| row.iter());
    let mut sums: Vec<(u32, f64)> = entries.map(|&(at, value)| (at, value.into())).collect();
    sort_and_merge(&mut sums);
    let mean = |&(column, sum): &(u32, f64)| (column, (sum / members.len() as f64) as f32);
    pruned(sums.iter().map(mean).collect(), kept)
}
