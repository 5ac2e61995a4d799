//! The module, and its fits.

use std::sync::Arc;

use burn::module::Module;
use burn::tensor::Tensor;
use prff_train::{placed, tensor, values};

use super::head::{self, LinearHead};
use super::scaling::InputScaling;
use crate::file::{About, Classes, Columns, Contents};
use crate::{FeatureMap, FitConfig, MapLayer, Result, RidgeStatistics, Rows, Targets};

/// The scaling, the map and the head, from raw rows to features or scores.
///
/// It comes from [`fit`](Self::fit) or a model file, goes into any network, and after training goes
/// back into a model file. On a device with autodiff it learns, gradients reach its input, and Adam
/// at an ordinary rate such as 0.001 or 0.003 suits it, whatever the data's units.
///
/// ```
/// use burn::tensor::{Distribution, Tensor};
/// use prff_core::{FitConfig, Model, Targets};
///
/// let device = prff_core::default_device()?.autodiff();
/// let rows = Tensor::<2>::random([200, 3], Distribution::Uniform(0.0, 255.0), &device);
/// let sums: Vec<f64> = rows.clone().sum_dim(1).into_data().iter().collect();
///
/// let model = Model::fit(&FitConfig::new(16).with_effort(0.1), rows.clone())?;
/// assert_eq!(model.forward(rows.clone()).dims(), [200, 16]);
/// let model = model.fit_head(rows.clone(), Targets::Values(&sums))?;
/// assert_eq!(model.forward(rows).dims(), [200, 1]);
/// # Ok::<(), prff_core::Error>(())
/// ```
#[derive(Module, Debug)]
#[module(custom_display)]
pub struct Model {
    /// What raw rows get before the map.
    pub scaling: Option<InputScaling>,
    /// The map from scaled rows to features.
    pub map: MapLayer,
    /// The head from features to scores.
    pub head: Option<LinearHead>,
    /// The model as it was fitted or opened, with its columns, classes and settings.
    #[module(skip)]
    pub(super) origin: Arc<Contents>,
}

impl Model {
    /// Standardises the columns of `[rows, d_input]` values and fits a map to them, on their
    /// device. The model has no head: [`fit_head`](Self::fit_head) gives it one.
    pub fn fit(config: &FitConfig, rows: Tensor<2>) -> Result<Self> {
        let ([count, width], device) = (rows.dims(), rows.device());
        let raw = values(rows.clone());
        let raw = Rows::new(&raw, width)?;
        raw.check()?;
        let scaling = InputScaling::standardising(raw, &device);
        let fit = config.fit_tensor(scaling.forward(rows))?;
        let origin = Contents {
            schema_version: 1,
            about: About::of_fit(
                config,
                fit.kernel.unwrap_or_default(),
                fit.report,
                count as u64,
            ),
            schema: Columns::unnamed(width),
            classes: None,
            sparse: None,
            scaling: None,
            map: fit.map.to_device(&device.clone().without_autodiff()),
            head: None,
            process: None,
        };
        Ok(Self {
            scaling: Some(scaling),
            map: fit.map.to_layer(&device),
            head: None,
            origin: Arc::new(origin),
        })
    }

    /// The model with a new ridge head, whose penalty is cross-validated on `[rows, d_input]` raw
    /// values. Classes are numbered from 0, and are saved as those numbers.
    pub fn fit_head(self, rows: Tensor<2>, targets: Targets<'_>) -> Result<Self> {
        let ([count, width], device) = (rows.dims(), self.devices().swap_remove(0));
        let raw = values(rows);
        Rows::new(&raw, width)?.check()?;
        let plain = device.clone().without_autodiff();
        let mut rows = tensor(raw, [count, width], &plain);
        if let Some(scaling) = self.scaling.valid().filter(|_| width == self.d_input()) {
            rows = scaling.forward(rows);
        }
        let map = FeatureMap::from(placed(&self.map, &plain));
        let features = map.transform(Rows::new(&values(rows), width)?)?;
        let classes = match targets {
            Targets::Classes(classes) => classes.iter().max().map(|last| last.saturating_add(1)),
            _ => None,
        };
        let outputs = match targets {
            Targets::Values(values) => (values.len() / count).max(1),
            _ => classes.unwrap_or(1),
        };
        let mut statistics = RidgeStatistics::new(map.d_output(), outputs)?;
        statistics.add(Rows::new(&features, map.d_output())?, targets)?;
        let fitted = statistics.solve_cross_validated()?;
        let (map, head) = head::attach(self.map, &fitted, &device);
        let old = (*self.origin).clone();
        let numbers = |count| Classes::Numbers {
            values: (0..count).map(|at| at as f64).collect(),
            width: 1,
        };
        let origin = Contents {
            about: old.about.without_head(),
            schema: old.schema.with_new_targets(classes.map_or(outputs, |_| 1)),
            classes: classes.map(numbers),
            head: Some(fitted),
            process: None,
            ..old
        };
        Ok(Self {
            map,
            head: Some(head),
            origin: Arc::new(origin),
            ..self
        })
    }

    /// The head's scores, or the features if there is no head: `[..., d_input]` to
    /// `[..., d_output]`.
    ///
    /// # Panics
    ///
    /// Panics if the last axis of `input` is not `d_input`.
    pub fn forward<const D: usize>(&self, input: Tensor<D>) -> Tensor<D> {
        let features = self.features(input);
        match &self.head {
            Some(head) => head.forward(features),
            None => features,
        }
    }

    /// The features of raw rows, with or without a head.
    ///
    /// # Panics
    ///
    /// As [`forward`](Self::forward).
    pub fn features<const D: usize>(&self, input: Tensor<D>) -> Tensor<D> {
        self.map.forward(match &self.scaling {
            Some(scaling) => scaling.forward(input),
            None => input,
        })
    }

    /// The number of columns in a raw row, after any one-hot encoding.
    pub fn d_input(&self) -> usize {
        self.map.dims()[0]
    }

    /// The size of the output of [`forward`](Self::forward).
    pub fn d_output(&self) -> usize {
        let features = self.map.dims()[1];
        self.head.as_ref().map_or(features, LinearHead::d_output)
    }
}

prff_model::display_on_one_line!(Model, |it| {
    d_input: it.d_input(),
    features: it.map.dims()[1],
    d_output: it.d_output(),
});
