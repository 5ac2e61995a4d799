//! The mixing of a sparse map: Nyström's whitening, and then a correction by least squares.
//!
//! Whitened features G give the kernel's projection GGᵀ, and leave E = K − GGᵀ. The correction is
//! the D with which GDGᵀ matches E best: D = P·GᵀEG·P, for P = (GᵀG + ridge)⁻¹.

use burn::tensor::{Device, Tensor};
use faer::{Mat, MatRef};
use prff_model::StandardKernel;
use prff_model::internal::SparseLandmarks;
use rayon::prelude::*;

use super::columns::Row;
use crate::limits::MOST_GAIN;
use crate::map::gram::among;
use crate::numeric::linalg::{
    Ridged, bounded_root, from_rows, from_tensor, squares, to_rows, upper_triangular,
};
use crate::numeric::tensors::{product, tensor, values};
use crate::progress::Reporter;
use crate::{Error, Result, Stage};

/// About the rounding of f32 kernel values. It also lets landmarks repeat.
const JITTER: f64 = 2e-6;
/// As shares of the mean diagonal of GᵀG, largest first.
const RIDGES: [f64; 6] = [1.0, 1e-1, 1e-2, 1e-3, 1e-4, 1e-5];
const BLOCK_ROWS: usize = 512;

/// Landmarks with a mixing.
pub(super) struct Candidate {
    pub landmarks: Vec<Row>,
    pub mixing: Mat<f64>,
    pub index: SparseLandmarks,
}

impl Candidate {
    pub fn whitened(kernel: StandardKernel, landmarks: Vec<Row>) -> Result<Self> {
        let (index, size) = (SparseLandmarks::new(kernel, &landmarks), landmarks.len());
        let within = from_rows(&features(&index, &landmarks), size);
        let factor = Ridged::at_least(within.as_ref(), JITTER).ok_or_else(|| {
            let cause = "the landmarks' kernel matrix is lost in rounding: raise sigma, or lower \
                         gamma, or scale the data";
            Error::Diverged(cause.to_owned())
        })?;
        let inverse = factor.whiten(Mat::identity(size, size).as_ref());
        Ok(Self::new(landmarks, inverse.transpose().to_owned(), index))
    }

    fn new(landmarks: Vec<Row>, mixing: Mat<f64>, index: SparseLandmarks) -> Self {
        Self {
            index: index.with_mixing(&to_rows(mixing.as_ref())),
            landmarks,
            mixing,
        }
    }

    /// The correction that `unseen` rows favour, from the kernel between `rows`.
    pub fn corrected(
        self,
        rows: &[Row],
        unseen: &Pairs<'_>,
        reporter: &mut Reporter<'_>,
    ) -> Result<Self> {
        let device = unseen.device;
        let whitened = feature_tensor(&self.index, rows, device);
        let all = SparseLandmarks::new(unseen.kernel, rows);
        let size = self.landmarks.len();
        let mut left_over = Mat::<f64>::zeros(size, size);
        for (first, block) in (0..).step_by(BLOCK_ROWS).zip(rows.chunks(BLOCK_ROWS)) {
            reporter.report(Stage::Mix, first, rows.len())?;
            let own = whitened.clone().narrow(0, first, block.len());
            let mut rest = features(&all, block);
            let found = values(product(own.clone(), whitened.clone().transpose()));
            (rest.iter_mut().zip(found)).for_each(|(exact, found)| *exact -= found);
            // A row's rare words make it like itself alone, which says nothing of other pairs.
            (0..block.len()).for_each(|i| rest[i * rows.len() + first + i] = 0.0);
            let rest = tensor(rest, [block.len(), rows.len()], device);
            left_over += from_tensor(product(own.transpose(), product(rest, whitened.clone())));
        }

        let products = squares(whitened);
        let seen = from_tensor(feature_tensor(&self.index, unseen.rows, device));
        let projected = &seen * seen.transpose();
        let (mut lowest, mut best) = (unseen.error_between(projected.as_ref()), None);
        for ridge in RIDGES {
            reporter.report(Stage::Mix, 1, 1)?;
            let Some(system) = Ridged::new(products.as_ref(), ridge) else {
                break;
            };
            let solved = system.solve(seen.transpose());
            let found = &projected + solved.transpose() * (&left_over * &solved);
            let error = unseen.error_between(found.as_ref());
            if error < lowest {
                (lowest, best) = (error, Some(system));
            }
        }
        let Some(system) = best else {
            return Ok(self);
        };
        let half = system.solve(left_over.as_ref());
        let core = Mat::<f64>::identity(size, size) + system.solve(half.transpose());
        let mixing =
            upper_triangular((&self.mixing * bounded_root(core.as_ref(), MOST_GAIN)?).as_ref());
        Ok(Self::new(self.landmarks, mixing, self.index))
    }
}

fn feature_tensor(map: &SparseLandmarks, rows: &[Row], device: &Device) -> Tensor<2> {
    let shape = [rows.len(), map.masses().len()];
    tensor(features(map, rows), shape, device)
}

/// Rows, with the kernel between each two.
pub(super) struct Pairs<'a> {
    pub kernel: StandardKernel,
    rows: &'a [Row],
    exact: Mat<f64>,
    device: &'a Device,
}

impl<'a> Pairs<'a> {
    pub fn new(kernel: StandardKernel, rows: &'a [Row], device: &'a Device) -> Self {
        let index = SparseLandmarks::new(kernel, rows);
        Self {
            kernel,
            rows,
            exact: from_rows(&features(&index, rows), rows.len()),
            device,
        }
    }

    /// The mean of the kernel between different rows.
    pub fn mean(&self) -> f64 {
        let count = self.rows.len() as f64;
        (self.exact.sum() - count) / (count * (count - 1.0))
    }

    fn gram(&self, map: &SparseLandmarks) -> Mat<f64> {
        let features = feature_tensor(map, self.rows, self.device);
        from_tensor(product(features.clone(), features.transpose()))
    }

    /// The mean squared error between different rows.
    pub fn error_of(&self, map: &SparseLandmarks) -> f64 {
        self.error_between(self.gram(map).as_ref())
    }

    /// The Gram error of `count` rows like these, and that of zeros.
    pub fn errors_among(&self, map: &SparseLandmarks, count: usize) -> [f64; 2] {
        [&self.exact - self.gram(map), self.exact.clone()].map(|misses| {
            let sums = [
                misses.squared_norm_l2(),
                misses.diagonal().column_vector().squared_norm_l2(),
            ];
            among(count as f64, self.rows.len() as f64, sums)
        })
    }

    fn error_between(&self, found: MatRef<'_, f64>) -> f64 {
        let count = self.rows.len();
        let pairs = (0..count).flat_map(|j| (0..j).map(move |i| (i, j)));
        let squares = pairs.map(|at| (self.exact[at] - found[at]).powi(2));
        squares.sum::<f64>() / (count * (count - 1) / 2) as f64
    }
}

/// The rows that one thread takes at a time.
pub(super) const TASK_ROWS: usize = 96;

/// What `index` gives for each row, row-major.
pub(super) fn features(index: &SparseLandmarks, rows: &[Row]) -> Vec<f32> {
    let width = index.masses().len();
    let mut output = vec![0.0; rows.len() * width];
    let blocks = output.par_chunks_mut(TASK_ROWS * width);
    (blocks.zip(rows.par_chunks(TASK_ROWS))).for_each(|(out, rows)| index.features(rows, out));
    output
}
