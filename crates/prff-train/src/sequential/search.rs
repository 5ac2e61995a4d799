//! The choice of α and λ from the paper's grids.

use super::PaperConfig;
use crate::Result;

const LEARNING_RATES: [f64; 9] = [50.0, 25.0, 10.0, 5.0, 1.0, 0.5, 0.1, 0.01, 0.001];
const PENALTIES: [f64; 7] = [1e-6, 1e-5, 1e-4, 1e-3, 0.01, 0.05, 0.1];

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Rates {
    pub learning_rate: f64,
    pub l2: f64,
}

/// The error of a narrow map with these rates, and the trials so far and at most.
type Trial<'a> = &'a mut dyn FnMut(Rates, [usize; 2]) -> Result<f64>;

/// Searches one grid at a time, and tries no pair twice.
pub(crate) struct Search<'a> {
    learning_rates: Vec<f64>,
    penalties: Vec<f64>,
    trial: Trial<'a>,
    tried: Vec<(Rates, f64)>,
}

impl<'a> Search<'a> {
    pub fn new(config: &PaperConfig, trial: Trial<'a>) -> Self {
        let grid = |given: Option<f64>, all: &[f64]| given.map_or(all.to_vec(), |one| vec![one]);
        Self {
            learning_rates: grid(config.learning_rate, &LEARNING_RATES),
            penalties: grid(config.l2, &PENALTIES),
            trial,
            tried: Vec::new(),
        }
    }

    /// The pairs worth a full run: the best, and the same without decay. Decay
    /// trades variance for bias, so a narrow map may want more of it than the full one.
    pub fn finalists(mut self) -> Result<Vec<Rates>> {
        let undecayed = self.best_rate(self.penalties[0])?;
        let mut finalists = vec![self.best_penalty(undecayed.learning_rate)?, undecayed];
        finalists.dedup();
        Ok(finalists)
    }

    fn best_rate(&mut self, l2: f64) -> Result<Rates> {
        let pair = |&learning_rate| Rates { learning_rate, l2 };
        self.best_of(self.learning_rates.iter().map(pair).collect())
    }

    fn best_penalty(&mut self, learning_rate: f64) -> Result<Rates> {
        let pair = |&l2| Rates { learning_rate, l2 };
        self.best_of(self.penalties.iter().map(pair).collect())
    }

    fn best_of(&mut self, pairs: Vec<Rates>) -> Result<Rates> {
        let most = self.learning_rates.len() + 2 * self.penalties.len();
        let mut best = (pairs[0], f64::INFINITY);
        let stable = pairs.iter().filter(|it| it.learning_rate * it.l2 < 2.0);
        for &rates in stable.filter(|_| pairs.len() > 1) {
            let error = match self.tried.iter().find(|trial| trial.0 == rates) {
                Some(known) => known.1,
                None => {
                    let error = (self.trial)(rates, [self.tried.len(), most])?;
                    self.tried.push((rates, error.min(f64::INFINITY)));
                    error
                }
            };
            if error < best.1 {
                best = (rates, error);
            }
        }
        Ok(best.0)
    }
}
