//! Detecting a table's delimiter and decimal mark from its first rows.

use std::collections::BTreeMap;

use super::records::{Record, Records};
use crate::text::{Cell, Lines, NumberStyle};
use crate::wording::quoted;
use crate::{Decimal, Delimiter, Error, Input, ReadOptions, Result};

const HEAD_ROWS: usize = 500;
const HEAD_BYTES: usize = 1 << 18;
/// Very wide rows pass `HEAD_BYTES` at once, and a header shows only against a few of them.
const MIN_HEAD_ROWS: usize = 6;
const MAX_HEAD_COMMENTS: usize = 4;

/// The first rows of a file, split with one delimiter.
pub(super) struct Head {
    pub(super) delimiter: Delimiter,
    /// Without blank rows and comments.
    pub(super) records: Vec<Record>,
    /// The last few comments above the first row.
    pub(super) comments: Vec<Record>,
    /// The usual number of cells.
    pub(super) width: usize,
    /// The weighted share of rows that have it.
    agreement: f64,
    /// What stopped the reading early.
    pub(super) error: Option<Error>,
}

impl Head {
    /// Reads the head with the delimiter that suits it best.
    pub(super) fn detect(input: &Input, options: &ReadOptions) -> Result<Self> {
        let mut first_line = String::new();
        Lines::open(input, options)?.read(&mut first_line)?;
        // Excel takes a first line `sep=;` as the delimiter.
        let declared = first_line.trim_matches('"').strip_prefix("sep=");
        let declared: Option<Delimiter> = declared.and_then(|text| text.parse().ok());
        let read = |delimiter| Self::read(input, options, delimiter, declared.is_some());
        if let Some(delimiter) = options.delimiter.or(declared) {
            return read(delimiter);
        }
        let mut best: Option<(Self, f64)> = None;
        for delimiter in [
            Delimiter::Tab,
            Delimiter::Semicolon,
            Delimiter::Comma,
            Delimiter::Pipe,
        ] {
            let head = read(delimiter)?;
            if head.is_one_column_of_decimal_commas() && options.decimal != Some(Decimal::Point) {
                return read(Delimiter::Semicolon);
            }
            if head.width > 1 {
                let score = head.agreement + head.numeric_share();
                if best.as_ref().is_none_or(|(_, best)| score > *best) {
                    best = Some((head, score));
                }
            }
        }
        // Spaces are common inside cells, so they separate only if nothing else does as well.
        let spaced = read(Delimiter::Space)?;
        let share = if spaced.width > 1 {
            spaced.numeric_share()
        } else {
            0.0
        };
        match best {
            Some((_, score)) if share == 1.0 && spaced.agreement + share > score => Ok(spaced),
            Some((head, _)) => Ok(head),
            None if share > 0.0 => Ok(spaced),
            None => read(Delimiter::Comma),
        }
    }

    fn read(
        input: &Input,
        options: &ReadOptions,
        delimiter: Delimiter,
        skip_one: bool,
    ) -> Result<Self> {
        let mut lines = Lines::open(input, options)?;
        if skip_one {
            lines.read(&mut String::new())?;
        }
        let mut source = Records::new(lines, delimiter);
        let (mut records, mut comments, mut bytes) = (Vec::new(), Vec::new(), 0);
        let (mut record, mut error) = (Record::default(), None);
        while records.len() < MIN_HEAD_ROWS || (records.len() < HEAD_ROWS && bytes < HEAD_BYTES) {
            match source.read(&mut record) {
                Ok(true) if record.filled_len() == 0 => {}
                Ok(true) if !record.is_comment => {
                    bytes += record.bytes();
                    records.push(record.clone());
                }
                Ok(true) if records.is_empty() => {
                    comments.push(record.clone());
                    comments.drain(..comments.len().saturating_sub(MAX_HEAD_COMMENTS));
                }
                Ok(true) => {}
                ended => {
                    error = ended.err();
                    break;
                }
            }
        }
        // Later rows weigh more, because titles come first.
        let mut weights = BTreeMap::new();
        let has_plain_rows = records.iter().any(|record| !record.has_hash);
        let rows = records
            .iter()
            .filter(|record| !(record.has_hash && has_plain_rows));
        for (weight, record) in (2_usize..).zip(rows) {
            *weights.entry(record.len()).or_insert(0) += weight;
        }
        let total: usize = weights.values().sum();
        let (width, weight) = weights
            .into_iter()
            .max_by_key(|entry| entry.1)
            .unwrap_or((0, 0));
        let agreement = weight as f64 / total.max(1) as f64;
        Ok(Self {
            delimiter,
            records,
            comments,
            width,
            agreement,
            error,
        })
    }

    /// The later half of the full rows, which is data whatever stands above it.
    pub(super) fn body(&self) -> Vec<&Record> {
        let mut rows: Vec<&Record> = self
            .records
            .iter()
            .filter(|row| row.len() == self.width)
            .collect();
        rows.split_off(rows.len() / 2)
    }

    /// Whether one name stands right above rows that all look like `2,25`.
    fn is_one_column_of_decimal_commas(&self) -> bool {
        let [name, rows @ ..] = &self.records[..] else {
            return false;
        };
        let style = NumberStyle::Known(Decimal::Comma);
        let is_number = |row: &Record| {
            let text = row.cells().collect::<Vec<_>>().join(",");
            row.len() <= 2 && style.classify(&text) != Cell::Text
        };
        self.delimiter == Delimiter::Comma
            && self.width == 2
            && name.len() == 1
            && !is_number(name)
            && rows.first().is_some_and(|row| row.line == name.line + 1)
            && rows.iter().all(is_number)
    }

    fn numeric_share(&self) -> f64 {
        let is_number = |cell: &&str| {
            let parses = |mark| NumberStyle::Known(mark).classify(cell) != Cell::Text;
            parses(Decimal::Point) || parses(Decimal::Comma)
        };
        let body = self.body();
        let cells = body
            .iter()
            .flat_map(|row| row.cells())
            .filter(|cell| !cell.is_empty());
        cells.clone().filter(is_number).count() as f64 / cells.count().max(1) as f64
    }

    /// Tells the decimal mark from the cells that make sense with only one of the two.
    pub(super) fn number_style(&self, file: &str, given: Option<Decimal>) -> Result<NumberStyle> {
        if let Some(decimal) = given {
            return Ok(NumberStyle::Known(decimal));
        }
        let (mut points, mut commas, mut doubtful) = (0_usize, 0_usize, None);
        for record in self
            .records
            .iter()
            .filter(|record| record.len() == self.width)
        {
            let marked = record
                .cells()
                .enumerate()
                .filter(|(_, cell)| cell.contains(['.', ',']));
            for (column, cell) in marked {
                let parses = |mark| NumberStyle::Known(mark).parse(cell).is_some();
                match (parses(Decimal::Point), parses(Decimal::Comma)) {
                    (true, false) => points += 1,
                    (false, true) => commas += 1,
                    (true, true) if cell.contains(',') => {
                        doubtful.get_or_insert((record.line, column + 1, cell));
                    }
                    _ => {}
                }
            }
        }
        match doubtful {
            _ if commas > points => Ok(NumberStyle::Known(Decimal::Comma)),
            _ if points > 0 => Ok(NumberStyle::Known(Decimal::Point)),
            None => Ok(NumberStyle::Undecided),
            Some((line, column, cell)) => Err(Error::at_cell(
                file,
                line,
                column,
                format!(
                    "the comma in {} may mark decimals or thousands; pass --decimal comma or \
                     --decimal point",
                    quoted(cell)
                ),
            )),
        }
    }
}
