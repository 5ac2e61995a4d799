//! Learning the kernel with the features, for prediction. `docs/train.md` gives the method.
//!
//! Four candidates are each fitted without each of some folds of the rows: a linear model, an
//! additive one, kernel ridge regression and cosine networks. Their predictions for the held-out
//! rows set their shares in one linear head.

mod blend;
mod columns;
mod ensemble;
mod examples;
mod kernel;
mod lbfgs;
mod lengths;
mod linear;
mod network;
mod report;
mod search;
mod units;

use std::ops::ControlFlow;

use burn::module::Module;
use burn::tensor::Device;
use prff_model::{LearnedFeatures, LearnedMember};
use rayon::prelude::*;

use crate::memory::{FEWER_COLUMNS, ensure};
use crate::progress::Reporter;
use crate::random::{Purpose, Random};
use crate::{Error, FeatureMap, Head, MapLayer, Progress, Result, Stage};
use blend::{Blend, add_scaled};
use columns::Warp;
pub use examples::{Examples, Wanted, softmax};
use examples::{Folds, SMALL_ROWS};
use lengths::Lengths;
use linear::{Line, Terms};
pub use report::{Score, TrainReport};
use search::Search;
use units::Units;

/// Fewer rows get a linear model alone.
const FEWEST_NONLINEAR_ROWS: usize = 12;
/// The steps on lengths for one fold, and on those that all folds share.
const FOLD_STEPS: f64 = 30.0;
const SHARED_STEPS: f64 = 90.0;

/// What the user may choose.
#[derive(Debug, Clone, Copy)]
pub struct Settings {
    /// The most cosine features in all.
    pub features: Option<usize>,
    /// The factor on the steps.
    pub effort: f64,
    /// The seed of everything random.
    pub seed: u64,
}

/// Disjoint, uniform samples of a source, which together are all its rows.
pub struct Shares<'a> {
    /// How many there are.
    pub count: usize,
    /// Gives a share by its position. The first, at 0, is given to [`train`] instead.
    pub load: &'a mut dyn FnMut(usize) -> Result<Examples>,
}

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

/// What all candidates share.
struct Problem {
    warp: Warp,
    folds: Folds,
    outputs: usize,
    settings: Settings,
    device: Device,
}

impl Problem {
    fn random(&self, stream: usize) -> Random {
        let seed = self.settings.seed ^ (stream as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        Random::new(seed, Purpose::Start)
    }
}

/// One way to predict.
struct Candidate {
    name: &'static str,
    /// The scores of the held-out rows, each from a fit without it.
    held: Vec<f64>,
    line: Line,
    /// Each with its row-major head.
    members: Vec<(LearnedMember, Vec<f64>)>,
}

/// Gives the caller a chance to cancel.
type Tick<'a> = &'a mut dyn FnMut() -> Result<()>;

/// Trains a model on unscaled rows. `first` is all of them, or the first of several `shares`.
pub fn train(
    mut first: Examples,
    shares: Shares<'_>,
    settings: Settings,
    device: &Device,
    progress: &mut (dyn FnMut(Progress) -> ControlFlow<()> + Send),
) -> Result<Trained> {
    first.rows()?.check()?;
    let mut random = Random::new(settings.seed, Purpose::Split);
    first.shuffle(&mut random);
    let units = Units::of(&mut first);
    let all = units.apply(first);
    let problem = Problem {
        warp: Warp::fit(&all),
        folds: Folds::new(&all),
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
    let mut shares = Shares {
        count: shares.count,
        load: &mut |index| Ok(units.apply((shares.load)(index)?)),
    };
    let candidates = candidates(&problem, all, &mut shares, &mut Reporter(progress))?;

    let held = &problem.folds.examples;
    let blend = Blend::fit(&candidates, held);
    let score = |scores: &[f64]| Score::of(held, scores, &units.target_spreads);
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

/// The linear model comes first.
fn candidates(
    problem: &Problem,
    all: Examples,
    shares: &mut Shares<'_>,
    reporter: &mut Reporter<'_>,
) -> Result<Vec<Candidate>> {
    let (features, threads) = (
        problem.settings.features.unwrap_or(1024),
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
    )?;
    let mut tick = || reporter.report(Stage::Prepare, 0, 1);
    let (linear, lines) = linear::fit(problem, &all, Terms::Linear, &mut tick)?;
    if all.len() < FEWEST_NONLINEAR_ROWS {
        return Ok(vec![linear]);
    }
    let errors = problem.folds.examples.losses(&linear.held);
    let (additive, _) = linear::fit(problem, &all, Terms::Additive, &mut tick)?;
    let mut found = vec![linear, additive];
    let lengths = learn_lengths(problem, &all, &errors, reporter)?;
    if problem.settings.features.is_none()
        && shares.count == 1
        && let Some(count) = kernel::centres(&all)
    {
        let bytes = 10 * threads.min(2);
        ensure(
            "the exact kernel",
            &[[bytes, count, count]],
            "give --features, which leaves it out",
        )?;
        let mut tick = || reporter.report(Stage::Search, 1, 1);
        found.extend(kernel::fit(problem, &all, count, &lengths, &mut tick)?);
    }
    found.extend(ensemble::fit(
        problem,
        all,
        shares,
        (&lengths, lines, &errors),
        reporter,
    )?);
    Ok(found)
}

/// Lengths for each fold, from other rows. Many rows leave enough that no fold holds, for all.
fn learn_lengths(
    problem: &Problem,
    all: &Examples,
    linear_errors: &[f64],
    reporter: &mut Reporter<'_>,
) -> Result<Vec<Lengths>> {
    let (folds, few) = (&problem.folds, all.len() <= SMALL_ROWS);
    let unexplained = linear_errors.iter().sum::<f64>() / linear_errors.len() as f64;
    let start = Lengths::new(problem, if all.classifies() { 1.0 } else { unexplained });
    let search = |index| {
        let rows = if few {
            folds.training(index)
        } else {
            folds.never_held()
        };
        Search::new(start.clone(), all, rows, problem.random(2 * index))
    };
    let mut searches: Vec<Search> = (0..if few { folds.len() } else { 2 }).map(search).collect();
    let steps = (if few { FOLD_STEPS } else { SHARED_STEPS } * problem.settings.effort.sqrt())
        .ceil() as usize;
    for step in 0..steps {
        reporter.report(Stage::Search, step, steps)?;
        searches
            .par_iter_mut()
            .for_each(|search| search.step(problem, all, step, steps));
    }
    let found: Vec<Lengths> = searches.into_iter().map(|search| search.lengths).collect();
    Ok(if few {
        found
    } else {
        vec![Lengths::mean(&found); folds.len()]
    })
}

/// The layer of the candidates that have a share, and its head's weight and bias.
fn assemble(
    problem: &Problem,
    candidates: &[Candidate],
    blend: &Blend,
) -> (LearnedFeatures, Vec<f64>, Vec<f64>) {
    let (mut members, mut weight, mut line) = (Vec::new(), Vec::new(), Line::zero(problem));
    for ((candidate, factors), &share) in candidates.iter().zip(&blend.factors).zip(&blend.shares) {
        add_scaled(&mut line.weight, &candidate.line.weight, factors);
        add_scaled(&mut line.bias, &candidate.line.bias, factors);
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
