//! The centre and the spread of each column, which a few wild cells do not move.

use prff_train::Rows;

/// A cell is wild if it lies this many spreads from the centre.
pub(super) const WILD: f32 = 100.0;

/// The mean and the deviation of the cells that are not wild. A constant column has a spread of 1.
pub(super) fn robust_spreads(rows: Rows<'_>) -> Vec<[f64; 2]> {
    let quantile = |mut values: Vec<f64>, share: f64| {
        let at = (share * values.len().checked_sub(1)? as f64) as usize;
        Some(*values.select_nth_unstable_by(at, f64::total_cmp).1)
    };
    let of_column = |column: usize| {
        let cells = rows.values()[column..].iter().step_by(rows.width());
        let mut cells = Vec::from_iter(cells.copied().map(f64::from));
        let median = quantile(cells.clone(), 0.5).unwrap_or(0.0);
        let gaps = cells
            .iter()
            .map(|cell| (cell - median).abs())
            .filter(|&gap| gap > 0.0);
        let usual = quantile(gaps.collect(), 0.75).unwrap_or(0.0);
        cells.retain(|cell| (cell - median).abs() <= f64::from(WILD) * usual);
        let mean = cells.iter().sum::<f64>() / cells.len() as f64;
        let spread = (cells.iter().map(|cell| (cell - mean).powi(2)).sum::<f64>()
            / cells.len() as f64)
            .sqrt();
        [
            mean,
            if (spread as f32).is_normal() {
                spread
            } else {
                1.0
            },
        ]
    };
    (0..rows.width()).map(of_column).collect()
}
