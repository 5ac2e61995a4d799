//! Which spellings are one category or class, and which are two.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashMap};

use super::profile::Words;
use crate::text::{Cell, canonical, is_missing, loose_key};
use crate::wording::quoted;

/// Whether a numeral has zeros in front, as the code `007` has.
#[inline]
pub(crate) fn is_padded(cell: &str) -> bool {
    // Without a branch, since a first zero is as likely as not.
    let byte = |index| cell.as_bytes().get(index).copied().unwrap_or(0);
    (byte(0) == b'0') & byte(1).is_ascii_digit()
}

/// Whether a fraction ends in a zero, as the version `1.10` does.
#[inline]
pub(super) fn has_final_zero(cell: &str, value: f64) -> bool {
    cell.ends_with('0') && value.fract() != 0.0 && !cell.contains(['e', 'E'])
}

/// The category that a cell stands for: `3` for `3.0`, but `007` and `1.10` as they are written.
pub(super) fn category_of(cell: &str, kind: Cell) -> Cow<'_, str> {
    match kind {
        Cell::Number(_) if is_padded(cell) => Cow::Borrowed(cell),
        // Longer numerals are codes, whose last digits a float would lose.
        Cell::Number(value)
            if value == 0.0 || (1e-9..1e15).contains(&value.abs()) || cell.is_empty() =>
        {
            let zeros = match has_final_zero(cell, value) {
                true => &cell[cell.trim_end_matches('0').len()..],
                false => "",
            };
            Cow::Owned(format!("{}{zeros}", value + 0.0))
        }
        _ => canonical(cell),
    }
}

/// The distinct values of a column of text.
pub(super) struct Vocabulary {
    /// Each value with its number of cells.
    pub(super) counts: BTreeMap<String, u64>,
    /// The values that stand for several spellings, or that look like a missing value.
    pub(super) spellings: Vec<String>,
    /// Each as the end of "the column …".
    pub(super) remarks: Vec<String>,
}

impl Vocabulary {
    /// `is_verbatim` keeps all letter cases apart.
    pub(super) fn new(words: &Words, is_verbatim: bool) -> Self {
        let mut vocabulary = Self {
            counts: words.categories.clone().into_iter().collect(),
            spellings: Vec::new(),
            remarks: Vec::new(),
        };
        vocabulary.drop_idle_zeros();
        if !is_verbatim {
            vocabulary.merge_cases();
        }
        vocabulary.mention_twins();
        for (word, &count) in &words.absences {
            if is_one_of_the_codes(word, &vocabulary.counts) {
                vocabulary.counts.insert(word.clone(), count);
                vocabulary.spellings.push(word.clone());
                vocabulary.remarks.push(format!(
                    "has {} among codes like it, so it counts as one of them; empty those cells if it means missing",
                    quoted(word)
                ));
            }
        }
        vocabulary
    }

    fn groups(&self, key: impl Fn(&str) -> String) -> Vec<Vec<String>> {
        let mut groups: BTreeMap<String, Vec<String>> = BTreeMap::new();
        for name in self.counts.keys() {
            groups.entry(key(name)).or_default().push(name.clone());
        }
        groups.into_values().collect()
    }

    /// `1.50` is `1.5`, as other formats would store it, unless the column has both.
    fn drop_idle_zeros(&mut self) {
        let is_fraction = |name: &str| {
            !is_padded(name) && name.parse().is_ok_and(|value| has_final_zero(name, value))
        };
        for group in self.groups(loose_key) {
            match &group[..] {
                [name] if is_fraction(name) => {
                    let count = self.counts.remove(name).unwrap_or(0);
                    self.counts
                        .insert(name.trim_end_matches('0').to_owned(), count);
                }
                [_] => {}
                names => self
                    .spellings
                    .extend(names.iter().filter(|name| is_fraction(name)).cloned()),
            }
        }
    }

    /// Joins `True`, `TRUE` and `true` under the commonest. In `mW`, `Aa` or `AaBb` the case counts.
    fn merge_cases(&mut self) {
        let is_plain = |name: &String| {
            let is_word = name.chars().filter(|c| c.is_alphabetic()).count() > 2
                || name.eq_ignore_ascii_case("no");
            let is_capitalised = |word: &str| !word.chars().skip(1).any(char::is_uppercase);
            is_word
                && (*name == name.to_uppercase()
                    || name.split(|c: char| !c.is_alphabetic()).all(is_capitalised))
        };
        let mut groups = self.groups(str::to_lowercase);
        groups.retain(|group| group.len() > 1);
        if !groups.iter().flatten().all(is_plain) {
            return;
        }
        if let Some(group) = groups.first() {
            self.remarks.push(format!(
                "has values that differ only in letter case, such as {} and {}, which count as one; \
                 --categorical keeps them apart",
                quoted(&group[0]),
                quoted(&group[1])
            ));
        }
        for mut group in groups {
            group.sort_by_key(|name| std::cmp::Reverse(self.counts[name]));
            let total = group
                .iter()
                .filter_map(|name| self.counts.remove(name))
                .sum();
            self.counts.insert(group[0].clone(), total);
            self.spellings.push(group.swap_remove(0));
        }
    }

    fn mention_twins(&mut self) {
        if let Some(twins) = self.groups(loose_key).iter().find(|group| group.len() > 1) {
            self.remarks.push(format!(
                "has both {} and {}, which count as different values; correct the file if they are the same",
                quoted(&twins[0]),
                quoted(&twins[1])
            ));
        }
    }
}

/// Whether a word such as `NA` is Namibia, North America or sodium rather than a missing value.
fn is_one_of_the_codes(word: &str, others: &BTreeMap<String, u64>) -> bool {
    let cases = |text: &str| {
        Vec::from_iter(
            text.chars()
                .map(|c| c.is_alphabetic().then(|| c.is_uppercase())),
        )
    };
    let is_answer = |other: &String| {
        ["yes", "no", "ok"]
            .iter()
            .any(|answer| other.eq_ignore_ascii_case(answer))
    };
    let is_region = |other: &String| ["EU", "EMEA", "APAC", "LATAM"].contains(&other.as_str());
    let alike = others
        .keys()
        .filter(|other| cases(other) == cases(word))
        .count();
    let is_common = alike * 2 >= others.len().max(1) && !others.keys().all(is_answer);
    // `NaN` has the look of no code.
    word != "NaN" && (is_common || (word == "NA" && others.keys().any(is_region)))
}

/// Finds a cell among known values: as it is written, or else in another spelling.
pub(crate) struct Lookup {
    exact: HashMap<String, usize>,
    /// `None` where several values fit.
    loose: HashMap<String, Option<usize>>,
}

impl Lookup {
    pub(crate) fn new(values: &[String]) -> Self {
        let mut loose = HashMap::new();
        for (place, value) in values
            .iter()
            .enumerate()
            .filter(|(_, value)| !is_missing(value))
        {
            loose
                .entry(loose_key(value))
                .and_modify(|place| *place = None)
                .or_insert(Some(place));
        }
        Self {
            exact: values.iter().cloned().zip(0..).collect(),
            loose,
        }
    }

    #[inline]
    pub(super) fn exact(&self, text: &str) -> Option<usize> {
        self.exact.get(text).copied()
    }

    pub(crate) fn find(&self, cell: &str, kind: Cell) -> Option<usize> {
        let category = category_of(cell, kind);
        self.exact(&category)
            .or_else(|| self.exact(cell))
            .or_else(|| *self.loose.get(&loose_key(&category))?)
    }
}
