//! Kernel values between sparse rows and sparse landmarks, by an inverted index.

use std::collections::HashMap;
use std::hash::{BuildHasherDefault, Hasher};

use pulp::Simd;

use super::mixing::Mixing;
use super::product::{Line, Metric};
use super::profile::apply_profile;
use super::simd::{Lanes, vectorised};
use crate::StandardKernel;

/// A column that this share of the landmarks have is held in full, since a vector instruction
/// then costs less than a look-up for each.
const FULL_SHARE: usize = 12;
/// The vectors of sums that stay in registers.
const HELD: usize = 4;
/// The entries of a row that are looked up at a time.
const RUN: usize = 64;
/// A column whose values alone lie this many units of the kernel's metric from zero, such as a year,
/// would drown the others in the masses.
const HEAVY: f32 = 256.0;
const MOST_HEAVY: usize = 32;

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
    /// Each heavy column with every landmark's value. They count by differences, not in the masses.
    heavy: Vec<(u32, Vec<f32>)>,
    mixing: Option<Mixing>,
}

/// Where a column's values start, and how many are listed.
#[derive(Clone, Copy, Debug, Default)]
struct Span {
    start: u32,
    listed: u32,
}

/// Stands for the number of listed values of a common column.
const FULL: u32 = u32::MAX;

impl SparseLandmarks {
    /// Indexes landmarks with fewer than 2³² values in all.
    pub fn new(kernel: StandardKernel, landmarks: &[Vec<(u32, f32)>]) -> Self {
        let mut index = Self {
            kernel,
            masses: Vec::new(),
            spans: HashMap::default(),
            listed: Vec::new(),
            full: Vec::new(),
            heavy: Vec::new(),
            mixing: None,
        };
        let mut entries: Vec<(u32, u32, f32)> = (0..)
            .zip(landmarks)
            .flat_map(|(at, row)| row.iter().map(move |&(column, value)| (column, at, value)))
            .collect();
        entries.sort_unstable_by_key(|&(column, at, _)| (column, at));
        let count = landmarks.len();
        let size =
            |group: &[(u32, u32, f32)]| group.iter().map(|it| index.term(it.2)).fold(0.0, f32::max);
        let mut groups =
            Vec::from_iter(entries.chunk_by(|a, b| a.0 == b.0).map(|it| (size(it), it)));
        let least = HEAVY * index.term(kernel.sigma() as f32);
        let mut heavy = Vec::from_iter(groups.extract_if(.., |(size, _)| *size > least));
        heavy.sort_by(|a, b| b.0.total_cmp(&a.0));
        groups.extend(heavy.split_off(heavy.len().min(MOST_HEAVY)));
        for (_, group) in heavy {
            let mut values = vec![0.0; count];
            group
                .iter()
                .for_each(|&(_, at, value)| values[at as usize] = value);
            index.heavy.push((group[0].0, values));
        }
        index.masses = landmarks.iter().map(|row| index.mass(row)).collect();
        for (_, group) in groups {
            let (start, listed) = if group.len() > 1 && group.len() * FULL_SHARE >= count {
                let start = index.full.len();
                index.full.resize(start + count, 0.0);
                for &(_, at, value) in group {
                    index.full[start + at as usize] = value;
                }
                (start, FULL)
            } else {
                let pairs = group.iter().map(|&(_, at, value)| (at, value));
                index.listed.extend(pairs);
                (index.listed.len() - group.len(), group.len() as u32)
            };
            let start = start as u32;
            index.spans.insert(group[0].0, Span { start, listed });
        }
        // Whole vectors are read past the last column, up to those of AVX-512.
        index.full.extend([0.0; 16 * HELD]);
        index
    }

    /// Adds a square, row-major matrix for [`features`](Self::features) to multiply by.
    #[must_use]
    pub fn with_mixing(self, mixing: &[f32]) -> Self {
        let mixing = Some(Mixing::new(mixing, self.masses.len()));
        Self { mixing, ..self }
    }

