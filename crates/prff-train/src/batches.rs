//! Mini-batches of a pool of rows that stays on its device.

use burn::tensor::{Device, Int, Tensor, TensorData};
use prff_model::internal::is_fused;
use rand::seq::SliceRandom;

use crate::Result;
use crate::random::{Purpose, Random};

/// The batches in a group. Loops report progress once a group.
pub(crate) const GROUP: usize = 10;

/// Draws batches of row numbers. Each pass over the rows is in a new order.
pub(crate) struct Batches {
    order: Vec<i32>,
    used: usize,
    size: usize,
    random: Random,
    device: Device,
}

impl Batches {
    pub fn new(rows: usize, size: usize, seed: u64, device: &Device) -> Self {
        Self {
            order: (0..rows as i32).collect(),
            used: rows,
            size: size.min(rows),
            random: Random::new(seed, Purpose::Batches),
            device: device.clone(),
        }
    }

    /// The weight at which a batch's diagonal has the same share as in the whole kernel matrix.
    pub fn diagonal_weight(&self) -> f64 {
        if self.order.len() > 1 {
            (self.size - 1) as f64 / (self.order.len() - 1) as f64
        } else {
            1.0
        }
    }

    pub fn draw(&mut self) -> Tensor<1, Int> {
        if self.used + self.size > self.order.len() {
            self.order.shuffle(&mut self.random.0);
            self.used = 0;
        }
        let picks = self.order[self.used..][..self.size].to_vec();
        self.used += self.size;
        Tensor::from_data(TensorData::new(picks, [self.size]), &self.device)
    }

    /// Calls `train` with groups of prepared batches, `steps` batches in all, until it returns
    /// `false`. On the CPU the next group is prepared while this one trains.
    pub fn feed<B: Send>(
        &mut self,
        steps: usize,
        prepare: impl Fn(Tensor<1, Int>) -> B + Sync,
        mut train: impl FnMut(Vec<B>) -> Result<bool> + Send,
    ) -> Result<()> {
        let overlap = is_fused(&self.device);
        let mut left = steps;
        let mut next_group = || -> Vec<B> {
            let count = left.min(GROUP);
            left -= count;
            (0..count).map(|_| prepare(self.draw())).collect()
        };
        let mut group = next_group();
        while !group.is_empty() {
            let (going_on, next) = match overlap {
                true => rayon::join(|| train(group), &mut next_group),
                false => (train(group), next_group()),
            };
            if !going_on? {
                break;
            }
            group = next;
        }
        Ok(())
    }
}
