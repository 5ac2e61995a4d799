//! A cosine layer in the form in which it is trained.

use burn::module::{Module, Param};
use burn::tensor::Tensor;
use prff_model::CosineFeatures;

use crate::numeric::descent::Part;

/// The learning rate of each part of a layer.
#[derive(Clone, Copy)]
pub(crate) struct Rates {
    pub weight: f64,
    pub phase: f64,
    pub amplitude: f64,
    pub centres: f64,
    pub decay: f64,
    pub chirp: f64,
    /// The share by which a step at the full rate shrinks the frequencies.
    pub shrinking: f64,
}

impl Rates {
    pub fn all(rate: f64) -> Self {
        Self {
            weight: rate,
            phase: rate,
            amplitude: rate,
            centres: rate,
            decay: rate,
            chirp: rate,
            shrinking: 0.0,
        }
    }

    pub fn parts(&self, layer: &CosineFeatures) -> Vec<Part> {
        let mut parts = vec![
            (layer.weight.id, self.weight, self.shrinking / self.weight),
            (layer.phase.id, self.phase, 0.0),
        ];
        parts.extend(layer.amplitude.iter().map(|a| (a.id, self.amplitude, 0.0)));
        if let Some(envelope) = &layer.envelope {
            parts.extend(envelope.centres.iter().map(|c| (c.id, self.centres, 0.0)));
            parts.push((envelope.log_decay.id, self.decay, 0.0));
            parts.push((envelope.chirp.id, self.chirp, 0.0));
        }
        parts
    }
}

/// A layer whose amplitudes are learned as logarithms. Its parameters keep their ids.
#[derive(Module, Debug)]
pub(crate) struct Learner {
    logarithmic: CosineFeatures,
    /// Weights and centres change only where this is one.
    mask: Option<Param<Tensor<2>>>,
}

impl Learner {
    pub fn new(mut layer: CosineFeatures, mask: Option<Tensor<2>>) -> Self {
        layer.amplitude = layer.amplitude.map(|a| a.map(Tensor::log));
        Self {
            logarithmic: layer,
            mask: mask.map(Param::from_tensor),
        }
    }

    /// The layer, within the graph of this module's parameters.
    pub fn layer(&self) -> CosineFeatures {
        let mut layer = self.logarithmic.clone();
        layer.amplitude = layer.amplitude.map(|a| a.map(Tensor::exp));
        if let Some(mask) = &self.mask {
            let masked = |value| value * mask.val();
            layer.weight = layer.weight.map(masked);
            if let Some(envelope) = &mut layer.envelope {
                envelope.centres = envelope.centres.take().map(|centres| centres.map(masked));
            }
        }
        layer
    }
}
