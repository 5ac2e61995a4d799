//! A column of a training table, while its kind is decided.

use std::collections::BTreeMap;

use super::entry::Entry;
use crate::profile::{Profile, Words};
use crate::table::{Record, Table};
use crate::text::{Cell, NumberStyle, units};
use crate::{DateOrder, hash, wording::listed};

/// `train` gives each value a feature in a column of at most so many.
pub(crate) const FEW_VALUES: usize = 12;
/// And in one of up to so many, if they have so many rows on average.
const SOME_VALUES: (usize, u64) = (32, 50);

/// The start of a notice that lists columns, after its rank among such notices.
type Heading = (u8, &'static str);

pub(crate) struct TrainingColumn<'a> {
    pub(crate) table: &'a Table,
    pub(crate) column: usize,
    pub(crate) profile: &'a Profile,
    pub(crate) style: NumberStyle,
    /// Rows from all over the table.
    pub(crate) sample: &'a [Record],
    /// Some of those may have the sign of a currency.
    pub(crate) has_signs: bool,
    /// Encoders will be fitted to the labels.
    pub(crate) has_encoders: bool,
    /// The order that the table's other dates prove.
    pub(crate) date_order: Option<DateOrder>,
    /// It was given to `--categorical`.
    pub(crate) is_categorical: bool,
    /// Set by the kind that takes it: the values that stand for several spellings, or look like another value.
    pub(crate) spellings: Vec<String>,
    pub(crate) findings: &'a mut Notices,
}

impl<'a> TrainingColumn<'a> {
    pub(crate) fn name(&self) -> Option<&'a str> {
        self.table.name(self.column)
    }

    /// Whether `train` is to learn from a column's text, and not give each value a feature.
    pub(crate) fn has_many_values(&self) -> bool {
        let is_many = |words: &Words| {
            let count = words.categories.len();
            let is_some = count <= SOME_VALUES.0 && words.tallied >= count as u64 * SOME_VALUES.1;
            words.has_prose || count > FEW_VALUES && !is_some
        };
        self.has_encoders && self.profile.text().is_some_and(is_many)
    }

    /// The distinct values among the sampled cells, and the number of those cells.
    pub(crate) fn variety(&self) -> (usize, usize) {
        let hash = |entry: Entry<'_>| match entry.read() {
            (Cell::Number(value), _) => hash::of_number(value),
            (_, cell) => hash::of_bytes(0, cell.as_bytes()),
        };
        let mut hashes = Vec::from_iter(self.entries().map(hash));
        hashes.sort_unstable();
        (hashes.chunk_by(u64::eq).count(), hashes.len())
    }

    /// The sampled cells that are not missing.
    pub(super) fn entries(&self) -> impl Iterator<Item = Entry<'a>> + use<'a> {
        let (column, style) = (self.column, self.style);
        let rows = self.sample.iter();
        rows.map(move |record| Entry::new(record, column, style))
            .filter(|entry| entry.is_filled())
    }

    /// Some hundreds of the sampled numbers, from all over the table.
    pub(crate) fn numbers(&self) -> impl Iterator<Item = f64> + use<'a> {
        let (column, style) = (self.column, self.style);
        let rows = self
            .sample
            .iter()
            .step_by(self.sample.len().div_ceil(512).max(1));
        rows.filter_map(move |record| match record.read(column, style).0 {
            Cell::Number(value) => Some(value),
            _ => None,
        })
    }

    /// The currencies of the sampled numbers, the commonest first.
    pub(super) fn currencies(&self) -> Vec<String> {
        let rows = self.sample.iter().take_while(|_| self.has_signs);
        commonest_first(rows.filter_map(|it| units::currency_of(it.cell(self.column))))
    }

    /// Adds a notice, given as the end of "column … ".
    pub(crate) fn remark(&mut self, remark: String) {
        let title = self.table.title(self.column);
        self.findings.remark(&title, &remark);
    }

    /// Names the column, followed by `detail`, in a notice that it shares with others.
    pub(crate) fn list(&mut self, heading: Heading, detail: &str) {
        let entry = self.table.title(self.column) + detail;
        self.findings.list(heading, entry);
    }
}

/// Whether so many of a column's filled cells make it one of their kind. The rest count as missing.
pub(super) fn is_most(count: usize, filled: usize) -> bool {
    count > 0 && 5 * count >= 4 * filled
}

/// The distinct items, the commonest first.
pub(crate) fn commonest_first<T: Ord>(items: impl Iterator<Item = T>) -> Vec<T> {
    let mut counts = BTreeMap::new();
    items.for_each(|item| *counts.entry(item).or_insert(0_usize) += 1);
    let mut counts = Vec::from_iter(counts);
    counts.sort_by_key(|(_, count)| std::cmp::Reverse(*count));
    counts.into_iter().map(|(item, _)| item).collect()
}

/// What the user should know about the columns.
#[derive(Default)]
pub(crate) struct Notices {
    notices: Vec<String>,
    lists: BTreeMap<Heading, Vec<String>>,
}

impl Notices {
    pub(crate) fn remark(&mut self, title: &str, remark: &str) {
        self.notices.push(format!("column {title} {remark}"));
    }

    pub(crate) fn list(&mut self, heading: Heading, entry: String) {
        self.lists.entry(heading).or_default().push(entry);
    }

    pub(crate) fn into_notices(mut self) -> Vec<String> {
        for ((_, heading), entries) in self.lists {
            self.notices.push(format!("{heading}: {}", listed(entries)));
        }
        self.notices
    }
}
