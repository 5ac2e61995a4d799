//! The module.

use std::collections::BTreeSet;
use std::sync::Arc;

use burn::module::Module;
use burn::tensor::{DType, Tensor};
use prff_model::internal::in_own_precision;
use prff_train::expect_size;

use super::head::LinearHead;
use super::scaling::InputScaling;
use crate::fitted::{Classes, Columns, Fitted};
use crate::{Error, FitReport, MapLayer, Result, TrainReport};

/// The scaling, the map and the head, from raw rows to features or scores.
///
/// It comes from [`fit`](Self::fit), [`learn`](Self::learn) or a model file, goes into any network, and after training goes
/// back into a model file. On a device with autodiff it learns, gradients reach its input, and Adam
/// at an ordinary rate such as 0.001 or 0.003 suits it, whatever the data's units.
///
/// Its scaling is fixed, so it suits rows that stay where they were at the fit: data, or the outputs
/// of a frozen backbone. After a backbone that trains, take
/// [`AdaptiveFeatures`](crate::AdaptiveFeatures).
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
    #[module(skip)]
    pub(super) origin: Arc<Origin>,
}

/// The model as it was fitted or opened.
#[derive(Debug, Clone)]
pub(super) struct Origin {
    pub schema: Columns,
    pub fitted: Fitted,
    /// Whether it came from a configuration, so that its values are no fit's.
    pub is_blank: bool,
}

impl Model {
    /// The head's scores, or the features if there is no head: `[..., d_input]` to
    /// `[..., d_output]`.
    ///
    /// # Panics
    ///
    /// Panics if the last axis of `input` is not `d_input`.
    pub fn forward<const D: usize>(&self, input: Tensor<D>) -> Tensor<D> {
        self.after_scaling(input, |rows| {
            (self.head.iter()).fold(self.map.forward(rows), |features, head| {
                head.forward(features)
            })
        })
    }

    /// The features of raw rows, with or without a head.
    ///
    /// # Panics
    ///
    /// As [`forward`](Self::forward).
    pub fn features<const D: usize>(&self, input: Tensor<D>) -> Tensor<D> {
        self.after_scaling(input, |rows| self.map.forward(rows))
    }

    /// How unlike the rows of the fit each of `[rows, d_input]` raw rows is, from 0 to 1. See
    /// [`MapLayer::novelty`].
    pub fn novelty(&self, rows: Tensor<2>) -> Result<Tensor<1>> {
        expect_size("columns in a row", self.d_input(), rows.dims()[1])?;
        Ok(self.map.novelty(self.scaled(rows))?)
    }

    pub(super) fn scaled<const D: usize>(&self, input: Tensor<D>) -> Tensor<D> {
        (self.scaling.iter()).fold(input, |rows, scaling| scaling.forward(rows))
    }

    /// Rows in f64 are centred before they lose digits, and those in half precision are widened first.
    fn after_scaling<const D: usize>(
        &self,
        input: Tensor<D>,
        rest: impl FnOnce(Tensor<D>) -> Tensor<D>,
    ) -> Tensor<D> {
        match input.dtype() {
            DType::F64 => in_own_precision(self.scaled(input), self.map.dtype(), rest),
            _ => in_own_precision(input, self.map.dtype(), |rows| rest(self.scaled(rows))),
        }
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

    /// The name of each output's class, if the head classifies.
    pub fn classes(&self) -> Option<Vec<String>> {
        self.head.as_ref()?;
        self.origin
            .fitted
            .predictor
            .as_ref()?
            .classes
            .as_ref()
            .map(Classes::names)
    }

    /// The classifier with a name for each class, in the order of its outputs. A model file keeps
    /// them, and the command line and Python predict them.
    pub fn with_classes(mut self, names: impl IntoIterator<Item: Into<String>>) -> Result<Self> {
        let names: Vec<String> = names.into_iter().map(Into::into).collect();
        let distinct = BTreeSet::from_iter(names.iter().filter(|name| !name.is_empty()));
        let problem = match self.classes().map(|old| old.len()) {
            None => "it has no classes: give it a head with Targets::Classes".to_owned(),
            Some(count) if count != names.len() || count != distinct.len() => format!(
                "it has {count} classes, and got {} different names among {}: give one for each",
                distinct.len(),
                names.len()
            ),
            Some(_) => {
                let origin = Arc::make_mut(&mut self.origin);
                (origin.schema.text_labels, origin.fitted.about.label_type) = (true, None);
                if let Some(predictor) = &mut origin.fitted.predictor {
                    predictor.classes = Some(Classes::Text(names));
                }
                return Ok(self);
            }
        };
        Err(Error::in_memory(problem))
    }

    /// What [`fit`](Self::fit) measured of the map, with its warnings.
    pub fn report(&self) -> &FitReport {
        &self.origin.fitted.about.report
    }

    /// What [`learn`](Self::learn) or `prff train` measured on held-out rows, when it made the
    /// model.
    pub fn training(&self) -> Option<&TrainReport> {
        self.origin.fitted.about.training.as_ref()
    }
}

prff_model::display_on_one_line!(Model, |it| {
    d_input: it.d_input(),
    features: it.map.dims()[1],
    d_output: it.d_output(),
});
