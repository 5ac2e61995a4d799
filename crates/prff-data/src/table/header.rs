//! Telling titles, the header and the first data row apart.

use std::collections::HashSet;

use super::head::{Expectation, Head};
use super::numeric_header::{counts_columns, numbers_are_names};
use super::{layout::Table, record::Record};
use crate::text::{Cell, NumberStyle, names::folded};
use crate::wording::counted;
use crate::{Error, Result};

/// A header follows its titles within this many rows.
const TITLE_ROWS: usize = 10;

fn kind(cell: &str) -> Cell {
    NumberStyle::Undecided.classify(cell)
}

fn is_number(cell: &str) -> bool {
    matches!(kind(cell), Cell::Number(_))
}

fn is_word(cell: &str) -> bool {
    kind(cell) == Cell::Text
}

/// The first rows of a table, by their places in its head.
struct Top<'a> {
    rows: &'a [Record],
    width: usize,
    expected: &'a Expectation,
    /// Whether each column of the body holds numbers.
    numeric: Vec<bool>,
    /// The columns of the body without the empty ones at the end.
    filled: usize,
}

/// Gives a table its columns, and returns the line of the last record above its data, if any.
pub(crate) fn find_header(
    table: &mut Table,
    head: &Head,
    expected: &Expectation,
) -> Result<Option<u64>> {
    let (rows, body) = (&head.records[..], head.body());
    let is_numeric = |column| {
        let count = |is: fn(&str) -> bool| body.iter().filter(|it| is(it.cell(column))).count();
        count(is_number) > count(is_word)
    };
    let top = Top {
        rows,
        width: head.width,
        expected,
        numeric: (0..head.width).map(is_numeric).collect(),
        filled: body.iter().map(|row| row.filled_len()).max().unwrap_or(0),
    };
    let start = (0..rows.len()).find(|&at| !top.is_title(at));
    let start = start.ok_or_else(|| Error::no_rows(&table.file))?;
    let header = match expected.header {
        Some(has_header) => has_header.then_some(start),
        None => top.is_header(start, table)?.then(|| top.best_header(start)),
    };
    let first = header.map_or(start, |at| at + 1 + usize::from(top.has_units(at + 1)));
    let line = (rows.get(first).ok_or_else(|| Error::no_rows(&table.file))?).line;

    // numpy.savetxt writes its header as a comment. Any sentence splits at spaces, though.
    let comment = head.comment.as_ref().filter(|it| {
        it.line + 1 == line
            && it.len() == top.filled
            && it.cells().all(is_word)
            && (top.known_names(it) > 0 || !head.is_spaced && top.filled > 1)
            && expected.header != Some(false)
    });
    let names = header.map(|at| &rows[at]).or(comment);
    let full_rows = rows[first..].iter().filter(|row| row.len() == head.width);
    let filled = full_rows.chain(names).map(Record::filled_len).max();
    table.count = filled.unwrap_or(head.width);
    table.spare = head.width.saturating_sub(table.count);
    table.names = names.map(|row| Vec::from_iter((0..table.width()).map(|at| row.cell(at).into())));
    match (&mut table.names, header) {
        (Some(names), None) => names[0] = names[0].trim_start_matches(['#', ' ']).to_owned(),
        (Some(names), Some(at)) if top.lacks_row_names(at) => names.rotate_right(1),
        _ => {}
    }
    table.description += names.map_or(", no header", |_| ", header");

    let skipped = (0..first).filter(|&at| Some(at) != header && !rows[at].has_hash);
    let skipped = Vec::from_iter(skipped.map(|at| &rows[at]));
    for row in skipped.iter().filter(|row| !top.is_full(row)) {
        let numbers = row.cells().filter(|it| is_number(it));
        let may_be_header = names.is_none() && !head.is_spaced && row.line + 1 == line;
        if 2 * numbers.count() > row.filled_len()
            || may_be_header && row.filled_len() > (top.filled / 2).max(1)
        {
            let (cells, width, line) = (counted(row.len(), "cell"), head.width, row.line);
            let problem = format!(
                "this row has {cells}, but the rows below have {width}; correct it, skip it with \
                 --skip-rows {line}, or check --delimiter"
            );
            return Err(Error::at_line(&table.file, line, problem));
        }
    }
    if let Some(Record { line, .. }) = skipped.first() {
        let lines = counted(skipped.len(), "line");
        (table.notices).push(format!(
            "skipped {lines} of titles or units above the data, from line {line}"
        ));
    }
    let above = rows[..first].last().or(head.comment.as_ref());
    Ok(above.map(|row| row.line))
}

