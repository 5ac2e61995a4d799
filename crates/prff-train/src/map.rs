//! A fitted map of either kind, applied to slices.

use std::sync::OnceLock;

use burn::module::Module;
use burn::tensor::{Device, Tensor};
use prff_model::internal::{CosineMap, CosineTensors, NystroemMap, values, zeroed};
use prff_model::{CosineFeatures, Nystroem};

use crate::error::expect_size;
use crate::{Error, Result, Rows};

/// Bounds the tensors of one step on backends without the fused op.
const BLOCK_VALUES: usize = 1 << 22;

/// A fitted map from rows to features: a [`CosineFeatures`] or a [`Nystroem`] layer.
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
    layer: Layer,
    shape: [usize; 2],
    packed: OnceLock<Option<Packed>>,
}

#[derive(Debug, Clone)]
enum Layer {
    Cosine(Box<CosineFeatures>),
    Nystroem(Box<Nystroem>),
}

#[derive(Debug, Clone)]
enum Packed {
    Cosine(Box<CosineMap>),
    Nystroem(NystroemMap),
}

impl From<CosineFeatures> for FeatureMap {
    fn from(layer: CosineFeatures) -> Self {
        let shape = layer.weight.dims();
        Self {
            layer: Layer::Cosine(Box::new(layer)),
            shape,
            packed: OnceLock::new(),
        }
    }
}

impl From<Nystroem> for FeatureMap {
    fn from(layer: Nystroem) -> Self {
        let [d_output, d_input] = layer.landmarks.dims();
        let layer = Layer::Nystroem(Box::new(layer));
        Self {
            layer,
            shape: [d_input, d_output],
            packed: OnceLock::new(),
        }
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
        match &self.layer {
            Layer::Cosine(layer) => layer.weight.val().device(),
            Layer::Nystroem(layer) => layer.landmarks.val().device(),
        }
    }

    /// The Burn layer, unless this is a Nyström map.
    pub fn as_cosine(&self) -> Option<&CosineFeatures> {
        match &self.layer {
            Layer::Cosine(layer) => Some(layer),
            Layer::Nystroem(_) => None,
        }
    }

    /// The Burn layer, if this is a Nyström map.
    pub fn as_nystroem(&self) -> Option<&Nystroem> {
        match &self.layer {
            Layer::Nystroem(layer) => Some(layer),
            Layer::Cosine(_) => None,
        }
    }

    /// A copy on another device. If that has autodiff, the copy is trainable.
    #[must_use]
    pub fn to_device(&self, device: &Device) -> Self {
        fn moved<M: Module>(layer: &M, device: &Device) -> M {
            let layer = layer.valid().fork(device);
            if device.is_autodiff() {
                layer.train()
            } else {
                layer
            }
        }
        match &self.layer {
            Layer::Cosine(layer) => moved(&**layer, device).into(),
            Layer::Nystroem(layer) => moved(&**layer, device).into(),
        }
    }

    /// The features of `rows`, one row after the other.
    pub fn transform(&self, rows: Rows<'_>) -> Result<Vec<f32>> {
        expect_size("columns in a row", self.d_input(), rows.width())?;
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
            Some(Packed::Cosine(map)) => map.transform_into(rows.values(), output),
            Some(Packed::Nystroem(map)) => map.transform_into(rows.values(), output),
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
        let tensors = self.pure_cosines("truncated")?;
        if !(1..=self.d_output()).contains(&features) {
            let fix = format!("give 1 to {}, the map's width", self.d_output());
            return Err(Error::setting("the number of features", features, fix));
        }
        // A narrowed view would be copied again by every forward pass.
        let weight = values(tensors.weight.narrow(1, 0, features));
        let weight =
            prff_model::internal::tensor(weight, [self.d_input(), features], &self.device());
        let phase = tensors.phase.narrow(0, 0, features).detach();
        Ok(CosineTensors {
            weight,
            phase,
            ..tensors
        }
        .into_layer()
        .into())
    }

    /// The tensors of a map without amplitudes or an envelope, whose features stand alone.
    pub(crate) fn pure_cosines(&self, action: &str) -> Result<CosineTensors> {
        match self.as_cosine().map(CosineTensors::of) {
            Some(
                tensors @ CosineTensors {
                    amplitude: None,
                    envelope: None,
                    ..
                },
            ) => Ok(tensors),
            _ => Err(Error::Unsupported(format!(
                "this map cannot be {action}, because its features only work together: fit one \
                 with the method boost"
            ))),
        }
    }

    fn packed(&self) -> Option<&Packed> {
        let pack = || match &self.layer {
            Layer::Cosine(layer) => {
                Some(Packed::Cosine(Box::new(CosineTensors::of(layer).pack()?)))
            }
            Layer::Nystroem(layer) => NystroemMap::of(layer).map(Packed::Nystroem),
        };
        self.packed.get_or_init(pack).as_ref()
    }

    fn transform_on_device(&self, rows: Rows<'_>, output: &mut [f32]) -> Result<bool> {
        // GPUs need not carry a NaN through to the output.
        rows.check()?;
        let block = (BLOCK_VALUES / self.d_input().max(self.d_output())).max(1);
        let device = self.device();
        for (rows, output) in rows
            .blocks(block)
            .zip(output.chunks_mut(block * self.d_output()))
        {
            output.copy_from_slice(&values(self.forward(rows.to_tensor(&device))));
        }
        Ok(output.iter().all(|value| value.is_finite()))
    }

    fn forward(&self, rows: Tensor<2>) -> Tensor<2> {
        match &self.layer {
            Layer::Cosine(layer) => layer.forward(rows),
            Layer::Nystroem(layer) => layer.forward(rows),
        }
    }
}
