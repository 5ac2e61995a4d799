//! Categories, which are one-hot encoded.

use serde::{Deserialize, Serialize};

use super::entry::{Entry, Outcome};
use super::kind::{Derived, Kind, fits_f32};
use super::{tally::Anomaly, training_column::TrainingColumn};
use crate::limits::{MAX_CATEGORIES, MAX_TEXT_BYTES};
use crate::text::{Cell, Lookup};
use crate::{Result, profile::Vocabulary, wording::counted};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Category {
    /// Sorted.
    pub(crate) categories: Vec<String>,
    /// The mean of each one-hot feature, which a missing cell without a flag takes.
    means: Vec<f64>,
    #[serde(skip)]
    places: Derived<Lookup>,
}

impl Category {
    fn places(&self) -> &Lookup {
        self.places.0.get_or_init(|| Lookup::new(&self.categories))
    }
}

impl Kind for Category {
    fn recognise(candidate: &mut TrainingColumn<'_>) -> Result<Option<Self>> {
        let (table, column) = (candidate.table, candidate.column);
        let Some(words) = candidate.profile.text() else {
            return Ok(None);
        };
        let found = Vocabulary::new(words, candidate.is_categorical);
        if words.overflowed || words.has_prose || found.counts.len() > MAX_CATEGORIES {
            let problem = format!(
                "column {} is past the limit of {MAX_CATEGORIES} categories of {MAX_TEXT_BYTES} \
                 bytes each; drop it with --ignore {}",
                table.title(column),
                table.argument(column)
            );
            return Err(table.error(problem));
        }
        for remark in found.remarks {
            candidate.remark(remark);
        }
        candidate.spellings = found.spellings;
        let (mut kind, total) = (Self::default(), found.counts.values().sum::<u64>());
        // A value of one row would give that row and its label away.
        let least = 1 + u64::from(candidate.has_encoders);
        candidate
            .spellings
            .retain(|name| found.counts.get(name) >= Some(&least));
        for (name, count) in found.counts.into_iter().filter(|it| it.1 >= least) {
            kind.means.push(count as f64 / total as f64);
            kind.categories.push(name);
        }
        if kind.categories.is_empty() {
            candidate.remark("is left out, since none of its values repeats".to_owned());
            return Ok(None);
        }
        candidate.list(
            (2, "text columns are one-hot encoded"),
            &format!(" with {}", counted(kind.width(), "value")),
        );
        Ok(Some(kind))
    }

    fn width(&self) -> usize {
        self.categories.len()
    }

    fn names(&self, column: &str) -> Vec<String> {
        let name = |category| format!("{column}={category}");
        self.categories.iter().map(name).collect()
    }

    fn encode(&self, entry: Entry<'_>, values: &mut [f64]) -> Outcome {
        let (places, cell) = (self.places(), entry.record.cell(entry.column));
        // A word needs no attempt to read it as a number.
        let word = Some(cell).filter(|cell| cell.starts_with(char::is_alphabetic));
        let place = match word.and_then(|word| places.exact(word)) {
            Some(place) => place,
            None => match entry.read() {
                (Cell::Missing, cell) if places.exact(cell).is_none() => {
                    if !entry.has_flag {
                        values.copy_from_slice(&self.means);
                    }
                    return Outcome::Missing;
                }
                (kind, cell) if let Some(place) = places.find(cell, kind) => place,
                _ => return Outcome::Anomalous(Anomaly::Unseen { is_surprise: true }),
            },
        };
        values[place] = 1.0;
        Outcome::Fine
    }

    fn is_sound(&self) -> bool {
        (1..=MAX_CATEGORIES).contains(&self.categories.len())
            && self.categories.is_sorted_by(|a, b| a < b)
            && self.means.len() == self.categories.len()
            && self.means.iter().all(fits_f32)
    }
}
