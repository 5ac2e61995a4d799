//! Delimited text as a table.

use super::dialect::{Dialect, is_split_number};
use super::split::Splitter;
use crate::table::{Expectation, Record, Records, Table, find_header};
use crate::text::{Cell, Lines, NumberStyle};
use crate::{Delimiter, Input, ReadOptions, Result};

pub(crate) fn table(input: &Input, options: &ReadOptions, expected: &Expectation) -> Result<Table> {
    let (mut options, mut first_line) = (options.clone(), String::new());
    Lines::open(input, &options)?.read(&mut first_line)?;
    // Excel takes a first line `sep=;` as the delimiter.
    if let Some(Ok(declared)) = first_line
        .trim_matches('"')
        .strip_prefix("sep=")
        .map(str::parse)
    {
        options.delimiter.get_or_insert(declared);
        options.skip_rows += 1;
    }
    let found = Dialect::detect(input, &options)?;
    let (delimiter, source) = (found.delimiter, input.clone());
    let mut table = Table::new(input.name(), None, &format!("{delimiter}-separated table"));
    table.unit = "line";
    let above = find_header(&mut table, &found.head, expected)
        .map_err(|error| found.error.unwrap_or(error))?;
    options.skip_rows = above.map_or(options.skip_rows, |line| line as usize - 1);
    Ok(table.with_rows(move || {
        let mut rows = Splitter::new(Lines::open(&source, &options)?, delimiter);
        // A header may run over several lines.
        if above.is_some() {
            rows.read(&mut Record::default())?;
        }
        Ok(rows)
    }))
}

/// A delimiter that leaves the lines of a file of labels whole, where the detected one would cut up
/// names such as `class 1`, or numbers such as `2,25` beside data that `has_commas`.
pub(crate) fn of_labels(
    input: &Input,
    options: &ReadOptions,
    has_commas: bool,
) -> Result<Option<Delimiter>> {
    let Dialect {
        delimiter, head, ..
    } = Dialect::detect(input, options)?;
    let is_word = |cell| NumberStyle::Undecided.classify(cell) == Cell::Text;
    let has_words = head.body().into_iter().flat_map(Record::cells).any(is_word);
    let are_numbers = has_commas && head.records.iter().all(is_split_number);
    Ok(match delimiter {
        Delimiter::Comma if are_numbers => Some(Delimiter::Semicolon),
        Delimiter::Space if has_words => Some(Delimiter::Comma),
        _ => None,
    })
}
