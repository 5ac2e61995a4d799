//! Learning the kernel with the features, for prediction. `docs/train.md` gives the method.
//!
//! Candidates are each fitted without each of some folds of the rows. Their predictions for the
//! held-out rows set their shares in one linear head.

mod blend;
mod candidates;
mod columns;
mod examples;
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

use crate::memory::{FEWER_COLUMNS, ensure};
use crate::progress::Reporter;
use crate::random::{Purpose, Random};
use crate::{Error, FeatureMap, Head, MapLayer, Progress, Rows};
use blend::Blend;
use candidates::{Fitted, Line, Work, add_scaled};
pub use candidates::{Outcome, Shares};
use columns::Warp;
pub use examples::Examples;
pub use objective::{Loss, Score};
use problem::Problem;
pub use problem::Settings;
pub use report::TrainReport;
use units::Units;

/// A model, which takes each column less its centre and over its spread.
#[derive(Debug)]
#[allow(missing_docs)]
pub struct Trained {
    pub centres: Vec<f32>,
    pub spreads: Vec<f32>,
    pub map: FeatureMap,
    pub head: Head,
    pub report: TrainReport,
}

/// Trains a model on unscaled rows. `first` is all of them, or the first of several `shares`.
pub fn train(
    mut first: Examples,
    shares: Shares<'_>,
    settings: Settings,
    device: &Device,
    progress: &mut (dyn FnMut(Progress) -> ControlFlow<()> + Send),
) -> Outcome<Trained> {
    Rows::new(&first.values, first.width)?.check()?;
    let mut random = Random::new(settings.seed, Purpose::Split);
    first.shuffle(&mut random);
    let units = Units::of(&mut first);
    let all = units.apply(first);
    let problem = Problem {
        warp: Warp::fit(&all),
        folds: validation::folds(&all),
        recipe: all.objective().recipe(),
        outputs: all.outputs,
        settings,
        device: device.clone().without_autodiff(),
    };
    let sample = all.select(&Vec::from_iter(0..all.len().min(report::ATTRIBUTED_ROWS)));
    let constant = (0..problem.folds.len()).flat_map(|fold| {
        all.constant(&problem.folds.training(fold))
            .repeat(problem.folds.held[fold].len())
    });
    let constant: Vec<f64> = constant.collect();
    let repeated_rows = problem.folds.repeated(&all);
    ensure_memory(&all, settings)?;
    let shares = Shares {
        count: shares.count,
        load: &mut |index| Ok(units.apply((shares.load)(index)?)),
    };
    let candidates = candidates::fit_all(&problem, Work::new(all, shares, Reporter(progress)))?;

    let held = &problem.folds.examples;
    let blend = Blend::fit(&candidates, held);
    let score = |scores: &[f64]| held.score(scores, &units.target_spreads);
    let names = candidates.iter().map(|candidate| candidate.name.to_owned());
    let mut report = TrainReport {
        held_out_rows: held.len(),
        repeated_rows,
        score: score(&blend.scores(&candidates)),
        linear: score(&candidates[0].held),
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
    Ok(Trained {
        centres: units.centres,
        spreads: units.spreads,
        map: FeatureMap::from(MapLayer::Learned(layer)).to_device(device),
        head,
        report,
    })
}

fn ensure_memory(all: &Examples, settings: Settings) -> crate::Result<()> {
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
    let (mut members, mut weight, mut line) = (Vec::new(), Vec::new(), Line::zero(problem));
    for ((candidate, factors), &share) in candidates.iter().zip(&blend.factors).zip(&blend.shares) {
        line.add(&candidate.line, factors);
        for (member, head) in candidate.members.iter().filter(|_| share > 0.0) {
            members.push(member.clone());
            weight.extend(
                head.iter()
                    .zip(factors.iter().cycle())
                    .map(|(weight, factor)| weight * factor),
            );
        }
    }
    add_scaled(&mut line.bias, &blend.shifts, &[1.0]);
    let unit = (problem.warp.width as f64).sqrt();
    weight.extend(line.weight.iter().map(|weight| weight * unit));
    let layer = LearnedFeatures::new(problem.warp.to_module(&problem.device), members);
    (layer.valid(), weight, line.bias)
}
