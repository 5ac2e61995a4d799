//! Signs that a table and its file of labels are not in step.

use std::hash::{DefaultHasher, Hash, Hasher};

use super::rows::Rows;
use super::suspects::is_key_name;
use super::{Record, TableSource};
use crate::matching::folded;
use crate::wording::quoted;
use crate::{Error, Result};

impl TableSource {
    /// Refuses labels that have the data's identifiers in another order.
    pub(crate) fn check_order(&self, data: &Self) -> Result<()> {
        let (own, other) = (&self.rows.table, &data.rows.table);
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
        let (mut balance, mut first) = (0_u64, None);
        while labels.advance(&mut label)? && rows.advance(&mut row)? {
            let (ours, theirs) = (label.spelled(0), row.spelled(column));
            if ours != theirs {
                balance = balance
                    .wrapping_add(hash(&ours))
                    .wrapping_sub(hash(&theirs));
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
        let mut pairs = self.rows.gaps().iter().zip(data.rows.gaps());
        let Some(((_, line), (_, other_line))) = pairs.find(|(own, other)| own.0 != other.0) else {
            return Ok(());
        };
        let (own, other) = (&self.rows.table, &data.rows.table);
        let problem = format!(
            "an empty row stands before {} {line} here, and before {} {other_line} of {}, so the labels between would shift; write NA in such rows, or remove them",
            own.unit, other.unit, other.file
        );
        Err(Error::content(&own.file, problem))
    }
}

fn hash(text: &str) -> u64 {
    let mut hasher = DefaultHasher::new();
    text.hash(&mut hasher);
    hasher.finish()
}
