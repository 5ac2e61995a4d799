//! The trainer that a user steps.

use burn::config::Config;
use burn::module::{Module, Param};
use burn::optim::{GradientsParams, ModuleOptimizer, OptimizerRecord, SgdConfig};
use burn::store::ModuleRecord;
use burn::tensor::{DType, Device, Tensor};
use prff_model::{CosineFeatures, Kernel, NewFeatureLoss, StandardKernel};

use super::PaperConfig;
use crate::error::expect_size;
use crate::fit::bandwidth::Probe;
use crate::fit::problem::residual;
use crate::map::parts::measured_from;
use crate::numeric::random::{Purpose, Random};
use crate::numeric::tensors::{placed, tensor, values};
use crate::{Error, FitConfig, Rows};

/// Reading ‖Δw‖ back stalls a GPU, so it is checked only this often.
const CHECK_EVERY: usize = 10;

/// Configuration to create a [`Sequential`] trainer with [`init`](Self::init).
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct SequentialConfig {
    /// The size of the input features.
    pub d_input: usize,
    /// The number of features to train.
    pub d_output: usize,
    /// The weight decay λ: each gradient gains λ·w.
    #[config(default = 0.0)]
    pub l2: f64,
    /// The most steps for each feature.
    #[config(default = 100)]
    pub steps: usize,
    /// A feature is done once ‖Δw‖ is at most this, checked every tenth step. 0 turns that off.
    #[config(default = 1e-6)]
    pub tolerance: f64,
    /// Whether phases are trained too. The paper keeps them fixed.
    #[config(default = false)]
    pub learn_phase: bool,
    /// The seed of the starting frequencies and phases.
    #[config(default = 0)]
    pub seed: u64,
}

impl SequentialConfig {
    /// A trainer with no features yet, which uses SGD.
    pub fn init<K: Kernel>(&self, kernel: K, device: &Device) -> crate::Result<Sequential<K>> {
        let paper = PaperConfig::default().with_l2(Some(self.l2));
        let checked =
            FitConfig::new(self.d_output).with_paper(paper.with_tolerance(self.tolerance));
        checked.validate_for_width(Rows::new(&[], self.d_input)?.width())?;
        let (width, plain) = (self.d_input, device.clone().without_autodiff());
        let zeros = |size| Param::from_tensor(Tensor::zeros([size], &plain));
        let optimizer = SgdConfig::new().init();
        Ok(Sequential {
            config: self.clone(),
            kernel,
            device: device.clone(),
            state: State {
                weight: Param::from_tensor(Tensor::zeros([width, self.d_output], &plain)),
                phase: zeros(self.d_output),
                origin: zeros(width),
                newest: Feature {
                    weight: zeros(width),
                    phase: zeros(1),
                },
                position: zeros(2),
            },
            finished: 0,
            steps_taken: 0,
            fresh_optimizer: optimizer.clone(),
            optimizer,
        })
    }
}

/// Algorithm 1 of the paper, in a loop that you own.
///
/// Each feature starts as a random Fourier feature, descends the Gram loss while the earlier ones
/// stay fixed, and is then fixed itself. A kernel without a spectrum starts from that of the nearest
/// Gaussian. Rows are measured from the mean of the first batch, so they need no centring.
///
/// ```
/// use burn::tensor::{Device, Distribution, Tensor};
/// use prff_model::StandardKernel;
/// use prff_train::SequentialConfig;
///
/// let device = Device::flex();
/// let batch = || Tensor::<2>::random([64, 3], Distribution::Default, &device);
/// let mut trainer = SequentialConfig::new(3, 10).init(StandardKernel::default(), &device)?;
/// while !trainer.is_done() {
///     let loss = trainer.add_feature(5.0, batch())?;
///     println!("{} features: loss {loss}", trainer.width());
/// }
/// assert_eq!(trainer.layer().forward(batch()).dims(), [64, 10]);
/// # Ok::<(), prff_train::Error>(())
/// ```
#[derive(Clone)]
pub struct Sequential<K> {
    config: SequentialConfig,
    kernel: K,
    device: Device,
    state: State,
    finished: usize,
    steps_taken: usize,
    optimizer: ModuleOptimizer,
    /// Each feature starts with no moments.
    fresh_optimizer: ModuleOptimizer,
}

/// All that a [`Sequential`] trainer needs to go on. Each part saves and loads as Burn's records do.
pub struct SequentialRecord {
    /// The features, and how far training has come.
    pub features: ModuleRecord,
    /// The optimiser's state for the feature in training.
    pub optimizer: OptimizerRecord,
}

