//! Deciding what to learn from each marked column, and giving the training rows their features.

use std::collections::{HashMap, HashSet};

use rayon::prelude::*;

use super::folds::Folds;
use super::model::{Cells, ColumnEncoder, Learned};
use super::standardised::Standardised;
use super::terms::{Pieces, cut, value_key};
use super::training_sample::{Identity, SampledRow, TrainingSample};
use super::values::{MOST_MEANS, Values, least_evidence};
use super::{joint, value_groups::ValueGroups, words::Words};
use crate::columns::{Notices, Role};
use crate::text::names::{ends_like_identifier, is_code_name, is_subject_name};
use crate::wording::{column_argument, column_title, counted};
use crate::{Chunk, Error, Result, Schema};
use crate::{matching::no_features, schema::Field};

/// Where a smaller share of the cells repeats a value, the values teach nothing.
const LEAST_REPEATED: f64 = 0.05;
/// Only so many columns are paired, since the pairs grow by their square.
const MOST_PAIRED: usize = 12;
/// The joint regression takes rows of about this many entries in all, and fewer with many outputs.
const MOST_ENTRIES: usize = 1 << 23;
/// The values, terms and pairs of all columns have at most about this many weights.
const MOST_WEIGHTS: usize = 1 << 19;
/// A column keeps at most this many values or terms, the commonest.
const MOST_KEYS: usize = 1 << 16;

/// What was learned from a table's categories and text.
pub struct FittedEncoders {
    /// The schema that the model keeps.
    pub schema: Schema,
    /// What became of the columns.
    pub notices: Vec<String>,
    /// The carried cell that tells each row's subject, if subjects were found.
    subject: Option<usize>,
    learned: Learned,
    /// The places of the learned cells among those that a row carries.
    carried: Vec<usize>,
    folding: Folds,
    joins_copies: bool,
    seed: u64,
}

/// A marked column of the sampled rows.
struct Column<'a> {
    /// Its place in the schema, and among the carried cells.
    index: usize,
    carried: usize,
    cells: Vec<&'a str>,
    keys: Vec<u64>,
    groups: ValueGroups,
    is_verbatim: bool,
    has_values: bool,
    pieces: Option<Pieces>,
}

impl<'a> Column<'a> {
    fn new(
        index: usize,
        carried: usize,
        field: &Field,
        sample: &'a TrainingSample,
        data: &Standardised,
    ) -> Self {
        let cells = Vec::from_iter(sample.rows.iter().map(|it| cut(it.cells.cell(0, carried))));
        let is_verbatim = matches!(&field.role, Role::Text(text) if text.verbatim);
        let keys = Vec::from_iter(cells.iter().map(|cell| value_key(cell, is_verbatim)));
        let groups = ValueGroups::of(&keys);
        let is_named_id = field.name.as_deref().is_some_and(ends_like_identifier);
        let is_named_code = field.name.as_deref().is_some_and(is_code_name)
            && groups.distinct() > 3
            && groups.repeated() > 0.5;
        let (has_values, pieces) = match field.role {
            Role::Text(_) => (
                groups.repeated() >= LEAST_REPEATED,
                groups.pieces(&cells).filter(|_| !is_named_id),
            ),
            Role::Number(_) => (is_named_code || groups.are_codes(&cells, data), None),
            _ => (false, None),
        };
        Self {
            index,
            carried,
            cells,
            keys,
            groups,
            is_verbatim,
            has_values,
            pieces,
        }
    }

    /// About how many entries it gives a row of the joint regression.
    fn entries(&self) -> usize {
        let bytes = self.cells.iter().map(|cell| cell.len()).sum::<usize>() / self.cells.len();
        let per_byte = |it| if it == Pieces::Prose { 1 } else { 2 };
        1 + bytes * self.pieces.map_or(0, per_byte)
    }
}

