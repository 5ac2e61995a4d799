//! Statistics of each column, from a pass over a table.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use rayon::{current_num_threads, prelude::*};

use super::{dates::Dates, extremes::Extremes, row_sample::RowSample};
use crate::limits::{MAX_CATEGORIES, MAX_COLUMNS, MAX_TEXT_BYTES};
use crate::table::marks::{Evidence, Marks};
use crate::table::{Record, Rows, Table};
use crate::text::{Cell, NumberStyle, category_of, has_final_zero, is_padded, looks_like_code};
use crate::{Error, Result};

/// How a column is to be looked at.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Reading {
    Skip,
    Detect,
    /// As `Detect`, and the spelling of numerals is noted.
    Target,
    /// Numbers are categories too.
    Categories,
}

impl Reading {
    /// For each column of a table, where all but these are skipped.
    pub(crate) fn only(self, columns: &[usize], table: &Table) -> Vec<Self> {
        let mut readings = vec![Self::Skip; table.width()];
        columns.iter().for_each(|&column| readings[column] = self);
        readings
    }
}

#[derive(Clone, Default)]
pub(crate) struct Profile {
    pub(crate) numbers: Numbers,
    pub(crate) missing: u64,
    pub(crate) placeholders: u64,
    /// Boxed, since most columns have none.
    pub(crate) words: Option<Box<Words>>,
}

#[derive(Clone, Default)]
pub(crate) struct Numbers {
    pub(crate) count: u64,
    pub(crate) sum: f64,
    /// The numerals with a percent sign.
    pub(crate) percentages: u64,
    last: f64,
    pub(crate) has_fractions: bool,
    /// Some value is not above the one before it.
    pub(crate) falls: bool,
    pub(crate) extremes: Extremes,
    /// Some numeral has zeros in front.
    pub(crate) is_padded: bool,
    /// Some numeral of a target has a final zero, or more digits than a float keeps.
    pub(crate) loses_spelling: bool,
}

#[derive(Clone, Default)]
pub(crate) struct Words {
    /// Text cells, without placeholders.
    pub(crate) count: u64,
    pub(crate) dates: Dates,
    pub(crate) codes: u64,
    /// The line and text of the first of them.
    pub(crate) first: Option<(u64, String)>,
    pub(crate) categories: HashMap<String, u64>,
    /// The words, such as `NA`, that were taken as missing values.
    pub(crate) absences: BTreeMap<String, u64>,
    /// The cells counted in `categories`.
    pub(crate) tallied: u64,
    /// There are too many categories, and counting has stopped.
    pub(crate) overflowed: bool,
    /// A cell is too long for a category, and counting has stopped.
    pub(crate) has_prose: bool,
}

impl Numbers {
    #[inline]
    fn add(&mut self, value: f64) {
        self.falls |= self.count > 0 && value <= self.last;
        self.has_fractions =
            self.has_fractions || value != (value as i64) as f64 && value.abs() < 1e18;
        self.count += 1;
        self.sum += value;
        self.last = value;
    }
}

impl Profile {
    /// Counts a cell, and says whether it is a new category.
    #[inline(always)]
    fn add(&mut self, kind: Cell, cell: &str, line: u64, reading: Reading) -> bool {
        let (Cell::Number(value), false) = (kind, reading == Reading::Categories) else {
            return self.add_word(kind, cell, line, reading);
        };
        self.numbers.add(value);
        self.numbers.extremes.add(value);
        self.numbers.percentages += u64::from(cell.ends_with('%'));
        self.numbers.is_padded |= is_padded(cell);
        if reading == Reading::Target {
            let is_long = !cell.is_empty() && value.abs() >= 1e15;
            let ends_in_zero =
                has_final_zero(cell, value) || (self.numbers.has_fractions && cell.ends_with(".0"));
            self.numbers.loses_spelling |= is_long || ends_in_zero;
        }
        false
    }

    #[inline(never)]
    fn add_word(&mut self, kind: Cell, cell: &str, line: u64, reading: Reading) -> bool {
        if kind == Cell::Missing {
            self.missing += 1;
            if !cell.is_empty() {
                let absences = &mut self.words.get_or_insert_default().absences;
                *absences.entry(cell.to_owned()).or_default() += 1;
            }
            return false;
        }
        self.placeholders += u64::from(kind == Cell::Placeholder);
        let words = self.words.get_or_insert_default();
        if reading != Reading::Target {
            words.dates.add(cell, line);
        }
        words.add(cell, kind, line)
    }

