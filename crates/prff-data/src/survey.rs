//! One look at all the training rows.

use std::borrow::Cow;
use std::collections::BTreeMap;

use crate::limits::{MAX_CLASSES, MAX_COLUMNS};
use crate::sample::Reservoir;
use crate::scaling::Moments;
use crate::wording::counted;
use crate::{
    Batch, Chunk, Error, Input, Labels, ReadOptions, Reader, Result, SampleOptions, Scaling,
    Schema, Targets, Values,
};

/// What a fit needs to know about its training data.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Survey {
    /// How the columns become features.
    pub schema: Schema,
    /// The number of rows in all.
    pub rows: u64,
    /// The number of rows that have a label.
    pub labelled_rows: u64,
    /// A uniform sample of the rows with their labels, unscaled and in random order. It depends
    /// on the [`SampleOptions`] and the rows alone. Rows whose label is missing are not in it.
    pub sample: Chunk,
    /// Means and standard deviations over all rows, if they were asked for.
    pub scaling: Option<Scaling>,
    /// The sorted distinct labels of all rows. `None` without a target, with several, or with
    /// more than [`MAX_CLASSES`] values.
    pub distinct_labels: Option<Labels>,
    /// The number of rows with each of them.
    pub label_counts: Vec<u64>,
    /// One line on what was detected.
    pub description: String,
    /// What the user should know, such as columns that were encoded or left out.
    pub notices: Vec<String>,
}

/// Reads a whole training file, infers its schema and draws a sample.
pub fn survey(input: &Input, options: &ReadOptions, sample: &SampleOptions) -> Result<Survey> {
    let (schema, mut reader) = Reader::infer(input, options, sample)?;
    let mut surveyor = Surveyor::new(sample);
    while let Some(batch) = reader.next_batch()? {
        surveyor.add(batch)?;
    }
    let survey = surveyor.finish()?;
    Ok(Survey {
        description: format!("{}; {}", reader.description(), survey.description),
        notices: [reader.notices(), reader.warnings()].concat(),
        schema,
        ..survey
    })
}

/// Makes a [`Survey`] of rows from any source, a batch at a time.
#[derive(Debug)]
pub struct Surveyor {
    options: SampleOptions,
    seen: Option<(Reservoir, Moments)>,
    classes: Classes,
    rows: u64,
    labelled_rows: u64,
    /// The moments of f64 values, before they were narrowed.
    wide: Option<Moments>,
}

impl Surveyor {
    /// Starts with no rows.
    pub fn new(options: &SampleOptions) -> Self {
        Self {
            options: options.clone(),
            seen: None,
            classes: Classes::default(),
            rows: 0,
            labelled_rows: 0,
            wide: None,
        }
    }

    /// Adds row-major rows. Every call must have the same width and the same kind of labels.
    pub fn push(&mut self, values: &[f32], width: usize, labels: Option<&Labels>) -> Result<()> {
        let mut batch = Batch::new(Values::Narrow(Cow::Borrowed(values)), width);
        batch.targets.labels = labels.cloned();
        batch.check(self.rows)?;
        self.add(batch)
    }

    /// As [`push`](Self::push), for rows whose values are checked.
    pub fn add(&mut self, batch: Batch<'_>) -> Result<()> {
        let (rows, width, labels) = (batch.rows(), batch.width, batch.targets.labels.as_ref());
        if width > MAX_COLUMNS {
            return Err(Error::Invalid(format!(
                "the rows have {width} columns, and the limit is {MAX_COLUMNS}"
            )));
        }
        if rows == 0 {
            return Ok(());
        }
        let options = &self.options;
        let start = || (Reservoir::new(options, width, labels), Moments::new(width));
        let (reservoir, moments) = self.seen.get_or_insert_with(start);
        if width != reservoir.width {
            return Err(Error::Invalid(format!(
                "these rows have {}, but earlier ones had {}",
                counted(width, "column"),
                reservoir.width
            )));
        }
        if labels.map(Labels::empty_like)
            != reservoir.targets.labels.as_ref().map(Labels::empty_like)
        {
            return Err(Error::Invalid(
                "these rows and earlier ones do not have the same kind of labels".into(),
            ));
        }
        self.rows += rows as u64;
        if labels.is_some() {
            self.labelled_rows += (rows - batch.targets.unlabelled.len()) as u64;
        }
        self.classes.add(&batch.targets);
        if let Values::Wide(values) = &batch.values {
            let wide = self.wide.get_or_insert_with(|| Moments::new(width));
            wide.add(values);
        }
        let values = batch.values.scaled(None);
        moments.add(&values);
        reservoir.add(&values, &batch.targets)
    }

