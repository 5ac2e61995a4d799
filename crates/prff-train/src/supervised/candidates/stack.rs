//! A network of two layers of plain cosines, in which every piece of every column is an input.

use std::sync::Arc;

use burn::module::{Module, Param};
use burn::tensor::{Device, Int, Tensor};
use prff_model::{CosineFeatures, CosineFeaturesConfig, LearnedStack, StandardKernel};
use rand::Rng;

use super::ensemble::{Form, Start};
use super::feed::Path;
use super::fitted::{Fitted, add_scaled};
use super::running_norm::RunningNorm;
use crate::numeric::descent::Part;
use crate::numeric::random::Random;
use crate::numeric::tensors::{product, tensor, values};
use crate::supervised::problem::Problem;
use crate::supervised::recipe::*;

const SAMPLE_ROWS: usize = 2048;
/// A piece is scaled as if its deviation were at least this share of its range.
const LEAST_SPREAD: f32 = 0.2;

/// The place in the linear path of each piece that varies, and the factor that standardises it.
#[derive(Debug)]
struct Inputs {
    pairs: Vec<(usize, f32)>,
    /// The same on the device.
    places: Tensor<1, Int>,
    gains: Tensor<2>,
}

impl Inputs {
    fn new(pairs: Vec<(usize, f32)>, device: &Device) -> Self {
        let (places, gains): (Vec<_>, _) =
            pairs.iter().map(|&(at, gain)| (at as i32, gain)).unzip();
        Self {
            places: Tensor::from_data(&places[..], device),
            gains: tensor(gains, [1, pairs.len()], device),
            pairs,
        }
    }

    fn of(&self, path: Path, path_width: usize) -> Tensor<2> {
        match path {
            Path::Device(path) => path.select(1, self.places.clone()) * self.gains.clone(),
            Path::Host(path) => {
                let rows = path.chunks_exact(path_width);
                let (shape, mut inputs) = ([rows.len(), self.pairs.len()], Vec::new());
                rows.for_each(|row| inputs.extend(self.pairs.iter().map(|&(at, by)| row[at] * by)));
                tensor(inputs, shape, &self.gains.device())
            }
        }
    }
}

#[derive(Module, Debug)]
pub(super) struct Stack {
    #[module(skip)]
    inputs: Arc<Inputs>,
    first: CosineFeatures,
    norm: RunningNorm,
    second: CosineFeatures,
    /// The head reads both layers, so that the second is used only where it helps.
    first_head: Param<Tensor<2>>,
    second_head: Param<Tensor<2>>,
    bias: Param<Tensor<2>>,
}

pub(super) struct Stacks;

impl Form for Stacks {
    type Network = Stack;
    const NAME: &'static str = "stacks";
    const HAS_DROPOUT: bool = false;

    fn sizes(problem: &Problem, rows: usize) -> Option<(usize, usize, f64)> {
        let steps = (STACK_STEPS_PER_ROOT * (rows as f64).sqrt())
            .min(MOST_STACK_STEPS.max(rows as f64 / 32.0).min(MOST_STEPS));
        problem.has_stacks().then_some((256, STACK_FEATURES, steps))
    }

