//! The units in which training sees its rows.

use super::columns;
use super::examples::Examples;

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
