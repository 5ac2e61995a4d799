//! A length for each column, and landmarks, learned from targets.

use std::ops::ControlFlow;

use burn::module::{Module, Param};
use burn::tensor::{Device, Tensor};
use faer::Mat;
use prff_model::{Kernel, KernelKind, StandardKernel};

use super::bound::{Solved, exact, variational};
use crate::numeric::batches::{Batches, for_each, on_pool};
use crate::numeric::descent::{Descent, Plan};
use crate::numeric::linalg::to_tensor;
use crate::numeric::memory::{FEWER_FEATURES, ensure};
use crate::numeric::tensors::{tensor, values};
use crate::progress::Reporter;
use crate::{Bandwidth, Fit, FitConfig, Landmarks, Method, Progress, Result, Rows, Stage};

/// First the exact likelihood of small batches, and then the bound with all landmarks.
const EXACT: Phase = Phase {
    steps: 120,
    rate: 0.12,
};
const VARIATIONAL: Phase = Phase {
    steps: 50,
    rate: 0.08,
};
const EXACT_ROWS: usize = 512;
/// A batch of the bound has this many rows for each landmark, or it would be fitted without error.
const ROWS_PER_LANDMARK: usize = 3;
const FEWEST_BOUND_ROWS: usize = 1024;
/// With more landmarks than this the steps are fewer, so that their time stops growing.
const USUAL_LANDMARKS: f64 = 1000.0;
/// Bounds the tensor of differences that the gradient of a kernel with a cusp takes.
const MOST_DIFFERENCES: usize = 1 << 23;
/// Less noise than this share of the prior would be lost in f32's rounding.
pub(super) const LEAST_RATIO: f64 = 1e-6;
/// A landmark moves along a column as if its length were at most this many deviations.
const LONGEST_STRIDE: f64 = 3.0;
/// A descent from long lengths takes quick changes for noise. So these inverse lengths and ratios
/// are tried after it: on all columns, and in a narrow table on each alone.
const SHORTER: [f32; 5] = [4.0, 8.0, 16.0, 32.0, 64.0];
const RATIOS: [f64; 2] = [0.3, 0.005];
const NARROW: usize = 12;
/// The logarithm of the factor by which one of them must be likelier, to be descended from.
const CLEARLY_LIKELIER: f64 = 5.0;

struct Phase {
    steps: usize,
    rate: f64,
}

/// A kernel of bandwidth 1 on columns that are divided by their `lengths`.
#[derive(Debug)]
#[allow(missing_docs)]
pub struct LearnedKernel {
    pub lengths: Vec<f32>,
    /// The prior's mean for each target.
    pub means: Vec<f64>,
    /// The noise's variance over the prior's.
    pub ratio: f64,
    pub settings: FitConfig,
    pub fit: Fit,
}

#[derive(Module, Debug)]
struct State {
    /// The logarithms of each column's inverse length, and of the ratio.
    scales: Param<Tensor<2>>,
    ratio: Param<Tensor<2>>,
    means: Param<Tensor<2>>,
    /// In units of the `strides`.
    landmarks: Option<Param<Tensor<2>>>,
}

impl State {
    fn scales(&self) -> Tensor<2> {
        self.scales.val().clamp(-12.0, 12.0).exp()
    }

    fn ratio(&self) -> Tensor<2> {
        self.ratio.val().clamp(-20.0, 10.0).exp() + 10.0 * LEAST_RATIO
    }
}

struct Search<'a> {
    config: &'a FitConfig,
    kernel: StandardKernel,
    rows: Tensor<2>,
    targets: &'a [f64],
    outputs: usize,
    strides: Tensor<2>,
}

