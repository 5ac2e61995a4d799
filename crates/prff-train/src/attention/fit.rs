//! The settings of the fit, and its descent.

use burn::config::Config;
use burn::module::Module;
use burn::optim::{AdamConfig, GradientsParams};
use burn::tensor::{Bool, DType, Int, Tensor};
use prff_model::{LinearAttention, LinearAttentionConfig};
use rand::RngExt;

use super::rows::{AttentionRows, Sequence};
use super::start::{lowered, on_tangents};
use crate::error::expect_size;
use crate::numeric::random::{Purpose, Random};
use crate::numeric::tensors::{placed, values};
use crate::{Error, Rows};

/// One sequence in so many is held out.
const HELD_OUT_EVERY: usize = 16;
const MEASURED_QUERIES: usize = 256;

/// The settings of a fit of [`LinearAttention`] to the queries and keys of a trained model.
///
/// ```
/// use burn::tensor::{Device, Distribution, Tensor};
/// use prff_model::LinearAttentionConfig;
///
/// let sample = || Tensor::<4>::random([4, 2, 40, 3], Distribution::Normal(0.0, 1.0), &Device::flex());
/// let shape = LinearAttentionConfig::new(2, 3).with_features(8).with_window(4);
/// let fit = prff_train::AttentionFitConfig::new().with_steps(30).fit(&shape, sample(), sample(), None)?;
/// assert!(fit.divergence < fit.starting_divergence);
/// # Ok::<(), prff_train::Error>(())
/// ```
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct AttentionFitConfig {
    /// The steps of Adam, each on some queries of one sequence.
    #[config(default = 600)]
    pub steps: usize,
    /// The queries of a step.
    #[config(default = 96)]
    pub queries: usize,
    /// The highest rate. It falls to zero.
    #[config(default = 0.03)]
    pub learning_rate: f64,
    /// The seed of everything random.
    #[config(default = 0)]
    pub seed: u64,
}

/// A fitted module, and what it misses on held-out sequences.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct AttentionFit {
    /// The module, on the device of the queries.
    pub attention: LinearAttention,
    /// The mean Kullback-Leibler divergence of its attention rows from the exact ones, in nats, over
    /// the queries that have far keys.
    pub divergence: f64,
    /// The same before the descent.
    pub starting_divergence: f64,
}

