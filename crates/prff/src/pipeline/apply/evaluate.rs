//! How well a pipeline does on some rows.

use prff_data::{Labels, SampleOptions};
use prff_train::supervised::Loss;
use prff_train::{Rows, Score, gram_error};
use serde::Serialize;

use super::metrics::{ClassScore, ClassSums, TargetSums};
use crate::pipeline::decoder::Decoder;
use crate::pipeline::encoder::{Encoded, Encoder, label_name};
use crate::pipeline::model::Pipeline;
use crate::{Error, Result, Source};

const GRAM_ROWS: usize = 2000;

/// What [`Pipeline::evaluate`] measured. The scores of predictions use the rows' weights.
#[derive(Debug, Clone, PartialEq, Default, Serialize)]
#[non_exhaustive]
pub struct Evaluation {
    /// The number of rows.
    pub rows: u64,
    /// The [`gram_error`], unless the features were trained on labels.
    pub gram_error: Option<f64>,
    /// The rows behind the Gram error: all, or a uniform sample of at most 2,000.
    pub gram_rows: usize,
    /// The share of right classes, for a classifier and rows with labels. With several yes-or-no
    /// targets, this and the other scores are means over the targets.
    pub accuracy: Option<f64>,
    /// The mean squared error over all targets, for a regressor and rows with labels.
    pub mse: Option<f64>,
    /// The mean R² of the targets, unless one of them is constant.
    pub r2: Option<f64>,
    /// The mean negative log of the right class's probability, if the model has probabilities.
    /// This and the AUC are absent if the model does not know some label.
    pub log_loss: Option<f64>,
    /// The mean [`auc`](ClassScore::auc) of the classes that have one. A constant's is ½.
    pub auc: Option<f64>,
    /// How well each class was found.
    pub classes: Vec<ClassScore>,
    /// The score of the best constant for these rows: their mean, or their classes' shares.
    pub constant: Option<Score>,
}

impl Pipeline {
    /// Measures the Gram error, and the predictions if there are a head and labels.
    pub fn evaluate(&self, source: &Source<'_>) -> Result<Evaluation> {
        let options = SampleOptions::new(0)
            .with_max_rows(GRAM_ROWS)
            .with_unlabelled(true);
        let survey = self.survey(source, &options, self.head().is_some())?;
        let mut evaluation = Evaluation {
            rows: survey.rows,
            ..Evaluation::default()
        };
        match (self.decoder().ok(), survey.labelled_rows) {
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
        } else if let Ok((map, _, kernel)) = self.kernel_map()
            && !self.is_finetuned()
        {
            let sample = Rows::new(survey.sample.values(), self.fitted.d_dense())?;
            self.expect_usable(source, sample)?;
            evaluation.gram_error = Some(gram_error(map, kernel, sample)?);
            evaluation.gram_rows = sample.len();
        }
        Ok(evaluation)
    }

