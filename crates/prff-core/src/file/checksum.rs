//! A CRC-32 of the whole file, kept inside it. It is computed with its own digits blank.

pub(super) const BLANK: &str = "00000000";
/// The header is a JSON string within JSON, so its quotes are escaped.
const MARKER: &[u8] = br#"\"checksum\":\""#;

pub(super) fn seal(bytes: &mut [u8]) {
    if let Some((at, digits)) = expected(bytes) {
        bytes[at..at + BLANK.len()].copy_from_slice(digits.as_bytes());
    }
}

pub(super) fn holds(bytes: &[u8]) -> bool {
    expected(bytes).is_some_and(|(at, digits)| bytes[at..].starts_with(digits.as_bytes()))
}

/// Where the digits are, and what they should be.
fn expected(bytes: &[u8]) -> Option<(usize, String)> {
    let at = bytes
        .windows(MARKER.len())
        .position(|window| window == MARKER)?
        + MARKER.len();
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(&bytes[..at]);
    hasher.update(BLANK.as_bytes());
    hasher.update(bytes.get(at + BLANK.len()..)?);
    Some((at, format!("{:08x}", hasher.finalize())))
}
