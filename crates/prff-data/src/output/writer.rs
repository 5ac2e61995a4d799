//! A table of results, in the format that its extension names.

use std::io;
use std::path::Path;

use super::atomic::{AtomicFile, is_stream};
use super::block::{Block, Numbers};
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
    /// The texts at the start of a row, and whether its numbers are f32, once rows are written.
    layout: Option<(usize, bool)>,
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
    /// extension get CSV.
    pub fn create(path: &Path, names: &[String]) -> Result<Self> {
        Self::with_copies(path, names, &[])
    }

    /// As [`create`](Self::create), with further columns of text that [`copy`](Self::copy) fills.
    pub fn with_copies(path: &Path, names: &[String], copied: &[String]) -> Result<Self> {
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        let refuse = |fix| {
            Err(Error::Invalid(format!(
                "cannot write {}: {fix}",
                path.display()
            )))
        };
        let delimiter = match extension.to_str() {
            Some("npy") if !copied.is_empty() => {
                return refuse("--copy writes text; end its name in .csv, .tsv or .parquet");
            }
            Some("npy") => None,
            Some("parquet") if cfg!(feature = "parquet") => None,
            Some("parquet") => return refuse("this build lacks the Cargo feature `parquet`"),
            Some("csv") => Some(b','),
            Some("tsv") => Some(b'\t'),
            _ if is_stream(path) => Some(b','),
            _ => return refuse("end its name in .npy, .csv, .tsv or .parquet, or use - for CSV"),
        };
        if names.is_empty() {
            return Err(Error::Invalid("a table needs at least one column".into()));
        }
        let mut file = AtomicFile::create(path)?;
        let mut all = names.to_vec();
        for name in copied {
            all.push(name.clone() + if all.contains(name) { " (copied)" } else { "" });
        }
        let body = match delimiter {
            Some(delimiter) => {
                let header = Block {
                    before: all.iter().map(String::as_str).collect(),
                    numbers: Numbers::Wide(&[]),
                    after: Vec::new(),
                    widths: [all.len(), 0, 0],
                    rows: 1,
                };
                csv::write(&mut file, &header, delimiter).map(|()| Body::Text { delimiter })
            }
            #[cfg(feature = "parquet")]
            None if extension == "parquet" => Ok(Body::Parquet(Box::new(ParquetBody {
                names: all,
                writer: None,
            }))),
            None => NpyBody::start(&mut file, names.len()).map(Body::Npy),
        };
        let body = body.map_err(|cause| file.error(cause))?;
        Ok(Self {
            file,
            body,
            width: names.len(),
            copies: Texts::new(copied.len()),
            copied_rows: 0,
            rows: 0,
            layout: None,
            failed: false,
        })
    }

    /// Gives the copied cells of the rows that are written next.
    pub fn copy(&mut self, cells: &Texts) {
        (self.copies, self.copied_rows) = (cells.clone(), 0);
    }

    /// Appends whole rows, given row after row. Fails on a value that is not finite.
    pub fn write_f32(&mut self, values: &[f32]) -> Result<()> {
        let checked = check_rows(values, self.width, self.rows);
        checked.map_err(|fault| self.file.error(io::Error::other(fault)))?;
        self.write(&[], Numbers::Narrow(values), values.len())
    }

    /// Appends one row for each label. In CSV, text that a spreadsheet would run as a formula
    /// gets a leading apostrophe. An array cannot hold text.
    pub fn write_labels(&mut self, labels: &Labels) -> Result<()> {
        let checked = check_labels(labels, labels.len(), self.rows);
        checked.map_err(|fault| self.file.error(io::Error::other(fault)))?;
        if labels.width() != self.width {
            let (own, other) = (counted(self.width, "column"), labels.width());
            let problem = format!("the table has {own}, but the labels have {other}");
            self.failed = true;
            return Err(self.file.error(io::Error::other(problem)));
        }
        match labels {
            Labels::Text(names) => self.write_texts_with(names, &[]),
            Labels::Numbers { values, .. } => self.write_texts_with(&[], values),
        }
    }

    /// Appends one row for each row of labels, with its part of `numbers` after it.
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

    /// Appends whole rows, each of which has its part of `texts` and then of `numbers`.
    pub fn write_texts_with(&mut self, texts: &[String], numbers: &[f64]) -> Result<()> {
        match texts.len() + numbers.len() {
            0 => Ok(()),
            count => self.write(texts, Numbers::Wide(numbers), count),
        }
    }

    /// `count` is that of the texts and the numbers together.
    fn write(&mut self, texts: &[String], numbers: Numbers<'_>, count: usize) -> Result<()> {
        let rows = count / self.width;
        let leading = texts.len() / rows.max(1);
        let block = Block {
            before: texts.iter().map(String::as_str).collect(),
            numbers,
            after: (self.copies.rows(self.copied_rows..self.copied_rows + rows)).collect(),
            widths: [leading, self.width - leading, self.copies.width()],
            rows,
        };
        let layout = (leading, matches!(numbers, Numbers::Narrow(_)));
        let refuse = |problem: &str| Err(io::Error::other(problem));
        let written = match (&mut self.body, numbers) {
            (Body::Text { delimiter }, _) => csv::write(&mut self.file, &block, *delimiter),
            _ if *self.layout.get_or_insert(layout) != layout => {
                refuse("one table cannot hold both features and labels")
            }
            (Body::Npy(_), _) if leading > 0 => {
                refuse("the labels are text, and a .npy output holds numbers; end the name in .csv")
            }
            (Body::Npy(body), Numbers::Narrow(values)) => body.write(&mut self.file, values),
            (Body::Npy(body), Numbers::Wide(values)) => body.write(&mut self.file, values),
            #[cfg(feature = "parquet")]
            (Body::Parquet(body), _) => body.write(&mut self.file, &block),
        };
        self.failed |= written.is_err();
        self.rows += rows as u64;
        self.copied_rows += rows;
        written.map_err(|cause| self.file.error(cause))
    }

    /// Puts the file in place. Dropping the writer instead leaves any old file as it was.
    pub fn finish(mut self) -> Result<()> {
        if self.layout.is_none() {
            // A table without rows still needs the types of its columns.
            self.write_f32(&[])?;
        }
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
