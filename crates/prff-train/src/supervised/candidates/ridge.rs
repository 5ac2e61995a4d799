//! Ridge regression on fixed features of all rows, with its penalty chosen on the folds.

use std::collections::BTreeMap;

use burn::tensor::Tensor;
use faer::Mat;
use rayon::prelude::*;

use super::work::{Outcome, Work};
use crate::Stage;
use crate::numeric::linalg::{Ridged, from_tensor, squares};
use crate::numeric::tensors::tensor;
use crate::supervised::problem::Problem;
use crate::supervised::recipe::FEATURE_PENALTIES;

const BLOCK_ROWS: usize = 2048;

/// The row-major weights from all rows, and the held-out scores. For rows of the linear path,
/// `design` gives `width` features and the scores that the fit is added to.
pub(super) fn solve(
    problem: &Problem,
    work: &mut Work<'_>,
    width: usize,
    design: impl Fn(&[f32]) -> (Tensor<2>, Vec<f64>),
) -> Outcome<Option<(Vec<f64>, Vec<f64>)>> {
    let (folds, outputs, shares) = (
        &problem.folds,
        problem.outputs,
        work.readable_shards(problem),
    );
    let zeros = || {
        (
            Mat::<f64>::zeros(width, width),
            Mat::<f64>::zeros(width, outputs),
        )
    };
    // Rows that the same fits see are summed together.
    let mut sums = BTreeMap::new();
    for index in 0..shares {
        work.turn_to(index)?;
        let (share, seen_by) = (&work.shard, folds.seen_in(&work.shard, index));
        let mut order = Vec::from_iter(0..share.len());
        order.sort_by_key(|&row| seen_by[row]);
        let alike = order.chunk_by(|&a, &b| seen_by[a] == seen_by[b]);
        for rows in alike.flat_map(|rows| rows.chunks(BLOCK_ROWS)) {
            work.reporter.report(Stage::Ridge, index, shares)?;
            let (mut features, scores) = design(&problem.warp.path(share, rows));
            let roots = Vec::from_iter(rows.iter().map(|&row| share.weights[row].sqrt() as f32));
            if roots.iter().any(|&root| root != 1.0) {
                features = features * tensor(roots.clone(), [rows.len(), 1], &problem.device);
            }
            let left = |i: usize, at| {
                (share.target(rows[i], at) - scores[i * outputs + at]) * f64::from(roots[i])
            };
            let (own, pull) = sums.entry(seen_by[rows[0]]).or_insert_with(zeros);
            let (squares, crosses) = rayon::join(
                || squares(features.clone()),
                || {
                    from_tensor(features.clone()).transpose()
                        * Mat::from_fn(rows.len(), outputs, left)
                },
            );
            *own += squares;
            *pull += crosses;
        }
    }
    let system = |fold: usize| {
        let seen = sums.iter().filter(|(bits, _)| *bits >> fold & 1 == 1);
        seen.fold(zeros(), |(own, pull), (_, next)| {
            (own + &next.0, pull + &next.1)
        })
    };
    let solution = |(own, pull): &(Mat<f64>, Mat<f64>), penalty: f64| {
        Some(Ridged::at_least(own.as_ref(), penalty)?.solve(pull.as_ref()))
    };
    let mut tried = vec![Vec::new(); FEATURE_PENALTIES.len()];
    for fold in 0..folds.len() {
        let (features, scores) = design(&problem.warp.path(&folds.examples, &folds.places(fold)));
        let (features, system) = (from_tensor(features), system(fold));
        let solved = tried
            .par_iter_mut()
            .zip(FEATURE_PENALTIES)
            .try_for_each(|(held, penalty)| {
                let change = &features * solution(&system, penalty)?;
                let score =
                    |(at, score): (usize, &f64)| score + change[(at / outputs, at % outputs)];
                held.extend(scores.iter().enumerate().map(score));
                Some(())
            });
        if solved.is_none() {
            return Ok(None);
        }
    }
    let losses: Vec<_> = tried
        .par_iter()
        .map(|held| folds.examples.calibrated_losses(held))
        .collect();
    let group = folds.examples.outputs_per_label();
    let best = |output: usize| {
        let loss = |at: &usize| losses[*at][output / group];
        (0..tried.len())
            .min_by(|a, b| loss(a).total_cmp(&loss(b)))
            .unwrap_or(0)
    };
    let (best, whole) = (Vec::from_iter((0..outputs).map(best)), system(folds.len()));
    let mut weights = vec![0.0; width * outputs];
    for (at, penalty) in FEATURE_PENALTIES
        .into_iter()
        .enumerate()
        .filter(|(at, _)| best.contains(at))
    {
        let Some(solved) = solution(&whole, penalty) else {
            return Ok(None);
        };
        for place in (0..weights.len()).filter(|place| best[place % outputs] == at) {
            weights[place] = solved[(place / outputs, place % outputs)];
        }
    }
    let held = (0..tried[0].len()).map(|at| tried[best[at % outputs]][at]);
    Ok(Some((weights, held.collect())))
}
