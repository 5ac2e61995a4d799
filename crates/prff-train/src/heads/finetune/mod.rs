//! Training a map and a linear head together on labels.

mod data;
mod descent;
mod start;

use std::ops::ControlFlow;

use serde::{Deserialize, Serialize};

use crate::error::expect_size;
use crate::limits::MIN_FINETUNE_ROWS;
use crate::numeric::batches::on_pool;
use crate::numeric::memory::{FEWER_COLUMNS, ensure};
use crate::numeric::random::{Purpose, Random};
use crate::progress::Reporter;
use crate::{Error, FeatureMap, FitConfig, Head, Progress, Result, RidgeStatistics, Rows, Targets};
use data::Data;

const VALIDATION_SHARE: usize = 10;
const MOST_VALIDATION_ROWS: usize = 4096;

/// The outcome of [`FitConfig::finetune`]. Errors are the share of wrong classes, or the mean squared error.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Finetuned {
    /// The tuned map and its head, if they beat the untuned ones on the validation rows.
    pub model: Option<(FeatureMap, Head)>,
    /// The validation error of the untuned map with a ridge head.
    pub untuned_error: f64,
    /// The lowest validation error that tuning reached.
    pub tuned_error: f64,
}

/// How fine-tuning went. Errors are the share of wrong classes, or the mean squared error.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Finetuning {
    /// Whether the tuned model validated better, and is the one in the pipeline.
    pub kept: bool,
    /// The validation error of the untuned map with a ridge head.
    pub untuned_error: f64,
    /// The lowest validation error of tuning, unless it never gave finite outputs.
    pub tuned_error: Option<f64>,
}

impl From<&Finetuned> for Finetuning {
    fn from(tuned: &Finetuned) -> Self {
        Self {
            kept: tuned.model.is_some(),
            untuned_error: tuned.untuned_error,
            tuned_error: Some(tuned.tuned_error).filter(|error| error.is_finite()),
        }
    }
}

impl FitConfig {
    /// Trains a cosine map and a head with `outputs` outputs on rows, their targets and perhaps
    /// their weights. It stops early by the error on a tenth of them.
    ///
    /// The tuned features serve the labels, and no longer approximate the kernel.
    pub fn finetune(
        &self,
        map: &FeatureMap,
        (rows, targets, weights): (Rows<'_>, Targets<'_>, Option<&[f64]>),
        outputs: usize,
        mut progress: impl FnMut(Progress) -> ControlFlow<()> + Send,
    ) -> Result<Finetuned> {
        self.validate()?;
        let weights = weights.map_or_else(|| vec![1.0; rows.len()], <[f64]>::to_vec);
        expect_size("weights", rows.len(), weights.len())?;
        let mut order = Random::new(self.seed, Purpose::Split).permutation(rows.len());
        order.retain(|&row| weights[row] > 0.0);
        expect_size("columns in a row", map.d_input(), rows.width())?;
        let statistics = RidgeStatistics::new(map.d_output(), outputs)?;
        rows.check()?;
        targets.check(rows.len(), outputs)?;
        if order.len() < MIN_FINETUNE_ROWS {
            let expected = format!("at least {MIN_FINETUNE_ROWS}, so that some can validate it");
            return Err(Error::shape("rows for fine-tuning", expected, order.len()));
        }
        let device = map.device().without_autodiff();
        let untuned = map.to_device(&device);
        let Some(layer) = untuned.as_cosine() else {
            let cause = "a nystroem map cannot be fine-tuned: use another method";
            return Err(Error::Unsupported(cause.to_owned()));
        };
        let (validation, train) =
            order.split_at((order.len() / VALIDATION_SHARE).min(MOST_VALIDATION_ROWS));
        let data = Data::new(rows, targets, weights, outputs, [train, validation]);

        let mut outcome = on_pool(&device, || -> Result<Finetuned> {
            let untuned_error = data.error(&untuned, &data.ridge(&untuned, statistics)?)?;
            // The layer with its gradients, moments and averages, and copies of the rows.
            let terms = [
                [64, rows.width(), map.d_output()],
                [8, rows.len(), rows.width()],
            ];
            ensure("fine-tuning", &terms, FEWER_COLUMNS)?;
            let start = layer.clone().without_units();
            let (tuned_error, model) =
                descent::tune(&data, start, self, &mut Reporter(&mut progress))?;
            let model = model.filter(|_| tuned_error < untuned_error);
            Ok(Finetuned {
                model,
                untuned_error,
                tuned_error,
            })
        })?;
        outcome.model = outcome
            .model
            .map(|(tuned, head)| (tuned.to_device(&map.device()), head));
        Ok(outcome)
    }
}
