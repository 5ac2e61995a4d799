//! Delimited text.

mod dialect;
mod split;

use dialect::Dialect;
use split::Splitter;

use crate::table::{Expectation, Record, Records, Table, find_shape};
use crate::text::{Cell, Lines, NumberStyle};
use crate::{Delimiter, Error, Input, ReadOptions, Result};

pub(super) fn table(input: &Input, options: &ReadOptions, expected: &Expectation) -> Result<Table> {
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
    let Dialect {
        delimiter,
        head,
        error,
    } = Dialect::detect(input, &options)?;
    let Some((shape, above)) = find_shape(input.name(), &head, expected)? else {
        return Err(error.unwrap_or_else(|| Error::no_rows(input.name())));
    };
    let description = format!("{delimiter}-separated table, {}", shape.header());
    options.skip_rows = above.map_or(options.skip_rows, |line| line as usize - 1);
    let source = input.clone();
    let open = move || {
        let mut rows = Splitter::new(Lines::open(&source, &options)?, delimiter);
        // A header may run over several lines.
        if above.is_some() {
            rows.read(&mut Record::default())?;
        }
        Ok(rows)
    };
    let mut table = Table::new(input.name(), shape, description, open);
    table.unit = "line";
    Ok(table)
}

/// Whether splitting at spaces would cut up names such as `class 1`.
pub(super) fn has_spaced_words(input: &Input, options: &ReadOptions) -> Result<bool> {
    let found = Dialect::detect(input, options)?;
    let is_word = |cell| NumberStyle::Undecided.classify(cell) == Cell::Text;
    let mut cells = found.head.body().into_iter().flat_map(Record::cells);
    Ok(found.delimiter == Delimiter::Space && cells.any(is_word))
}

/// Whether the lines all look like `2,25`, which two whole numbers do too.
pub(super) fn may_be_one_number_a_line(input: &Input, options: &ReadOptions) -> Result<bool> {
    let Dialect {
        delimiter, head, ..
    } = Dialect::detect(input, options)?;
    Ok(delimiter == Delimiter::Comma && head.records.iter().all(dialect::is_split_number))
}
