//! The cosine layer as a function of bare tensors: the fused op, and the plain graph it equals.

use std::f64::consts::TAU;

use burn::module::Param;
use burn::tensor::Tensor;

use super::{CosineFeatures, Envelope};
use crate::cpu::{CosineMap, EnvelopeValues, zeroed};
use crate::fused::{Operand, record};
use crate::kernel::squared_distances;

/// The values of a [`CosineFeatures`] layer. Training loops use these, to skip the cost of
/// visiting a module at every step.
#[derive(Debug, Clone)]
#[allow(missing_docs)]
pub struct CosineTensors {
    pub weight: Tensor<2>,
    pub phase: Tensor<1>,
    pub amplitude: Option<Tensor<1>>,
    pub envelope: Option<EnvelopeTensors>,
}

/// The values of an [`Envelope`]. No origin means that rows are centred already.
#[derive(Debug, Clone)]
#[allow(missing_docs)]
pub struct EnvelopeTensors {
    pub origin: Option<Tensor<1>>,
    pub centres: Option<Tensor<2>>,
    pub log_decay: Tensor<1>,
    pub chirp: Tensor<1>,
}

impl CosineTensors {
    /// The layer's current values, tracked where its parameters are.
    pub fn of(layer: &CosineFeatures) -> Self {
        Self {
            weight: layer.weight.val(),
            phase: layer.phase.val(),
            amplitude: layer.amplitude.as_ref().map(Param::val),
            envelope: layer.envelope.as_ref().map(|envelope| EnvelopeTensors {
                origin: Some(envelope.origin.val()),
                centres: envelope.centres.as_ref().map(Param::val),
                log_decay: envelope.log_decay.val(),
                chirp: envelope.chirp.val(),
            }),
        }
    }

    /// A layer with these values as its parameters.
    pub fn into_layer(self) -> CosineFeatures {
        let zeros = || Tensor::zeros([self.weight.dims()[0]], &self.weight.device());
        let envelope = self.envelope.map(|envelope| Envelope {
            origin: Param::from_tensor(envelope.origin.unwrap_or_else(zeros))
                .set_require_grad(false),
            centres: envelope.centres.map(Param::from_tensor),
            log_decay: Param::from_tensor(envelope.log_decay),
            chirp: Param::from_tensor(envelope.chirp),
        });
        CosineFeatures {
            weight: Param::from_tensor(self.weight),
            phase: Param::from_tensor(self.phase),
            amplitude: self.amplitude.map(Param::from_tensor),
            envelope,
        }
    }

    /// The features of `[rows, d_input]`, by the fused op where there is one.
    pub fn forward(&self, rows: Tensor<2>) -> Tensor<2> {
        self.forward_fused(&rows)
            .unwrap_or_else(|| self.forward_plain(rows))
    }

    /// The same by plain tensor ops.
    pub fn forward_plain(&self, mut rows: Tensor<2>) -> Tensor<2> {
        let across = |vector: &Tensor<1>| vector.clone().unsqueeze::<2>();
        if let Some(EnvelopeTensors {
            origin: Some(origin),
            ..
        }) = &self.envelope
        {
            rows = rows - across(origin).detach();
        }
        let angle = rows.clone().matmul(self.weight.clone()) + across(&self.phase);
        let waves = match &self.envelope {
            None => cos(angle),
            Some(envelope) => {
                let distance = match &envelope.centres {
                    Some(centres) => squared_distances(rows, centres.clone().transpose()),
                    None => rows.square().sum_dim(1),
                };
                let fading = (distance.clone() * across(&envelope.log_decay).exp().neg()).exp();
                fading * cos(angle + distance * across(&envelope.chirp))
            }
        };
        match &self.amplitude {
            Some(amplitude) => waves * across(amplitude),
            None => waves * (2.0 / self.phase.dims()[0] as f64).sqrt(),
        }
    }

    /// The parameters packed for the CPU, if they are on the flex backend.
    pub fn pack(&self) -> Option<CosineMap> {
        Some(Operands::new(self)?.pack())
    }

    fn forward_fused(&self, rows: &Tensor<2>) -> Option<Tensor<2>> {
        let shape = [rows.dims()[0], self.phase.dims()[0]];
        let (rows, operands) = (Operand::new(rows)?, Operands::new(self)?);
        let map = operands.pack();
        let inputs = [
            Some(&rows),
            Some(&operands.weight),
            Some(&operands.phase),
            operands.amplitude.as_ref(),
            operands.centres.as_ref(),
            operands.log_decay.as_ref(),
            operands.chirp.as_ref(),
        ];
        let mut output = zeroed(shape[0] * shape[1]);
        let mut tiles = Vec::new();
        if inputs.iter().flatten().any(|input| input.is_tracked()) {
            tiles = map.transform_keeping(rows.values(), &mut output);
        } else {
            map.transform_into(rows.values(), &mut output);
        }
        let kept_rows = rows.clone().detach();
        Some(record(inputs, output, shape, move |upstream, wanted| {
            let by = map.backward(kept_rows.values(), &tiles, upstream, wanted[0]);
            [
                by.input,
                by.weight,
                by.phase,
                by.amplitude,
                by.centres,
                by.log_decay,
                by.chirp,
            ]
        }))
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
}

impl Operands {
    fn new(tensors: &CosineTensors) -> Option<Self> {
        let envelope = tensors.envelope.as_ref();
        Some(Self {
            weight: Operand::new(&tensors.weight)?,
            phase: Operand::new(&tensors.phase)?,
            amplitude: Operand::optional(tensors.amplitude.as_ref())?,
            origin: Operand::optional(envelope.and_then(|e| e.origin.as_ref()))?,
            centres: Operand::optional(envelope.and_then(|e| e.centres.as_ref()))?,
            log_decay: Operand::optional(envelope.map(|e| &e.log_decay))?,
            chirp: Operand::optional(envelope.map(|e| &e.chirp))?,
        })
    }

    fn pack(&self) -> CosineMap {
        let rates = self.log_decay.as_ref().zip(self.chirp.as_ref());
        let envelope = rates.map(|(log_decay, chirp)| EnvelopeValues {
            origin: self.origin.as_ref().map(Operand::values),
            centres: self.centres.as_ref().map(Operand::values),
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
