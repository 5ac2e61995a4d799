//! One member in training: its scales, its cosine layer, a head and a linear path, all by autodiff.

use burn::module::Param;
use burn::optim::{Adam, AdamState, Optimizer};
use burn::tensor::activation::log_softmax;
use burn::tensor::{Device, Gradients, Tensor};
use prff_model::{CosineFeatures, Envelope, LearnedMember};
use rand::Rng;

use super::Problem;
use super::examples::Examples;
use super::lengths::Lengths;
use super::linear::Line;
use crate::linalg::{from_tensor, orthonormal, to_tensor};
use crate::random::Random;
use crate::tensors::{product, tensor, values};

/// Rows of more than twice this many columns are projected to this many.
const PROJECTED_WIDTH: usize = 96;
/// The rows that set the starting values, and the most values in them.
const START_ROWS: usize = 1024;
const START_VALUES: usize = 1 << 22;
/// Learned scales are taken to this power, so that a column that they missed can come back.
const SCALE_POWER: f64 = 0.7;
const LABEL_SMOOTHING: f64 = 0.02;

/// What differs between targets and classes.
struct Recipe {
    rate: f64,
    /// The factor on the head's rate.
    head: f64,
    /// The share of features that each row of a step goes without.
    dropout: f64,
    /// The deviation of noise on the warped columns, in units of the spacing of rows.
    noise: f64,
}

const FOR_TARGETS: Recipe = Recipe {
    rate: 0.05,
    head: 1.0,
    dropout: 0.0,
    noise: 0.0,
};
const FOR_CLASSES: Recipe = Recipe {
    rate: 0.03,
    head: 2.0,
    dropout: 0.15,
    noise: 0.15,
};

/// About the multiply-adds that a step spends on each row.
pub(super) fn work_per_row(problem: &Problem, features: usize) -> usize {
    let width = problem.warp.width;
    let layer = match width > 2 * PROJECTED_WIDTH {
        true => PROJECTED_WIDTH * (6 * features + 3 * width),
        false => 6 * features * width,
    };
    layer + 150 * features + 60 * problem.warp.path_width()
}

/// The tensors that are trained, each as a matrix.
#[derive(Clone, Copy)]
enum Part {
    ColumnScales,
    PieceScales,
    Weight,
    Phase,
    Centres,
    LogDecay,
    Chirp,
    Head,
    Path,
    Bias,
    /// Last, since it may be absent.
    Projection,
}

/// The value of each [`Part`].
#[derive(Clone)]
pub(super) struct State(Vec<Tensor<2>>);

impl State {
    fn get(&self, part: Part) -> Tensor<2> {
        self.0[part as usize].clone()
    }

    fn projection(&self) -> Option<Tensor<2>> {
        self.0.get(Part::Projection as usize).cloned()
    }

    fn log_scales(&self) -> Tensor<2> {
        self.get(Part::PieceScales) + self.get(Part::ColumnScales)
    }

    /// The layer, whose parameters are tracked if the state's tensors are.
    fn layer(&self) -> CosineFeatures {
        fn holding<const D: usize>(param: Param<Tensor<D>>, value: Tensor<D>) -> Param<Tensor<D>> {
            param.map(|_| value)
        }
        let vector = |part| self.get(part).flatten::<1>(0, 1);
        let device = self.get(Part::Weight).device().without_autodiff();
        let [width, _] = self.get(Part::Weight).dims();
        let (origin, blank) = (
            Tensor::zeros([width], &device),
            Tensor::zeros([1, 1], &device),
        );
        let mut layer = CosineFeatures::new(blank.clone(), origin.clone());
        let mut envelope = Envelope::new(origin.clone(), Some(blank), origin.clone(), origin);
        layer.weight = holding(layer.weight, self.get(Part::Weight));
        layer.phase = holding(layer.phase, vector(Part::Phase));
        envelope.centres = envelope
            .centres
            .map(|centres| holding(centres, self.get(Part::Centres)));
        envelope.log_decay = holding(envelope.log_decay, vector(Part::LogDecay));
        envelope.chirp = holding(envelope.chirp, vector(Part::Chirp));
        layer.envelope = Some(envelope);
        layer
    }

