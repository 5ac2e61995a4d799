//! A uniform sample of a stream of rows.

use derive_setters::Setters;
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

use crate::memory::{ensure_columns, reserve};
use crate::{Chunk, Labels, Result, Targets};

/// How large a sample a survey draws, and whether it measures a [`Scaling`](crate::Scaling).
#[derive(Clone, Debug, Setters)]
#[must_use]
#[setters(prefix = "with_")]
pub struct SampleOptions {
    #[setters(skip)]
    seed: u64,
    /// Caps the rows of the sample. It always has at least one.
    max_rows: usize,
    /// Caps rows × width of the sample.
    max_values: usize,
    /// Says whether to measure each column's mean and standard deviation.
    pub(crate) scaling: bool,
    /// Samples rows without a label too. The sample's labels then only show their kind.
    pub(crate) unlabelled: bool,
    /// Prepares a table for [`FittedEncoders`](crate::FittedEncoders), as supervised training does.
    /// Text of many values is left to them, a column with gaps gets a feature that marks those, and
    /// a category of one row is not kept.
    pub(crate) encoders: bool,
    /// Says whether the labels are classes, which keep their spelling, if that is known.
    pub(crate) classes: Option<bool>,
}

impl SampleOptions {
    /// At most 100,000 rows and 2²⁵ values (128 MiB), with scaling.
    pub fn new(seed: u64) -> Self {
        Self {
            seed,
            max_rows: 100_000,
            max_values: 1 << 25,
            scaling: true,
            unlabelled: false,
            encoders: false,
            classes: None,
        }
    }
}

/// Reservoir sampling with one draw for each row, so that chunk sizes change nothing.
#[derive(Debug)]
pub(crate) struct Reservoir {
    random: ChaCha8Rng,
    capacity: usize,
    takes_unlabelled: bool,
    pub(crate) width: usize,
    rows_seen: u64,
    values: Vec<f32>,
    pub(crate) targets: Targets,
}

impl Reservoir {
    pub(crate) fn new(options: &SampleOptions, width: usize, labels: Option<&Labels>) -> Self {
        Self {
            random: ChaCha8Rng::seed_from_u64(options.seed),
            capacity: options.max_rows.min(options.max_values / width).max(1),
            takes_unlabelled: options.unlabelled,
            width,
            rows_seen: 0,
            values: Vec::new(),
            targets: Targets {
                labels: labels.map(Labels::empty_like),
                ..Targets::default()
            },
        }
    }

    pub(crate) fn add(&mut self, values: &[f32], targets: &Targets) -> Result<()> {
        let (width, capacity) = (self.width, self.capacity as u64);
        for (index, row) in values.chunks_exact(width).enumerate() {
            if !self.takes_unlabelled && !targets.has_label(index) {
                continue;
            }
            let seen = self.rows_seen;
            self.rows_seen += 1;
            let slot = if seen < capacity {
                self.append(row)?;
                seen as usize
            } else {
                let slot = self.random.random_range(0..=seen);
                if slot >= capacity {
                    continue;
                }
                self.values[slot as usize * width..][..width].copy_from_slice(row);
                slot as usize
            };
            if let (Some(kept), Some(labels)) = (&mut self.targets.labels, &targets.labels) {
                kept.put(slot, labels, index);
            }
            if let Some(weights) = &targets.weights {
                let kept = self.targets.weights.get_or_insert_default();
                kept.resize(kept.len().max(slot + 1), 0.0);
                kept[slot] = weights[index];
            }
        }
        Ok(())
    }

    fn append(&mut self, row: &[f32]) -> Result<()> {
        let length = self.values.len();
        if length + row.len() > self.values.capacity() {
            // Doubling, but never past the size of the full sample.
            let more = length
                .max(row.len())
                .min(self.capacity * self.width - length);
            let what = format!("a sample of rows with {} columns", self.width);
            let fix = "leave columns out with --ignore, or free some memory";
            reserve(&mut self.values, more, &what, fix)?;
            // What is left must hold the next chunk.
            ensure_columns(self.width, 32)?;
        }
        self.values.extend_from_slice(row);
        Ok(())
    }

    pub(crate) fn into_shuffled(mut self) -> Chunk {
        let (width, mut order) = (
            self.width,
            Vec::from_iter(0..self.values.len() / self.width),
        );
        for later in 1..order.len() {
            let earlier = self.random.random_range(0..=later as u64) as usize;
            let (front, back) = self.values.split_at_mut(later * width);
            if earlier < later {
                front[earlier * width..][..width].swap_with_slice(&mut back[..width]);
            }
            order.swap(earlier, later);
        }
        self.values.shrink_to_fit();
        Chunk::from_checked(self.values, width, self.targets.select(&order))
    }
}
