//! Which basis a map gets: trained cosines where they are safe and better, and else landmarks.

use std::f64::consts::{FRAC_PI_4, SQRT_2};

use burn::module::Param;
use burn::tensor::Tensor;
use prff_model::{ComposedKernel, CosineFeatures, Envelope, Nystroem};

use super::budget::Budget;
use super::pool::Pool;
use super::rows::{FEWEST_VALIDATION_ROWS, Sample};
use super::{bounded, descent, landmarks, mixing, sample};
use crate::fit::problem::Problem;
use crate::fit::report::Log;
use crate::limits::MAX_MIXED_FEATURES;
use crate::map::parts::centred_on;
use crate::methods::{refined, rff};
use crate::numeric::likeness::Likeness;
use crate::numeric::memory::{FEWER_FEATURES, ensure, keep_freed_buffers};
use crate::numeric::tensors::tensor;
use crate::progress::Reporter;
use crate::{FeatureMap, Method, Result};

/// In lengths from the median row. Beyond the first, f32 rounds a phase by more than the mixing can
/// bear, and beyond the second, the rows in the frame.
const REACH_OF_WAVES: f32 = 64.0;
const REACH_OF_FRAME: f32 = 2000.0;
/// Bounded landmarks have about this share of the error of Nyström on the same centres.
const GAIN_OF_BOUNDED: f32 = 0.8;

pub(in crate::methods) fn fit(problem: &Problem<'_>, log: &mut Log<'_>) -> Result<FeatureMap> {
    let (config, reporter) = (problem.config, &mut log.reporter);
    let error = |map: &FeatureMap| problem.loss_of(map, problem.validation);
    log.report.method = Some(Method::Span);
    if config.features > MAX_MIXED_FEATURES {
        let trained = (Method::Refined, refined::train(problem, reporter)?);
        let random = rff::layer(problem).ok().map(|layer| (Method::Rff, layer));
        let is_better = |random: &(_, CosineFeatures)| {
            !problem.validates || error(&random.1.clone().into()) < error(&trained.1.clone().into())
        };
        let (method, mut layer) = random.filter(is_better).unwrap_or(trained);
        (log.report.method, layer.kernel) = (Some(method), problem.nominal_kernel());
        return Ok(centred_on(layer, problem.train).into());
    }
    if let Some(kernel) = problem.composed.filter(|_| config.gives_landmarks()) {
        let (budget, sample) = prepare(problem)?;
        let landmarks = landmarks::train(problem, kernel, &sample, &budget, reporter)?;
        let mixing = bounded::solve(problem, &landmarks, &sample, &budget, reporter)?;
        return Ok(Nystroem::new(kernel.clone(), landmarks, mixing).into());
    }
    let map = FeatureMap::from(cosines(problem, reporter)?);
    let is_open = problem.composed.is_none() && !config.fixed_parts;
    let likeness = is_open
        .then(|| Likeness::of(problem.kernel, problem.train))
        .flatten();
    let Some(kernel) = likeness.and_then(|likeness| likeness.unless_round()) else {
        return Ok(map);
    };
    let other = FeatureMap::from(of_likeness(problem, kernel, reporter)?);
    Ok(if error(&other) < error(&map) {
        other
    } else {
        map
    })
}

fn prepare<'a>(problem: &Problem<'a>) -> Result<(Budget, Sample<'a>)> {
    let budget = Budget::new(problem.config.basis_size(), problem.config.effort);
    let (size, used) = (budget.basis, budget.mixing_rows);
    // The square matrices, the features of the rows in use, and two groups of batches.
    ensure(
        "the mixing",
        &[[64, size, size], [16, used, size], [20, used, 512]],
        FEWER_FEATURES,
    )?;
    keep_freed_buffers();
    let sample = Sample::new(problem, budget.pool_rows);
    Ok((budget, sample))
}

