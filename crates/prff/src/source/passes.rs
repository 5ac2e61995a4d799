//! Rows that can be read from their start any number of times.

use std::borrow::Cow;
use std::fmt;
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use prff_data::{
    Cells, Chunk, Input, Labels, ReadOptions, Reader, SampleOptions, Scaling, Schema, Survey,
    Surveyor, Values,
};
use prff_train::{Rows, SparseRows};

use super::reading::{Batches, Chunks, Reading, Stream, dense_batches, joined};
use crate::{Error, Result};

/// Where a [`Pipeline`](crate::Pipeline) gets its rows: a file, a slice, or your own chunks.
///
/// A source is read a chunk at a time, so it may be larger than memory. What was detected,
/// guessed or left out on the way is kept in its [`notices`](Self::notices).
pub struct Source<'a> {
    pub(super) kind: Kind<'a>,
    pub(super) column_names: Option<Vec<String>>,
    pub(super) labels: Option<&'a Labels>,
    pub(super) weights: Option<&'a [f64]>,
    pub(super) groups: Option<&'a [u64]>,
    pub(super) times: Option<&'a [f64]>,
    pub(super) notices: Lines,
    pub(super) warnings: Lines,
}

/// Messages in order and without repeats.
#[derive(Default)]
pub(super) struct Lines(Mutex<Vec<String>>);

impl Lines {
    fn all(&self) -> Vec<String> {
        self.0
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .clone()
    }

    fn add(&self, lines: impl IntoIterator<Item = String>) {
        let mut known = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        for line in lines {
            if !known.contains(&line) {
                known.push(line);
            }
        }
    }
}

