//! What the caller can say about a file, in place of detection.

use std::str::FromStr;

use derive_setters::Setters;
use serde::{Deserialize, Serialize};
use strum::{Display, EnumString};

use crate::{Error, Input, Result};

const FORMATS: &str = "table, parquet, xlsx, arff, libsvm, npy or idx";
const ENCODINGS: &str = "a name such as utf-8, utf-16le, windows-1252, shift_jis or gbk";

/// The kind of a data file. Any of them may be gzipped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, EnumString)]
#[strum(ascii_case_insensitive, parse_err_ty = Error, parse_err_fn = no_format)]
#[non_exhaustive]
pub enum Format {
    /// Delimited text: CSV, TSV or columns set apart by spaces.
    #[strum(to_string = "table", serialize = "csv", serialize = "tsv")]
    Table,
    /// Sparse `label index:value` lines.
    #[strum(to_string = "libsvm", serialize = "svmlight")]
    Libsvm,
    /// A NumPy array.
    Npy,
    /// The binary format of MNIST.
    Idx,
    /// Apache Parquet. It needs the Cargo feature `parquet`.
    Parquet,
    /// An Excel workbook. It needs the Cargo feature `xlsx`.
    Xlsx,
    /// Weka's table with declared attributes.
    Arff,
}

/// What separates the cells of a table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, EnumString, Display)]
#[strum(ascii_case_insensitive, parse_err_ty = Error, parse_err_fn = no_delimiter)]
#[non_exhaustive]
pub enum Delimiter {
    /// `,`
    #[strum(to_string = "comma", serialize = ",")]
    Comma,
    /// `;`
    #[strum(to_string = "semicolon", serialize = ";")]
    Semicolon,
    /// One tab.
    #[strum(to_string = "tab", serialize = "\t", serialize = "\\t")]
    Tab,
    /// `|`
    #[strum(to_string = "pipe", serialize = "|")]
    Pipe,
    /// Any run of spaces and tabs.
    #[strum(to_string = "space", serialize = "spaces", serialize = " ")]
    Space,
}

impl Delimiter {
    pub(crate) fn byte(self) -> u8 {
        match self {
            Self::Comma => b',',
            Self::Semicolon => b';',
            Self::Tab => b'\t',
            Self::Pipe => b'|',
            Self::Space => b' ',
        }
    }
}

/// The decimal mark of a table. The other mark may then group thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, EnumString)]
#[strum(ascii_case_insensitive, parse_err_ty = Error, parse_err_fn = no_decimal)]
#[non_exhaustive]
pub enum Decimal {
    /// `1,234.5`
    #[strum(to_string = "point", serialize = "dot", serialize = ".")]
    Point,
    /// `1.234,5`
    #[strum(to_string = "comma", serialize = ",")]
    Comma,
}

/// The order of the numbers in a date such as `01/02/03`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, EnumString, Display)]
#[strum(ascii_case_insensitive, parse_err_ty = Error, parse_err_fn = no_order)]
#[non_exhaustive]
pub enum DateOrder {
    /// `31/01/2024`
    #[serde(rename = "dmy")]
    #[strum(to_string = "dmy")]
    DayFirst,
    /// `01/31/2024`
    #[serde(rename = "mdy")]
    #[strum(to_string = "mdy")]
    MonthFirst,
    /// `24/01/31`. A year of four digits is always read so where it comes first.
    #[serde(rename = "ymd")]
    #[strum(to_string = "ymd")]
    YearFirst,
}

impl DateOrder {
    pub(crate) const ALL: [Self; 3] = [Self::DayFirst, Self::MonthFirst, Self::YearFirst];
}

/// A text encoding, parsed from a name such as `utf-8`, `utf-16le`, `windows-1252` or `gbk`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Encoding(pub(crate) &'static encoding_rs::Encoding);

impl FromStr for Encoding {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let find = |name: &str| encoding_rs::Encoding::for_label_no_replacement(name.as_bytes());
        let lowercase = text.to_ascii_lowercase();
        find(text)
            .or_else(|| find(&lowercase.replace("utf16", "utf-16")))
            .or_else(|| find(&lowercase.replace('-', "")))
            .map(Self)
            .ok_or_else(|| unknown("encoding", text, ENCODINGS))
    }
}

/// One column of a file.
///
/// Parsed from a name, a position from 1, or `last`. A header cell spelled `last` wins over the
/// last column. A header cell that is a number is found when no column has that position.
#[derive(Clone, Debug, PartialEq, Eq, Display)]
#[non_exhaustive]
pub enum Column {
    /// The column with this header, letter case and what joins its words aside.
    #[strum(to_string = "{0}")]
    Name(String),
    /// The column at this position, counted from 1.
    #[strum(to_string = "{0}")]
    Position(usize),
    /// The last column.
    #[strum(to_string = "last")]
    Last,
}

