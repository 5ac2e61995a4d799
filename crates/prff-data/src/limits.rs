//! Limits on what is read. Input past one is refused before memory is allocated for it.

/// Most distinct labels that count as classes.
pub const MAX_CLASSES: usize = 10_000;

/// Most columns in a file, and most features after one-hot encoding.
pub const MAX_COLUMNS: usize = 1_000_000;

/// Most columns in sparse rows that are not made dense.
pub const MAX_SPARSE_COLUMNS: usize = (1 << 31) - 1;

/// Most categories in a column that is one-hot encoded.
pub const MAX_CATEGORIES: usize = 1_000;

/// Longest category or text label, in bytes.
pub const MAX_TEXT_BYTES: usize = 1_024;

/// Only this many bytes of a cell of free text are read, and no longer cell is copied.
pub const MAX_CELL_BYTES: usize = 16_384;

/// Longest line of a text file, in bytes. The lines of a quoted cell count as one.
pub const MAX_LINE_BYTES: usize = 32 << 20;

/// Largest workbook once it is unpacked, in bytes.
pub const MAX_WORKBOOK_BYTES: u64 = 1 << 30;
