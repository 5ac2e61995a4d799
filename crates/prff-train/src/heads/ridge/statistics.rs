//! The sums that a ridge fit needs.

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, MatMut, MatRef, Par};
use rayon::prelude::*;

use super::targets::Targets;
use crate::error::expect_size;
use crate::limits::{MAX_DECOMPOSED_FEATURES, MAX_MATRIX_VALUES};
use crate::numeric::memory::{FEWER_FEATURES, ensure};
use crate::{Error, Result, Rows};

pub(super) const FOLDS: usize = 5;
const BLOCK_ROWS: usize = 256;
/// Weighted squares of the largest targets can still be summed in f64.
const LARGEST_WEIGHT: f64 = 1e50;

/// Sums of products of features and targets, in f64, for each of five folds.
///
/// A row's fold depends only on its features. So rows may be added in any chunks, and statistics
/// of different rows merged in any order, and duplicates never sit on both sides of a fold.
///
/// ```
/// use prff_train::{RidgeStatistics, Rows, Targets};
///
/// let mut statistics = RidgeStatistics::new(1, 1)?;
/// statistics.add(Rows::new(&[0.0, 1.0], 1)?, Targets::Values(&[1.0, 3.0]))?;
/// statistics.add(Rows::new(&[2.0], 1)?, Targets::Values(&[5.0]))?;
/// let head = statistics.solve(1e-9)?;
/// assert!((head.predict(Rows::new(&[10.0], 1)?)?[0] - 21.0).abs() < 1e-6);
/// # Ok::<(), prff_train::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct RidgeStatistics {
    pub(super) features: usize,
    pub(super) outputs: usize,
    /// For each fold, with u = (z, 1): the lower triangle of Σ u uᵀ, then Σ u yᵀ, by columns.
    /// Each term has its row's weight. Last comes the number of rows in each fold.
    sums: Vec<f64>,
}

impl RidgeStatistics {
    /// Checks that a head with this many inputs and outputs is within the limits.
    pub fn validate(features: usize, outputs: usize) -> Result<()> {
        if !(1..=MAX_DECOMPOSED_FEATURES).contains(&features) {
            let fix = format!("a ridge head takes 1 to {MAX_DECOMPOSED_FEATURES}");
            return Err(Error::setting("the number of features", features, fix));
        }
        let most = MAX_MATRIX_VALUES / FOLDS / (features + 1);
        if !(1..=most).contains(&outputs) {
            let fix = format!("a head on {features} features takes 1 to {most}");
            return Err(Error::setting(
                "the number of targets or classes",
                outputs,
                fix,
            ));
        }
        Ok(())
    }

    /// Empty statistics, for a head with this many inputs and outputs.
    pub fn new(features: usize, outputs: usize) -> Result<Self> {
        Self::validate(features, outputs)?;
        ensure(
            "the ridge sums",
            &[[8 * FOLDS, features + 1, features + 1 + outputs]],
            FEWER_FEATURES,
        )?;
        let sums = vec![0.0; FOLDS * (features + 1) * (features + 1 + outputs) + FOLDS];
        Ok(Self {
            features,
            outputs,
            sums,
        })
    }

    /// Statistics with these [`sums`](Self::sums).
    pub fn from_sums(features: usize, outputs: usize, sums: Vec<f64>) -> Result<Self> {
        let empty = Self::new(features, outputs)?;
        expect_size("sums in the ridge statistics", empty.sums.len(), sums.len())?;
        if let Some(sum) = sums.iter().find(|sum| !sum.is_finite()) {
            return Err(Error::setting(
                "one of the ridge sums",
                sum,
                "compute them again",
            ));
        }
        Ok(Self { sums, ..empty })
    }

    /// All sums, to send to another process that runs the same release.
    pub fn sums(&self) -> &[f64] {
        &self.sums
    }

    /// The number of rows added, without those of weight 0.
    pub fn rows(&self) -> u64 {
        (0..FOLDS).map(|fold| self.rows_in(fold)).sum()
    }

    /// Adds rows of features with their targets.
    pub fn add(&mut self, features: Rows<'_>, targets: Targets<'_>) -> Result<()> {
        self.add_weighted(features, targets, &vec![1.0; features.len()])
    }

