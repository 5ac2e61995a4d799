//! Telling titles, the header and the first data row apart.

use std::collections::HashSet;

use super::head::{Expectation, Head};
use super::numeric_header::{counts_columns, numbers_are_names};
use super::{layout::Shape, record::Record};
use crate::text::{Cell, NumberStyle, names::folded};
use crate::wording::{counted, quoted};
use crate::{Error, Result};

const STYLE: NumberStyle = NumberStyle::Undecided;

#[derive(Clone, Copy, PartialEq)]
enum Verdict {
    Data,
    /// Column names, units or a title.
    Words,
    /// Names in a table without a numeric column to compare them with.
    LikelyWords,
    Unclear,
}

struct Judge<'a> {
    file: &'a str,
    head: &'a Head,
    expected: &'a Expectation,
    /// Whether each column of the body holds numbers.
    numeric: Vec<bool>,
    /// The columns of the body without the empty ones at the end.
    filled: usize,
}

/// The columns, and the line of the last record above the data, if any. `None` without data.
pub(crate) fn find_shape(
    file: &str,
    head: &Head,
    expected: &Expectation,
) -> Result<Option<(Shape, Option<u64>)>> {
    if head.records.is_empty() {
        return Ok(None);
    }
    let body = head.body();
    let is_numeric = |column| {
        let vote = |row: &&Record| match STYLE.classify(row.cell(column)) {
            Cell::Number(_) => 1,
            Cell::Text => -1,
            Cell::Missing | Cell::Placeholder => 0,
        };
        body.iter().map(vote).sum::<i32>() > 0
    };
    let judge = Judge {
        file,
        head,
        expected,
        numeric: (0..head.width).map(is_numeric).collect(),
        filled: body.iter().map(|row| row.filled_len()).max().unwrap_or(0),
    };
    let (mut shape, first_row) = judge.top()?;
    let data = &head.records[first_row..];
    let full_rows = data.iter().filter(|row| row.len() == head.width);
    let filled = full_rows.map(Record::filled_len).max();
    shape.count = shape.count.max(filled.unwrap_or(head.width));
    shape.spare = head.width.saturating_sub(shape.count);
    if let Some(names) = &mut shape.names {
        names.resize(shape.count + shape.spare, String::new());
    }
    let above = head.records[..first_row].last().or(head.comment.as_ref());
    Ok(data
        .first()
        .map(|_| (shape, above.map(|record| record.line))))
}

