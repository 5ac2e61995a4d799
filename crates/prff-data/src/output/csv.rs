//! Rows as delimited text.

use std::fmt::{Display, LowerExp};
use std::io::{self, Write};

use rayon::prelude::*;

use crate::text::parse_plain;

/// The values that one task formats, and the tasks whose text is held at once.
const TASK_VALUES: usize = 1 << 13;
const TASKS: usize = 64;

/// Writes each number in the shortest form that reads back the same.
pub(super) fn write_numbers<T>(
    output: &mut impl Write,
    values: &[T],
    width: usize,
    delimiter: u8,
) -> io::Result<()>
where
    T: Copy + Display + LowerExp + Into<f64> + Sync,
{
    let format = |rows: &[T]| -> io::Result<Vec<u8>> {
        let mut text = Vec::with_capacity(12 * rows.len());
        for row in rows.chunks_exact(width) {
            for &value in row {
                let magnitude = value.into().abs();
                if magnitude == 0.0 || (1e-5..1e16).contains(&magnitude) {
                    write!(text, "{value}")?;
                } else {
                    write!(text, "{value:e}")?;
                }
                text.push(delimiter);
            }
            text.pop();
            text.push(b'\n');
        }
        Ok(text)
    };
    let task_values = TASK_VALUES.next_multiple_of(width);
    for group in values.chunks(TASKS * task_values) {
        for text in group
            .par_chunks(task_values)
            .map(format)
            .collect::<Vec<_>>()
        {
            output.write_all(&text?)?;
        }
    }
    Ok(())
}

pub(super) fn write_text_row(
    output: &mut impl Write,
    cells: &[String],
    delimiter: u8,
) -> io::Result<()> {
    for (index, cell) in cells.iter().enumerate() {
        if index > 0 {
            output.write_all(&[delimiter])?;
        }
        // The apostrophe keeps a spreadsheet from running the cell.
        let guard = if is_formula(cell) { "'" } else { "" };
        if cell.is_empty()
            || cell.starts_with('#')
            || cell.contains([',', ';', '\t', '"', '\n', '\r'])
        {
            write!(output, "\"{guard}{}\"", cell.replace('"', "\"\""))?;
        } else {
            write!(output, "{guard}{cell}")?;
        }
    }
    output.write_all(b"\n")
}

fn is_formula(cell: &str) -> bool {
    let cell = cell.trim_start();
    cell.len() > 1
        && cell.starts_with(['=', '+', '-', '@'])
        && !parse_plain(cell).is_some_and(f64::is_finite)
}
