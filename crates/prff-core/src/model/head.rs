//! A model's head, in units that suit one learning rate.

use burn::module::{Module, Param};
use burn::tensor::{Device, Tensor, assert_shape};
use prff_model::internal::{over_rows, product};
use prff_train::{placed, tensor, values};

use crate::{FeatureMap, FitError, Head, MapLayer, Rows};

/// At a learning rate of 1, one step of Adam on the head, or on a part of the map, could move a
/// score by about this many of its own standard deviations.
const REACH: f64 = 8.0;

/// Computes `(features · weight + bias) · units`. An amount that `train` saw near zero and never
/// below is then raised to zero, until the head is trained further.
///
/// Adam moves a weight by its rate, however small the targets are. In these units an ordinary rate,
/// such as 0.001 or 0.003, is right for any.
#[derive(Module, Debug)]
#[non_exhaustive]
pub struct LinearHead {
    /// The weight, of shape `[d_input, d_output]`.
    pub weight: Param<Tensor<2>>,
    /// The bias, of shape `[d_output]`.
    pub bias: Param<Tensor<1>>,
    /// About the spread of each output, of shape `[d_output]`. It is never trained.
    pub units: Param<Tensor<1>>,
    /// See [`Head::floors`]. They are part of the configuration, not of a record.
    #[module(skip)]
    pub(super) floors: Option<Vec<f64>>,
    /// The bias that the floors were fitted with. Without it they always hold.
    #[module(skip)]
    pub(super) floored_bias: Option<Vec<f32>>,
}

impl LinearHead {
    /// A fitted head as a module that is safe to train further. `[rows, d_input]` features like
    /// those of its fit set its units and its device. A few dozen rows are enough.
    pub fn from_head(head: &Head, features: Tensor<2>) -> crate::Result<Self> {
        let ([_, width], device) = (features.dims(), features.device());
        let features = values(features);
        let features = Rows::new(&features, width)?;
        features.check()?;
        let spreads = spreads(&head.predict(features)?, head);
        Ok(Self::new(head, units(&spreads, features), &device))
    }

    /// Maps `[..., d_input]` to `[..., d_output]`.
    ///
    /// # Panics
    ///
    /// Panics if the last axis of `features` is not `d_input`.
    pub fn forward<const D: usize>(&self, features: Tensor<D>) -> Tensor<D> {
        let [d_input, d_output] = self.weight.dims();
        assert_shape!(features, [.., d_input]);
        let forward = |rows| {
            let scores = product(rows, self.weight.val()) + self.bias.val().unsqueeze();
            self.raised(scores * self.units.val().without_autodiff().unsqueeze())
        };
        over_rows(features, d_output, || self.weight.val(), forward)
    }

    /// Gradients pass as if there were no floor, so that a row below it can still be learned.
    fn raised(&self, scores: Tensor<2>) -> Tensor<2> {
        let Some(floors) = &self.floors else {
            return scores;
        };
        let has_floor = floors
            .iter()
            .map(|&floor| f32::from(floor == 0.0))
            .collect();
        let row = |values| tensor(values, [1, floors.len()], &scores.device()).cast(scores.dtype());
        let mut has_floor = row(has_floor);
        if let Some(fitted) = self.floored_bias.clone() {
            let moved = self.bias.val().detach().unsqueeze() - row(fitted);
            has_floor = has_floor.mask_fill(moved.not_equal_elem(0.0), 0.0);
        }
        scores.clone() - scores.detach().clamp_max(0.0) * has_floor
    }

    /// The number of targets or classes.
    pub fn d_output(&self) -> usize {
        self.bias.dims()[0]
    }

    pub(super) fn new(head: &Head, units: Vec<f32>, device: &Device) -> Self {
        let in_units = |values: &[f64]| {
            let pairs = values.iter().zip(units.iter().cycle());
            Vec::from_iter(pairs.map(|(value, &unit)| (value / f64::from(unit)) as f32))
        };
        let (shape, outputs) = ([head.d_input(), head.d_output()], [head.d_output()]);
        let bias = in_units(head.bias());
        Self {
            weight: Param::from_tensor(tensor(in_units(head.weight()), shape, device)),
            units: Param::from_tensor(tensor(units, outputs, device)).no_grad(),
            floors: head.floors().map(<[f64]>::to_vec),
            floored_bias: head.floors().map(|_| bias.clone()),
            bias: Param::from_tensor(tensor(bias, outputs, device)),
        }
    }

