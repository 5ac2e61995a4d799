//! Each row's nearest centre, without the matrix of all distances.

use pulp::Simd;

use super::product::{Line, Metric, PANEL, Panels, View};
use super::simd::{Lanes, vectorised};
use super::tasks::run_all;

const BLOCK_ROWS: usize = 96;
/// From this width on, a product is so much faster than squared differences that it pays for
/// checking its answer.
const NARROWEST_BY_PRODUCT: usize = 48;
/// A product can miss the nearest centre of a row whose squared norm is this many times its gap.
const MOST_CANCELLED: f32 = 1000.0;

/// For each of `rows`, a nearest of `centres`, and its squared distance.
pub(crate) fn nearest(rows: &[f32], centres: &[f32], width: usize) -> Vec<(usize, f32)> {
    let panels = Panels::new(View::new(centres, width).t());
    let origin = vec![0.0; width];
    // The nearest centre has the largest x·c − ‖c‖²/2.
    let halves = (width >= NARROWEST_BY_PRODUCT).then(|| {
        let half = |centre| gap(centre, &origin) / 2.0;
        Panels::row(&Vec::from_iter(centres.chunks_exact(width).map(half)))
    });
    let work = rows.len() / width * panels.columns() * (width + 8);
    let blocks = rows.chunks(BLOCK_ROWS * width).collect();
    let found = run_all(blocks, work, |rows: &[f32]| {
        let mut found = search(rows, &panels, halves.as_ref());
        if halves.is_some() {
            let (mut doubted, mut again) = (Vec::new(), Vec::new());
            for (row, best) in rows.chunks_exact(width).zip(&mut found) {
                best.1 = gap(row, &centres[best.0 * width..][..width]);
                let is_sure = gap(row, &origin) / MOST_CANCELLED < best.1 && best.1.is_finite();
                if !is_sure && best.1 != 0.0 {
                    doubted.push(best);
                    again.extend_from_slice(row);
                }
            }
            if !again.is_empty() {
                let exact = doubted.into_iter().zip(search(&again, &panels, None));
                exact.for_each(|(best, exact)| *best = exact);
            }
        }
        found
    });
    found.concat()
}

/// The first centre with the least squared distance, or with `halves`, the least ‖c‖²/2 − x·c.
fn search(rows: &[f32], centres: &Panels, halves: Option<&Panels>) -> Vec<(usize, f32)> {
    let width = centres.depth();
    let metric = halves.map_or(Metric::Squared, |_| Metric::Dot);
    let mut found = vec![(0, f32::INFINITY); rows.len() / width];
    let mut tile = [Line::ZERO; BLOCK_ROWS];
    let tile = &mut tile[..found.len()];
    for panel in 0..centres.count() {
        centres.fill(metric, View::new(rows, width), panel, tile);
        let (first, used) = (panel * PANEL, centres.width(panel));
        for line in tile.iter_mut() {
            if let Some(halves) = halves {
                let pairs = line.0.iter_mut().zip(&halves.lines(panel)[0].0);
                pairs.for_each(|(product, half)| *product = half - *product);
            }
            line.0[used..].fill(f32::MAX);
        }
        vectorised!(improve(tile, first, &mut found));
    }
    found
}

/// The squared distance, in several sums at once.
fn gap(x: &[f32], y: &[f32]) -> f32 {
    let ((xs, x_rest), (ys, y_rest)) = (x.as_chunks::<16>(), y.as_chunks::<16>());
    let mut sums = [0.0; 16];
    for (x, y) in xs.iter().zip(ys) {
        (0..16).for_each(|at| sums[at] += (x[at] - y[at]).powi(2));
    }
    let rest = x_rest.iter().zip(y_rest).map(|(x, y)| (x - y).powi(2));
    sums.into_iter().chain(rest).sum()
}

#[inline(always)]
fn improve<S: Simd>(simd: S, tile: &[Line], first: usize, found: &mut [(usize, f32)]) {
    for (line, best) in tile.iter().zip(found) {
        let mut lowest = Lanes::load(simd, &line.0);
        for column in (Lanes::<S>::COUNT..PANEL).step_by(Lanes::<S>::COUNT) {
            lowest = lowest.min(Lanes::load(simd, &line.0[column..]));
        }
        let lowest = lowest.least();
        if lowest < best.1 && lowest < f32::MAX {
            let place = line.0.iter().position(|&distance| distance == lowest);
            *best = (first + place.unwrap_or(0), lowest);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_finds_the_nearest_centres_of_narrow_wide_and_far_rows() {
        for (width, offset) in [(3, 0.0), (70, 0.0), (70, 50_000.0)] {
            let numbers = |count: usize, by: usize| {
                Vec::from_iter((0..count * width).map(|i| (i * i * by % 1009 % 23) as f32 + offset))
            };
            let rows = numbers(200, 5);
            for count in [1, 13, 48, 101] {
                let centres = numbers(count, 7);
                let expected = rows.chunks(width).map(|row| {
                    let gap = |c: &[f32]| c.iter().zip(row).map(|(a, b)| (a - b).powi(2)).sum();
                    let gaps = centres.chunks(width).map(gap).enumerate();
                    gaps.min_by(|a: &(usize, f32), b| a.1.total_cmp(&b.1))
                });
                let expected = Vec::from_iter(expected.flatten());
                assert_eq!(nearest(&rows, &centres, width), expected);
            }
        }
    }
}
