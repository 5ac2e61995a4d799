//! Statistics of each column, from one pass over a table.

use std::borrow::Cow;
use std::collections::HashMap;

use super::layout::Layout;
use super::suspects::looks_like_date;
use crate::limits::{MAX_CATEGORIES, MAX_COLUMNS, MAX_TEXT_BYTES};
use crate::text::{Cell, NumberStyle, canonical};
use crate::{Error, Result};

/// How a column is to be looked at.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Reading {
    Skip,
    Detect,
    /// Numbers are categories too.
    Categories,
}

/// The category that a cell stands for, so that `3` and `3.0` are the same.
pub(super) fn category_of(cell: &str, kind: Cell) -> Cow<'_, str> {
    match kind {
        // Longer numerals are codes, whose last digits a float would lose.
        Cell::Number(value) if value == 0.0 || (1e-9..1e15).contains(&value.abs()) => {
            Cow::Owned((value + 0.0).to_string())
        }
        _ => canonical(cell),
    }
}

#[derive(Clone, Default)]
pub(super) struct Profile {
    pub(super) numbers: Numbers,
    pub(super) missing: u64,
    pub(super) placeholders: u64,
    /// Boxed, since most columns have none.
    pub(super) words: Option<Box<Words>>,
}

#[derive(Clone, Default)]
pub(super) struct Numbers {
    pub(super) count: u64,
    pub(super) sum: f64,
    pub(super) first: f64,
    last: f64,
    pub(super) has_fractions: bool,
    /// Some value is not above the one before it.
    pub(super) falls: bool,
    /// Some value is not one more than the one before it.
    pub(super) jumps: bool,
    /// Some value is outside the range of small counts and grades.
    pub(super) has_large: bool,
}

#[derive(Clone, Default)]
pub(super) struct Words {
    /// Text cells, without placeholders.
    pub(super) count: u64,
    pub(super) dates: u64,
    /// The line and text of the first of them.
    pub(super) first: Option<(u64, String)>,
    pub(super) categories: HashMap<String, u64>,
    /// The cells counted in `categories`.
    pub(super) tallied: u64,
    /// There are too many categories, and counting has stopped.
    pub(super) overflowed: bool,
    /// A cell is too long for a category, and counting has stopped.
    pub(super) has_prose: bool,
}

impl Numbers {
    #[inline]
    fn add(&mut self, value: f64) {
        if self.count == 0 {
            self.first = value;
        } else {
            self.falls |= value <= self.last;
            self.jumps |= value != self.last + 1.0;
        }
        self.has_fractions |= value != (value as i64) as f64;
        self.has_large |= value.abs() > 20.0;
        self.count += 1;
        self.sum += value;
        self.last = value;
    }
}

impl Profile {
    /// Counts a cell, and says whether it is a new category.
    #[inline]
    fn add(&mut self, cell: &str, line: u64, style: NumberStyle, reading: Reading) -> bool {
        let kind = style.classify(cell);
        match kind {
            Cell::Missing => {
                self.missing += 1;
                return false;
            }
            Cell::Number(value) if reading == Reading::Detect => {
                self.numbers.add(value);
                return false;
            }
            Cell::Placeholder => self.placeholders += 1,
            Cell::Number(_) | Cell::Text => {}
        }
        self.words.get_or_insert_default().add(cell, kind, line)
    }

    pub(super) fn word_count(&self) -> u64 {
        self.words.as_ref().map_or(0, |words| words.count)
    }
}

impl Words {
    fn add(&mut self, cell: &str, kind: Cell, line: u64) -> bool {
        if kind != Cell::Placeholder {
            self.count += 1;
            self.dates += u64::from(kind == Cell::Text && looks_like_date(cell));
            self.first
                .get_or_insert_with(|| (line, cell.chars().take(80).collect()));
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

/// Reads the whole table, and returns a profile of each column.
pub(super) fn profile(layout: &Layout, readings: &[Reading]) -> Result<Vec<Profile>> {
    let mut profiles = vec![Profile::default(); readings.len()];
    let (mut rows, mut categories) = (layout.rows()?, 0);
    while rows.advance()? {
        let record = &rows.record;
        for (column, (profile, &reading)) in profiles.iter_mut().zip(readings).enumerate() {
            if reading != Reading::Skip {
                let is_new = profile.add(record.cell(column), record.line, layout.style, reading);
                categories += usize::from(is_new);
            }
        }
        if categories > MAX_COLUMNS {
            return Err(too_many_features(layout));
        }
    }
    Ok(profiles)
}

pub(super) fn too_many_features(layout: &Layout) -> Error {
    let problem = format!(
        "one-hot encoding would pass the limit of {MAX_COLUMNS} features; drop text columns with \
         --ignore, or check --decimal"
    );
    Error::content(layout.columns().file, problem)
}
