//! Training a model that learns its kernel.

use prff::data::Column;
use prff::{ClassWeight, Labels, ReadOptions, TrainConfig};
use pyo3::prelude::*;

use crate::data::{Beside, LabelArray, Table};
use crate::model::Model;
use crate::pool::Stop;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct TrainSettings {
    task: String,
    features: Option<usize>,
    effort: f64,
    seed: u64,
    random_split: bool,
    class_weight: Option<Weights>,
    decimal: Option<String>,
    /// Positions from 0.
    categorical: Vec<usize>,
    keep: Vec<usize>,
    ignore: Vec<usize>,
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
    fn reading(&self) -> prff::Result<ReadOptions> {
        let with = |options, places: &[usize], set: fn(ReadOptions, Column) -> ReadOptions| {
            (places.iter().map(|place| Column::Position(place + 1))).fold(options, set)
        };
        let mut options = ReadOptions::default();
        if let Some(decimal) = &self.decimal {
            options = options.with_decimal(decimal.parse()?);
        }
        options = with(options, &self.categorical, ReadOptions::with_categorical);
        options = with(options, &self.keep, ReadOptions::with_keep);
        Ok(with(options, &self.ignore, ReadOptions::with_ignore))
    }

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
            .with_random_split(self.random_split)
            .with_class_weight(class_weight))
    }
}

/// The model, and the notices and the warnings of the reading.
#[pyfunction]
pub fn train(
    py: Python<'_>,
    table: Table<'_>,
    labels: LabelArray<'_>,
    beside: Beside<'_>,
    settings: TrainSettings,
    device: Option<String>,
    stop: &Stop,
) -> PyResult<(Model, Vec<String>, Vec<String>)> {
    let (table, labels) = (table.view()?, Labels::from(labels));
    let attach = beside.attacher()?;
    let (mut notices, mut warnings) = Default::default();
    let model = Model::made(py, device, |device| {
        let source = attach(table.source_with(settings.reading()?)?.with_labels(&labels));
        let trained = (settings.config()?).fit_with_progress(&source, device, stop.watch());
        (notices, warnings) = (source.notices(), source.warnings());
        trained
    })?;
    Ok((model, notices, warnings))
}
