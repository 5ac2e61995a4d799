//! Signs that a table and its file of labels are not in step.

use std::hash::{BuildHasher, RandomState};

use super::{layout::Table, record::Record, rows::Rows};
use crate::text::loose_key;
use crate::text::names::{is_key_name, is_row_index};
use crate::wording::quoted;
use crate::{Error, Result};

impl Table {
    /// In a file of labels, the column that names the rows of `data`, and is no label.
    pub(crate) fn key_column(&self, data: Option<&Self>) -> Option<usize> {
        let is_key = |&column: &usize| {
            let name = self.columns().name(column).unwrap_or("label");
            let is_shared = data.is_some_and(|data| data.columns().find_name(name).is_some());
            is_row_index(column, Some(name))
                || [column == 0, is_shared, is_key_name(name)]
                    .iter()
                    .filter(|is| **is)
                    .count()
                    > 1
        };
        (0..self.shape.count)
            .find(is_key)
            .filter(|_| self.shape.count > 1 && self.shape.names.is_some())
    }
}

impl Rows {
    /// Refuses labels whose index or identifiers are not those of the data's rows, in their order.
    pub(crate) fn check_order(&self, data: &Self) -> Result<()> {
        let (own, other) = (&self.table, &data.table);
        let (columns, key) = (other.columns(), own.key_column(Some(other)));
        let namesake = key.and_then(|key| columns.find_name(own.columns().name(key)?));
        let index = (0..columns.count).find(|&it| is_row_index(it, columns.name(it)));
        let identifier = (0..columns.count).find(|&it| columns.name(it).is_some_and(is_key_name));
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
            for (counts_up, cell) in counts_up.iter_mut().zip([&ours, &theirs]) {
                *counts_up &= cell
                    .parse()
                    .is_ok_and(|it: u64| it == count || it == count + 1);
            }
            count += 1;
            if ours != theirs {
                let difference = hasher
                    .hash_one(&ours)
                    .wrapping_sub(hasher.hash_one(&theirs));
                balance = balance.wrapping_add(difference);
                first.get_or_insert_with(|| {
                    let problem = format!(
                        "{} stands where {} has {}, and labels are paired with rows by position; sort both files alike, or remove this column",
                        quoted(&label.spelled(key)), other.file, quoted(&row.spelled(column))
                    );
                    own.cell_error(label.line, key, problem)
                });
            }
        }
        // Other identifiers altogether are the labels' own, or a new count of the rows.
        let must_agree = balance == 0 || namesake.is_some() && counts_up == [false; 2];
        first.filter(|_| must_agree).map_or(Ok(()), Err)
    }

    /// Refuses files of one column that both have empty lines, in different places. Their counts may still
    /// agree.
    pub(crate) fn check_gaps(&self, data: &Self) -> Result<()> {
        let mut pairs = self.gaps().iter().zip(data.gaps());
        let Some(((_, line), (_, other_line))) = pairs.find(|(own, other)| own.0 != other.0) else {
            return Ok(());
        };
        let (own, other) = (&self.table, &data.table);
        let problem = format!(
            "an empty line stands before {} {line} here, and before {} {other_line} of {}, so the labels between would shift; write NA in such lines, or remove them",
            own.unit, other.unit, other.file
        );
        Err(Error::content(&own.file, problem))
    }
}