    fn start(start: Start<'_>, random: &mut Random) -> (Stack, Vec<Part>) {
        let Start {
            problem,
            all,
            rows,
            bias,
            features,
            ..
        } = start;
        let (warp, device) = (&problem.warp, &problem.device);
        let path = warp.path(all, &rows[..rows.len().min(SAMPLE_ROWS)]);
        let input = |(at, range): (usize, f32)| {
            let values = path[warp.width + at..].iter().step_by(warp.path_width());
            let spread = (values.clone().map(|x| x * x).sum::<f32>() / values.len() as f32).sqrt();
            (warp.width + at, spread.max(LEAST_SPREAD * range).recip())
        };
        let varying = warp.ranges().enumerate().filter(|(_, range)| *range > 1e-6);
        let mut inputs = Vec::from_iter(varying.map(input));
        if inputs.is_empty() {
            inputs.push((warp.width, 1.0));
        }
        let [first, second] = [inputs.len(), features].map(|width| {
            let kernel = StandardKernel::gaussian(STACK_LENGTH * (width as f64).sqrt());
            CosineFeaturesConfig::new(width, features).with_kernel(kernel.unwrap_or_default())
        });
        let zeros = || Param::from_tensor(Tensor::zeros([features, problem.outputs], device));
        let stack = Stack {
            inputs: Inputs::new(inputs, device).into(),
            first: first.with_seed(Some(random.0.next_u64())).init(device),
            norm: RunningNorm::new(features, device),
            second: second.with_seed(Some(random.0.next_u64())).init(device),
            first_head: zeros(),
            second_head: zeros(),
            bias: Param::from_tensor(bias),
        };
        let (rate, decay) = (STACK_RATE, STACK_DECAY);
        // A feature is a cosine times this.
        let amplitude = (2.0 / features as f64).sqrt();
        let mut parts = vec![(stack.bias.id, rate, 0.0)];
        for (layer, head) in [
            (&stack.first, &stack.first_head),
            (&stack.second, &stack.second_head),
        ] {
            parts.extend([(layer.weight.id, rate, decay), (layer.phase.id, rate, 0.0)]);
            parts.push((head.id, rate / amplitude, decay * amplitude));
        }
        (stack, parts)
    }

    fn forward(stack: &Stack, problem: &Problem, path: Path, _: Option<Tensor<2>>) -> Tensor<2> {
        let first = stack
            .first
            .forward(stack.inputs.of(path, problem.warp.path_width()));
        let second = stack.second.forward(stack.norm.forward(first.clone()));
        product(first, stack.first_head.val())
            + product(second, stack.second_head.val())
            + stack.bias.val()
    }

    fn bias(stack: &Stack) -> Tensor<2> {
        stack.bias.val()
    }

    /// Each layer's weights take its standardisation over.
    fn export(
        stack: &Stack,
        problem: &Problem,
        in_units: impl Fn(Tensor<2>) -> Vec<f64>,
        fitted: &mut Fitted,
    ) {
        let (warp, features) = (&problem.warp, stack.first.d_output());
        let mut weight = vec![0.0; warp.pieces * warp.width * features];
        for (&(at, gain), row) in stack
            .inputs
            .pairs
            .iter()
            .zip(values(stack.first.weight.val()).chunks(features))
        {
            let pairs = weight[(at - warp.width) * features..].iter_mut().zip(row);
            pairs.for_each(|(weight, own)| *weight = own * gain);
        }
        let weight = tensor(
            weight,
            [warp.pieces * warp.width, features],
            &problem.device,
        );
        let first = CosineFeatures::new(weight, stack.first.phase.val());
        let (layer, [means, gains]) = (&stack.second, stack.norm.running());
        let weight = layer.weight.val() * gains.transpose();
        let phase = layer.phase.val() - product(means, weight.clone()).flatten(0, 1);
        let head = [&stack.first_head, &stack.second_head].map(|head| in_units(head.val()));
        fitted.stacks.push((
            LearnedStack::new(first, CosineFeatures::new(weight, phase)),
            head.concat(),
        ));
        add_scaled(&mut fitted.line.bias, &in_units(stack.bias.val()), &[1.0]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_gives_the_same_inputs_wherever_it_is() {
        let (path, device) = (vec![1.0, 2.0, 3.0, 4.0, 5.0, 6.0], Device::flex());
        let inputs = Inputs::new(vec![(0, 2.0), (2, 0.5)], &device);
        for path in [
            Path::Device(tensor(path.clone(), [2, 3], &device)),
            Path::Host(path),
        ] {
            assert_eq!(values(inputs.of(path, 3)), [2.0, 1.5, 8.0, 3.0]);
        }
    }
}
