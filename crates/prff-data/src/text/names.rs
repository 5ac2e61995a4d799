//! What the name of a column says.

use super::{canonical::canonical, number::is_any};

/// A name without what may differ between two files.
pub(crate) fn folded(name: &str) -> String {
    let lower: Vec<char> = canonical(name.trim()).to_lowercase().chars().collect();
    // R writes `fixed.acidity`, a database `fixed_acidity`, and a program `fixedAcidity`.
    let joins_words = |at: usize| {
        let is_letter = |at: usize| lower.get(at).is_some_and(|c| c.is_alphabetic());
        matches!(lower[at], ' ' | '_' | '.' | '-')
            && is_letter(at.wrapping_sub(1))
            && is_letter(at + 1)
    };
    let kept = (0..lower.len()).filter(|&at| !joins_words(at));
    kept.map(|at| if lower[at] == '_' { ' ' } else { lower[at] })
        .collect()
}

/// Whether a header is one that pandas, Arrow or R gives to the row index.
pub(crate) fn is_index_name(name: &str) -> bool {
    name.is_empty()
        || folded(name).starts_with("unnamed: 0")
        || name.starts_with("__index_level_")
        || name == "__null_dask_index__"
}

/// The lowercase words of a name: `user` and `id` for `user_id`, `User ID` and `userId`.
fn words(name: &str) -> impl Iterator<Item = String> {
    let letters = Vec::from_iter(name.chars());
    let is_joined = |a: &char, b: &char| {
        a.is_alphanumeric() && b.is_alphanumeric() && !(a.is_lowercase() && b.is_uppercase())
    };
    let words = letters
        .chunk_by(is_joined)
        .filter(|word| word[0].is_alphanumeric());
    Vec::from_iter(words.map(|word| String::from_iter(word).to_lowercase())).into_iter()
}

fn is_listed(word: &str, list: &str) -> bool {
    list.split(' ').any(|it| it == word)
}

pub(crate) fn last_word(name: &str) -> String {
    words(name).last().unwrap_or_default()
}

pub(crate) fn is_identifier_name(name: &str) -> bool {
    is_any(name, &["id", "uuid", "guid", "rowid", "#", "rownames"])
}

pub(crate) fn ends_like_identifier(name: &str) -> bool {
    ["id", "uuid", "guid"].contains(&last_word(name).as_str())
}

pub(crate) fn is_key_name(name: &str) -> bool {
    is_identifier_name(name) || ends_like_identifier(name)
}

/// Whether a name says that a column's numbers are no quantities.
pub(crate) fn is_code_name(name: &str) -> bool {
    const WORDS: &str = "id code ticket zip zipcode postcode sku serial invoice version";
    is_listed(&last_word(name), WORDS)
}

pub(crate) fn is_row_index(column: usize, name: Option<&str>) -> bool {
    name.is_some_and(|name| is_index_name(name) && (column == 0 || !name.is_empty()))
}

/// Whether a name says that a column's numbers may be dates.
pub(crate) fn is_datetime_name(name: &str) -> bool {
    const WORDS: &str = "date datetime timestamp time day ts dt at epoch unix created updated";
    words(name).any(|word| is_listed(&word, WORDS))
}

/// Whether a name says that a column counts time, so that it may count the rows too.
pub fn is_time_name(name: &str) -> bool {
    const WORDS: &str = "t time date timestamp datetime second minute hour day week wk month \
        quarter year yr season period step cycle epoch round jahr monat woche tag";
    words(name).any(|it| is_listed(it.strip_suffix('s').unwrap_or(&it), WORDS))
}

/// Whether a name says that a column's values are people, or other things that are measured again.
pub(crate) fn is_subject_name(name: &str) -> bool {
    const WORDS: &str = "subject subj patient participant person individual user customer client \
        student speaker donor respondent household animal mouse player driver employee session";
    let name = name.to_lowercase();
    let mut endings = "id number nbr num no nr code name #".split(' ');
    let stem = endings
        .find_map(|it| name.strip_suffix(it))
        .unwrap_or(&name);
    name == "id" || is_listed(stem.trim_end_matches(|c: char| !c.is_alphanumeric()), WORDS)
}
