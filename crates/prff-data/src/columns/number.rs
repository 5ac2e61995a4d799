//! Numbers, which are features as they are.

use serde::{Deserialize, Serialize};

use super::kind::{Entry, Kind, Verdict, fits_f32};
use super::usual::{Usual, judge, unspoiled};
use super::{candidate::Candidate, tally::Oddity};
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
    fills: Vec<f64>,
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

    /// A file of f32 has other last digits.
    fn is_fill(&self, value: f64) -> bool {
        let is_same = |fill: &f64| (value - fill).abs() <= 1e-7 * fill.abs();
        self.fills.iter().any(is_same)
    }

    /// Takes the range and the fills from the profile, and a mean that no outlier has moved.
    fn look_closely(&mut self, candidate: &mut Candidate<'_>) {
        let (fills, range) = candidate.profile.numbers.extremes.fills();
        (self.fills, self.range) = (fills, Some(range).filter(|it| it.iter().all(fits_f32)));
        self.currency = candidate.currencies().into_iter().next();
        let mut values = Vec::from_iter(candidate.numbers().filter(|&it| !self.is_fill(it)));
        if self.fills.is_empty() {
            values.sort_by(f64::total_cmp);
            self.mean = self.mean.map(|mean| unspoiled(mean, &values));
            return;
        }
        candidate.gaps += candidate.in_all(candidate.numbers().count() - values.len());
        self.mean = Some(Usual::of(values).mean);
        let shown = |fill: &f64| match fill.abs() < 1e15 {
            true => fill.to_string(),
            false => format!("{fill:e}"),
        };
        candidate.remark(format!(
            "has {} far from its other values, which counts as missing",
            listed(self.fills.iter().map(shown))
        ));
    }
}

impl Kind for Number {
    fn recognise(candidate: &mut Candidate<'_>) -> Result<Option<Self>> {
        let (profile, numbers) = (candidate.profile, &candidate.profile.numbers);
        if profile.text().is_some() {
            return Ok(None);
        }
        if numbers.is_padded || candidate.table.nominal.contains(&candidate.column) {
            let heading =
                "columns that may hold codes are read as quantities, unless given to --categorical";
            candidate.list((1, heading), "");
        }
        candidate.gaps = profile.missing + profile.placeholders;
        // A value out of range is reported at its cell when the rows are read.
        let mean = Some(numbers.sum / numbers.count as f64).filter(fits_f32);
        let mut kind = Self {
            percent: 2 * numbers.percentages > numbers.count,
            ..Self::with_mean(mean.or(Some(0.0)))
        };
        if candidate.sample.is_some() {
            kind.look_closely(candidate);
        }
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
            (Cell::Number(_), Some(mean)) if self.currency.as_ref().is_some_and(is_foreign) => {
                (mean, Verdict::Unread(Oddity::Unit))
            }
            (Cell::Number(value), _) if fits_f32(&value) => {
                let (usual, in_training) = (self.mean.unwrap_or(0.0).abs(), self.percent);
                let is_misfit = match in_training {
                    true => value.abs() > (10.0 * usual).max(1.0),
                    false => usual > (10.0 * value.abs()).max(1.0),
                };
                match is_misfit && cell.ends_with('%') != in_training {
                    true => (value, Verdict::Odd(Oddity::Percent { in_training })),
                    false => (
                        value,
                        self.range.map_or(Verdict::Fine, |it| judge(value, it)),
                    ),
                }
            }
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

    fn suits(&self, entry: Entry<'_>) -> bool {
        matches!(entry.read().0, Cell::Number(_))
    }

    fn is_sound(&self) -> bool {
        self.mean
            .iter()
            .chain(self.range.iter().flatten())
            .all(fits_f32)
    }

    fn format_version(&self) -> u32 {
        if self.fills.is_empty() { 1 } else { 3 }
    }

    fn has_numbers(&self) -> bool {
        true
    }
}
