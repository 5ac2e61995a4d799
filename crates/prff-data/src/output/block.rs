//! Some rows of an output.

#[derive(Clone, Copy)]
pub(super) enum Numbers<'a> {
    Narrow(&'a [f32]),
    Wide(&'a [f64]),
}

/// Rows of texts, numbers and more texts. Each part is given row after row.
pub(super) struct Block<'a> {
    pub(super) before: Vec<&'a str>,
    pub(super) numbers: Numbers<'a>,
    pub(super) after: Vec<&'a str>,
    /// The cells that a row has of each part.
    pub(super) widths: [usize; 3],
    pub(super) rows: usize,
}
