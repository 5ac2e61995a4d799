//! Small pieces of messages.

/// "1 row", "2 rows".
pub fn counted(count: impl TryInto<u64>, noun: &str) -> String {
    match count.try_into().unwrap_or(u64::MAX) {
        1 => format!("1 {noun}"),
        count => format!("{count} {noun}s"),
    }
}

/// Text from a file, made short and safe to print on a terminal.
pub(crate) fn quoted(text: &str) -> String {
    const SHOWN_CHARS: usize = 40;
    match text.char_indices().nth(SHOWN_CHARS) {
        Some((end, _)) => format!("{:?}…", &text[..end]),
        None => format!("{text:?}"),
    }
}

/// The first few items, and how many more there are.
pub(crate) fn listed(items: impl IntoIterator<Item = String>) -> String {
    const SHOWN_ITEMS: usize = 8;
    let mut items = items.into_iter();
    let shown: Vec<String> = items.by_ref().take(SHOWN_ITEMS).collect();
    match items.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

pub(crate) fn all_quoted(texts: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    listed(texts.into_iter().map(|text| quoted(text.as_ref())))
}

/// A column as messages name it: `3 ("age")`, or `3` without a header.
pub(crate) fn column_title(index: usize, name: Option<&str>) -> String {
    match name {
        Some(name) if !name.is_empty() => format!("{} ({})", index + 1, quoted(name)),
        _ => (index + 1).to_string(),
    }
}

/// A column as it can be typed after a flag.
pub(crate) fn column_argument(index: usize, name: Option<&str>) -> String {
    let is_plain = |name: &str| {
        name.starts_with(char::is_alphabetic)
            && name.chars().all(|c| c.is_alphanumeric() || c == '_')
    };
    match name {
        Some(name) if is_plain(name) && name.len() <= 40 => name.to_owned(),
        _ => (index + 1).to_string(),
    }
}