    /// The outputs for rows of the linear path. `kept` holds a factor for each feature of each row.
    fn forward(&self, path: Vec<f32>, kept: Option<Tensor<2>>, device: &Device) -> Tensor<2> {
        let [pieces, width] = self.get(Part::PieceScales).dims();
        let rows = path.len() / ((1 + pieces) * width);
        let split = path
            .chunks_exact((1 + pieces) * width)
            .map(|row| &row[width..]);
        let split = tensor(
            split.collect::<Vec<_>>().concat(),
            [rows, pieces, width],
            device,
        );
        let path = tensor(path, [rows, (1 + pieces) * width], device);
        let measured = LearnedMember::measure(split, self.log_scales(), self.projection());
        let mut features = self.layer().forward(measured);
        if let Some(kept) = kept {
            features = features * kept;
        }
        product(features, self.get(Part::Head))
            + product(path, self.get(Part::Path))
            + self.get(Part::Bias)
    }
}

/// How Adam moves one part.
struct Pace {
    rate: f64,
    decay: f64,
    moments: Option<AdamState<2>>,
}

pub(super) struct Network {
    state: State,
    /// A running average of the state, which predicts better than any single one.
    pub average: State,
    paces: Vec<Pace>,
    adam: Adam,
    recipe: Recipe,
    /// A prediction is this line's, plus `units` times the outputs.
    base: Line,
    units: Vec<f64>,
}

impl Network {
    /// Starts from learned lengths, with a centre on each of some `rows`.
    pub fn new(
        problem: &Problem,
        all: &Examples,
        rows: &[usize],
        (lengths, base, units): (&Lengths, Line, Vec<f64>),
        features: usize,
        random: &mut Random,
    ) -> Self {
        let (warp, device, outputs) = (&problem.warp, &problem.device, problem.outputs);
        let count = (START_VALUES / warp.path_width()).clamp(64, START_ROWS.max(features));
        let picks = random.permutation(rows.len()).into_iter().take(count);
        let sample: Vec<usize> = picks.map(|at| rows[at]).collect();
        let scaled = lengths.scale(problem, &warp.path(all, &sample), SCALE_POWER);
        let (projection, projection_rate) = match warp.width > 2 * PROJECTED_WIDTH {
            true => (Some(principal(scaled.clone(), random)), 2.0),
            false => (lengths.turn(problem), 0.3),
        };
        let measured = projection.clone().into_iter().fold(scaled, product);
        let ([_, inner], measured) = (measured.dims(), values(measured));
        // Rows get a mean square of one, and rates follow the number of columns that carry it.
        let squares = |j| {
            measured[j..]
                .iter()
                .step_by(inner)
                .map(|&u| f64::from(u).powi(2))
                .sum::<f64>()
        };
        let spreads: Vec<f64> = (0..inner)
            .map(|j| (squares(j) / sample.len() as f64).sqrt())
            .collect();
        let radius = spreads.iter().map(|s| s * s).sum::<f64>().sqrt().max(1e-6);
        let breadth = (spreads.iter().sum::<f64>() / radius).max(1.0);

        let centre = |at: usize| {
            measured[at % features % sample.len() * inner + at / features] / radius as f32
        };
        let centres: Vec<f32> = (0..inner * features).map(centre).collect();
        // Frequencies and decay rates each spread over a factor of about e.
        let (sizes, mut weight) = (
            random.normals(features, 0.5),
            random.normals(inner * features, 1.0),
        );
        weight
            .iter_mut()
            .zip(sizes.iter().cycle())
            .for_each(|(w, size)| *w *= size.exp());
        let log_decay = random
            .normals(features, 1.0)
            .iter()
            .map(|log| log - 0.5)
            .collect();

        let mut recipe = if all.classifies() {
            FOR_CLASSES
        } else {
            FOR_TARGETS
        };
        recipe.noise *= (rows.len() as f64).powf(-1.0 / warp.width as f64);
        let (mut state, mut paces) = (Vec::new(), Vec::new());
        let mut add = |values: Vec<f32>, columns: usize, factor: f64, decay: f64| {
            let shape = [values.len() / columns, columns];
            state.push(tensor(values, shape, device));
            paces.push(Pace {
                rate: recipe.rate * factor,
                decay,
                moments: None,
            });
        };
        add(vec![-radius.ln() as f32; warp.width], warp.width, 0.5, 0.0);
        add(lengths.log_scales(SCALE_POWER), warp.width, 0.3, 0.0);
        add(weight, features, 3.0, 0.0);
        add(random.phases(features), features, 1.0, 0.0);
        add(centres, features, 0.5 / breadth, 0.0);
        add(log_decay, features, 1.0, 0.0);
        add(vec![0.0; features], features, 0.3, 0.0);
        add(vec![0.0; features * outputs], outputs, recipe.head, 0.05);
        add(
            vec![0.0; warp.path_width() * outputs],
            outputs,
            1.0 / warp.width as f64,
            0.5,
        );
        add(vec![0.0; outputs], outputs, 0.3, 0.0);
        if let Some(matrix) = projection {
            add(
                values(matrix * (warp.width as f64).sqrt()),
                inner,
                projection_rate,
                0.0,
            );
        }
        Self {
            average: State(state.clone()),
            state: State(state),
            paces,
            adam: crate::learner::adam(),
            recipe,
            base,
            units,
        }
    }

