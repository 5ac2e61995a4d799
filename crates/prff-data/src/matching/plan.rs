//! What is read from each column of a file.

use crate::{columns::Role, schema::Field, text::Notation};

/// The file's columns that say how each row counts in training.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Keys {
    pub(crate) weights: Option<usize>,
    pub(crate) group: Option<usize>,
    pub(crate) time: Option<usize>,
}

#[derive(Default)]
pub(crate) struct Plan {
    /// The file's column and its encoding, in the order of the features.
    pub(crate) features: Vec<(usize, Field)>,
    /// The file's columns that are marked as learned, each with whether it holds numbers.
    pub(crate) learned: Vec<(usize, bool)>,
    /// The file's columns that hold the labels to read.
    pub(crate) targets: Vec<usize>,
    pub(crate) keys: Keys,
    /// The file's columns that are copied to an output, with their names.
    pub(crate) copied: Vec<(usize, String)>,
    /// Whether the targets are other columns than those that the schema knows as its targets.
    pub(crate) has_new_targets: bool,
    /// How the file's columns wrote their numbers in training.
    pub(crate) stored_marks: Vec<(usize, Notation)>,
    /// The [`Field::spellings`] of the target.
    pub(crate) spellings: Vec<String>,
    /// The unit in which the target is wanted.
    pub(crate) target_unit: Option<String>,
    pub(crate) notices: Vec<String>,
}

impl Plan {
    /// The plan for the file that `fields` was inferred from.
    pub(crate) fn of_fields(fields: &[Field]) -> Self {
        Self::of_pairs(fields.iter().enumerate())
    }

    pub(super) fn of_pairs<'a>(pairs: impl Iterator<Item = (usize, &'a Field)>) -> Self {
        let (mut plan, mut targets) = (Self::default(), Vec::new());
        for (column, field) in pairs {
            let mark = field.notation.map(|notation| (column, notation));
            plan.stored_marks.extend(mark);
            let is_number = matches!(field.role, Role::Number(_));
            plan.learned
                .extend(field.learned.then_some((column, is_number)));
            match &field.role {
                Role::Target { index } => {
                    targets.push((*index, column));
                    plan.spellings.clone_from(&field.spellings);
                }
                Role::Ignored => {}
                _ => plan.features.push((column, field.clone())),
            }
        }
        targets.sort_unstable();
        plan.targets = targets.into_iter().map(|(_, column)| column).collect();
        plan
    }

    pub(crate) fn of_targets(columns: std::ops::Range<usize>) -> Self {
        let (targets, plan) = (columns.collect(), Self::default());
        Self { targets, ..plan }
    }

    pub(super) fn of_numbers(columns: &[usize]) -> Self {
        let number = Field::new(None, Role::number(None));
        Self::of_pairs(columns.iter().map(|&column| (column, &number)))
    }
}
