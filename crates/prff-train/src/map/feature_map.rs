//! A fitted map of any kind, applied to slices.

use std::sync::OnceLock;

use burn::module::Param;
use burn::tensor::{Device, Tensor};
use prff_model::{CosineFeatures, LearnedFeatures, Nystroem};

use crate::error::expect_size;
use crate::numeric::guard::guarded;
use crate::numeric::memory::ensure;
use crate::numeric::tensors::{Packed, is_fused, placed, tensor, values, with_new_ids, zeroed};
use crate::{Error, Head, MapLayer, Result, Rows};

/// Bounds the tensors of one step on backends without the fused op.
const BLOCK_VALUES: usize = 1 << 22;

/// A fitted map from rows to features: a [`CosineFeatures`], [`Nystroem`] or [`LearnedFeatures`]
/// layer.
///
/// It works on slices, and checks them. [`to_layer`](Self::to_layer) gives the Burn module.
///
/// ```
/// use prff_train::{FeatureMap, Rows};
///
/// let layer = prff_model::CosineFeaturesConfig::new(2, 8).init(&burn::tensor::Device::flex());
/// let features = FeatureMap::from(layer).transform(Rows::new(&[0.5, 1.5], 2)?)?;
/// assert_eq!(features.len(), 8);
/// # Ok::<(), prff_train::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct FeatureMap {
    layer: Box<MapLayer>,
    shape: [usize; 2],
    device: Device,
    packed: OnceLock<Option<Packed>>,
}

impl From<MapLayer> for FeatureMap {
    fn from(layer: MapLayer) -> Self {
        Self {
            shape: layer.dims(),
            device: layer.device(),
            layer: Box::new(layer),
            packed: OnceLock::new(),
        }
    }
}

impl From<CosineFeatures> for FeatureMap {
    fn from(layer: CosineFeatures) -> Self {
        MapLayer::Cosine(layer).into()
    }
}

impl From<Nystroem> for FeatureMap {
    fn from(layer: Nystroem) -> Self {
        MapLayer::Nystroem(layer).into()
    }
}

impl FeatureMap {
    /// The number of columns in a row.
    pub fn d_input(&self) -> usize {
        self.shape[0]
    }

    /// The number of features.
    pub fn d_output(&self) -> usize {
        self.shape[1]
    }

    /// The device that holds the map.
    pub fn device(&self) -> Device {
        self.device.clone()
    }

    /// The Burn layer, if this is a cosine map. It learns only if the map's device has autodiff,
    /// or after `Module::train`.
    pub fn as_cosine(&self) -> Option<&CosineFeatures> {
        match &*self.layer {
            MapLayer::Cosine(layer) => Some(layer),
            _ => None,
        }
    }

    /// The Burn layer, if this is a Nyström map.
    pub fn as_nystroem(&self) -> Option<&Nystroem> {
        match &*self.layer {
            MapLayer::Nystroem(layer) => Some(layer),
            _ => None,
        }
    }

    /// The Burn layer, if this map was learned from labels.
    pub fn as_learned(&self) -> Option<&LearnedFeatures> {
        match &*self.layer {
            MapLayer::Learned(layer) => Some(layer),
            _ => None,
        }
    }

    /// The Burn layer, of whichever kind, on the map's device.
    pub fn layer(&self) -> &MapLayer {
        &self.layer
    }

    /// The layer for a network on `device`, wherever it was fitted. If that device has autodiff,
    /// the layer learns, and is safe at an ordinary rate. Each call gives parameters with new ids.
    pub fn to_layer(&self, device: &Device) -> MapLayer {
        let layer = match &*self.layer {
            MapLayer::Nystroem(it) => MapLayer::Nystroem(Nystroem::new(
                it.kernel(),
                it.landmarks.val(),
                it.mixing.val(),
            )),
            other => with_new_ids(other.clone()),
        };
        placed(&layer, device).with_units()
    }

    /// A copy on another device. If that has autodiff, the copy is trainable.
    #[must_use]
    pub fn to_device(&self, device: &Device) -> Self {
        placed(&*self.layer, device).into()
    }

    /// A map and a head with the outputs of this map and `head`, where the head has taken over
    /// the mixing. `None` if that saves nothing.
    pub fn folded(&self, head: &Head) -> Option<(Self, Head)> {
        let mut layer = self.as_cosine()?.clone();
        let mixing = values(layer.mixing.take()?.val());
        let mut weight = vec![0.0; layer.basis() * head.d_output()];
        let rows = mixing.chunks_exact(self.d_output());
        for (sums, row) in weight.chunks_exact_mut(head.d_output()).zip(rows) {
            for (&factor, weights) in row.iter().zip(head.weight().chunks_exact(sums.len())) {
                let terms = sums.iter_mut().zip(weights);
                terms.for_each(|(sum, weight)| *sum += f64::from(factor) * weight);
            }
        }
        let folded = Head::new(weight, head.bias().to_vec()).ok()?;
        Some((
            layer.into(),
            folded.with_floors(head.floors().map(<[f64]>::to_vec)),
        ))
    }

    /// The features of `rows`, one row after the other.
    pub fn transform(&self, rows: Rows<'_>) -> Result<Vec<f32>> {
        expect_size("columns in a row", self.d_input(), rows.width())?;
        ensure(
            "the features",
            &[[4, rows.len(), self.d_output()]],
            "transform fewer rows at once",
        )?;
        let mut output = zeroed(rows.len() * self.d_output());
        self.transform_into(rows, &mut output)?;
        Ok(output)
    }

