//! Mini-batches of a pool of rows that stays on its device.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use burn::tensor::{Device, Int, Tensor, TensorData};
use prff_model::{GramLoss, GramLossConfig};
use rand::seq::SliceRandom;

use crate::Result;
use crate::random::{Purpose, Random};
use crate::tensors::is_fused;

/// The batches in a group. Loops report progress once a group.
pub(crate) const GROUP: usize = 10;

/// How long a helping thread looks for more work before it sleeps.
const HELPER_PATIENCE: Duration = Duration::from_micros(500);

/// The steps between validation checks: whole groups, for about `checks` in a full run.
pub(crate) fn check_interval(steps: usize, checks: usize) -> usize {
    (steps / checks).max(1).next_multiple_of(GROUP)
}

/// The loss in which the diagonal of `batch` out of `rows` rows has the same share as in the
/// whole kernel matrix.
pub(crate) fn batch_loss(batch: usize, rows: usize) -> GramLoss {
    let weight = match rows > batch {
        true => (batch - 1) as f64 / (rows - 1) as f64,
        false => 1.0,
    };
    GramLossConfig::new().with_diagonal_weight(weight).init()
}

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
                true => side_by_side(|| train(group), &mut next_group),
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

/// Runs both. The thread that ran `side` then stays awake to share the ops of `main`, since
/// waking it for each would take about as long as the op.
fn side_by_side<A: Send, B: Send>(
    main: impl FnOnce() -> A + Send,
    side: impl FnOnce() -> B + Send,
) -> (A, B) {
    let finished = AtomicBool::new(false);
    let main = || {
        let outcome = main();
        finished.store(true, Ordering::Relaxed);
        outcome
    };
    rayon::join(main, || {
        let (outcome, mut last_helped) = (side(), Instant::now());
        while !finished.load(Ordering::Relaxed) && last_helped.elapsed() < HELPER_PATIENCE {
            match rayon::yield_now() {
                Some(rayon::Yield::Executed) => last_helped = Instant::now(),
                _ => std::thread::yield_now(),
            }
        }
        outcome
    })
}

/// Runs `work` on the thread pool when the fused ops will use it. From outside the pool, each
/// of them would have to wake a thread and sleep.
pub(crate) fn on_pool<T: Send>(device: &Device, work: impl FnOnce() -> T + Send) -> T {
    if is_fused(device) {
        rayon::scope(|_| work())
    } else {
        work()
    }
}
