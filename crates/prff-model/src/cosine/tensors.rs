//! The cosine layer as a function of bare tensors: the fused op, and the plain graph it equals.

use std::f64::consts::TAU;

use burn::module::Param;
use burn::tensor::Tensor;

use super::CosineFeatures;
use crate::cpu::{CosineMap, EnvelopeValues, zeroed};
use crate::fused::{Operand, record};
use crate::kernel::squared_distances;
use crate::ops::product;

/// The values in a [`CosineFeatures`] layer's formula.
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

/// `unfreeze` reaches every parameter, so those that are never trained are read as constants.
fn constant<const D: usize>(param: &Param<Tensor<D>>) -> Tensor<D> {
    param.val().without_autodiff()
}

fn in_unit<const D: usize>(
    param: &Param<Tensor<D>>,
    units: Option<&Tensor<1>>,
    part: usize,
) -> Tensor<D> {
    match units {
        Some(units) => param.val() * units.clone().narrow(0, part, 1).reshape([1; D]),
        None => param.val(),
    }
}

impl CosineTensors {
    /// The layer's current values, tracked where its parameters are.
    pub fn of(layer: &CosineFeatures) -> Self {
        let units = layer.units.as_ref().map(constant);
        let units = units.as_ref();
        Self {
            weight: in_unit(&layer.weight, units, 0),
            phase: in_unit(&layer.phase, units, 1),
            amplitude: layer.amplitude.as_ref().map(|a| in_unit(a, units, 2)),
            envelope: layer.envelope.as_ref().map(|envelope| EnvelopeTensors {
                origin: constant(&envelope.origin),
                centres: envelope.centres.as_ref().map(|c| in_unit(c, units, 3)),
                log_decay: in_unit(&envelope.log_decay, units, 4),
                chirp: in_unit(&envelope.chirp, units, 5),
            }),
            mixing: layer.mixing.as_ref().map(constant),
        }
    }

    /// The layer's features of `[rows, d_input]`, by a fused op where there is one.
    pub fn forward(layer: &CosineFeatures, rows: Tensor<2>) -> Tensor<2> {
        #[cfg(any(feature = "wgpu", feature = "cuda"))]
        if let Some(features) = on_gpu(layer, &rows) {
            return features;
        }
        let tensors = Self::of(layer);
        tensors
            .forward_fused(&rows)
            .unwrap_or_else(|| tensors.forward_plain(rows))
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
        });
        Some(self.mix(features))
    }
}

/// The kernel applies the units itself, which saves a launch for each parameter.
#[cfg(any(feature = "wgpu", feature = "cuda"))]
fn on_gpu(layer: &CosineFeatures, rows: &Tensor<2>) -> Option<Tensor<2>> {
    let envelope = layer.envelope.as_ref();
    let tensors = crate::gpu::WaveTensors {
        weight: layer.weight.val(),
        phase: layer.phase.val(),
        amplitude: layer.amplitude.as_ref().map(Param::val),
        centres: envelope.and_then(|it| it.centres.as_ref()).map(Param::val),
        envelope: envelope.map(|it| [constant(&it.origin), it.log_decay.val(), it.chirp.val()]),
        units: layer.units.as_ref().map(constant),
    };
    let waves = crate::gpu::waves(rows, &tensors)?;
    Some(layer.mixing.iter().map(constant).fold(waves, product))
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
        self.pack().mixed(self.mixing.as_ref().map(Operand::values))
    }

    fn pack(&self) -> CosineMap {
        let rates = self.log_decay.as_ref().zip(self.chirp.as_ref());
        let envelope = rates.map(|(log_decay, chirp)| EnvelopeValues {
            origin: (self.origin.as_ref().map(Operand::values))
                .filter(|origin| origin.iter().any(|&value| value != 0.0)),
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
