//! Landmarks and a length for each column, learned together by the variational bound.

use burn::module::{Module, Param};
use burn::tensor::Tensor;
use faer::{Mat, MatRef};
use prff_model::{Kernel, StandardKernel};

use super::bound::variational;
use crate::numeric::batches::Batches;
use crate::numeric::descent::{Descent, Plan};
use crate::numeric::linalg::to_tensor;
use crate::numeric::tensors::values;
use crate::progress::Reporter;
use crate::{FitConfig, Result, Stage};

const STEPS: usize = 50;
const RATE: f64 = 0.08;
/// A batch has this many rows for each landmark, or it would be fitted without error.
const ROWS_PER_LANDMARK: usize = 3;
const FEWEST_ROWS: usize = 1024;
/// With more landmarks than this the steps are fewer, so that their time stops growing.
const USUAL_LANDMARKS: f64 = 1000.0;
/// Less noise than this share of the prior would be lost in f32's rounding.
const LEAST_RATIO: f64 = 1e-5;
/// A landmark moves along a column as if its length were at most this many deviations.
const LONGEST_STRIDE: f64 = 3.0;

/// What is learned, for standardised rows and a kernel of bandwidth 1.
pub(super) struct Inducing {
    /// `[1, d_input]`
    pub lengths: Tensor<2>,
    /// Not yet divided by those.
    pub landmarks: Tensor<2>,
    /// The noise's variance over the prior's.
    pub ratio: f64,
}

#[derive(Module, Debug)]
struct State {
    /// The logarithms of each column's inverse length, and of the ratio.
    scales: Param<Tensor<2>>,
    ratio: Param<Tensor<2>>,
    /// In strides.
    landmarks: Param<Tensor<2>>,
}

impl State {
    fn scales(&self) -> Tensor<2> {
        self.scales.val().clamp(-14.0, 14.0).exp()
    }

    fn ratio(&self) -> Tensor<2> {
        self.ratio.val().clamp(-20.0, 10.0).exp() + LEAST_RATIO
    }
}

impl Inducing {
    /// The targets are standardised.
    pub fn trained(
        self,
        (config, kernel): (&FitConfig, StandardKernel),
        rows: Tensor<2>,
        targets: MatRef<'_, f64>,
        reporter: &mut Reporter<'_>,
    ) -> Result<Self> {
        let ([count, _], [size, _], device) = (rows.dims(), self.landmarks.dims(), rows.device());
        let share_of_steps = (USUAL_LANDMARKS / size as f64).powi(3).min(1.0);
        if share_of_steps < 0.1 {
            return Ok(self);
        }
        let plan = Plan {
            round: 1,
            warm_up: 1,
            adam: [0.8, 0.95, 1e-7],
            checks: STEPS,
            ..Plan::new((STEPS as f64 * share_of_steps * config.effort.sqrt()).ceil() as usize)
        };
        let strides = self.lengths.clone().clamp_max(LONGEST_STRIDE);
        let start = State {
            scales: Param::from_tensor(self.lengths.clone().log().neg()),
            ratio: Param::from_tensor(Tensor::full([1, 1], self.ratio.ln(), &device)),
            landmarks: Param::from_tensor(self.landmarks.clone() / strides.clone()),
        };
        // Has the bound's gradient, unless a matrix cannot be inverted.
        let surrogate = |state: &State, own: Tensor<2>, picks: &[usize]| {
            let landmarks = state.landmarks.val() * strides.clone() * state.scales();
            let pair = [own * state.scales(), landmarks.clone()]
                .map(|it| kernel.matrix(it, landmarks.clone()));
            let targets = Mat::from_fn(picks.len(), targets.ncols(), |i, j| targets[(picks[i], j)]);
            let ratio = values(state.ratio())[0].into();
            let pull = variational(
                pair.clone().map(Tensor::without_autodiff),
                &targets,
                ratio,
                count as f64,
            )?;
            let terms = pair.into_iter().zip([&pull.across, &pull.within]);
            let terms = terms.map(|(matrix, by)| (matrix * to_tensor(by.as_ref(), &device)).sum());
            pull.value
                .is_finite()
                .then(|| terms.fold((state.ratio() * pull.ratio).sum(), Tensor::add))
        };
        let parts = [
            (start.scales.id, RATE, 0.0),
            (start.ratio.id, 2.0 * RATE, 0.0),
            (start.landmarks.id, RATE, 0.0),
        ];
        let batch = (ROWS_PER_LANDMARK * size).max(FEWEST_ROWS).min(count);
        let mut descent = Descent::alone(
            start,
            &parts,
            Batches::new(count, batch, config.seed, &device),
            plan,
        );
        while let Some(step) = descent.next_step() {
            reporter.report(Stage::Train, step, plan.steps)?;
            descent.advance(
                |_, batches| {
                    let picks = batches.pick();
                    (rows.clone().select(0, batches.indices(&picks)), picks)
                },
                |_, state, (rows, picks)| surrogate(state, rows, &picks),
                // The last finite state stands.
                |states| {
                    let own = states[0].landmarks.val() * states[0].scales() * states[0].ratio();
                    0.0 * f64::from(values(own.sum())[0])
                },
            );
        }
        Ok(descent.best().map_or(self, |(_, found)| Self {
            lengths: found[0].scales().recip(),
            landmarks: found[0].landmarks.val() * strides,
            ratio: values(found[0].ratio())[0].into(),
        }))
    }
}
