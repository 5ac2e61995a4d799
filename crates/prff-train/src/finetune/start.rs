//! The layers that fine-tuning starts from.

use burn::tensor::Tensor;
use prff_model::internal::{CosineTensors, EnvelopeTensors};

use crate::frame::measured_from;

/// How far the envelopes are widened, in the logarithm of their decay.
const WIDENING: f64 = 0.5;
/// The root mean square of the slow cosines' angles.
const SLOW_ANGLE: f64 = 0.2;

pub(super) struct Start {
    pub layer: CosineTensors,
    /// The share by which a full-rate step shrinks the frequencies.
    pub weight_decay: f64,
}

/// The fitted layer, which suits targets that vary locally, and its slow plain cosines, which
/// start almost linear and also reach rows far from all others. Both take rows less `origin`.
pub(super) fn candidates(fitted: CosineTensors, origin: &[f32], sample: Tensor<2>) -> [Start; 2] {
    let local = match fitted.envelope {
        Some(envelope) => CosineTensors {
            envelope: Some(EnvelopeTensors {
                origin: None,
                log_decay: envelope.log_decay - WIDENING,
                ..envelope
            }),
            ..fitted
        },
        None => measured_from(fitted, &origin.iter().map(|x| -x).collect::<Vec<_>>()),
    };
    let spread = sample
        .clone()
        .matmul(local.weight.clone())
        .square()
        .mean()
        .sqrt();
    let slow = CosineTensors {
        weight: local.weight.clone() / (spread.unsqueeze() + 1e-12) * SLOW_ANGLE,
        phase: local.phase.clone(),
        amplitude: None,
        envelope: None,
    };
    [(local, 1e-3), (slow, 4e-4)].map(|(layer, weight_decay)| Start {
        layer: levelled(layer, sample.clone()),
        weight_decay,
    })
}

/// Brings the features towards one size, so that one learning rate suits the head.
fn levelled(layer: CosineTensors, sample: Tensor<2>) -> CosineTensors {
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
        .unwrap_or_else(uniform)
        .abs()
        .clamp_min(1e-20);
    let floor = sizes.clone().mean() + 1e-12;
    CosineTensors {
        amplitude: Some(amplitude / (sizes + floor) * 2.0),
        ..layer
    }
}
