//! Deciding what each column of a training table is.

use std::collections::HashMap;

use super::layout::Layout;
use super::profile::{Profile, Reading, Words, profile, too_many_features};
use super::source::not_a_number;
use super::suspects::{Suspicion, is_row_index, judge_numbers, judge_words};
use crate::limits::{MAX_CATEGORIES, MAX_COLUMNS, MAX_TEXT_BYTES};
use crate::matching::{FileColumns, Plan, no_features};
use crate::schema::{Field, Role, target_names};
use crate::text::loose_key;
use crate::wording::{column_argument, counted, listed, quoted};
use crate::{Error, ReadOptions, Result, SampleOptions, Schema};

/// Whether a column holds text. A few words among numbers are typos, and the first is an error.
fn is_text(layout: &Layout, column: usize, profile: &Profile) -> Result<bool> {
    let (numbers, count) = (&profile.numbers, profile.word_count());
    let Some((line, cell)) = profile
        .words
        .as_ref()
        .and_then(|words| words.first.as_ref())
    else {
        return Ok(false);
    };
    // Such as 2, 3, 4, "5more".
    let are_grades =
        !numbers.has_fractions && !numbers.has_large && count >= 5 && count * 10 >= numbers.count;
    // Among measurements even many words are faults, such as "<0.1" or another decimal mark.
    let are_measurements = numbers.has_fractions && numbers.count * 4 >= count;
    match (count > numbers.count && !are_measurements) || are_grades {
        true => Ok(true),
        false => Err(not_a_number(layout, *line, column, cell, true)),
    }
}

/// Whether the labels in these columns are text, which only a single target may be.
pub(super) fn has_text_labels(
    layout: &Layout,
    targets: &[usize],
    profiles: &[Profile],
) -> Result<bool> {
    for &column in targets {
        if is_text(layout, column, &profiles[column])? {
            if targets.len() == 1 {
                return Ok(true);
            }
            let columns = layout.columns();
            let problem = format!(
                "column {} holds text, but several targets must all be numeric; give one target",
                columns.title(column)
            );
            return Err(Error::content(columns.file, problem));
        }
    }
    Ok(false)
}

/// Returns the schema of a table, and what the user should know about it.
pub(super) fn infer_schema(
    layout: &Layout,
    options: &ReadOptions,
    sample: &SampleOptions,
) -> Result<(Schema, Vec<String>)> {
    let columns = layout.columns();
    let given = columns.given_roles(options)?;
    let categorical = columns.resolve(&options.categorical, "--categorical")?;
    let mut kept = columns.resolve(&options.kept, "--keep")?;
    kept.extend(&categorical);
    let reading = |(column, role): (usize, &Option<Role>)| match role {
        Some(Role::Ignored) => Reading::Skip,
        _ if categorical.contains(&column) => Reading::Categories,
        _ => Reading::Detect,
    };
    let readings: Vec<Reading> = given.iter().enumerate().map(reading).collect();
    let mut profiles = profile(layout, &readings)?;

    // The numbers in a text column were not counted as categories the first time.
    let mut recount = vec![Reading::Skip; given.len()];
    for (column, profile) in profiles.iter().enumerate() {
        let is_index = is_row_index(column, columns.name(column)) && !kept.contains(&column);
        let is_feature = given[column].is_none() && !is_index;
        if is_feature && is_text(layout, column, profile)? && profile.numbers.count > 0 {
            recount[column] = Reading::Categories;
        }
    }
    if recount.contains(&Reading::Categories) {
        for (column, profile) in profile(layout, &recount)?.into_iter().enumerate() {
            if recount[column] == Reading::Categories {
                profiles[column] = profile;
            }
        }
    }

    let mut decider = Decider {
        columns,
        notices: Vec::new(),
        encoded: Vec::new(),
        empty: Vec::new(),
        is_alone: given[..columns.count]
            .iter()
            .filter(|role| role.is_none())
            .count()
            == 1,
    };
    let mut fields = Vec::new();
    for (column, (role, profile)) in given.into_iter().zip(&profiles).enumerate() {
        let role = match role {
            Some(role) => role,
            None => decider.decide(column, profile, kept.contains(&column))?,
        };
        let mut field = Field::new(columns.name(column).map(str::to_owned), role);
        let is_number = matches!(field.role, Role::Number { .. });
        let has_gaps = profile.missing > 0 || (is_number && profile.placeholders > 0);
        field.missing_flag = sample.missing_flags && has_gaps && field.width() > 0;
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
        return Err(too_many_features(layout));
    }
    let targets = Plan::of_fields(&schema.columns).targets;
    schema.text_labels = has_text_labels(layout, &targets, &profiles)?;
    schema.targets = target_names(targets.iter().map(|&column| columns.name(column)));
    if let (true, Some(words)) = (
        schema.text_labels,
        targets.first().and_then(|&t| profiles[t].words.as_ref()),
    ) {
        decider.mention_near_twins(targets[0], words);
    }
    Ok((schema, decider.into_notices()))
}

