//! Headers that are numbers: pandas' 0, 1, 2, …, years, wavelengths and the like.

use super::record::Record;
use crate::text::NumberStyle;

const STYLE: NumberStyle = NumberStyle::Undecided;
/// The rows below that a row is compared with.
const COMPARED_ROWS: usize = 20;

fn numbers(row: &Record) -> Vec<f64> {
    row.cells().filter_map(|cell| STYLE.parse(cell)).collect()
}

fn is_ordered(values: &[f64]) -> bool {
    values.is_sorted_by(|a, b| a < b) || values.is_sorted_by(|a, b| a > b)
}

/// Whether a row's numbers are written as 0, 1, 2 and so on.
pub(super) fn counts_columns(row: &Record) -> bool {
    let numerals = row.cells().filter(|cell| STYLE.parse(cell).is_some());
    numerals
        .enumerate()
        .all(|(at, cell)| cell == at.to_string())
}

/// Whether a row's numbers label the columns. `has_names` says that it has words above numbers.
pub(super) fn numbers_are_names(record: &Record, below: &[Record], has_names: bool) -> bool {
    let values = numbers(record);
    if values.len() < 2 || below.is_empty() || !is_ordered(&values) {
        return false;
    }
    let later = || below.iter().take(COMPARED_ROWS).map(numbers);
    if counts_columns(record) {
        let has_fractions = later().flatten().any(|value| value.fract() != 0.0);
        let is_long = values.len() >= 5 && !later().all(|row| is_ordered(&row));
        return has_names || record.cell(0).is_empty() || is_long || has_fractions;
    }
    let is_year = |value: &f64| value.fract() == 0.0 && (1900.0..2100.0).contains(value);
    let are_years = values.iter().all(is_year);
    let has_its_like = later().any(|row| {
        row.len() >= values.len() && is_ordered(&row) && (!are_years || is_year(&row[0]))
    });
    // So many values in order do not come by chance.
    let is_axis = values.len() >= 8 && below.len() >= 5 || are_years && values.len() < record.len();
    let is_patterned = has_names || are_years || values.len() >= 3;
    is_axis && !has_its_like || is_patterned && is_apart(record, below)
}

/// Whether nearly all of a row's numbers lie far outside the range of their columns.
fn is_apart(record: &Record, below: &[Record]) -> bool {
    let is_outside = |(column, cell): (usize, &str)| {
        let value = STYLE.parse(cell)?;
        let others = below.iter().filter_map(|row| STYLE.parse(row.cell(column)));
        let (low, high) = others.fold((f64::MAX, f64::MIN), |(low, high), x| {
            (low.min(x), high.max(x))
        });
        Some(value > high + (high - low) / 2.0 || value < low - (high - low) / 2.0)
    };
    let outside: Vec<bool> = record.cells().enumerate().filter_map(is_outside).collect();
    below.len() >= 10 && outside.iter().filter(|&&outside| outside).count() * 4 >= outside.len() * 3
}
