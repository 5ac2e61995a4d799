//! Layers packed once for the CPU, to be applied to slices many times.

use crate::ops::cpu::{CosineMap, LayerValues, LearnedScorer, NystroemMap, WarpValues};
use crate::ops::fused::{Operand, values};
use crate::{CosineFeatures, LearnedFeatures, Nystroem};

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
        let map = layer.tensors().pack()?;
        Some(Self(Kind::Cosine(Box::new(map))))
    }

    /// Packs a Nyström layer, unless its kernel is composed.
    pub fn nystroem(layer: &Nystroem) -> Option<Self> {
        let landmarks = Operand::new(&layer.landmarks.val())?;
        let mixing = Operand::new(&layer.mixing.val())?;
        let [basis, _] = layer.mixing.dims();
        let (landmarks, mixing) = (landmarks.values(), mixing.values());
        let map = NystroemMap::new(layer.kernel().as_standard()?, landmarks, mixing, basis);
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

/// A learned layer with a row-major head on its features, as one pass from rows to scores. `None`
/// for parts that `train` never makes.
pub fn packed_scorer(layer: &LearnedFeatures, head: &[f32]) -> Option<LearnedScorer> {
    let warp = &layer.warp;
    let [reach, bend, gain] = [&warp.reach, &warp.bend, &warp.gain].map(|it| values(it.val()));
    let [knots, means] = [&warp.knots, &warp.means].map(|it| values(it.val()));
    let (width, outputs) = (reach.len(), head.len() / layer.d_output());
    let mut rest = head;
    let mut take = |layer: &CosineFeatures| {
        let own = rest.split_off(..layer.d_output() * outputs)?;
        layer_values(layer, own)
    };
    let path = &head[head.len() - (width + means.len()) * outputs..];
    let mut scorer = LearnedScorer::new(
        WarpValues {
            reach,
            bend,
            gain,
            knots,
            means,
        },
        path,
    );
    for member in &layer.members {
        let projection = member
            .projection
            .as_ref()
            .map(|matrix| values(matrix.val().transpose() / (width as f64).sqrt()));
        let scales = values(member.log_scales.val().exp());
        scorer.add_member(&scales, projection, take(&member.layer)?);
    }
    for stack in &layer.stacks {
        scorer.add_stack(take(&stack.first)?, take(&stack.second)?)?;
    }
    Some(scorer)
}

fn layer_values<'a>(layer: &CosineFeatures, head: &'a [f32]) -> Option<LayerValues<'a>> {
    let tensors = Some(layer.tensors()).filter(|it| it.mixing.is_none())?;
    let (envelope, features) = (tensors.envelope.as_ref(), layer.d_output());
    let uniform = || vec![(2.0 / features as f64).sqrt() as f32; features];
    Some(LayerValues {
        weight: values(tensors.weight.transpose()),
        phase: values(tensors.phase),
        amplitude: tensors.amplitude.map_or_else(uniform, values),
        origin: envelope.map(|it| values(it.origin.clone())),
        centres: envelope
            .and_then(|it| it.centres.clone())
            .map(|it| values(it.transpose())),
        rates: envelope.map(|it| [it.log_decay.clone().exp(), it.chirp.clone()].map(values)),
        head,
    })
}
