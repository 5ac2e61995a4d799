//! Each row's nearest centre, without the matrix of all distances.

use pulp::Simd;

use super::product::{Line, Metric, PANEL, Panels, View};
use super::run_all;
use super::simd::{Lanes, vectorised};

const BLOCK_ROWS: usize = 96;

/// For each of `rows`, the first of the nearest columns of `centres`, and its squared distance.
pub(crate) fn nearest(rows: &[f32], centres: &Panels) -> Vec<(usize, f32)> {
    let width = centres.depth();
    let work = rows.len() / width * centres.columns() * (width + 8);
    let blocks = rows.chunks(BLOCK_ROWS * width).collect();
    let found = run_all(blocks, work, |rows: &[f32]| {
        let mut found = vec![(0, f32::INFINITY); rows.len() / width];
        let mut tile = [Line::ZERO; BLOCK_ROWS];
        for panel in 0..centres.count() {
            centres.fill(Metric::Squared, View::new(rows, width), panel, &mut tile);
            let (first, used) = (panel * PANEL, centres.width(panel));
            if used < PANEL {
                tile.iter_mut()
                    .for_each(|line| line.0[used..].fill(f32::MAX));
            }
            vectorised!(improve(&tile, first, &mut found));
        }
        found
    });
    found.concat()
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
    fn it_finds_the_first_of_the_nearest_centres() {
        let numbers = |count: usize, by: usize| (0..count).map(move |i| (i * i * by % 23) as f32);
        let rows = Vec::from_iter(numbers(3 * 200, 5));
        for count in [1, 13, 48, 101] {
            let centres = Vec::from_iter(numbers(3 * count, 7));
            let expected = rows.chunks(3).map(|row| {
                let gap = |c: &[f32]| c.iter().zip(row).map(|(a, b)| (a - b).powi(2)).sum::<f32>();
                let gaps = centres.chunks(3).map(gap).enumerate();
                gaps.min_by(|a, b| a.1.total_cmp(&b.1)).unwrap()
            });
            let found = nearest(&rows, &Panels::new(View::new(&centres, 3).t()));
            assert_eq!(found, Vec::from_iter(expected));
        }
    }
}
