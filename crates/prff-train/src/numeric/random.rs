//! One independent random stream for each purpose, all from one seed.

use std::f32::consts::TAU;

use rand::rngs::ChaCha8Rng;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

/// Streams 0 and 1 belong to the layer's own frequencies and phases.
#[derive(Clone, Copy)]
pub(crate) enum Purpose {
    Split = 2,
    Start,
    Batches,
    Frame,
    Centres,
    Padding,
    Moves,
    Peaks,
    Residual,
}

pub(crate) struct Random(pub ChaCha8Rng);

impl Random {
    pub fn new(seed: u64, purpose: Purpose) -> Self {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        rng.set_stream(purpose as u64);
        Self(rng)
    }

    pub fn normals(&mut self, count: usize, spread: f32) -> Vec<f32> {
        (0..count)
            .map(|_| spread * self.0.sample::<f32, _>(StandardNormal))
            .collect()
    }

    pub fn phases(&mut self, count: usize) -> Vec<f32> {
        (0..count).map(|_| self.0.random::<f32>() * TAU).collect()
    }

    pub fn permutation(&mut self, count: usize) -> Vec<usize> {
        let mut order: Vec<usize> = (0..count).collect();
        order.shuffle(&mut self.0);
        order
    }
}