struct Decider<'a> {
    columns: FileColumns<'a>,
    notices: Vec<String>,
    /// The one-hot encoded columns, and the number of categories of each.
    encoded: Vec<(usize, usize)>,
    empty: Vec<usize>,
    /// Only one column can be a feature.
    is_alone: bool,
}

impl Decider<'_> {
    fn decide(&mut self, column: usize, profile: &Profile, is_kept: bool) -> Result<Role> {
        let name = self.columns.name(column);
        let words = profile.words.as_deref().filter(|words| words.count > 0);
        let title = || self.columns.title(column);
        if words.is_none() && profile.numbers.count == 0 {
            if column < self.columns.count {
                self.empty.push(column);
            }
            return Ok(Role::Ignored);
        }
        let suspicion = match words {
            _ if is_kept => None,
            _ if is_row_index(column, name) => Some(Suspicion::LeaveOut("a row index")),
            Some(words) => judge_words(name, words),
            None => judge_numbers(name, &profile.numbers).map(|suspicion| match suspicion {
                // A curve sampled at x = 0, 1, 2, … has nothing else to learn from.
                Suspicion::LeaveOut(what) if self.is_alone => Suspicion::Mention(what),
                suspicion => suspicion,
            }),
        };
        let argument = || column_argument(column, name);
        match suspicion {
            Some(Suspicion::LeaveOut(what)) => {
                self.notices.push(format!(
                    "column {} looks like {what} and is left out; use it with --keep {}",
                    title(),
                    argument()
                ));
                return Ok(Role::Ignored);
            }
            Some(Suspicion::Mention(what)) => self.notices.push(format!(
                "column {} may be {what}, but is used as a feature; drop it with --ignore {}",
                title(),
                argument()
            )),
            None => {}
        }
        match words {
            Some(words) => self.encode(column, words),
            None => {
                // A value out of range is reported at its cell when the rows are read.
                let mean = profile.numbers.sum / profile.numbers.count as f64;
                Ok(Role::Number {
                    mean: Some(if (mean as f32).is_finite() { mean } else { 0.0 }),
                })
            }
        }
    }

    fn encode(&mut self, column: usize, words: &Words) -> Result<Role> {
        if words.overflowed || words.has_prose {
            let problem = format!(
                "column {} is past the limit of {MAX_CATEGORIES} categories of {MAX_TEXT_BYTES} \
                 bytes each; drop it with --ignore {}",
                self.columns.title(column),
                column_argument(column, self.columns.name(column))
            );
            return Err(Error::content(self.columns.file, problem));
        }
        let mut counts: Vec<(&String, &u64)> = words.categories.iter().collect();
        counts.sort_unstable();
        self.encoded.push((column, counts.len()));
        self.mention_near_twins(column, words);
        let share =
            |(name, count): (&String, &u64)| (name.clone(), *count as f64 / words.tallied as f64);
        let (categories, means) = counts.into_iter().map(share).unzip();
        Ok(Role::Category { categories, means })
    }

    /// Points out values that differ only in letter case, spacing or a final full stop.
    fn mention_near_twins(&mut self, column: usize, words: &Words) {
        let mut names: Vec<&String> = words.categories.keys().collect();
        names.sort_unstable();
        let mut seen = HashMap::new();
        for name in names {
            if let Some(twin) = seen.insert(loose_key(name), name) {
                self.notices.push(format!(
                    "column {} has both {} and {}, which count as different values; correct the \
                     file if they are the same",
                    self.columns.title(column),
                    quoted(twin),
                    quoted(name)
                ));
                return;
            }
        }
    }

    fn into_notices(mut self) -> Vec<String> {
        if !self.empty.is_empty() {
            let titles = listed(self.empty.iter().map(|&column| self.columns.title(column)));
            self.notices
                .push(format!("columns with no values are left out: {titles}"));
        }
        if !self.encoded.is_empty() {
            let entry = |&(column, count): &(usize, usize)| {
                format!(
                    "{} with {}",
                    self.columns.title(column),
                    counted(count, "value")
                )
            };
            let entries = listed(self.encoded.iter().map(entry));
            self.notices
                .push(format!("text columns are one-hot encoded: {entries}"));
        }
        self.notices
    }
}
