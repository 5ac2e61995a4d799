//! Passes over a source, in which reading, computing and writing overlap.

use std::path::Path;

use prff_data::{Chunk, Labels, SampleOptions, Schema, Survey, TableWriter, Texts};
use prff_train::{FeatureMap, Rows};

use super::model::Pipeline;
use crate::source::Reading;
use crate::{Result, Source};

/// The features of a run of rows.
#[derive(Default)]
pub(super) struct Block {
    pub first_row: usize,
    pub features: Vec<f32>,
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
        sink: impl FnMut(Rows<'_>) -> Result<()> + Send,
    ) -> Result<u64> {
        self.each(&self.map, source, sink)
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
    #[doc(hidden)]
    pub fn scores_of(&self, source: &Source<'_>) -> Result<Vec<f64>> {
        let ((map, head), mut scores) = (self.scorer()?, Vec::new());
        self.each(map, source, |features| {
            scores.extend(head.predict(features)?);
            Ok(())
        })?;
        Ok(scores)
    }

    fn each(
        &self,
        map: &FeatureMap,
        source: &Source<'_>,
        mut sink: impl FnMut(Rows<'_>) -> Result<()> + Send,
    ) -> Result<u64> {
        let mut reading = self.read(source, false)?;
        let rows = self.stream(map, source, &mut reading, |block| {
            sink(Rows::new(&block.features, map.d_output())?)
        });
        source.finish(&reading);
        rows
    }

    /// Writes the features of `source` as a [`TableWriter`] does, atomically. Returns
    /// the number of rows.
    pub fn transform_to(&self, source: &Source<'_>, path: impl AsRef<Path>) -> Result<u64> {
        let names: Vec<String> = (1..=self.map.d_output()).map(|l| format!("z{l}")).collect();
        self.write(
            &self.map,
            source,
            path.as_ref(),
            &names,
            |writer, features| Ok(writer.write_f32(features)?),
        )
    }

    /// Writes the predictions for `source` as a [`TableWriter`] does, atomically.
    /// Returns the number of rows.
    pub fn predict_to(&self, source: &Source<'_>, path: impl AsRef<Path>) -> Result<u64> {
        if self.has_yes_or_no_targets() {
            return self.answers_to(source, path.as_ref(), false);
        }
        let predictor = self.predictor()?;
        let mut names = self.schema.target_names();
        let width = predictor.decide(Vec::new()).width();
        if names.len() != width {
            names = (1..=width)
                .map(|target| format!("target{target}"))
                .collect();
        }
        let (map, head) = self.scorer()?;
        self.write(map, source, path.as_ref(), &names, |writer, features| {
            let scores = head.predict(Rows::new(features, self.map.d_output())?)?;
            Ok(writer.write_labels(&predictor.decide(scores))?)
        })
    }

    pub(super) fn write(
        &self,
        map: &FeatureMap,
        source: &Source<'_>,
        path: &Path,
        names: &[String],
        append: impl Fn(&mut TableWriter, &[f32]) -> Result<()> + Sync,
    ) -> Result<u64> {
        let mut reading = self.read(source, false)?;
        let mut writer =
            TableWriter::with_copies(path, names, &reading.copied_names(), reading.rows_hint())?;
        let rows = self.stream(map, source, &mut reading, |block| {
            writer.copy(&block.copies);
            append(&mut writer, &block.features)
        });
        source.finish(&reading);
        let rows = rows?;
        writer.finish()?;
        Ok(rows)
    }

    /// A survey of rows that have this model's columns. Its sample is scaled.
    pub(super) fn survey(
        &self,
        source: &Source<'_>,
        sample: &SampleOptions,
        labelled: bool,
    ) -> Result<Survey> {
        let scaling = self.scaling.as_ref();
        let Some(map) = &self.sparse else {
            return source.survey_as(&self.schema, scaling, sample, labelled);
        };
        let features = Schema::numeric(self.map.d_input());
        (source.mapped(&self.schema, map)).survey_as(&features, scaling, sample, labelled)
    }

    /// Starts a pass over scaled rows. If they are `labelled`, those without a label are left out.
    pub(super) fn read<'a>(
        &'a self,
        source: &'a Source<'_>,
        labelled: bool,
    ) -> Result<Reading<'a>> {
        match &self.sparse {
            Some(map) => source.read_mapped(&self.schema, map, self.scaling.as_ref(), labelled),
            None => source.read(&self.schema, self.scaling.as_ref(), labelled),
        }
    }

    /// While one block is computed, the one before it is consumed and the next chunk is read.
    /// All three run on rayon's pool, so its size bounds the threads.
    pub(super) fn stream(
        &self,
        map: &FeatureMap,
        source: &Source<'_>,
        reading: &mut Reading<'_>,
        mut consume: impl FnMut(&Block) -> Result<()> + Send,
    ) -> Result<u64> {
        let (mut ready, mut working) = (Block::default(), Block::default());
        let mut rows = 0;
        rayon::scope(|_| {
            let mut next = reading.next_chunk()?;
            while let Some(chunk) = next {
                let work = || -> Result<()> {
                    for start in (0..chunk.rows()).step_by(self.block_rows()) {
                        let (consumed, computed) = rayon::join(
                            || match ready.features.is_empty() {
                                true => Ok(()),
                                false => consume(&ready),
                            },
                            || self.compute(map, &chunk, start, rows, &mut working),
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
                let (worked, read) = rayon::join(work, || reading.next_chunk());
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

    /// Fills `block` from the chunk's rows at `start`, and returns how many it took.
    fn compute(
        &self,
        map: &FeatureMap,
        chunk: &Chunk,
        start: usize,
        first_row: usize,
        block: &mut Block,
    ) -> prff_train::Result<usize> {
        let end = chunk.rows().min(start + self.block_rows());
        block.first_row = first_row;
        block.copies = chunk.aside().cells.select(start..end);
        block.labels = chunk
            .labels()
            .map(|labels| labels.select(&Vec::from_iter(start..end)));
        block.weights = chunk.weights().map(|weights| weights[start..end].to_vec());
        block
            .features
            .resize((end - start) * self.map.d_output(), 0.0);
        let values = &chunk.values()[start * chunk.width()..end * chunk.width()];
        map.transform_into(Rows::new(values, chunk.width())?, &mut block.features)?;
        Ok(end - start)
    }
}
