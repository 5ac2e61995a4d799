//! Where a table's data is and how it is spelled, and the rows that follow from that.

use super::dialect::Head;
use super::header::{Expectation, find_top};
use super::records::{Record, Records};
use crate::matching::{FileColumns, folded};
use crate::schema::Role;
use crate::text::{Lines, NumberStyle};
use crate::wording::counted;
use crate::{Column, Decimal, Delimiter, Error, Input, ReadOptions, Result, Schema};

#[derive(Clone)]
pub(super) struct Layout {
    input: Input,
    /// The caller's options, skipping every line above the data.
    options: ReadOptions,
    pub(super) delimiter: Delimiter,
    pub(super) style: NumberStyle,
    names: Option<Vec<String>>,
    /// The cells that every row must have.
    count: usize,
    /// The cells after those that a trailing delimiter makes.
    spare: usize,
    encoding_name: &'static str,
    pub(super) notices: Vec<String>,
}

impl Layout {
    pub(super) fn detect(
        input: &Input,
        options: &ReadOptions,
        schema: Option<&Schema>,
    ) -> Result<Self> {
        let file = input.name();
        let mut head = Head::detect(input, options)?;
        let error = head.error.take();
        if head.records.is_empty() {
            return Err(error.unwrap_or_else(|| Error::no_rows(file)));
        }
        let style = head.number_style(file, options.decimal)?;
        let mut top = find_top(file, &head, style, &expectation(options, schema))?;
        let data = &head.records[top.first_row..];
        let Some(first) = data.first() else {
            return Err(error.unwrap_or_else(|| Error::no_rows(file)));
        };
        let full_rows = data.iter().filter(|row| row.len() == head.width);
        let filled = full_rows
            .map(Record::filled_len)
            .max()
            .unwrap_or(head.width);
        let count = filled.max(top.names.as_ref().map_or(0, Vec::len));
        let spare = head.width.saturating_sub(count);
        if let Some(names) = &mut top.names {
            names.resize(count + spare, String::new());
        }
        let mut lines = Lines::open(input, options)?;
        let last_line = data.last().map_or(0, |row| row.line);
        while lines.number() < last_line && lines.read(&mut String::new())? {}
        Ok(Self {
            input: input.clone(),
            options: options.clone().with_skip_rows(first.line as usize - 1),
            delimiter: head.delimiter,
            style,
            names: top.names,
            count,
            spare,
            encoding_name: lines.encoding_name(),
            notices: top.notices,
        })
    }

    pub(super) fn columns(&self) -> FileColumns<'_> {
        FileColumns {
            file: self.input.name(),
            names: self.names.as_deref(),
            count: self.count,
            spare: self.spare,
        }
    }

    pub(super) fn description(&self) -> String {
        format!(
            "{}-separated table, {}, {}{}",
            self.delimiter,
            if self.names.is_some() {
                "header"
            } else {
                "no header"
            },
            if self.style == NumberStyle::Known(Decimal::Comma) {
                "decimal comma, "
            } else {
                ""
            },
            self.encoding_name
        )
    }

    pub(super) fn cell_error(&self, line: u64, column: usize, problem: impl Into<String>) -> Error {
        Error::at_cell(
            self.input.name(),
            line,
            self.columns().title(column),
            problem,
        )
    }

    pub(super) fn rows(&self) -> Result<DataRows> {
        Ok(DataRows {
            records: Records::new(Lines::open(&self.input, &self.options)?, self.delimiter),
            record: Record::default(),
            count: self.count,
            spare: self.spare,
            has_header: self.names.is_some(),
            blank_lines: 0,
            full_comments: 0,
        })
    }
}

fn expectation(options: &ReadOptions, schema: Option<&Schema>) -> Expectation {
    let mut expected = Expectation {
        header: options.header,
        ..Expectation::default()
    };
    let given = [
        &options.targets,
        &options.ignored,
        &options.categorical,
        &options.kept,
    ];
    for column in given.into_iter().flatten().chain(&options.weights) {
        if let Column::Name(name) = column {
            expected.names.insert(folded(name));
        }
    }
    for field in schema.iter().flat_map(|schema| &schema.columns) {
        expected.names.extend(field.name.as_deref().map(folded));
        if let Role::Category { categories, .. } = &field.role {
            expected.categories.extend(categories.iter().cloned());
        }
    }
    // A word that is both a name and a value proves nothing.
    for category in &expected.categories {
        expected.names.remove(&folded(category));
    }
    expected
}

/// The data rows of a table, each checked for its width.
pub(super) struct DataRows {
    records: Records,
    pub(super) record: Record,
    count: usize,
    spare: usize,
    has_header: bool,
    /// Blank rows that may have been meant as rows of missing cells.
    blank_lines: u64,
    /// Comments with as many cells as a row.
    full_comments: u64,
}

impl DataRows {
    /// Moves to the next row. False at the end of the file.
    pub(super) fn advance(&mut self) -> Result<bool> {
        let mut blank_lines = 0;
        while self.records.read(&mut self.record)? {
            let (length, filled) = (self.record.len(), self.record.filled_len());
            let fits = length >= self.count && filled <= self.count + self.spare;
            if self.record.is_comment || (self.record.has_hash && !fits) {
                self.full_comments += u64::from(fits && length > 1);
            } else if filled == 0 {
                blank_lines += u64::from(length >= self.count);
            } else if fits {
                self.blank_lines += blank_lines;
                return Ok(true);
            } else {
                let problem = format!(
                    "this row has {}, but {} {}; correct or remove it, quote cells that hold the \
                     delimiter, or check --delimiter",
                    counted(length, "cell"),
                    if self.has_header {
                        "the header has"
                    } else {
                        "the other rows have"
                    },
                    self.count
                );
                return Err(Error::at_line(
                    self.records.lines.file(),
                    self.record.line,
                    problem,
                ));
            }
        }
        Ok(false)
    }

    /// Replaces `run` with up to `most` rows. After an error it holds the rows before it.
    pub(super) fn read_run(&mut self, most: usize, run: &mut Vec<Record>) -> Result<()> {
        const MOST_ROWS: usize = 1024;
        const MOST_BYTES: usize = 1 << 18;
        let (mut count, mut bytes, mut outcome) = (0, 0, Ok(true));
        while count < most.min(MOST_ROWS) && bytes < MOST_BYTES {
            outcome = self.advance();
            if !matches!(outcome, Ok(true)) {
                break;
            }
            if count == run.len() {
                run.push(Record::default());
            }
            bytes += self.record.bytes();
            std::mem::swap(&mut run[count], &mut self.record);
            count += 1;
        }
        run.truncate(count);
        outcome.map(drop)
    }

    pub(super) fn notices(&self) -> Vec<String> {
        let mut notices = Vec::from_iter(self.records.lines.encoding_notice());
        if self.blank_lines > 0 {
            let rows = counted(self.blank_lines, "empty row");
            notices.push(format!(
                "skipped {rows} between the data rows; write NA in a cell to keep such a row"
            ));
        }
        if self.full_comments > 0 {
            let rows = counted(self.full_comments, "row");
            notices.push(format!("skipped {rows} starting with # as comments"));
        }
        notices
    }
}
