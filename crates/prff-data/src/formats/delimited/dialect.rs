//! Detecting a table's delimiter from its first rows.

use super::split::Splitter;
use crate::Delimiter::{Comma, Pipe, Semicolon, Space, Tab};
use crate::table::{Head, Record, Records};
use crate::text::{Cell, Lines, NumberStyle, parse_plain};
use crate::{Decimal, Delimiter, Error, Input, ReadOptions, Result};

/// The first rows of a file, split with one delimiter.
pub(super) struct Dialect {
    pub(super) delimiter: Delimiter,
    pub(super) head: Head,
    /// What stopped the reading early.
    pub(super) error: Option<Error>,
}

impl Dialect {
    /// Reads the head with the delimiter that suits it best.
    pub(super) fn detect(input: &Input, options: &ReadOptions) -> Result<Self> {
        let read = |delimiter| Self::read(input, options, delimiter);
        if let Some(delimiter) = options.delimiter {
            return read(delimiter);
        }
        let mut best: Option<(Self, f64)> = None;
        for delimiter in [Tab, Semicolon, Comma, Pipe] {
            let dialect = read(delimiter)?;
            if dialect.is_one_column_of_decimal_commas() && options.decimal != Some(Decimal::Point)
            {
                return read(Semicolon);
            }
            if dialect.head.width > 1 {
                let score = dialect.head.agreement + dialect.numeric_share();
                if best.as_ref().is_none_or(|(_, best)| score > *best) {
                    best = Some((dialect, score));
                }
            }
        }
        // Spaces are common inside cells, so they separate only if nothing else does as well.
        let spaced = read(Space)?;
        let share = f64::from(spaced.head.width > 1) * spaced.numeric_share();
        match best {
            Some((_, score)) if share == 1.0 && spaced.head.agreement + share > score => Ok(spaced),
            Some((tabbed, _)) if share > 0.0 && tabbed.is_cut_short_of(&spaced) => Ok(spaced),
            Some((dialect, _)) => Ok(dialect),
            None if share > 0.0 => Ok(spaced),
            None => read(Comma),
        }
    }

    fn read(input: &Input, options: &ReadOptions, delimiter: Delimiter) -> Result<Self> {
        let mut source = Splitter::new(Lines::open(input, options)?, delimiter);
        let (mut records, mut comment, mut bytes) = (Vec::new(), None, 0);
        let (mut record, mut error) = (Record::default(), None);
        while Head::wants_more(records.len(), bytes) {
            match source.read(&mut record) {
                Ok(true) if is_comment(&record) && records.is_empty() => {
                    comment = Some(record.clone())
                }
                Ok(true) if record.is_comment || record.filled_len() == 0 => {}
                Ok(true) => {
                    bytes += record.bytes();
                    records.push(record.clone());
                }
                ended => {
                    error = ended.err();
                    break;
                }
            }
        }
        let head = Head::new(records, comment, delimiter == Space);
        Ok(Self {
            delimiter,
            head,
            error,
        })
    }

    /// Whether tabs are only some of the white space between the cells, as in `18.0   8\t"ford"`.
    fn is_cut_short_of(&self, spaced: &Self) -> bool {
        let holds_cells = |cell: &str| {
            let numbers = cell.split_ascii_whitespace().filter_map(parse_plain);
            numbers.count() > usize::from(!cell.contains("  "))
                && NumberStyle::Undecided.parse(cell).is_none()
        };
        let (head, body) = (&self.head, self.head.body());
        let has_own_header =
            |first: &Record| first.len() == head.width && !first.cells().any(holds_cells);
        let joined = body.iter().filter(|row| row.cells().any(holds_cells));
        let is_joined = 2 * joined.count() > body.len();
        let fits_header = spaced.head.records.first().map(Record::len) == Some(spaced.head.width);
        self.delimiter == Tab
            && spaced.head.width > head.width
            && (fits_header || !head.records.first().is_some_and(has_own_header))
            && spaced.head.agreement >= head.agreement.min(0.95)
            && (is_joined || head.agreement < 0.9)
    }

    /// Whether one name stands right above rows that all look like `2,25`.
    fn is_one_column_of_decimal_commas(&self) -> bool {
        let [name, rows @ ..] = &self.head.records[..] else {
            return false;
        };
        self.delimiter == Comma
            && self.head.width == 2
            && name.len() == 1
            && !is_split_number(name)
            && rows.first().is_some_and(|row| row.line == name.line + 1)
            && rows.iter().all(is_split_number)
    }

    /// By length, so that a cut through `Ulm;red;1,5` wins nothing by the `5`.
    fn numeric_share(&self) -> f64 {
        let is_number = |cell: &&str| NumberStyle::Undecided.classify(cell) != Cell::Text;
        let cells = self.head.body().into_iter().flat_map(Record::cells);
        let numbers: usize = cells.clone().filter(is_number).map(str::len).sum();
        numbers as f64 / cells.map(str::len).sum::<usize>().max(1) as f64
    }
}

/// Whether a line above a table is a comment, and no first row such as `# 1 Motors,300`.
fn is_comment(record: &Record) -> bool {
    let is_number = |cell| NumberStyle::Undecided.parse(cell).is_some();
    let stands_alone = record.cell(0).starts_with("# ")
        || record.cell(0).starts_with("##")
        || record.cell(0) == "#" && record.len() == 1;
    record.is_comment || record.has_hash && stands_alone && !record.cells().skip(1).any(is_number)
}

/// Whether a row that was split at commas is one number with a decimal comma.
pub(super) fn is_split_number(row: &Record) -> bool {
    let text = row.cells().collect::<Vec<_>>().join(",");
    row.len() <= 2 && NumberStyle::Known(Decimal::Comma).classify(&text) != Cell::Text
}
