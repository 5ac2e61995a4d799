//! Passes over a source, in which reading, computing and writing overlap.

use std::ops::Range;
use std::path::Path;

use prff_data::{Chunk, Labels, SampleOptions, Schema, Survey, TableWriter, Texts};
use prff_train::{Rows, Scorer};

use crate::pipeline::model::Pipeline;
use crate::source::Reading;
use crate::{Result, Source};

type IntervalWork<'a> = dyn Fn(Rows<'_>, &[Gap]) -> prff_train::Result<Vec<f64>> + Sync + 'a;

/// What a pass makes of each block of scaled rows.
#[derive(Clone, Copy)]
pub(crate) enum Work<'a> {
    Features,
    Scores(&'a Scorer),
    /// Other numbers, in the place of the scores.
    Numbers(&'a (dyn Fn(Rows<'_>) -> prff_train::Result<Vec<f64>> + Sync)),
    /// Likewise, where the rows' gaps count.
    Intervals(&'a IntervalWork<'a>),
}

/// A row, and features of it that were filled in.
pub(crate) type Gap = (usize, Range<usize>);

/// The features or the scores of a run of rows.
#[derive(Default)]
pub(crate) struct Block {
    pub first_row: usize,
    pub features: Vec<f32>,
    pub scores: Vec<f64>,
    pub labels: Option<Labels>,
    /// The cells that are copied to an output.
    pub copies: Texts,
    pub weights: Option<Vec<f64>>,
}

impl Pipeline {
    /// Gives `sink` the features of all rows of `source`, in order and a block at a time.
    /// Returns the number of rows.
    pub fn transform_each(
        &self,
        source: &Source<'_>,
        mut sink: impl FnMut(Rows<'_>) -> Result<()> + Send,
    ) -> Result<u64> {
        self.each(Work::Features, source, |block| {
            sink(Rows::new(&block.features, self.d_output())?)
        })
    }

    /// All rows of `source` as the model's input: its columns encoded, and not yet scaled. Both
    /// [`predict`](Self::predict) and a [`Model`](crate::Model) take these.
    ///
    /// To hold only a part of a file at a time, use a [`Reader`](prff_data::Reader) with the
    /// model's [`schema`](Self::schema).
    pub fn rows_of(&self, source: &Source<'_>) -> Result<Chunk> {
        let (mut reading, mut values) = (source.read(&self.schema, None, false)?, Vec::new());
        while let Some(chunk) = reading.next_chunk()? {
            let fix = "read them in chunks with a `Reader`";
            if values.try_reserve(chunk.values().len()).is_err() {
                return Err(prff_data::Error::Memory(format!(
                    "there is not enough memory for the rows; {fix}"
                ))
                .into());
            }
            values.extend_from_slice(chunk.values());
        }
        source.finish(&reading);
        Ok(Chunk::new(values, self.schema.width())?)
    }

    /// The head's outputs for all rows of `source`.
    pub fn scores_of(&self, source: &Source<'_>) -> Result<Vec<f64>> {
        self.gather(self.scoring()?, source)
    }

    pub(crate) fn scoring(&self) -> Result<Work<'_>> {
        Ok(Work::Scores(self.scorer()?))
    }

    pub(crate) fn gather(&self, work: Work<'_>, source: &Source<'_>) -> Result<Vec<f64>> {
        let mut scores = Vec::new();
        self.each(work, source, |block| {
            scores.extend(&block.scores);
            Ok(())
        })?;
        Ok(scores)
    }

    fn each(
        &self,
        work: Work<'_>,
        source: &Source<'_>,
        sink: impl FnMut(&Block) -> Result<()> + Send,
    ) -> Result<u64> {
        let mut reading = self.read(source, false)?;
        let rows = self.stream(work, source, &mut reading, sink);
        source.finish(&reading);
        rows
    }

    /// Writes the features of `source` as a [`TableWriter`] does, atomically. Returns
    /// the number of rows.
    pub fn transform_to(&self, source: &Source<'_>, path: impl AsRef<Path>) -> Result<u64> {
        let names: Vec<String> = (1..=self.d_output()).map(|l| format!("z{l}")).collect();
        self.write(
            Work::Features,
            source,
            path.as_ref(),
            &names,
            |writer, block| Ok(writer.write_f32(&block.features)?),
        )
    }

    /// Writes the predictions for `source` as a [`TableWriter`] does, atomically.
    /// Returns the number of rows.
    pub fn predict_to(&self, source: &Source<'_>, path: impl AsRef<Path>) -> Result<u64> {
        if self.has_yes_or_no_targets() {
            return self.answers_to(source, path.as_ref(), false);
        }
        let (predictor, names) = (self.decoder()?, self.predicted_names()?);
        self.write(
            self.scoring()?,
            source,
            path.as_ref(),
            &names,
            |writer, block| Ok(writer.write_labels(&predictor.decide(block.scores.clone()))?),
        )
    }

