//! A map for wide, sparse rows: kernel values at sparse landmarks, times a mixing.
//!
//! A cosine layer holds a weight for each column. Here time, memory and the model's size follow
//! the values that are not zero.

mod columns;
mod fit;
mod landmarks;
mod mixing;

use std::ops::Range;

use burn::tensor::Device;
use prff_model::StandardKernel;
use prff_model::internal::SparseLandmarks;
use rayon::prelude::*;

use crate::error::expect_size;
use crate::numeric::random::{Purpose, Random};
use crate::{Error, Result};
pub use columns::ColumnScale;
use columns::{Columns, Row};
use mixing::{Pairs, TASK_ROWS};

/// Rows that are given by their values that are not zero.
pub trait SparseRows: Sync {
    /// The number of rows.
    fn count(&self) -> usize;

    /// Appends a row's `(column, value)` pairs, in any order. Those of one column add up.
    fn append(&self, row: usize, entries: &mut Vec<(u32, f64)>);

    /// Replaces `entries` with a row's pairs, sorted and with no column twice.
    fn read(&self, row: usize, entries: &mut Vec<(u32, f64)>) {
        entries.clear();
        self.append(row, entries);
        if !is_sorted(entries) {
            sort_and_merge(entries);
        }
    }

    /// Some rows in full, one after the other. No column may reach `width`.
    fn dense(&self, rows: Range<usize>, width: usize) -> Vec<f64> {
        let (mut values, mut entries) = (vec![0.0; rows.len() * width], Vec::new());
        for (row, values) in rows.zip(values.chunks_exact_mut(width)) {
            self.append(row, &mut entries);
            for (column, value) in entries.drain(..) {
                values[column as usize] += value;
            }
        }
        values
    }
}

impl SparseRows for Vec<Vec<(u32, f64)>> {
    fn count(&self) -> usize {
        self.len()
    }

    fn append(&self, row: usize, entries: &mut Vec<(u32, f64)>) {
        entries.extend(&self[row]);
    }
}

/// Row-major values, and the width of a row.
pub struct DenseRows<'a, T>(pub &'a [T], pub usize);

impl<T: Copy + Into<f64> + Sync> SparseRows for DenseRows<'_, T> {
    fn count(&self) -> usize {
        self.0.len() / self.1
    }

    fn append(&self, row: usize, entries: &mut Vec<(u32, f64)>) {
        let values = self.0[row * self.1..][..self.1].iter();
        let all = (0..).zip(values.map(|&value| value.into()));
        entries.extend(all.filter(|entry| entry.1 != 0.0));
    }
}

/// The places of a uniform sample of at most `size` of `rows`, in random order.
pub fn sample_places(rows: usize, size: usize, seed: u64) -> Vec<usize> {
    let random = &mut Random::new(seed, Purpose::Split).0;
    rand::seq::index::sample(random, rows, size.min(rows)).into_vec()
}

fn is_sorted<T>(entries: &[(u32, T)]) -> bool {
    entries.is_sorted_by(|a, b| a.0 < b.0)
}

