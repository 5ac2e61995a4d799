//! Adam on the tensors of a cosine layer.

use burn::module::Param;
use burn::optim::{Adam, AdamConfig, AdamState, Optimizer};
use burn::tensor::{Gradients, Tensor};
use prff_model::CosineFeatures;

/// One tensor with its learning rate and its optimiser's state.
#[derive(Clone)]
pub(crate) struct Learned<const D: usize> {
    pub value: Tensor<D>,
    average: Option<Tensor<D>>,
    rate: f64,
    mask: Option<Tensor<D>>,
    tracked: Option<Tensor<D>>,
    state: Option<AdamState<D>>,
}

impl<const D: usize> Learned<D> {
    pub fn new(value: Tensor<D>, rate: f64) -> Self {
        Self {
            value,
            average: None,
            rate,
            mask: None,
            tracked: None,
            state: None,
        }
    }

    /// Moves the running average of the value by `share` of the way to it.
    pub fn average(&mut self, share: f64) {
        let value = self.value.clone();
        self.average = Some(match self.average.take() {
            Some(average) => average * (1.0 - share) + value * share,
            None => value,
        });
    }

    pub fn averaged(&mut self) -> Tensor<D> {
        self.average.as_ref().unwrap_or(&self.value).clone()
    }

    /// The value as a leaf of a new graph, or as a constant if its rate is zero.
    pub fn track(&mut self) -> Tensor<D> {
        if self.rate == 0.0 {
            return self.value.clone();
        }
        self.tracked
            .insert(self.value.clone().autodiff().require_grad())
            .clone()
    }

    pub fn update(&mut self, adam: &Adam, gradients: &mut Gradients, factor: f64) {
        let Some(mut gradient) = self
            .tracked
            .take()
            .and_then(|leaf| leaf.grad_remove(gradients))
        else {
            return;
        };
        if let Some(mask) = &self.mask {
            gradient = gradient * mask.clone();
        }
        (self.value, self.state) = adam.step(
            self.rate * factor,
            self.value.clone(),
            gradient,
            self.state.take(),
        );
    }
}

/// Adam with a short memory, since gradients shrink by orders of magnitude as the error falls.
pub(crate) fn adam() -> Adam {
    AdamConfig::new()
        .with_beta_2(0.95)
        .with_epsilon(1e-12)
        .build()
}

/// The factor on the learning rate: a short warm-up, then a straight line to zero.
pub(crate) fn schedule(step: usize, steps: usize) -> f64 {
    let warm_up = (steps / 10).clamp(1, 20);
    ((step + 1) as f64 / warm_up as f64).min(1.0) * (steps - step) as f64 / steps as f64
}

/// The learning rate of each part of a layer.
#[derive(Clone, Copy)]
pub(crate) struct Rates {
    pub weight: f64,
    pub phase: f64,
    pub amplitude: f64,
    pub centres: f64,
    pub decay: f64,
    pub chirp: f64,
}

impl Rates {
    pub fn all(rate: f64) -> Self {
        Self {
            weight: rate,
            phase: rate,
            amplitude: rate,
            centres: rate,
            decay: rate,
            chirp: rate,
        }
    }
}

/// A layer in training, on centred rows. Amplitudes are learned as logarithms.
pub(crate) struct Learner {
    adam: Adam,
    start: CosineFeatures,
    weight: Learned<2>,
    phase: Learned<1>,
    log_amplitude: Option<Learned<1>>,
    centres: Option<Learned<2>>,
    log_decay: Option<Learned<1>>,
    chirp: Option<Learned<1>>,
}

impl Learner {
    /// Weights and centres change only where `mask` is one.
    pub fn new(start: CosineFeatures, rates: Rates, mask: Option<Tensor<2>>) -> Self {
        let masked = |param: &Param<Tensor<2>>, rate| Learned {
            mask: mask.clone(),
            ..Learned::new(param.val(), rate)
        };
        let (amplitude, envelope) = (start.amplitude.as_ref(), start.envelope.as_ref());
        Self {
            adam: adam(),
            weight: masked(&start.weight, rates.weight),
            phase: Learned::new(start.phase.val(), rates.phase),
            log_amplitude: amplitude.map(|a| Learned::new(a.val().log(), rates.amplitude)),
            centres: envelope.and_then(|e| Some(masked(e.centres.as_ref()?, rates.centres))),
            log_decay: envelope.map(|e| Learned::new(e.log_decay.val(), rates.decay)),
            chirp: envelope.map(|e| Learned::new(e.chirp.val(), rates.chirp)),
            start,
        }
    }

    /// The layer, as the leaves of a new graph.
    pub fn track(&mut self) -> CosineFeatures {
        self.assemble(Learned::track, Learned::track)
    }

    /// The layer, outside any graph.
    pub fn current(&mut self) -> CosineFeatures {
        self.assemble(
            |learned| learned.value.clone(),
            |learned| learned.value.clone(),
        )
    }

    /// The running average of the layer.
    pub fn averaged(&mut self) -> CosineFeatures {
        self.assemble(Learned::averaged, Learned::averaged)
    }

    pub fn update(&mut self, gradients: &mut Gradients, factor: f64) {
        let adam = self.adam.clone();
        let (matrices, vectors) = self.parts();
        matrices.for_each(|matrix| matrix.update(&adam, gradients, factor));
        vectors.for_each(|vector| vector.update(&adam, gradients, factor));
    }

    pub fn average(&mut self, share: f64) {
        let (matrices, vectors) = self.parts();
        matrices.for_each(|matrix| matrix.average(share));
        vectors.for_each(|vector| vector.average(share));
    }

    fn parts(
        &mut self,
    ) -> (
        impl Iterator<Item = &mut Learned<2>>,
        impl Iterator<Item = &mut Learned<1>>,
    ) {
        let matrices = [Some(&mut self.weight), self.centres.as_mut()];
        let vectors = [
            Some(&mut self.phase),
            self.log_amplitude.as_mut(),
            self.log_decay.as_mut(),
            self.chirp.as_mut(),
        ];
        (
            matrices.into_iter().flatten(),
            vectors.into_iter().flatten(),
        )
    }

    /// Decoupled weight decay on the frequencies.
    pub fn shrink(&mut self, factor: f64) {
        self.weight.value.inplace(|weight| weight * factor);
    }

    fn assemble(
        &mut self,
        matrix: fn(&mut Learned<2>) -> Tensor<2>,
        vector: fn(&mut Learned<1>) -> Tensor<1>,
    ) -> CosineFeatures {
        fn set<const D: usize>(param: &mut Param<Tensor<D>>, value: Tensor<D>) {
            *param = param.clone().map(|_| value);
        }
        let mut layer = self.start.clone();
        set(&mut layer.weight, matrix(&mut self.weight));
        set(&mut layer.phase, vector(&mut self.phase));
        if let (Some(param), Some(log)) = (&mut layer.amplitude, &mut self.log_amplitude) {
            set(param, vector(log).exp());
        }
        if let (Some(envelope), Some(log_decay), Some(chirp)) =
            (&mut layer.envelope, &mut self.log_decay, &mut self.chirp)
        {
            set(&mut envelope.log_decay, vector(log_decay));
            set(&mut envelope.chirp, vector(chirp));
            if let (Some(param), Some(centres)) = (&mut envelope.centres, &mut self.centres) {
                set(param, matrix(centres));
            }
        }
        layer
    }
}
