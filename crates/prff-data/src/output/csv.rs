//! Rows as delimited text.

use std::fmt::{Display, LowerExp};
use std::io::{self, Write};

use rayon::prelude::*;

use super::block::{Block, Numbers};
use crate::text::parse_plain;

/// The cells that one task formats, and the tasks whose text is held at once.
const TASK_CELLS: usize = 1 << 13;
const TASKS: usize = 64;

pub(super) fn write(output: &mut impl Write, block: &Block<'_>, delimiter: u8) -> io::Result<()> {
    let task_rows = TASK_CELLS.div_ceil(block.widths.iter().sum());
    let format = |start: usize| -> io::Result<Vec<u8>> {
        let mut text = Vec::with_capacity(12 * TASK_CELLS);
        for row in start..block.rows.min(start + task_rows) {
            let [before, own, after] = block.widths.map(|width| row * width..(row + 1) * width);
            write_texts(&mut text, &block.before[before], delimiter);
            match block.numbers {
                Numbers::Narrow(values) => write_numbers(&mut text, &values[own], delimiter)?,
                Numbers::Wide(values) => write_numbers(&mut text, &values[own], delimiter)?,
            }
            write_texts(&mut text, &block.after[after], delimiter);
            text.pop();
            text.push(b'\n');
        }
        Ok(text)
    };
    for starts in Vec::from_iter((0..block.rows).step_by(task_rows)).chunks(TASKS) {
        let texts = Vec::from_par_iter(starts.par_iter().copied().map(format));
        texts
            .into_iter()
            .try_for_each(|text| output.write_all(&text?))?;
    }
    Ok(())
}

/// Each in the shortest form that reads back the same.
fn write_numbers<T>(text: &mut Vec<u8>, values: &[T], delimiter: u8) -> io::Result<()>
where
    T: Copy + Display + LowerExp + Into<f64>,
{
    for &value in values {
        let magnitude = value.into().abs();
        match magnitude == 0.0 || (1e-5..1e16).contains(&magnitude) {
            true => write!(text, "{value}")?,
            false => write!(text, "{value:e}")?,
        }
        text.push(delimiter);
    }
    Ok(())
}

/// `csv` quotes only for its own delimiter, and a reader that detects it needs quotes for any.
fn write_texts(text: &mut Vec<u8>, cells: &[&str], delimiter: u8) {
    for cell in cells {
        // The apostrophe keeps a spreadsheet from running the cell.
        let guard = if is_formula(cell) { "'" } else { "" };
        let is_quoted = cell.is_empty()
            || cell.starts_with('#')
            || cell.contains([',', ';', '\t', '"', '\n', '\r']);
        let quote = if is_quoted { "\"" } else { "" };
        text.extend(
            [quote, guard, &cell.replace('"', "\"\""), quote]
                .concat()
                .bytes(),
        );
        text.push(delimiter);
    }
}

fn is_formula(cell: &str) -> bool {
    let cell = cell.trim_start();
    cell.len() > 1
        && cell.starts_with(['=', '+', '-', '@'])
        && !parse_plain(cell).is_some_and(f64::is_finite)
}
