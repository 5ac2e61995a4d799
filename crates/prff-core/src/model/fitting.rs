//! A model's map and its ridge head, from rows in a tensor.

use std::sync::Arc;

use burn::module::Module;
use burn::tensor::Tensor;
use prff_train::{expect_size, placed, values};

use super::head;
use super::module::{Model, Origin};
use super::scaling::InputScaling;
use crate::fitted::{About, Classes, Columns, Fitted, Predictor};
use crate::{Error, FeatureMap, FitConfig, Result, RidgeStatistics, Rows, Targets};

impl Model {
    /// Standardises the columns of `[rows, d_input]` values and fits a map to them, on their
    /// device. The model has no head: [`fit_head`](Self::fit_head) gives it one.
    pub fn fit(config: &FitConfig, rows: Tensor<2>) -> Result<Self> {
        let ([count, width], device) = (rows.dims(), rows.device());
        Rows::new(&values(rows.clone()), width)?.check()?;
        let scaling = InputScaling::standardising(rows.clone());
        let fit = config.fit_tensor(scaling.forward(rows.dequantize()))?;
        let about = About::of_fit(config, fit.composed, fit.report, count as u64);
        let fitted = Fitted::new(Some(scaling.to_columns()), fit.map, about);
        fitted
            .into_model(Columns::unnamed(width), &device)
            .map_err(Error::in_memory)
    }

    /// The model with a new ridge head, whose penalty is cross-validated on `[rows, d_input]` raw
    /// values. Classes are numbered from 0, and are saved as those numbers unless
    /// [`with_classes`](Self::with_classes) names them. LoRA's adapters are merged into the map.
    pub fn fit_head(self, rows: Tensor<2>, targets: Targets<'_>) -> Result<Self> {
        let ([count, width], device) = (rows.dims(), self.devices().swap_remove(0));
        Rows::new(&values(rows.clone()), width)?.check()?;
        expect_size("columns in a row", self.d_input(), width)?;
        let model = Self { head: None, ..self }.materialize();
        let fitted = model.with_present_features().map_err(Error::in_memory)?;
        let plain = device.clone().without_autodiff();
        let mut rows = rows.dequantize().without_autodiff().to_device(&plain);
        if let Some(scaling) = &model.scaling {
            rows = placed(scaling, &plain).forward(rows);
        }
        let (map, rows) = (FeatureMap::from(placed(&model.map, &plain)), values(rows));
        let features = map.transform(Rows::new(&rows, width)?)?;
        let (outputs, has_classes) = outputs(targets, count);
        let mut statistics = RidgeStatistics::new(map.d_output(), outputs)?;
        statistics.add(Rows::new(&features, map.d_output())?, targets)?;
        let solved = statistics.solve_cross_validated()?;
        let (map, head) = head::attach(model.map, &solved, &device);
        let classes = has_classes.then(|| Classes::numbered(outputs));
        let targets = if has_classes { 1 } else { outputs };
        let origin = Origin {
            schema: model.origin.schema.clone().with_new_targets(targets),
            fitted: fitted.with_predictor(Some(Predictor::new(solved, classes))),
            is_blank: false,
        };
        Ok(Self {
            map,
            head: Some(head),
            origin: Arc::new(origin),
            ..model
        })
    }
}

/// How many outputs the targets of `rows` rows need, and whether they are classes.
pub(super) fn outputs(targets: Targets<'_>, rows: usize) -> (usize, bool) {
    match targets {
        Targets::Values(values) => ((values.len() / rows).max(1), false),
        Targets::Classes(classes) => {
            let last = classes.iter().max();
            (last.map_or(1, |last| last.saturating_add(1)), true)
        }
        _ => unreachable!("the crates are released together"),
    }
}
