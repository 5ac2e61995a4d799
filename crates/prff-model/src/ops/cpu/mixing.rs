//! The product with a layer's mixing matrix.

use super::product::{Line, Metric, PANEL, Panels, View, fill_tile, strip_columns};

/// A matrix in strips of columns. Each strip ends at its last row that is not zero, which
/// halves the work of a triangular matrix.
#[derive(Clone, Debug)]
pub(super) struct Mixing {
    strips: Vec<Vec<Line>>,
    depth: usize,
    pub size: usize,
    /// The largest sum of a column's absolute values.
    pub gain: f32,
}

impl Mixing {
    pub fn new(matrix: &[f32], depth: usize) -> Self {
        let size = matrix.len() / depth;
        let strip = |first: usize| {
            let part = View::new(matrix, size).columns(first, strip_columns().min(size - first));
            let panel = Panels::new(part);
            let is_used = |line: &Line| line.0.iter().any(|&value| value != 0.0);
            let last = panel.lines(0).iter().rposition(is_used);
            panel.lines(0)[..last.map_or(0, |last| last + 1)].to_vec()
        };
        let mut sums = vec![0.0; size];
        for row in matrix.chunks_exact(size) {
            let pairs = sums.iter_mut().zip(row);
            pairs.for_each(|(sum, value)| *sum += value.abs());
        }
        Self {
            strips: (0..size).step_by(strip_columns()).map(strip).collect(),
            depth,
            size,
            gain: sums.into_iter().max_by(f32::total_cmp).unwrap_or(0.0),
        }
    }

    /// Writes `features` times the matrix. `tile` has a line for each row.
    pub fn apply(&self, features: &[f32], tile: &mut [Line], output: &mut [f32]) {
        let firsts = (0..self.size).step_by(strip_columns());
        for (first, strip) in firsts.zip(&self.strips) {
            let width = strip_columns().min(self.size - first);
            let left = View::new(features, self.depth).columns(0, strip.len());
            fill_tile(Metric::Dot, left, strip, width, tile);
            for (line, row) in tile.iter().zip(output.chunks_exact_mut(self.size)) {
                // A copy of a known size needs no call.
                match width {
                    16 => row[first..][..16].copy_from_slice(&line.0[..16]),
                    PANEL => row[first..][..PANEL].copy_from_slice(&line.0),
                    _ => row[first..][..width].copy_from_slice(&line.0[..width]),
                }
            }
        }
    }
}