impl LearnedKernel {
    /// For standardised rows in random order, and their standardised targets.
    ///
    /// The methods span and nystroem give landmarks, whose features never overshoot the kernel.
    pub fn fit(
        config: &FitConfig,
        rows: Rows<'_>,
        targets: &[f64],
        device: &Device,
        progress: &mut (dyn FnMut(Progress) -> ControlFlow<()> + Send),
    ) -> Result<Self> {
        let device = &device.clone().without_autodiff();
        let (count, width) = (rows.len(), rows.width());
        let kind = config.kernel.kind().ok_or_else(|| {
            crate::Error::setting(
                "the kernel",
                &config.kernel,
                "give one built-in kernel to a process that learns its lengths",
            )
        })?;
        let features = config.features.min(count);
        let has_landmarks = matches!(config.method, Method::Span | Method::Nystroem);
        let decomposed = usize::from(has_landmarks) * features;
        let needs = [[24, count, width], [400, decomposed.min(2048), decomposed]];
        ensure("the process", &needs, FEWER_FEATURES)?;
        let mut search = Search {
            config,
            kernel: StandardKernel::new(kind, 1.0)?,
            rows: rows.to_tensor(device),
            targets,
            outputs: targets.len() / count,
            strides: Tensor::ones([1, width], device),
        };
        let filled = |size, value: f64| Param::from_tensor(Tensor::full([1, size], value, device));
        let power = if kind == KernelKind::Laplacian {
            1.0
        } else {
            0.5
        };
        let state = State {
            scales: filled(width, -power * (width as f64).ln()),
            ratio: filled(1, 0.1f64.ln()),
            means: filled(search.outputs, 0.0),
            landmarks: None,
        };
        let has_cusp = matches!(kind, KernelKind::Laplacian | KernelKind::Matern12);
        let most_pairs = if has_cusp {
            MOST_DIFFERENCES / width
        } else {
            usize::MAX
        };
        let batch = most_pairs.isqrt().clamp(16, EXACT_ROWS);
        let mut state = search.descend(state, batch, &EXACT, 1.0, &mut Reporter(progress))?;
        if let Some(start) = search.likelier_start(&state, batch.min(count)) {
            state = search.descend(start, batch, &EXACT, 1.0, &mut Reporter(progress))?;
        }

        let mut settings = config
            .clone()
            .with_kernel(kind)
            .with_bandwidth(Bandwidth::Sigma(1.0));
        if has_landmarks {
            settings = FitConfig::new(features)
                .with_method(Method::Nystroem)
                .with_kernel(kind);
            settings = settings.with_bandwidth(Bandwidth::Sigma(1.0));
            settings = settings.with_seed(config.seed).with_effort(config.effort);
        }
        let mut fit_to = |settings: &FitConfig, rows: Tensor<2>| {
            settings.fit_with_progress(Rows::new(&values(rows), width)?, device, &mut *progress)
        };
        let mut measured = search.rows.clone() * state.scales();
        if has_landmarks && count > features {
            let start = fit_to(
                &settings.clone().with_landmarks(Landmarks::KMeans),
                measured,
            )?;
            let start = start.map.as_nystroem().map(|layer| layer.landmarks.val());
            search.strides = state.scales().recip().clamp_max(LONGEST_STRIDE);
            let in_strides = |start| start / state.scales() / search.strides.clone();
            state.landmarks = start.map(in_strides).map(Param::from_tensor);
            let batch = (ROWS_PER_LANDMARK * features)
                .max(FEWEST_BOUND_ROWS)
                .min(count);
            let share_of_steps = (USUAL_LANDMARKS / features as f64).powi(3).min(1.0);
            if batch * features <= most_pairs && share_of_steps > 0.1 {
                let reporter = &mut Reporter(progress);
                state = search.descend(state, batch, &VARIATIONAL, share_of_steps, reporter)?;
            }
            measured = search.landmarks(&state).unwrap_or(search.rows);
        }
        let measured = values(measured);
        let mut fit = settings.fit_with_progress(Rows::new(&measured, width)?, device, progress)?;
        // Advice on the bandwidth is for one that was given.
        fit.report.warnings.clear();
        Ok(Self {
            lengths: values(state.scales().recip()),
            means: values(state.means.val())
                .into_iter()
                .map(f64::from)
                .collect(),
            ratio: values(state.ratio())[0].into(),
            settings,
            fit,
        })
    }
}

