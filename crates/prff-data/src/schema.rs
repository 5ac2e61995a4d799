//! What a model remembers of its training file's columns.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::columns::{Interval, Role, between};
use crate::learned::Learned;
use crate::limits::{MAX_COLUMNS, MAX_SPARSE_COLUMNS};
use crate::text::Notation;
use crate::{Error, Labels, Result};

/// How a file's columns become features: names, categories, means for missing cells, and which
/// columns were targets or ignored.
///
/// Its JSON form is part of the model file and is described in `docs/model-file.md`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Schema {
    pub(crate) width: usize,
    /// Every column of the training file, in order. Empty when all are unnamed features.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) columns: Vec<Field>,
    /// The names of the targets, wherever they came from.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) targets: Vec<String>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) text_labels: bool,
    /// The unit or the currency in which a single target was written.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) target_unit: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) index_base: Option<u32>,
    /// The rows of a LIBSVM file began with `label:weight`.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) label_weights: bool,
    /// No scaling was asked for, and the model's only centres columns that are far from zero.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) only_centred: bool,
    /// How each of several targets spelled its no and its yes. Empty if all were numbers.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) answers: Vec<[String; 2]>,
    /// Their features follow those of the columns.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) intervals: Vec<Interval>,
    /// Its features come last.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) learned: Option<Box<Learned>>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Field {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) name: Option<String>,
    #[serde(flatten)]
    pub(crate) role: Role,
    /// A further feature follows the column's own, and is 1 where the cell is missing.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) missing_flag: bool,
    /// How the column wrote its numbers. `None` if every column had plain decimal points.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) notation: Option<Notation>,
    /// The categories or classes that stood for several spellings, or look like another value.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) spellings: Vec<String>,
    /// Training could read every cell with a digit, so such a cell is refused if it cannot be read.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) strict: bool,
    /// The schema's learned features take its cells, or may still come to.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) learned: bool,
}

impl Field {
    pub(crate) fn new(name: Option<String>, role: Role) -> Self {
        Self {
            name,
            role,
            ..Self::default()
        }
    }

    pub(crate) fn is_used(&self) -> bool {
        self.role.kind().is_some()
    }

    /// The number of features that the column becomes.
    pub(crate) fn width(&self) -> usize {
        usize::from(self.missing_flag) + self.role.kind().map_or(0, |kind| kind.width())
    }
}

/// A column's name, or `x3` for a third column without one.
pub(crate) fn shown_name(index: usize, name: Option<&str>) -> String {
    let name = name.filter(|name| !name.is_empty());
    name.map_or_else(|| format!("x{}", index + 1), str::to_owned)
}

impl Schema {
    /// A schema of `width` unnamed numeric columns.
    pub fn numeric(width: usize) -> Self {
        Self {
            width,
            ..Self::default()
        }
    }

    /// A schema of numeric columns, which a table with a header is matched to by name.
    pub fn named(names: Vec<String>) -> Self {
        let field = |name| Field::new(Some(name), Role::number(None));
        Self::from_fields(names.into_iter().map(field).collect())
    }

    /// The same schema for labels like these, unless it has targets already.
    #[must_use]
    pub fn with_targets_for(mut self, labels: &Labels) -> Self {
        if self.targets.is_empty() {
            self.targets = unnamed_targets(labels.width());
            self.text_labels = matches!(labels, Labels::Text(_));
        }
        self
    }

    pub(crate) fn from_fields(columns: Vec<Field>) -> Self {
        let mut schema = Self::numeric(columns.iter().map(Field::width).sum());
        schema.columns = columns;
        schema
    }

    /// The columns that become features.
    pub(crate) fn features(&self) -> impl Iterator<Item = &Field> {
        self.columns.iter().filter(|field| field.is_used())
    }

    /// The number of features that a row becomes.
    pub fn width(&self) -> usize {
        self.width
    }

    /// One name for each feature: the column's, `x3` for an unnamed third column, and
    /// `column=category` for a one-hot feature.
    pub fn feature_names(&self) -> Vec<String> {
        if self.columns.is_empty() {
            return (0..self.width).map(|at| shown_name(at, None)).collect();
        }
        let mut names = Vec::new();
        for (name, field) in self.named_fields() {
            names.extend(field.role.kind().iter().flat_map(|kind| kind.names(&name)));
            names.extend(field.missing_flag.then(|| format!("{name} is missing")));
        }
        for interval in &self.intervals {
            let [from, to] = interval
                .columns
                .map(|at| shown_name(at, self.columns[at].name.as_deref()));
            names.push(format!("from {from} to {to}"));
        }
        if let Some(learned) = &self.learned {
            names.extend(learned.names(&self.learned_names()));
        }
        names
    }

    /// The name of each column that is used, and the features that it becomes by itself.
    pub fn feature_columns(&self) -> Vec<(String, Range<usize>)> {
        if self.columns.is_empty() {
            let column = |index| (shown_name(index, None), index..index + 1);
            return (0..self.width).map(column).collect();
        }
        let (mut columns, mut start) = (Vec::new(), 0);
        for (name, field) in self.named_fields().filter(|it| it.1.is_used()) {
            columns.push((name, start..start + field.width()));
            start += field.width();
        }
        columns
    }

    fn named_fields(&self) -> impl Iterator<Item = (String, &Field)> {
        (0..)
            .zip(&self.columns)
            .map(|(at, it)| (shown_name(at, it.name.as_deref()), it))
    }

    fn learned_names(&self) -> Vec<String> {
        let marked = self.named_fields().filter(|it| it.1.learned);
        marked.map(|(name, _)| name).collect()
    }

