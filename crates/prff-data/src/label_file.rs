//! Labels that come in a file of their own.

use crate::detect::detect_format;
use crate::source::{Inferred, Source};
use crate::wording::counted;
use crate::{Error, Format, ReadOptions, Result, Targets, array, table};

pub(crate) struct LabelFile {
    file: String,
    source: Box<dyn Source>,
    rows_read: u64,
    pub(crate) names: Vec<String>,
    pub(crate) is_text: bool,
}

impl LabelFile {
    /// Opens the options' label file, if they have one. `as_text` keeps numerals as class names.
    pub(crate) fn open(data_options: &ReadOptions, as_text: bool) -> Result<Option<Self>> {
        let Some(input) = &data_options.labels else {
            return Ok(None);
        };
        // The other options describe the layout of the data file.
        let options = ReadOptions {
            encoding: data_options.encoding,
            decimal: data_options.decimal,
            ..ReadOptions::default()
        };
        let Inferred { schema, source } = match detect_format(input, &options, None)? {
            Format::Table | Format::Libsvm => table::infer_labels(input, &options, as_text)?,
            format @ (Format::Npy | Format::Idx) => array::infer_labels(input, format)?,
        };
        Ok(Some(Self {
            file: input.name().to_owned(),
            source,
            rows_read: 0,
            names: schema.targets,
            is_text: schema.text_labels,
        }))
    }

    pub(crate) fn check_row_count(&self, data: &str, data_rows: Option<u64>) -> Result<()> {
        match (self.source.rows_hint(), data_rows) {
            (Some(labels), Some(rows)) if labels != rows => {
                Err(self.mismatch(data, &counted(labels, "label"), &counted(rows, "row")))
            }
            _ => Ok(()),
        }
    }

    /// The labels of the next `rows` rows, with which the file must end if `is_last`.
    pub(crate) fn read(&mut self, data: &str, rows: usize, is_last: bool) -> Result<Targets> {
        let batch = self.source.read(rows + usize::from(is_last))?;
        let data_rows = self.rows_read + rows as u64;
        self.rows_read += batch.rows() as u64;
        if batch.rows() < rows {
            let labels = counted(self.rows_read, "label");
            let rows = match self.is_text && is_last && batch.rows() + 1 == rows {
                true => "one more row (if the first line here is a label, put a name above it)",
                false => "more rows",
            };
            return Err(self.mismatch(data, &labels, rows));
        }
        if batch.rows() > rows {
            return Err(self.mismatch(data, "more labels", &counted(data_rows, "row")));
        }
        Ok(batch.targets)
    }

    pub(crate) fn notices(&self) -> Vec<String> {
        let notices = self.source.notices().into_iter();
        notices
            .map(|notice| format!("{}: {notice}", self.file))
            .collect()
    }

    fn mismatch(&self, data: &str, labels: &str, rows: &str) -> Error {
        let problem = format!(
            "{data} has {rows}, but this file ({}) has {labels}; --labels needs one label for \
             each row",
            self.source.description()
        );
        Error::content(&self.file, problem)
    }
}
