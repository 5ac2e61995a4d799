//! The area under a ROC curve.

/// The weight of the rows outside a class and inside it, at each score.
///
/// Once there are too many distinct scores, neighbours are taken as equal.
#[derive(Clone)]
pub struct Ranking {
    /// Each key is in the order of its score.
    entries: Vec<(u64, [f64; 2])>,
    /// The bits of a key that count.
    mask: u64,
    capacity: usize,
}

impl Ranking {
    /// Exact for up to half of `capacity` distinct scores.
    pub fn new(capacity: usize) -> Self {
        Self {
            entries: Vec::new(),
            mask: u64::MAX,
            capacity,
        }
    }

    pub fn add(&mut self, score: f64, is_inside: bool, weight: f64) {
        // Adding zero turns −0 into 0.
        let bits = (score + 0.0).to_bits();
        let key = if score < 0.0 { !bits } else { bits | 1 << 63 };
        let weights = if is_inside {
            [0.0, weight]
        } else {
            [weight, 0.0]
        };
        self.entries.push((key, weights));
        if self.entries.len() >= self.capacity {
            self.merge_ties();
            while 2 * self.entries.len() > self.capacity {
                self.mask <<= 1;
                self.merge_ties();
            }
        }
    }

    /// The chance that a row inside scores above one outside. NaN unless there are both.
    pub fn area(&mut self) -> f64 {
        self.merge_ties();
        let total = |side: usize| self.entries.iter().map(|it| it.1[side]).sum::<f64>();
        let (all_outside, all_inside) = (total(0), total(1));
        let (mut below, mut area) = (0.0, 0.0);
        for (_, [outside, inside]) in &self.entries {
            area += inside / all_inside * ((below + outside / 2.0) / all_outside);
            below += outside;
        }
        if self.entries.is_empty() {
            f64::NAN
        } else {
            // The rounding of the sum may pass 1.
            area.clamp(0.0, 1.0)
        }
    }

    fn merge_ties(&mut self) {
        self.entries.sort_by_key(|(key, _)| *key);
        self.entries.dedup_by(|(key, weights), (kept, sums)| {
            let is_tie = (*key ^ *kept) & self.mask == 0;
            if is_tie {
                *sums = [sums[0] + weights[0], sums[1] + weights[1]];
            }
            is_tie
        });
    }
}

#[cfg(test)]
mod tests {
    use super::Ranking;

    fn area(capacity: usize, rows: impl Iterator<Item = (f64, bool, f64)>) -> f64 {
        let mut ranking = Ranking::new(capacity);
        rows.for_each(|(score, is_inside, weight)| ranking.add(score, is_inside, weight));
        assert!(ranking.entries.len() < capacity);
        ranking.area()
    }

    #[test]
    fn pairs_count_by_their_weights_and_ties_by_half() {
        let rows = [
            (-2.0, false, 1.0),
            (-0.0, true, 2.0),
            (0.0, false, 3.0),
            (5.0, true, 1.0),
        ];
        // Of 3 · 4 pairs, 2 + 4 are in order and 6 are tied.
        assert_eq!(area(64, rows.into_iter()), 0.75);
        assert!(area(64, rows.into_iter().filter(|row| row.1)).is_nan());
    }

    #[test]
    fn a_small_capacity_costs_few_digits() {
        let spread = |at: usize, step: f64| (at as f64 * step).fract();
        let row = |at| {
            (
                spread(at, 0.754_877),
                spread(at, 0.569_84) < spread(at, 0.754_877),
                1.0,
            )
        };
        let [exact, merged] = [1 << 20, 1024].map(|size| area(size, (0..50_000).map(row)));
        assert!((exact - 5.0 / 6.0).abs() < 0.005 && (exact - merged).abs() < 1e-3);
    }
}