    /// The cells that were counted as missing, but are spelled as one of these values.
    pub(crate) fn spelled(&self, values: &[String]) -> u64 {
        let count = |value| self.words.as_ref()?.absences.get(value);
        values.iter().filter_map(count).sum()
    }

    /// The column's text, if it has any besides placeholders.
    pub(crate) fn text(&self) -> Option<&Words> {
        self.words.as_deref().filter(|words| words.count > 0)
    }
}

impl Words {
    fn add(&mut self, cell: &str, kind: Cell, line: u64) -> bool {
        if kind != Cell::Placeholder {
            self.count += 1;
            self.first
                .get_or_insert_with(|| (line, cell.chars().take(80).collect()));
        }
        if kind == Cell::Text {
            self.codes += u64::from(looks_like_code(cell));
        }
        self.has_prose |= cell.len() > MAX_TEXT_BYTES;
        if self.overflowed || self.has_prose {
            return false;
        }
        self.tallied += 1;
        let category = category_of(cell, kind);
        if let Some(count) = self.categories.get_mut(&*category) {
            *count += 1;
            return false;
        }
        self.overflowed = self.categories.len() == MAX_CATEGORIES;
        if !self.overflowed {
            self.categories.insert(category.into_owned(), 1);
        }
        !self.overflowed
    }
}

/// Reads the whole table, and returns a profile and the decimal mark of each column, and a sample
/// of the rows. If late rows overturn what the first ones suggested, it is read again.
pub(crate) fn profile(
    table: &Arc<Table>,
    readings: &[Reading],
) -> Result<(Vec<Profile>, Marks, Vec<Record>)> {
    let mut rows = RowSample::new(table.width());
    let guessed = Marks::of_head(table, &[]).styles;
    let (mut profiles, evidence) = count(table, readings, &guessed, |record| rows.add(record))?;
    let marks = Marks::settle(table, evidence, &[]);
    let was_misread = |column: usize| {
        let (evidence, style) = (&marks.evidence[column], marks.styles[column]);
        readings[column] != Reading::Skip && evidence.depends_on(guessed[column], style)
    };
    if (0..readings.len()).any(was_misread) {
        profiles = count(table, readings, &marks.styles, |_| {})?.0;
    }
    Ok((profiles, marks, rows.rows))
}

/// Profiles some columns again, with their numerals as categories.
pub(crate) fn recount(
    table: &Arc<Table>,
    columns: &[usize],
    marks: &Marks,
    profiles: &mut [Profile],
) -> Result<()> {
    if !columns.is_empty() {
        let readings = Reading::Categories.only(columns, table);
        let mut counted = count(table, &readings, &marks.styles, |_| {})?.0;
        columns
            .iter()
            .for_each(|&it| profiles[it].words = counted[it].words.take());
    }
    Ok(())
}

fn count(
    table: &Arc<Table>,
    readings: &[Reading],
    styles: &[NumberStyle],
    mut see: impl FnMut(&Record) + Send,
) -> Result<(Vec<Profile>, Vec<Evidence>)> {
    let mut columns = vec![(Profile::default(), Evidence::default()); readings.len()];
    let mut categories = 0;
    // Columns are independent, so threads share them out, and each column sees its rows in order.
    let share = readings.len().max(1).div_ceil(2 * current_num_threads());
    Rows::open(table)?.each_run(usize::MAX, |run| {
        run.iter().for_each(&mut see);
        let count_share = |(index, columns): (usize, &mut [(Profile, Evidence)])| {
            let mut new_categories = 0;
            for record in run {
                for (column, (profile, evidence)) in (index * share..).zip(&mut *columns) {
                    let (kind, cell) = record.read(column, styles[column]);
                    evidence.add(kind, cell, record.line);
                    if readings[column] != Reading::Skip {
                        new_categories +=
                            usize::from(profile.add(kind, cell, record.line, readings[column]));
                    }
                }
            }
            new_categories
        };
        let shares = columns.par_chunks_mut(share).enumerate();
        categories += shares.map(count_share).sum::<usize>();
        match categories > MAX_COLUMNS {
            true => Err(too_many_features(table)),
            false => Ok(()),
        }
    })?;
    Ok(columns.into_iter().unzip())
}

pub(crate) fn too_many_features(table: &Table) -> Error {
    let problem = format!(
        "one-hot encoding would pass the limit of {MAX_COLUMNS} features; drop text columns with \
         --ignore, or check --decimal"
    );
    table.error(problem)
}
