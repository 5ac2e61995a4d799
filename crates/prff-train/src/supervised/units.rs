//! The units in which training sees its rows.

use super::columns;
use super::examples::Examples;
use super::recipe::NEAR_ZERO;

/// What brings columns, targets and weights to a size of about one.
pub(super) struct Units {
    pub centres: Vec<f32>,
    pub spreads: Vec<f32>,
    pub target_means: Vec<f64>,
    pub target_spreads: Vec<f64>,
    weight: f64,
}

impl Units {
    pub fn of(all: &mut Examples) -> Self {
        let (centres, spreads) = columns::centres_and_spreads(all);
        let weight: f64 = all
            .weights
            .iter()
            .map(|weight| weight / all.len() as f64)
            .sum();
        let relative = all.weights.iter().map(|given| given / weight).collect();
        let given = std::mem::replace(&mut all.weights, relative);
        let [target_means, target_spreads] = all.target_units();
        all.weights = given;
        Self {
            centres,
            spreads,
            target_means,
            target_spreads,
            weight,
        }
    }

    /// Targets, or their predictions, in their own units again.
    pub fn restore(&self, values: &[f64]) -> Vec<f64> {
        let lines = self.target_means.iter().zip(&self.target_spreads).cycle();
        Vec::from_iter(
            (values.iter().zip(lines)).map(|(value, (mean, spread))| mean + value * spread),
        )
    }

    pub fn apply(&self, mut share: Examples) -> Examples {
        for row in share.values.chunks_exact_mut(share.width) {
            for ((value, centre), spread) in row.iter_mut().zip(&self.centres).zip(&self.spreads) {
                *value = ((*value - centre) / spread).clamp(-1e15, 1e15);
            }
        }
        for (at, label) in share.labels.iter_mut().enumerate() {
            let output = at % share.label_count;
            *label = (*label - self.target_means[output]) / self.target_spreads[output];
        }
        share
            .weights
            .iter_mut()
            .for_each(|weight| *weight = (*weight / self.weight).max(1e-12));
        share
    }
}

/// Which targets are amounts: numbers that come near zero, and that no row has shown below it.
pub(super) struct Floors(Vec<bool>);

impl Floors {
    pub fn of(first: &Examples, units: &Units) -> Self {
        let comes_near = |at: usize| {
            let mut labels = first.labels.iter().skip(at).step_by(first.label_count);
            first.objective().recipe().is_regression
                && labels.any(|&label| label <= NEAR_ZERO * units.target_spreads[at])
        };
        let mut floors = Self((0..first.outputs).map(comes_near).collect());
        floors.see(first);
        floors
    }

    pub fn see(&mut self, share: &Examples) {
        for (at, &label) in share.labels.iter().enumerate() {
            self.0[at % share.label_count] &= label >= 0.0;
        }
    }

    /// Standardised scores, as the head will give them.
    pub fn raise(&self, mut scores: Vec<f64>, units: &Units) -> Vec<f64> {
        for (score, at) in scores
            .iter_mut()
            .zip((0..self.0.len()).cycle())
            .filter(|it| self.0[it.1])
        {
            *score = score.max(-units.target_means[at] / units.target_spreads[at]);
        }
        scores
    }

    pub fn values(&self) -> Option<Vec<f64>> {
        let floor = |&is_amount: &bool| if is_amount { 0.0 } else { f64::MIN };
        self.0
            .contains(&true)
            .then(|| self.0.iter().map(floor).collect())
    }
}
