//! A small model of how large the misses are, from the row and from its prediction.
//!
//! It is a gamma regression of √|miss| with a log link, which a few wild misses do not move. Its
//! weights are constant, so each step is a ridge regression with one decomposition.

use std::collections::BTreeSet;

use faer::Mat;

use crate::numeric::linalg::{Ridged, eigen, outer};
use crate::supervised::examples::Examples;
use crate::supervised::recipe::{REPORTED_COVERAGE, WIDTH_KNOTS, WIDTH_PARTS};
use crate::{FeatureMap, Result, Rows};

const ROUNDS: usize = 6;
/// Shares of the mean square of all features. The last leaves them out.
const PENALTIES: [f64; 8] = [1e-5, 1e-4, 1e-3, 3e-3, 1e-2, 0.1, 1.0, 1e6];
/// A knot stands for at least this many rows, and is drawn to the mean as if by the second.
const KNOT_ROWS: usize = 40;
const KNOT_PRIOR: f64 = 6.0;

/// The broken line through `points`, which is flat beyond them.
pub(super) fn along(points: impl Iterator<Item = (f64, f64)>, at: f64) -> f64 {
    let mut last: Option<(f64, f64)> = None;
    for (x, y) in points {
        if at < x {
            return last.map_or(y, |(low, from)| from + (y - from) * (at - low) / (x - low));
        }
        last = Some((x, y));
    }
    last.map_or(0.0, |(_, y)| y)
}

/// The centred features of the held-out rows, on their principal axes.
pub(super) struct Design {
    rotated: Mat<f64>,
    squared: Mat<f64>,
    /// From the axes back to the features.
    axes: Mat<f64>,
    sizes: Vec<f64>,
    means: Vec<f64>,
    /// Where the rows of a group miss alike, one that is left out alone would be told by the
    /// others. So whole groups are left out, in these parts.
    parts: Vec<Part>,
    /// How many independent rows would tell as much.
    size: usize,
}

struct Part {
    rows: Vec<usize>,
    rotated: Mat<f64>,
    /// The regression on all other rows, at each penalty.
    systems: Vec<Option<Ridged>>,
}

impl Part {
    fn all(rotated: &Mat<f64>, groups: &[u64]) -> Vec<Self> {
        let (distinct, size) = (Vec::from_iter(BTreeSet::from_iter(groups)), rotated.ncols());
        // Runs of time are numbered in order, so each part is one stretch.
        let count = WIDTH_PARTS.min(distinct.len());
        let part_of =
            |row: usize| distinct.partition_point(|&it| *it < groups[row]) * count / distinct.len();
        let select = |rows: &[usize]| Mat::from_fn(rows.len(), size, |i, j| rotated[(rows[i], j)]);
        let part = |part: usize| {
            let (rows, others): (Vec<_>, Vec<_>) =
                (0..groups.len()).partition(|&row| part_of(row) == part);
            let squares = outer(select(&others).transpose());
            let system = |penalty: f64| Ridged::new(squares.as_ref(), penalty * size as f64);
            Self {
                systems: PENALTIES.map(system).into(),
                rotated: select(&rows),
                rows,
            }
        };
        (0..count).map(part).collect()
    }

    /// Writes its rows of `fits`, for each penalty. `pull` is that of all `targets`.
    fn predict(&self, targets: &Mat<f64>, pull: &Mat<f64>, fits: &mut Mat<f64>) {
        let own = Mat::from_fn(self.rows.len(), 1, |i, _| targets[(self.rows[i], 0)]);
        let pull = pull - self.rotated.transpose() * own;
        for (at, system) in self.systems.iter().enumerate() {
            let found = system
                .as_ref()
                .map(|it| &self.rotated * it.solve(pull.as_ref()));
            for (i, &row) in self.rows.iter().enumerate() {
                fits[(row, at)] = found.as_ref().map_or(0.0, |it| it[(i, 0)]);
            }
        }
    }
}

/// The logarithm of the width is `weights · features + bias`, plus a broken line of the prediction.
pub(super) struct Widths {
    pub weights: Vec<f64>,
    pub bias: f64,
    pub knots: Vec<f64>,
    pub bends: Vec<f64>,
    /// The logarithm for each row from a fit without it, and the range of those.
    pub left_out: Vec<f64>,
    pub range: [f64; 2],
}