    /// Ends the survey with a scaled sample. Columns that are far from zero are centred even if no
    /// scaling was asked for. Where the sample has lost their digits, `draw_again` must survey the
    /// same rows with the given scaling applied.
    pub fn finish_scaled<E: From<Error>>(
        self,
        schema: Schema,
        draw_again: impl FnOnce(&Schema, &Scaling) -> std::result::Result<Survey, E>,
    ) -> std::result::Result<Survey, E> {
        let far = self.moments().filter(|moments| moments.has_far_column());
        let centring = far.map(|moments| moments.scaling(false));
        let has_lost_digits = centring.is_some() && self.wide.is_some();
        let mut survey = Survey {
            schema,
            ..self.finish()?
        };
        survey.schema.only_centred = survey.scaling.is_none() && centring.is_some();
        survey.scaling = survey.scaling.or(centring);
        match &survey.scaling {
            Some(scaling) if has_lost_digits => {
                // The old sample goes first, so that there are never two.
                survey.sample = Chunk::from_checked(Vec::new(), 1, Targets::default());
                survey.sample = draw_again(&survey.schema, scaling)?.sample;
            }
            Some(scaling) => scaling.apply(survey.sample.values_mut()),
            None => {}
        }
        Ok(survey)
    }

    /// Where f32 is enough, its moments count, so that the type of a file changes no bit.
    fn moments(&self) -> Option<&Moments> {
        let wide = self.wide.as_ref().filter(|wide| wide.has_far_column());
        wide.or(self.seen.as_ref().map(|(_, moments)| moments))
    }

    /// The schema of unnamed numeric columns that suits the rows so far.
    pub fn plain_schema(&self) -> Schema {
        Schema::numeric(self.seen.as_ref().map_or(0, |seen| seen.0.width))
    }

    /// Ends the survey. Fails if no rows were added.
    pub fn finish(self) -> Result<Survey> {
        let mut schema = self.plain_schema();
        let moments = self.moments().filter(|_| self.options.scaling);
        let scaling = moments.map(|moments| moments.scaling(true));
        let Some((reservoir, _)) = self.seen else {
            return Err(Error::Invalid("there are no data rows".into()));
        };
        if let Some(labels) = &reservoir.targets.labels {
            schema = schema.with_targets_for(labels);
        }
        let sample = reservoir.into_shuffled();
        if sample.rows() == 0 {
            let problem = "every row's label is missing; fill some in, or check --target";
            return Err(Error::Invalid(problem.into()));
        }
        let (distinct_labels, label_counts) = self.classes.into_sorted().unzip();
        let description = counted(self.rows, "row") + ", " + &counted(schema.width, "feature");
        Ok(Survey {
            label_counts: label_counts.unwrap_or_default(),
            description,
            schema,
            rows: self.rows,
            labelled_rows: self.labelled_rows,
            sample,
            scaling,
            distinct_labels,
            notices: Vec::new(),
        })
    }
}

/// The distinct values of a single target with their counts, up to one more than the limit.
#[derive(Debug, Default)]
struct Classes {
    number_bits: BTreeMap<u64, u64>,
    names: BTreeMap<String, u64>,
}

impl Classes {
    fn add(&mut self, targets: &Targets) {
        let Some(labels) = targets.labels.as_ref().filter(|labels| labels.width() == 1) else {
            return;
        };
        for row in (0..labels.len()).filter(|&row| targets.has_label(row)) {
            *match labels {
                _ if self.number_bits.len() + self.names.len() > MAX_CLASSES => return,
                // Adding zero turns −0 into 0.
                Labels::Numbers { values, .. } => self
                    .number_bits
                    .entry((values[row] + 0.0).to_bits())
                    .or_default(),
                Labels::Text(names) => self.names.entry(names[row].clone()).or_default(),
            } += 1;
        }
    }

    fn into_sorted(self) -> Option<(Labels, Vec<u64>)> {
        let mut numbers = Vec::from_iter(
            self.number_bits
                .iter()
                .map(|it| (f64::from_bits(*it.0), *it.1)),
        );
        numbers.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (values, counts): (Vec<_>, _) = numbers.into_iter().unzip();
        let (names, name_counts): (Vec<_>, _) = self.names.into_iter().unzip();
        match (values.len(), names.len()) {
            (1..=MAX_CLASSES, _) => Some((Labels::Numbers { values, width: 1 }, counts)),
            (_, 1..=MAX_CLASSES) => Some((Labels::Text(names), name_counts)),
            _ => None,
        }
    }
}
