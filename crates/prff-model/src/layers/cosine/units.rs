//! The units in which a layer holds its parameters, so that one learning rate suits them all.

use burn::module::{Module, Param};
use burn::tensor::Tensor;

use super::CosineFeatures;
use super::tensors::CosineTensors;
use crate::KernelKind;
use crate::ops::fused::{tensor, values};

/// The number of units: one each for the weight, phase, amplitude, centres, log decay and chirp.
pub(super) const PARTS: usize = 6;

impl CosineFeatures {
    /// The same function, with its parameters in [`units`](Self::units) in which Adam at an
    /// ordinary rate, such as 0.001 or 0.003, trains it further without harm.
    ///
    /// The layer of a default fit has units already. They follow from the bandwidth in
    /// [`config`](Self::config), the spread of the centres and the size of the mixing.
    #[must_use]
    pub fn with_units(self) -> Self {
        match self.units {
            Some(_) => self,
            None => self.with_step_at_most(1.0),
        }
    }

    /// New units, in which the phases' is at most about `step`.
    #[must_use]
    pub fn with_step_at_most(self, step: f64) -> Self {
        let layer = self.without_units();
        // Powers of two change no digit of a value.
        let units = layer.suitable_units(step).map(|unit| {
            let exponent = unit.log2().round().clamp(-100.0, 100.0);
            if unit > 0.0 {
                exponent.exp2() as f32
            } else {
                1.0
            }
        });
        let stored = tensor(units.to_vec(), [PARTS], &layer.weight.val().device());
        Self {
            units: Some(Param::from_tensor(stored).set_require_grad(false)),
            ..layer.times(units.map(f32::recip))
        }
    }

    /// The same function, with each parameter as the formula has it. Like
    /// [`with_units`](Self::with_units), it merges LoRA's adapters where it changes the units.
    #[must_use]
    pub fn without_units(mut self) -> Self {
        match self.units.take().map(|units| values(units.val())) {
            Some(units) => self.times(std::array::from_fn(|part| units[part])),
            None => self,
        }
    }

    fn suitable_units(&self, most: f64) -> [f64; PARTS] {
        let (width, features) = (self.d_input() as f64, self.basis() as f64);
        let length = match self.kernel.kind() {
            KernelKind::Laplacian => self.kernel.sigma() / width.sqrt(),
            _ => self.kernel.sigma(),
        };
        let CosineTensors {
            amplitude,
            envelope,
            mixing,
            ..
        } = self.tensors();
        let size = |matrix: Tensor<2>| {
            let squares = values(matrix).into_iter().map(|x| f64::from(x).powi(2));
            (squares.sum::<f64>() / features).sqrt()
        };
        let centres = envelope.and_then(|envelope| envelope.centres);
        let reach = centres.map_or(length, size).max(length);
        // A mixing with large entries that cancel magnifies every change in what it mixes.
        let step = mixing
            .map_or(1.0, |mixing| size(mixing).sqrt().recip())
            .min(most);
        // Adam moves every coordinate by its rate, so a wide vector moves further.
        let coordinate = step / (width / 16.0).max(1.0).sqrt();
        [
            coordinate / reach,
            step,
            step * amplitude.map_or(1.0, |amplitude| size(amplitude.unsqueeze())),
            coordinate * length,
            0.5 * step,
            0.15 * step / length.powi(2),
        ]
    }

    fn times(self, [weight, phase, amplitude, centres, decay, chirp]: [f32; PARTS]) -> Self {
        // `Param::map` would drop what LoRA has learned.
        let mut layer = self.materialize();
        layer.weight = scaled(layer.weight, weight);
        layer.phase = scaled(layer.phase, phase);
        layer.amplitude = layer.amplitude.map(|param| scaled(param, amplitude));
        layer.envelope = layer.envelope.map(|mut envelope| {
            envelope.centres = envelope.centres.map(|param| scaled(param, centres));
            envelope.log_decay = scaled(envelope.log_decay, decay);
            envelope.chirp = scaled(envelope.chirp, chirp);
            envelope
        });
        layer
    }
}

/// A new leaf that is trained if the old one was.
fn scaled<const D: usize>(param: Param<Tensor<D>>, factor: f32) -> Param<Tensor<D>> {
    param.map(|value| {
        let is_trained = value.is_require_grad();
        (value * factor).detach().set_require_grad(is_trained)
    })
}