    /// Writes the features of `rows` to `output`, which holds `rows.len() * d_output` values.
    pub fn transform_into(&self, rows: Rows<'_>, output: &mut [f32]) -> Result<()> {
        expect_size("columns in a row", self.d_input(), rows.width())?;
        expect_size(
            "values in the output",
            rows.len() * self.d_output(),
            output.len(),
        )?;
        let finite = match self.packed() {
            _ if output.is_empty() => true,
            Some(packed) => packed.transform_into(rows.values(), output),
            None => self.transform_on_device(rows, output)?,
        };
        if finite {
            return Ok(());
        }
        rows.check()?;
        let at = output.iter().take_while(|value| value.is_finite()).count();
        let row = at / self.d_output();
        let largest = rows
            .row(row)
            .iter()
            .enumerate()
            .max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()));
        let (column, &value) = largest.unwrap_or((0, &0.0));
        Err(Error::Value {
            row: row + 1,
            column: column + 1,
            value,
        })
    }

    /// A map of the first `features` features, rescaled. It is a good map if this one was trained
    /// in sequence, by [`Boost`](crate::Method::Boost) or [`Paper`](crate::Method::Paper).
    pub fn truncate(&self, features: usize) -> Result<Self> {
        let layer = self.pure_cosines("truncated")?;
        if !(1..=self.d_output()).contains(&features) {
            let fix = format!("give 1 to {}, the map's width", self.d_output());
            return Err(Error::setting("the number of features", features, fix));
        }
        // A narrowed view would be copied again by every forward pass.
        let weight = values(layer.weight.val().narrow(1, 0, features));
        let weight = tensor(weight, [self.d_input(), features], &self.device);
        let phase = layer.phase.val().narrow(0, 0, features).detach();
        let mut narrow = CosineFeatures::new(weight, phase);
        let gain = (self.d_output() as f64 / features as f64).sqrt();
        let kept = |all: Param<Tensor<1>>| {
            Param::from_tensor((all.val().narrow(0, 0, features) * gain).detach())
        };
        (narrow.amplitude, narrow.kernel) = (layer.amplitude.map(kept), layer.kernel);
        Ok(narrow.into())
    }

    /// The layer of a map without an envelope or a mixing, whose features stand alone.
    pub(crate) fn pure_cosines(&self, action: &str) -> Result<CosineFeatures> {
        match self.as_cosine() {
            Some(
                layer @ CosineFeatures {
                    envelope: None,
                    mixing: None,
                    ..
                },
            ) => Ok(layer.clone().without_units()),
            _ => Err(Error::Unsupported(format!(
                "this map cannot be {action}, because its features only work together: fit one \
                 with the method boost"
            ))),
        }
    }

    fn packed(&self) -> Option<&Packed> {
        if !is_fused(&self.device) {
            return None;
        }
        self.packed.get_or_init(|| self.layer.pack()).as_ref()
    }

    /// For paths that need not carry a NaN through to the output. A learned map bounds any finite
    /// value.
    pub(crate) fn expect_usable(&self, rows: Rows<'_>) -> Result<()> {
        let are_finite = || (rows.values().iter()).fold(true, |all, value| all & value.is_finite());
        match self.as_learned().is_some() && are_finite() {
            true => Ok(()),
            false => rows.check(),
        }
    }

    fn transform_on_device(&self, rows: Rows<'_>, mut output: &mut [f32]) -> Result<bool> {
        let mut are_finite = true;
        self.each_on_device(rows, std::convert::identity, |block| {
            are_finite &= block
                .iter()
                .fold(true, |all, value| all & value.is_finite());
            output
                .split_off_mut(..block.len())
                .unwrap_or_default()
                .copy_from_slice(block);
        })?;
        Ok(are_finite)
    }

    /// Gives `take` what `finish` makes of each block's features. While one block is uploaded and the
    /// one before it is read back, another thread checks the first and takes the one before those.
    pub(crate) fn each_on_device(
        &self,
        rows: Rows<'_>,
        finish: impl Fn(Tensor<2>) -> Tensor<2>,
        mut take: impl FnMut(&[f32]) + Send,
    ) -> Result<()> {
        let basis = self.as_cosine().map_or(0, CosineFeatures::basis);
        let size = (BLOCK_VALUES / self.d_input().max(self.d_output()).max(basis)).max(1);
        guarded(&self.device, || {
            let (mut queued, mut read) = (None, None::<Vec<f32>>);
            for (at, block) in rows.blocks(size).map(Some).chain([None, None]).enumerate() {
                let (mut checked, ready) = (Ok(()), read.take());
                rayon::in_place_scope(|scope| {
                    scope.spawn(|_| {
                        checked = block.map_or(Ok(()), |block| self.expect_usable(block));
                        ready.iter().for_each(|features| take(features));
                    });
                    let next =
                        block.map(|block| finish(self.forward(block.to_tensor(&self.device))));
                    read = std::mem::replace(&mut queued, next).map(values);
                });
                checked.map_err(|error| error.after_rows(at * size))?;
            }
            Ok(())
        })
    }

    pub(crate) fn forward(&self, rows: Tensor<2>) -> Tensor<2> {
        self.layer.forward(rows)
    }
}