    /// One step on `rows`. `emphasis` weighs the targets, and `factor` scales all rates.
    pub fn step(
        &mut self,
        problem: &Problem,
        all: &Examples,
        rows: &[usize],
        emphasis: &[f64],
        factor: f64,
        random: &mut Random,
    ) {
        let (outputs, device) = (problem.outputs, problem.device.clone().autodiff());
        let mut path = problem.warp.path(all, rows);
        let matrix = |entry: &dyn Fn(usize, usize) -> f64| {
            let entries =
                (0..rows.len() * outputs).map(|at| entry(at / outputs, at % outputs) as f32);
            tensor(entries.collect(), [rows.len(), outputs], &device)
        };
        let weight = |i: usize| all.weights[rows[i]] / rows.len() as f64;
        self.jitter(problem, &mut path, random);
        let kept = self.dropout(rows.len(), random, &device);
        let leaves = self
            .state
            .0
            .iter()
            .map(|value| value.clone().autodiff().require_grad());
        let tracked = State(leaves.collect());
        let loss = if all.classifies() {
            let wanted = matrix(&|i, at| {
                -weight(i)
                    * ((1.0 - LABEL_SMOOTHING) * all.target(rows[i], at)
                        + LABEL_SMOOTHING / outputs as f64)
            });
            log_softmax(tracked.forward(path, kept, &device), 1) * wanted
        } else {
            let base = self.base.predict(&path);
            let wanted = matrix(&|i, at| {
                (all.target(rows[i], at) - base[i * outputs + at]) / self.units[at]
            });
            (tracked.forward(path, kept, &device) - wanted).square()
                * matrix(&|i, at| weight(i) * emphasis[at])
        };
        self.update(&tracked, loss.sum().backward(), factor);
    }

    /// Adds uniform noise to each warped column, spread over its pieces.
    fn jitter(&self, problem: &Problem, path: &mut [f32], random: &mut Random) {
        let (warp, mut draws) = (&problem.warp, vec![0u8; problem.warp.width]);
        let step = (self.recipe.noise * 12f64.sqrt() / 256.0 / warp.pieces as f64) as f32;
        for row in path
            .chunks_exact_mut(warp.path_width())
            .filter(|_| step > 0.0)
        {
            random.0.fill_bytes(&mut draws);
            for piece in row.chunks_exact_mut(warp.width).skip(1) {
                let pairs = piece.iter_mut().zip(&draws);
                pairs.for_each(|(value, &draw)| *value += step * (f32::from(draw) - 127.5));
            }
        }
    }

