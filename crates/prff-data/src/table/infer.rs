//! Deciding what each column of a training table is.

use std::sync::Arc;

use super::categories::Vocabulary;
use super::encode::not_a_number;
use super::marks::Marks;
use super::profile::{Profile, Reading, Words, profile, recount, too_many_features};
use super::suspects::{Suspicion, is_code_name, is_row_index, judge_numbers, judge_words};
use super::{Table, targets};
use crate::limits::{MAX_CATEGORIES, MAX_COLUMNS, MAX_TEXT_BYTES};
use crate::matching::{FileColumns, Plan, no_features};
use crate::schema::{Field, Notation, Role, target_names};
use crate::text::is_missing;
use crate::wording::{column_argument, counted, listed};
use crate::{Error, ReadOptions, Result, SampleOptions, Schema};

/// Whether a column holds text. A few words among numbers are typos, and the first is an error.
pub(super) fn is_text(table: &Table, column: usize, profile: &Profile) -> Result<bool> {
    let Some(
        words @ Words {
            first: Some((line, cell)),
            ..
        },
    ) = profile.text()
    else {
        return Ok(false);
    };
    let (numbers, count) = (&profile.numbers, words.count);
    // Such as 2, 3, 4, "5more".
    let are_grades =
        !numbers.has_fractions && !numbers.has_large && count >= 5 && count * 10 >= numbers.count;
    // Such as the tickets 113803 and "PC 17599".
    let has_code_name = table.columns().name(column).is_some_and(is_code_name);
    let are_codes =
        (words.codes >= 3 && words.codes * 2 >= count && words.codes * 200 >= numbers.count)
            || (has_code_name && (words.codes > 0 || !numbers.has_fractions));
    // Among measurements even many words are faults, such as "<0.1" or another decimal mark.
    let are_measurements = numbers.has_fractions && numbers.count * 4 >= count;
    match (count > numbers.count && !are_measurements) || are_grades || are_codes {
        true => Ok(true),
        false => Err(not_a_number(table, *line, column, cell, true)),
    }
}

/// Returns the schema of a table, its decimal marks, and what the user should know about it.
pub(super) fn infer_schema(
    table: &Arc<Table>,
    options: &ReadOptions,
    sample: &SampleOptions,
) -> Result<(Schema, Marks, Vec<String>)> {
    let columns = table.columns();
    let given = columns.given_roles(options)?;
    let categorical = columns.resolve(&options.categorical, "--categorical")?;
    let mut kept = columns.resolve(&options.kept, "--keep")?;
    kept.extend(&categorical);
    let reading = |(column, role): (usize, &Option<Role>)| match role {
        Some(Role::Ignored) => Reading::Skip,
        _ if categorical.contains(&column) => Reading::Categories,
        Some(_) => Reading::Target,
        None => Reading::Detect,
    };
    let readings: Vec<Reading> = given.iter().enumerate().map(reading).collect();
    let (mut profiles, marks) = profile(table, &readings)?;

    // The numbers in a text column were not counted as categories the first time.
    let mut mixed = Vec::new();
    for (column, profile) in profiles.iter().enumerate() {
        let is_index = is_row_index(column, columns.name(column)) && !kept.contains(&column);
        let is_feature = given[column].is_none() && !is_index;
        if is_feature && is_text(table, column, profile)? && profile.numbers.count > 0 {
            mixed.push(column);
        }
    }
    recount(table, &mixed, &marks, &mut profiles)?;

    let mut decider = Decider {
        columns,
        kept: &kept,
        categorical: &categorical,
        nominal: &table.nominal,
        is_alone: given[..columns.count]
            .iter()
            .filter(|role| role.is_none())
            .count()
            == 1,
        flags_missing: sample.missing_flags,
        notices: Vec::new(),
        encoded: Vec::new(),
        empty: Vec::new(),
        coded: Vec::new(),
    };
    let mut fields = Vec::new();
    for (column, (role, profile)) in given.into_iter().zip(&profiles).enumerate() {
        let mut field = Field::new(columns.name(column).map(str::to_owned), Role::Ignored);
        match role {
            Some(role) => field.role = role,
            None => decider.decide(column, profile, &mut field)?,
        }
        fields.push(field);
    }
    while fields.len() > columns.count
        && fields.last().is_some_and(|last| last.role == Role::Ignored)
    {
        fields.pop();
    }
    let mut schema = Schema::from_fields(fields);
    if schema.width == 0 {
        return Err(no_features(columns.file, &decider.into_notices()));
    }
    if schema.width > MAX_COLUMNS {
        return Err(too_many_features(table));
    }

    let targets = Plan::of_fields(&schema.columns).targets;
    let is_verbatim = targets.iter().any(|target| categorical.contains(target));
    let labels = targets::decide(
        table,
        &targets,
        &mut profiles,
        &marks,
        sample.classes,
        is_verbatim,
    )?;
    schema.text_labels = labels.is_text;
    schema.targets = target_names(targets.iter().map(|&column| columns.name(column)));
    if let [target] = targets[..] {
        decider.remark(target, labels.remarks);
        let absences = profiles[target]
            .words
            .iter()
            .flat_map(|words| words.absences.keys());
        let spellings = &mut schema.columns[target].spellings;
        *spellings = labels.spellings;
        spellings.extend(absences.filter(|_| is_verbatim).cloned());
        spellings.sort_unstable();
        spellings.dedup();
    }
    // Plain decimal points are what a schema without notations means.
    if (0..schema.columns.len()).any(|column| marks.notation(column) != Notation::Point) {
        for (column, field) in schema.columns.iter_mut().enumerate() {
            field.notation = Some(marks.notation(column));
        }
    }
    Ok((schema, marks, decider.into_notices()))
}

