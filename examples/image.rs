//! A network from a pixel's coordinates to its brightness, on `AdaptiveFeatures` with its defaults,
//! and on Gaussian random features at their best scale (Tancik et al. 2020).
//!
//! The argument is a square image as a CSV file, with values from 0 to 255. Without one, it takes a
//! short look at some rings.

use std::error::Error;
use std::f64::consts::TAU;

use burn::module::Module;
use burn::nn::{Linear, LinearConfig};
use burn::optim::{AdamConfig, GradientsParams};
use burn::tensor::activation::relu;
use burn::tensor::{Device, Distribution, Int, Tensor, TensorData};
use prff::{AdaptiveFeatures, AdaptiveFeaturesConfig};

const FEATURES: usize = 256;
const BATCH: usize = 512;

#[derive(Module, Debug)]
#[allow(clippy::large_enum_variant, reason = "Burn has no boxed modules")]
enum Encoding {
    Random(Tensor<2>),
    Learned(AdaptiveFeatures),
}

#[derive(Module, Debug)]
struct Network {
    encoding: Encoding,
    hidden: Vec<Linear>,
    head: Linear,
}

impl Network {
    /// With a scale, the features are random.
    fn new(scale: Option<f64>, depth: usize, device: &Device) -> Self {
        let encoding = match scale {
            Some(scale) => Encoding::Random(Tensor::random(
                [2, FEATURES / 2],
                Distribution::Normal(0.0, TAU * scale),
                device,
            )),
            None => Encoding::Learned(AdaptiveFeaturesConfig::new(2, FEATURES).init(device)),
        };
        let linear =
            |at, to| LinearConfig::new(if at == 0 { FEATURES } else { 64 }, to).init(device);
        Self {
            encoding,
            hidden: (0..depth).map(|at| linear(at, 64)).collect(),
            head: linear(depth, 1),
        }
    }

    fn forward(&self, places: Tensor<2>) -> Tensor<2> {
        let features = match &self.encoding {
            Encoding::Learned(layer) => layer.forward(places),
            Encoding::Random(frequencies) => {
                let angles = places.matmul(frequencies.clone());
                Tensor::cat(vec![angles.clone().sin(), angles.cos()], 1)
            }
        };
        self.head.forward(
            self.hidden
                .iter()
                .fold(features, |rows, layer| relu(layer.forward(rows))),
        )
    }

    /// The peak signal-to-noise ratio in dB, after Adam at a rate that falls to zero.
    fn fit(mut self, [places, pixels]: &[Tensor<2>; 2], rate: f64, steps: usize) -> f32 {
        let (mut adam, any) = (
            AdamConfig::new().init(),
            Distribution::Uniform(0.0, pixels.dims()[0] as f64),
        );
        for step in 0..steps {
            let picks = Tensor::<1, Int>::random([BATCH], any, &pixels.device());
            let misses = self.forward(places.clone().select(0, picks.clone()))
                - pixels.clone().select(0, picks);
            let gradients = GradientsParams::from_grads(misses.square().mean().backward(), &self);
            self = adam.step(rate * (1.0 - step as f64 / steps as f64), self, gradients);
        }
        -10.0
            * (self.forward(places.clone()) - pixels.clone())
                .square()
                .mean()
                .into_scalar::<f32>()
                .log10()
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let (pixels, scales, steps, seeds): (Vec<f32>, &[f64], _, _) = match std::env::args().nth(1) {
        Some(path) => {
            let text = std::fs::read_to_string(path)?;
            let cells = text
                .lines()
                .flat_map(|line| line.split(','))
                .map(str::parse);
            (
                cells.collect::<Result<_, _>>()?,
                &[2.0, 4.0, 8.0, 16.0, 32.0],
                1000,
                3,
            )
        }
        None => {
            let ring = |at: u16| 128.0 + 100.0 * f32::from(at / 32).hypot(f32::from(at % 32)).sin();
            ((0..1024).map(ring).collect(), &[4.0], 5, 1)
        }
    };
    let (device, count, side) = (
        prff::default_device()?.autodiff(),
        pixels.len(),
        pixels.len().isqrt(),
    );
    let places = (0..count).flat_map(|at| [at / side, at % side].map(|it| it as f32 / side as f32));
    let image = [
        Tensor::from_data(TensorData::new(places.collect(), [count, 2]), &device),
        Tensor::from_data(TensorData::new(pixels, [count, 1]), &device) / 255.0,
    ];
    for depth in [0, 2] {
        let best = |scale| {
            let mean = |rate| {
                let runs = (0..seeds).map(|seed| {
                    device.seed(seed);
                    Network::new(scale, depth, &device).fit(&image, rate, steps)
                });
                runs.sum::<f32>() / seeds as f32
            };
            mean(0.01).max(mean(0.03))
        };
        let random = scales
            .iter()
            .map(|&scale| best(Some(scale)))
            .fold(f32::MIN, f32::max);
        println!(
            "{depth} hidden layers: AdaptiveFeatures {:.2} dB, random features {random:.2} dB",
            best(None)
        );
    }
    Ok(())
}
