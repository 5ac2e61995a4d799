//! Learning the kernel with the features, for prediction. `docs/train.md` gives the method.
//!
//! Candidates are each fitted without each of some folds of the rows. Their predictions for the
//! held-out rows set their shares in one linear head.

mod blend;
mod candidates;
mod columns;
mod examples;
mod intervals;
mod neighbours;
mod objective;
mod problem;
mod recipe;
mod report;
mod units;
mod validation;

use std::ops::ControlFlow;

use burn::module::Module;
use burn::tensor::Device;
use prff_model::LearnedFeatures;

use crate::numeric::guard::guarded;
use crate::numeric::memory::{FEWER_COLUMNS, ensure};
use crate::numeric::random::{Purpose, Random};
use crate::progress::Reporter;
use crate::{Error, FeatureMap, Head, MapLayer, Progress, Rows, Scorer, values};
use blend::Blend;
use candidates::{Fitted, Line, Work, add_scaled};
pub use candidates::{Outcome, Shards};
pub use examples::Examples;
pub use intervals::{Anchors, Intervals};
pub use objective::{Loss, Score};
pub use problem::LearnConfig;
use problem::Problem;
pub use report::TrainReport;
use units::{Floors, Units};

/// Bounds the rows that tell which columns matter, and where the data lies.
const MOST_SAMPLED_VALUES: usize = 1 << 20;

/// A model, which takes each column less its centre and over its spread.
#[derive(Debug)]
#[allow(missing_docs)]
pub struct Trained {
    pub centres: Vec<f32>,
    pub spreads: Vec<f32>,
    pub map: FeatureMap,
    pub head: Head,
    pub intervals: Option<Intervals>,
    pub report: TrainReport,
}

/// Trains a model on unscaled rows. `first` is all of them, or the first of several `shards`.
pub fn train(
    first: Examples,
    shards: Shards<'_>,
    settings: LearnConfig,
    device: &Device,
    progress: &mut (dyn FnMut(Progress) -> ControlFlow<()> + Send),
) -> Outcome<Trained> {
    guarded(device, || learn(first, shards, settings, device, progress))
}

fn learn(
    mut first: Examples,
    shards: Shards<'_>,
    settings: LearnConfig,
    device: &Device,
    progress: &mut (dyn FnMut(Progress) -> ControlFlow<()> + Send),
) -> Outcome<Trained> {
    Rows::new(&first.values, first.width)?.check()?;
    let order = || Random::new(settings.seed, Purpose::Split);
    first.shuffle(&mut order());
    let units = Units::of(&mut first);
    let mut floors = Floors::of(&first, &units);
    let all = units.apply(first);
    let problem = Problem::new(&all, settings, device)?;
    let sampled = (MOST_SAMPLED_VALUES / all.width).clamp(512, recipe::ANCHOR_POOL);
    let sample = all.select(&Vec::from_iter(0..all.len().min(sampled)));
    let constant = (0..problem.folds.len()).flat_map(|fold| {
        all.constant(&problem.folds.training(fold))
            .repeat(problem.folds.held[fold].len())
    });
    let constant: Vec<f64> = constant.collect();
    let repeated_rows = problem.folds.repeated(&all);
    ensure_memory(&all, settings)?;
    let shards = Shards {
        count: shards.count,
        load: &mut |index| {
            let mut shard = (shards.load)(index)?;
            floors.see(&shard);
            // The folds know the first shard's rows by their places.
            if index == 0 {
                shard.shuffle(&mut order());
            }
            Ok(units.apply(shard))
        },
    };
    let candidates = candidates::fit_all(&problem, Work::new(all, shards, Reporter(progress)))?;

    let held = &problem.folds.examples;
    let blend = Blend::fit(&candidates, held, problem.is_large);
    let scores = floors.raise(blend.scores(&candidates), &units);
    let score = |scores: &[f64]| held.score(scores, &units.target_spreads);
    let names = candidates.iter().map(|candidate| candidate.name.to_owned());
    let mut report = TrainReport {
        held_out_rows: held.len(),
        repeated_rows,
        held_out_by: problem.folds.name.to_owned(),
        score: score(&scores),
        linear: score(&candidates[0].held),
        linear_rows: candidates[0].rows,
        coverage: None,
        constant: score(&constant),
        importances: Vec::new(),
        blend: names
            .zip(blend.shares.clone())
            .filter(|(_, share)| *share > 0.0)
            .collect(),
    };
    let (layer, mut weight, mut bias) = assemble(&problem, &candidates, &blend);
    report.importances =
        report::importances(&layer, &weight, &sample, &mut problem.random(usize::MAX));
    let spreads = units.target_spreads.iter().cycle();
    weight
        .iter_mut()
        .chain(&mut bias)
        .zip(spreads)
        .for_each(|(value, spread)| *value *= spread);
    bias.iter_mut()
        .zip(&units.target_means)
        .for_each(|(bias, mean)| *bias += mean);
    let head = Head::new(weight, bias).map_err(|_| {
        Error::Diverged("training left the finite numbers: scale the targets".to_owned())
    })?;
    let head = head.with_floors(floors.values());
    let usable = width_features(&layer);
    let map = FeatureMap::from(MapLayer::Learned(layer));
    let mut intervals = None;
    if problem.recipe.is_regression && held.len() > 0 {
        let judged = &problem.folds.with_common;
        let judged = Examples {
            labels: units.restore(&judged.labels),
            ..judged.clone()
        };
        // A common row's next copy is predicted as the ones in training are.
        let mut predictions =
            Scorer::new(Some(&map), &head).scores(Rows::new(&judged.values, judged.width)?)?;
        let first = (judged.len() - held.len()) / 2 * judged.outputs;
        predictions[first..][..scores.len()].copy_from_slice(&units.restore(&scores));
        let r2 = report.score.and_then(|score| score.r2).unwrap_or(0.0);
        let anchors = Anchors::pick(&sample, &report.importances, (1.0 - r2).clamp(0.0, 1.0));
        (intervals, report.coverage) = Intervals::fit(
            &map,
            &usable,
            (&judged, &predictions),
            &units.target_spreads,
            anchors,
            problem.folds.is_blocked,
        )?
        .unzip();
    }
    Ok(Trained {
        centres: units.centres,
        spreads: units.spreads,
        map: map.to_device(device),
        head,
        intervals,
        report,
    })
}

