//! Kernel values between sparse rows and sparse landmarks, by an inverted index.

use std::collections::HashMap;
use std::hash::{BuildHasherDefault, Hasher};

use pulp::Simd;

use super::mixing::Mixing;
use super::product::{Line, Metric};
use super::profile::apply_profile;
use super::simd::vectorised;
use crate::StandardKernel;

/// A column that this share of the landmarks have is held in full, since a vector instruction
/// then costs less than a look-up for each.
const FULL_SHARE: usize = 12;

/// Sparse landmarks, by column. A row is its `(column, value)` pairs, with no column twice.
///
/// A distance is mass(x) + mass(c) − 2·overlap(x, c), where only shared columns overlap. For the
/// squared distance, these are ‖x‖² and x·c. For the L1 distance, they are ‖x‖₁ and the length
/// that the intervals from 0 to each value have in common.
#[derive(Clone, Debug)]
pub struct SparseLandmarks {
    kernel: StandardKernel,
    masses: Vec<f32>,
    spans: HashMap<u32, Span, BuildHasherDefault<ColumnHasher>>,
    /// For each rare column, the landmarks that have it, with their values.
    listed: Vec<(u32, f32)>,
    /// For each common column, a value for every landmark.
    full: Vec<f32>,
    mixing: Option<Mixing>,
}

#[derive(Clone, Copy, Debug)]
enum Span {
    Listed(u32, u32),
    Full(u32),
}

impl SparseLandmarks {
    /// Indexes landmarks with fewer than 2³² values in all.
    pub fn new(kernel: StandardKernel, landmarks: &[Vec<(u32, f32)>]) -> Self {
        let mut index = Self {
            kernel,
            masses: Vec::new(),
            spans: HashMap::default(),
            listed: Vec::new(),
            full: Vec::new(),
            mixing: None,
        };
        index.masses = landmarks.iter().map(|row| index.mass(row)).collect();
        let mut entries: Vec<(u32, u32, f32)> = (0..)
            .zip(landmarks)
            .flat_map(|(at, row)| row.iter().map(move |&(column, value)| (column, at, value)))
            .collect();
        entries.sort_unstable_by_key(|&(column, at, _)| (column, at));
        let count = landmarks.len();
        for group in entries.chunk_by(|a, b| a.0 == b.0) {
            let span = if group.len() > 1 && group.len() * FULL_SHARE >= count {
                let start = index.full.len();
                index.full.resize(start + count, 0.0);
                for &(_, at, value) in group {
                    index.full[start + at as usize] = value;
                }
                Span::Full((start / count) as u32)
            } else {
                let start = index.listed.len() as u32;
                let pairs = group.iter().map(|&(_, at, value)| (at, value));
                index.listed.extend(pairs);
                Span::Listed(start, start + group.len() as u32)
            };
            index.spans.insert(group[0].0, span);
        }
        index
    }

    /// Adds a square, row-major matrix for [`features`](Self::features) to multiply by.
    #[must_use]
    pub fn with_mixing(self, mixing: &[f32]) -> Self {
        let mixing = Some(Mixing::new(mixing, self.masses.len()));
        Self { mixing, ..self }
    }

    /// The mass of each landmark.
    pub fn masses(&self) -> &[f32] {
        &self.masses
    }

    /// A row's distance from the origin.
    pub fn mass(&self, row: &[(u32, f32)]) -> f32 {
        let values = row.iter().map(|&(_, value)| f64::from(value));
        match self.kernel.kind().metric() {
            Metric::Absolute => values.map(f64::abs).sum::<f64>() as f32,
            _ => values.map(|value| value * value).sum::<f64>() as f32,
        }
    }

    /// Writes the row's overlap with each landmark.
    pub fn overlaps(&self, row: &[(u32, f32)], output: &mut [f32]) {
        output.fill(0.0);
        match self.kernel.kind().metric() {
            Metric::Absolute => vectorised!(add_overlaps::<true>(self, row, output)),
            _ => vectorised!(add_overlaps::<false>(self, row, output)),
        }
    }

    /// Writes the row's distance from each landmark.
    pub fn distances(&self, row: &[(u32, f32)], output: &mut [f32]) {
        self.overlaps(row, output);
        let own = self.mass(row);
        for (value, mass) in output.iter_mut().zip(&self.masses) {
            *value = (own + mass - 2.0 * *value).max(0.0);
        }
    }

    /// Writes each row's kernel values at the landmarks, times the mixing if there is one.
    pub fn features(&self, rows: &[Vec<(u32, f32)>], output: &mut [f32]) {
        let similarities = |output: &mut [f32]| {
            for (row, output) in rows.iter().zip(output.chunks_mut(self.masses.len())) {
                self.distances(row, output);
                vectorised!(apply_profile(&self.kernel, output));
            }
        };
        let Some(mixing) = &self.mixing else {
            return similarities(output);
        };
        let mut unmixed = vec![0.0; output.len()];
        similarities(&mut unmixed);
        mixing.apply(&unmixed, &mut vec![Line::ZERO; rows.len()], output);
    }
}

#[inline(always)]
fn add_overlaps<S: Simd, const ABSOLUTE: bool>(
    _: S,
    index: &SparseLandmarks,
    row: &[(u32, f32)],
    sums: &mut [f32],
) {
    for &(column, value) in row {
        match index.spans.get(&column) {
            None => {}
            Some(&Span::Listed(start, end)) => {
                for &(at, other) in &index.listed[start as usize..end as usize] {
                    sums[at as usize] += overlap::<ABSOLUTE>(value, other);
                }
            }
            Some(&Span::Full(at)) => {
                let others = &index.full[at as usize * sums.len()..];
                for (sum, &other) in sums.iter_mut().zip(others) {
                    *sum += overlap::<ABSOLUTE>(value, other);
                }
            }
        }
    }
}

#[inline(always)]
fn overlap<const ABSOLUTE: bool>(value: f32, other: f32) -> f32 {
    match ABSOLUTE {
        true => (other * value.signum()).max(0.0).min(value.abs()),
        false => value * other,
    }
}

/// One multiplication, where the standard hasher would take longer than the rest of a look-up.
#[derive(Default)]
struct ColumnHasher(u64);

impl Hasher for ColumnHasher {
    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.write_u32(byte.into()));
    }

    fn write_u32(&mut self, column: u32) {
        let product = (self.0 ^ u64::from(column)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        self.0 = product ^ (product >> 32);
    }

    fn finish(&self) -> u64 {
        self.0
    }
}