    /// Drawn from our own generator, since Burn's is shared between threads.
    fn dropout(&self, rows: usize, random: &mut Random, device: &Device) -> Option<Tensor<2>> {
        let least = Some((self.recipe.dropout * 256.0) as u8).filter(|&least| least > 0)?;
        let [features, _] = self.state.get(Part::Head).dims();
        let (mut draws, gain) = (
            vec![0u8; rows * features],
            256.0 / (256.0 - f32::from(least)),
        );
        random.0.fill_bytes(&mut draws);
        let kept = draws
            .iter()
            .map(|&draw| if draw < least { 0.0 } else { gain });
        Some(tensor(kept.collect(), [rows, features], device))
    }

    fn update(&mut self, tracked: &State, mut gradients: Gradients, factor: f64) {
        let parts = self.state.0.iter_mut().zip(&tracked.0).zip(&mut self.paces);
        for ((value, leaf), pace) in parts {
            let Some(gradient) = leaf.grad_remove(&mut gradients) else {
                continue;
            };
            let rate = pace.rate * factor;
            if pace.decay > 0.0 {
                *value = value.clone() * (1.0 - rate * pace.decay);
            }
            (*value, pace.moments) =
                self.adam
                    .step(rate, value.clone(), gradient, pace.moments.take());
        }
    }

    /// Moves the average by `share` of the way to the state.
    pub fn blend_in(&mut self, share: f64) {
        for (average, value) in self.average.0.iter_mut().zip(&self.state.0) {
            *average = average.clone() * (1.0 - share) + value.clone() * share;
        }
    }

    /// The average's predictions for rows of the linear path.
    pub fn predict(&self, problem: &Problem, path: &[f32]) -> Vec<f64> {
        let mut scores = self.base.predict(path);
        let outputs = values(self.average.forward(path.to_vec(), None, &problem.device));
        for ((score, output), unit) in scores
            .iter_mut()
            .zip(outputs)
            .zip(self.units.iter().cycle())
        {
            *score += f64::from(output) * unit;
        }
        scores
    }

    /// A state as a member with its head, both times `share`. Its linear part is added to `line`.
    pub fn export(&self, state: &State, share: f64, line: &mut Line) -> (LearnedMember, Vec<f64>) {
        let in_units = |part| -> Vec<f64> {
            let pairs = values(state.get(part))
                .into_iter()
                .zip(self.units.iter().cycle());
            pairs
                .map(|(value, unit)| f64::from(value) * unit * share)
                .collect()
        };
        let sums = line.weight.iter_mut().chain(&mut line.bias);
        let base = self.base.weight.iter().chain(&self.base.bias);
        let learned = [Part::Path, Part::Bias].into_iter().flat_map(in_units);
        sums.zip(base)
            .zip(learned)
            .for_each(|((sum, base), learned)| *sum += share * base + learned);
        let member = LearnedMember::new(state.log_scales(), state.projection(), state.layer());
        (member, in_units(Part::Head))
    }
}

/// Orthonormal directions in which the rows vary most, by two rounds of subspace iteration.
fn principal(rows: Tensor<2>, random: &mut Random) -> Tensor<2> {
    let ([_, width], device) = (rows.dims(), rows.device());
    let mut basis = tensor(
        random.normals(width * PROJECTED_WIDTH, 1.0),
        [width, PROJECTED_WIDTH],
        &device,
    );
    for _ in 0..2 {
        let pulled = from_tensor(product(
            rows.clone().transpose(),
            product(rows.clone(), basis.clone()),
        ));
        // What is left of the old basis keeps the rank full where rows are few.
        let mixed = from_tensor(basis) * (1e-5 * pulled.norm_max().max(1e-6)) + pulled;
        basis = to_tensor(orthonormal(mixed.as_ref()).as_ref(), &device);
    }
    basis
}