/// The features that an interval's width is fitted on: some that wave, and the columns' pieces. The
/// kernel's are too narrow, and the bounded columns would carry a slope past the rows.
fn width_features(layer: &LearnedFeatures) -> Vec<usize> {
    let (mut waving, mut first) = (Vec::new(), 0);
    for member in &layer.members {
        let own = first..first + member.layer.d_output();
        first = own.end;
        if values(member.layer.phase.val())
            .iter()
            .any(|&phase| phase != 0.0)
        {
            waving.extend(own);
        }
    }
    let pieces =
        layer.d_output() - layer.warp.means.dims().iter().product::<usize>()..layer.d_output();
    let some = |all: Vec<usize>| {
        let step = all.len().div_ceil(recipe::WIDTH_FEATURES).max(1);
        all.into_iter().step_by(step)
    };
    some(waving).chain(some(pieces.collect())).collect()
}

fn ensure_memory(all: &Examples, settings: LearnConfig) -> crate::Result<()> {
    let (features, threads) = (
        settings.features.unwrap_or(1024),
        rayon::current_num_threads(),
    );
    // Warped copies of the rows, the networks with their moments, and a batch for each thread.
    let copies = [48, all.len().min((1 << 23) / all.width + 1), all.width];
    let networks = [64, all.width.min(512) + all.outputs, features];
    ensure(
        "training",
        &[
            copies,
            networks,
            [2048, threads.min(8), features],
            [2048, all.width, 1],
        ],
        FEWER_COLUMNS,
    )
}

/// The layer of the candidates that have a share, and its head's weight and bias.
fn assemble(
    problem: &Problem,
    candidates: &[Fitted],
    blend: &Blend,
) -> (LearnedFeatures, Vec<f64>, Vec<f64>) {
    let (mut members, mut stacks, mut line) = (Vec::new(), Vec::new(), Line::zero(problem));
    let (mut weight, mut stacked) = (Vec::new(), Vec::new());
    for ((candidate, factors), &share) in candidates.iter().zip(&blend.factors).zip(&blend.shares) {
        line.add(&candidate.line, factors);
        let scaled = |head: &[f64]| {
            Vec::from_iter((head.iter().zip(factors.iter().cycle())).map(|(w, by)| w * by))
        };
        for (member, head) in candidate.members.iter().filter(|_| share > 0.0) {
            members.push(member.clone());
            weight.extend(scaled(head));
        }
        for (stack, head) in candidate.stacks.iter().filter(|_| share > 0.0) {
            stacks.push(stack.clone());
            stacked.extend(scaled(head));
        }
    }
    weight.extend(stacked);
    add_scaled(&mut line.bias, &blend.shifts, &[1.0]);
    let unit = (problem.warp.width as f64).sqrt();
    weight.extend(line.weight.iter().map(|weight| weight * unit));
    let mut layer = LearnedFeatures::new(problem.warp.to_module(&problem.device), members);
    layer.stacks = stacks;
    (layer.valid(), weight, line.bias)
}
