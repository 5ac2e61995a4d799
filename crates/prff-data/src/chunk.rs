//! A run of dense rows.

use crate::wording::counted;
use crate::{Error, Labels, Result, RowMetadata, Targets};

/// Dense row-major rows, one-hot encoded and imputed but not scaled, with their labels if any.
#[derive(Clone, Debug, PartialEq)]
pub struct Chunk {
    values: Vec<f32>,
    width: usize,
    targets: Targets,
}

impl Chunk {
    /// Wraps rows of `width` values each. Fails on a partial row or a value that is not finite.
    pub fn new(values: Vec<f32>, width: usize) -> Result<Self> {
        check_rows(&values, width, 0)?;
        Ok(Self::from_checked(values, width, Targets::default()))
    }

    /// Adds labels. Fails unless there is one finite row of them for each row.
    pub fn with_labels(mut self, labels: Labels) -> Result<Self> {
        check_labels(&labels, self.rows(), 0)?;
        self.targets.labels = Some(labels);
        Ok(self)
    }

    pub(crate) fn from_checked(values: Vec<f32>, width: usize, targets: Targets) -> Self {
        Self {
            values,
            width,
            targets,
        }
    }

    /// The groups, the times and the carried cells of the rows.
    pub fn metadata(&self) -> &RowMetadata {
        &self.targets.metadata
    }

    /// The same, to change.
    pub fn metadata_mut(&mut self) -> &mut RowMetadata {
        &mut self.targets.metadata
    }

    /// The values, row after row.
    pub fn values(&self) -> &[f32] {
        &self.values
    }

    /// The values, for scaling in place.
    pub fn values_mut(&mut self) -> &mut [f32] {
        &mut self.values
    }

    /// The number of values in a row.
    pub fn width(&self) -> usize {
        self.width
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.values.len() / self.width
    }

    /// The labels, if the rows have any.
    pub fn labels(&self) -> Option<&Labels> {
        self.targets.labels.as_ref()
    }

    /// The weight of each row, if the rows were read with labels and have weights.
    pub fn weights(&self) -> Option<&[f64]> {
        self.targets.weights.as_deref()
    }

    /// The values and the labels.
    pub fn into_parts(self) -> (Vec<f32>, Option<Labels>) {
        (self.values, self.targets.labels)
    }
}

/// The index of the first NaN or infinity.
pub(crate) fn first_non_finite(values: &[f32]) -> Option<usize> {
    // Zero times NaN or infinity is NaN, and ±0 otherwise. Without an early exit this vectorises.
    let bits = values
        .iter()
        .fold(0, |bits, value| bits | (value * 0.0).to_bits());
    match bits << 1 {
        0 => None,
        _ => values.iter().position(|value| !value.is_finite()),
    }
}

pub(crate) fn check_rows(values: &[f32], width: usize, rows_before: u64) -> Result<()> {
    if width == 0 || !values.len().is_multiple_of(width) {
        return Err(Error::Invalid(format!(
            "{} cannot be split into rows of {width}",
            counted(values.len(), "value")
        )));
    }
    match first_non_finite(values) {
        None => Ok(()),
        Some(index) => Err(Error::Invalid(format!(
            "row {}, column {} is {}; every value must be finite",
            rows_before + (index / width) as u64 + 1,
            index % width + 1,
            values[index]
        ))),
    }
}

pub(crate) fn check_labels(labels: &Labels, rows: usize, rows_before: u64) -> Result<()> {
    if let Labels::Numbers { values, width } = labels {
        if *width == 0 || !values.len().is_multiple_of(*width) {
            return Err(Error::Invalid(format!(
                "{} cannot be split into rows of {width}",
                counted(values.len(), "label")
            )));
        }
        if let Some(index) = values.iter().position(|value| !value.is_finite()) {
            return Err(Error::Invalid(format!(
                "the label of row {} is {}; every label must be finite",
                rows_before + (index / width) as u64 + 1,
                values[index]
            )));
        }
    }
    if labels.len() != rows {
        return Err(Error::Invalid(format!(
            "{} for {}; each row needs one",
            counted(labels.len(), "label"),
            counted(rows, "row")
        )));
    }
    Ok(())
}
