//! A blank model, to load a record into.

use std::sync::Arc;

use burn::config::Config;
use burn::tensor::Device;
use prff_train::placed;
use serde::{Deserialize, Serialize};

use super::head::LinearHead;
use super::module::Model;
use super::scaling::InputScaling;
use crate::file::{About, Classes, Columns, Contents};
use crate::{
    CosineFeaturesConfig, FitConfig, FitReport, Head, LearnedFeaturesConfig, MapLayer, Method,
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
    /// The digits of the means that a record cannot hold.
    exact_mean: Option<Vec<f64>>,
    about: About,
    schema: Columns,
    schema_version: u32,
    classes: Option<Classes>,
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
    /// That of [`Model::fit`] with these settings, on any rows of `d_input` columns. The fit must
    /// have [`fixed_parts`](FitConfig::fixed_parts), or else the data decides some of them.
    pub fn new(fit: &FitConfig, d_input: usize) -> Result<Self> {
        fit.validate()?;
        let map = match fit.method {
            Method::Nystroem => MapConfig::Nystroem(
                NystroemConfig::new(d_input, fit.features).with_basis(fit.basis),
            ),
            _ => MapConfig::Cosine(fit.layer_config(d_input)?.with_units(Some(true))),
        };
        let kernel = match &map {
            MapConfig::Cosine(layer) => layer.kernel,
            _ => Default::default(),
        };
        Ok(Self {
            map,
            scaled: true,
            outputs: None,
            floors: None,
            exact_mean: None,
            about: About::of_fit(fit, kernel, FitReport::default(), 0),
            schema: Columns::unnamed(d_input),
            schema_version: 1,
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
            MapConfig::Cosine(layer) => MapLayer::Cosine(layer.init(device)).stamped(),
            MapConfig::Nystroem(layer) => MapLayer::Nystroem(layer.init(device)),
            MapConfig::Learned(layer) => MapLayer::Learned(layer.init(device)),
        };
        let [width, features] = map.dims();
        let zeros = |outputs| Head::new(vec![0.0; features * outputs], vec![0.0; outputs]).ok();
        let head = self
            .outputs
            .and_then(zeros)
            .map(|head| head.with_floors(self.floors.clone()));
        let scaling =
            (self.scaled).then(|| InputScaling::new(vec![0.0; width], vec![1.0; width], device));
        let plain = placed(&map, &device.clone().without_autodiff());
        let mut origin = Contents {
            schema_version: self.schema_version,
            schema: self.schema.clone(),
            classes: self.classes.clone(),
            scaling: scaling.as_ref().map(InputScaling::to_columns),
            head: head.clone(),
            ..Contents::new(self.about.clone(), plain.into())
        };
        if let Some(scaling) = &mut origin.scaling {
            // It equals no module's, so even a blank is saved without the fit's figures.
            scaling.scale.clear();
            scaling.exact_mean.clone_from(&self.exact_mean);
        }
        Model {
            scaling,
            map,
            head: head.map(|head| LinearHead::new(&head, vec![1.0; head.d_output()], device)),
            origin: Arc::new(origin),
        }
    }
}

impl Model {
    /// A configuration with this model's shape, parts, columns and classes, to load its record into.
    pub fn config(&self) -> ModelConfig {
        let origin = &self.origin;
        ModelConfig {
            map: match &self.map {
                MapLayer::Cosine(layer) => {
                    MapConfig::Cosine(layer.config().with_kernel(layer.stamped_kernel()))
                }
                MapLayer::Nystroem(layer) => MapConfig::Nystroem(layer.config()),
                MapLayer::Learned(layer) => MapConfig::Learned(layer.config()),
                _ => {
                    unreachable!("only a model of sparse rows has another layer, and is no module")
                }
            },
            scaled: self.scaling.is_some(),
            outputs: self.head.as_ref().map(LinearHead::d_output),
            floors: self.head.as_ref().and_then(|head| head.floors.clone()),
            exact_mean: origin.scaling.as_ref().and_then(|it| it.exact_mean.clone()),
            about: origin.about.clone(),
            schema: origin.schema.clone(),
            schema_version: origin.schema_version,
            classes: origin.classes.clone(),
        }
    }
}
