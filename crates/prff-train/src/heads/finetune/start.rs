//! The layers that fine-tuning starts from.

use burn::module::Param;
use burn::tensor::Tensor;
use prff_model::CosineFeatures;

use crate::map::parts::less_origin;
use crate::numeric::random::{Purpose, Random};
use crate::numeric::tensors::{product, tensor};

/// How far the envelopes are widened, in the logarithm of their decay.
const WIDENING: f64 = 0.5;
/// The root mean square of the slow cosines' angles.
const SLOW_ANGLE: f64 = 0.2;

pub(super) struct Start {
    pub layer: CosineFeatures,
    /// The share by which a full-rate step shrinks the frequencies.
    pub shrinking: f64,
}

/// The fitted layer, which suits targets that vary locally, and its slow plain cosines, which
/// start almost linear and also reach rows far from all others. Both take rows less `origin`.
pub(super) fn candidates(
    fitted: CosineFeatures,
    origin: &[f32],
    sample: Tensor<2>,
    seed: u64,
) -> [Start; 2] {
    let mut local = less_origin(fitted, origin);
    let (mut weight, mut phase) = (local.weight.val(), local.phase.val());
    // The head does a mixing's work. Mixed features are bumps with hardly a wave, so the slow
    // cosines get random blends of their centres as directions.
    let is_mixed = local.mixing.take().is_some();
    if let Some(envelope) = &mut local.envelope {
        envelope.log_decay = Param::from_tensor(envelope.log_decay.val() - WIDENING);
        if let Some(centres) = envelope.centres.as_ref().filter(|_| is_mixed) {
            let ([features], device) = (phase.dims(), phase.device());
            let mut random = Random::new(seed, Purpose::Start);
            let blends = random.normals(features * features, 1.0);
            weight = product(centres.val(), tensor(blends, [features; 2], &device));
            phase = tensor(random.phases(features), [features], &device);
        }
    }
    let spread = product(sample.clone(), weight.clone())
        .square()
        .mean()
        .sqrt();
    let mut slow = CosineFeatures::new(weight / (spread.unsqueeze() + 1e-12) * SLOW_ANGLE, phase);
    slow.kernel = local.kernel;
    [(local, 1e-3), (slow, 4e-4)].map(|(layer, shrinking)| Start {
        layer: levelled(layer, sample.clone()),
        shrinking,
    })
}

/// Brings the features towards one size, so that one learning rate suits the head.
fn levelled(mut layer: CosineFeatures, sample: Tensor<2>) -> CosineFeatures {
    let ([features], device) = (layer.phase.dims(), layer.phase.device());
    let sizes = layer
        .forward(sample)
        .square()
        .mean_dim(0)
        .sqrt()
        .reshape([features]);
    let uniform = || Tensor::full([features], (2.0 / features as f64).sqrt(), &device);
    let amplitude = layer
        .amplitude
        .take()
        .map_or_else(uniform, |amplitude| amplitude.val())
        .abs()
        .clamp_min(1e-20);
    let floor = sizes.clone().mean() + 1e-12;
    layer.amplitude = Some(Param::from_tensor(amplitude / (sizes + floor) * 2.0));
    layer
}
