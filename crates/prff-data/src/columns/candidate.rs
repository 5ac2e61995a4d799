//! A column of a training table, while its kind is decided.

use std::collections::BTreeMap;

use crate::{profile::Profile, table::FileColumns, wording::listed};

/// The start of a notice that lists columns, after its rank among such notices.
type Heading = (u8, &'static str);

pub(crate) struct Candidate<'a> {
    pub(crate) columns: FileColumns<'a>,
    pub(crate) column: usize,
    pub(crate) profile: &'a Profile,
    /// It was given to `--categorical`.
    pub(crate) is_categorical: bool,
    /// Its format declares it to hold categories.
    pub(crate) is_nominal: bool,
    /// Set by the kind that takes it: the cells that are missing.
    pub(crate) gaps: u64,
    /// Likewise: the values that stand for several spellings, or look like another value.
    pub(crate) spellings: Vec<String>,
    pub(crate) findings: &'a mut Findings,
}

impl Candidate<'_> {
    /// Adds a notice, given as the end of "column … ".
    pub(crate) fn remark(&mut self, remark: String) {
        let title = self.columns.title(self.column);
        self.findings.remark(&title, &remark);
    }

    /// Names the column, followed by `detail`, in a notice that it shares with others.
    pub(crate) fn list(&mut self, heading: Heading, detail: &str) {
        let entry = self.columns.title(self.column) + detail;
        self.findings.lists.entry(heading).or_default().push(entry);
    }
}

/// What the user should know about the columns.
#[derive(Default)]
pub(crate) struct Findings {
    notices: Vec<String>,
    lists: BTreeMap<Heading, Vec<String>>,
}

impl Findings {
    pub(crate) fn remark(&mut self, title: &str, remark: &str) {
        self.notices.push(format!("column {title} {remark}"));
    }

    pub(crate) fn into_notices(mut self) -> Vec<String> {
        for ((_, heading), entries) in self.lists {
            self.notices.push(format!("{heading}: {}", listed(entries)));
        }
        self.notices
    }
}
