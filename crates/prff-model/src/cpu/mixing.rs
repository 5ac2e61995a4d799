//! The product with a layer's mixing matrix.

use super::product::{Line, Metric, Panels, View, copy_tile, fill_tile};

/// A square matrix whose trailing zero rows are skipped in each panel, which halves the work of a
/// triangular one.
#[derive(Clone, Debug)]
pub(super) struct Mixing {
    panels: Panels,
    depths: Vec<usize>,
}

impl Mixing {
    pub fn new(matrix: &[f32], features: usize) -> Self {
        let panels = Panels::new(View::new(matrix, features));
        let depth = |panel| {
            let mut lines = panels.lines(panel).iter();
            let last = lines.rposition(|line| line.0.iter().any(|&value| value != 0.0));
            last.map_or(0, |last| last + 1)
        };
        let depths = (0..panels.count()).map(depth).collect();
        Self { panels, depths }
    }

    /// Writes `features` times the matrix. `tile` has a line for each row.
    pub fn apply(&self, features: &[f32], tile: &mut [Line], output: &mut [f32]) {
        let columns = self.panels.columns();
        for (panel, &depth) in self.depths.iter().enumerate() {
            let left = View::new(features, columns).first_columns(depth);
            let lines = &self.panels.lines(panel)[..depth];
            fill_tile(Metric::Dot, left, lines, self.panels.width(panel), tile);
            copy_tile(tile, panel, output, columns);
        }
    }
}