impl Judge<'_> {
    /// The names and notices, and the index of the first data row or else the head's length.
    fn top(&self) -> Result<(Shape, usize)> {
        let records = &self.head.records;
        let (mut header, mut is_guess): (Option<usize>, bool) = (None, false);
        let mut first_row = records.len();
        for (index, record) in records.iter().enumerate() {
            if self.is_title(index) || (header.is_some() && !self.has_full_width(record)) {
                if header.is_some_and(|header| !record.has_hash && self.is_last_word(header, index))
                {
                    first_row = index;
                    break;
                }
                continue;
            }
            let verdict = match (self.expected.header, header) {
                (Some(true), None) => Verdict::Words,
                (Some(_), _) => Verdict::Data,
                (None, None) => self.judge_first(index),
                (None, Some(header)) => self.judge_after(header, index),
            };
            match verdict {
                Verdict::Data => {
                    first_row = index;
                    break;
                }
                Verdict::Unclear => return Err(self.unclear(record)),
                Verdict::Words | Verdict::LikelyWords => {
                    if header.is_none_or(|header| self.outranks(index, header)) {
                        (header, is_guess) = (Some(index), verdict == Verdict::LikelyWords);
                    }
                }
            }
        }
        let mut names = header.map(|header| names_of(&records[header]));
        if header.is_none() && self.expected.header != Some(false) {
            names = self.names_in_comment(first_row);
        }
        let mut notices = Vec::new();
        if let Some(line) = header
            .filter(|_| is_guess)
            .map(|header| records[header].line)
        {
            if self.expected.has_schema {
                let problem = "this may be a header or a row; pass --header or --no-header";
                return Err(Error::at_line(self.file, line, problem));
            }
            notices.push(format!(
                "line {line} is taken as the header; pass --no-header if it is data"
            ));
        }
        if let (Some(names), Some(header)) = (&mut names, header)
            && self.names_rows(header)
        {
            names.insert(0, String::new());
        }
        let skipped =
            (0..first_row).filter(|&index| Some(index) != header && !records[index].has_hash);
        let skipped: Vec<&Record> = skipped.map(|index| &records[index]).collect();
        self.check_skipped(&skipped, names.is_some(), first_row)?;
        if let Some(first) = skipped.first() {
            notices.push(format!(
                "skipped {} of titles or units above the data, from line {}",
                counted(skipped.len(), "line"),
                first.line
            ));
        }
        let shape = names.map(Shape::named).unwrap_or_default();
        Ok((Shape { notices, ..shape }, first_row))
    }

    fn unclear(&self, record: &Record) -> Error {
        let is_word =
            |(cell, numeric): (&str, &bool)| *numeric && STYLE.classify(cell) == Cell::Text;
        let column = record
            .cells()
            .zip(&self.numeric)
            .position(is_word)
            .unwrap_or(0);
        let problem = format!(
            "{} is not a number, but others in its row are, so the row may be a header or data \
             with a typo; pass --header, or correct the cell",
            quoted(record.cell(column))
        );
        Error::at_cell(self.file, record.line, column + 1, problem)
    }

    /// Whether a row that does not fit, below `header`, has no better header after it. It is
    /// then a faulty data row, and is left for the reader to report.
    fn is_last_word(&self, header: usize, index: usize) -> bool {
        let next = (index + 1..self.head.records.len()).find(|&next| !self.is_title(next));
        self.expected.header.is_some()
            || next.is_none_or(|next| self.judge_after(header, next) == Verdict::Data)
    }

    fn has_full_width(&self, record: &Record) -> bool {
        record.len() == self.head.width
            || (record.len() >= self.filled && record.filled_len() <= self.head.width)
    }

    /// Whether a row has another width than the table, or is a few words padded with delimiters.
    fn is_title(&self, index: usize) -> bool {
        let record = &self.head.records[index];
        if !self.has_full_width(record) {
            return !self.names_rows(index);
        }
        let length = record.filled_len();
        (length * 2 <= self.filled
            || (length == 2 && self.filled == 3 && self.has_gap_after(index)))
            && STYLE.classify(record.cell(0)) == Cell::Text
            && (self.numeric[0] || self.heads_words(index))
    }

    /// Whether a blank row or a row of words follows soon, as one does below a title.
    fn heads_words(&self, index: usize) -> bool {
        let below = &self.head.records[index + 1..];
        let is_header = |row: &Record| matches!(self.votes(row), (1.., 0));
        !self.recurs(index) && (self.has_gap_after(index) || below.iter().take(10).any(is_header))
    }

    fn has_gap_after(&self, index: usize) -> bool {
        let rows = self.head.records[index..].windows(2).take(10);
        rows.take_while(|pair| pair[0].filled_len() < self.filled)
            .any(|pair| pair[1].line > pair[0].line + 1)
    }

    /// Whether a row is a header as R writes it, with no cell above the row names.
    fn names_rows(&self, index: usize) -> bool {
        let (record, below) = (&self.head.records[index], &self.head.records[index + 1..]);
        let mut seen = HashSet::new();
        let is_row_name = |row: &'_ Record| !row.cell(0).contains(['.', ',']) || !self.numeric[0];
        record.len() + 1 == self.filled
            && record.len() > 1
            && self.expected.header != Some(false)
            && below
                .first()
                .is_some_and(|next| next.line == record.line + 1 && self.votes(next).0 == 0)
            && record
                .cells()
                .all(|cell| STYLE.classify(cell) == Cell::Text)
            && below
                .iter()
                .all(|row| is_row_name(row) && seen.insert(row.cell(0)))
    }

    /// How many numeric columns have a word, and how many a number, in this row.
    fn votes(&self, record: &Record) -> (usize, usize) {
        let (mut words, mut numbers) = (0, 0);
        for (cell, _) in record
            .cells()
            .zip(&self.numeric)
            .filter(|(_, numeric)| **numeric)
        {
            match STYLE.classify(cell) {
                Cell::Text => words += 1,
                Cell::Number(_) => numbers += 1,
                Cell::Missing | Cell::Placeholder => {}
            }
        }
        (words, numbers)
    }

    fn known_names(&self, record: &Record) -> usize {
        let is_word = |cell: &&str| STYLE.classify(cell) == Cell::Text;
        let words = record.cells().filter(is_word);
        words
            .filter(|cell| self.expected.names.contains(&folded(cell)))
            .count()
    }

    /// Whether a word of the row is also a value of its column.
    fn recurs(&self, index: usize) -> bool {
        let below = &self.head.records[index + 1..];
        self.head.records[index]
            .cells()
            .enumerate()
            .any(|(column, cell)| {
                STYLE.classify(cell) == Cell::Text
                    && (self.expected.categories.contains(cell)
                        || below.iter().any(|row| row.cell(column) == cell))
            })
    }

    fn judge_first(&self, index: usize) -> Verdict {
        let record = &self.head.records[index];
        if self.known_names(record) > 0 || !self.has_full_width(record) {
            return Verdict::Words;
        }
        let has_gaps = || {
            record
                .cells()
                .skip(1)
                .take(self.filled.saturating_sub(1))
                .any(|cell| STYLE.classify(cell) == Cell::Missing)
        };
        match self.votes(record) {
            (0, 0) if self.recurs(index) || has_gaps() => Verdict::Data,
            (0, 0) if self.numeric.contains(&true) && !record.cell(0).is_empty() => Verdict::Data,
            (0, 0) => Verdict::LikelyWords,
            (_, 0) => Verdict::Words,
            _ if self.has_training_names(record) => Verdict::Words,
            (words, _)
                if numbers_are_names(record, &self.head.records[index + 1..], words > 0)
                    && !self.recurs(index) =>
            {
                match words > 0 || record.len() > 2 && counts_columns(record) {
                    true => Verdict::Words,
                    false => Verdict::LikelyWords,
                }
            }
            (0, _) => Verdict::Data,
            (words, numbers) if words > numbers => Verdict::Words,
            _ => Verdict::Unclear,
        }
    }

    /// Judges a row below a row of words: a second header or units only on strong evidence.
    fn judge_after(&self, header: usize, index: usize) -> Verdict {
        let record = &self.head.records[index];
        let is_dash = |cell: &&str| STYLE.classify(cell) == Cell::Placeholder;
        // A name in a column of text makes it a row, whatever it has in place of its numbers.
        let may_be_unit = |(cell, is_numeric): (&str, &bool)| {
            !cell.starts_with(char::is_numeric)
                && (*is_numeric
                    || cell.is_empty()
                    || is_dash(&cell)
                    || cell.starts_with(['(', '[']))
        };
        let is_unit_like = || record.cells().zip(&self.numeric).all(may_be_unit);
        let dashes = record.cells().filter(is_dash).count();
        match self.votes(record) {
            (words @ 1.., 0) if words + dashes >= 2 && is_unit_like() => Verdict::Words,
            (1.., 0) if self.outranks(index, header) => Verdict::Words,
            _ => Verdict::Data,
        }
    }

    /// Whether a later row of words is a better header than an earlier one.
    fn outranks(&self, later: usize, earlier: usize) -> bool {
        let records = &self.head.records;
        let rank = |record: &Record| {
            let distinct: HashSet<&str> = record.cells().filter(|cell| !cell.is_empty()).collect();
            (self.known_names(record), distinct.len())
        };
        let is_set_apart = records[later].line > records[later - 1].line + 1;
        let (later, earlier) = (rank(&records[later]), rank(&records[earlier]));
        later > earlier || (later == earlier && is_set_apart)
    }

    /// Whether a row's numbers are those that labelled the columns of the training file.
    fn has_training_names(&self, record: &Record) -> bool {
        let names: HashSet<String> = record.cells().map(folded).collect();
        names.len() == record.len() && names.len() > 1 && names == self.expected.names
            || names.len() == record.len()
                && names.len() > 2
                && names.is_subset(&self.expected.names)
    }

    /// The names in a comment just above the data, as `numpy.savetxt` writes them.
    fn names_in_comment(&self, first_row: usize) -> Option<Vec<String>> {
        let data = self.head.records.get(first_row)?;
        let comment = self
            .head
            .comment
            .as_ref()
            .filter(|it| it.line + 1 == data.line)?;
        let is_word = |cell| STYLE.classify(cell) == Cell::Text;
        // Any sentence splits at spaces, and may have as many words as there are columns.
        let may_be_prose = self.head.is_spaced || self.filled == 1;
        (comment.len() == self.filled
            && comment.cells().all(is_word)
            && (self.known_names(comment) > 0 || !may_be_prose))
            .then(|| {
                let mut names = names_of(comment);
                names[0] = names[0].trim_start_matches(['#', ' ']).to_owned();
                names
            })
    }

    /// Refuses to skip what looks like a short data row, or like a header of the wrong width.
    fn check_skipped(&self, skipped: &[&Record], has_header: bool, first_row: usize) -> Result<()> {
        let next_line = self.head.records.get(first_row).map(|row| row.line);
        for record in skipped.iter().filter(|record| !self.has_full_width(record)) {
            let numbers = record
                .cells()
                .filter(|cell| STYLE.parse(cell).is_some())
                .count();
            let is_misfit_header = !has_header
                && !self.head.is_spaced
                && record.filled_len() > (self.filled / 2).max(1)
                && next_line == Some(record.line + 1);
            if numbers * 2 > record.filled_len() || is_misfit_header {
                let problem = format!(
                    "this row has {}, but the rows below have {}; correct it, skip it with \
                     --skip-rows {}, or check --delimiter",
                    counted(record.len(), "cell"),
                    self.head.width,
                    record.line
                );
                return Err(Error::at_line(self.file, record.line, problem));
            }
        }
        Ok(())
    }
}

fn names_of(record: &Record) -> Vec<String> {
    record
        .cells()
        .take(record.filled_len())
        .map(str::to_owned)
        .collect()
}
