//! Cells that travel with their rows as text.

/// Rows of equally many texts, in one buffer.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Texts {
    width: usize,
    text: String,
    ends: Vec<usize>,
}

impl Texts {
    pub(crate) fn new(width: usize) -> Self {
        Self {
            width,
            ..Self::default()
        }
    }

    pub(crate) fn push(&mut self, cell: &str) {
        self.text.push_str(cell);
        self.ends.push(self.text.len());
    }

    pub(crate) fn width(&self) -> usize {
        self.width
    }

    pub(crate) fn cell(&self, row: usize, column: usize) -> &str {
        let at = row * self.width + column;
        &self.text[at.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[at]]
    }

    pub(crate) fn row(&self, row: usize) -> impl Iterator<Item = &str> {
        (0..self.width).map(move |column| self.cell(row, column))
    }

    pub(crate) fn rows(&self, rows: impl IntoIterator<Item = usize>) -> impl Iterator<Item = &str> {
        rows.into_iter().flat_map(|row| self.row(row))
    }

    /// The given rows, in that order.
    #[must_use]
    pub fn select(&self, rows: impl IntoIterator<Item = usize>) -> Self {
        let mut selected = Self::new(self.width);
        self.rows(rows).for_each(|cell| selected.push(cell));
        selected
    }
}
