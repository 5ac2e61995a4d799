//! Reading a LIBSVM file without making its rows dense.

use crate::formats::detect_format;
use crate::formats::libsvm::{LabelStyle, LibsvmRows, SparseFile, survey};
use crate::label_file::LabelFile;
use crate::options::Wanted;
use crate::reader::unlabelled_notice;
use crate::source::Source;
use crate::{Error, Format, Input, ReadOptions, Result, Schema, Targets};

/// A batch ends once it has this many values, or this many rows.
const BATCH_VALUES: usize = 1 << 18;
const BATCH_ROWS: usize = 1 << 12;

impl SparseFile {
    /// Surveys a file if it is LIBSVM. `classes` is as in [`SampleOptions`](crate::SampleOptions).
    pub fn survey(
        input: &Input,
        options: &ReadOptions,
        classes: Option<bool>,
    ) -> Result<Option<Self>> {
        options.validate()?;
        if detect_format(input, options, None)? != Format::Libsvm {
            return Ok(None);
        }
        let (mut found, _) = survey(input, options)?;
        LabelFile::infer(None, options, classes, &mut found.schema)?;
        Ok(Some(found))
    }
}

/// Rows in compressed sparse row form.
#[derive(Clone, Debug)]
pub struct SparseBatch {
    /// Where each row starts in `columns` and `values`, and where the last one ends.
    pub starts: Vec<usize>,
    /// From 0, and rising within a row. Some may lie past the schema's width.
    pub columns: Vec<u32>,
    /// All finite.
    pub values: Vec<f32>,
    /// The labels and weights.
    pub targets: Targets,
}

/// Yields the rows of a LIBSVM file as [`SparseBatch`]es.
pub struct SparseReader {
    name: String,
    rows: LibsvmRows,
    label_file: Option<LabelFile>,
    rows_read: u64,
    unlabelled_rows: u64,
    ended: bool,
}

impl SparseReader {
    /// Starts to read a file to a model's schema, if the file is LIBSVM.
    pub fn open(
        input: &Input,
        options: &ReadOptions,
        schema: &Schema,
        labelled: bool,
    ) -> Result<Option<Self>> {
        options.validate()?;
        if detect_format(input, options, Some(schema))? != Format::Libsvm {
            return Ok(None);
        }
        let (wanted, label_file) = match labelled {
            true => (
                Wanted::labelled(options),
                LabelFile::open(None, options, schema)?,
            ),
            false => (Wanted::Features, None),
        };
        let style = LabelStyle::detect(input, options, schema.label_weights)?;
        Ok(Some(Self {
            name: input.name().to_owned(),
            rows: LibsvmRows::open(input, options, schema, wanted, style)?,
            label_file,
            rows_read: 0,
            unlabelled_rows: 0,
            ended: false,
        }))
    }

    /// The next rows. A file without rows is an error.
    pub fn next_batch(&mut self) -> Result<Option<SparseBatch>> {
        let (mut starts, mut columns, mut values) = (vec![0], Vec::new(), Vec::new());
        let mut targets = self.rows.no_targets();
        while !self.ended && values.len() < BATCH_VALUES && starts.len() <= BATCH_ROWS {
            self.ended = !self.rows.advance(starts.len() - 1, &mut targets)?;
            if !self.ended {
                columns.extend(self.rows.pairs().iter().map(|pair| pair.0));
                values.extend(self.rows.pairs().iter().map(|pair| pair.1 as f32));
                starts.push(values.len());
            }
        }
        let rows = starts.len() - 1;
        self.rows_read += rows as u64;
        if self.rows_read == 0 {
            return Err(Error::no_rows(&self.name));
        }
        if let Some(file) = &mut self.label_file {
            file.read_into(&mut targets, &self.name, rows, self.ended)?;
        }
        self.unlabelled_rows += targets.unlabelled.len() as u64;
        Ok((rows > 0).then_some(SparseBatch {
            starts,
            columns,
            values,
            targets,
        }))
    }

    /// What was detected, and then what the user should know. Complete after the last batch.
    pub fn notices(&self) -> Vec<String> {
        let mut notices = vec![format!("{}: {}", self.name, self.rows.description())];
        notices.extend(self.rows.notices());
        notices.extend(self.label_file.iter().flat_map(LabelFile::notices));
        notices.extend(unlabelled_notice(self.unlabelled_rows));
        notices
    }
}
