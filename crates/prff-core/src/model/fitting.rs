//! A model's map and its ridge head, from rows in a tensor.

use std::sync::Arc;

use burn::module::Module;
use burn::tensor::{DType, Tensor};
use prff_train::{expect_size, placed, values};

use super::head;
use super::module::{Model, Origin};
use super::present::expect_full_precision;
use super::scaling::InputScaling;
use crate::fitted::{About, Classes, Columns, Fitted, Predictor};
use crate::{
    Error, FeatureMap, FitConfig, Head, Landmarks, Result, RidgeStatistics, Rows, Targets,
};

impl Model {
    /// Standardises the columns of `[rows, d_input]` values and fits a map to them, on their
    /// device. The model has no head: [`fit_head`](Self::fit_head) gives it one.
    ///
    /// A given bandwidth, a composed kernel and given landmarks are in the units of the rows, which
    /// are then not scaled.
    pub fn fit(config: &FitConfig, rows: Tensor<2>) -> Result<Self> {
        let ([count, width], device) = (rows.dims(), rows.device());
        Rows::new(&values(rows.clone()), width)?.check()?;
        let mut columns = InputScaling::standardising(rows.clone()).to_columns();
        if config.kernel.kind().is_none() || matches!(config.landmarks, Landmarks::Given(_)) {
            (columns.mean, columns.scale) = (vec![0.0; width], vec![1.0; width]);
        } else if config.given_kernel()?.is_some() {
            columns.scale = vec![1.0; width];
        }
        let scaling = InputScaling::new(&columns, &device);
        let fit = config.fit_tensor(scaling.forward(widened(rows)))?;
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
        let model = Self { head: None, ..self }.materialize();
        let [count, _] = rows.dims();
        let rows = model.checked_and_scaled(rows)?;
        let (outputs, has_classes) = outputs(targets, count);
        let head = ridge(&model.plain_map(), &rows, targets, outputs)?;
        model.with_new_head(head, has_classes.then(|| Classes::numbered(outputs)))
    }

    /// The model with this head for numbers, such as that of an [`OnlineRidge`](crate::OnlineRidge).
    pub fn with_head(self, head: Head) -> Result<Self> {
        expect_size("features of the head", self.map.dims()[1], head.d_input())?;
        Self { head: None, ..self }
            .materialize()
            .with_new_head(head, None)
    }

    fn with_new_head(self, head: Head, classes: Option<Classes>) -> Result<Self> {
        let fitted = self.with_present_features().map_err(Error::in_memory)?;
        let device = self.devices().swap_remove(0);
        let (map, module) = head::attach(self.map, &head, &device);
        let targets = classes.as_ref().map_or(head.d_output(), |_| 1);
        let origin = Origin {
            schema: self.origin.schema.clone().with_new_targets(targets),
            fitted: fitted.with_predictor(Some(Predictor::new(head, classes))),
            is_blank: false,
        };
        Ok(Self {
            map,
            head: Some(module),
            origin: Arc::new(origin),
            ..self
        })
    }

    pub(super) fn plain_map(&self) -> FeatureMap {
        placed(&self.map, &self.devices().swap_remove(0).without_autodiff()).into()
    }

    /// The values that the map gets for raw rows.
    pub(super) fn checked_and_scaled(&self, rows: Tensor<2>) -> Result<Vec<f32>> {
        let [_, width] = rows.dims();
        Rows::new(&values(rows.clone()), width)?.check()?;
        expect_size("columns in a row", self.d_input(), width)?;
        expect_full_precision(self).map_err(Error::in_memory)?;
        let plain = self.devices().swap_remove(0).without_autodiff();
        Ok(values(self.valid().scaled(
            widened(rows).without_autodiff().to_device(&plain),
        )))
    }
}

/// Rows of fewer digits than f32 would be rounded again once they are scaled.
fn widened(rows: Tensor<2>) -> Tensor<2> {
    match rows.dtype() {
        DType::F64 => rows,
        _ => rows.dequantize().cast(DType::F32),
    }
}

/// The cross-validated ridge head on the features of scaled rows.
pub(super) fn ridge(
    map: &FeatureMap,
    rows: &[f32],
    targets: Targets<'_>,
    outputs: usize,
) -> Result<Head> {
    let features = map.transform(Rows::new(rows, map.d_input())?)?;
    let mut statistics = RidgeStatistics::new(map.d_output(), outputs)?;
    statistics.add(Rows::new(&features, map.d_output())?, targets)?;
    Ok(statistics.solve_cross_validated()?)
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
