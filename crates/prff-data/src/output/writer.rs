//! A table of results, in the format that its extension names.

use std::io::{self, Write};
use std::path::Path;

use super::atomic::{AtomicFile, is_stream};
use super::csv;
use super::npy::NpyBody;
#[cfg(feature = "parquet")]
use super::parquet::ParquetBody;
use crate::chunk::{check_labels, check_rows};
use crate::wording::counted;
use crate::{Error, Labels, Result, Texts};

/// Writes rows to a `.npy`, `.csv`, `.tsv` or `.parquet` file, which appears on
/// [`finish`](Self::finish). Parquet needs the Cargo feature `parquet`.
///
/// Text has a header. An array is always 2-D: `float32` for features, `float64` for labels.
#[derive(Debug)]
pub struct TableWriter {
    file: AtomicFile,
    body: Body,
    /// The columns before the copied ones.
    width: usize,
    /// The last cells of the rows that are written next, from `copied_rows` on.
    copies: Texts,
    copied_rows: usize,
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
        Self::with_copies(path, names, &[], rows_hint)
    }

    /// As [`create`](Self::create), with further columns of text that [`copy`](Self::copy) fills.
    #[doc(hidden)]
    pub fn with_copies(
        path: &Path,
        names: &[String],
        copied: &[String],
        rows_hint: Option<u64>,
    ) -> Result<Self> {
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        let delimiter = match extension.to_str() {
            Some("npy") if !copied.is_empty() => {
                return Err(Error::Invalid(format!(
                    "--copy writes text, and {} would hold numbers; end its name in .csv, .tsv or .parquet",
                    path.display()
                )));
            }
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
        let mut all = names.to_vec();
        for name in copied {
            all.push(if all.contains(name) {
                format!("{name} (copied)")
            } else {
                name.clone()
            });
        }
        let body = match delimiter {
            Some(delimiter) => {
                let mut header = Vec::new();
                csv::write_row(
                    &mut header,
                    (&all, &[0.0_f64; 0], std::iter::empty()),
                    delimiter,
                )
                .and_then(|()| file.write_all(&header))
                .map(|()| Body::Text { delimiter })
            }
            #[cfg(feature = "parquet")]
            None if extension == "parquet" => {
                Ok(Body::Parquet(Box::new(ParquetBody::new(all, copied.len()))))
            }
            None => NpyBody::start(&mut file, names.len(), rows_hint).map(Body::Npy),
        };
        let body = body.map_err(|cause| file.error(cause))?;
        Ok(Self {
            file,
            body,
            width: names.len(),
            copies: Texts::new(copied.len()),
            copied_rows: 0,
            rows: 0,
            failed: false,
        })
    }

    /// Gives the copied cells of the rows that are written next.
    #[doc(hidden)]
    pub fn copy(&mut self, cells: &Texts) {
        (self.copies, self.copied_rows) = (cells.clone(), 0);
    }

    /// Appends whole rows, given row after row. Fails on a value that is not finite.
    pub fn write_f32(&mut self, values: &[f32]) -> Result<()> {
        let checked = check_rows(values, self.width, self.rows);
        checked.map_err(|fault| self.file.error(io::Error::other(fault)))?;
        let rows = values.len() / self.width;
        let written = match &mut self.body {
            &mut Body::Text { delimiter } => self.write_text(&[], values, rows, delimiter),
            Body::Npy(body) => body.write(&mut self.file, values),
            #[cfg(feature = "parquet")]
            Body::Parquet(body) => {
                body.copy(self.copies.rows(self.copied_rows..self.copied_rows + rows));
                body.write_floats(&mut self.file, values)
            }
        };
        self.record(written, rows)
    }

    /// Appends one row for each label. In CSV, text that a spreadsheet would run as a formula
    /// gets a leading apostrophe. An array cannot hold text.
    pub fn write_labels(&mut self, labels: &Labels) -> Result<()> {
        let checked = check_labels(labels, labels.len(), self.rows);
        checked.map_err(|fault| self.file.error(io::Error::other(fault)))?;
        match labels {
            _ if labels.width() != self.width => {
                let problem = format!(
                    "the table has {}, but the labels have {}",
                    counted(self.width, "column"),
                    labels.width()
                );
                self.record(Err(io::Error::other(problem)), 0)
            }
            Labels::Text(names) => self.write_texts_with(names, &[]),
            Labels::Numbers { values, .. } => self.write_texts_with(&[], values),
        }
    }

    /// Appends one row for each row of labels, with its share of `numbers` after it.
    #[doc(hidden)]
    pub fn write_labels_with(&mut self, labels: &Labels, numbers: &[f64]) -> Result<()> {
        let (values, own) = match labels {
            Labels::Text(names) => return self.write_texts_with(names, numbers),
            Labels::Numbers { values, width } => (values, *width),
        };
        let (width, more) = (self.width, self.width - own);
        let row =
            |(row, labels): (usize, &[f64])| [labels, &numbers[row * more..][..more]].concat();
        let values = values.chunks(own).enumerate().flat_map(row).collect();
        self.write_labels(&Labels::Numbers { values, width })
    }

    /// Appends whole rows, each of which has its share of `texts` and then of `numbers`.
    #[doc(hidden)]
    pub fn write_texts_with(&mut self, texts: &[String], numbers: &[f64]) -> Result<()> {
        let rows = (texts.len() + numbers.len()) / self.width;
        let written = match &mut self.body {
            _ if rows == 0 => Ok(()),
            &mut Body::Text { delimiter } => self.write_text(texts, numbers, rows, delimiter),
            Body::Npy(body) if texts.is_empty() => body.write(&mut self.file, numbers),
            Body::Npy(_) => Err(io::Error::other(
                "the labels are text, and a .npy output holds numbers; end the name in .csv",
            )),
            #[cfg(feature = "parquet")]
            Body::Parquet(body) => {
                body.copy(self.copies.rows(self.copied_rows..self.copied_rows + rows));
                body.write_doubles(&mut self.file, (texts, texts.len() / rows), numbers)
            }
        };
        self.record(written, rows)
    }

    fn write_text(
        &mut self,
        texts: &[String],
        numbers: &[impl csv::Number],
        rows: usize,
        delimiter: u8,
    ) -> io::Result<()> {
        if texts.is_empty() && self.copies.width() == 0 {
            return csv::write_numbers(&mut self.file, numbers, self.width, delimiter);
        }
        let mut text = Vec::new();
        for row in 0..rows {
            let share = |count: usize| row * (count / rows)..(row + 1) * (count / rows);
            let copies = self.copies.row(self.copied_rows + row);
            let cells = (
                &texts[share(texts.len())],
                &numbers[share(numbers.len())],
                copies,
            );
            csv::write_row(&mut text, cells, delimiter)?;
        }
        self.file.write_all(&text)
    }

    fn record(&mut self, written: io::Result<()>, rows: usize) -> Result<()> {
        self.failed |= written.is_err();
        self.rows += rows as u64;
        self.copied_rows += rows;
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
