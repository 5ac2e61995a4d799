//! One pass over a source.

use std::borrow::Cow;

use prff_data::limits::MAX_COLUMNS;
use prff_data::{Batch, Chunk, Labels, Reader, Scaling, Values};
use prff_train::SparseRows;

use crate::{Error, Result};

/// Chunks from memory or from the caller are cut or joined to about this many values.
const CHUNK_VALUES: usize = 1 << 18;

pub(super) type Chunks<'a> = Box<dyn Iterator<Item = Result<Chunk>> + Send + 'a>;
/// Gives checked batches, and then `None`.
pub(super) type Batches<'a> = Box<dyn FnMut() -> Result<Option<Batch<'static>>> + Send + 'a>;

pub(super) enum Stream<'a> {
    File(Box<Reader>),
    /// The values, and the width of a row.
    Memory(&'a Values<'a>, usize),
    Chunks(Chunks<'a>),
    Batches(Batches<'a>),
}

/// One pass over a source, in scaled chunks of the model's width.
pub(crate) struct Reading<'a> {
    pub(super) stream: Stream<'a>,
    /// What the rows must have, once there is a model.
    pub(super) width: Option<usize>,
    pub(super) scaling: Option<&'a Scaling>,
    pub(super) labelled: bool,
    /// Labels, weights, groups and times for all rows, given beside the stream.
    pub(super) labels: Option<&'a Labels>,
    pub(super) weights: Option<&'a [f64]>,
    pub(super) groups: Option<&'a [u64]>,
    pub(super) times: Option<&'a [f64]>,
    pub(super) rows_read: usize,
}

impl<'a> Reading<'a> {
    /// The names of the columns that the chunks carry for an output.
    pub fn copied_names(&self) -> Vec<String> {
        self.reader().map_or_else(Vec::new, Reader::copied_names)
    }

    pub(super) fn reader(&self) -> Option<&Reader> {
        match &self.stream {
            Stream::File(reader) => Some(reader),
            _ => None,
        }
    }

    /// The next rows, scaled. If labels are read, rows without one are left out.
    pub fn next_chunk(&mut self) -> Result<Option<Chunk>> {
        while let Some(batch) = self.next_batch()? {
            let chunk = batch.into_chunk(self.scaling);
            if chunk.rows() > 0 {
                return Ok(Some(chunk));
            }
        }
        Ok(None)
    }

    /// The next rows as the source holds them.
    pub(super) fn next_batch(&mut self) -> Result<Option<Batch<'a>>> {
        let first = self.rows_read;
        let batch = self.next_of_stream()?;
        self.rows_read += batch.as_ref().map_or(0, Batch::rows);
        let given = [
            ("labels", self.labels.map(Labels::len)),
            ("weights", self.weights.map(<[f64]>::len)),
            ("groups", self.groups.map(<[u64]>::len)),
            ("times", self.times.map(<[f64]>::len)),
        ];
        for (what, count) in given {
            let is_short = |&count: &usize| count < self.rows_read;
            if let Some(count) =
                count.filter(|count| is_short(count) || (batch.is_none() && *count > first))
            {
                return Err(Error::Invalid(format!(
                    "there are {} rows than {what} ({count}): give one for each row",
                    if is_short(&count) { "more" } else { "fewer" }
                )));
            }
        }
        let Some(mut batch) = batch else {
            return Ok(None);
        };
        if let Some(width) = self.width.filter(|&width| width != batch.width) {
            return Err(Error::Invalid(format!(
                "the rows have {} columns, and the model was fitted on {width}",
                batch.width
            )));
        }
        if let Some(labels) = self.labels {
            batch.targets.labels = Some(labels.select(&Vec::from_iter(first..self.rows_read)));
            batch.targets.unlabelled.clear();
        }
        if let Some(weights) = self.weights {
            batch.targets.weights = Some(weights[first..self.rows_read].to_vec());
        }
        if let Some(groups) = self.groups {
            batch.targets.metadata.groups = groups[first..self.rows_read].to_vec();
        }
        if let Some(times) = self.times.map(|times| &times[first..self.rows_read]) {
            if let Some(at) = times.iter().position(|time| !time.is_finite()) {
                return Err(Error::Invalid(format!(
                    "the time of row {} is {}: give each row a finite one",
                    first + at + 1,
                    times[at]
                )));
            }
            batch.targets.metadata.times = times.to_vec();
        }
        if !self.labelled {
            let metadata = std::mem::take(&mut batch.targets).metadata;
            batch.targets.metadata = metadata;
        }
        if matches!(self.stream, Stream::Memory(..))
            || self.labels.is_some()
            || self.weights.is_some()
        {
            batch.check(first as u64)?;
        }
        Ok(Some(batch))
    }

    fn next_of_stream(&mut self) -> Result<Option<Batch<'a>>> {
        Ok(match &mut self.stream {
            Stream::File(reader) => reader.next_batch()?,
            &mut Stream::Memory(values, width) => {
                let start = self.rows_read * width;
                let end = values
                    .count()
                    .min(start + CHUNK_VALUES.next_multiple_of(width));
                (start < end).then(|| Batch::new(values.part(start..end), width))
            }
            Stream::Batches(next) => next()?,
            Stream::Chunks(chunks) => chunks.next().transpose()?.map(|chunk| {
                let width = chunk.width();
                let (values, labels) = chunk.into_parts();
                let mut batch = Batch::new(Values::Narrow(Cow::Owned(values)), width);
                batch.targets.labels = labels;
                batch
            }),
        })
    }
}

pub(super) fn joined<'a>(chunks: impl Iterator<Item = Result<Chunk>> + Send + 'a) -> Chunks<'a> {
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

/// Sparse rows in memory, made dense a chunk at a time.
pub(super) fn dense_batches(rows: &dyn SparseRows, width: usize) -> Result<Batches<'_>> {
    if width > MAX_COLUMNS {
        return Err(Error::Invalid(format!(
            "the rows have {width} columns, and only {MAX_COLUMNS} can be made dense: use the \
             method span or nystroem, which keep them sparse"
        )));
    }
    let size = CHUNK_VALUES.div_ceil(width);
    let mut firsts = (0..rows.count()).step_by(size);
    Ok(Box::new(move || {
        let Some(first) = firsts.next() else {
            return Ok(None);
        };
        let values = rows.dense(first..rows.count().min(first + size), width);
        let batch = Batch::new(Values::Wide(Cow::Owned(values)), width);
        batch.check(first as u64)?;
        Ok(Some(batch))
    }))
}
