//! The tensors of a model file, by name.

use std::borrow::Cow;

use burn::module::Param;
use burn::tensor::{Device, Tensor};
use prff_data::Scaling;
use prff_model::internal::{CosineTensors, EnvelopeTensors, tensor, values};
use prff_model::{NystroemConfig, StandardKernel};
use prff_train::{FeatureMap, Head};
use safetensors::{Dtype, SafeTensors, View};

use super::{Fault, damaged};
use crate::Pipeline;

const WEIGHT: &str = "map.weight";
const PHASE: &str = "map.phase";
const AMPLITUDE: &str = "map.amplitude";
const ORIGIN: &str = "map.envelope.origin";
const CENTRES: &str = "map.envelope.centres";
const LOG_DECAY: &str = "map.envelope.log_decay";
const CHIRP: &str = "map.envelope.chirp";
const LANDMARKS: &str = "map.landmarks";
const MIXING: &str = "map.mixing";
const MEAN: &str = "scaling.mean";
const SCALE: &str = "scaling.scale";
const HEAD_WEIGHT: &str = "head.weight";
const HEAD_BIAS: &str = "head.bias";

type Result<T> = std::result::Result<T, Fault>;

/// A tensor's little-endian bytes.
pub(super) struct Entry {
    dtype: Dtype,
    shape: Vec<usize>,
    bytes: Vec<u8>,
}

impl Entry {
    fn single(values: &[f32], shape: &[usize]) -> Self {
        let bytes = values
            .iter()
            .flat_map(|value| value.to_le_bytes())
            .collect();
        Self {
            dtype: Dtype::F32,
            shape: shape.to_vec(),
            bytes,
        }
    }

    fn double(values: &[f64], shape: &[usize]) -> Self {
        let bytes = values
            .iter()
            .flat_map(|value| value.to_le_bytes())
            .collect();
        Self {
            dtype: Dtype::F64,
            shape: shape.to_vec(),
            bytes,
        }
    }

    fn of<const D: usize>(param: &Param<Tensor<D>>) -> Self {
        Self::single(&values(param.val()), &param.dims())
    }
}

impl View for Entry {
    fn dtype(&self) -> Dtype {
        self.dtype
    }

    fn shape(&self) -> &[usize] {
        &self.shape
    }

    fn data(&self) -> Cow<'_, [u8]> {
        Cow::Borrowed(&self.bytes)
    }

    fn data_len(&self) -> usize {
        self.bytes.len()
    }
}

pub(super) fn collect(pipeline: &Pipeline) -> Vec<(&'static str, Entry)> {
    let mut entries = Vec::new();
    if let Some(layer) = pipeline.map.as_cosine() {
        entries.extend([
            (WEIGHT, Entry::of(&layer.weight)),
            (PHASE, Entry::of(&layer.phase)),
        ]);
        entries.extend(
            layer
                .amplitude
                .iter()
                .map(|param| (AMPLITUDE, Entry::of(param))),
        );
        if let Some(envelope) = &layer.envelope {
            entries.push((ORIGIN, Entry::of(&envelope.origin)));
            entries.push((LOG_DECAY, Entry::of(&envelope.log_decay)));
            entries.push((CHIRP, Entry::of(&envelope.chirp)));
            entries.extend(
                envelope
                    .centres
                    .iter()
                    .map(|param| (CENTRES, Entry::of(param))),
            );
        }
    }
    if let Some(layer) = pipeline.map.as_nystroem() {
        entries.push((LANDMARKS, Entry::of(&layer.landmarks)));
        entries.push((MIXING, Entry::of(&layer.mixing)));
    }
    if let Some(scaling) = &pipeline.scaling {
        let shape = [scaling.mean().len()];
        entries.push((MEAN, Entry::single(scaling.mean(), &shape)));
        entries.push((SCALE, Entry::single(scaling.scale(), &shape)));
    }
    if let Some(head) = pipeline.head() {
        let shape = [head.d_input(), head.d_output()];
        entries.push((HEAD_WEIGHT, Entry::double(head.weight(), &shape)));
        entries.push((HEAD_BIAS, Entry::double(head.bias(), &shape[1..])));
    }
    entries
}

