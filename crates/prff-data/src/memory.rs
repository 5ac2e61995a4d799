//! Reserving large buffers without aborting.

use crate::{Error, Result};

/// Makes room for exactly `more` further items. `what` names them, and `fix` says how to need less.
pub(crate) fn reserve<T>(buffer: &mut Vec<T>, more: usize, what: &str, fix: &str) -> Result<()> {
    buffer.try_reserve_exact(more).map_err(|_| {
        let bytes = (buffer.len() + more).saturating_mul(size_of::<T>());
        Error::Memory(format!(
            "there is not enough memory for {what} ({} MiB); {fix}",
            bytes.div_ceil(1 << 20)
        ))
    })
}

/// Fails unless there is room for the many buffers that take `bytes` in all for each column.
pub(crate) fn ensure_columns(columns: usize, bytes: usize) -> Result<()> {
    let (mut trial, what) = (Vec::<u8>::new(), format!("rows of {columns} columns"));
    let fix = "use fewer columns, or free some memory";
    reserve(&mut trial, columns.saturating_mul(bytes), &what, fix)?;
    // An unused allocation would be optimised away.
    std::hint::black_box(&trial);
    Ok(())
}
