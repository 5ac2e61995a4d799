//! Rows that can be read from their start any number of times.

use std::fmt;
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use prff_data::{
    Chunk, Input, Labels, ReadOptions, Reader, SampleOptions, Schema, Survey, Surveyor,
};
use prff_train::Rows;

use crate::{Error, Result};

/// Chunks from memory or from the caller are cut or joined to about this many values.
const CHUNK_VALUES: usize = 1 << 18;

type Chunks<'a> = Box<dyn Iterator<Item = Result<Chunk>> + Send + 'a>;

/// Where a [`Pipeline`](crate::Pipeline) gets its rows: a file, a slice, or your own chunks.
///
/// A source is read a chunk at a time, so it may be larger than memory. What was detected,
/// guessed or left out on the way is kept in its [`notices`](Self::notices).
pub struct Source<'a> {
    kind: Kind<'a>,
    column_names: Option<Vec<String>>,
    notices: Mutex<Vec<String>>,
}

enum Kind<'a> {
    File(Input, Box<ReadOptions>),
    Memory(Rows<'a>, Option<&'a Labels>),
    Chunks(Box<dyn Fn() -> Chunks<'a> + Send + Sync + 'a>),
}

impl<'a> Source<'a> {
    /// A table, LIBSVM, `.npy` or IDX file, gzipped or not. `-` is standard input.
    pub fn file(path: impl AsRef<Path>, options: ReadOptions) -> Result<Self> {
        Ok(Self::new(Kind::File(Input::open(path)?, Box::new(options))))
    }

    /// Rows in memory.
    pub fn rows(rows: Rows<'a>) -> Self {
        Self::new(Kind::Memory(rows, None))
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
        Ok(Self::new(Kind::Memory(rows, Some(labels))))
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

    /// What the user should know about the reading so far, in order and without repeats.
    pub fn notices(&self) -> Vec<String> {
        let notices = self.notices.lock();
        notices.unwrap_or_else(PoisonError::into_inner).clone()
    }

    fn new(kind: Kind<'a>) -> Self {
        Self {
            kind,
            column_names: None,
            notices: Mutex::default(),
        }
    }

    pub(crate) fn notify(&self, lines: impl IntoIterator<Item = String>) {
        let mut notices = self.notices.lock().unwrap_or_else(PoisonError::into_inner);
        for line in lines {
            if !notices.contains(&line) {
                notices.push(line);
            }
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

    /// Reads every row to find the schema and draw a sample.
    pub(crate) fn survey(&self, sample: &SampleOptions) -> Result<Survey> {
        let mut surveyor = Surveyor::new(sample);
        match &self.kind {
            Kind::File(input, options) => {
                let survey = prff_data::survey(input, options, sample)?;
                self.notify([survey.description.clone()]);
                self.notify(survey.notices.clone());
                return Ok(survey);
            }
            Kind::Memory(rows, labels) => surveyor.push(rows.values(), rows.width(), *labels)?,
            Kind::Chunks(start) => {
                for chunk in start() {
                    let chunk = chunk?;
                    surveyor.push(chunk.values(), chunk.width(), chunk.labels())?;
                }
            }
        }
        let mut survey = surveyor.finish()?;
        if let Some(names) = &self.column_names {
            if names.len() != survey.schema.width() {
                return Err(Error::Invalid(format!(
                    "there are {} columns and {} names: give one name for each",
                    survey.schema.width(),
                    names.len()
                )));
            }
            survey.schema = Schema::named(names.clone());
            if let Some(labels) = survey.sample.labels() {
                survey.schema = survey.schema.with_targets_for(labels);
            }
        }
        Ok(survey)
    }

    /// Starts a reading with a model's columns.
    pub(crate) fn read(&self, schema: &Schema, labelled: bool) -> Result<Reading<'_>> {
        let chunks = match &self.kind {
            Kind::File(input, options) if labelled => {
                Stream::File(Reader::open_labelled(input, options, schema)?)
            }
            Kind::File(input, options) => Stream::File(Reader::open(input, options, schema)?),
            Kind::Memory(rows, labels) => Stream::Other(cut(*rows, labels.filter(|_| labelled))),
            Kind::Chunks(start) => Stream::Other(start()),
        };
        Ok(Reading {
            chunks,
            width: schema.width(),
        })
    }
}

impl fmt::Debug for Source<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kind = match &self.kind {
            Kind::File(input, _) => input.name(),
            Kind::Memory(..) => "rows",
            Kind::Chunks(_) => "chunks",
        };
        formatter.debug_tuple("Source").field(&kind).finish()
    }
}

