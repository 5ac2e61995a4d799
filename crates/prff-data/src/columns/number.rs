//! Numbers, which are features as they are.

use serde::{Deserialize, Serialize};

use super::kind::{Entry, Kind, Verdict, fits_f32};
use super::{candidate::Candidate, tally::Oddity};
use crate::{Result, profile::not_a_number, text::Cell, wording::quoted};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Number {
    /// What a missing cell becomes.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) mean: Option<f64>,
    /// Most of the column's numbers had a percent sign, and so were divided by 100.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    percent: bool,
}

impl Number {
    pub(super) fn with_mean(mean: Option<f64>) -> Self {
        let percent = false;
        Self { mean, percent }
    }

    #[inline(never)]
    fn encode_unusual(&self, entry: Entry<'_>, slot: &mut f64) -> Verdict {
        let (kind, cell) = entry.read();
        let verdict;
        (*slot, verdict) = match (kind, self.mean) {
            (Cell::Number(value), _) if fits_f32(&value) => {
                let (usual, in_training) = (self.mean.unwrap_or(0.0).abs(), self.percent);
                let is_misfit = match in_training {
                    true => value.abs() > (10.0 * usual).max(1.0),
                    false => usual > (10.0 * value.abs()).max(1.0),
                };
                let odd = Verdict::Odd(Oddity::Percent { in_training });
                (value, if is_misfit { odd } else { Verdict::Fine })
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
}

impl Kind for Number {
    fn recognise(candidate: &mut Candidate<'_>) -> Result<Option<Self>> {
        let (profile, numbers) = (candidate.profile, &candidate.profile.numbers);
        if profile.text().is_some() {
            return Ok(None);
        }
        if numbers.is_padded || candidate.is_nominal {
            let heading =
                "columns that may hold codes are read as quantities, unless given to --categorical";
            candidate.list((1, heading), "");
        }
        candidate.gaps = profile.missing + profile.placeholders;
        // A value out of range is reported at its cell when the rows are read.
        let mean = Some(numbers.sum / numbers.count as f64).filter(fits_f32);
        Ok(Some(Self {
            mean: mean.or(Some(0.0)),
            percent: 2 * numbers.percentages > numbers.count,
        }))
    }

    fn width(&self) -> usize {
        1
    }

    fn names(&self, column: &str) -> Vec<String> {
        vec![column.to_owned()]
    }

    #[inline(always)]
    fn encode(&self, entry: Entry<'_>, values: &mut [f64]) -> Verdict {
        match entry.read() {
            (Cell::Number(value), cell)
                if fits_f32(&value) && cell.ends_with('%') == self.percent =>
            {
                values[0] = value;
                Verdict::Fine
            }
            _ => self.encode_unusual(entry, &mut values[0]),
        }
    }

    fn suits(&self, entry: Entry<'_>) -> bool {
        matches!(entry.read().0, Cell::Number(_))
    }

    fn is_sound(&self) -> bool {
        self.mean.iter().all(fits_f32)
    }

    fn format_version(&self) -> u32 {
        1
    }

    fn has_numbers(&self) -> bool {
        true
    }
}
