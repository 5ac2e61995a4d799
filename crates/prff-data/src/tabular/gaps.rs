//! The cells of a training table that give no value.

use std::sync::Arc;

use rayon::prelude::*;

use crate::columns::{Entry, Role};
use crate::table::{Rows, Table, marks::Marks};
use crate::{Result, profile::Profile, schema::Field};

/// From fewer gaps, a model would learn those rows' labels.
const FEWEST_GAPS: u64 = 5;

/// Settles which columns are strict, and which get a feature for their gaps if there are `flags`.
/// The table is read again only for columns whose profile does not tell.
pub(super) fn review(
    table: &Arc<Table>,
    fields: &mut [Field],
    profiles: &[Profile],
    marks: &Marks,
    flags: bool,
) -> Result<()> {
    let mut open = Vec::new();
    for (column, (field, profile)) in fields.iter_mut().zip(profiles).enumerate() {
        let gaps = match &field.role {
            Role::Target { .. } | Role::Ignored => continue,
            Role::Number(it) if it.fills.is_empty() => profile.missing + profile.placeholders,
            // Such as `NA` for Namibia.
            Role::Category(_) | Role::Text(_) => {
                profile.missing - profile.spelled(&field.spellings)
            }
            _ => {
                field.strict = true;
                open.push((column, field, 0));
                continue;
            }
        };
        field.missing_flag = flags && is_telling(gaps, profile);
    }
    if open.is_empty() {
        return Ok(());
    }
    Rows::open(table)?.each(|run| {
        open.par_iter_mut().for_each(|(column, field, gaps)| {
            let mut values = vec![0.0; field.width()];
            for record in run {
                let entry = Entry::new(record, *column, marks.style(*column));
                let is_gap = field.role.encode(entry, &mut values).is_gap();
                *gaps += u64::from(is_gap);
                field.strict &= !(is_gap && entry.has_digit());
            }
        });
    })?;
    for (column, field, gaps) in open {
        field.missing_flag = flags && is_telling(gaps, &profiles[column]);
    }
    Ok(())
}

fn is_telling(gaps: u64, profile: &Profile) -> bool {
    let words = profile.text().map_or(0, |words| words.count);
    let rows = profile.numbers.count + profile.missing + profile.placeholders + words;
    gaps > 0 && gaps >= FEWEST_GAPS.min(rows / 20)
}
