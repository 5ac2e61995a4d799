//! Gives a cosine layer more parts, or another origin, and keeps its function.

use std::f64::consts::TAU;

use burn::module::Param;
use burn::tensor::Tensor;
use prff_model::{CosineFeatures, CosineFeaturesConfig, Envelope};

use crate::Rows;
use crate::numeric::tensors::{tensor, values};

/// The decay rate, in units of 1/σ², of an envelope that changes no digit within 10⁶ σ.
pub(crate) const FLAT: f64 = 1e-20;

/// Turns features of `x − origin` into features of `x`. The layer has no units.
pub(crate) fn measured_from(mut layer: CosineFeatures, origin: &[f32]) -> CosineFeatures {
    let ([width, features], device) = (layer.weight.dims(), layer.weight.device());
    if let Some(envelope) = &mut layer.envelope {
        let origin = tensor(origin.to_vec(), [width], &device);
        envelope.origin = Param::from_tensor(origin).set_require_grad(false);
        return layer;
    }
    let phases = values(layer.phase.val()).into_iter();
    let mut phases: Vec<f64> = phases.map(f64::from).collect();
    let weights = values(layer.weight.val());
    for (weights, &origin) in weights.chunks_exact(features).zip(origin) {
        for (phase, &weight) in phases.iter_mut().zip(weights) {
            *phase -= f64::from(weight) * f64::from(origin);
        }
    }
    let phases = phases.iter().map(|phase| phase.rem_euclid(TAU) as f32);
    layer.phase = Param::from_tensor(tensor(phases.collect(), [features], &device));
    layer
}

/// Turns features of `x` into features of `x − origin`, where an envelope has that origin.
pub(crate) fn less_origin(layer: CosineFeatures, origin: &[f32]) -> CosineFeatures {
    let is_measured = layer.envelope.is_some();
    let moved = origin.iter().map(|x| if is_measured { 0.0 } else { -x });
    measured_from(layer, &moved.collect::<Vec<_>>())
}

/// Gives a layer without an envelope a flat one at the rows' mean. From far away, the least change
/// in a frequency would turn its phase.
pub(crate) fn centred_on(layer: CosineFeatures, rows: Rows<'_>) -> CosineFeatures {
    if layer.envelope.is_some() {
        return layer;
    }
    let ([width, features], device) = (layer.weight.dims(), layer.weight.device());
    let origin = rows.mean();
    let mut layer = less_origin(layer, &origin);
    let filled = |value: f64| Tensor::full([features], value, &device);
    let decay = filled((FLAT / layer.kernel.sigma().powi(2)).ln());
    let origin = tensor(origin, [width], &device);
    layer.envelope = Some(Envelope::new(origin, None, decay, filled(0.0)));
    layer
}

/// The layer with each part of `wanted` that it lacks, at a neutral value.
pub(crate) fn completed(layer: CosineFeatures, wanted: &CosineFeaturesConfig) -> CosineFeatures {
    let neutral = wanted.clone().with_units(None).with_seed(Some(0));
    let neutral = neutral.init(&layer.weight.device());
    let mut layer = layer.without_units();
    if layer.basis() < neutral.basis() {
        layer = widened(layer, neutral.basis());
    }
    layer.amplitude = layer.amplitude.or(neutral.amplitude);
    layer.mixing = layer.mixing.or(neutral.mixing);
    if let (Some(envelope), Some(neutral)) = (&mut layer.envelope, neutral.envelope) {
        envelope.centres = envelope.centres.take().or(neutral.centres);
    }
    match wanted.units {
        Some(true) => layer.with_units(),
        _ => layer,
    }
}

/// The layer with copies of its cosines up to this basis, which its mixing leaves out.
fn widened(mut layer: CosineFeatures, basis: usize) -> CosineFeatures {
    fn filled<const D: usize>(param: Param<Tensor<D>>, basis: usize) -> Param<Tensor<D>> {
        let copies = param
            .val()
            .repeat_dim(D - 1, basis.div_ceil(param.dims()[D - 1]));
        let mut shape = param.dims();
        shape[D - 1] = basis;
        Param::from_tensor(tensor(
            values(copies.narrow(D - 1, 0, basis)),
            shape,
            &param.device(),
        ))
    }
    let (old, features, device) = (layer.basis(), layer.d_output(), layer.weight.device());
    let uniform = || Param::from_tensor(Tensor::full([old], (2.0 / old as f64).sqrt(), &device));
    layer.amplitude = Some(filled(layer.amplitude.unwrap_or_else(uniform), basis));
    (layer.weight, layer.phase) = (filled(layer.weight, basis), filled(layer.phase, basis));
    layer.envelope = layer.envelope.map(|mut envelope| {
        envelope.centres = envelope.centres.map(|centres| filled(centres, basis));
        envelope.log_decay = filled(envelope.log_decay, basis);
        envelope.chirp = filled(envelope.chirp, basis);
        envelope
    });
    let mut mixing = values(
        layer
            .mixing
            .map_or_else(|| Tensor::eye(old, &device), |it| it.val()),
    );
    mixing.resize(basis * features, 0.0);
    layer.mixing = Some(
        Param::from_tensor(tensor(mixing, [basis, features], &device)).set_require_grad(false),
    );
    layer
}