    fn score(
        &self,
        predictor: Decoder<'_>,
        source: &Source<'_>,
        evaluation: &mut Evaluation,
    ) -> Result<()> {
        let outputs = predictor.head.d_output();
        let encoder = Encoder::new(outputs, predictor.classes);
        let (mut has_weight, mut unknown) = (false, Unknown::default());
        let mut targets = vec![TargetSums::default(); outputs];
        let are_answers = self.has_yes_or_no_targets();
        let mut classes = match are_answers {
            true => vec![ClassSums::new(2, outputs, true); outputs],
            false => vec![ClassSums::new(
                outputs,
                1,
                self.fitted.about.loss == Some(Loss::Softmax),
            )],
        };
        let mut reading = self.read(source, true)?;
        let rows = self.stream(self.scoring()?, source, &mut reading, |block| {
            let labels = block
                .labels
                .as_ref()
                .ok_or_else(crate::pipeline::task::no_labels)?;
            let mut scores = block.scores.clone();
            let encoded = encoder.encode(labels)?;
            for (row, scores) in scores.chunks_exact_mut(outputs).enumerate() {
                let weight = block.weights.as_ref().map_or(1.0, |weights| weights[row]);
                has_weight |= weight > 0.0;
                match &encoded {
                    _ if weight == 0.0 => {}
                    Encoded::Classes(found) => {
                        classes[0].add(scores, found[row], weight);
                        unknown.add(labels, row, found[row]);
                    }
                    Encoded::Values(values) if are_answers => {
                        for (at, sums) in classes.iter_mut().enumerate() {
                            let answer = answer(values[row * outputs + at], block.first_row + row)?;
                            sums.add(&mut [0.0, scores[at]], answer, weight);
                        }
                    }
                    Encoded::Values(values) => {
                        for (at, target) in targets.iter_mut().enumerate() {
                            target.add(values[row * outputs + at], scores[at], weight);
                        }
                    }
                }
            }
            Ok(())
        })?;
        if !has_weight {
            return Err(crate::pipeline::fit::head::no_weight());
        }
        if let (Some(example), Some(known)) = (&unknown.example, predictor.classes) {
            let finding = format!(
                "{} of {rows} labels, such as {example:?}, are none of the model's classes, such as {:?}",
                unknown.rows,
                label_name(known, 0)
            );
            if 2 * unknown.rows >= rows {
                return Err(Error::Invalid(
                    finding + ": write them as in training, or check --target",
                ));
            }
            source.warn([finding + "; they count as wrong, and leave no log loss or mean AUC"]);
        }
        match &predictor.classes {
            Some(names) => {
                let name = |at| label_name(names, at).into_owned();
                let found = (0..outputs).map(|at| classes[0].of_class(at, name(at)));
                evaluation.set_classes(found.collect(), &classes);
                evaluation.auc.take_if(|_| unknown.rows > 0);
            }
            None if are_answers => {
                let named = classes.iter_mut().zip(self.schema.target_names());
                let found = named.map(|(sums, name)| sums.of_class(1, name));
                evaluation.set_classes(found.collect(), &classes);
            }
            None => evaluation.set_targets(&targets),
        }
        Ok(())
    }
}

fn answer(label: f64, rows_before: usize) -> Result<usize> {
    if label == 0.0 || label == 1.0 {
        return Ok(label as usize);
    }
    Err(Error::Invalid(format!(
        "labelled row {} has {label} for a yes-or-no target: give 0 or 1",
        rows_before + 1
    )))
}

impl Evaluation {
    /// `labels` has the sums of each label of a row.
    fn set_classes(&mut self, classes: Vec<ClassScore>, labels: &[ClassSums]) {
        let scores = Vec::from_iter(labels.iter().map(ClassSums::scores));
        let [own, constant] = [0, 1].map(|side| {
            let mut score = Score::default();
            score.accuracy = mean(scores.iter().filter_map(|both| both[side].accuracy));
            score.log_loss = mean(scores.iter().filter_map(|both| both[side].log_loss));
            score
        });
        (self.accuracy, self.log_loss, self.constant) =
            (own.accuracy, own.log_loss, Some(constant));
        self.auc = mean(classes.iter().filter_map(|class| class.auc));
        self.classes = classes;
    }

    fn set_targets(&mut self, targets: &[TargetSums]) {
        self.mse = mean(targets.iter().map(TargetSums::mse));
        self.r2 = mean(targets.iter().map(TargetSums::r2));
        let constant = self.constant.insert(Score::default());
        constant.mse = mean(targets.iter().map(TargetSums::variance));
        constant.r2 = self.r2.map(|_| 0.0);
    }
}

/// `None` unless it is finite.
fn mean(values: impl Iterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    Some(sum / count).filter(|mean: &f64| mean.is_finite())
}

/// Labels that are none of the model's classes.
#[derive(Default)]
struct Unknown {
    rows: u64,
    example: Option<String>,
}

impl Unknown {
    fn add(&mut self, labels: &Labels, row: usize, class: usize) {
        if class == Encoder::UNKNOWN {
            self.rows += 1;
            self.example
                .get_or_insert_with(|| label_name(labels, row).into_owned());
        }
    }
}
