//! What a fit spends, by its width and its effort.

/// The sizes of a fit's stages. The rows at hand may be fewer.
pub(super) struct Budget {
    /// The features before the mixing.
    pub basis: usize,
    /// The rows that all samples are drawn from.
    pub pool_rows: usize,
    pub steps: usize,
    pub batch_rows: usize,
    /// The rows that those of the mixing are picked from.
    pub candidate_rows: usize,
    pub mixing_rows: usize,
}

impl Budget {
    pub fn new(basis: usize, effort: f64) -> Self {
        let size = basis as f64;
        // Narrow maps have cheap steps, and get stuck sooner. A wide map's step is cubic in it.
        let full_steps = (3000.0 / size).clamp(54.0, 150.0).min(24_000.0 / size);
        let fewest_steps = (600.0 / size).clamp(3.0, 12.0);
        // Rows gain less than steps do, and too few of them spoil a fit.
        let thoroughness = effort.powf(0.15).clamp(0.5, 2.0);
        let rows = |fewest: f64, per_feature: f64| {
            (fewest * thoroughness.max(1.0)).max(per_feature * size) as usize
        };
        let mixing_rows = rows(2048.0, 10.0 * thoroughness).min(20_480);
        Self {
            basis,
            pool_rows: (65_536.0 * effort.sqrt().max(0.2)).max(20.0 * size) as usize,
            steps: (full_steps * effort).max(fewest_steps).ceil() as usize,
            batch_rows: rows(512.0, 2.5 * thoroughness.max(1.0)),
            candidate_rows: 2 * mixing_rows,
            mixing_rows,
        }
    }
}
