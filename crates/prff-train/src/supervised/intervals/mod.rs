//! Prediction intervals: conformal, on held-out misses that are divided by a fitted width.

mod anchors;
mod widths;

use super::examples::Examples;
use super::recipe::{FAR_GROWTH, REPORTED_COVERAGE};
use crate::{Error, FeatureMap, Head, Result, Rows};
pub use anchors::Anchors;
use widths::along;

/// The levels at which the misses' quantiles are kept.
const LEVELS: usize = 96;
/// Fewer held-out rows tell nothing of the tails.
const FEWEST_ROWS: usize = 8;

/// How far a target may lie from its prediction. Matrices are row-major, a column for each target.
#[derive(Debug, Clone, PartialEq)]
pub struct Intervals {
    /// From the model's features to a part of each width's logarithm.
    pub head: Head,
    /// Rising predictions, and the other part of that logarithm at each.
    pub knots: Vec<f64>,
    pub bends: Vec<f64>,
    /// The least and the largest logarithm, and the target's deviation: `[3, targets]`.
    pub limits: Vec<f64>,
    /// Rising values of −ln(1 − coverage), and the quantile of |miss| / width at each.
    pub levels: Vec<f64>,
    pub quantiles: Vec<f64>,
    pub anchors: Anchors,
}

impl Intervals {
    /// The intervals, and their held-out coverage. `held` has scaled columns and the targets in
    /// their own units, and `scores` predict them. Only the `usable` features set a width. If the
    /// rows were held out in blocks, their groups are the subjects or the runs of time.
    pub(super) fn fit(
        map: &FeatureMap,
        usable: &[usize],
        (held, scores): (&Examples, &[f64]),
        spreads: &[f64],
        anchors: Anchors,
        is_blocked: bool,
    ) -> Result<Option<(Self, f64)>> {
        let (rows, targets) = (held.len(), held.outputs);
        if rows < FEWEST_ROWS {
            return Ok(None);
        }
        let design = widths::Design::new(map, usable, held, is_blocked)?;
        let size = match is_blocked {
            true => held.effective_sizes()[1].max(FEWEST_ROWS as f64),
            false => held.effective_size(),
        };
        let mut coverage = 0.0;
        let level = |at: usize| (1.0 + size).ln() * ((at + 1) as f64 / LEVELS as f64).powi(2);
        let levels = Vec::from_iter((0..LEVELS).map(level));
        let mut columns: [Vec<Vec<f64>>; 6] = Default::default();
        for target in 0..targets {
            let own = |row: usize| scores[row * targets + target];
            let miss = |row| {
                (held.labels(row)[target] - own(row))
                    .abs()
                    .max(1e-7 * spreads[target])
            };
            let [predictions, misses] =
                [&own as &dyn Fn(usize) -> f64, &miss].map(|it| Vec::from_iter((0..rows).map(it)));
            let widths = design.fit(&predictions, &misses);
            let relative =
                (0..rows).map(|row| (misses[row] / widths.left_out[row].exp(), held.weights[row]));
            let relative = Vec::from_iter(relative);
            let (early, late) = relative.split_at(rows / 2);
            coverage +=
                (covered(early, late, size) + covered(late, early, size)) / 2.0 / targets as f64;
            let mut weight = vec![0.0; map.d_output()];
            (usable.iter().zip(&widths.weights)).for_each(|(&at, own)| weight[at] = *own);
            let coverages = levels.iter().map(|level| -(-level).exp_m1());
            let limits = vec![widths.range[0], widths.range[1], spreads[target]];
            let parts = [
                weight,
                vec![widths.bias],
                widths.knots,
                widths.bends,
                limits,
                quantiles(&relative, size, coverages),
            ];
            (columns.iter_mut().zip(parts)).for_each(|(columns, part)| columns.push(part));
        }
        let [weight, bias, knots, bends, limits, quantiles] = columns.map(|columns| {
            Vec::from_iter(
                (0..columns[0].len() * targets).map(|at| columns[at % targets][at / targets]),
            )
        });
        let is_finite = [&knots, &bends, &limits, &quantiles]
            .into_iter()
            .flatten()
            .all(|it| it.is_finite());
        let head = Head::new(weight, bias).ok().filter(|_| is_finite);
        Ok(head.map(|head| {
            (
                Self {
                    head,
                    knots,
                    bends,
                    limits,
                    levels,
                    quantiles,
                    anchors,
                },
                coverage,
            )
        }))
    }

    /// Checks that a coverage is a share.
    pub fn expect_coverage(coverage: f64) -> Result<()> {
        match coverage > 0.0 && coverage < 1.0 {
            true => Ok(()),
            false => Err(Error::setting(
                "the coverage",
                coverage,
                "give a share between 0 and 1, such as 0.9",
            )),
        }
    }

    /// Half the width of each prediction's interval. `logs` are the outputs of [`head`](Self::head).
    pub fn half_widths(
        &self,
        rows: Rows<'_>,
        predictions: &[f64],
        logs: &[f64],
        coverage: f64,
    ) -> Vec<f64> {
        let (targets, level) = (self.head.d_output(), -(-coverage).ln_1p());
        let column = |values: &'_ [f64], target: usize| {
            Vec::from_iter(values[target..].iter().copied().step_by(targets))
        };
        let own = |target: usize| {
            let points = self
                .levels
                .iter()
                .copied()
                .zip(column(&self.quantiles, target));
            // Past what the held-out rows can show, the tail is taken as exponential.
            let beyond = (level / self.levels[self.levels.len() - 1]).max(1.0);
            let quantile = along([(0.0, 0.0)].into_iter().chain(points), level) * beyond;
            (
                quantile,
                [&self.knots, &self.bends, &self.limits].map(|it| column(it, target)),
            )
        };
        let (own, excess) = (
            Vec::from_iter((0..targets).map(own)),
            self.anchors.excess(rows),
        );
        let half = |(at, (&prediction, log)): (usize, (&f64, &f64))| {
            let (quantile, [knots, bends, limits]) = &own[at % targets];
            let log = log + along(knots.iter().copied().zip(bends.iter().copied()), prediction);
            let far = FAR_GROWTH * limits[2] * excess[at / targets].ln_1p() * level.sqrt();
            (quantile * log.max(limits[0]).min(limits[1]).exp()).hypot(far)
        };
        predictions.iter().zip(logs).enumerate().map(half).collect()
    }
}

/// The conformal quantiles of weighted values that tell as much as `size` would.
fn quantiles(values: &[(f64, f64)], size: f64, coverages: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut sorted = values.to_vec();
    sorted.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (total, mut below) = (sorted.iter().map(|it| it.1).sum::<f64>(), 0.0);
    let points = sorted.iter().map(|(value, weight)| {
        below += weight / total * size / (size + 1.0);
        (below, *value)
    });
    let points = Vec::from_iter(points);
    coverages
        .map(|coverage| along(points.iter().copied(), coverage))
        .collect()
}

/// The share of `judged` within the bound that `known` gives.
fn covered(known: &[(f64, f64)], judged: &[(f64, f64)], size: f64) -> f64 {
    let bound = quantiles(known, size / 2.0, [REPORTED_COVERAGE].into_iter())[0];
    let inside = judged.iter().filter(|it| it.0 <= bound);
    inside.map(|it| it.1).sum::<f64>() / judged.iter().map(|it| it.1).sum::<f64>()
}
