//! Standardisation by the batch, and by running values once training is over.

use burn::module::{Module, RunningState};
use burn::tensor::{Device, Tensor};

const MOMENTUM: f64 = 0.1;
const EPSILON: f64 = 1e-5;

/// Burn's `BatchNorm` remembers its starting values for a hundred steps. Unlike a row's own
/// statistics, these fold into the next layer's weights.
#[derive(Module, Debug)]
pub(super) struct RunningNorm {
    /// The means, the variances, and the weight of the batches so far: `[3, d_input]`.
    running: RunningState<Tensor<2>>,
}

impl RunningNorm {
    pub fn new(width: usize, device: &Device) -> Self {
        let start = [0.0, 1.0, 0.0].map(|value| Tensor::full([1, width], value, device));
        let running = RunningState::new(Tensor::cat(start.to_vec(), 0));
        Self { running }
    }

    fn state(&self) -> [Tensor<2>; 3] {
        let state = self.running.value().without_autodiff();
        [0, 1, 2].map(|row| state.clone().narrow(0, row, 1))
    }

    /// The running means and inverse deviations, each of shape `[1, d_input]`.
    pub fn running(&self) -> [Tensor<2>; 2] {
        let [mean, variance, _] = self.state();
        [mean, (variance + EPSILON).sqrt().recip()]
    }

    pub fn forward(&self, rows: Tensor<2>) -> Tensor<2> {
        if !rows.device().is_autodiff() {
            let [mean, gain] = self.running();
            return (rows - mean) * gain;
        }
        let mean = rows.clone().mean_dim(0);
        let centred = rows - mean.clone();
        let variance = centred.clone().square().mean_dim(0);

        let [old_mean, old_variance, weight] = self.state();
        let weight = weight * (1.0 - MOMENTUM) + MOMENTUM;
        let rate = weight.clone().recip() * MOMENTUM;
        let moved = |old: Tensor<2>, batch: Tensor<2>| {
            old.clone() + (batch.without_autodiff() - old) * rate.clone()
        };
        let state = [
            moved(old_mean, mean),
            moved(old_variance, variance.clone()),
            weight,
        ];
        // Burn holds an update back for each thread, so the result would depend on which one ran.
        self.running
            .update(Tensor::cat(state.to_vec(), 0).autodiff());
        self.running.value_sync();
        centred * (variance + EPSILON).sqrt().recip()
    }
}
