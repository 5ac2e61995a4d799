//! The cosine layer as a function of bare tensors: the fused op, and the plain graph it equals.

use std::f64::consts::TAU;

use burn::tensor::Tensor;

use crate::ops::cpu::{CosineMap, EnvelopeValues, Metric, zeroed};
use crate::ops::distance::distances;
use crate::ops::fused::{Operand, record};
use crate::ops::matrix::product;

/// The values in the layer's formula.
pub(crate) struct CosineTensors {
    pub weight: Tensor<2>,
    pub phase: Tensor<1>,
    pub amplitude: Option<Tensor<1>>,
    pub envelope: Option<EnvelopeTensors>,
    pub mixing: Option<Tensor<2>>,
}

pub(crate) struct EnvelopeTensors {
    pub origin: Tensor<1>,
    pub centres: Option<Tensor<2>>,
    pub log_decay: Tensor<1>,
    pub chirp: Tensor<1>,
}

impl CosineTensors {
    /// The features of `[rows, d_input]`, by the CPU's fused op where there is one.
    pub fn forward(&self, rows: Tensor<2>) -> Tensor<2> {
        self.forward_fused(&rows)
            .unwrap_or_else(|| self.forward_plain(rows))
    }

    fn mix(&self, features: Tensor<2>) -> Tensor<2> {
        match &self.mixing {
            Some(mixing) => product(features, mixing.clone()),
            None => features,
        }
    }

    fn forward_plain(&self, mut rows: Tensor<2>) -> Tensor<2> {
        let across = |vector: &Tensor<1>| vector.clone().unsqueeze::<2>();
        if let Some(envelope) = &self.envelope {
            rows = rows - across(&envelope.origin);
        }
        let angle = product(rows.clone(), self.weight.clone()) + across(&self.phase);
        let waves = match &self.envelope {
            None => cos(angle),
            Some(envelope) => {
                let distance = match &envelope.centres {
                    Some(centres) => distances(Metric::Squared, rows, centres.clone().transpose()),
                    None => rows.square().sum_dim(1),
                };
                let fading = (distance.clone() * across(&envelope.log_decay).exp().neg()).exp();
                fading * cos(angle + distance * across(&envelope.chirp))
            }
        };
        self.mix(match &self.amplitude {
            Some(amplitude) => waves * across(amplitude),
            None => waves * (2.0 / self.phase.dims()[0] as f64).sqrt(),
        })
    }

    /// The parameters packed for the CPU, if they are on the flex backend.
    pub fn pack(&self) -> Option<CosineMap> {
        Some(Operands::new(self)?.pack_mixed())
    }

    fn forward_fused(&self, rows: &Tensor<2>) -> Option<Tensor<2>> {
        let shape = [rows.dims()[0], self.phase.dims()[0]];
        let (rows, operands) = (Operand::new(rows)?, Operands::new(self)?);
        let inputs = [
            Some(&rows),
            Some(&operands.weight),
            Some(&operands.phase),
            operands.amplitude.as_ref(),
            operands.centres.as_ref(),
            operands.log_decay.as_ref(),
            operands.chirp.as_ref(),
        ];
        if !inputs.iter().flatten().any(|input| input.is_tracked()) {
            let shape = [
                shape[0],
                self.mixing.as_ref().unwrap_or(&self.weight).dims()[1],
            ];
            let mut output = zeroed(shape[0] * shape[1]);
            let map = operands.pack_mixed();
            map.transform_into(rows.values(), &mut output);
            return Some(record(inputs, output, shape, |_, _| Default::default()));
        }
        let (map, mut output) = (operands.pack(), zeroed(shape[0] * shape[1]));
        let tiles = map.transform_keeping(rows.values(), &mut output);
        let kept_rows = rows.clone().detach();
        let features = record(inputs, output, shape, move |upstream, wanted| {
            let by = map.backward(kept_rows.values(), tiles, upstream, wanted[0]);
            [
                by.input,
                by.weight,
                by.phase,
                by.amplitude,
                by.centres,
                by.log_decay,
                by.chirp,
            ]
        });
        Some(self.mix(features))
    }
}

/// Reduces the angle first, because WGSL bounds the error of `cos` only on [−π, π].
pub(crate) fn cos<const D: usize>(angle: Tensor<D>) -> Tensor<D> {
    // Short enough for its product with a whole number to be exact.
    const TAU_HEAD: f64 = 6.28125;
    let turns = (angle.clone().detach() / TAU).round();
    (angle - turns.clone() * TAU_HEAD - turns * (TAU - TAU_HEAD)).cos()
}

struct Operands {
    weight: Operand,
    phase: Operand,
    amplitude: Option<Operand>,
    origin: Option<Operand>,
    centres: Option<Operand>,
    log_decay: Option<Operand>,
    chirp: Option<Operand>,
    mixing: Option<Operand>,
}

impl Operands {
    fn new(tensors: &CosineTensors) -> Option<Self> {
        let envelope = tensors.envelope.as_ref();
        Some(Self {
            weight: Operand::new(&tensors.weight)?,
            phase: Operand::new(&tensors.phase)?,
            amplitude: Operand::optional(tensors.amplitude.as_ref())?,
            origin: Operand::optional(envelope.map(|e| &e.origin))?,
            centres: Operand::optional(envelope.and_then(|e| e.centres.as_ref()))?,
            log_decay: Operand::optional(envelope.map(|e| &e.log_decay))?,
            chirp: Operand::optional(envelope.map(|e| &e.chirp))?,
            mixing: Operand::optional(tensors.mixing.as_ref())?,
        })
    }

    fn pack_mixed(&self) -> CosineMap {
        let is_used = |centres: &&Operand| centres.values().iter().any(|&value| value != 0.0);
        // Centres that are all zero would cost a second product.
        self.pack_with(self.centres.as_ref().filter(is_used))
            .mixed(self.mixing.as_ref().map(Operand::values))
    }

    fn pack(&self) -> CosineMap {
        self.pack_with(self.centres.as_ref())
    }

    fn pack_with(&self, centres: Option<&Operand>) -> CosineMap {
        let rates = self.log_decay.as_ref().zip(self.chirp.as_ref());
        let envelope = rates.map(|(log_decay, chirp)| EnvelopeValues {
            origin: (self.origin.as_ref().map(Operand::values))
                .filter(|origin| origin.iter().any(|&value| value != 0.0)),
            centres: centres.map(Operand::values),
            log_decay: log_decay.values(),
            chirp: chirp.values(),
        });
        let amplitude = self.amplitude.as_ref().map(Operand::values);
        CosineMap::new(
            self.weight.values(),
            self.phase.values(),
            amplitude,
            envelope,
        )
    }
}