impl FromStr for Column {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.trim() {
            "" => Err(unknown(
                "column",
                text,
                "a name, a position from 1, or last",
            )),
            text if let Ok(position) = text.parse() => Ok(Self::Position(position)),
            text if text.eq_ignore_ascii_case("last") => Ok(Self::Last),
            text => Ok(Self::Name(text.to_owned())),
        }
    }
}

fn unknown(what: &str, text: &str, choices: &str) -> Error {
    Error::Invalid(format!("unknown {what} {text:?}; use {choices}"))
}

fn no_format(text: &str) -> Error {
    unknown("format", text, FORMATS)
}

fn no_delimiter(text: &str) -> Error {
    unknown("delimiter", text, "comma, semicolon, tab, pipe or space")
}

fn no_decimal(text: &str) -> Error {
    unknown("decimal mark", text, "point or comma")
}

fn no_order(text: &str) -> Error {
    unknown("order of dates", text, "dmy, mdy or ymd")
}

/// How to read a file. Whatever is not set is detected.
#[derive(Clone, Debug, Default, Setters)]
#[must_use]
#[setters(prefix = "with_", strip_option)]
pub struct ReadOptions {
    /// Sets the kind of file.
    pub(crate) format: Option<Format>,
    /// Sets what separates a table's cells.
    pub(crate) delimiter: Option<Delimiter>,
    /// Sets a table's decimal mark.
    pub(crate) decimal: Option<Decimal>,
    /// Sets the order of day, month and year in a table's dates.
    pub(crate) date_order: Option<DateOrder>,
    /// Says whether a table's first row holds column names.
    pub(crate) header: Option<bool>,
    /// Sets the encoding of a text file that has no byte-order mark. The default is UTF-8.
    pub(crate) encoding: Option<Encoding>,
    /// Picks a workbook's sheet, by its name or its position from 1. The default is the first
    /// visible one that holds a table, with the expected names if there are any.
    #[setters(into)]
    pub(crate) sheet: Option<String>,
    /// Skips this many lines at the top of a text file or a sheet.
    pub(crate) skip_rows: usize,
    /// Sets the index of a LIBSVM file's first column: 0 or 1.
    pub(crate) index_base: Option<u32>,
    #[setters(skip)]
    pub(crate) targets: Vec<Column>,
    /// Takes the labels from a file of their own (`.npy`, IDX or text), one row for each data row.
    pub(crate) labels: Option<Input>,
    /// Takes a weight for each row from a column, which is then no feature. Weights are read
    /// along with labels.
    pub(crate) weights: Option<Column>,
    /// Takes each row's subject from a column, which is then no feature. Training holds the rows
    /// of a subject out together, so that its score is that for new subjects.
    pub(crate) group: Option<Column>,
    /// Takes each row's date, time or number in a sequence from a column. Training scores later
    /// rows by earlier ones. The column stays a feature.
    pub(crate) time: Option<Column>,
    #[setters(skip)]
    pub(crate) copied: Vec<Column>,
    #[setters(skip)]
    pub(crate) ignored: Vec<Column>,
    #[setters(skip)]
    pub(crate) categorical: Vec<Column>,
    #[setters(skip)]
    pub(crate) kept: Vec<Column>,
}

impl ReadOptions {
    /// Adds a column to the targets. Several targets must each be numbers, or yes and no.
    pub fn with_target(mut self, column: Column) -> Self {
        self.targets.push(column);
        self
    }

    /// Adds a table's column to those that are copied, as text, to the end of an output.
    pub fn with_copy(mut self, column: Column) -> Self {
        self.copied.push(column);
        self
    }

    /// Whether a group or a time is given, which only training can use.
    pub fn has_group_or_time(&self) -> bool {
        self.group.is_some() || self.time.is_some()
    }

    /// Whether the labels are columns of the file, which are checked as they are read.
    pub fn has_targets(&self) -> bool {
        !self.targets.is_empty()
    }

    /// Leaves a column out.
    pub fn with_ignore(mut self, column: Column) -> Self {
        self.ignored.push(column);
        self
    }

    /// Reads a table's column as categories, even where its cells are numbers.
    pub fn with_categorical(mut self, column: Column) -> Self {
        self.categorical.push(column);
        self
    }

    /// Uses a column that would be left out as an identifier, a date or an index.
    pub fn with_keep(mut self, column: Column) -> Self {
        self.kept.push(column);
        self
    }

    pub(crate) fn validate(&self) -> Result<()> {
        let problem = match (self.index_base, &self.labels, self.targets.len()) {
            (Some(2..), ..) => "--index-base must be 0 or 1",
            (_, Some(_), 1..) => "--target and --labels both give the labels; use one of them",
            _ => return Ok(()),
        };
        Err(Error::Invalid(problem.into()))
    }
}

/// What is read of a file's rows.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Wanted {
    /// Those of every row, totals included.
    #[default]
    Features,
    /// Features and weights, for labels that have a file of their own.
    Weights,
    /// Features, weights and labels.
    Labels,
}

impl Wanted {
    pub(crate) fn labelled(options: &ReadOptions) -> Self {
        match options.labels {
            Some(_) => Self::Weights,
            None => Self::Labels,
        }
    }
}