pub(super) enum Kind<'a> {
    File(Input, Box<ReadOptions>),
    /// The values, and the width of a row.
    Memory(Values<'a>, usize),
    Chunks(Box<dyn Fn() -> Chunks<'a> + Send + Sync + 'a>),
    /// The rows, their width, and the number of their values.
    Sparse(&'a dyn SparseRows, usize, u64),
    /// Starts a pass, with or without labels.
    Batches(Box<dyn Fn(bool) -> Result<Batches<'a>> + Send + Sync + 'a>),
}

impl<'a> Source<'a> {
    /// A file in any [`Format`](prff_data::Format), gzipped or not. `-` is standard input.
    pub fn file(path: impl AsRef<Path>, options: ReadOptions) -> Result<Self> {
        Ok(Self::new(Kind::File(Input::open(path)?, Box::new(options))))
    }

    /// Named columns in memory, which are read as those of a file are. No row is ever skipped.
    #[doc(hidden)]
    pub fn table(columns: Vec<(String, Cells)>, options: ReadOptions) -> Result<Self> {
        Ok(Self::new(Kind::File(
            Input::frame(columns)?,
            Box::new(options),
        )))
    }

    /// Rows in memory.
    pub fn rows(rows: Rows<'a>) -> Self {
        Self::new(Kind::Memory(
            Values::Narrow(Cow::Borrowed(rows.values())),
            rows.width(),
        ))
    }

    /// Rows of f64 in memory, which are centred before they are narrowed.
    #[doc(hidden)]
    pub fn wide_rows(values: &'a [f64], width: usize) -> Result<Self> {
        expect_whole_rows(values, width)?;
        Ok(Self::new(Kind::Memory(
            Values::Wide(Cow::Borrowed(values)),
            width,
        )))
    }

    /// Rows in memory, each with its labels.
    pub fn labelled_rows(rows: Rows<'a>, labels: &'a Labels) -> Result<Self> {
        let whole = match labels {
            Labels::Numbers { values, width } => values.len().is_multiple_of(*width),
            Labels::Text(_) => true,
        };
        if !whole || labels.len() != rows.len() {
            return Err(Error::Invalid(format!(
                "there are {} rows, and labels for {}: give each row its labels",
                rows.len(),
                labels.len()
            )));
        }
        Ok(Self::rows(rows).with_labels(labels))
    }

    /// Chunks of any size from your own code. Each call of `start` must give the same rows again.
    ///
    /// Small chunks are joined, so a Burn `Dataset` can give one item at a time.
    ///
    /// ```
    /// use prff::data::Chunk;
    /// use prff::{FitConfig, Method, PipelineConfig, Source};
    ///
    /// let source = Source::chunks(|| (0..100).map(|i| Chunk::new(vec![i as f32, 1.0], 2)));
    /// let config = PipelineConfig::new(FitConfig::new(8).with_method(Method::Rff));
    /// assert_eq!(config.fit(&source, &prff::default_device()?)?.rows(), 100);
    /// # Ok::<(), prff::Error>(())
    /// ```
    pub fn chunks<I, E>(start: impl Fn() -> I + Send + Sync + 'a) -> Self
    where
        I: IntoIterator<Item = std::result::Result<Chunk, E>, IntoIter: Send + 'a>,
        E: Into<Box<dyn std::error::Error + Send + Sync>>,
    {
        Self::new(Kind::Chunks(Box::new(move || {
            let chunks = start().into_iter();
            joined(chunks.map(|chunk| chunk.map_err(|error| Error::Source(error.into()))))
        })))
    }

    /// Names the columns of rows or chunks, so that files are later matched to the model by name.
    /// A file has its own names, and ignores these.
    #[must_use]
    pub fn with_column_names(mut self, names: Vec<String>) -> Self {
        self.column_names = Some(names);
        self
    }

    /// Gives each row its labels, in place of any that the source has.
    #[doc(hidden)]
    #[must_use]
    pub fn with_labels(mut self, labels: &'a Labels) -> Self {
        self.labels = Some(labels);
        self
    }

    /// Gives each row a weight, which is read along with its labels.
    #[doc(hidden)]
    #[must_use]
    pub fn with_weights(mut self, weights: &'a [f64]) -> Self {
        self.weights = Some(weights);
        self
    }

    /// Gives each row its subject, as any number. Training holds the rows of a subject out
    /// together. For a column of a file, use [`ReadOptions::with_group`].
    #[must_use]
    pub fn with_groups(mut self, groups: &'a [u64]) -> Self {
        self.groups = Some(groups);
        self
    }

    /// Gives each row its time, in any unit. Training scores later rows by earlier ones. For a
    /// column of a file, use [`ReadOptions::with_time`].
    #[must_use]
    pub fn with_times(mut self, times: &'a [f64]) -> Self {
        self.times = Some(times);
        self
    }

    pub(crate) fn has_target_columns(&self) -> bool {
        matches!(&self.kind, Kind::File(_, options) if options.has_targets())
    }

    pub(crate) fn has_groups_or_times(&self) -> bool {
        let has_column =
            matches!(&self.kind, Kind::File(_, options) if options.has_group_or_time());
        has_column || self.groups.is_some() || self.times.is_some()
    }

    /// Groups and times change which rows `train` holds out, and nothing else may ignore them.
    fn refuse_groups_and_times(&self) -> Result<()> {
        match self.has_groups_or_times() {
            true => Err(Error::Invalid(
                "only `TrainConfig` holds rows out by group or by time: leave them out here"
                    .to_owned(),
            )),
            false => Ok(()),
        }
    }

    /// What the user should know about the reading so far, in order and without repeats.
    pub fn notices(&self) -> Vec<String> {
        self.notices.all()
    }

    /// What puts a result in doubt, such as a column whose categories are mostly unknown.
    pub fn warnings(&self) -> Vec<String> {
        self.warnings.all()
    }

    pub(super) fn new(kind: Kind<'a>) -> Self {
        Self {
            kind,
            column_names: None,
            labels: None,
            weights: None,
            groups: None,
            times: None,
            notices: Lines::default(),
            warnings: Lines::default(),
        }
    }

    pub(crate) fn notify(&self, lines: impl IntoIterator<Item = String>) {
        self.notices.add(lines);
    }

    pub(crate) fn warn(&self, lines: impl IntoIterator<Item = String>) {
        self.warnings.add(lines);
    }

    /// Keeps what a reading has to say, which is complete after its last chunk.
    pub(crate) fn finish(&self, reading: &Reading<'_>) {
        if let Some(reader) = reading.reader() {
            self.notify([reader.description()]);
            self.notify(reader.notices());
            self.warn(reader.warnings());
        }
    }

    /// Puts the file's name before an error that gives only a row.
    pub(crate) fn locate(&self, error: prff_train::Error) -> Error {
        use prff_train::Error::{Target, Value};
        match (&self.kind, &error) {
            (Kind::File(input, _), Value { .. } | Target { .. }) => {
                Error::Invalid(format!("{}: {error}", input.name()))
            }
            _ => error.into(),
        }
    }

    /// Reads every row to find the schema and the scaling, and draws a sample of scaled rows.
    pub(crate) fn survey(&self, sample: &SampleOptions) -> Result<Survey> {
        self.refuse_groups_and_times()?;
        self.survey_rows(sample)
    }

    /// As [`survey`](Self::survey), with every kind of column, and a feature for each one's gaps.
    pub(crate) fn survey_for_training(&self, sample: SampleOptions) -> Result<Survey> {
        self.survey_rows(&sample.with_encoders(true))
    }

    fn survey_rows(&self, sample: &SampleOptions) -> Result<Survey> {
        let mut inferred = None;
        let mut reading = self.start(true, |input, options| {
            let (schema, reader) = Reader::infer(input, options, sample)?;
            inferred = Some(schema);
            Ok(reader)
        })?;
        let mut surveyor = Surveyor::new(sample);
        while let Some(batch) = reading.next_batch()? {
            surveyor.add(batch)?;
        }
        let schema = match (inferred, &self.column_names) {
            (Some(schema), _) => schema,
            (None, Some(names)) => Schema::named(names.clone()),
            (None, None) => surveyor.plain_schema(),
        };
        let width = surveyor.plain_schema().width();
        if width > 0 && width != schema.width() {
            return Err(Error::Invalid(format!(
                "there are {width} columns and {} names: give one name for each",
                schema.width()
            )));
        }
        let mut survey = surveyor.finish_scaled(schema, |schema, scaling| {
            draw(&mut self.read(schema, Some(scaling), true)?, sample)
        })?;
        if let Some(labels) = survey.sample.labels() {
            survey.schema = survey.schema.with_targets_for(labels);
        }
        if let Some(reader) = reading.reader() {
            self.notify([format!("{}; {}", reader.description(), survey.description)]);
            self.notify(reader.notices());
            self.warn(reader.warnings());
        }
        Ok(survey)
    }

    /// A survey of rows that have a model's columns, with a sample of scaled rows.
    pub(crate) fn survey_as(
        &self,
        schema: &Schema,
        scaling: Option<&Scaling>,
        sample: &SampleOptions,
        labelled: bool,
    ) -> Result<Survey> {
        let mut reading = self.read(schema, scaling, labelled)?;
        let survey = draw(&mut reading, sample)?;
        self.finish(&reading);
        Ok(survey)
    }

    /// A sample of scaled, labelled rows. Each has its place among those, from 1, as its weight.
    pub(crate) fn sample_with_places(
        &self,
        schema: &Schema,
        scaling: &Scaling,
        sample: &SampleOptions,
    ) -> Result<Chunk> {
        let (mut reading, mut seen) = (self.read(schema, Some(scaling), true)?, 0);
        let mut surveyor = Surveyor::new(&sample.clone().with_scaling(false));
        while let Some(mut batch) = reading.next_batch()? {
            let count = batch.values.count() / schema.width();
            batch.values = Values::Narrow(batch.values.scaled(Some(scaling)));
            batch.targets.weights = Some((1..=count).map(|at| (seen + at) as f64).collect());
            seen += count;
            surveyor.add(batch)?;
        }
        Ok(surveyor.finish()?.sample)
    }

    /// The values and the width, if the rows are f64 in memory.
    pub(crate) fn as_wide(&self) -> Option<(&[f64], usize)> {
        match &self.kind {
            Kind::Memory(Values::Wide(values), width) => Some((values, *width)),
            _ => None,
        }
    }

    /// Starts a reading with a model's columns and scaling.
    pub(crate) fn read<'r>(
        &'r self,
        schema: &Schema,
        scaling: Option<&'r Scaling>,
        labelled: bool,
    ) -> Result<Reading<'r>> {
        let reading = self.start(labelled, |input, options| {
            match labelled && self.labels.is_none() {
                true => Reader::open_labelled(input, options, schema),
                false => Reader::open(input, options, schema),
            }
        })?;
        Ok(Reading {
            width: Some(schema.width()),
            scaling,
            ..reading
        })
    }

    fn start(
        &self,
        labelled: bool,
        open: impl FnOnce(&Input, &ReadOptions) -> prff_data::Result<Reader>,
    ) -> Result<Reading<'_>> {
        let stream = match &self.kind {
            Kind::File(input, options) => Stream::File(Box::new(open(input, options)?)),
            Kind::Memory(values, width) => Stream::Memory(values, *width),
            Kind::Chunks(start) => Stream::Chunks(start()),
            &Kind::Sparse(rows, width, _) => Stream::Batches(dense_batches(rows, width)?),
            Kind::Batches(start) => Stream::Batches(start(labelled)?),
        };
        Ok(self.reading(stream, labelled))
    }

    pub(super) fn reading<'r>(&'r self, stream: Stream<'r>, labelled: bool) -> Reading<'r> {
        Reading {
            stream,
            width: None,
            scaling: None,
            labelled,
            labels: self.labels.filter(|_| labelled),
            weights: self.weights.filter(|_| labelled),
            groups: self.groups.filter(|_| labelled),
            times: self.times.filter(|_| labelled),
            rows_read: 0,
        }
    }

    /// The error for a value that is too large once scaled. Samples are shuffled and chunks are
    /// scaled, so its place and its own value are looked up in the source.
    pub(crate) fn unusable(&self, schema: &Schema, scaling: Option<&Scaling>) -> Error {
        let find = || -> Result<()> {
            let (mut reading, mut before) = (self.read(schema, None, false)?, 0);
            while let Some(batch) = reading.next_batch()? {
                let scaled = batch.values.clone().scaled(scaling);
                let checked = Rows::new(&scaled, batch.width)?.check();
                let shown = |error| with_raw_value(error, &batch.values, batch.width);
                checked.map_err(|error| self.locate(shown(error).after_rows(before)))?;
                before += batch.rows();
            }
            Ok(())
        };
        find().err().unwrap_or_else(|| {
            let cause =
                "a value is too far from the training rows to compute with: check the units";
            Error::Invalid(cause.to_owned())
        })
    }
}