/// The tensors of a file. Each is checked as it is taken.
pub(super) struct Stored<'a> {
    tensors: SafeTensors<'a>,
    device: &'a Device,
}

impl<'a> Stored<'a> {
    pub fn new(tensors: SafeTensors<'a>, device: &'a Device) -> Self {
        Self { tensors, device }
    }

    pub fn map(&self, width: usize, features: usize, kernel: StandardKernel) -> Result<FeatureMap> {
        if self.has(LANDMARKS) {
            let landmarks = self.tensor(LANDMARKS, [features, width])?;
            let mixing = self.tensor(MIXING, [features, features])?;
            let config = NystroemConfig::new(width, features).with_kernel(kernel);
            let mut layer = config.init(self.device);
            layer.landmarks = Param::from_tensor(landmarks);
            layer.mixing = Param::from_tensor(mixing);
            return Ok(layer.into());
        }
        let envelope = || -> Result<_> {
            Ok(EnvelopeTensors {
                origin: Some(self.tensor(ORIGIN, [width])?),
                centres: self.optional(CENTRES, [width, features])?,
                log_decay: self.tensor(LOG_DECAY, [features])?,
                chirp: self.tensor(CHIRP, [features])?,
            })
        };
        let tensors = CosineTensors {
            weight: self.tensor(WEIGHT, [width, features])?,
            phase: self.tensor(PHASE, [features])?,
            amplitude: self.optional(AMPLITUDE, [features])?,
            envelope: self.has(ORIGIN).then(envelope).transpose()?,
        };
        Ok(tensors.into_layer().into())
    }

    pub fn scaling(&self, width: usize) -> Result<Option<Scaling>> {
        let scaling = || {
            Scaling::new(
                self.singles(MEAN, &[width])?,
                self.singles(SCALE, &[width])?,
            )
            .map_err(damaged)
        };
        self.has(MEAN).then(scaling).transpose()
    }

    pub fn head(&self, features: usize) -> Result<Option<Head>> {
        let Ok(bias) = self.tensors.tensor(HEAD_BIAS) else {
            return Ok(None);
        };
        let outputs = bias.shape().first().copied().unwrap_or(0);
        let doubles = |name, shape: &[usize]| -> Result<Vec<f64>> {
            let (words, _) = self.bytes(name, Dtype::F64, shape)?.as_chunks();
            Ok(words.iter().copied().map(f64::from_le_bytes).collect())
        };
        let weight = doubles(HEAD_WEIGHT, &[features, outputs])?;
        Head::new(weight, doubles(HEAD_BIAS, &[outputs])?)
            .map(Some)
            .map_err(damaged)
    }

    fn has(&self, name: &str) -> bool {
        self.tensors.tensor(name).is_ok()
    }

    fn bytes(&self, name: &str, dtype: Dtype, shape: &[usize]) -> Result<&[u8]> {
        match self.tensors.tensor(name) {
            Ok(view) if view.dtype() == dtype && view.shape() == shape => Ok(view.data()),
            _ => Err(damaged(format_args!(
                "it has no {dtype} tensor {name} of shape {shape:?}"
            ))),
        }
    }

    fn singles(&self, name: &str, shape: &[usize]) -> Result<Vec<f32>> {
        let (words, _) = self.bytes(name, Dtype::F32, shape)?.as_chunks();
        let values: Vec<f32> = words.iter().copied().map(f32::from_le_bytes).collect();
        match values.iter().all(|value| value.is_finite()) {
            true => Ok(values),
            false => Err(damaged(format_args!("{name} is not finite"))),
        }
    }

    fn tensor<const D: usize>(&self, name: &str, shape: [usize; D]) -> Result<Tensor<D>> {
        Ok(tensor(self.singles(name, &shape)?, shape, self.device))
    }

    fn optional<const D: usize>(&self, name: &str, shape: [usize; D]) -> Result<Option<Tensor<D>>> {
        self.has(name).then(|| self.tensor(name, shape)).transpose()
    }
}
