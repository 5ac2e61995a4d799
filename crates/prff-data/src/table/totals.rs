//! The totals that a fit leaves out: rows that are named as one, and a last row that sums the
//! others. Adding up a table takes a pass, which is made only once a row gives a reason.

use super::{all_rows::AllRows, layout::Table, marks::Marks, record::Record};
use crate::text::{Cell, NumberStyle, is_any};
use crate::{Result, wording::quoted};

/// The name of a total is looked for in this many columns.
const NAMED_COLUMNS: usize = 3;
#[rustfmt::skip]
const TOTALS: &[&str] = &[
    "total", "totals", "subtotal", "totale", "totaal", "summe", "gesamt", "合计", "合計",
];
/// These name data just as often, as the grade `Average` does.
#[rustfmt::skip]
const SUMMARIES: &[&str] = &["sum", "suma", "mean", "average", "avg", "mittelwert", "moyenne"];

fn words(cell: &str) -> impl Iterator<Item = &str> {
    let words = cell.split(|c: char| !c.is_alphabetic());
    words.filter(|word| !word.is_empty())
}

/// The column in which a row has a word for a total or a mean.
pub(super) fn named_column(table: &Table, record: &Record) -> Option<usize> {
    (0..NAMED_COLUMNS).find(|column| {
        let cell = record.cell(*column);
        let is_numeral = matches!(cell.as_bytes(), [b'-'..=b'9', .., b'0'..=b'9']);
        !is_numeral
            && (3..=40).contains(&cell.len())
            && words(cell).any(|word| is_any(word, TOTALS) || is_any(word, SUMMARIES))
            && !table.kept.contains(column)
            && !table.targets.contains(column)
    })
}

/// NaN where a cell is no number.
fn numbers(record: &Record, styles: &[NumberStyle]) -> Vec<f64> {
    let value = |(column, &style)| match record.read(column, style).0 {
        Cell::Number(value) if value.is_finite() => value,
        _ => f64::NAN,
    };
    styles.iter().enumerate().map(value).collect()
}

/// Whether a row is far larger than the first ones, as their total would be.
pub(super) fn stands_out(table: &Table, record: &Record) -> bool {
    let styles = Marks::of_head(table, &[]).styles;
    let head = Vec::from_iter(table.head.iter().map(|row| numbers(row, &styles)));
    let (mut compared, mut larger) = (0, 0);
    for (column, value) in numbers(record, &styles).into_iter().enumerate() {
        let sizes = || head.iter().map(|row| row[column].abs());
        // A column that rises all the way ends far from its start.
        if !value.is_nan() && !sizes().is_sorted() {
            compared += 1;
            larger += usize::from(value.abs() > 3.0 * sizes().fold(0.0, f64::max));
        }
    }
    8 * larger >= compared
}

#[derive(Clone, Default)]
struct Sums {
    count: f64,
    sum: f64,
    /// The sum of the magnitudes, and the largest of them.
    size: f64,
    largest: f64,
}

fn add(values: &[f64], columns: &mut [Sums]) {
    for (sums, value) in columns.iter_mut().zip(values).filter(|it| !it.1.is_nan()) {
        (sums.count, sums.sum) = (sums.count + 1.0, sums.sum + value);
        (sums.size, sums.largest) = (sums.size + value.abs(), sums.largest.max(value.abs()));
    }
}

/// The digits in which a written value agrees with a sum of so many `terms`, if it is that sum
/// but for the rounding of them all.
fn agreeing_digits(value: f64, sum: f64, terms: f64) -> Option<f64> {
    let miss = (value - sum).abs();
    let is_whole = |scaled: f64| (scaled - scaled.round()).abs() <= 1e-12 * scaled.abs();
    let decimals = (0..9).find(|&decimals| is_whole(value * 10_f64.powi(decimals)));
    let unit = 10_f64.powi(-decimals.unwrap_or(9));
    // A file of f32 values has summed them less exactly.
    let tolerance = unit * (0.5 + 0.5 * terms.sqrt()) + 1e-6 * sum.abs();
    (value != 0.0 && miss <= tolerance.min(0.005 * sum.abs()))
        .then(|| (value.abs() / unit.max(4.0 * miss)).log10())
}