struct Decider<'a> {
    columns: FileColumns<'a>,
    kept: &'a [usize],
    categorical: &'a [usize],
    nominal: &'a [usize],
    /// Only one column can be a feature.
    is_alone: bool,
    flags_missing: bool,
    notices: Vec<String>,
    /// The one-hot encoded columns, and the number of categories of each.
    encoded: Vec<(usize, usize)>,
    empty: Vec<usize>,
    /// The numeric columns that may hold codes.
    coded: Vec<usize>,
}

impl Decider<'_> {
    /// Fills in the field of a column, which stays ignored if it is left out.
    fn decide(&mut self, column: usize, profile: &Profile, field: &mut Field) -> Result<()> {
        let (name, words) = (self.columns.name(column), profile.text());
        if words.is_none() && profile.numbers.count == 0 {
            self.empty
                .extend((column < self.columns.count).then_some(column));
            return Ok(());
        }
        let suspicion = match words {
            _ if self.kept.contains(&column) => None,
            _ if is_row_index(column, name) => Some(Suspicion::LeaveOut("a row index")),
            Some(words) => judge_words(name, words, profile.numbers.count > 0),
            None => judge_numbers(name, &profile.numbers).map(|suspicion| match suspicion {
                // A curve sampled at x = 0, 1, 2, … has nothing else to learn from.
                Suspicion::LeaveOut(what) if self.is_alone => Suspicion::Mention(what),
                suspicion => suspicion,
            }),
        };
        let argument = || column_argument(column, name);
        match suspicion {
            Some(Suspicion::LeaveOut(what)) => {
                self.remark(
                    column,
                    [format!(
                        "looks like {what} and is left out; use it with --keep {}",
                        argument()
                    )],
                );
                return Ok(());
            }
            Some(Suspicion::Mention(what)) => self.remark(
                column,
                [format!(
                    "may be {what}, but is used as a feature; drop it with --ignore {}",
                    argument()
                )],
            ),
            None => {}
        }
        let gaps = match words {
            Some(words) => profile.missing - self.encode(column, words, field)?,
            None => {
                if profile.numbers.is_padded || self.nominal.contains(&column) {
                    self.coded.push(column);
                }
                // A value out of range is reported at its cell when the rows are read.
                let mean = profile.numbers.sum / profile.numbers.count as f64;
                let mean = Some(if (mean as f32).is_finite() { mean } else { 0.0 });
                field.role = Role::Number { mean };
                field.percent = 2 * profile.numbers.percentages > profile.numbers.count;
                profile.missing + profile.placeholders
            }
        };
        field.missing_flag = self.flags_missing && gaps > 0;
        Ok(())
    }

    /// Returns the number of cells that looked missing, and are a category.
    fn encode(&mut self, column: usize, words: &Words, field: &mut Field) -> Result<u64> {
        let Vocabulary {
            counts,
            spellings,
            remarks,
        } = Vocabulary::new(words, self.categorical.contains(&column));
        if words.overflowed || words.has_prose || counts.len() > MAX_CATEGORIES {
            let problem = format!(
                "column {} is past the limit of {MAX_CATEGORIES} categories of {MAX_TEXT_BYTES} \
                 bytes each; drop it with --ignore {}",
                self.columns.title(column),
                column_argument(column, self.columns.name(column))
            );
            return Err(Error::content(self.columns.file, problem));
        }
        self.encoded.push((column, counts.len()));
        self.remark(column, remarks);
        let total = counts.values().sum::<u64>() as f64;
        let recovered = counts
            .iter()
            .filter(|(name, _)| is_missing(name))
            .map(|(_, count)| count)
            .sum();
        let share = |(name, count): (String, u64)| (name, count as f64 / total);
        let (categories, means) = counts.into_iter().map(share).unzip();
        (field.role, field.spellings) = (Role::Category { categories, means }, spellings);
        Ok(recovered)
    }

    fn remark(&mut self, column: usize, remarks: impl IntoIterator<Item = String>) {
        let title = self.columns.title(column);
        self.notices.extend(
            remarks
                .into_iter()
                .map(|remark| format!("column {title} {remark}")),
        );
    }

    fn into_notices(mut self) -> Vec<String> {
        let titles =
            |columns: &[usize]| listed(columns.iter().map(|&column| self.columns.title(column)));
        let entry = |&(column, count): &(usize, usize)| {
            format!(
                "{} with {}",
                self.columns.title(column),
                counted(count, "value")
            )
        };
        let lists = [
            ("columns with no values are left out", titles(&self.empty)),
            (
                "columns that may hold codes are read as quantities, unless given to --categorical",
                titles(&self.coded),
            ),
            (
                "text columns are one-hot encoded",
                listed(self.encoded.iter().map(entry)),
            ),
        ];
        let filled = lists.into_iter().filter(|(_, list)| !list.is_empty());
        self.notices
            .extend(filled.map(|(what, list)| format!("{what}: {list}")));
        self.notices
    }
}
