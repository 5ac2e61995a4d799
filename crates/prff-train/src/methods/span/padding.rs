//! Made-up rows, for data with too few for its features.
//!
//! A few hundred features can fit a few hundred rows exactly, and then miss the next ones. But the
//! kernel is known everywhere, so rows near the real ones teach as much as real ones do.

use rand::RngExt;
use rayon::prelude::*;

use crate::Rows;
use crate::fit::problem::Problem;
use crate::numeric::random::{Purpose, Random};

const ROWS_PER_FEATURE: usize = 40;
const MOST_ROWS: usize = 20_480;
const MOST_VALUES: usize = 1 << 24;
/// A neighbour is the nearest of this many random rows.
const CANDIDATES: usize = 10;
/// The same where the rows lie on a curve or a surface, which a long move would leave.
const CANDIDATES_IF_THIN: usize = 80;
/// Rows are thin if the nearest of the many is this much nearer, in squared distance, than the
/// nearest of the few. In k dimensions the factor is 8^(2/k), so this is from 2½ down.
const THIN: f32 = 5.3;
const PROBED_ROWS: usize = 101;

/// The training rows, and after them copies that are each moved by half the difference of two
/// neighbours. `None` if there are enough, or if the kernel is the caller's own, which need not be
/// defined between the rows.
pub(super) fn padded(problem: &Problem<'_>) -> Option<Vec<f32>> {
    let (rows, width) = (problem.train, problem.train.width());
    let wanted = (ROWS_PER_FEATURE * problem.config.basis_size()).min(MOST_ROWS);
    let added = wanted.min(MOST_VALUES / width).saturating_sub(rows.len());
    if added == 0 || problem.standard.is_none() {
        return None;
    }
    let mut random = Random::new(problem.config.seed, Purpose::Padding);
    let mut draw =
        |count: usize| Vec::from_iter((0..count).map(|_| random.0.random_range(0..rows.len())));
    let mut gains = Vec::from_iter(rows.head(PROBED_ROWS).iter().map(|own| {
        let [few, many] = [CANDIDATES, CANDIDATES_IF_THIN].map(&mut draw);
        distance(own, neighbour(rows, own, &few)) / distance(own, neighbour(rows, own, &many))
    }));
    gains.sort_by(f32::total_cmp);
    let is_thin = gains[gains.len() / 2] > THIN;
    let candidates = if is_thin {
        CANDIDATES_IF_THIN
    } else {
        CANDIDATES
    };
    let picks = draw(2 * added * candidates);
    let mut values = rows.values().to_vec();
    values.resize((rows.len() + added) * width, 0.0);
    let targets = values[rows.values().len()..].par_chunks_exact_mut(width);
    let tasks = targets.zip(picks.par_chunks_exact(2 * candidates));
    tasks.enumerate().for_each(|(index, (target, picks))| {
        let own = rows.row(index % rows.len());
        let [y, z] =
            [&picks[..candidates], &picks[candidates..]].map(|picks| neighbour(rows, own, picks));
        for (column, value) in target.iter_mut().enumerate() {
            *value = own[column] + (y[column] - z[column]) / 2.0;
        }
    });
    Some(values)
}

/// The nearest of the picked rows that differs from `own`, or else `own`.
fn neighbour<'a>(rows: Rows<'a>, own: &'a [f32], picks: &[usize]) -> &'a [f32] {
    let scored = picks
        .iter()
        .map(|&pick| (distance(own, rows.row(pick)), pick));
    let others = scored.filter(|&(distance, _)| distance > 0.0);
    let nearest = others.min_by(|a, b| a.0.total_cmp(&b.0));
    nearest.map_or(own, |(_, pick)| rows.row(pick))
}

fn distance(x: &[f32], y: &[f32]) -> f32 {
    x.iter().zip(y).map(|(a, b)| (a - b) * (a - b)).sum()
}
