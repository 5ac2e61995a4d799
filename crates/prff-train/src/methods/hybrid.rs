//! Span's features z, and random features r of what those leave of the kernel: [z, r − z·C], where
//! C is the least-squares fit of r from z. Near the data r − z·C is small, and far from it z is.

use std::f32::consts::FRAC_PI_2;

use burn::module::Param;
use burn::tensor::Tensor;
use prff_model::{CosineFeatures, Envelope};

use super::{orf, rff, span};
use crate::fit::problem::Problem;
use crate::fit::report::Log;
use crate::limits::MAX_MIXED_FEATURES;
use crate::map::parts::FLAT;
use crate::numeric::linalg::{Ridged, squares, to_tensor};
use crate::numeric::tensors::{product, tensor};
use crate::{FeatureMap, Method, Result};

/// Few rows teach little, so span gets a feature only for each so many of them.
const ROWS_PER_FEATURE: usize = 2;
/// As a share of the mean diagonal of ZᵀZ. It keeps C from cancelling where there are no rows.
const RIDGE: f64 = 3e-4;

pub(super) fn fit(problem: &Problem<'_>, log: &mut Log<'_>) -> Result<FeatureMap> {
    let (config, device, width) = (problem.config, problem.device, problem.train.width());
    let has_spectrum = problem.kernel.sample_frequencies(width, 1, 0).is_some();
    if config.gives_landmarks()
        || !has_spectrum
        || !(2..=MAX_MIXED_FEATURES).contains(&config.features)
    {
        return span::fit(problem, log);
    }
    let wanted = (config.features / 2)
        .min(problem.train.len() / ROWS_PER_FEATURE)
        .max(1);
    // A sine and a cosine of one frequency have less variance than two cosines.
    let pairs = (config.features - wanted)
        .div_ceil(2)
        .min((config.features - 1) / 2);
    let (learned, random) = (config.features - 2 * pairs, 2 * pairs);
    let own = config.clone().with_features(learned).with_fixed_parts(true);
    let own = own.with_basis(config.basis.map(|basis| basis - random));
    let near = span::cosines(
        &Problem {
            config: &own,
            ..problem.clone()
        },
        &mut log.reporter,
    )?;
    log.report.method = Some(Method::Hybrid);
    let (Some(envelope), Some(mixing), true) = (&near.envelope, &near.mixing, pairs > 0) else {
        return Ok(near.into());
    };

    let drawn = Problem {
        config: &config.clone().with_features(pairs),
        ..problem.clone()
    };
    let frequencies = match orf::suits(problem) {
        true => orf::frequencies(&drawn)?,
        false => rff::frequencies(&drawn)?,
    };
    let weight = tensor(frequencies.repeat(2), [random, width], device).transpose();
    let phase = tensor(
        [vec![0.0; pairs], vec![-FRAC_PI_2; pairs]].concat(),
        [random],
        device,
    );
    let far = CosineFeatures::new(weight, phase);

    let rows = span::spread_rows(problem, (60 * learned).clamp(2048, 20_480));
    let rows = problem.train.like(&rows).to_tensor(device);
    let both = [
        near.forward(rows.clone()),
        far.forward(rows - envelope.origin.val().unsqueeze()),
    ];
    let sums = squares(Tensor::cat(both.to_vec(), 1));
    let system = Ridged::at_least(sums.get(..learned, ..learned), RIDGE);
    let zeros = |rows, columns| Tensor::<2>::zeros([rows, columns], device);
    let fitted = system.map_or_else(
        || zeros(learned, random),
        |system| {
            to_tensor(
                system
                    .solve(sums.get(learned.., ..learned).transpose())
                    .as_ref(),
                device,
            )
        },
    );
    let gain = (pairs as f64).sqrt().recip();
    let upper = Tensor::cat(vec![mixing.val(), -product(mixing.val(), fitted)], 1);
    let lower = Tensor::cat(vec![zeros(random, learned), Tensor::eye(random, device)], 1);

    let filled = |count, value: f64| Tensor::<1>::full([count], value, device);
    let joined = |own: Tensor<1>, value| Tensor::cat(vec![own, filled(random, value)], 0);
    let uniform = || filled(near.basis(), (2.0 / near.basis() as f64).sqrt());
    let mut layer = CosineFeatures::new(
        Tensor::cat(vec![near.weight.val(), far.weight.val()], 1),
        Tensor::cat(vec![near.phase.val(), far.phase.val()], 0),
    );
    let amplitude = near.amplitude.as_ref().map_or_else(uniform, Param::val);
    layer.amplitude = Some(Param::from_tensor(joined(amplitude, gain)));
    layer.envelope = Some(Envelope::new(
        envelope.origin.val(),
        envelope
            .centres
            .as_ref()
            .map(|own| Tensor::cat(vec![own.val(), zeros(width, random)], 1)),
        joined(
            envelope.log_decay.val(),
            (FLAT / f64::from(problem.length()).powi(2)).ln(),
        ),
        joined(envelope.chirp.val(), 0.0),
    ));
    Ok(layer.with_mixing(Tensor::cat(vec![upper, lower], 0)).into())
}
