//! Signs that a table and its file of labels are not in step.

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;

use super::{layout::Table, record::Record, rows::Rows};
use crate::Result;
use crate::text::loose_key;
use crate::text::names::{is_key_name, is_row_index};
use crate::wording::quoted;

impl Table {
    /// In a file of labels, the column that names the rows of `data`, and is no label.
    pub(crate) fn key_column(&self, data: Option<&Self>) -> Option<usize> {
        let names = self.names.as_ref().filter(|_| self.count > 1)?;
        (0..self.count).zip(names).position(|(column, name)| {
            let is_shared = data.is_some_and(|data| data.find_name(name).is_some());
            is_row_index(column, Some(name))
                || is_shared && column == 0
                || is_key_name(name) && (is_shared || column == 0)
        })
    }

    /// Refuses labels whose index or identifiers are not those of the data's rows, in their order.
    pub(crate) fn check_order(self: &Arc<Self>, other: &Arc<Self>) -> Result<()> {
        let (own, key) = (self, self.key_column(Some(other)));
        let namesake = key.and_then(|key| other.find_name(own.name(key)?));
        let index = (0..other.count).find(|&it| is_row_index(it, other.name(it)));
        let identifier = (0..other.count).find(|&it| other.name(it).is_some_and(is_key_name));
        let (Some(key), Some(column)) = (key, namesake.or(index).or(identifier)) else {
            return Ok(());
        };
        let (mut labels, mut rows) = (Rows::open(own)?, Rows::open(other)?);
        let (mut label, mut row) = (Record::default(), Record::default());
        let (hasher, mut balance, mut first) = (RandomState::new(), 0_u64, None);
        let (mut count, mut counts_up) = (0, [true; 2]);
        while labels.advance(&mut label)? && rows.advance(&mut row)? {
            let spelled = |record: &Record, column| loose_key(&record.spelled(column));
            let (ours, theirs) = (spelled(&label, key), spelled(&row, column));
            let is_next = |cell: &str| cell.parse().is_ok_and(|it: u64| it.wrapping_sub(count) < 2);
            counts_up = [
                counts_up[0] && is_next(&ours),
                counts_up[1] && is_next(&theirs),
            ];
            count += 1;
            balance = balance.wrapping_add(hasher.hash_one(&ours));
            balance = balance.wrapping_sub(hasher.hash_one(&theirs));
            if ours != theirs && first.is_none() {
                let (file, cell) = (&other.file, quoted(&row.spelled(column)));
                let problem = format!(
                    "stands where {file} has {cell}, and labels are paired with rows by position; \
                     sort both files alike, or remove this column"
                );
                first = Some(own.refuse(&label, key, &problem));
            }
        }
        // Other identifiers altogether are the labels' own, or a new count of the rows.
        let must_agree = balance == 0 || namesake.is_some() && counts_up == [false; 2];
        first.filter(|_| must_agree).map_or(Ok(()), Err)
    }
}