    /// As [`add`](Self::add), where a row of weight 2 counts as two rows do.
    pub fn add_weighted(
        &mut self,
        features: Rows<'_>,
        targets: Targets<'_>,
        weights: &[f64],
    ) -> Result<()> {
        expect_size("weights", features.len(), weights.len())?;
        if let Some(weight) = weights
            .iter()
            .find(|it| !(0.0..=LARGEST_WEIGHT).contains(*it))
        {
            return Err(Error::setting("a row's weight", weight, "give 0 to 1e50"));
        }
        expect_size("features in a row", self.features, features.width())?;
        targets.check(features.len(), self.outputs)?;
        if features.is_empty() {
            return Ok(());
        }
        features.check()?;
        let mut members = vec![Vec::new(); FOLDS];
        for (index, row) in features
            .iter()
            .enumerate()
            .filter(|(at, _)| weights[*at] > 0.0)
        {
            members[fold_of(row)].push(index);
        }
        let size = self.fold_size();
        let (sums, counts) = self.sums.split_at_mut(FOLDS * size);
        let folds = sums.par_chunks_mut(size).zip(counts).zip(members);
        folds.for_each(|((sums, count), members)| {
            *count += members.len() as f64;
            for block in members.chunks(BLOCK_ROWS) {
                accumulate(sums, block, features, targets, weights);
            }
        });
        Ok(())
    }

    /// Adds the statistics of other rows.
    pub fn merge(&mut self, other: &Self) -> Result<()> {
        expect_size(
            "features in the merged statistics",
            self.features,
            other.features,
        )?;
        expect_size(
            "outputs in the merged statistics",
            self.outputs,
            other.outputs,
        )?;
        self.sums
            .iter_mut()
            .zip(&other.sums)
            .for_each(|(sum, other)| *sum += other);
        Ok(())
    }

    pub(super) fn rows_in(&self, fold: usize) -> u64 {
        self.sums[FOLDS * self.fold_size() + fold] as u64
    }

    pub(super) fn mean_weight(&self) -> f64 {
        let weight = |fold| self.fold(fold)[(self.features, self.features)];
        (0..FOLDS).map(weight).sum::<f64>() / self.rows() as f64
    }

    fn fold_size(&self) -> usize {
        self.sums.len() / FOLDS - 1
    }

    pub(super) fn fold(&self, fold: usize) -> MatRef<'_, f64> {
        let (size, side) = (self.fold_size(), self.features + 1);
        MatRef::from_column_major_slice(&self.sums[fold * size..][..size], side, size / side)
    }
}

pub(super) fn fold_of(row: &[f32]) -> usize {
    let mix = |hash: u64, value: &f32| {
        let hash = (hash ^ u64::from(value.to_bits())).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        hash ^ (hash >> 32)
    };
    // A spread of columns tells rows apart as well as all of them do.
    (row.iter().step_by(row.len().div_ceil(32)).fold(1, mix) % FOLDS as u64) as usize
}

fn accumulate(
    sums: &mut [f64],
    members: &[usize],
    features: Rows<'_>,
    targets: Targets<'_>,
    weights: &[f64],
) {
    let side = features.width() + 1;
    let mut inputs = Vec::with_capacity(members.len() * side);
    for &member in members {
        // Each factor of a product takes the root of the weight.
        let root = weights[member].sqrt();
        inputs.extend(
            features
                .row(member)
                .iter()
                .map(|&value| root * f64::from(value)),
        );
        inputs.push(root);
    }
    let (squares, crosses) = sums.split_at_mut(side * side);
    let block = MatRef::from_column_major_slice(&inputs, side, members.len());
    matmul(
        MatMut::from_column_major_slice_mut(squares, side, side),
        BlockStructure::TriangularLower,
        Accum::Add,
        block,
        BlockStructure::Rectangular,
        block.transpose(),
        BlockStructure::Rectangular,
        1.0,
        Par::Seq,
    );

    let outputs = crosses.len() / side;
    let mut add = |output: usize, weight: f64, input: &[f64]| {
        let sums = &mut crosses[output * side..];
        sums.iter_mut()
            .zip(input)
            .for_each(|(sum, value)| *sum += weight * value);
    };
    let rows = members.iter().zip(inputs.chunks_exact(side));
    match targets {
        Targets::Values(values) => rows.for_each(|(member, input)| {
            let own = values[member * outputs..][..outputs].iter().enumerate();
            own.for_each(|(output, value)| add(output, input[side - 1] * value, input));
        }),
        Targets::Classes(classes) => {
            // Every output gets −1 of every row at once, and a row's own class 2 back.
            let mut total = vec![0.0; side];
            for (&member, input) in rows {
                let root = input[side - 1];
                add(classes[member], 2.0 * root, input);
                total
                    .iter_mut()
                    .zip(input)
                    .for_each(|(total, value)| *total += root * value);
            }
            (0..outputs).for_each(|output| add(output, -1.0, &total));
        }
    }
}
