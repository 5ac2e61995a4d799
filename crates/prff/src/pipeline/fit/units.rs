//! The units that numeric targets are fitted in.

/// What is taken from each target, and what the rest is divided by.
#[derive(Debug, Clone)]
#[allow(missing_docs)]
pub struct Units {
    pub offsets: Vec<f64>,
    pub scales: Vec<f64>,
}

impl Units {
    /// Those that give each of `width` targets the mean 0 and the variance 1.
    pub(crate) fn standardising(targets: &[f64], width: usize) -> Self {
        let count = (targets.len() / width) as f64;
        let column = |at: usize| {
            let own = || targets[at..].iter().step_by(width);
            let mean = targets[at] + own().map(|y| y - targets[at]).sum::<f64>() / count;
            let spread = (own().map(|y| (y - mean).powi(2)).sum::<f64>() / count).sqrt();
            (mean, if spread.is_normal() { spread } else { 1.0 })
        };
        let (offsets, scales) = (0..width).map(column).unzip();
        Self { offsets, scales }
    }

    pub(crate) fn apply(&self, targets: &[f64]) -> Vec<f64> {
        let lines = self.offsets.iter().zip(&self.scales).cycle();
        Vec::from_iter((targets.iter().zip(lines)).map(|(y, (offset, scale))| (y - offset) / scale))
    }
}
