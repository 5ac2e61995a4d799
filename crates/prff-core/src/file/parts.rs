//! A model's parts as named tensors.

use burn::module::Param;
use burn::tensor::Device;
use prff_model::{ComposedKernel, CosineFeatures, Envelope, Nystroem};
use prff_train::{FeatureMap, Head, MapLayer};

use super::problem::{Outcome, damaged};
use super::tensors::Tensors;

const MAP: &str = "map.";
const LANDMARKS: &str = "map.landmarks";
const MIXING: &str = "map.mixing";
pub const MEAN: &str = "scaling.mean";
pub const SCALE: &str = "scaling.scale";
const HEAD_WEIGHT: &str = "head.weight";
pub(super) const HEAD_BIAS: &str = "head.bias";
const HEAD_FLOORS: &str = "head.floors";

/// The names of a cosine layer's tensors, in the order of its fields.
pub(super) fn cosine_names(prefix: &str) -> [String; 8] {
    let weight = if prefix == MAP {
        "frequencies"
    } else {
        "weight"
    };
    let envelope = ["origin", "centres", "log_decay", "chirp"];
    let [origin, centres, decay, chirp] = envelope.map(|name| format!("envelope.{name}"));
    [
        weight,
        "phase",
        "amplitude",
        &origin,
        &centres,
        &decay,
        &chirp,
        "mixing",
    ]
    .map(|name| format!("{prefix}{name}"))
}

impl Tensors {
    pub fn of_map(layer: &MapLayer) -> Self {
        let mut tensors = Self::default();
        match layer {
            MapLayer::Cosine(layer) => tensors.put_cosine(MAP, layer),
            MapLayer::Nystroem(layer) => {
                tensors.put_param(LANDMARKS, &layer.landmarks);
                tensors.put_param(MIXING, &layer.mixing);
            }
            MapLayer::Learned(layer) => tensors.put_learned(layer),
            _ => unreachable!("the crates are released together"),
        }
        tensors
    }

    pub(super) fn put_cosine(&mut self, prefix: &str, layer: &CosineFeatures) {
        let [
            weight,
            phase,
            amplitude,
            origin,
            centres,
            decay,
            chirp,
            mixing,
        ] = cosine_names(prefix);
        let layer = layer.clone().without_units();
        self.put_param(&weight, &layer.weight);
        self.put_param(&phase, &layer.phase);
        layer
            .amplitude
            .iter()
            .for_each(|it| self.put_param(&amplitude, it));
        layer
            .mixing
            .iter()
            .for_each(|it| self.put_param(&mixing, it));
        if let Some(envelope) = &layer.envelope {
            self.put_param(&origin, &envelope.origin);
            self.put_param(&decay, &envelope.log_decay);
            self.put_param(&chirp, &envelope.chirp);
            envelope
                .centres
                .iter()
                .for_each(|it| self.put_param(&centres, it));
        }
    }

    pub(super) fn map(
        &self,
        width: usize,
        kernel: Option<&ComposedKernel>,
        device: &Device,
    ) -> Outcome<FeatureMap> {
        if self.has(LANDMARKS) {
            let (basis, features) = (self.size(MIXING, 0)?, self.size(MIXING, 1)?);
            let landmarks = self.tensor(LANDMARKS, [basis, width], device)?;
            let mixing = self.tensor(MIXING, [basis, features], device)?;
            let kernel = kernel.ok_or_else(|| damaged("its landmarks have no kernel"))?;
            kernel.check(Some(width)).map_err(damaged)?;
            return Ok(Nystroem::new(kernel.clone(), landmarks, mixing).into());
        }
        if self.has(super::learned::MEANS) {
            return Ok(MapLayer::Learned(self.learned(width, device)?).into());
        }
        let mut layer = self.cosine(MAP, width, device)?;
        layer.kernel = kernel
            .and_then(ComposedKernel::as_standard)
            .unwrap_or_default();
        Ok(match layer.mixing {
            Some(_) => layer.with_units().into(),
            None => layer.into(),
        })
    }

    pub(super) fn cosine(
        &self,
        prefix: &str,
        width: usize,
        device: &Device,
    ) -> Outcome<CosineFeatures> {
        let [
            weight,
            phase,
            amplitude,
            origin,
            centres,
            decay,
            chirp,
            mixing,
        ] = cosine_names(prefix);
        let basis = self.size(&weight, 1)?;
        let vector = |name| self.tensor(name, [basis], device);
        let weight = self.tensor(&weight, [width, basis], device)?;
        let mut layer = CosineFeatures::new(weight, vector(&phase)?);
        layer.amplitude = self
            .optional(&amplitude, [basis], device)?
            .map(Param::from_tensor);
        if let Some(origin) = self.optional(&origin, [width], device)? {
            let centres = self.optional(&centres, [width, basis], device)?;
            layer.envelope = Some(Envelope::new(
                origin,
                centres,
                vector(&decay)?,
                vector(&chirp)?,
            ));
        }
        if self.has(&mixing) {
            let shape = [basis, self.size(&mixing, 1)?.min(basis)];
            layer = layer.with_mixing(self.tensor(&mixing, shape, device)?);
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
