//! Training a model that learns its kernel.

use numpy::PyReadonlyArray1;
use prff::{ClassWeight, Labels, TrainConfig};
use pyo3::prelude::*;

use crate::data::{LabelArray, Table};
use crate::model::Model;
use crate::pool::Stop;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct TrainSettings {
    task: String,
    features: Option<usize>,
    effort: f64,
    seed: u64,
    class_weight: Option<Weights>,
}

#[derive(FromPyObject)]
enum Weights {
    Balanced(#[allow(dead_code, reason = "Python has checked the name")] String),
    Given(Vec<(Class, f64)>),
}

#[derive(FromPyObject)]
enum Class {
    Text(String),
    Number(f64),
}

impl TrainSettings {
    fn config(self) -> prff::Result<TrainConfig> {
        let named = |(class, factor)| match class {
            Class::Text(name) => (name, factor),
            // Adding zero turns −0 into 0.
            Class::Number(value) => ((value + 0.0).to_string(), factor),
        };
        let class_weight = match self.class_weight {
            None => ClassWeight::Uniform,
            Some(Weights::Balanced(_)) => ClassWeight::Balanced,
            Some(Weights::Given(all)) => ClassWeight::Given(all.into_iter().map(named).collect()),
        };
        Ok(TrainConfig::default()
            .with_task(Some(self.task.parse()?))
            .with_features(self.features)
            .with_effort(self.effort)
            .with_seed(self.seed)
            .with_class_weight(class_weight))
    }
}

/// The model, and the notices and the warnings of the reading.
#[pyfunction]
pub fn train(
    py: Python<'_>,
    table: Table<'_>,
    labels: LabelArray<'_>,
    weights: Option<PyReadonlyArray1<'_, f64>>,
    settings: TrainSettings,
    device: Option<String>,
    stop: &Stop,
) -> PyResult<(Model, Vec<String>, Vec<String>)> {
    let (table, labels) = (table.view()?, Labels::from(labels));
    let weights = weights.as_ref().map(|array| array.as_slice()).transpose()?;
    let (mut notices, mut warnings) = Default::default();
    let model = Model::made(py, device, |device| {
        let mut source = table.source()?.with_labels(&labels);
        if let Some(weights) = weights {
            source = source.with_weights(weights);
        }
        let trained = (settings.config()?).fit_with_progress(&source, device, stop.watch());
        (notices, warnings) = (source.notices(), source.warnings());
        trained
    })?;
    Ok((model, notices, warnings))
}
