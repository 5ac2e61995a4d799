//! What a cell is known by: its whole value, and its words and their pieces.

use serde::{Deserialize, Serialize};
use unicode_normalization::UnicodeNormalization;
use unicode_segmentation::UnicodeSegmentation;

use super::dictionary::key_of;
use crate::hash::{mixed, of_bytes};
use crate::limits::MAX_CELL_BYTES;
use crate::text::{Cell, NumberStyle, category_of, is_missing};

/// The key of a missing cell.
pub(super) const GAP: u64 = 0;

/// As much of a cell as is read.
pub(crate) fn cut(cell: &str) -> &str {
    &cell[..cell.floor_char_boundary(MAX_CELL_BYTES)]
}

/// Without letter case, the width of characters, and accents on Latin, Greek or Cyrillic letters.
fn folded(text: &str) -> String {
    if text.is_ascii() {
        return text.to_ascii_lowercase();
    }
    let letters = text.nfkd().filter(|c| !('\u{300}'..'\u{370}').contains(c));
    letters.flat_map(char::to_lowercase).collect()
}

/// The key of a cell's value. Letter case and spacing count only if it `is_verbatim`.
pub(super) fn value_key(cell: &str, is_verbatim: bool) -> u64 {
    let name = match NumberStyle::Undecided.classify(cell) {
        Cell::Missing => return GAP,
        kind => category_of(cell, kind),
    };
    let name = if is_verbatim {
        name
    } else {
        folded(&name).into()
    };
    key_of((name.split_whitespace()).fold(0, |hash, word| of_bytes(hash, word.as_bytes())))
}

/// Gives `see` each word by Unicode's rules, which part Chinese and Thai into characters. Signs
/// beyond ASCII, such as emoji, are words too.
pub(super) fn each_word(cell: &str, mut see: impl FnMut(&str)) {
    let text = folded(cell);
    if text.is_ascii() {
        return text.unicode_words().for_each(see);
    }
    let counts = |c: char| c.is_alphanumeric() || !(c.is_ascii() || c.is_whitespace());
    let words = text
        .split_word_bounds()
        .filter(|word| word.contains(counts));
    words.for_each(&mut see);
}

/// Which pieces of words count.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Pieces {
    /// Those of three and four characters.
    Codes,
    /// The same, but not of words with digits, which may be serial numbers.
    Names,
    /// Those of four characters, of words without digits.
    Prose,
}

/// The sorted keys of a cell's words, pairs of words and pieces, each as often as it occurs.
pub(super) fn terms(cell: &str, pieces: Pieces) -> Vec<u64> {
    let (mut keys, mut letters) = (Vec::new(), Vec::new());
    let (mut last, mut last_pair) = (None, None);
    each_word(if is_missing(cell) { "" } else { cell }, |word| {
        let hash = of_bytes(0, word.as_bytes());
        let joined = |before: u64| mixed(before.rotate_left(1) ^ hash);
        let pair = last.replace(hash).map(joined);
        keys.extend([Some(hash), pair].into_iter().flatten());
        // Scripts without spaces get triples too.
        let is_single = !word.is_ascii() && word.graphemes(true).nth(1).is_none();
        let triple = std::mem::replace(&mut last_pair, pair.filter(|_| is_single));
        keys.extend(triple.filter(|_| is_single).map(joined));
        if is_single || pieces != Pieces::Codes && word.contains(char::is_numeric) {
            return;
        }
        letters.clear();
        letters.extend([' '].into_iter().chain(word.chars()).chain([' ']));
        let step = |hash: u64, letter: &char| hash.rotate_left(17) ^ u64::from(*letter);
        let key = |piece: &[char]| mixed(piece.iter().fold(0, step));
        for size in 3 + usize::from(pieces == Pieces::Prose)..=4 {
            keys.extend(letters.windows(size).map(key));
        }
    });
    keys.iter_mut().for_each(|key| *key = key_of(*key));
    keys.sort_unstable();
    keys
}
