//! Subtotals that stand above their rows, as in a pivot table.

use super::sums::{Row, Sums};
use super::{candidates::Candidates, layout::Table, marks::Marks, record::Record};
use crate::Result;
use crate::text::NumberStyle;

/// Their lines, in order. The first group must end within the table's head.
pub(super) fn above_their_rows(table: &Table) -> Result<Vec<u64>> {
    if table.keeps_every_row {
        return Ok(Vec::new());
    }
    let styles = Marks::of_head(table, &[]).styles;
    // A grand total may come first.
    for start in 0..table.head.len().min(2) {
        if let Some(columns) = added_columns(&table.head[start..], &styles) {
            let lines = follow(table, start, &styles, &columns)?;
            if lines.len() > 1 {
                return Ok(lines);
            }
        }
    }
    Ok(Vec::new())
}

/// Which columns of the first row add up some of the next rows, if it surely does so.
fn added_columns(records: &[Record], styles: &[NumberStyle]) -> Option<Vec<bool>> {
    let (leader, mut sums) = (
        Row::new(&records[0], styles),
        vec![Sums::default(); styles.len()],
    );
    records[1..].iter().find_map(|record| {
        Row::new(record, styles).add_to(&mut sums);
        let is_total = leader.holds_sums(&sums, false);
        is_total.then(|| leader.agreements(&sums).collect())
    })
}

/// A group ends where its rows reach the sums above them, and the next row leads another.
fn follow(
    table: &Table,
    start: usize,
    styles: &[NumberStyle],
    columns: &[bool],
) -> Result<Vec<u64>> {
    let (mut rows, mut record) = (Candidates::open(table)?, Record::default());
    let (mut lines, mut leader, mut sums) = (Vec::new(), None, Vec::new());
    while rows.advance(table, &mut record).unwrap_or(false) {
        let row = Row::new(&record, styles);
        let Some((line, total)) = &leader else {
            let is_zero =
                |(value, is_added): (&f64, &bool)| !is_added || *value == 0.0 || value.is_nan();
            if record.line >= table.head[start].line && !row.values.iter().zip(columns).all(is_zero)
            {
                (leader, sums) = (
                    Some((record.line, row)),
                    vec![Sums::default(); styles.len()],
                );
            }
            continue;
        };
        row.add_to(&mut sums);
        if total
            .agreements(&sums)
            .zip(columns)
            .all(|(agrees, is_added)| agrees || !is_added)
        {
            lines.push(*line);
            leader = None;
        }
    }
    Ok(lines)
}
