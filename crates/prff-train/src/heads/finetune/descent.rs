//! The descents of fine-tuning, one from each start.

use burn::module::{Module, Param};
use burn::tensor::Tensor;
use prff_model::CosineFeatures;
use prff_model::internal::is_gpu;

use super::data::Data;
use super::start::{Start, candidates};
use crate::map::parts::measured_from;
use crate::numeric::batches::{Batches, MOST_RESIDENT_VALUES};
use crate::numeric::descent::{Descent, Plan};
use crate::numeric::learner::{Learner, Rates};
use crate::numeric::tensors::product;
use crate::numeric::tensors::{tensor, values};
use crate::progress::Reporter;
use crate::{FeatureMap, FitConfig, Head, Result, Stage};

const BATCH_ROWS: usize = 256;
const STEPS: usize = 6000;
const LAYER_RATE: f64 = 0.03;
const HEAD_RATE: f64 = 0.003;

/// The lowest validation error, and the model that had it.
type Best = (f64, Option<(FeatureMap, Head)>);

#[derive(Module, Debug)]
struct Network {
    learner: Learner,
    weight: Param<Tensor<2>>,
    bias: Param<Tensor<2>>,
}

pub(super) fn tune(
    data: &Data<'_>,
    fitted: CosineFeatures,
    config: &FitConfig,
    reporter: &mut Reporter<'_>,
) -> Result<Best> {
    let (width, device) = (data.rows.width(), fitted.weight.device());
    let mut pool = data.rows.gather(data.train);
    let origin = match &fitted.envelope {
        Some(envelope) => values(envelope.origin.val()),
        None => data.rows.like(&pool).mean(),
    };
    for row in pool.chunks_exact_mut(width) {
        row.iter_mut().zip(&origin).for_each(|(x, o)| *x -= o);
    }
    let squares: f64 = pool.iter().map(|&x| f64::from(x).powi(2)).sum();
    let pool = tensor(pool, [data.train.len(), width], &device);
    let labels = |places: &[usize]| [data.targets(places, &device), data.weights(places, &device)];
    let stays = is_gpu(&device) && data.train.len() * data.labelled.outputs <= MOST_RESIDENT_VALUES;
    let resident = stays.then(|| labels(&Vec::from_iter(0..data.train.len())));
    let sample = pool.clone().narrow(0, 0, data.train.len().min(2048));
    let starts = candidates(fitted, &origin, sample, config.seed);
    // The root mean square of the rows' norms gives the learning rates their units.
    let radius = (squares / data.train.len() as f64).sqrt().max(1e-12);
    let plan = Plan {
        // A single state is too noisy to stop at.
        averaged_share: Some(0.15),
        checks: 50,
        patience: 15,
        ..Plan::new(config.steps(STEPS))
    };
    let model = |state: &Network| -> Result<(FeatureMap, Head)> {
        let map = measured_from(state.learner.layer(), &origin).into();
        Ok((map, data.head(state.weight.val(), state.bias.val())?))
    };
    let (mut best, total) = ((f64::INFINITY, None), starts.len() * plan.steps);
    for (index, Start { layer, shrinking }) in starts.into_iter().enumerate() {
        let rates = Rates {
            weight: 3.0 * LAYER_RATE / radius,
            centres: LAYER_RATE * radius / (width as f64).sqrt(),
            chirp: 0.3 * LAYER_RATE / radius.powi(2),
            shrinking,
            ..Rates::all(LAYER_RATE)
        };
        let zeros =
            |rows| Param::from_tensor(Tensor::zeros([rows, data.labelled.outputs], &device));
        let mut parts = rates.parts(&layer);
        let network = Network {
            weight: zeros(layer.d_output()),
            bias: zeros(1),
            learner: Learner::new(layer, None),
        };
        parts.extend([network.weight.id, network.bias.id].map(|id| (id, HEAD_RATE, 0.0)));
        let batches = Batches::new(data.train.len(), BATCH_ROWS, config.seed, &device);
        let mut descent = Descent::alone(network, &parts, batches, plan);
        while let Some(step) = descent.next_step() {
            reporter.report(Stage::Finetune, index * plan.steps + step, total)?;
            descent.advance(
                |_, batches| {
                    let picks = batches.pick();
                    let indices = batches.indices(&picks);
                    let picked = |all: Tensor<2>| all.select(0, indices.clone());
                    let own = resident.clone().map(|all| all.map(picked));
                    (picked(pool.clone()), own.unwrap_or_else(|| labels(&picks)))
                },
                |_, network, (rows, [targets, weights])| {
                    let features = network.learner.layer().forward(rows);
                    let outputs = product(features, network.weight.val()) + network.bias.val();
                    Some((data.labelled.objective().terms(outputs, targets) * weights).mean())
                },
                |states| {
                    let error = model(&states[0]).and_then(|(map, head)| data.error(&map, &head));
                    error.unwrap_or(f64::INFINITY)
                },
            );
        }
        if let Some((error, states)) = descent.best().filter(|found| found.0 < best.0) {
            best = (error, Some(model(&states[0])?));
        }
    }
    reporter.report(Stage::Finetune, total, total)?;
    Ok(best)
}