    /// Whether its rows carry cells for a [`TrainingSample`](crate::TrainingSample).
    pub fn needs_encoders(&self) -> bool {
        self.learned.is_none() && self.columns.iter().any(|field| field.learned)
    }

    /// The name of each learned column, and the features that its values give.
    pub fn learned_columns(&self) -> Vec<(String, Range<usize>)> {
        let features = self
            .learned
            .iter()
            .flat_map(|it| it.value_features(self.width - it.width()));
        self.learned_names().into_iter().zip(features).collect()
    }

    /// The names of the columns of dates.
    pub fn date_columns(&self) -> Vec<String> {
        let is_date = |field: &Field| matches!(field.role, Role::Datetime(_));
        let dates = self.named_fields().filter(|it| is_date(it.1));
        dates.map(|(name, _)| name).collect()
    }

    /// For each column that is used, its part of what `shares` gives each feature. A feature of
    /// several columns is divided among them.
    pub fn column_shares(&self, shares: &[f64]) -> Vec<f64> {
        if self.columns.is_empty() {
            return shares.to_vec();
        }
        let mut shares = shares.iter();
        let own = |field: &Field| shares.by_ref().take(field.width()).sum();
        let mut sums: Vec<f64> = self.columns.iter().map(own).collect();
        for (interval, share) in self.intervals.iter().zip(shares.by_ref()) {
            (interval.columns.iter()).for_each(|&column| sums[column] += share / 2.0);
        }
        if let Some(learned) = &self.learned {
            let marked = sums.iter_mut().zip(&self.columns).filter(|it| it.1.learned);
            (marked.zip(learned.column_shares(shares.as_slice())))
                .for_each(|((sum, _), share)| *sum += share);
        }
        let all = self.columns.iter().zip(sums);
        all.filter(|(field, _)| field.is_used())
            .map(|(_, sum)| sum + 0.0)
            .collect()
    }

    /// How each of several targets spelled its no and its yes, unless all were numbers.
    pub fn answers(&self) -> &[[String; 2]] {
        &self.answers
    }

    /// Whether the model's scaling was not asked for, and only centres columns far from zero.
    pub fn is_only_centred(&self) -> bool {
        self.only_centred
    }

    /// One name for each target: the column's, or else `target` (`target1`, `target2`, … for
    /// several). Empty when there were no labels.
    pub fn target_names(&self) -> Vec<String> {
        self.targets.clone()
    }

    /// Checks a schema that was deserialised from a file that cannot be trusted.
    pub fn validate(&self) -> Result<()> {
        let error = |fault| Error::Invalid(format!("the column schema is not valid: {fault}"));
        self.find_fault().map(error).map_or(Ok(()), Err)
    }

    fn find_fault(&self) -> Option<String> {
        let most = match self.columns.len() {
            0 => MAX_SPARSE_COLUMNS,
            _ => MAX_COLUMNS,
        };
        if !(1..=most).contains(&self.width) {
            return Some(format!("its width is {}, not from 1 to {most}", self.width));
        }
        if self.columns.len().max(self.targets.len()) > MAX_COLUMNS {
            return Some(format!("it has more than {MAX_COLUMNS} columns"));
        }
        if self.index_base.is_some_and(|base| base > 1) {
            return Some("its index base is neither 0 nor 1".into());
        }
        if self.text_labels && self.targets.len() != 1 {
            return Some("text labels need exactly one target".into());
        }
        let mut placed = vec![false; self.targets.len()];
        for (position, field) in (1..).zip(&self.columns) {
            let is_sound = match &field.role {
                role if let Some(kind) = role.kind() => kind.is_sound(),
                _ if field.missing_flag => false,
                Role::Target { index } => placed
                    .get_mut(*index)
                    .is_some_and(|placed| !std::mem::replace(placed, true)),
                _ => true,
            };
            if !is_sound {
                return Some(format!("column {position} is malformed"));
            }
        }
        if placed.contains(&true) && placed.contains(&false) {
            return Some("only some of its targets have a column".into());
        }
        let is_sound = |interval: &Interval| {
            let [from, to] = (interval.columns).map(|at| self.columns.get(at)?.role.kind()?.axis());
            let axes = from.zip(to).map(<[_; 2]>::from);
            (interval.mean as f32).is_finite()
                && axes.and_then(|it| between(it, [0.0; 2])).is_some()
        };
        if !self.intervals.iter().all(is_sound) {
            return Some("an interval is malformed".into());
        }
        if ![0, self.targets.len()].contains(&self.answers.len()) {
            return Some("its answers do not suit its targets".into());
        }
        let marked = || self.columns.iter().filter(|field| field.learned);
        let is_sound = |it: &Learned| it.is_sound(marked().count()) && marked().all(Field::is_used);
        if !self.learned.as_deref().is_none_or(is_sound) {
            return Some("its learned features are malformed".into());
        }
        let joint = self.intervals.len() + self.learned.as_ref().map_or(0, |it| it.width());
        let encoded = self.columns.iter().map(Field::width).sum::<usize>() + joint;
        (!self.columns.is_empty() && encoded != self.width)
            .then(|| format!("its columns make {encoded} features, not {}", self.width))
    }
}

/// Names for targets, given their headers if they have any.
pub(crate) fn target_names<'a>(
    headers: impl ExactSizeIterator<Item = Option<&'a str>>,
) -> Vec<String> {
    let is_single = headers.len() == 1;
    let name = |(position, header): (usize, Option<&str>)| match header {
        Some(name) if !name.is_empty() => name.to_owned(),
        _ if is_single => "target".to_owned(),
        _ => format!("target{position}"),
    };
    (1..).zip(headers).map(name).collect()
}

pub(crate) fn unnamed_targets(count: usize) -> Vec<String> {
    target_names(std::iter::repeat_n(None, count))
}
