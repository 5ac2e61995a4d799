//! Numbers, which are features as they are.

use serde::{Deserialize, Serialize};

use super::candidate::Candidate;
use super::entry::{Entry, Verdict};
use super::kind::{Kind, fits_f32};
use super::usual::{Usual, is_far, judge, rounded_out, unspoiled};
use crate::text::{Cell, units::currency_of};
use crate::wording::{listed, quoted};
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
    pub(super) fn with_mean(mean: Option<f64>) -> Self {
        Self {
            mean,
            ..Self::default()
        }
    }

    /// Whether a cell whose percent sign differs from training's can have only its own value.
    fn is_clear(&self, value: f64, cell: &str) -> bool {
        let is_near = |value| self.range.is_some_and(|it| !is_far(value, it));
        match self.percent {
            _ if value == 0.0 => true,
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

impl Kind for Number {
    fn recognise(candidate: &mut Candidate<'_>) -> Result<Option<Self>> {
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
                Usual::of(values).mean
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

    fn encode(&self, entry: Entry<'_>, values: &mut [f64]) -> Verdict {
        let (kind, cell) = entry.read();
        let verdict;
        let is_foreign = |own: &String| currency_of(cell).is_some_and(|other| other != *own);
        (values[0], verdict) = match (kind, self.mean) {
            (Cell::Number(value), Some(mean)) if self.is_fill(value) => (mean, Verdict::Missing),
            (Cell::Number(_), _)
                if let Some(own) = self.currency.as_ref().filter(|it| is_foreign(it)) =>
            {
                return Verdict::Refused(format!(
                    "{} is not in {own}, as the training rows are; convert it",
                    quoted(cell)
                ));
            }
            (Cell::Number(value), _)
                if cell.ends_with('%') != self.percent && !self.is_clear(value, cell) =>
            {
                return Verdict::Refused(format!(
                    "{} may be off by 100, since the training rows have {} percent sign; write them alike",
                    quoted(&entry.record.spelled(entry.column)),
                    if self.percent { "a" } else { "no" }
                ));
            }
            (Cell::Number(value), _) if fits_f32(&value) => (
                value,
                self.range.map_or(Verdict::Fine, |it| judge(value, it)),
            ),
            (Cell::Number(_), _) => {
                return Verdict::Refused(format!(
                    "{} is infinite or too large for a 32-bit float; correct or empty it",
                    quoted(&entry.record.spelled(entry.column))
                ));
            }
            // A frame's booleans are numbers in a fit, and words in a file.
            (Cell::Text, _) => match cell.to_ascii_lowercase().parse::<bool>() {
                Ok(truth) => (f64::from(truth), Verdict::Fine),
                Err(_) => return Verdict::Refused(not_a_number(cell, "")),
            },
            (_, Some(mean)) => (mean, Verdict::Missing),
            (_, None) => {
                let problem = "the value is missing, and the model has no mean for it, since it \
                               was not fitted on a table; fill it in";
                return Verdict::Refused(problem.to_owned());
            }
        };
        verdict
    }

    fn plain_range(&self) -> Option<[f64; 2]> {
        (!self.percent && self.currency.is_none()).then(|| self.range.unwrap_or([-1e38, 1e38]))
    }

    fn is_sound(&self) -> bool {
        self.mean
            .iter()
            .chain(self.range.iter().flatten())
            .all(fits_f32)
    }

    fn has_numbers(&self) -> bool {
        true
    }
}