/// Its tensors have no autodiff.
#[derive(Module, Debug)]
struct State {
    /// The finished features, and then the starts of the others.
    weight: Param<Tensor<2>>,
    phase: Param<Tensor<1>>,
    origin: Param<Tensor<1>>,
    newest: Feature,
    /// The finished features and the steps of the next, as a record holds them.
    position: Param<Tensor<1>>,
}

#[derive(Module, Debug)]
struct Feature {
    weight: Param<Tensor<1>>,
    phase: Param<Tensor<1>>,
}

impl<K: Kernel> Sequential<K> {
    /// The trainer with another Burn optimiser, such as `AdamConfig::new().init()`.
    #[must_use]
    pub fn with_optimizer(self, optimizer: ModuleOptimizer) -> Self {
        Self {
            fresh_optimizer: optimizer.clone(),
            optimizer,
            ..self
        }
    }

    /// The number of finished features.
    pub fn width(&self) -> usize {
        self.finished
    }

    /// Whether all `d_output` features are finished.
    pub fn is_done(&self) -> bool {
        self.finished == self.config.d_output
    }

    /// Takes one step of the newest feature on `[batch, d_input]` rows, and gives the Gram loss
    /// before it. After a feature's last step, the next one begins.
    ///
    /// An error leaves the trainer as it was.
    pub fn step(&mut self, learning_rate: f64, rows: Tensor<2>) -> crate::Result<f32> {
        self.descend(learning_rate, rows, 1)
    }

    /// Takes all of the newest feature's steps on one batch, as the paper does, and gives the Gram
    /// loss before the last.
    pub fn add_feature(&mut self, learning_rate: f64, rows: Tensor<2>) -> crate::Result<f32> {
        self.descend(learning_rate, rows, usize::MAX)
    }

    /// The finished features as a layer of their own width, on the trainer's device.
    pub fn layer(&self) -> CosineFeatures {
        let layer = match self.finished {
            0 => {
                let (width, device) = (self.config.d_input, self.state.weight.device());
                CosineFeatures::new(
                    Tensor::zeros([width, 0], &device),
                    Tensor::zeros([0], &device),
                )
            }
            count => measured_from(self.state.first(count), &values(self.state.origin.val())),
        };
        placed(&layer, &self.device)
    }

    /// The record from which [`load_record`](Self::load_record) goes on.
    pub fn to_record(&self) -> SequentialRecord {
        let mut state = self.state.clone();
        let position = vec![self.finished as f32, self.steps_taken as f32];
        state.position = state
            .position
            .map(|old| tensor(position, [2], &old.device()));
        SequentialRecord {
            features: state.into_record(),
            optimizer: self.optimizer.to_record(),
        }
    }

    /// Goes on from a record. With the same configuration, kernel, optimiser and batches, the result
    /// is that of an unbroken run.
    pub fn load_record(self, record: SequentialRecord) -> crate::Result<Self> {
        let state = self
            .state
            .try_load_record(record.features)
            .map_err(|cause| {
                let fix = format!("load it with the configuration that made it ({cause})");
                Error::setting("the record", "of another trainer", fix)
            })?;
        let position = values(state.position.val());
        Ok(Self {
            finished: (position[0] as usize).min(self.config.d_output),
            steps_taken: position[1] as usize,
            optimizer: self.fresh_optimizer.clone().load_record(record.optimizer),
            state,
            ..self
        })
    }

