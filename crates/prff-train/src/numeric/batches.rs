//! Mini-batches of a pool of rows that stays on its device.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use burn::tensor::{Device, Int, Tensor};
use prff_model::{GramLoss, GramLossConfig};
use rand::seq::SliceRandom;
use rayon::prelude::*;

use crate::numeric::random::{Purpose, Random};
use crate::numeric::tensors::is_fused;

/// The f32 values in the largest buffer that every WebGPU device binds.
pub(crate) const MOST_RESIDENT_VALUES: usize = 1 << 25;
/// How long a helping thread looks for more work before it sleeps.
const HELPER_PATIENCE: Duration = Duration::from_micros(500);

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
    order: Vec<usize>,
    used: usize,
    size: usize,
    pub random: Random,
    pub device: Device,
}

impl Batches {
    pub fn new(rows: usize, size: usize, seed: u64, device: &Device) -> Self {
        let random = Random::new(seed, Purpose::Batches);
        Self::among((0..rows).collect(), size, random, device)
    }

    pub fn among(rows: Vec<usize>, size: usize, random: Random, device: &Device) -> Self {
        Self {
            used: rows.len(),
            order: rows,
            size,
            random,
            device: device.clone(),
        }
    }

    pub fn pick(&mut self) -> Vec<usize> {
        let size = self.size.min(self.order.len());
        if self.used + size > self.order.len() {
            self.order.shuffle(&mut self.random.0);
            self.used = 0;
        }
        self.used += size;
        self.order[self.used - size..self.used].to_vec()
    }

    pub fn draw(&mut self) -> Tensor<1, Int> {
        let picks = self.pick();
        self.indices(&picks)
    }

    pub fn indices(&self, picks: &[usize]) -> Tensor<1, Int> {
        let picks: Vec<i32> = picks.iter().map(|&row| row as i32).collect();
        Tensor::from_data(&picks[..], &self.device)
    }
}

/// Runs both, at once if they may `overlap`. The thread that ran `side` then stays awake to share
/// the ops of `main`, since waking it for each would take about as long as the op.
pub(crate) fn side_by_side<A: Send, B: Send>(
    overlap: bool,
    main: impl FnOnce() -> A + Send,
    side: impl FnOnce() -> B + Send,
) -> (A, B) {
    if !overlap {
        return (main(), side());
    }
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

/// `work` for each item, in order. Where the fused ops run, several are worked on at once, which
/// keeps the threads busy between the ops too.
pub(crate) fn for_each<T: Sync, R: Send>(
    device: &Device,
    items: &[T],
    work: impl Fn(&T) -> R + Sync,
) -> Vec<R> {
    match is_fused(device) {
        true => items.par_iter().with_max_len(1).map(&work).collect(),
        false => items.iter().map(work).collect(),
    }
}

/// The rows in a block that gives `columns` values for each: as many as stay in a CPU's cache, or
/// on other backends as many as make a launch worthwhile.
pub(crate) fn block_rows(device: &Device, columns: usize) -> usize {
    match is_fused(device) {
        true => 512,
        false => ((1 << 22) / columns).max(512),
    }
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
