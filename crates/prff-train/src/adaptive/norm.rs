//! Standardisation by the batch, and by running values once training is over.

use burn::module::{Flag, Module, Param, RunningState};
use burn::tensor::{Device, Tensor};

/// A smaller batch is pooled with the running values, as if they made up the rest.
const FULL_BATCH: usize = 16;
/// The weight of the starting values, where the first batch is too small to replace them.
const START_WEIGHT: f64 = 0.01;

/// Burn's `BatchNorm` takes the channels first, gives zeros for one row, and remembers its starting
/// values for a hundred steps.
#[derive(Module, Debug)]
pub(super) struct RunningNorm {
    /// The means, the variances, and the weight of the batches so far: `[3, d_input]`.
    running: RunningState<Tensor<2>>,
    training: Param<Flag>,
    pub momentum: f64,
    pub epsilon: f64,
}

impl RunningNorm {
    pub fn new(width: usize, momentum: f64, epsilon: f64, device: &Device) -> Self {
        let start = [0.0, 1.0, 0.0].map(|value| Tensor::full([1, width], value, device));
        Self {
            running: RunningState::new(Tensor::cat(start.to_vec(), 0)),
            training: Param::from_bool(true),
            momentum: momentum.clamp(1e-9, 1.0),
            epsilon: epsilon.max(1e-20),
        }
    }

    /// A new one whose running values are those of these rows.
    pub fn settled_on(&self, rows: Tensor<2>) -> Self {
        let mean = rows.clone().mean_dim(0);
        let variance = (rows - mean.clone()).square().mean_dim(0);
        let weight = mean.ones_like();
        Self {
            running: RunningState::new(Tensor::cat(vec![mean, variance, weight], 0)),
            training: Param::from_bool(true),
            ..*self
        }
    }

    fn state(&self) -> [Tensor<2>; 3] {
        let state = self.running.value().without_autodiff();
        [0, 1, 2].map(|row| state.clone().narrow(0, row, 1))
    }

    /// The running means and inverse deviations, each of shape `[1, d_input]`.
    pub fn running(&self) -> [Tensor<2>; 2] {
        let [mean, variance, _] = self.state();
        [mean, (variance + self.epsilon).sqrt().recip()]
    }

    pub fn forward(&self, rows: Tensor<2>) -> Tensor<2> {
        // Burn's own layers go by the input alone, but rows from a data loader may have no graph.
        let learns = rows.device().is_autodiff() || self.running.value().device().is_autodiff();
        if !(learns && self.training.is_enabled()) {
            let [mean, gain] = self.running();
            return (rows - mean) * gain;
        }
        let [old_mean, old_variance, weight] = self.state();
        let share = (rows.dims()[0] as f64 / FULL_BATCH as f64).min(1.0);
        let pooled = |batch: Tensor<2>, old: &Tensor<2>| match share < 1.0 {
            true => batch * share + old.clone() * (1.0 - share),
            false => batch,
        };
        let batch_mean = rows.clone().mean_dim(0);
        let centred = rows - pooled(batch_mean.clone(), &old_mean);
        let batch_variance = centred.clone().square().mean_dim(0);

        let gained = self.momentum * share;
        let weight = weight.clamp_min(START_WEIGHT * (1.0 - share)) * (1.0 - gained) + gained;
        let rate = weight.clone().recip() * gained;
        let moved = |old: &Tensor<2>, batch: &Tensor<2>| {
            old.clone() + (batch.clone().without_autodiff() - old.clone()) * rate.clone()
        };
        let (mean, variance) = (
            moved(&old_mean, &batch_mean),
            moved(&old_variance, &batch_variance),
        );
        let mut state = Tensor::cat(vec![mean, variance, weight], 0);
        if self.running.value().device().is_autodiff() {
            state = state.autodiff();
        }
        // Burn holds an update back for each thread, so the result would depend on which one ran.
        self.running.update(state);
        self.running.value_sync();
        centred
            * (pooled(batch_variance, &old_variance) + self.epsilon)
                .sqrt()
                .recip()
    }
}
