//! A model's parts as named tensors.

use burn::module::Param;
use burn::tensor::Device;
use prff_model::{CosineFeatures, Envelope, NystroemConfig, StandardKernel};
use prff_train::{FeatureMap, Head, MapLayer};

use super::problem::{Outcome, damaged};
use super::tensors::Tensors;

pub(super) const WEIGHT: &str = "map.weight";
const PHASE: &str = "map.phase";
const AMPLITUDE: &str = "map.amplitude";
const ORIGIN: &str = "map.envelope.origin";
const CENTRES: &str = "map.envelope.centres";
const LOG_DECAY: &str = "map.envelope.log_decay";
const CHIRP: &str = "map.envelope.chirp";
const LANDMARKS: &str = "map.landmarks";
const MIXING: &str = "map.mixing";
pub const MEAN: &str = "scaling.mean";
pub const SCALE: &str = "scaling.scale";
const HEAD_WEIGHT: &str = "head.weight";
const HEAD_BIAS: &str = "head.bias";
const HEAD_FLOORS: &str = "head.floors";

impl Tensors {
    /// The oldest version whose reader would find here only what it knows.
    pub(super) fn oldest_version(&self) -> u32 {
        let is_narrowed = self
            .shape(MIXING)
            .is_some_and(|shape| shape.first() != shape.last());
        let is_new = |name: &str| {
            [HEAD_FLOORS, "interval.", "map.stacks."]
                .iter()
                .any(|it| name.starts_with(it))
        };
        if is_narrowed || self.names().any(is_new) {
            return 3;
        }
        let suit_version_1 = self.names().all(|name| match name {
            WEIGHT | PHASE | AMPLITUDE | ORIGIN | CENTRES | LOG_DECAY | CHIRP => true,
            LANDMARKS | SCALE | HEAD_WEIGHT | HEAD_BIAS => true,
            MIXING => self.has(LANDMARKS),
            MEAN => !self.is_double(MEAN),
            _ => false,
        });
        if suit_version_1 { 1 } else { 2 }
    }

    pub fn of_map(layer: &MapLayer) -> Self {
        let mut tensors = Self::default();
        tensors.put_map(layer);
        tensors
    }

    fn put_map(&mut self, layer: &MapLayer) {
        match layer {
            MapLayer::Cosine(layer) => self.put_cosine(&layer.clone().without_units()),
            MapLayer::Nystroem(layer) => {
                self.put_param(LANDMARKS, &layer.landmarks);
                self.put_param(MIXING, &layer.mixing);
            }
            MapLayer::Learned(layer) => self.put_learned(layer),
            MapLayer::PassThrough(_) => {}
            _ => unreachable!("the crates are released together"),
        }
    }

    pub(super) fn put_cosine(&mut self, layer: &CosineFeatures) {
        self.put_param(WEIGHT, &layer.weight);
        self.put_param(PHASE, &layer.phase);
        if let Some(amplitude) = &layer.amplitude {
            self.put_param(AMPLITUDE, amplitude);
        }
        if let Some(envelope) = &layer.envelope {
            self.put_param(ORIGIN, &envelope.origin);
            self.put_param(LOG_DECAY, &envelope.log_decay);
            self.put_param(CHIRP, &envelope.chirp);
            if let Some(centres) = &envelope.centres {
                self.put_param(CENTRES, centres);
            }
        }
        if let Some(mixing) = &layer.mixing {
            self.put_param(MIXING, mixing);
        }
    }

    pub fn map(
        &self,
        [width, features]: [usize; 2],
        kernel: StandardKernel,
        device: &Device,
    ) -> Outcome<FeatureMap> {
        if self.has_sparse_map() && !self.names().any(|name| name.starts_with("map.")) {
            return Ok(FeatureMap::pass_through(width, device));
        }
        if self.has(LANDMARKS) {
            let basis = self.basis(features);
            let landmarks = self.tensor(LANDMARKS, [basis, width], device)?;
            let mixing = self.tensor(MIXING, [basis, features], device)?;
            let config = NystroemConfig::new(width, features).with_kernel(kernel);
            let mut layer = config.with_basis(Some(basis)).init(device);
            layer.landmarks = Param::from_tensor(landmarks);
            layer.mixing = Param::from_tensor(mixing);
            return Ok(layer.into());
        }
        if self.has(super::learned::MEANS) {
            return Ok(MapLayer::Learned(self.learned(width, device)?).into());
        }
        Ok(self.cosine([width, features], kernel, device)?.into())
    }

    /// The number of features before the mixing.
    fn basis(&self, features: usize) -> usize {
        let rows = self.shape(MIXING).and_then(<[usize]>::first);
        rows.map_or(features, |&rows| rows.max(features))
    }

    pub(super) fn cosine(
        &self,
        [width, features]: [usize; 2],
        kernel: StandardKernel,
        device: &Device,
    ) -> Outcome<CosineFeatures> {
        let basis = self.basis(features);
        let vector = |name| self.tensor(name, [basis], device);
        let mut layer =
            CosineFeatures::new(self.tensor(WEIGHT, [width, basis], device)?, vector(PHASE)?);
        layer.kernel = kernel;
        let amplitude = self.optional(AMPLITUDE, [basis], device)?;
        layer.amplitude = amplitude.map(Param::from_tensor);
        if let Some(origin) = self.optional(ORIGIN, [width], device)? {
            let centres = self.optional(CENTRES, [width, basis], device)?;
            let envelope = Envelope::new(origin, centres, vector(LOG_DECAY)?, vector(CHIRP)?);
            layer.envelope = Some(envelope);
        }
        if let Some(mixing) = self.optional(MIXING, [basis, features], device)? {
            layer.mixing = Some(Param::from_tensor(mixing).set_require_grad(false));
            layer = layer.with_units();
        }
        Ok(layer)
    }

    pub fn put_head(&mut self, head: &Head) {
        let shape = [head.d_input(), head.d_output()];
        self.put_doubles(HEAD_WEIGHT, head.weight(), &shape);
        self.put_doubles(HEAD_BIAS, head.bias(), &shape[1..]);
        if let Some(floors) = head.floors() {
            self.put_doubles(HEAD_FLOORS, floors, &shape[1..]);
        }
    }

    pub fn head(&self, features: usize) -> Outcome<Option<Head>> {
        let Some(shape) = self.shape(HEAD_BIAS) else {
            return Ok(None);
        };
        let outputs = shape.first().copied().unwrap_or(0);
        let weight = self.doubles(HEAD_WEIGHT, &[features, outputs])?;
        let head = Head::new(weight, self.doubles(HEAD_BIAS, &[outputs])?);
        let floors = self
            .has(HEAD_FLOORS)
            .then(|| self.doubles(HEAD_FLOORS, &[outputs]));
        Ok(Some(
            head.map_err(damaged)?.with_floors(floors.transpose()?),
        ))
    }
}
