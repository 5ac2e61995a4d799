//! Rows as delimited text.

use std::fmt::{Display, LowerExp};
use std::io::{self, Write};

use rayon::prelude::*;

use crate::text::parse_plain;

/// The values that one task formats, and the tasks whose text is held at once.
const TASK_VALUES: usize = 1 << 13;
const TASKS: usize = 64;

pub(super) trait Number: Copy + Display + LowerExp + Into<f64> + Sync {}
impl Number for f32 {}
impl Number for f64 {}

/// In the shortest form that reads back the same.
fn write_number(text: &mut Vec<u8>, value: impl Number) -> io::Result<()> {
    let magnitude = value.into().abs();
    match magnitude == 0.0 || (1e-5..1e16).contains(&magnitude) {
        true => write!(text, "{value}"),
        false => write!(text, "{value:e}"),
    }
}

pub(super) fn write_numbers<T: Number>(
    output: &mut impl Write,
    values: &[T],
    width: usize,
    delimiter: u8,
) -> io::Result<()> {
    let format = |rows: &[T]| -> io::Result<Vec<u8>> {
        let mut text = Vec::with_capacity(12 * rows.len());
        for row in rows.chunks_exact(width) {
            for &value in row {
                write_number(&mut text, value)?;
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

/// Appends a row of texts, numbers and more texts.
pub(super) fn write_row<'a>(
    text: &mut Vec<u8>,
    (before, numbers, after): (&[String], &[impl Number], impl Iterator<Item = &'a str>),
    delimiter: u8,
) -> io::Result<()> {
    for cell in before {
        write_text(text, cell, delimiter)?;
    }
    for &number in numbers {
        write_number(text, number)?;
        text.push(delimiter);
    }
    for cell in after {
        write_text(text, cell, delimiter)?;
    }
    text.pop();
    text.write_all(b"\n")
}

fn write_text(text: &mut Vec<u8>, cell: &str, delimiter: u8) -> io::Result<()> {
    // The apostrophe keeps a spreadsheet from running the cell.
    let guard = if is_formula(cell) { "'" } else { "" };
    if cell.is_empty() || cell.starts_with('#') || cell.contains([',', ';', '\t', '"', '\n', '\r'])
    {
        write!(text, "\"{guard}{}\"", cell.replace('"', "\"\""))?;
    } else {
        write!(text, "{guard}{cell}")?;
    }
    text.write_all(&[delimiter])
}

fn is_formula(cell: &str) -> bool {
    let cell = cell.trim_start();
    cell.len() > 1
        && cell.starts_with(['=', '+', '-', '@'])
        && !parse_plain(cell).is_some_and(f64::is_finite)
}
