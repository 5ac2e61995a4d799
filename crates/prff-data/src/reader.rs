//! Reading a file in chunks, to a known schema.

use std::fmt;

use crate::label_file::LabelFile;
use crate::limits::MAX_COLUMNS;
use crate::memory::ensure_columns;
use crate::options::Wanted;
use crate::source::{Inferred, Source};
use crate::wording::counted;
use crate::{Batch, Chunk, Error, Input, ReadOptions, Result, SampleOptions, Schema, formats};

/// 1 MiB of features.
const CHUNK_VALUES: usize = 1 << 18;
/// Small enough that a chunk stays in the cache while it is checked, summed and sampled.
const SURVEY_CHUNK_VALUES: usize = 1 << 16;
/// Narrow rows become much wider ones downstream, so their number is capped too.
const MAX_DEFAULT_ROWS: usize = 1 << 14;

/// Yields the rows of a file as [`Chunk`]s, encoded as a [`Schema`] says.
///
/// A file without rows is an error. After an error the iterator ends.
pub struct Reader {
    name: String,
    gzipped: bool,
    source: Box<dyn Source>,
    label_file: Option<LabelFile>,
    chunk_rows: usize,
    rows_read: u64,
    unlabelled_rows: u64,
    ended: bool,
}

impl Reader {
    /// Reads the features alone. The target's column may be absent or hold anything.
    pub fn open(input: &Input, options: &ReadOptions, schema: &Schema) -> Result<Self> {
        let source = open_source(input, options, schema, Wanted::Features)?;
        Self::new(input, source, None, schema.width, CHUNK_VALUES)
    }

    /// Reads labels too: those that the options name, or else the schema's target if the file
    /// has it. [`has_labels`](Self::has_labels) tells whether any were found. Rows whose
    /// label is missing are left out, and counted in a notice.
    pub fn open_labelled(input: &Input, options: &ReadOptions, schema: &Schema) -> Result<Self> {
        let source = open_source(input, options, schema, Wanted::labelled(options))?;
        let label_file = LabelFile::open(Some(&*source), options, schema)?;
        Self::new(input, source, label_file, schema.width, CHUNK_VALUES)
    }

    /// Infers the schema of a training file, and starts to read its rows with their labels.
    pub fn infer(
        input: &Input,
        options: &ReadOptions,
        sample: &SampleOptions,
    ) -> Result<(Schema, Self)> {
        options.validate()?;
        let Inferred { mut schema, source } = formats::infer(input, options, sample)?;
        let label_file = LabelFile::infer(Some(&*source), options, sample.classes, &mut schema)?;
        let reader = Self::new(input, source, label_file, schema.width, SURVEY_CHUNK_VALUES)?;
        Ok((schema, reader))
    }

    fn new(
        input: &Input,
        source: Box<dyn Source>,
        label_file: Option<LabelFile>,
        width: usize,
        chunk_values: usize,
    ) -> Result<Self> {
        // Chunks in f64 and f32, and the sums of a survey.
        ensure_columns(width, 96)?;
        let label_width = label_file
            .as_ref()
            .map_or(source.label_width(), LabelFile::width);
        Ok(Self {
            name: input.name().to_owned(),
            gzipped: input.is_gzipped(),
            source,
            label_file,
            chunk_rows: (chunk_values / (width + label_width)).clamp(1, MAX_DEFAULT_ROWS),
            rows_read: 0,
            unlabelled_rows: 0,
            ended: false,
        })
    }

    /// Sets the rows in each chunk but the last. The default is at most 16,384 rows and 4 MiB.
    #[must_use]
    pub fn with_chunk_rows(mut self, rows: usize) -> Self {
        self.chunk_rows = rows.max(1);
        self
    }

    /// Whether the chunks carry labels.
    pub fn has_labels(&self) -> bool {
        self.label_file.is_some() || self.source.label_width() > 0
    }

    /// The names of the columns that the chunks carry for an output.
    pub fn copied_names(&self) -> Vec<String> {
        self.source.copied_names()
    }

    /// One line on what was detected.
    pub fn description(&self) -> String {
        let gzipped = if self.gzipped { "gzipped " } else { "" };
        format!("{}: {gzipped}{}", self.name, self.source.description())
    }

    /// What the user should know, such as unseen categories. Complete after the last chunk.
    pub fn notices(&self) -> Vec<String> {
        let mut notices = self.source.notices();
        notices.extend(self.label_file.iter().flat_map(LabelFile::notices));
        notices.extend(unlabelled_notice(self.unlabelled_rows));
        notices
    }

    /// What puts the result in doubt, such as a column whose categories are mostly unknown.
    /// Complete after the last chunk.
    pub fn warnings(&self) -> Vec<String> {
        self.source.warnings()
    }

    /// The next rows in their file's precision, with those that lack a label.
    pub fn next_batch(&mut self) -> Result<Option<Batch<'static>>> {
        if std::mem::replace(&mut self.ended, true) {
            return Ok(None);
        }
        let mut batch = self.source.read(self.chunk_rows)?;
        let rows = batch.rows();
        self.rows_read += rows as u64;
        if self.rows_read == 0 {
            return Err(Error::no_rows(&self.name));
        }
        let is_last = rows < self.chunk_rows;
        if let Some(file) = &mut self.label_file {
            file.read_into(&mut batch.targets, &self.name, rows, is_last)?;
        }
        self.unlabelled_rows += batch.targets.unlabelled.len() as u64;
        self.ended = is_last;
        Ok((rows > 0).then_some(batch))
    }
}

fn open_source(
    input: &Input,
    options: &ReadOptions,
    schema: &Schema,
    wanted: Wanted,
) -> Result<Box<dyn Source>> {
    options.validate()?;
    schema.validate()?;
    if schema.width > MAX_COLUMNS {
        let problem = format!(
            "the model has more than {MAX_COLUMNS} columns, which is the limit for dense rows; give a LIBSVM file"
        );
        return Err(input.error(problem));
    }
    formats::open(input, options, schema, wanted)
}

pub(crate) fn unlabelled_notice(rows: u64) -> Option<String> {
    (rows > 0).then(|| {
        let rows = counted(rows, "row");
        format!("left {rows} without a label out of the head and its scores")
    })
}

impl Iterator for Reader {
    type Item = Result<Chunk>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            let chunk = (self.next_batch().transpose()?).map(|batch| batch.into_chunk(None));
            if !chunk.as_ref().is_ok_and(|chunk| chunk.rows() == 0) {
                return Some(chunk);
            }
        }
    }
}

impl fmt::Debug for Reader {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Reader")
            .field("description", &self.description())
            .field("rows_read", &self.rows_read)
            .finish_non_exhaustive()
    }
}
