//! The features of a table, written into an array of f32 or f64.

use std::borrow::Cow;

use numpy::PyReadwriteArray2;
use prff::{Pipeline, SparseRows};
use pyo3::prelude::*;
use rayon::prelude::*;

use crate::data::View;

/// A block of f64 rows is narrowed, mapped and widened while it is in the cache.
const BLOCK_VALUES: usize = 1 << 16;
const BLOCK_ROWS: [usize; 2] = [96, 768];

#[derive(FromPyObject)]
pub enum Output<'py> {
    Narrow(PyReadwriteArray2<'py, f32>),
    Wide(PyReadwriteArray2<'py, f64>),
}

/// Returns the warnings of the reading. Only the CPU takes blocks `in_parallel`.
pub fn write<T: From<f32> + Send>(
    pipeline: &Pipeline,
    table: &View<'_>,
    output: &mut [T],
    in_parallel: bool,
) -> prff::Result<Vec<String>> {
    match (table, pipeline.sparse_map()) {
        (View::Sparse(rows), Some(map)) => map.transform_into(rows, output)?,
        (View::Sparse(rows), None) if in_parallel && !pipeline.is_sparse() => {
            let block = |first, count| Cow::Owned(rows.dense(first..first + count, rows.width));
            by_blocks(pipeline, rows.width, block, output)?;
        }
        (&View::Wide(values, width), _) if in_parallel => {
            let block = |first, count| Cow::Borrowed(&values[first * width..][..count * width]);
            by_blocks(pipeline, width, block, output)?;
        }
        _ => {
            let (source, mut slots) = (table.source()?, output.iter_mut());
            pipeline.transform_each(&source, |features| {
                widen(features.values(), &mut slots);
                Ok(())
            })?;
            return Ok(source.warnings());
        }
    }
    Ok(Vec::new())
}

/// `block` gives some rows in full, from the first one's place and their number.
fn by_blocks<'a, T: From<f32> + Send>(
    pipeline: &Pipeline,
    width: usize,
    block: impl Fn(usize, usize) -> Cow<'a, [f64]> + Sync,
    output: &mut [T],
) -> prff::Result<()> {
    let features = pipeline.d_output();
    let size = (BLOCK_VALUES / width.max(features)).clamp(BLOCK_ROWS[0], BLOCK_ROWS[1]);
    // Very wide rows come a few at a time.
    let size = size.min((256 * BLOCK_VALUES).div_ceil(width));
    let fill = |narrow: &mut Vec<f32>, (at, output): (usize, &mut [T])| {
        narrow.resize(output.len(), 0.0);
        let values = block(at * size, output.len() / features);
        let outcome = pipeline.transform_wide_into(&values, width, narrow);
        widen(narrow, output);
        outcome.map_err(|error| match error {
            prff::Error::Fit(error) => error.after_rows(at * size).into(),
            other => other,
        })
    };
    if output.len() <= size * features {
        return fill(&mut Vec::new(), (0, output));
    }
    let blocks = output.par_chunks_mut(size * features).enumerate();
    let outcomes: Vec<_> = blocks.map_init(Vec::new, fill).collect();
    outcomes.into_iter().collect()
}

fn widen<'a, T: From<f32> + 'a>(values: &[f32], slots: impl IntoIterator<Item = &'a mut T>) {
    for (&value, slot) in values.iter().zip(slots) {
        *slot = value.into();
    }
}
