//! Predictions for several targets that are each a yes or a no.

use std::path::Path;

use prff_data::Labels;
use prff_train::supervised::Loss;

use crate::pipeline::model::Pipeline;
use crate::{Result, Source};

impl Pipeline {
    /// Whether each of the model's scores is the log-odds of a yes for one target.
    pub fn has_yes_or_no_targets(&self) -> bool {
        self.fitted.about.loss == Some(Loss::Logistic)
    }

    /// The predictions that scores stand for. A yes is 1, and a no 0.
    pub(crate) fn decide(&self, mut scores: Vec<f64>) -> Result<Labels> {
        if self.has_yes_or_no_targets() {
            (scores.iter_mut()).for_each(|score| *score = f64::from(*score > 0.0));
        }
        Ok(self.decoder()?.decide(scores))
    }

    /// Writes each target's answer as the training file spelled it, and then any probabilities.
    pub(crate) fn answers_to(
        &self,
        source: &Source<'_>,
        path: &Path,
        with_probabilities: bool,
    ) -> Result<u64> {
        let (mut names, spellings) = (self.schema.target_names(), self.schema.answers());
        if with_probabilities {
            names.extend(
                self.schema
                    .target_names()
                    .iter()
                    .map(|name| format!("p({name})")),
            );
        }
        let width = self.scorer()?.d_output();
        self.write(self.scoring()?, source, path, &names, |writer, block| {
            let scores = &block.scores;
            let answers = scores.iter().map(|&score| usize::from(score > 0.0));
            let probabilities = if with_probabilities {
                probabilities(scores.clone())
            } else {
                Vec::new()
            };
            if spellings.is_empty() {
                let values = answers.map(|it| it as f64).collect();
                return Ok(
                    writer.write_labels_with(&Labels::Numbers { values, width }, &probabilities)?
                );
            }
            let words = answers.zip(spellings.iter().cycle());
            let words = Vec::from_iter(words.map(|(answer, words)| words[answer].clone()));
            Ok(writer.write_texts_with(&words, &probabilities)?)
        })
    }
}

/// The probability of a yes for each score.
pub(crate) fn probabilities(mut scores: Vec<f64>) -> Vec<f64> {
    for score in scores.chunks_exact_mut(1) {
        Loss::Logistic.objective().link(score, 0.0);
    }
    scores
}