    pub(crate) fn predicted_names(&self) -> Result<Vec<String>> {
        let (names, width) = (
            self.schema.target_names(),
            self.decoder()?.decide(Vec::new()).width(),
        );
        Ok(match names.len() == width {
            true => names,
            false => (1..=width).map(|at| format!("target{at}")).collect(),
        })
    }

    pub(crate) fn write(
        &self,
        work: Work<'_>,
        source: &Source<'_>,
        path: &Path,
        names: &[String],
        append: impl Fn(&mut TableWriter, &Block) -> Result<()> + Sync,
    ) -> Result<u64> {
        let mut reading = self.read(source, false)?;
        let mut writer = TableWriter::with_copies(path, names, &reading.copied_names())?;
        let rows = self.stream(work, source, &mut reading, |block| {
            writer.copy(&block.copies);
            append(&mut writer, block)
        });
        source.finish(&reading);
        let rows = rows?;
        writer.finish()?;
        Ok(rows)
    }

    /// A survey of rows that have this model's columns. Its sample is scaled.
    pub(crate) fn survey(
        &self,
        source: &Source<'_>,
        sample: &SampleOptions,
        labelled: bool,
    ) -> Result<Survey> {
        let scaling = self.scaling.as_ref();
        let Some(map) = &self.fitted.sparse else {
            return source.survey_as(&self.schema, scaling, sample, labelled);
        };
        let features = Schema::numeric(self.fitted.d_dense());
        (source.mapped(&self.schema, map)).survey_as(&features, scaling, sample, labelled)
    }

    /// Starts a pass over scaled rows. If they are `labelled`, those without a label are left out.
    pub(crate) fn read<'a>(
        &'a self,
        source: &'a Source<'_>,
        labelled: bool,
    ) -> Result<Reading<'a>> {
        match &self.fitted.sparse {
            Some(map) => source.read_mapped(&self.schema, map, self.scaling.as_ref(), labelled),
            None => source.read(&self.schema, self.scaling.as_ref(), labelled),
        }
    }

    /// While one block is computed, the one before it is consumed and the next chunk is read.
    /// All three run on rayon's pool, so its size bounds the threads.
    pub(crate) fn stream(
        &self,
        work: Work<'_>,
        source: &Source<'_>,
        reading: &mut Reading<'_>,
        mut consume: impl FnMut(&Block) -> Result<()> + Send,
    ) -> Result<u64> {
        let (mut ready, mut working) = (Block::default(), Block::default());
        let size = match work {
            Work::Features => self.block_rows(),
            _ => self.scored_rows(),
        };
        let mut rows = 0;
        rayon::scope(|_| {
            let mut next = reading.next_chunk()?;
            while let Some(chunk) = next {
                let work_through = || -> Result<()> {
                    for start in (0..chunk.rows()).step_by(size) {
                        let (consumed, computed) = rayon::join(
                            || match rows {
                                0 => Ok(()),
                                _ => consume(&ready),
                            },
                            || {
                                self.compute(
                                    work,
                                    &chunk,
                                    start..chunk.rows().min(start + size),
                                    rows,
                                    &mut working,
                                )
                            },
                        );
                        consumed?;
                        rows += computed.map_err(|error| match error {
                            prff_train::Error::Value { .. } => {
                                source.unusable(&self.schema, self.scaling.as_ref())
                            }
                            error => error.into(),
                        })?;
                        std::mem::swap(&mut ready, &mut working);
                    }
                    Ok(())
                };
                let (worked, read) = rayon::join(work_through, || reading.next_chunk());
                worked?;
                next = read?;
            }
            if rows == 0 {
                return Err(prff_train::Error::NoRows.into());
            }
            consume(&ready)
        })?;
        Ok(rows as u64)
    }

    /// Fills `block` from some of the chunk's rows, and returns how many.
    fn compute(
        &self,
        work: Work<'_>,
        chunk: &Chunk,
        Range { start, end }: Range<usize>,
        first_row: usize,
        block: &mut Block,
    ) -> prff_train::Result<usize> {
        block.first_row = first_row;
        block.copies = chunk.metadata().cells.select(start..end);
        block.labels = chunk
            .labels()
            .map(|labels| labels.select(&Vec::from_iter(start..end)));
        block.weights = chunk.weights().map(|weights| weights[start..end].to_vec());
        let values = &chunk.values()[start * chunk.width()..end * chunk.width()];
        let rows = Rows::new(values, chunk.width())?;
        match work {
            Work::Features => {
                block.features.resize(rows.len() * self.d_output(), 0.0);
                self.fitted.transform_into(rows, &mut block.features)?;
            }
            Work::Scores(scorer) => block.scores = scorer.scores(rows)?,
            Work::Numbers(numbers) => block.scores = numbers(rows)?,
            Work::Intervals(bounds) => {
                let gaps = chunk
                    .metadata()
                    .gaps
                    .iter()
                    .filter(|gap| (start..end).contains(&gap.0));
                let gaps = Vec::from_iter(gaps.map(|(row, places)| (row - start, places.clone())));
                block.scores = bounds(rows, &gaps)?;
            }
        }
        Ok(end - start)
    }
}
