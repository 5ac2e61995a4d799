//! Signs that a table and its file of labels are not in step.

use std::hash::{BuildHasher, RandomState};

use super::{record::Record, rows::Rows};
use crate::text::names::{folded, is_key_name};
use crate::wording::quoted;
use crate::{Error, Result};

impl Rows {
    /// Refuses labels that have the data's identifiers in another order.
    pub(crate) fn check_order(&self, data: &Self) -> Result<()> {
        let (own, other) = (&self.table, &data.table);
        let columns = own.columns();
        let key = columns.name(0).filter(|name| is_key_name(name)).map(folded);
        let is_key = |&column: &usize| other.columns().name(column).map(folded) == key;
        let (true, Some(column)) = (
            key.is_some() && columns.count > 1,
            (0..other.shape.count).find(is_key),
        ) else {
            return Ok(());
        };
        let (mut labels, mut rows) = (Rows::open(own)?, Rows::open(other)?);
        let (mut label, mut row) = (Record::default(), Record::default());
        let (hasher, mut balance, mut first) = (RandomState::new(), 0_u64, None);
        while labels.advance(&mut label)? && rows.advance(&mut row)? {
            let (ours, theirs) = (label.spelled(0), row.spelled(column));
            if ours != theirs {
                let difference = hasher
                    .hash_one(&ours)
                    .wrapping_sub(hasher.hash_one(&theirs));
                balance = balance.wrapping_add(difference);
                first.get_or_insert_with(|| {
                    let problem = format!(
                        "{} stands where {} has {}, and labels are paired with rows by position; sort both files alike",
                        quoted(&ours), other.file, quoted(&theirs)
                    );
                    own.cell_error(label.line, 0, problem)
                });
            }
        }
        // Other identifiers altogether may be the labels' own.
        first.filter(|_| balance == 0).map_or(Ok(()), Err)
    }

    /// Refuses files that have both lost empty rows, in different places. Their counts may still
    /// agree.
    pub(crate) fn check_gaps(&self, data: &Self) -> Result<()> {
        let mut pairs = self.gaps().iter().zip(data.gaps());
        let Some(((_, line), (_, other_line))) = pairs.find(|(own, other)| own.0 != other.0) else {
            return Ok(());
        };
        let (own, other) = (&self.table, &data.table);
        let problem = format!(
            "an empty row stands before {} {line} here, and before {} {other_line} of {}, so the labels between would shift; write NA in such rows, or remove them",
            own.unit, other.unit, other.file
        );
        Err(Error::content(&own.file, problem))
    }
}
