//! What only a model that was trained on labels gives: importances and probabilities.

use std::path::Path;

use prff_data::Labels;
use prff_train::supervised::Loss;
use prff_train::{Rows, TrainReport};

use super::answers;
use crate::pipeline::encoder::label_name;
use crate::{Error, Pipeline, Result, Source};

impl Pipeline {
    /// What [`TrainConfig`](crate::TrainConfig) measured, if it made this model.
    pub fn training(&self) -> Option<&TrainReport> {
        self.fitted.about.training.as_ref()
    }

    /// The columns of the data by their share in how the predictions vary, the largest first.
    /// Empty unless [`TrainConfig`](crate::TrainConfig) made this model.
    pub fn important_columns(&self) -> Vec<(String, f64)> {
        let reported = self.training().map(|report| &report.importances);
        let Some(importances) = reported.filter(|all| !all.is_empty()) else {
            return Vec::new();
        };
        let names = self
            .schema
            .feature_columns()
            .into_iter()
            .map(|column| column.0);
        let mut shares = Vec::from_iter(names.zip(self.schema.column_shares(importances)));
        shares.sort_by(|a, b| b.1.total_cmp(&a.1));
        shares
    }

    /// The probability of each of the [`classes`](Self::classes) for unscaled rows, one row after
    /// the other. Only a classifier that [`TrainConfig`](crate::TrainConfig) made has them. For several yes-or-no
    /// targets, it is that of a yes for each.
    pub fn probabilities(&self, rows: Rows<'_>) -> Result<Vec<f64>> {
        if self.has_yes_or_no_targets() {
            return Ok(answers::probabilities(self.scores(rows)?));
        }
        self.calibrated_classes()?;
        self.to_probabilities(self.scores(rows)?)
    }

    /// Turns the model's [`scores`](Self::scores) into probabilities.
    fn to_probabilities(&self, mut scores: Vec<f64>) -> Result<Vec<f64>> {
        for row in scores.chunks_exact_mut(self.calibrated_classes()?.len()) {
            Loss::Softmax.objective().link(row, 0.0);
        }
        Ok(scores)
    }

    /// As [`predict_to`](Self::predict_to), with a further column for each class's probability.
    pub fn probabilities_to(&self, source: &Source<'_>, path: impl AsRef<Path>) -> Result<u64> {
        if self.has_yes_or_no_targets() {
            return self.answers_to(source, path.as_ref(), true);
        }
        let (classes, predictor) = (self.calibrated_classes()?, self.decoder()?);
        let mut names = vec![
            self.schema
                .target_names()
                .pop()
                .unwrap_or_else(|| "target".to_owned()),
        ];
        names.extend((0..classes.len()).map(|class| format!("p({})", label_name(classes, class))));
        self.write(
            self.scoring()?,
            source,
            path.as_ref(),
            &names,
            |writer, block| {
                let winners = classes.select(&predictor.winners(&block.scores));
                Ok(writer
                    .write_labels_with(&winners, &self.to_probabilities(block.scores.clone())?)?)
            },
        )
    }

    /// The classes, if the scores are their log-probabilities. Those of a ridge head are not.
    fn calibrated_classes(&self) -> Result<&Labels> {
        let problem = match self.decoder()?.classes {
            Some(classes) if self.fitted.about.loss == Some(Loss::Softmax) => return Ok(classes),
            Some(_) => "the scores of this model are no probabilities: make it with `prff train`",
            None => {
                "the model predicts numbers, which have no probabilities: train it with --task classify"
            }
        };
        Err(Error::Invalid(problem.to_owned()))
    }
}