/// A cosine layer with centres and a mixing, and without units.
pub(in crate::methods) fn cosines(
    problem: &Problem<'_>,
    reporter: &mut Reporter<'_>,
) -> Result<CosineFeatures> {
    let (budget, sample) = prepare(problem)?;
    let Some(kernel) = problem.standard.filter(|_| problem.is_gaussian()) else {
        return Ok(trained(problem, &sample, &budget, reporter)?.0);
    };
    let can_tell = problem.validates && problem.validation.len() >= FEWEST_VALIDATION_ROWS;
    let mut best = None;
    let error = |layer: &CosineFeatures| {
        problem.loss(problem.validation.to_tensor(problem.device), |rows| {
            layer.forward(rows)
        })
    };
    if can_tell && sample.reach < REACH_OF_FRAME {
        let (layer, centres) = trained(problem, &sample, &budget, reporter)?;
        let own = error(&layer);
        let plain = bounded::error_of_nystroem(problem, centres);
        if own < GAIN_OF_BOUNDED * plain {
            return Ok(layer);
        }
        best = Some((own, layer));
    }
    let landmarks = landmarks::train(problem, &kernel.into(), &sample, &budget, reporter)?;
    let mixing = bounded::solve(problem, &landmarks, &sample, &budget, reporter)?;
    let layer = bumps(landmarks, &sample.origin, kernel.gamma()).with_mixing(mixing);
    let is_better = |(own, _): &(f32, _)| *own < GAIN_OF_BOUNDED * error(&layer);
    Ok(best.filter(is_better).map_or(layer, |best| best.1))
}

/// The trained cosines, and the k-means centres that they started from.
fn trained(
    problem: &Problem<'_>,
    sample: &Sample<'_>,
    budget: &Budget,
    reporter: &mut Reporter<'_>,
) -> Result<(CosineFeatures, Tensor<2>)> {
    let rows = sample.with_made_up(problem);
    let rows = problem.train.like(&rows);
    let pool = Pool::new(problem, rows, budget.basis)?;
    let may_wave = sample.reach < REACH_OF_WAVES;
    let layer = descent::train(problem, &pool, budget, may_wave, reporter)?;
    let picks = sample::draw(&pool, &layer, budget);
    let (mut layer, start) = (
        pool.frame.restore(layer),
        pool.frame.rows_of(pool.centres.clone()),
    );
    drop(pool);
    let mut centres = start.clone();
    if let Some(Envelope {
        origin,
        centres: Some(own),
        ..
    }) = &mut layer.envelope
    {
        let origin = origin.val().unsqueeze::<2>();
        centres = sample.apart_from_rows(own.val().transpose() + origin.clone());
        *own = Param::from_tensor((centres.clone() - origin).transpose());
    }
    let basis = |rows| layer.forward(rows);
    let mixing = mixing::solve(problem, (rows, &picks), centres, &basis, reporter)?;
    Ok((layer.with_mixing(mixing), start))
}

/// Landmarks of a kernel that is like the lent one, mixed to match the lent one.
fn of_likeness(
    problem: &Problem<'_>,
    kernel: ComposedKernel,
    reporter: &mut Reporter<'_>,
) -> Result<Nystroem> {
    let (budget, sample) = prepare(problem)?;
    let landmarks = landmarks::train(problem, &kernel, &sample, &budget, reporter)?;
    let rows = sample.rows().head(budget.mixing_rows);
    let picks = Vec::from_iter((0..rows.len()).map(|row| (row, 1.0)));
    let basis = |rows| prff_model::Kernel::matrix(&kernel, rows, landmarks.clone());
    let mixing = mixing::solve(problem, (rows, &picks), landmarks.clone(), &basis, reporter)?;
    Ok(Nystroem::new(kernel, landmarks, mixing))
}

/// The Gaussian kernel at each landmark, as cosines of no frequency. At a phase of zero, no gradient
/// would reach the frequencies.
fn bumps(landmarks: Tensor<2>, origin: &[f32], gamma: f64) -> CosineFeatures {
    let ([count, width], device) = (landmarks.dims(), landmarks.device());
    let filled = |value: f64| Tensor::<1>::full([count], value, &device);
    let origin = tensor(origin.to_vec(), [width], &device);
    let centres = (landmarks - origin.clone().unsqueeze()).transpose();
    let mut layer = CosineFeatures::new(Tensor::zeros([width, count], &device), filled(FRAC_PI_4));
    layer.amplitude = Some(Param::from_tensor(filled(SQRT_2)));
    layer.envelope = Some(Envelope::new(
        origin,
        Some(centres),
        filled(gamma.ln()),
        filled(0.0),
    ));
    layer
}
