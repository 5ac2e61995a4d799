//! `AdaptiveFeatures` behind a backbone that trains, beside `Linear` and ReLU in its place.
//!
//! The arguments are a table of numbers whose last column is the target, and `classes` if that
//! holds classes from 0. Without any, it takes a short look at the bundled digits.

use burn::module::Module;
use burn::nn::loss::CrossEntropyLossConfig;
use burn::nn::{Linear, LinearConfig};
use burn::optim::{AdamConfig, GradientsParams};
use burn::tensor::activation::relu;
use burn::tensor::{Device, Distribution, Int, Tensor, TensorData};
use prff::{AdaptiveFeatures, AdaptiveFeaturesConfig, ReadOptions};

const BATCH: usize = 128;
const RATES: [f64; 2] = [0.003, 0.01];

#[derive(Module, Debug)]
#[allow(clippy::large_enum_variant, reason = "Burn has no boxed modules")]
enum Middle {
    Relu(Linear),
    Cosines(AdaptiveFeatures),
}

#[derive(Module, Debug)]
struct Network {
    backbone: [Linear; 2],
    middle: Middle,
    head: Linear,
}

impl Network {
    fn new([width, outputs]: [usize; 2], has_cosines: bool, device: &Device) -> Self {
        let linear = |from, to| LinearConfig::new(from, to).init(device);
        let middle = match has_cosines {
            true => Middle::Cosines(AdaptiveFeaturesConfig::new(32, 128).init(device)),
            false => Middle::Relu(linear(32, 128)),
        };
        Self {
            backbone: [linear(width, 256), linear(256, 32)],
            middle,
            head: linear(128, outputs),
        }
    }

    fn forward(&self, rows: Tensor<2>) -> Tensor<2> {
        let hidden = self.backbone[1].forward(relu(self.backbone[0].forward(rows)));
        self.head.forward(match &self.middle {
            Middle::Relu(layer) => relu(layer.forward(hidden)),
            Middle::Cosines(layer) => layer.forward(hidden),
        })
    }

    /// Adam, at a rate that falls to zero.
    fn trained(mut self, [rows, targets]: &[Tensor<2>; 2], rate: f64, steps: usize) -> Self {
        let (mut adam, device) = (AdamConfig::new().init(), rows.device());
        for step in 0..steps {
            let any = Distribution::Uniform(0.0, rows.dims()[0] as f64);
            let picks = Tensor::<1, Int>::random([BATCH], any, &device);
            let found = self.forward(rows.clone().select(0, picks.clone()));
            let targets = targets.clone().select(0, picks);
            let loss = match found.dims()[1] {
                1 => (found - targets).square().mean(),
                _ => CrossEntropyLossConfig::new()
                    .init(&device)
                    .forward(found, targets.flatten(0, 1).int()),
            };
            let gradients = GradientsParams::from_grads(loss.backward(), &self);
            self = adam.step(rate * (1.0 - step as f64 / steps as f64), self, gradients);
        }
        self
    }

    /// The RMSE, or the share of wrong classes.
    fn error(&self, [rows, targets]: &[Tensor<2>; 2]) -> f32 {
        let found = self.valid().forward(rows.clone().without_autodiff());
        let targets = targets.clone().without_autodiff();
        match found.dims()[1] {
            1 => (found - targets).square().mean().sqrt().into_scalar(),
            _ => found
                .argmax(1)
                .not_equal(targets.int())
                .float()
                .mean()
                .into_scalar(),
        }
    }
}

fn main() -> prff::Result<()> {
    let (device, mut arguments) = (prff::default_device()?.autodiff(), std::env::args().skip(1));
    let digits = concat!(env!("CARGO_MANIFEST_DIR"), "/../data/digits.csv").to_owned();
    let (path, has_classes, steps, seeds) = match arguments.next() {
        Some(path) => (path, arguments.next().is_some(), 6000, 3),
        None => (digits, true, 30, 1),
    };
    let (rows, targets) =
        prff_examples::labelled(path, &ReadOptions::default().with_target("last".parse()?))?;
    let (count, width) = (targets.len(), rows.len() / targets.len());
    let standardised =
        |x: Tensor<2>| (x.clone() - x.clone().mean_dim(0)) / (x.var(0).sqrt() + 1e-3);
    let rows = standardised(Tensor::from_data(
        TensorData::new(rows, [count, width]),
        &device,
    ));
    let targets = Tensor::from_data(TensorData::new(targets, [count, 1]), &device);
    let (outputs, targets) = match has_classes {
        true => (
            targets.clone().max().into_scalar::<f32>() as usize + 1,
            targets,
        ),
        false => (1, standardised(targets)),
    };
    let [train, validation, test] = [(0, 7), (7, 1), (8, 2)].map(|(first, tenths)| {
        [&rows, &targets].map(|all| {
            all.clone()
                .narrow(0, first * (count / 10), tenths * (count / 10))
        })
    });

    for (name, has_cosines) in [("Linear and ReLU", false), ("AdaptiveFeatures", true)] {
        let at_rate = |rate| {
            let runs = (0..seeds).map(|seed| {
                device.seed(seed);
                let network = Network::new([width, outputs], has_cosines, &device)
                    .trained(&train, rate, steps);
                [&validation, &test].map(|part| network.error(part) / seeds as f32)
            });
            (
                rate,
                runs.fold([0.0; 2], |sums, errors| {
                    [sums[0] + errors[0], sums[1] + errors[1]]
                }),
            )
        };
        let [first, second] = RATES.map(at_rate);
        let (rate, [_, error]) = if first.1[0] <= second.1[0] {
            first
        } else {
            second
        };
        println!("{name}: test error {error:.4}, at the rate {rate} that validation picked");
    }
    Ok(())
}