impl Top<'_> {
    fn is_full(&self, row: &Record) -> bool {
        row.len() == self.width || row.len() >= self.filled && row.filled_len() <= self.width
    }

    /// How many numeric columns have a word, and how many a number, in this row.
    fn votes(&self, row: &Record) -> (usize, usize) {
        let cells = || row.cells().zip(&self.numeric).filter(|it| *it.1);
        let numbers = cells().filter(|it| is_number(it.0)).count();
        (cells().filter(|it| is_word(it.0)).count(), numbers)
    }

    fn known_names(&self, row: &Record) -> usize {
        let is_known = |cell: &&str| is_word(cell) && self.expected.names.contains(&folded(cell));
        row.cells().filter(is_known).count()
    }

    fn has_names(&self, row: &Record) -> bool {
        matches!(self.votes(row), (1.., 0)) || self.known_names(row) > 0
    }

    /// Whether a word of the row is also a value of its column.
    fn recurs(&self, at: usize) -> bool {
        let (row, below) = (&self.rows[at], &self.rows[at + 1..]);
        row.cells().enumerate().any(|(column, cell)| {
            let is_below = || below.iter().any(|row| row.cell(column) == cell);
            is_word(cell) && (self.expected.categories.contains(cell) || is_below())
        })
    }

    /// Whether a row has another width than the table, or is a few words padded with delimiters.
    fn is_title(&self, at: usize) -> bool {
        let (row, below) = (&self.rows[at], self.rows[at + 1..].iter().take(TITLE_ROWS));
        if !self.is_full(row) {
            return !self.lacks_row_names(at);
        }
        let is_header = |it: &Record| it.filled_len() > row.filled_len() && self.has_names(it);
        let is_set_apart = (self.rows.get(at + 1)).is_some_and(|it| it.line > row.line + 1);
        let is_few = 2 * row.filled_len() <= self.filled;
        row.filled_len() < self.filled
            && is_word(row.cell(0))
            && !self.recurs(at)
            && (below.clone().any(is_header) || is_few && (self.numeric[0] || is_set_apart))
    }

    /// Whether a row is a header as R writes it, with no cell above the row names.
    fn lacks_row_names(&self, at: usize) -> bool {
        let (row, below, mut seen) = (&self.rows[at], &self.rows[at + 1..], HashSet::new());
        let is_row_name = |it: &Record| !it.cell(0).contains(['.', ',']) || !self.numeric[0];
        row.len() > 1
            && row.len() + 1 == self.filled
            && row.cells().all(is_word)
            && self.expected.header != Some(false)
            && matches!(below, [it, ..] if it.line == row.line + 1 && self.votes(it).0 == 0)
            && (below.iter()).all(|it| is_row_name(it) && seen.insert(it.cell(0)))
    }

    /// Where that is only likely, a fit says so, and a model asks, since it would lose a row.
    fn is_header(&self, at: usize, table: &mut Table) -> Result<bool> {
        let (row, (words, numbers)) = (&self.rows[at], self.votes(&self.rows[at]));
        let names: HashSet<String> = row.cells().map(folded).collect();
        let are_known =
            names.len() == row.len() && names.len() > 1 && names.is_subset(&self.expected.names);
        if are_known || self.known_names(row) > 0 || !self.is_full(row) || words > numbers {
            return Ok(true);
        }
        let is_likely = !self.recurs(at)
            && match numbers {
                0 if self.numeric.contains(&true) && !row.cell(0).is_empty() => false,
                0 => !(1..self.filled).any(|column| kind(row.cell(column)) == Cell::Missing),
                _ => numbers_are_names(row, &self.rows[at + 1..], words > 0),
            };
        let is_typo = |&column: &usize| self.numeric[column] && is_word(row.cell(column));
        match (is_likely, (0..self.width).find(is_typo)) {
            (false, Some(column)) => {
                let problem = "is not a number, but others in its row are, so the row may be a header \
                               or data with a typo; pass --header, or correct the cell";
                return Err(table.refuse(row, column, problem));
            }
            (true, None) if numbers > 2 && counts_columns(row) => {}
            (true, None) if self.expected.has_schema => {
                let problem = "this may be a header or a row; pass --header or --no-header";
                return Err(Error::at_line(&table.file, row.line, problem));
            }
            (true, None) => table.notices.push(format!(
                "line {} is taken as the header; pass --no-header if it is data",
                row.line
            )),
            _ => {}
        }
        Ok(is_likely)
    }

    /// Among the rows of words from `start` on, the one with the most known names, or else the most
    /// distinct ones. A later one wins a tie if a blank line sets it apart.
    fn best_header(&self, start: usize) -> usize {
        let rank = |at: usize| {
            let row = &self.rows[at];
            let distinct: HashSet<&str> = row.cells().filter(|cell| !cell.is_empty()).collect();
            let is_set_apart = at > start && row.line > self.rows[at - 1].line + 1;
            (self.known_names(row), distinct.len(), is_set_apart)
        };
        let is_above_data =
            |&at: &usize| at == start || self.has_names(&self.rows[at]) || self.is_title(at);
        let above = (start..self.rows.len()).take_while(is_above_data);
        let full = above.filter(|&at| at == start || self.is_full(&self.rows[at]));
        full.min_by_key(|&at| std::cmp::Reverse(rank(at)))
            .unwrap_or(start)
    }

    /// A name in a column of text makes it a row, whatever it has in place of its numbers.
    fn has_units(&self, at: usize) -> bool {
        let is_dash = |cell: &str| kind(cell) == Cell::Placeholder;
        let may_be_unit = |(cell, is_numeric): (&str, &bool)| {
            let is_no_name = cell.is_empty() || is_dash(cell) || cell.starts_with(['(', '[']);
            !cell.starts_with(char::is_numeric) && (*is_numeric || is_no_name)
        };
        self.rows.get(at).is_some_and(|row| {
            let (words, numbers) = self.votes(row);
            self.expected.header.is_none()
                && self.is_full(row)
                && numbers == 0
                && words > usize::from(!row.cells().any(is_dash))
                && row.cells().zip(&self.numeric).all(may_be_unit)
        })
    }
}