impl Design {
    pub fn new(
        map: &FeatureMap,
        usable: &[usize],
        held: &Examples,
        is_blocked: bool,
    ) -> Result<Self> {
        let (rows, mut values) = (held.len(), Vec::new());
        for block in Rows::new(&held.values, held.width)?.blocks(512) {
            for row in map.transform(block)?.chunks_exact(map.d_output()) {
                values.extend(usable.iter().map(|&at| f64::from(row[at])));
            }
        }
        let column = |j: usize| values[j..].iter().step_by(usable.len());
        let means = Vec::from_iter((0..usable.len()).map(|j| column(j).sum::<f64>() / rows as f64));
        let spread = |j: usize| {
            (column(j).map(|it| (it - means[j]).powi(2)).sum::<f64>() / rows as f64).sqrt()
        };
        let spreads = Vec::from_iter((0..usable.len()).map(spread));
        // Halfway to equal sizes, so that a feature which hardly varies does not become noise.
        let gains = Vec::from_iter(spreads.iter().map(|spread| spread.max(1e-4).sqrt().recip()));
        let centred = Mat::from_fn(rows, usable.len(), |i, j| {
            (values[i * usable.len() + j] - means[j]) * gains[j]
        });
        let (sizes, axes) = eigen((centred.transpose() * &centred).as_ref())?;
        let rotated = centred * &axes;
        Ok(Self {
            parts: Part::all(&rotated, if is_blocked { &held.groups } else { &[] }),
            size: if is_blocked {
                held.effective_size() as usize
            } else {
                rows
            },
            squared: Mat::from_fn(rows, sizes.len(), |i, j| rotated[(i, j)].powi(2)),
            axes: Mat::from_fn(sizes.len(), sizes.len(), |i, j| axes[(i, j)] * gains[i]),
            rotated,
            sizes,
            means,
        })
    }

    /// For positive `misses`.
    pub fn fit(&self, predictions: &[f64], misses: &[f64]) -> Widths {
        let (rows, size) = self.rotated.shape();
        let roots = Vec::from_iter(misses.iter().map(|miss| miss.sqrt()));
        let mut order = Vec::from_iter(0..rows);
        order.sort_by(|&a, &b| predictions[a].total_cmp(&predictions[b]));
        let count = (self.size.min(rows) / KNOT_ROWS).clamp(1, WIDTH_KNOTS);
        let bins =
            Vec::from_iter((0..count).map(|at| &order[at * rows / count..(at + 1) * rows / count]));
        let mut knots = Vec::from_iter(bins.iter().map(|bin| predictions[bin[bin.len() / 2]]));
        let total = self.sizes.iter().sum::<f64>().max(1e-12);
        let damping = Mat::from_fn(size, PENALTIES.len(), |j, at| {
            (self.sizes[j] + PENALTIES[at] * total).recip()
        });
        let leverages = &self.squared * &damping;

        let (mut own, mut left_out) = (vec![0.0; rows], vec![0.0; rows]);
        let (mut bends, mut weights) = (Vec::new(), Mat::zeros(size, 1));
        for round in 0..=ROUNDS {
            let ratio = |row: usize| roots[row] / f64::exp(left_out[row]);
            let mean = (0..rows).map(ratio).sum::<f64>() / rows as f64;
            let bend = |bin: &&[usize]| {
                let (sum, count) = (
                    bin.iter().map(|&row| ratio(row)).sum::<f64>(),
                    bin.len() as f64,
                );
                // A bin that is plainly unlike the rest is not drawn far towards them.
                mean.ln() + (sum / count / mean).ln() * count / (count + KNOT_PRIOR)
            };
            bends = bins.iter().map(bend).collect();
            let curve = |row: usize| {
                along(
                    knots.iter().copied().zip(bends.iter().copied()),
                    predictions[row],
                )
            };
            let curves = Vec::from_iter((0..rows).map(curve));
            if round == ROUNDS {
                (left_out.iter_mut().zip(curves))
                    .for_each(|(log, curve)| *log = 2.0 * (*log + curve));
                break;
            }
            let working = |row: usize, _| {
                own[row] + (roots[row] / f64::exp(curves[row] + own[row]) - 1.0).min(4.0)
            };
            let working = Mat::from_fn(rows, 1, working);
            let pull = self.rotated.transpose() * &working;
            let tried = Mat::from_fn(size, PENALTIES.len(), |j, at| {
                pull[(j, 0)] * damping[(j, at)]
            });
            let fitted = &self.rotated * &tried;
            let mut apart = Mat::from_fn(rows, PENALTIES.len(), |row, at| {
                let leverage = leverages[(row, at)].min(0.999);
                (fitted[(row, at)] - leverage * working[(row, 0)]) / (1.0 - leverage)
            });
            (self.parts.iter()).for_each(|part| part.predict(&working, &pull, &mut apart));
            let without = |row: usize, at: usize| apart[(row, at)];
            let loss = |at: usize| {
                let term = |row: usize| {
                    without(row, at) + roots[row] / (curves[row] + without(row, at)).exp()
                };
                (0..rows).map(term).sum::<f64>()
            };
            let losses = Vec::from_iter((0..PENALTIES.len()).map(loss));
            let best = (0..losses.len())
                .rev()
                .min_by(|&a, &b| losses[a].total_cmp(&losses[b]))
                .unwrap_or(0);
            own = fitted.col(best).iter().copied().collect();
            left_out = (0..rows).map(|row| without(row, best)).collect();
            weights = tried.subcols(best, 1).to_owned();
        }
        let mut weights = Vec::from_iter(
            (&self.axes * weights)
                .col(0)
                .iter()
                .map(|weight| 2.0 * weight),
        );
        bends.iter_mut().for_each(|bend| *bend *= 2.0);
        for values in [&mut knots, &mut bends] {
            values.resize(WIDTH_KNOTS, values[count - 1]);
        }
        let (power, range) = tempering(&left_out, misses, self.size);
        let parts = [&mut weights, &mut bends, &mut left_out]
            .into_iter()
            .flatten();
        parts.for_each(|log| *log *= power);
        Widths {
            bias: -weights
                .iter()
                .zip(&self.means)
                .map(|(weight, mean)| weight * mean)
                .sum::<f64>(),
            left_out: left_out
                .iter()
                .map(|log| log.max(range[0]).min(range[1]))
                .collect(),
            weights,
            knots,
            bends,
            range,
        }
    }
}

