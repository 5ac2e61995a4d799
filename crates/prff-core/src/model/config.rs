//! A blank model, to load a record into.

use std::sync::Arc;

use burn::config::Config;
use burn::tensor::Device;
use prff_model::internal::{frozen_at, frozen_places};
use prff_train::placed;
use serde::{Deserialize, Serialize};

use super::head::LinearHead;
use super::module::{Model, Origin};
use super::scaling::InputScaling;
use crate::fitted::{About, Classes, ColumnScaling, Columns, Fitted, Predictor};
use crate::{
    CosineFeaturesConfig, FitConfig, FitReport, Head, LearnedFeaturesConfig, MapLayer,
    NystroemConfig, Result,
};

/// The shape, the parts, the columns and the classes of a [`Model`], without its values.
///
/// With it a network's checkpoint loads without the model file. It saves like any Burn `Config`.
///
/// ```
/// use burn::module::Module;
/// use burn::tensor::{Distribution, Tensor};
/// use prff_core::{FitConfig, Model};
///
/// let device = prff_core::default_device()?;
/// let rows = Tensor::<2>::random([200, 3], Distribution::Default, &device);
/// let model = Model::fit(&FitConfig::new(16).with_effort(0.1), rows.clone())?;
/// let features = model.forward(rows.clone());
///
/// let (config, record) = (model.config(), model.into_record());
/// let loaded = config.init(&device).load_record(record);
/// assert_eq!(loaded.forward(rows).into_data(), features.into_data());
/// # Ok::<(), prff_core::Error>(())
/// ```
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct ModelConfig {
    map: MapConfig,
    scaled: bool,
    outputs: Option<usize>,
    floors: Option<Vec<f64>>,
    floored_bias: Option<Vec<f32>>,
    /// The digits of the means that a record cannot hold.
    exact_mean: Option<Vec<f64>>,
    about: About,
    schema: Columns,
    classes: Option<Classes>,
    /// The places of the frozen parameters.
    #[serde(default)]
    frozen: Vec<usize>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum MapConfig {
    Cosine(CosineFeaturesConfig),
    Nystroem(NystroemConfig),
    Learned(LearnedFeaturesConfig),
}

impl Config for ModelConfig {}

impl ModelConfig {
    /// That of [`Model::fit`] with these settings, on any rows of `d_input` columns.
    pub fn new(fit: &FitConfig, d_input: usize) -> Result<Self> {
        fit.validate()?;
        let map = match fit.gives_landmarks() {
            true => MapConfig::Nystroem(
                NystroemConfig::new(d_input, fit.features)
                    .with_basis(fit.basis)
                    .with_composed(Some(fit.kernel.clone().without_white())),
            ),
            false => MapConfig::Cosine(fit.layer_config(d_input)?.with_units(Some(true))),
        };
        let kernel = fit.given_kernel()?;
        Ok(Self {
            map,
            scaled: true,
            outputs: None,
            floors: None,
            floored_bias: None,
            exact_mean: None,
            about: About::of_fit(fit, kernel, FitReport::default(), 0),
            schema: Columns::unnamed(d_input),
            frozen: Vec::new(),
            classes: None,
        })
    }

    /// With the head that [`Model::fit_head`] gives for this many targets.
    #[must_use]
    pub fn with_targets(self, count: usize) -> Self {
        Self {
            outputs: Some(count),
            floors: None,
            schema: self.schema.with_new_targets(count),
            classes: None,
            ..self
        }
    }

    /// With the head that [`Model::fit_head`] gives for this many classes.
    #[must_use]
    pub fn with_classes(self, count: usize) -> Self {
        Self {
            outputs: Some(count),
            classes: Some(Classes::numbered(count)),
            ..self.with_targets(1)
        }
    }

    /// Initializes a [`Model`] whose map is random or zero, and whose head is zero.
    pub fn init(&self, device: &Device) -> Model {
        let map = match &self.map {
            MapConfig::Cosine(layer) => MapLayer::Cosine(layer.init(device)),
            MapConfig::Nystroem(layer) => MapLayer::Nystroem(layer.init(device)),
            MapConfig::Learned(layer) => MapLayer::Learned(layer.init(device)),
        };
        let [width, features] = map.dims();
        let zeros = |outputs| Head::new(vec![0.0; features * outputs], vec![0.0; outputs]).ok();
        let head = self
            .outputs
            .and_then(zeros)
            .map(|head| head.with_floors(self.floors.clone()));
        let mean = self.exact_mean.clone().filter(|mean| mean.len() == width);
        let scaling = self.scaled.then(|| ColumnScaling {
            mean: mean.unwrap_or_else(|| vec![0.0; width]),
            scale: vec![1.0; width],
        });
        let plain = placed(&map, &device.clone().without_autodiff());
        let fitted = Fitted {
            predictor: head
                .clone()
                .map(|head| Predictor::new(head, self.classes.clone())),
            ..Fitted::new(scaling.clone(), plain.into(), self.about.clone())
        };
        let model = Model {
            scaling: scaling.map(|scaling| InputScaling::new(&scaling, device)),
            map,
            head: head.map(|head| LinearHead {
                floored_bias: self.floored_bias.clone(),
                ..LinearHead::new(&head, vec![1.0; head.d_output()], device)
            }),
            origin: Arc::new(Origin {
                schema: self.schema.clone(),
                fitted,
                is_blank: true,
            }),
        };
        frozen_at(model, &self.frozen)
    }
}

impl Model {
    /// A configuration with this model's shape, parts, columns, classes and frozen parameters, to load its record into.
    pub fn config(&self) -> ModelConfig {
        let Origin { schema, fitted, .. } = &*self.origin;
        ModelConfig {
            map: match &self.map {
                MapLayer::Cosine(layer) => MapConfig::Cosine(layer.config()),
                MapLayer::Nystroem(layer) => MapConfig::Nystroem(layer.config()),
                MapLayer::Learned(layer) => MapConfig::Learned(layer.config()),
                _ => unreachable!("the crates are released together"),
            },
            scaled: self.scaling.is_some(),
            outputs: self.head.as_ref().map(LinearHead::d_output),
            floors: self.head.as_ref().and_then(|head| head.floors.clone()),
            floored_bias: self
                .head
                .as_ref()
                .and_then(|head| head.floored_bias.clone()),
            exact_mean: fitted.scaling.as_ref().map(|it| it.mean.clone()),
            about: fitted.about.clone(),
            schema: schema.clone(),
            frozen: frozen_places(self),
            classes: fitted.predictor.as_ref().and_then(|it| it.classes.clone()),
        }
    }
}