    fn descend(&mut self, rate: f64, rows: Tensor<2>, most_steps: usize) -> crate::Result<f32> {
        let (config, index) = (&self.config, self.finished);
        if self.is_done() {
            let cause = format!("all {index} features are trained: stop once is_done() is true");
            return Err(Error::Unsupported(cause));
        }
        PaperConfig::default()
            .with_learning_rate(Some(rate))
            .validate()?;
        expect_size("columns in a row", config.d_input, rows.dims()[1])?;
        if rows.dims()[0] == 0 {
            return Err(Error::NoRows);
        }
        let device = self.state.weight.device();
        let rows = rows.without_autodiff().to_device(&device).cast(DType::F32);
        let mut state = match (index, self.steps_taken) {
            (0, 0) => self.started(rows.clone())?,
            _ => self.state.clone(),
        };
        let mut optimizer = self.optimizer.clone();
        if self.steps_taken == 0 {
            state.take_up(index);
            optimizer = self.fresh_optimizer.clone();
        }
        let centred = rows.clone() - state.origin.val().unsqueeze();
        let mut target = self.kernel.matrix(rows.clone(), rows.clone());
        if index > 0 {
            target = residual(target, &state.first(index), centred.clone(), index + 1);
        }
        let objective = NewFeatureLoss::new(centred, target, 2.0 / (index + 1) as f32);

        let mut feature = state.newest.trainable(config.learn_phase);
        let (mut taken, mut loss) = (self.steps_taken, None);
        let last = config.steps.min(taken.saturating_add(most_steps));
        let mut has_settled = false;
        while taken < last && !has_settled {
            let before = feature.weight.val().without_autodiff();
            let found = objective.forward(&feature.weight.val(), &feature.phase.val());
            let mut gradients = GradientsParams::from_grads(found.backward(), &feature);
            if config.l2 > 0.0
                && let Some(slope) = gradients.remove::<1>(feature.weight.id)
            {
                gradients.register(feature.weight.id, slope + before.clone() * config.l2);
            }
            feature = optimizer.step(rate, feature, gradients);
            (taken, loss) = (taken + 1, Some(found));
            has_settled = config.tolerance > 0.0 && taken % CHECK_EVERY == 0 && {
                let moved = (before - feature.weight.val().without_autodiff())
                    .square()
                    .sum();
                f64::from(values(moved)[0]).sqrt() <= config.tolerance
            };
        }
        state.newest = feature.valid();
        let [weight, phase] = [&state.newest.weight, &state.newest.phase].map(Param::val);
        let loss = loss.unwrap_or_else(|| objective.forward(&weight, &phase));
        let read = values(Tensor::cat(vec![loss.without_autodiff(), weight, phase], 0));
        if !read.iter().all(|value| value.is_finite()) {
            Rows::new(&values(rows), config.d_input)?.check()?;
            return Err(Error::Diverged(format!(
                "feature {} left the finite numbers: lower the learning rate or l2",
                index + 1
            )));
        }
        if has_settled || taken >= config.steps {
            state.put_down(index);
            (self.finished, taken) = (index + 1, 0);
        }
        (self.state, self.optimizer, self.steps_taken) = (state, optimizer, taken);
        Ok(read[0])
    }

    /// The state with its origin and starting values, which the first batch settles.
    fn started(&self, rows: Tensor<2>) -> crate::Result<State> {
        let SequentialConfig {
            d_input,
            d_output,
            seed,
            ..
        } = self.config;
        let (device, rows) = (rows.device(), values(rows));
        let rows = Rows::new(&rows, d_input)?;
        rows.check()?;
        let length = Probe::new(&self.kernel, rows, &device)?.length();
        let nearest = StandardKernel::gaussian(length.into()).unwrap_or_default();
        let draw = |kernel: &dyn Kernel| kernel.sample_frequencies(d_input, d_output, seed);
        let drawn = draw(&self.kernel)
            .or_else(|| draw(&nearest))
            .unwrap_or_default();
        expect_size(
            "values drawn from the kernel's spectrum",
            d_input * d_output,
            drawn.len(),
        )?;
        let phases = Random::new(seed, Purpose::Start).phases(d_output);
        let mut state = self.state.clone();
        state.weight = state
            .weight
            .map(|_| tensor(drawn, [d_output, d_input], &device).transpose());
        state.phase = state.phase.map(|_| tensor(phases, [d_output], &device));
        state.origin = state
            .origin
            .map(|_| tensor(rows.mean(), [d_input], &device));
        Ok(state)
    }
}

impl State {
    /// The first features, of centred rows.
    fn first(&self, count: usize) -> CosineFeatures {
        let (weight, phase) = (self.weight.val(), self.phase.val());
        CosineFeatures::new(weight.narrow(1, 0, count), phase.narrow(0, 0, count))
    }

    fn take_up(&mut self, index: usize) {
        let Feature { weight, phase } = self.newest.clone();
        self.newest = Feature {
            weight: weight.map(|_| self.weight.val().narrow(1, index, 1).flatten(0, 1)),
            phase: phase.map(|_| self.phase.val().narrow(0, index, 1)),
        };
    }

    fn put_down(&mut self, index: usize) {
        let (width, place) = (self.origin.dims()[0], index..index + 1);
        let (column, phase) = (
            self.newest.weight.val().reshape([width, 1]),
            self.newest.phase.val(),
        );
        self.weight =
            (self.weight.clone()).map(|all| all.slice_assign([0..width, place.clone()], column));
        self.phase = self.phase.clone().map(|all| all.slice_assign(place, phase));
    }
}

impl Feature {
    fn trainable(&self, learn_phase: bool) -> Self {
        let leaf = |param: &Param<Tensor<1>>, learns| {
            Param::initialized(param.id, param.val().autodiff().set_require_grad(learns))
        };
        Self {
            weight: leaf(&self.weight, true),
            phase: leaf(&self.phase, learn_phase),
        }
    }
}
