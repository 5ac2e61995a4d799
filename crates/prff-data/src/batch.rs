//! Rows as their source holds them, before they are scaled and narrowed to f32.

use std::borrow::Cow;
use std::ops::Range;

use crate::chunk::{check_labels, check_rows};
use crate::{Chunk, Error, Labels, Result, Scaling, Targets};

/// Dense row-major values, in the precision of their source.
#[derive(Clone, Debug)]
pub enum Values<'a> {
    /// Values that f32 holds exactly.
    Narrow(Cow<'a, [f32]>),
    /// Values whose last digits matter until they are centred.
    Wide(Cow<'a, [f64]>),
}

impl Values<'_> {
    /// The number of values.
    pub fn count(&self) -> usize {
        match self {
            Self::Narrow(values) => values.len(),
            Self::Wide(values) => values.len(),
        }
    }

    /// A view of some of the values.
    pub fn part(&self, range: Range<usize>) -> Values<'_> {
        match self {
            Self::Narrow(values) => Values::Narrow(Cow::Borrowed(&values[range])),
            Self::Wide(values) => Values::Wide(Cow::Borrowed(&values[range])),
        }
    }
}

impl<'a> Values<'a> {
    /// Whole rows in f32, scaled if there is a scaling. Owned f32 values are not copied.
    pub fn scaled(self, scaling: Option<&Scaling>) -> Cow<'a, [f32]> {
        match (self, scaling) {
            (Self::Narrow(mut values), Some(scaling)) => {
                scaling.apply(values.to_mut());
                values
            }
            (Self::Narrow(values), None) => values,
            (Self::Wide(values), Some(scaling)) => scaling.narrow(&values).into(),
            (Self::Wide(values), None) => values.iter().map(|&value| value as f32).collect(),
        }
    }
}

/// A run of encoded rows.
#[derive(Clone, Debug)]
pub struct Batch<'a> {
    /// The features, unscaled.
    pub values: Values<'a>,
    /// The number of features in a row.
    pub width: usize,
    /// The labels and weights.
    pub targets: Targets,
}

impl<'a> Batch<'a> {
    /// Rows without labels.
    pub fn new(values: Values<'a>, width: usize) -> Self {
        Self {
            values,
            width,
            targets: Targets::default(),
        }
    }

    pub(crate) fn wide(values: Vec<f64>, width: usize, targets: Targets) -> Self {
        let batch = Self::new(Values::Wide(values.into()), width);
        Self { targets, ..batch }
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        match (self.width, &self.targets.labels) {
            (0, labels) => labels.as_ref().map_or(0, Labels::len),
            (width, _) => self.values.count() / width,
        }
    }

    /// Checks rows that no reader has checked. Errors count on from `rows_before`.
    pub fn check(&self, rows_before: u64) -> Result<()> {
        let values = self.values.part(0..self.values.count()).scaled(None);
        check_rows(&values, self.width, rows_before)?;
        if let Some(labels) = &self.targets.labels {
            check_labels(labels, self.rows(), rows_before)?;
        }
        let mut weights = (rows_before + 1..).zip(self.targets.weights.iter().flatten());
        match weights.find(|(_, weight)| !is_weight(**weight)) {
            Some((row, weight)) => Err(Error::Invalid(format!(
                "the weight of row {row} is {weight}; {WEIGHT_RULE}"
            ))),
            None => Ok(()),
        }
    }

    /// The rows in f32, scaled if there is a scaling, without those that lack a label.
    pub fn into_chunk(self, scaling: Option<&Scaling>) -> Chunk {
        let (rows, width) = (self.rows(), self.width);
        let mut targets = self.targets;
        let mut values = self.values.scaled(scaling).into_owned();
        if !targets.unlabelled.is_empty() {
            let kept: Vec<usize> = (0..rows).filter(|&row| targets.has_label(row)).collect();
            for (to, from) in kept.iter().enumerate() {
                values.copy_within(from * width..(from + 1) * width, to * width);
            }
            values.truncate(kept.len() * width);
            targets = targets.select(&kept);
        }
        Chunk::from_checked(values, width, targets)
    }
}

pub(crate) const WEIGHT_RULE: &str = "a weight must be a finite number, and 0 or more";

pub(crate) fn is_weight(value: f64) -> bool {
    (0.0..f64::INFINITY).contains(&value)
}