/// Whether a column comes twice. `seen` is scratch space for a hash set.
fn has_repeats(entries: &[(u32, f64)], seen: &mut Vec<u32>) -> bool {
    const FREE: u32 = u32::MAX;
    let size = (8 * entries.len()).next_power_of_two();
    seen.clear();
    seen.resize(size, FREE);
    entries.iter().any(|&(column, _)| {
        let mut slot = (u64::from(column).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as usize;
        while ![FREE, column].contains(&seen[slot & (size - 1)]) {
            slot += 1;
        }
        std::mem::replace(&mut seen[slot & (size - 1)], column) == column
    })
}

fn sort_and_merge(entries: &mut Vec<(u32, f64)>) {
    entries.sort_unstable_by_key(|entry| entry.0);
    entries.dedup_by(|later, kept| {
        let is_same = later.0 == kept.0;
        if is_same {
            kept.1 += later.1;
        }
        is_same
    });
}

/// A fitted map of sparse rows. It runs on the CPU, whatever the device.
#[derive(Debug, Clone)]
pub struct SparseMap {
    width: usize,
    kernel: StandardKernel,
    columns: Columns,
    landmarks: Vec<Row>,
    mixing: Vec<f32>,
    index: SparseLandmarks,
}

impl SparseMap {
    /// From its parts, as the getters give them. Fails unless they fit together.
    pub fn new(
        width: usize,
        kernel: StandardKernel,
        scales: Vec<ColumnScale>,
        landmarks: Vec<Row>,
        mixing: Vec<f32>,
    ) -> Result<Self> {
        let features = landmarks.len();
        expect_size("values in the mixing", features.max(1).pow(2), mixing.len())?;
        let is_sound = |row: &Row| is_sorted(row) && columns::is_usable(row);
        if landmarks.is_empty() || !landmarks.iter().all(is_sound) {
            let cause = "a landmark has unsorted columns, or a value that is too large";
            return Err(Error::Unsupported(cause.to_owned()));
        }
        Ok(Self {
            width,
            kernel,
            columns: Columns::new(scales)?,
            index: SparseLandmarks::new(kernel, &landmarks).with_mixing(&mixing),
            landmarks,
            mixing,
        })
    }

    /// The number of columns, and of features.
    pub fn dims(&self) -> [usize; 2] {
        [self.width, self.landmarks.len()]
    }

    /// The kernel, on scaled rows.
    pub fn kernel(&self) -> StandardKernel {
        self.kernel
    }

    /// The columns that are shifted or scaled, in order.
    pub fn scales(&self) -> &[ColumnScale] {
        self.columns.scales()
    }

    /// The landmarks, among scaled rows.
    pub fn landmarks(&self) -> &[Row] {
        &self.landmarks
    }

    /// The square, row-major matrix that kernel values are multiplied by.
    pub fn mixing(&self) -> &[f32] {
        &self.mixing
    }

    /// The features of `rows`, one row after the other.
    pub fn transform(&self, rows: &dyn SparseRows) -> Result<Vec<f32>> {
        let mut output = vec![0.0; rows.count() * self.landmarks.len()];
        self.transform_into(rows, &mut output)?;
        Ok(output)
    }

    /// As [`gram_error`](crate::gram_error), for a few thousand rows with sorted columns.
    pub fn gram_error(&self, rows: Vec<Vec<(u32, f64)>>, device: &Device) -> Result<f64> {
        let rows = self.columns.prepare_all(rows)?;
        Ok(Pairs::new(self.kernel, &rows, device).errors_among(&self.index, rows.len())[0])
    }

    /// Writes the features of `rows`, as f32 or f64.
    pub fn transform_into<T: From<f32> + Send>(
        &self,
        rows: &dyn SparseRows,
        output: &mut [T],
    ) -> Result<()> {
        let features = self.landmarks.len();
        let size = rows.count() * features;
        expect_size("values in the output", size, output.len())?;
        let fill = |buffers: &mut Buffers, (block, output): (usize, &mut [T])| {
            let prepared = &mut buffers.rows;
            prepared.resize(output.len() / features, Vec::new());
            for (row, prepared) in (block * TASK_ROWS..).zip(prepared.iter_mut()) {
                let entries = &mut buffers.entries;
                entries.clear();
                rows.append(row, entries);
                // scikit-learn's vectorizers leave rows unsorted, and a sort would double the time.
                if !is_sorted(entries)
                    && (self.columns.has_shifts() || has_repeats(entries, &mut buffers.seen))
                {
                    sort_and_merge(entries);
                }
                let outcome = self.columns.prepare(entries, prepared);
                outcome.map_err(|error| error.after_rows(row))?;
            }
            buffers.features.resize(output.len(), 0.0);
            self.index.features(prepared, &mut buffers.features);
            for (slot, &value) in output.iter_mut().zip(&buffers.features) {
                *slot = value.into();
            }
            Ok(())
        };
        if rows.count() <= TASK_ROWS {
            return fill(&mut Buffers::default(), (0, output));
        }
        let blocks = output.par_chunks_mut(TASK_ROWS * features).enumerate();
        let outcomes: Vec<Result<()>> = blocks.map_init(Buffers::default, fill).collect();
        outcomes.into_iter().collect()
    }
}

#[derive(Default)]
struct Buffers {
    entries: Vec<(u32, f64)>,
    seen: Vec<u32>,
    rows: Vec<Row>,
    features: Vec<f32>,
}