impl AttentionFitConfig {
    /// Fits a module of this shape to `[sequences, heads, tokens, d_head]` queries and keys, by the
    /// divergence of its attention rows. `mask_pad` is true for padding. One sequence in 16 is held out.
    pub fn fit(
        &self,
        shape: &LinearAttentionConfig,
        queries: Tensor<4>,
        keys: Tensor<4>,
        mask_pad: Option<Tensor<2, Bool>>,
    ) -> crate::Result<AttentionFit> {
        let scale = shape.scale.unwrap_or(1.0);
        let positive = [
            ("the number of features", shape.features as f64),
            ("the number of queries", self.queries as f64),
            ("the learning rate", self.learning_rate),
            ("the scale", scale),
        ];
        if let Some((name, value)) = positive
            .into_iter()
            .find(|(_, value)| !(*value > 0.0 && value.is_finite()))
        {
            return Err(Error::setting(name, value, "give a positive number"));
        }
        let (device, mut sequences) =
            (queries.device(), sequences(shape, queries, keys, mask_pad)?);
        let held_out =
            sequences.split_off(sequences.len() - sequences.len().div_ceil(HELD_OUT_EVERY));
        let plain = device.clone().without_autodiff();
        let blank = shape.clone().with_seed(Some(self.seed)).init(&plain);

        let mut random = Random::new(self.seed, Purpose::Batches).0;
        let mut draw = |sequence: &Sequence, count: usize| {
            let first = if shape.is_causal {
                shape.window + shape.sinks
            } else {
                0
            };
            let places =
                (0..count).map(|_| random.random_range(first..sequence.keys.dims()[2]) as i32);
            AttentionRows::new(&blank, sequence, &Vec::from_iter(places))
        };
        let samples = Vec::from_iter(
            sequences
                .iter()
                .cycle()
                .take(shape.features)
                .map(|it| draw(it, 1)),
        );
        let start = lowered(
            on_tangents(blank.clone(), &sequences, &samples)?,
            &draw(&sequences[0], MEASURED_QUERIES),
        );
        let measured = Vec::from_iter(held_out.iter().take(8).map(|it| draw(it, MEASURED_QUERIES)));
        let divergence_of = |module: &LinearAttention| {
            measured
                .iter()
                .map(|rows| f64::from(values(rows.divergence(module))[0]))
                .sum::<f64>()
                / measured.len() as f64
        };

        let mut module = placed(&start, &plain.clone().autodiff());
        let mut adam = AdamConfig::new()
            .with_beta_2(0.99)
            .with_epsilon(1e-8)
            .init();
        for (step, sequence) in sequences.iter().cycle().take(self.steps).enumerate() {
            let gradients = draw(sequence, self.queries).divergence(&module).backward();
            let gradients = GradientsParams::from_grads(gradients, &module);
            let share = (1.0 - step as f64 / self.steps as f64).min((step + 1) as f64 / 10.0);
            module = adam.step(self.learning_rate * share, module, gradients);
        }
        let divergence = divergence_of(&module.valid());
        if !divergence.is_finite() {
            return Err(Error::Diverged(
                "the attention's features are not finite: lower the learning rate".to_owned(),
            ));
        }
        Ok(AttentionFit {
            attention: placed(&module, &device),
            divergence,
            starting_divergence: divergence_of(&start),
        })
    }
}

/// Those that are long enough to have far keys, without their padding.
fn sequences(
    shape: &LinearAttentionConfig,
    queries: Tensor<4>,
    keys: Tensor<4>,
    mask_pad: Option<Tensor<2, Bool>>,
) -> crate::Result<Vec<Sequence>> {
    let [count, _, tokens, _] = queries.dims();
    for found in [queries.dims(), keys.dims()] {
        let names = [
            "sequences",
            "heads",
            "tokens in a sequence",
            "values in a query or a key",
        ];
        for ((name, expected), found) in names
            .into_iter()
            .zip([count, shape.n_heads.max(1), tokens, shape.d_head.max(1)])
            .zip(found)
        {
            expect_size(name, expected, found)?;
        }
    }
    let padding = mask_pad.map_or_else(|| vec![0.0; count * tokens], |mask| values(mask.float()));
    expect_size("values in the padding mask", count * tokens, padding.len())?;
    let (fewest, mut sequences) = (shape.window + shape.sinks + 1, Vec::new());
    for (at, padding) in padding.chunks(tokens.max(1)).enumerate() {
        let real =
            Vec::from_iter((0..tokens as i32).filter(|&token| padding[token as usize] == 0.0));
        if real.len() >= fewest {
            let [queries, keys] = [&queries, &keys].map(|all| {
                let own = all
                    .clone()
                    .without_autodiff()
                    .narrow(0, at, 1)
                    .cast(DType::F32);
                own.clone()
                    .select(2, Tensor::<1, Int>::from_data(&real[..], &own.device()))
            });
            for rows in [&queries, &keys] {
                let checked = Rows::new(&values(rows.clone()), shape.d_head)?.check();
                checked
                    .map_err(|error| Error::Diverged(format!("in sequence {}, {error}", at + 1)))?;
            }
            sequences.push(Sequence { queries, keys });
        }
    }
    if sequences.len() < 2 {
        let fix = format!("give at least 2 of {fewest} or more tokens, or a shorter window");
        return Err(Error::setting(
            "the number of sequences that reach past the window",
            sequences.len(),
            fix,
        ));
    }
    Ok(sequences)
}