/// One pass over a source, in chunks of the model's width.
pub(crate) struct Reading<'a> {
    chunks: Stream<'a>,
    width: usize,
}

enum Stream<'a> {
    File(Reader),
    Other(Chunks<'a>),
}

impl Reading<'_> {
    pub fn rows_hint(&self) -> Option<u64> {
        match &self.chunks {
            Stream::File(reader) => reader.rows_hint(),
            Stream::Other(_) => None,
        }
    }

    /// Complete after the last chunk.
    pub fn notices(&self) -> Vec<String> {
        match &self.chunks {
            Stream::File(reader) => [vec![reader.description()], reader.notices()].concat(),
            Stream::Other(_) => Vec::new(),
        }
    }

    pub fn next_chunk(&mut self) -> Result<Option<Chunk>> {
        let chunk = match &mut self.chunks {
            Stream::File(reader) => reader.next().transpose()?,
            Stream::Other(chunks) => chunks.next().transpose()?,
        };
        match chunk {
            Some(chunk) if chunk.width() != self.width => Err(Error::Invalid(format!(
                "the rows have {} columns, and the model was fitted on {}",
                chunk.width(),
                self.width
            ))),
            chunk => Ok(chunk),
        }
    }
}

fn cut<'a>(rows: Rows<'a>, labels: Option<&'a Labels>) -> Chunks<'a> {
    let (width, size) = (rows.width(), CHUNK_VALUES.div_ceil(rows.width()));
    let blocks = rows.values().chunks(size * width).enumerate();
    Box::new(blocks.map(move |(index, values)| {
        let first = index * size;
        let checked = Rows::new(values, width)?.check();
        checked.map_err(|error| error.after_rows(first))?;
        let chunk = Chunk::new(values.to_vec(), width)?;
        let picks: Vec<usize> = (first..first + chunk.rows()).collect();
        Ok(match labels {
            Some(labels) => chunk.with_labels(labels.select(&picks))?,
            None => chunk,
        })
    }))
}

fn joined<'a>(chunks: impl Iterator<Item = Result<Chunk>> + Send + 'a) -> Chunks<'a> {
    let mut chunks = chunks.fuse();
    Box::new(std::iter::from_fn(move || {
        let first = chunks.next()?;
        Some(first.and_then(|first| fill(first, &mut chunks)))
    }))
}

fn fill(first: Chunk, rest: &mut impl Iterator<Item = Result<Chunk>>) -> Result<Chunk> {
    let width = first.width();
    let (mut values, mut labels) = first.into_parts();
    while values.len() < CHUNK_VALUES
        && let Some(next) = rest.next().transpose()?
    {
        let same_shape = next.width() == width
            && next.labels().map(Labels::width) == labels.as_ref().map(Labels::width);
        let (more_values, more_labels) = next.into_parts();
        values.extend(more_values);
        match (&mut labels, more_labels) {
            (None, None) if same_shape => {}
            (Some(Labels::Text(names)), Some(Labels::Text(more))) if same_shape => {
                names.extend(more);
            }
            (Some(Labels::Numbers { values, .. }), Some(Labels::Numbers { values: more, .. }))
                if same_shape =>
            {
                values.extend(more);
            }
            _ => {
                let cause = "the chunks differ: give each the same width and kind of labels";
                return Err(Error::Invalid(cause.to_owned()));
            }
        }
    }
    let chunk = Chunk::new(values, width)?;
    Ok(match labels {
        Some(labels) => chunk.with_labels(labels)?,
        None => chunk,
    })
}