/// The factor on the logarithms, and then their bounds, that give the best Winkler score. Where most
/// misses are tiny and a few are large, the fit follows the tiny ones, and overstates the contrast.
fn tempering(logs: &[f64], misses: &[f64], size: usize) -> (f64, [f64; 2]) {
    let mut sorted = logs.to_vec();
    sorted.sort_by(f64::total_cmp);
    let at = |share: f64| ((logs.len() - 1) as f64 * share).round() as usize;
    let score = |&(power, [low, high]): &(f64, [f64; 2])| {
        let width = |log: &f64| (log * power).max(low).min(high).exp();
        let widths = Vec::from_iter(logs.iter().map(width));
        let mut ratios =
            Vec::from_iter(misses.iter().zip(&widths).map(|(miss, width)| miss / width));
        let factor = *ratios
            .select_nth_unstable_by(at(REPORTED_COVERAGE), f64::total_cmp)
            .1;
        let cost = |(miss, width): (&f64, f64)| {
            factor * width + (miss - factor * width).max(0.0) / (1.0 - REPORTED_COVERAGE)
        };
        misses.iter().zip(widths).map(cost).sum::<f64>()
    };
    let bounded =
        |power: f64, shares: [f64; 2]| (power, shares.map(|share| power * sorted[at(share)]));
    let mut best = bounded(1.0, [0.005, 0.998]);
    // A few rows would choose by chance.
    let mut lowest = score(&best) * (1.0 - 10.0 / size as f64);
    for power in [1.2, 1.0, 0.85, 0.7, 0.5, 0.3] {
        for shares in [0.005, 0.2, 0.5]
            .into_iter()
            .flat_map(|low| [0.998, 0.97, 0.9, 0.8, 0.7].map(|high| [low, high]))
        {
            let tried = bounded(power, shares);
            let found = score(&tried);
            if found < lowest {
                (best, lowest) = (tried, found);
            }
        }
    }
    best
}
