//! From labelled rows to a model that is made to predict them.

use std::ops::ControlFlow;
use std::path::Path;

use burn::tensor::Device;
use prff_core::file::About;
use prff_data::{Labels, SampleOptions};
use prff_train::supervised::{self, Loss, Settings, Shares};
use prff_train::{Progress, Rows, Stage, TrainReport};

use super::encoder::label_name;
use super::model::Pipeline;
use super::shares::{ClassWeight, Dealer};
use super::task::{Outputs, Task};
use super::{answers, hazards};
use crate::limits::MAX_FEATURES;
use crate::{Error, Result, Source};

/// The sample of the first pass only tells what kind the labels are.
const SURVEYED_ROWS: usize = 256;

/// The settings of a [`Pipeline`] that learns its kernel from the labels, to predict them.
///
/// Nothing needs tuning. The features of such a model approximate no given kernel: for that, use
/// [`PipelineConfig`](crate::PipelineConfig).
///
/// ```
/// use prff::{Labels, Rows, Source, TrainConfig};
///
/// let values: Vec<f32> = (0..60).map(|i| i as f32 / 30.0 - 1.0).collect();
/// let side = |x: &f32| if x.abs() < 0.5 { "inside" } else { "outside" }.to_owned();
/// let labels = Labels::Text(values.iter().map(side).collect());
/// let source = Source::labelled_rows(Rows::new(&values, 1)?, &labels)?;
///
/// let pipeline = TrainConfig::default().fit(&source, &prff::default_device()?)?;
/// let chances = pipeline.probabilities(Rows::new(&[0.1], 1)?)?;
/// assert!(chances[0] > 0.9);
/// # Ok::<(), prff::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct TrainConfig {
    /// What to predict. By default text labels, and up to 20 distinct whole numbers, are classes.
    /// Several targets are classified if each is 0 or 1.
    pub task: Option<Task>,
    /// The most cosine features in all. By default they follow the rows. A limit gives a smaller
    /// and faster model, and leaves out the kernel ridge, which has features for every row.
    pub features: Option<usize>,
    /// The factor on the training steps. The default is 1.
    pub effort: f64,
    /// The same seed gives the same model.
    pub seed: u64,
    /// Factors on the weights that the source gives its rows.
    pub class_weight: ClassWeight,
}

impl Default for TrainConfig {
    fn default() -> Self {
        Self {
            task: None,
            features: None,
            effort: 1.0,
            seed: 0,
            class_weight: ClassWeight::Uniform,
        }
    }
}

impl TrainConfig {
    prff_train::builders!(
        with_task(task: Option<Task>),
        with_features(features: Option<usize>),
        with_effort(effort: f64),
        with_seed(seed: u64),
        with_class_weight(class_weight: ClassWeight),
    );

    /// Checks what can be checked without the data. Every fit does this first.
    pub fn validate(&self) -> Result<()> {
        self.settings().validate(1, 1)?;
        if let ClassWeight::Given(factors) = &self.class_weight
            && let Some((name, factor)) = factors
                .iter()
                .find(|(_, factor)| !(0.0..=1e100).contains(factor))
        {
            return Err(Error::Invalid(format!(
                "the weight of the class {name:?} is {factor}: give zero or a positive number"
            )));
        }
        Ok(())
    }

    /// Trains a pipeline on the labelled rows of `source`, which may be larger than memory.
    pub fn fit(&self, source: &Source<'_>, device: &Device) -> Result<Pipeline> {
        self.fit_with_progress(source, device, |_| ControlFlow::Continue(()))
    }

    /// As [`fit`](Self::fit), with a callback that may cancel it.
    pub fn fit_with_progress(
        &self,
        source: &Source<'_>,
        device: &Device,
        mut progress: impl FnMut(Progress) -> ControlFlow<()> + Send,
    ) -> Result<Pipeline> {
        self.validate()?;
        if progress(Progress::new(Stage::Prepare, 0, 1)).is_break() {
            return Err(prff_train::Error::Cancelled.into());
        }
        match self.fit_sparse(source, device, &mut progress)? {
            Some(pipeline) => Ok(pipeline),
            None => self.fit_dense(source, device, progress),
        }
    }

    pub(super) fn fit_dense(
        &self,
        source: &Source<'_>,
        device: &Device,
        mut progress: impl FnMut(Progress) -> ControlFlow<()> + Send,
    ) -> Result<Pipeline> {
        let options = SampleOptions::new(self.seed)
            .with_max_rows(SURVEYED_ROWS)
            .with_classes(self.task.map(|task| task == Task::Classify));
        let survey = source.survey_for_training(options)?;
        let outputs = Outputs::settle_for_training(self.task, &survey, source)?;
        self.settings()
            .validate(survey.schema.width(), outputs.count)?;
        let mut dealer = Dealer::new(source, &survey, &outputs, self.seed)?;
        let first = dealer.first(&self.class_weight)?;
        source.warn(hazards::warnings(&first, dealer.schema()));

        let loss = first.loss;
        let shares = Shares {
            count: dealer.count,
            load: &mut |index| Ok(dealer.share(index)?),
        };
        let trained = supervised::train(first, shares, self.settings(), device, &mut progress);
        let trained = trained.map_err(Error::of_training)?;

        let scaling = dealer.followed_by(&trained.centres, &trained.spreads)?;
        let features = trained.map.d_output().min(MAX_FEATURES);
        let model = Pipeline::new(
            dealer.schema().clone(),
            Some(scaling),
            trained.map,
            About::default(),
        );
        let mut model = model.with_head(trained.head, outputs.classes.clone())?;
        let settings = Settings {
            features: Some(features),
            ..self.settings()
        };
        model.about = About::of_training(settings, loss, trained.report, survey.labelled_rows);
        model.predictor = model
            .predictor
            .map(|it| it.with_intervals(trained.intervals));
        Ok(model)
    }

    fn settings(&self) -> Settings {
        Settings {
            features: self.features,
            effort: self.effort,
            seed: self.seed,
        }
    }
}

impl Pipeline {
    /// What [`TrainConfig`] measured, if it made this model.
    pub fn training(&self) -> Option<&TrainReport> {
        self.about.training.as_ref()
    }

    /// The columns of the data by their share in how the predictions vary, the largest first.
    /// Empty unless [`TrainConfig`] made this model.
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
    /// the other. Only a classifier that [`TrainConfig`] made has them. For several yes-or-no
    /// targets, it is that of a yes for each.
    pub fn probabilities(&self, rows: Rows<'_>) -> Result<Vec<f64>> {
        if self.has_yes_or_no_targets() {
            return Ok(answers::chances(self.scores(rows)?));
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
        let (classes, predictor) = (self.calibrated_classes()?, self.predictor()?);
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
        let problem = match &self.predictor()?.classes {
            Some(classes) if self.about.loss == Some(Loss::Softmax) => return Ok(classes),
            Some(_) => "the scores of this model are no probabilities: make it with `prff train`",
            None => {
                "the model predicts numbers, which have no probabilities: train it with --task classify"
            }
        };
        Err(Error::Invalid(problem.to_owned()))
    }
}