/// Chance is ruled out by the digits that agree, of which a row with a name needs fewer.
fn holds_sums(values: &[f64], columns: &[Sums], is_named: bool) -> bool {
    let (mut balance, mut digits, mut is_large) = (0, 0.0, false);
    for (&value, sums) in values.iter().zip(columns) {
        // In a series that doubles, each value is the sum of those before it.
        if value.is_nan() || sums.size <= if is_named { 1.0 } else { 2.5 } * sums.largest {
            continue;
        }
        let agreeing = agreeing_digits(value, sums.sum, sums.count);
        // Identifiers and ratios do not add up.
        balance += if agreeing.is_some() { 1 } else { -1 };
        digits += agreeing.unwrap_or(0.0);
        is_large |= agreeing.is_some() && value.abs() > 1.5 * sums.largest;
    }
    let needed = if is_named { 1.0 } else { 3.0 } + f64::from(balance < 0);
    is_large && digits >= needed || balance > 0 && digits >= needed + 2.0
}

/// Any row is near the means, so each column must agree, and to more than a whole number.
fn holds_means(values: &[f64], columns: &[Sums]) -> bool {
    let mut pairs = values.iter().zip(columns).filter(|it| !it.0.is_nan());
    let digits = |(&value, sums): (&f64, &Sums)| agreeing_digits(value, sums.sum / sums.count, 0.0);
    pairs.clone().map(digits).sum::<Option<f64>>() >= Some(3.0)
        && pairs.any(|(value, sums)| value.fract() != 0.0 && value.abs() < sums.largest)
}

/// The lines of a table's totals, in order. A fault in a row is left for the reading that follows.
/// A training file is refused if a row has the name of a total, and other numbers.
pub(super) fn find(table: &Table) -> Result<Vec<u64>> {
    let styles = Marks::of_head(table, &[]).styles;
    let mut all = vec![Sums::default(); styles.len()];
    let (mut group, mut lines, mut unproved) = (all.clone(), Vec::new(), Vec::new());
    let (mut rows, mut record) = (AllRows::open(table)?, Record::default());
    let (mut last, mut summaries) = (None::<(u64, Vec<f64>)>, Vec::new());
    while rows.advance(table, &mut record).unwrap_or(false) {
        if let Some((_, values)) = last.take() {
            add(&values, &mut all);
            add(&values, &mut group);
        }
        let (values, column) = (numbers(&record, &styles), named_column(table, &record));
        let name = column.map_or("", |column| record.cell(column));
        let is_total = words(name).last().is_some_and(|it| is_any(it, TOTALS));
        // A workbook's formulas may have no saved results.
        let is_blank = || values.iter().all(|it| it.is_nan()) && all.iter().any(|it| it.size > 0.0);
        let is_summary = is_any(name, SUMMARIES);
        let may_be_mean = is_summary && summaries.is_empty();
        let adds_up = |sums: &[Sums]| {
            holds_sums(&values, sums, true) || may_be_mean && holds_means(&values, sums)
        };
        match column {
            Some(_) if adds_up(&all) || adds_up(&group) || is_total && is_blank() => {
                lines.push(record.line);
                group.fill(Sums::default());
            }
            // The first may stand above its rows, so only a second one ends the search.
            Some(column) if is_total && unproved.len() < 2 => {
                unproved.push((record.line, column, quoted(name), values));
            }
            _ => {
                if let Some(column) = column.filter(|_| is_summary && summaries.len() < 2) {
                    summaries.push((record.line, column, quoted(name), values.clone()));
                }
                last = Some((record.line, values));
            }
        }
    }
    match last {
        Some((line, values)) if holds_sums(&values, &all, false) => lines.push(line),
        Some((_, values)) => add(&values, &mut all),
        None => {}
    }
    // A name that several rows have is a category.
    unproved.extend(summaries.pop().filter(|_| summaries.is_empty()));
    for (line, column, name, values) in unproved {
        if holds_sums(&values, &all, true) {
            lines.push(line);
        } else if table.is_training {
            let problem = format!(
                "{name} names a total or a mean, but the row does not add up the others; \
                 remove it, or pass --keep {} if it is data",
                table.argument(column)
            );
            return Err(table.cell_error(line, column, problem));
        }
    }
    lines.sort_unstable();
    Ok(lines)
}