impl FittedEncoders {
    /// Learns from the rows of a schema that [`needs_encoders`](Schema::needs_encoders). With
    /// `finds_groups`, a column that looks like subjects gives the rows their [`groups`](Self::groups).
    pub fn fit(schema: &Schema, mut sample: TrainingSample, finds_groups: bool) -> Result<Self> {
        if sample.rows.is_empty() {
            let problem = "the weights of the rows are all zero; give some a positive weight";
            return Err(Error::Invalid(problem.into()));
        }
        sample.rows.sort_by_key(|sampled| sampled.identity.place);
        let mut data = sample.standardised();
        let marked = Vec::from_iter(schema.columns.iter().enumerate().filter(|it| it.1.learned));
        let column =
            |(carried, &(index, field))| Column::new(index, carried, field, &sample, &data);
        let mut columns = Vec::from_par_iter(marked.par_iter().enumerate().map(column));

        let has_groups = sample.rows[0].identity.group.is_some();
        let found = subjects(schema, &columns, &data, finds_groups).filter(|_| !has_groups);
        let (subject, finding) = found.unzip();
        let subject = subject.filter(|_| finds_groups);
        let identity = |it: &SampledRow| {
            it.identity
                .with_subject(subject.map(|at| it.cells.cell(0, at)))
        };
        let identities = Vec::from_iter(sample.rows.iter().map(identity));
        let times = identities.iter().filter_map(|it| it.time).collect();
        let folding = Folds::new(times, identities[0].group.is_some());
        let (mut schema, mut findings) = (schema.clone(), Notices::default());
        for column in &columns {
            announce(&mut schema.columns[column.index], column, &mut findings);
        }
        let paired = paired(&schema, &columns);
        columns.retain(|it| it.has_values || it.pieces.is_some() || paired.contains(&it.index));
        for (index, field) in schema.columns.iter_mut().enumerate() {
            field.learned = columns.iter().any(|column| column.index == index);
        }
        let mut notices = findings.into_notices();
        if columns.is_empty() && schema.features().all(|it| matches!(it.role, Role::Text(_))) {
            return Err(Error::Invalid(no_features(&notices)));
        }

        let joins_copies = has_copies(&schema, &columns, &sample);
        let fold = |(row, identity): (usize, &Identity)| {
            let keys = columns.iter().map(|column| column.keys[row]);
            folding.fold(identity.unit(keys, joins_copies), identity.time)
        };
        data.folds = identities.iter().enumerate().map(fold).collect();
        let mut learned = Learned::default();
        if !columns.is_empty() {
            learned = fit_columns(&columns, &paired, &data);
            schema.width += learned.width();
            schema.learned = Some(Box::new(learned.without_folds()));
        }
        let carried = columns.iter().map(|column| column.carried).collect();
        notices.extend(finding);
        Ok(Self {
            schema,
            notices,
            subject,
            learned,
            carried,
            folding,
            joins_copies,
            seed: sample.seed,
        })
    }

    /// The number of features that follow a row's own.
    pub fn width(&self) -> usize {
        self.learned.width()
    }

    /// The subjects of some rows of a chunk, or nothing if none were found.
    pub fn groups(&self, chunk: &Chunk, rows: &[usize], rows_before: usize) -> Vec<u64> {
        let rows = rows.iter().take_while(|_| self.subject.is_some());
        Vec::from_iter(rows.filter_map(|&row| self.identity(chunk, row, rows_before).group))
    }

    fn identity(&self, chunk: &Chunk, row: usize, rows_before: usize) -> Identity {
        let subject = self.subject.map(|at| chunk.metadata().cells.cell(row, at));
        Identity::of(chunk, row, rows_before, self.seed).with_subject(subject)
    }

    /// The learned features for some rows of a chunk, each from the labels of other folds' rows.
    pub fn features(&self, chunk: &Chunk, rows: &[usize], rows_before: usize) -> Vec<f32> {
        let of_row = |&row: &usize| {
            let cell = |&at: &usize| cut(chunk.metadata().cells.cell(row, at));
            let cells = Vec::from_iter(self.carried.iter().map(cell));
            let identity = self.identity(chunk, row, rows_before);
            let columns = cells.iter().zip(&self.learned.columns);
            let keys = columns.map(|(cell, it)| value_key(cell, it.verbatim));
            let unit = identity.unit(keys, self.joins_copies);
            let lane = self.folding.fold(unit, identity.time).lane;
            let mut features = vec![0.0; self.width()];
            self.learned.encode(lane, &cells, &mut features);
            features.into_iter().map(|value| value as f32)
        };
        Vec::from_par_iter(rows.par_iter().with_min_len(16).flat_map_iter(of_row))
    }
}

/// Says what becomes of a column, and leaves an identifier out.
fn announce(field: &mut Field, column: &Column<'_>, findings: &mut Notices) {
    let title = column_title(column.index, field.name.as_deref());
    let with_values = format!(
        "{title} with {}",
        counted(column.groups.distinct(), "value")
    );
    match (&field.role, column.has_values, column.pieces) {
        (Role::Number(_), true, _) => findings.list(
            (0, "whole numbers behave as codes, and are learned as such too; --categorical drops their size"),
            with_values,
        ),
        (Role::Text(_), _, Some(_)) => findings.list((2, "text is learned by its words"), title),
        (Role::Text(_), true, None) => findings.list((1, "categories are learned by their counts and labels"), with_values),
        (Role::Text(_), false, None) => {
            findings.remark(&title, "looks like an identifier and is left out, since it has no words and its values hardly repeat");
            // Whether it is missing may still tell.
            if !field.missing_flag {
                field.role = Role::Ignored;
            }
        }
        _ => {}
    }
}

