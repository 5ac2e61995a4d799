//! The forward pass of the Nyström layer.

use super::product::{Metric, Panels, View, pairwise_into};
use super::profile::kernel_matrix;
use super::tasks::{all_finite, run_all};
use crate::StandardKernel;

const BLOCK_ROWS: usize = 96;

/// A Nyström layer's parameters, packed for the CPU.
#[derive(Clone, Debug)]
pub struct NystroemMap {
    kernel: StandardKernel,
    landmarks: Panels,
    mixing: Panels,
}

impl NystroemMap {
    pub(crate) fn new(
        kernel: StandardKernel,
        landmarks: &[f32],
        mixing: &[f32],
        basis: usize,
    ) -> Self {
        Self {
            kernel,
            landmarks: Panels::new(View::new(landmarks, landmarks.len() / basis).t()),
            mixing: Panels::new(View::new(mixing, mixing.len() / basis)),
        }
    }

    /// Writes the features of row-major `rows`, and tells whether rows and features are finite.
    pub fn transform_into(&self, rows: &[f32], output: &mut [f32]) -> bool {
        let (width, features) = (self.landmarks.depth(), self.mixing.columns());
        let work = output.len() * (width + features);
        let blocks = rows
            .chunks(BLOCK_ROWS * width)
            .zip(output.chunks_mut(BLOCK_ROWS * features));
        let finite = run_all(
            blocks.collect(),
            work,
            |(rows, output): (&[f32], &mut [f32])| {
                let similarities = kernel_matrix(self.kernel.into(), rows, &self.landmarks);
                let similarities = View::new(&similarities, self.landmarks.columns());
                pairwise_into(Metric::Dot, similarities, &self.mixing, output, |_| {});
                all_finite(rows) && all_finite(output)
            },
        );
        !finite.contains(&false)
    }
}