fn draw(reading: &mut Reading<'_>, sample: &SampleOptions) -> Result<Survey> {
    let mut surveyor = Surveyor::new(&sample.clone().with_scaling(false));
    while let Some(mut batch) = reading.next_batch()? {
        batch.values = Values::Narrow(batch.values.scaled(reading.scaling));
        surveyor.add(batch)?;
    }
    Ok(surveyor.finish()?)
}

/// Makes an error about a scaled value show the value as the user knows it.
pub(crate) fn with_raw_value(
    mut error: prff_train::Error,
    raw: &Values<'_>,
    width: usize,
) -> prff_train::Error {
    if let prff_train::Error::Value {
        row, column, value, ..
    } = &mut error
    {
        let at = (*row - 1) * width + *column - 1;
        *value = raw.part(at..at + 1).scaled(None)[0];
    }
    error
}

pub(crate) fn expect_whole_rows(values: &[f64], width: usize) -> Result<()> {
    match width > 0 && values.len().is_multiple_of(width) {
        true => Ok(()),
        false => Err(Error::Invalid(format!(
            "{} values cannot be split into rows of {width}",
            values.len()
        ))),
    }
}

impl fmt::Debug for Source<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kind = match &self.kind {
            Kind::File(input, _) => input.name(),
            Kind::Memory(..) | Kind::Sparse(..) => "rows",
            Kind::Chunks(_) | Kind::Batches(_) => "chunks",
        };
        formatter.debug_tuple("Source").field(&kind).finish()
    }
}
