//! How well a pipeline does on some rows.

use prff_data::{Labels, SampleOptions};
use prff_train::{Rows, gram_error};
use serde::Serialize;

use super::encoder::{Encoded, Encoder, label_name};
use super::model::Pipeline;
use super::predictor::Predictor;
use crate::{Result, Source};

const GRAM_ROWS: usize = 2000;

/// What [`Pipeline::evaluate`] measured.
#[derive(Debug, Clone, PartialEq, Default, Serialize)]
#[non_exhaustive]
pub struct Evaluation {
    /// The number of rows.
    pub rows: u64,
    /// The [`gram_error`], unless the features were trained on labels.
    pub gram_error: Option<f64>,
    /// The rows behind the Gram error: all, or a uniform sample of at most 2,000.
    pub gram_rows: usize,
    /// The share of right classes, for a classifier and rows with labels.
    pub accuracy: Option<f64>,
    /// The mean squared error over all targets, for a regressor and rows with labels.
    pub mse: Option<f64>,
    /// The mean R² of the targets, unless one of them is constant.
    pub r2: Option<f64>,
}

impl Pipeline {
    /// Measures the Gram error, and the predictions if there are a head and labels.
    pub fn evaluate(&self, source: &Source<'_>) -> Result<Evaluation> {
        let options = SampleOptions::new(0)
            .with_max_rows(GRAM_ROWS)
            .with_unlabelled(true);
        let survey = self.survey(source, &options, self.predictor.is_some())?;
        let mut evaluation = Evaluation {
            rows: survey.rows,
            ..Evaluation::default()
        };
        match (&self.predictor, survey.labelled_rows) {
            (Some(predictor), 1..) => self.score(predictor, source, &mut evaluation)?,
            (Some(_), 0) => source.notify([
                "the data has no labels, so predictions are not scored: give --target or --labels"
                    .to_owned(),
            ]),
            (None, _) => {}
        }
        if let Some(map) = self.sparse_map() {
            evaluation.gram_rows = survey.sample.rows();
            let sizes = [evaluation.gram_rows, survey.rows as usize];
            evaluation.gram_error = Some(self.sparse_gram_error(map, source, sizes)?);
        } else if !self.is_finetuned() && self.map.as_learned().is_none() {
            let sample = Rows::new(survey.sample.values(), self.map.d_input())?;
            self.expect_usable(source, sample)?;
            evaluation.gram_error = Some(gram_error(&self.map, &self.kernel(), sample)?);
            evaluation.gram_rows = sample.len();
        }
        Ok(evaluation)
    }

    fn score(
        &self,
        predictor: &Predictor,
        source: &Source<'_>,
        evaluation: &mut Evaluation,
    ) -> Result<()> {
        let outputs = predictor.head.d_output();
        let encoder = Encoder::new(outputs, predictor.classes.as_ref());
        let (mut right, mut unknown) = (0, Unknown::default());
        let mut targets = vec![TargetSums::default(); outputs];
        let mut reading = self.read(source, true)?;
        let (map, head) = self.scorer()?;
        let rows = self.stream(map, source, &mut reading, |block| {
            let labels = block.labels.as_ref().ok_or_else(super::task::no_labels)?;
            let scores = head.predict(Rows::new(&block.features, self.map.d_output())?)?;
            match encoder.encode(labels)? {
                Encoded::Classes(classes) => {
                    let winners = predictor.winners(&scores);
                    right += winners.iter().zip(&classes).filter(|(a, b)| a == b).count();
                    unknown.add(labels, &classes);
                }
                Encoded::Values(values) => {
                    for (at, (value, score)) in values.iter().zip(scores).enumerate() {
                        targets[at % outputs].add(*value, score);
                    }
                }
            }
            Ok(())
        })? as f64;
        match 10.0 * unknown.rows as f64 > rows {
            true => source.warn(unknown.notice()),
            false => source.notify(unknown.notice()),
        }
        if predictor.classes.is_some() {
            evaluation.accuracy = Some(right as f64 / rows);
            return Ok(());
        }
        let mean = |term: fn(&TargetSums) -> f64| {
            Some(targets.iter().map(term).sum::<f64>() / outputs as f64).filter(|x| x.is_finite())
        };
        evaluation.mse = mean(|target| target.squared_errors / target.rows);
        evaluation.r2 = mean(|target| 1.0 - target.squared_errors / target.squared_deviations);
        Ok(())
    }
}

/// Welford's running variance, which stays exact for targets far from zero.
#[derive(Clone, Default)]
struct TargetSums {
    rows: f64,
    mean: f64,
    squared_deviations: f64,
    squared_errors: f64,
}

impl TargetSums {
    fn add(&mut self, value: f64, predicted: f64) {
        let offset = value - self.mean;
        self.rows += 1.0;
        self.mean += offset / self.rows;
        self.squared_deviations += offset * (value - self.mean);
        self.squared_errors += (value - predicted).powi(2);
    }
}

/// Labels that are none of the model's classes.
#[derive(Default)]
struct Unknown {
    rows: usize,
    example: Option<String>,
}

impl Unknown {
    fn add(&mut self, labels: &Labels, classes: &[usize]) {
        for row in (0..classes.len()).filter(|&row| classes[row] == Encoder::UNKNOWN) {
            self.rows += 1;
            self.example
                .get_or_insert_with(|| label_name(labels, row).into_owned());
        }
    }

    fn notice(self) -> Option<String> {
        Some(format!(
            "labels that the model does not know, such as {:?}, count as wrong ({} in all)",
            self.example?, self.rows
        ))
    }
}
