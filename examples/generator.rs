//! A generator that learns a ring of eight clusters by the MMD loss, beside the same loss on random
//! features, and the exact one on batches of the reference.

use std::f32::consts::FRAC_PI_4;

use burn::module::Module;
use burn::nn::{Linear, LinearConfig};
use burn::optim::{AdamConfig, GradientsParams};
use burn::tensor::activation::relu;
use burn::tensor::{Device, Distribution, Int, Tensor, TensorData};
use prff::{CosineFeaturesConfig, FitConfig, Kernel, StandardKernel};

const REFERENCE: usize = 4096;
const FEATURES: usize = 64;
const BATCH: usize = 256;

type Loss<'a> = &'a dyn Fn(Tensor<2>) -> Tensor<1>;

#[derive(Module, Debug)]
struct Generator {
    layers: [Linear; 3],
}

impl Generator {
    fn draw(&self, count: usize, device: &Device) -> Tensor<2> {
        let [first, second, last] = &self.layers;
        let noise = Tensor::random([count, 4], Distribution::Normal(0.0, 1.0), device);
        last.forward(relu(second.forward(relu(first.forward(noise)))))
    }

    fn trained(loss: Loss<'_>, rate: f64, steps: usize, device: &Device) -> Self {
        let layers =
            [(4, 64), (64, 64), (64, 2)].map(|(from, to)| LinearConfig::new(from, to).init(device));
        let (mut generator, mut adam) = (Self { layers }, AdamConfig::new().init());
        for step in 0..steps {
            let gradients = loss(generator.draw(BATCH, device)).backward();
            let gradients = GradientsParams::from_grads(gradients, &generator);
            generator = adam.step(
                rate * (1.0 - step as f64 / steps as f64),
                generator,
                gradients,
            );
        }
        generator
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let device = prff::default_device()?.autodiff();
    let (steps, seeds) = if cfg!(debug_assertions) {
        (5, 1)
    } else {
        (1000, 3)
    };
    let centres = (0..REFERENCE)
        .flat_map(|at| [f32::cos, f32::sin].map(|wave| 2.0 * wave(at as f32 * FRAC_PI_4)));
    let centres =
        Tensor::<2>::from_data(TensorData::new(centres.collect(), [REFERENCE, 2]), &device);
    let kernel = StandardKernel::gaussian(0.5)?;
    let mean = |x: &Tensor<2>, y: &Tensor<2>| kernel.matrix(x.clone(), y.clone()).mean();

    let mut left = [[0.0f32; 2]; 3];
    for seed in 0..seeds {
        device.seed(seed);
        let ring = centres.clone() + centres.random_like(Distribution::Normal(0.0, 0.15));
        let mmd = FitConfig::new(FEATURES)
            .with_kernel(kernel)
            .fit_mmd(ring.clone())?;

        let random = CosineFeaturesConfig::new(2, FEATURES)
            .with_kernel(kernel)
            .init(&device)
            .no_grad();
        let target = random.forward(ring.clone()).mean_dim(0);
        let by_random = |batch| {
            (random.forward(batch).mean_dim(0) - target.clone())
                .square()
                .sum()
        };
        let by_batches = |batch| {
            let picks = Tensor::<1, Int>::random(
                [BATCH],
                Distribution::Uniform(0.0, REFERENCE as f64),
                &device,
            );
            mean(&batch, &batch) - mean(&batch, &ring.clone().select(0, picks)) * 2.0
        };
        let losses: [Loss<'_>; 3] = [&|batch| mmd.forward(batch), &by_random, &by_batches];
        let within = mean(&ring, &ring);
        for (loss, left) in losses.into_iter().zip(&mut left) {
            for (rate, left) in [0.003, 0.01].into_iter().zip(left) {
                let drawn = Generator::trained(loss, rate, steps, &device)
                    .draw(2000, &device)
                    .detach();
                let exact = mean(&drawn, &drawn) - mean(&drawn, &ring) * 2.0 + within.clone();
                *left += exact.into_scalar::<f32>() / seeds as f32;
            }
        }
    }
    for (name, [slow, fast]) in ["MmdLoss", "random features", "exact, on batches"]
        .into_iter()
        .zip(left)
    {
        println!(
            "{name}: the exact squared MMD ends at {:.4}",
            slow.min(fast)
        );
    }
    Ok(())
}
