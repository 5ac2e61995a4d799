//! The flags that say how to read a data file.

use std::path::{Path, PathBuf};

use clap::{Args, value_parser};
use prff::data::{Column, DateOrder, Decimal, Delimiter, Encoding, Format, Input};
use prff::{ReadOptions, Source};

use crate::failure::Result;

#[derive(Args)]
#[command(next_help_heading = "Labels")]
pub struct LabelArgs {
    /// The column with the labels: a name, a position from 1, or last. Repeat it for several
    #[arg(long, value_name = "COLUMN")]
    target: Vec<Column>,
    /// A file with one label for each row
    #[arg(long, value_name = "FILE", conflicts_with = "target")]
    pub labels: Option<PathBuf>,
}

#[derive(Args)]
#[command(next_help_heading = "Reading (detected unless given)")]
pub struct ColumnArgs {
    /// Columns to read as categories, even if they hold numbers
    #[arg(long, value_name = "COLUMN", value_delimiter = ',')]
    categorical: Vec<Column>,
    /// Columns to use although they look like an identifier or an index, or hold a total or a wild label
    #[arg(long, value_name = "COLUMN", value_delimiter = ',')]
    keep: Vec<Column>,
}

#[derive(Args)]
#[command(next_help_heading = "Reading (detected unless given)")]
pub struct DataArgs {
    /// Columns to leave out
    #[arg(long, value_name = "COLUMN", value_delimiter = ',')]
    ignore: Vec<Column>,
    /// table, parquet, xlsx, arff, libsvm, npy or idx
    #[arg(long, value_name = "NAME")]
    format: Option<Format>,
    /// A workbook's sheet: a name, or a position from 1
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,
    /// comma, semicolon, tab, pipe or space
    #[arg(long, value_name = "NAME")]
    delimiter: Option<Delimiter>,
    /// point or comma
    #[arg(long, value_name = "NAME")]
    decimal: Option<Decimal>,
    /// dmy, mdy or ymd, for dates such as 01/02/03
    #[arg(long, value_name = "NAME")]
    date_order: Option<DateOrder>,
    /// The first row holds column names
    #[arg(long)]
    header: bool,
    /// The first row holds data
    #[arg(long, conflicts_with = "header")]
    no_header: bool,
    /// A name such as windows-1252 or shift_jis [default: by the byte-order mark, or else utf-8]
    #[arg(long, value_name = "NAME")]
    encoding: Option<Encoding>,
    /// Lines to skip at the top
    #[arg(long, value_name = "N")]
    skip_rows: Option<usize>,
    /// The index of a LIBSVM file's first column: 0 or 1
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(0..=1))]
    index_base: Option<u32>,
}

pub(super) fn with_each<T>(
    options: ReadOptions,
    values: impl IntoIterator<Item = T>,
    set: fn(ReadOptions, T) -> ReadOptions,
) -> ReadOptions {
    values.into_iter().fold(options, set)
}

impl DataArgs {
    pub fn options(&self) -> ReadOptions {
        let header = (self.header || self.no_header).then_some(self.header);
        let mut options = ReadOptions::default();
        options = with_each(options, self.ignore.clone(), ReadOptions::with_ignore);
        options = with_each(options, self.format, ReadOptions::with_format);
        options = with_each(options, self.sheet.clone(), ReadOptions::with_sheet);
        options = with_each(options, self.delimiter, ReadOptions::with_delimiter);
        options = with_each(options, self.decimal, ReadOptions::with_decimal);
        options = with_each(options, self.date_order, ReadOptions::with_date_order);
        options = with_each(options, header, ReadOptions::with_header);
        options = with_each(options, self.encoding, ReadOptions::with_encoding);
        options = with_each(options, self.skip_rows, ReadOptions::with_skip_rows);
        with_each(options, self.index_base, ReadOptions::with_index_base)
    }

    pub fn source(&self, path: &Path, labels: &LabelArgs) -> Result<Source<'static>> {
        Ok(Source::file(path, labels.apply(self.options())?)?)
    }
}

impl LabelArgs {
    pub fn apply(&self, options: ReadOptions) -> Result<ReadOptions> {
        self.apply_with_file(options, self.labels.as_deref())
    }

    /// As `apply`, with another file in place of `--labels`.
    pub fn apply_with_file(
        &self,
        options: ReadOptions,
        file: Option<&Path>,
    ) -> Result<ReadOptions> {
        let options = with_each(options, self.target.clone(), ReadOptions::with_target);
        Ok(with_each(
            options,
            file.map(Input::open).transpose()?,
            ReadOptions::with_labels,
        ))
    }
}

impl ColumnArgs {
    pub fn apply(&self, options: ReadOptions) -> ReadOptions {
        let options = with_each(
            options,
            self.categorical.clone(),
            ReadOptions::with_categorical,
        );
        with_each(options, self.keep.clone(), ReadOptions::with_keep)
    }
}