impl Search<'_> {
    fn landmarks(&self, state: &State) -> Option<Tensor<2>> {
        Some(state.landmarks.as_ref()?.val() * self.strides.clone() * state.scales())
    }

    /// What the prior's mean leaves of some rows' targets.
    fn residuals(&self, state: &State, picks: &[usize]) -> Mat<f64> {
        let means = values(state.means.val());
        let target =
            |i: usize, j: usize| self.targets[picks[i] * self.outputs + j] - f64::from(means[j]);
        Mat::from_fn(picks.len(), self.outputs, target)
    }

    /// A state with shorter lengths that explains the first rows clearly better, if there is one.
    fn likelier_start(&self, state: &State, count: usize) -> Option<State> {
        let ([_, width], device) = (self.rows.dims(), self.rows.device());
        let (own, own_ratio) = (values(state.scales()), f64::from(values(state.ratio())[0]));
        let mut tried = vec![(own.clone(), own_ratio)];
        for scale in SHORTER {
            let single = (0..width).filter(|&at| width <= NARROW && scale > 2.0 * own[at]);
            let single = single.map(|at| [&own[..at], &[scale], &own[at + 1..]].concat());
            let all = (width > 1).then(|| vec![scale / (width as f32).sqrt(); width]);
            for scales in single.chain(all) {
                tried.extend(RATIOS.map(|ratio| (scales.clone(), ratio)));
            }
        }
        let rows = self.rows.clone().narrow(0, 0, count);
        let targets = self.residuals(state, &Vec::from_iter(0..count));
        let costs = for_each(&device, &tried, |(scales, ratio)| {
            let rows = rows.clone() * tensor(scales.clone(), [1, width], &device);
            let solved = Solved::new(self.kernel.matrix(rows.clone(), rows), &targets, *ratio);
            solved.map_or(f64::INFINITY, |it| it.value * (count * self.outputs) as f64)
        });
        let best = (0..tried.len()).min_by(|&a, &b| costs[a].total_cmp(&costs[b]))?;
        let (scales, ratio) = tried.swap_remove(best);
        (costs[best] < costs[0] - CLEARLY_LIKELIER).then(|| State {
            scales: Param::from_tensor(tensor(scales, [1, width], &device).log()),
            ratio: Param::from_tensor(Tensor::full([1, 1], ratio.ln(), &device)),
            ..state.clone()
        })
    }

    fn descend(
        &self,
        start: State,
        batch: usize,
        phase: &Phase,
        share_of_steps: f64,
        reporter: &mut Reporter<'_>,
    ) -> Result<State> {
        let steps = phase.steps as f64 * share_of_steps * self.config.effort.sqrt();
        let plan = Plan {
            round: 1,
            warm_up: 1,
            adam: [0.8, 0.95, 1e-7],
            checks: phase.steps,
            ..Plan::new(steps.ceil() as usize)
        };
        let (rate, device) = (phase.rate, self.rows.device());
        let mut parts = vec![
            (start.scales.id, rate, 0.0),
            (start.ratio.id, 2.0 * rate, 0.0),
        ];
        parts.push(match &start.landmarks {
            Some(landmarks) => (landmarks.id, rate, 0.0),
            None => (start.means.id, 0.5 * rate, 0.0),
        });
        let batches = Batches::new(self.rows.dims()[0], batch, self.config.seed, &device);
        let mut descent = Descent::alone(start.clone(), &parts, batches, plan);
        on_pool(&device, || {
            while let Some(step) = descent.next_step() {
                reporter.report(Stage::Search, step, plan.steps)?;
                descent.advance(
                    |_, batches| {
                        let picks = batches.pick();
                        (self.rows.clone().select(0, batches.indices(&picks)), picks)
                    },
                    |_, state, (rows, picks)| self.surrogate(state, rows, &picks),
                    // The last finite state stands.
                    |states| {
                        let own = self.landmarks(&states[0]).unwrap_or(states[0].scales());
                        let sum = own.sum() + states[0].ratio().sum() + states[0].means.val().sum();
                        0.0 * f64::from(values(sum)[0])
                    },
                );
            }
            Ok(descent
                .best()
                .map_or(start, |(_, mut found)| found.swap_remove(0)))
        })
    }

    /// Has the objective's gradient, unless a matrix cannot be inverted.
    fn surrogate(&self, state: &State, rows: Tensor<2>, picks: &[usize]) -> Option<Tensor<1>> {
        let (device, targets) = (rows.device(), self.residuals(state, picks));
        let (rows, ratio) = (rows * state.scales(), values(state.ratio())[0].into());
        let landmarks = self.landmarks(state).unwrap_or(rows.clone());
        let tracked = |own: &Tensor<2>| self.kernel.matrix(own.clone(), landmarks.clone());
        // Without a graph the distances are summed exactly.
        let plain = |own: &Tensor<2>| {
            let [own, landmarks] = [own, &landmarks].map(|it| it.clone().without_autodiff());
            self.kernel.matrix(own, landmarks)
        };
        let total = self.rows.dims()[0] as f64;
        let pull = match state.landmarks {
            Some(_) => variational([&rows, &landmarks].map(plain), &targets, ratio, total)?,
            None => exact(plain(&rows), &targets, ratio)?,
        };
        let pulled = |own, by: &Mat<f64>| (tracked(own) * to_tensor(by.as_ref(), &device)).sum();
        let by_means = pull.targets.col_iter().map(|column| -column.sum() as f32);
        let by_means = tensor(by_means.collect(), [1, self.outputs], &device);
        let sum = pulled(&rows, &pull.across)
            + (state.ratio() * pull.ratio).sum()
            + (state.means.val() * by_means).sum();
        let sum = (pull.within.iter()).fold(sum, |sum, by| sum + pulled(&landmarks, by));
        pull.value.is_finite().then_some(sum)
    }
}