/// The carried cell of the first column that looks like subjects, by its name or by its rows, and
/// a notice about it.
fn subjects(
    schema: &Schema,
    columns: &[Column<'_>],
    data: &Standardised,
    are_held_out: bool,
) -> Option<(usize, String)> {
    let name = |column: &Column<'_>| schema.columns[column.index].name.as_deref();
    let is_number = |it: &Column<'_>| matches!(schema.columns[it.index].role, Role::Number(_));
    let repeats = |it: &&Column<'_>| it.groups.distinct() >= 5 && it.groups.repeated() > 0.25;
    let mut repeating = columns.iter().filter(repeats);
    let named = (repeating.clone()).find(|it| name(it).is_some_and(is_subject_name));
    let column = named
        .or_else(|| repeating.find(|it| it.groups.has_subjects(&it.cells, data, is_number(it))))?;
    let (title, flag) = (
        column_title(column.index, name(column)),
        column_argument(column.index, name(column)),
    );
    let sequel = match are_held_out {
        true => format!(
            "each is held out whole, as with --group {flag}; if new rows will be of the same subjects, pass --random-split"
        ),
        false => {
            format!("the score holds for these alone; to score on new ones, pass --group {flag}")
        }
    };
    let count = counted(column.groups.distinct(), "subject");
    Some((
        column.carried,
        format!("column {title} looks like {count}, so {sequel}"),
    ))
}

/// The schema's columns whose values count in pairs too: those of many values, and then the most
/// varied of the others.
fn paired(schema: &Schema, columns: &[Column<'_>]) -> Vec<usize> {
    let is_few = |it: &Column<'_>| matches!(schema.columns[it.index].role, Role::Category(_));
    let mut paired = Vec::from_iter(columns.iter().filter(|it| it.has_values || is_few(it)));
    let rank = |it: &Column<'_>| f64::from(it.has_values) + it.groups.variety(it.keys.len());
    paired.sort_by(|a, b| rank(b).total_cmp(&rank(a)));
    let has_values = columns.iter().any(|it| it.has_values);
    paired.truncate(if has_values { MOST_PAIRED } else { 0 });
    paired.iter().map(|column| column.index).collect()
}

/// Whether rows that are the same are copies, which must share a fold. Where a few categories are
/// all that a row has, they are separate cases, and a value must be seen in several folds.
fn has_copies(schema: &Schema, columns: &[Column<'_>], sample: &TrainingSample) -> bool {
    let (mut labels, mut repeats, mut conflicts) = (HashMap::new(), 0, 0);
    for (row, sampled) in sample.rows.iter().enumerate() {
        let keys = columns.iter().map(|column| column.keys[row]);
        if let Some(earlier) = labels.insert(sampled.identity.unit(keys, true), &sampled.labels) {
            repeats += 1;
            conflicts += usize::from(*earlier != sampled.labels);
        }
    }
    let contents = HashSet::<_>::from_iter(sample.rows.iter().map(|it| it.identity.content));
    let is_safe = |column: &Column<'_>| {
        let is_told_apart = matches!(schema.columns[column.index].role, Role::Text(_))
            && 2 * contents.len() >= labels.len();
        let is_sentence = column.pieces.is_some() && column.entries() > 40 && labels.len() >= 50;
        !column.has_values
            || 2 * column.groups.distinct() <= labels.len()
            || is_told_apart
            || is_sentence
    };
    20 * conflicts <= repeats && columns.iter().all(is_safe)
}

fn fit_columns(columns: &[Column<'_>], paired: &[usize], data: &Standardised) -> Learned {
    let mut learned = Learned::default();
    let is_paired = |at: usize| paired.contains(&columns[at].index);
    for later in (0..columns.len()).filter(|&at| is_paired(at)) {
        let is_new =
            |&at: &usize| is_paired(at) && (columns[at].has_values || columns[later].has_values);
        let pairs = (0..later).filter(is_new).map(|earlier| [earlier, later]);
        learned.pairs.extend(pairs);
    }
    let outputs = data.targets.len();
    let entries = columns.iter().map(Column::entries).sum::<usize>()
        + learned.pairs.len()
        + data.features.len();
    let rows = (MOST_ENTRIES / entries / outputs.div_ceil(16)).clamp(1, data.folds.len());
    let parts = |it: &Column<'_>| usize::from(it.has_values) + usize::from(it.pieces.is_some());
    let most_keys = MOST_WEIGHTS / outputs / (1 + columns.iter().map(parts).sum::<usize>());
    let most_keys = most_keys.clamp(256, MOST_KEYS);
    let means = columns.iter().filter(|it| it.has_values).count() * outputs.min(MOST_MEANS);
    let least_evidence = least_evidence(means, data.folds.len());
    let start = |row: usize| Cells {
        keys: columns.iter().map(|column| column.keys[row]).collect(),
        words: vec![Vec::new(); columns.len()],
    };
    let mut cells = Vec::from_iter((0..rows).map(start));
    for (at, column) in columns.iter().enumerate() {
        let words = column.pieces.map(|pieces| {
            let (words, terms) = Words::learn(&column.cells[..rows], pieces, most_keys);
            (cells.iter_mut().zip(terms)).for_each(|(cells, terms)| cells.words[at] = terms);
            words
        });
        learned.columns.push(ColumnEncoder {
            verbatim: column.is_verbatim,
            values: column
                .has_values
                .then(|| Values::learn(&column.keys, data, most_keys, least_evidence)),
            words,
            share: 0.0,
        });
    }
    joint::learn(&mut learned, cells, data, most_keys);
    learned
}
