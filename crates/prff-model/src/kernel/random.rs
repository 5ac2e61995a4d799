//! Random features of any composed kernel.
//!
//! Each part draws its own, with a mean of zero. So the product of two parts' features has the
//! product of their kernels, and the sum has the sum.

use std::cell::Cell;
use std::f64::consts::{SQRT_2, TAU};

use burn::tensor::{Tensor, TensorData};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

use super::pairs::Tensors;
use super::term::{Pairs, Values};
use super::{Kernel, KernelKind, StandardKernel};
use crate::layers::cosine::cos;
use crate::ops::matrix::product;

/// Gives `[rows, count]` features whose products have the kernel as their mean.
pub(super) struct RandomFeatures<'a> {
    pub rows: Tensors,
    pub count: usize,
    /// That of the next part.
    pub seed: &'a Cell<u64>,
}

impl RandomFeatures<'_> {
    fn next_seed(&self) -> u64 {
        self.seed
            .replace(ChaCha8Rng::seed_from_u64(self.seed.get()).random())
    }

    fn matrix(&self, values: Vec<f64>, shape: [usize; 2]) -> Tensor<2> {
        Tensor::from_data(
            TensorData::new(values, shape),
            (&self.rows.x.device(), self.rows.x.dtype()),
        )
    }

    fn uniform(&self, rows: usize, change: impl Fn(f64) -> f64) -> Tensor<2> {
        let mut random = ChaCha8Rng::seed_from_u64(self.next_seed());
        let draws = (0..rows * self.count).map(|_| change(random.random()));
        self.matrix(draws.collect(), [rows, self.count])
    }

    fn signs(&self, rows: usize) -> Tensor<2> {
        self.uniform(rows, |draw| (draw - 0.5).signum())
    }
}

impl Pairs for RandomFeatures<'_> {
    type Matrix = Tensor<2>;

    fn columns(&self, columns: &[usize]) -> Self {
        Self {
            rows: self.rows.columns(columns),
            ..*self
        }
    }

    fn divided(&self, lengths: Values<'_>) -> Self {
        Self {
            rows: self.rows.divided(lengths),
            ..*self
        }
    }

    fn circled(&self, period: Values<'_>) -> Self {
        Self {
            rows: self.rows.circled(period),
            ..*self
        }
    }

    fn radial(&self, kind: KernelKind, sigma: Option<Values<'_>>) -> Tensor<2> {
        let kernel = StandardKernel::unchecked(kind, sigma.map_or(1.0, |sigma| sigma.numbers[0]));
        let [_, width] = self.rows.x.dims();
        let drawn = kernel.draw_frequencies(width, self.count, self.next_seed());
        let weight = self.matrix(
            drawn.into_iter().map(f64::from).collect(),
            [self.count, width],
        );
        cos(product(self.rows.x.clone(), weight.transpose()) + self.uniform(1, |draw| draw * TAU))
            * SQRT_2
    }

    fn dots(&self) -> Tensor<2> {
        product(self.rows.x.clone(), self.signs(self.rows.x.dims()[1]))
    }

    fn constant(&self, value: Values<'_>) -> Tensor<2> {
        (self.signs(1) * value.numbers[0].sqrt()).expand([self.rows.x.dims()[0], self.count])
    }

    fn identical(&self) -> Option<Tensor<2>> {
        None
    }

    fn own(&self, _: &dyn Kernel) -> Option<Tensor<2>> {
        None
    }
}
