//! Numbers, which are features as they are.

use serde::{Deserialize, Serialize};

use super::entry::{Entry, Outcome};
use super::kind::{Kind, fits_f32};
use super::summary::{Summary, is_far, judge, rounded_out, unspoiled};
use super::training_column::TrainingColumn;
use crate::text::{Cell, units::currency_of};
use crate::wording::listed;
use crate::{Result, profile::not_a_number};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Number {
    /// What a missing cell becomes.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) mean: Option<f64>,
    /// Most of the column's numbers had a percent sign, and so were divided by 100.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    percent: bool,
    /// The ends of the training values, without the fills.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    range: Option<[f64; 2]>,
    /// Codes such as −9999, which count as missing.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) fills: Vec<f64>,
    /// That of the training values. Another is never taken for it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    currency: Option<String>,
}

impl Number {
    /// Whether a cell has training's percent sign, or else can have only its own value.
    fn is_clear(&self, value: f64, cell: &str) -> bool {
        let is_near = |value| self.range.is_some_and(|it| !is_far(value, it));
        match self.percent {
            _ if value == 0.0 || cell.ends_with('%') == self.percent => true,
            // A workbook stores 20% as 0.2.
            true => cell.is_empty() && (value.abs() <= 1.0 || is_near(value)),
            false => self.mean.is_none() || is_near(value) && !is_near(100.0 * value),
        }
    }

    /// A file of f32 has other last digits.
    fn is_fill(&self, value: f64) -> bool {
        let is_same = |fill: &f64| (value - fill).abs() <= 1e-7 * fill.abs();
        self.fills.iter().any(is_same)
    }
}

fn missing(mean: f64, values: &mut [f64]) -> Outcome {
    values[0] = mean;
    Outcome::Missing
}

impl Kind for Number {
    fn recognise(candidate: &mut TrainingColumn<'_>) -> Result<Option<Self>> {
        let (profile, numbers) = (candidate.profile, &candidate.profile.numbers);
        if profile.text().is_some() {
            return Ok(None);
        }
        if numbers.is_padded {
            let heading =
                "columns that may hold codes are read as quantities, unless given to --categorical";
            candidate.list((1, heading), "");
        }
        let (fills, range) = numbers.extremes.fills();
        let mut kind = Self {
            mean: None,
            percent: 2 * numbers.percentages > numbers.count,
            // A value out of range is reported at its cell when the rows are read.
            range: Some(rounded_out(range)).filter(|it| it.iter().all(fits_f32)),
            fills,
            currency: candidate.currencies().into_iter().next(),
        };
        let mut values = Vec::from_iter(candidate.numbers().filter(|&it| !kind.is_fill(it)));
        let mean = match kind.fills.is_empty() {
            true => unspoiled(numbers.sum / numbers.count as f64, &mut values),
            false => {
                let fills = listed(kind.fills.iter().map(|fill| format!("{fill:?}")));
                candidate.remark(format!(
                    "has {fills} far from its other values, which counts as missing"
                ));
                Summary::of(values).mean
            }
        };
        kind.mean = Some(if fits_f32(&mean) { mean } else { 0.0 });
        Ok(Some(kind))
    }

    fn width(&self) -> usize {
        1
    }

    fn names(&self, column: &str) -> Vec<String> {
        vec![column.to_owned()]
    }

    fn encode(&self, entry: Entry<'_>, values: &mut [f64]) -> Outcome {
        let (kind, cell) = entry.read();
        let foreign = self
            .currency
            .as_ref()
            .filter(|own| currency_of(cell).is_some_and(|it| it != **own));
        let problem = match (kind, self.mean) {
            (Cell::Number(value), Some(mean)) if self.is_fill(value) => {
                return missing(mean, values);
            }
            (Cell::Number(_), _) if let Some(own) = foreign => {
                &format!("is not in {own}, as the training rows are; convert it")
            }
            (Cell::Number(value), _) if !self.is_clear(value, cell) => match self.percent {
                true => "may be off by 100, since training had a percent sign; write them alike",
                false => "may be off by 100, since training had no percent sign; write them alike",
            },
            (Cell::Number(value), _) if fits_f32(&value) => {
                values[0] = value;
                return self.range.map_or(Outcome::Fine, |it| judge(value, it));
            }
            (Cell::Number(_), _) => "is infinite or too large for a 32-bit float; correct it",
            // A frame's booleans are numbers in a fit, and words in a file.
            (Cell::Text, _) if let Ok(truth) = cell.to_ascii_lowercase().parse::<bool>() => {
                values[0] = f64::from(truth);
                return Outcome::Fine;
            }
            (Cell::Text, _) => &not_a_number(cell),
            (_, Some(mean)) => return missing(mean, values),
            (_, None) => "is missing, and a model of an array has no mean for it; fill it in",
        };
        Outcome::Refused(problem.to_owned())
    }

    fn plain_range(&self) -> Option<[f64; 2]> {
        (!self.percent && self.currency.is_none()).then(|| self.range.unwrap_or([-1e38, 1e38]))
    }

    fn is_sound(&self) -> bool {
        self.mean.iter().all(fits_f32) && self.range.iter().flatten().all(fits_f32)
    }

    fn has_numbers(&self) -> bool {
        true
    }
}
