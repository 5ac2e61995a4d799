//! The scores of a numeric target.

/// Welford's running variance, which stays exact for targets far from zero.
#[derive(Clone, Default)]
pub struct TargetSums {
    weight: f64,
    mean: f64,
    squared_deviations: f64,
    squared_errors: f64,
}

impl TargetSums {
    /// `weight` is positive.
    pub fn add(&mut self, value: f64, predicted: f64, weight: f64) {
        let offset = value - self.mean;
        self.weight += weight;
        self.mean += offset * (weight / self.weight);
        self.squared_deviations += weight * offset * (value - self.mean);
        self.squared_errors += weight * (value - predicted).powi(2);
    }

    pub fn mse(&self) -> f64 {
        self.squared_errors / self.weight
    }

    pub fn r2(&self) -> f64 {
        1.0 - self.squared_errors / self.squared_deviations
    }

    /// The MSE of the mean.
    pub fn variance(&self) -> f64 {
        self.squared_deviations / self.weight
    }
}
