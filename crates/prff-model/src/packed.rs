//! Layers packed once for the CPU, to be applied to slices many times.

use crate::cosine::CosineTensors;
use crate::cpu::{CosineMap, NystroemMap};
use crate::fused::Operand;
use crate::{CosineFeatures, Nystroem};

/// A layer's values in the layout of the fused op. Only a layer on flex has one.
#[derive(Debug, Clone)]
pub struct Packed(Kind);

#[derive(Debug, Clone)]
enum Kind {
    Cosine(Box<CosineMap>),
    Nystroem(NystroemMap),
}

impl Packed {
    /// Packs a cosine layer.
    pub fn cosine(layer: &CosineFeatures) -> Option<Self> {
        let map = CosineTensors::of(layer).pack()?;
        Some(Self(Kind::Cosine(Box::new(map))))
    }

    /// Packs a Nyström layer.
    pub fn nystroem(layer: &Nystroem) -> Option<Self> {
        let landmarks = Operand::new(&layer.landmarks.val())?;
        let mixing = Operand::new(&layer.mixing.val())?;
        let config = layer.config();
        let (landmarks, mixing) = (landmarks.values(), mixing.values());
        let map = NystroemMap::new(config.kernel, landmarks, mixing, config.d_output);
        Some(Self(Kind::Nystroem(map)))
    }

    /// Writes the features of row-major `rows`, and tells whether all of them are finite.
    pub fn transform_into(&self, rows: &[f32], output: &mut [f32]) -> bool {
        match &self.0 {
            Kind::Cosine(map) => map.transform_into(rows, output),
            Kind::Nystroem(map) => map.transform_into(rows, output),
        }
    }
}