    /// About how many multiply-adds, of a number or of a vector, these rows' overlaps take, and
    /// how many they would take with numbers alone.
    pub fn work(&self, rows: &[Vec<(u32, f32)>]) -> [usize; 2] {
        let spans = (rows.iter().flatten()).filter_map(|entry| self.spans.get(&entry.0));
        let cost = |span: &Span| match span.listed {
            FULL => {
                let values = &self.full[span.start as usize..][..self.masses.len()];
                let listed = values.iter().filter(|&&value| value != 0.0).count();
                [values.len() / FULL_SHARE, listed]
            }
            listed => [listed as usize; 2],
        };
        (spans.map(cost)).fold([0; 2], |sums, more| [sums[0] + more[0], sums[1] + more[1]])
    }

    /// The mass of each landmark.
    pub fn masses(&self) -> &[f32] {
        &self.masses
    }

    /// What a difference in one column adds to a distance.
    fn term(&self, difference: f32) -> f32 {
        match self.kernel.kind().metric() {
            Metric::Absolute => difference.abs(),
            _ => difference * difference,
        }
    }

    /// A row's distance from the origin, without the heavy columns.
    pub fn mass(&self, row: &[(u32, f32)]) -> f32 {
        let is_absolute = self.kernel.kind().metric() == Metric::Absolute;
        // Four sums, so that an addition does not wait for the one before.
        let mut sums = [0.0; 4];
        for entries in row.chunks(4) {
            let light = entries
                .iter()
                .filter(|entry| self.heavy.iter().all(|it| it.0 != entry.0));
            for (sum, &(_, value)) in sums.iter_mut().zip(light) {
                let value = f64::from(value);
                *sum += if is_absolute {
                    value.abs()
                } else {
                    value * value
                };
            }
        }
        sums.iter().sum::<f64>() as f32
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
        for (column, values) in &self.heavy {
            let own = row
                .iter()
                .find(|entry| entry.0 == *column)
                .map_or(0.0, |entry| entry.1);
            output
                .iter_mut()
                .zip(values)
                .for_each(|(sum, value)| *sum += self.term(own - value));
        }
    }

    /// Writes each row's kernel values at the landmarks, times the mixing if there is one.
    pub fn features(&self, rows: &[Vec<(u32, f32)>], output: &mut [f32]) {
        let similarities = |output: &mut [f32]| {
            for (row, output) in rows.iter().zip(output.chunks_mut(self.masses.len())) {
                self.distances(row, output);
                vectorised!(apply_profile(self.kernel.into(), output));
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
    simd: S,
    index: &SparseLandmarks,
    row: &[(u32, f32)],
    sums: &mut [f32],
) {
    let [mut rare, mut common] = [[(Span::default(), 0.0); RUN]; 2];
    for run in row.chunks(RUN) {
        // Sorting the entries out first lets the look-ups, which miss the cache, overlap.
        let (mut rare_count, mut common_count) = (0, 0);
        for &(column, value) in run {
            let span = index.spans.get(&column).copied().unwrap_or_default();
            (rare[rare_count], common[common_count]) = ((span, value), (span, value));
            rare_count += usize::from((1..FULL).contains(&span.listed));
            common_count += usize::from(span.listed == FULL);
        }
        for &(span, value) in &rare[..rare_count] {
            for &(at, other) in &index.listed[span.start as usize..][..span.listed as usize] {
                sums[at as usize] += overlap::<ABSOLUTE>(value, other);
            }
        }
        if common_count == 0 {
            continue;
        }
        let lanes = Lanes::<S>::COUNT;
        for (strip, sums) in sums.chunks_mut(HELD * lanes).enumerate() {
            let mut held = [Lanes::splat(simd, 0.0); HELD];
            for &(span, value) in &common[..common_count] {
                let first = span.start as usize + strip * HELD * lanes;
                let (others, value) = (
                    &index.full[first..][..HELD * lanes],
                    Lanes::splat(simd, value),
                );
                for at in 0..HELD {
                    let other = Lanes::load(simd, &others[at * lanes..][..lanes]);
                    held[at] = match ABSOLUTE {
                        true => (value.abs() + other.abs() - (value - other).abs())
                            .mul_add(value.constant(0.5), held[at]),
                        false => value.mul_add(other, held[at]),
                    };
                }
            }
            for (sums, more) in sums.chunks_mut(lanes).zip(held) {
                (Lanes::load(simd, sums) + more).store(sums);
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
