//! Samples that favour the rows which are hard to stand in for.
//!
//! A uniform sample is mostly rows from the crowded middle, which all say the same, and it misses
//! the few that a far-out feature serves.

/// The share of a sample that is uniform.
const EVEN_SHARE: f64 = 0.3;
const CAPPING_ROUNDS: usize = 12;

/// Each row's chance to be in a sample of a fixed size.
pub(super) struct Inclusion {
    /// The running sum of the chances, which ends at about `count`.
    sums: Vec<f64>,
    count: usize,
}

impl Inclusion {
    /// For `count` rows, or all if there are fewer. Inclusion rise with the rows' `needs`.
    pub fn new(needs: &[f64], count: usize) -> Self {
        let count = count.min(needs.len());
        let needs = of_mean_one(needs).into_iter();
        let needs = Vec::from_iter(needs.map(|need| EVEN_SHARE + (1.0 - EVEN_SHARE) * need));
        // No chance exceeds one, so the others are raised until they make up for that.
        let mut factor = count as f64 / needs.len() as f64;
        for _ in 0..CAPPING_ROUNDS {
            let free = needs.iter().filter(|&need| factor * need < 1.0);
            let (rows, total) = free.fold((0, 0.0), |(rows, total), need| (rows + 1, total + need));
            let raised = (count + rows).saturating_sub(needs.len()) as f64 / total;
            if raised.is_nan() || raised <= factor {
                break;
            }
            factor = raised;
        }
        let sums = needs.iter().scan(0.0, |sum, need| {
            *sum += (factor * need).min(1.0);
            Some(*sum)
        });
        Self {
            sums: sums.collect(),
            count,
        }
    }

    /// One row from each of `count` stretches of equal chance, at `offset` within it, which is
    /// from 0 to 1. With the same offset for all, no row is drawn twice.
    pub fn draw(&self, mut offset: impl FnMut() -> f64) -> Vec<usize> {
        let last = self.sums.len() - 1;
        let stretch = self.sums[last] / self.count as f64;
        let row = |at: usize| {
            let place = (at as f64 + offset()) * stretch;
            self.sums.partition_point(|&sum| sum <= place).min(last)
        };
        (0..self.count).map(row).collect()
    }

    /// How many rows this one stands for when it is drawn.
    pub fn weight(&self, row: usize) -> f64 {
        let before = row.checked_sub(1).map_or(0.0, |row| self.sums[row]);
        (self.sums[row] - before).recip()
    }
}

/// All ones if the values have no positive mean.
pub(super) fn of_mean_one(values: &[f64]) -> Vec<f64> {
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    match mean > 0.0 && mean.is_finite() {
        true => values.iter().map(|value| value / mean).collect(),
        false => vec![1.0; values.len()],
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn samples_have_distinct_rows_and_weights_that_undo_the_favour() {
        let needs = Vec::from_iter((0..500).map(|row| f64::from(row % 50).powi(6)));
        for count in [1, 40, 300, 500, 900] {
            let (chances, mut counted) = (Inclusion::new(&needs, count), vec![0.0; 500]);
            for round in 0..20_000 {
                let picks = chances.draw(|| (f64::from(round) + 0.5) / 20_000.0);
                assert!(picks.is_sorted_by(|a, b| a < b) && picks.len() == count.min(500));
                for row in picks {
                    counted[row] += chances.weight(row) / 20_000.0;
                }
            }
            assert!(counted.iter().all(|times| (times - 1.0).abs() < 0.1));
        }
        let chances = Inclusion::new(&needs, 40);
        assert!(chances.weight(0) > 10.0 * chances.weight(49));
    }
}
