//! A table of results, in the format that its extension names.

use std::io;
use std::path::Path;

use super::atomic::{AtomicFile, is_stream};
use super::csv;
use super::npy::NpyBody;
#[cfg(feature = "parquet")]
use super::parquet::ParquetBody;
use crate::chunk::{check_labels, check_rows};
use crate::wording::counted;
use crate::{Error, Labels, Result};

/// Writes rows to a `.npy`, `.csv`, `.tsv` or `.parquet` file, which appears on
/// [`finish`](Self::finish). Parquet needs the Cargo feature `parquet`.
///
/// Text has a header. An array is always 2-D: `float32` for features, `float64` for labels.
#[derive(Debug)]
pub struct TableWriter {
    file: AtomicFile,
    body: Body,
    width: usize,
    rows: u64,
    /// A write failed, so rows may be missing.
    failed: bool,
}

#[derive(Debug)]
enum Body {
    Text {
        delimiter: u8,
    },
    Npy(NpyBody),
    #[cfg(feature = "parquet")]
    Parquet(Box<ParquetBody>),
}

impl TableWriter {
    /// Starts a table with one column for each name. `-`, devices and pipes without a known
    /// extension get CSV. `rows_hint` lets an array stream into a pipe, and must then be
    /// exact; a file does not depend on it.
    pub fn create(path: &Path, names: &[String], rows_hint: Option<u64>) -> Result<Self> {
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        let delimiter = match extension.to_str() {
            Some("npy") => None,
            Some("parquet") if cfg!(feature = "parquet") => None,
            Some("parquet") => {
                return Err(Error::Invalid(format!(
                    "this build cannot write {}; turn on the Cargo feature `parquet`, or end the name in .npy or .csv",
                    path.display()
                )));
            }
            Some("csv") => Some(b','),
            Some("tsv") => Some(b'\t'),
            _ if is_stream(path) => Some(b','),
            _ => {
                return Err(Error::Invalid(format!(
                    "cannot tell which format to write to {}; end its name in .npy, .csv, .tsv or \
                     .parquet, or use - for CSV on standard output",
                    path.display()
                )));
            }
        };
        if names.is_empty() {
            return Err(Error::Invalid("a table needs at least one column".into()));
        }
        let mut file = AtomicFile::create(path)?;
        let body = match delimiter {
            Some(delimiter) => {
                csv::write_text_row(&mut file, names, delimiter).map(|()| Body::Text { delimiter })
            }
            #[cfg(feature = "parquet")]
            None if extension == "parquet" => Ok(Body::Parquet(Box::new(ParquetBody::new(names)))),
            None => NpyBody::start(&mut file, names.len(), rows_hint).map(Body::Npy),
        };
        let body = body.map_err(|cause| file.error(cause))?;
        Ok(Self {
            file,
            body,
            width: names.len(),
            rows: 0,
            failed: false,
        })
    }

    /// Appends whole rows, given row after row. Fails on a value that is not finite.
    pub fn write_f32(&mut self, values: &[f32]) -> Result<()> {
        let checked = check_rows(values, self.width, self.rows);
        checked.map_err(|fault| self.file.error(io::Error::other(fault)))?;
        let written = match &mut self.body {
            Body::Text { delimiter } => {
                csv::write_numbers(&mut self.file, values, self.width, *delimiter)
            }
            Body::Npy(body) => body.write(&mut self.file, values),
            #[cfg(feature = "parquet")]
            Body::Parquet(body) => body.write_floats(&mut self.file, values),
        };
        self.record(written, values.len() / self.width)
    }

    /// Appends one row for each label. In CSV, text that a spreadsheet would run as a formula
    /// gets a leading apostrophe. An array cannot hold text.
    pub fn write_labels(&mut self, labels: &Labels) -> Result<()> {
        let checked = check_labels(labels, labels.len(), self.rows);
        checked.map_err(|fault| self.file.error(io::Error::other(fault)))?;
        let written = match (&mut self.body, labels) {
            _ if labels.width() != self.width => Err(io::Error::other(format!(
                "the table has {}, but the labels have {}",
                counted(self.width, "column"),
                labels.width()
            ))),
            (_, Labels::Text(_)) => return self.write_labels_with(labels, &[]),
            (Body::Text { delimiter }, Labels::Numbers { values, .. }) => {
                csv::write_numbers(&mut self.file, values, self.width, *delimiter)
            }
            (Body::Npy(body), Labels::Numbers { values, .. }) => body.write(&mut self.file, values),
            #[cfg(feature = "parquet")]
            (Body::Parquet(body), Labels::Numbers { values, .. }) => {
                body.write_doubles(&mut self.file, values)
            }
        };
        self.record(written, labels.len())
    }

    /// Appends one row for each of a column of labels, with its share of `numbers` after it.
    #[doc(hidden)]
    pub fn write_labels_with(&mut self, labels: &Labels, numbers: &[f64]) -> Result<()> {
        let width = self.width;
        let beside = |row: usize| &numbers[row * (width - 1)..][..width - 1];
        let written = match (&mut self.body, labels) {
            (_, Labels::Numbers { values, .. }) => {
                let row = |(row, label)| std::iter::once(label).chain(beside(row));
                let values = values.iter().enumerate().flat_map(row).copied().collect();
                return self.write_labels(&Labels::Numbers { values, width });
            }
            (&mut Body::Text { delimiter }, Labels::Text(names)) => {
                names.iter().enumerate().try_for_each(|(row, name)| {
                    let mut cells = vec![name.clone()];
                    cells.extend(beside(row).iter().map(|number| format!("{number:?}")));
                    csv::write_text_row(&mut self.file, &cells, delimiter)
                })
            }
            (Body::Npy(_), _) if width == 1 => Err(io::Error::other(
                "the labels are text, and a .npy output holds numbers; end the name in .csv",
            )),
            #[cfg(feature = "parquet")]
            (Body::Parquet(body), Labels::Text(names)) => {
                body.write_texts(&mut self.file, names, numbers)
            }
            _ => Err(io::Error::other(
                "the labels are text, and here numbers cannot stand beside them; end the name in .csv",
            )),
        };
        self.record(written, labels.len())
    }

    fn record(&mut self, written: io::Result<()>, rows: usize) -> Result<()> {
        self.failed |= written.is_err();
        self.rows += rows as u64;
        written.map_err(|cause| self.file.error(cause))
    }

    /// Puts the file in place. Dropping the writer instead leaves any old file as it was.
    pub fn finish(mut self) -> Result<()> {
        let ended = match self.body {
            _ if self.failed => Err(io::Error::other("an earlier write failed")),
            Body::Npy(body) => body.finish(&mut self.file),
            #[cfg(feature = "parquet")]
            Body::Parquet(body) => body.finish(&mut self.file),
            Body::Text { .. } => Ok(()),
        };
        ended.map_err(|cause| self.file.error(cause))?;
        self.file.commit()
    }
}
