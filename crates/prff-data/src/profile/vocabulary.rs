//! Which spellings are one category or class, and which are two.

use std::collections::BTreeMap;

use super::counts::Words;
use crate::text::{has_final_zero, is_any, is_padded, loose_key};
use crate::wording::quoted;

/// The distinct values of a column of text.
#[derive(Default)]
pub(crate) struct Vocabulary {
    /// Each value with its number of cells.
    pub(crate) counts: BTreeMap<String, u64>,
    /// The values that stand for several spellings, or that look like a missing value.
    pub(crate) spellings: Vec<String>,
    /// Each as the end of "the column …".
    pub(crate) remarks: Vec<String>,
}

impl Vocabulary {
    /// `is_verbatim` keeps all letter cases apart.
    pub(crate) fn new(words: &Words, is_verbatim: bool) -> Self {
        let mut vocabulary = Self {
            counts: words.categories.clone().into_iter().collect(),
            ..Self::default()
        };
        vocabulary.drop_idle_zeros();
        if !is_verbatim {
            vocabulary.merge_cases();
        }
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
                _ => self
                    .spellings
                    .extend(group.into_iter().filter(|it| is_fraction(it))),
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
            let total = group.iter().filter_map(|it| self.counts.remove(it)).sum();
            self.counts.insert(group[0].clone(), total);
            self.spellings.push(group.swap_remove(0));
        }
    }
}

/// Whether a word such as `NA` is Namibia, North America or sodium rather than a missing value.
fn is_one_of_the_codes(word: &str, others: &BTreeMap<String, u64>) -> bool {
    let case = |c: char| c.is_alphabetic().then(|| c.is_uppercase());
    let is_answer = |other: &String| is_any(other, &["yes", "no", "ok"]);
    let is_region = |other: &String| ["EU", "EMEA", "APAC", "LATAM"].contains(&other.as_str());
    let alike = others
        .keys()
        .filter(|other| other.chars().map(case).eq(word.chars().map(case)));
    let is_common = alike.count() * 2 >= others.len().max(1) && !others.keys().all(is_answer);
    // `NaN` has the look of no code.
    word != "NaN"
        && word.len() <= 3
        && word.chars().all(char::is_alphabetic)
        && (is_common || (word == "NA" && others.keys().any(is_region)))
}