    pub(super) fn to_head(&self) -> Result<Head, FitError> {
        let units = values(self.units.val());
        let whole = |values: Vec<f32>| {
            let pairs = values.into_iter().zip(units.iter().cycle());
            Vec::from_iter(pairs.map(|(value, &unit)| f64::from(value) * f64::from(unit)))
        };
        let (weight, bias) = (values(self.weight.val()), values(self.bias.val()));
        let mut floors = self.floors.clone();
        for ((floor, fitted), bias) in floors
            .iter_mut()
            .flatten()
            .zip(self.floored_bias.iter().flatten())
            .zip(&bias)
        {
            if fitted != bias {
                *floor = f64::MIN;
            }
        }
        let floors = floors.filter(|floors| floors.contains(&0.0));
        Ok(Head::new(whole(weight), whole(bias))?.with_floors(floors))
    }
}

/// The head as a module, and the map slowed down to suit it. A small ridge penalty gives large
/// weights that cancel, and those magnify every change in the map.
pub(super) fn attach(map: MapLayer, head: &Head, device: &Device) -> (MapLayer, LinearHead) {
    let plain = FeatureMap::from(placed(&map, &device.clone().without_autodiff()));
    let unmeasured = || (vec![1.0; head.d_output()], 1.0);
    let (units, step) = measure(&plain, head).unwrap_or_else(unmeasured);
    let map = match map {
        MapLayer::Cosine(layer) => MapLayer::Cosine(layer.with_step_at_most(step)),
        MapLayer::Learned(layer) => {
            MapLayer::Learned(layer.map_layers(|layer| layer.with_step_at_most(step)))
        }
        other => other,
    };
    (map, LinearHead::new(head, units, device))
}

/// The unit of each output, and the largest safe relative step in the features. `None` if the map
/// does not tell which rows are typical.
fn measure(map: &FeatureMap, head: &Head) -> Option<(Vec<f32>, f64)> {
    let rows = values(map.layer().typical_rows());
    let rows = Rows::new(&rows, map.d_input()).ok()?;
    let count = rows.len() as f64;
    let features = map.transform(rows).ok()?;
    let features = Rows::new(&features, map.d_output()).ok()?;
    let spreads = spreads(&head.predict(features).ok()?, head);

    let folded = map.folded(head);
    let (unmixed, folded) = folded
        .as_ref()
        .map_or((map, head), |(map, head)| (map, head));
    let mut sizes = vec![0.0; unmixed.d_output()];
    for row in unmixed.transform(rows).ok()?.chunks_exact(sizes.len()) {
        let pairs = sizes.iter_mut().zip(row);
        pairs.for_each(|(size, g)| *size += f64::from(g.abs()) / count);
    }

    let step = spreads.iter().enumerate().map(|(output, spread)| {
        let weights = folded.weight()[output..].iter().step_by(spreads.len());
        let pull: f64 = weights.zip(&sizes).map(|(w, size)| w.abs() * size).sum();
        REACH * spread / pull
    });
    Some((units(&spreads, features), step.fold(1.0, f64::min)))
}

/// The deviation of each output. A constant one has its size, or else 1.
fn spreads(scores: &[f64], head: &Head) -> Vec<f64> {
    let spread = |output: usize| {
        let own = || scores[output..].iter().step_by(head.d_output());
        let count = own().len() as f64;
        let mean = own().sum::<f64>() / count;
        let spread = (own().map(|score| (score - mean).powi(2)).sum::<f64>() / count).sqrt();
        let sizes = [spread, mean.abs()];
        sizes.into_iter().find(|&size| size > 0.0).unwrap_or(1.0)
    };
    (0..head.d_output()).map(spread).collect()
}

fn units(spreads: &[f64], features: Rows<'_>) -> Vec<f32> {
    let sizes = features.values().iter().map(|z| f64::from(z.abs()));
    let size = sizes.sum::<f64>() / features.len() as f64;
    // Powers of two change no digit of a value.
    let unit = |spread: &f64| (spread * (REACH / size).min(1.0)).log2().round();
    Vec::from_iter((spreads.iter()).map(|it| unit(it).clamp(-100.0, 100.0).exp2() as f32))
}
