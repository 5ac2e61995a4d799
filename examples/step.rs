//! The microseconds of a training step of each layer, as JSON for `benchmarks/step.py`.
//!
//! A step is forward and backward through the layer and a weighted sum of its outputs. With the
//! argument `input`, the input gets a gradient too, as it does behind a backbone.

use std::time::{Duration, Instant};

use burn::nn::LinearConfig;
use burn::tensor::activation::relu;
use burn::tensor::{Distribution, Tensor};
use prff::{AdaptiveFeaturesConfig, CosineFeaturesConfig};

const SHAPES: [[usize; 3]; 4] = [
    [128, 64, 256],
    [4096, 8, 512],
    [4096, 64, 512],
    [2048, 512, 512],
];

fn main() -> prff::Result<()> {
    let device = prff::default_device()?.autodiff();
    let tracks_input = std::env::args().nth(1).is_some();
    for [count, width, features] in
        SHAPES
            .into_iter()
            .take(if cfg!(debug_assertions) { 1 } else { 4 })
    {
        let random = |columns| {
            Tensor::<2>::random([count, columns], Distribution::Normal(0.0, 1.0), &device)
        };
        let (rows, weights) = (
            random(width).set_require_grad(tracks_input),
            random(features),
        );
        let median = |layer: &dyn Fn(Tensor<2>) -> Tensor<2>| {
            let (start, mut times) = (Instant::now(), Vec::new());
            while start.elapsed() < Duration::from_millis(400) {
                let start = Instant::now();
                drop((layer(rows.clone()) * weights.clone()).sum().backward());
                times.push(start.elapsed());
            }
            times.sort();
            times[times.len() / 2].as_micros()
        };
        let linear = LinearConfig::new(width, features).init(&device);
        let cosine = CosineFeaturesConfig::new(width, features).init(&device);
        let adaptive = AdaptiveFeaturesConfig::new(width, features).init(&device);
        println!(
            r#"{{"shape": [{count}, {width}, {features}], "CosineFeatures": {}, "AdaptiveFeatures": {}, "Linear and ReLU": {}}}"#,
            median(&|rows| cosine.forward(rows)),
            median(&|rows| adaptive.forward(rows)),
            median(&|rows| relu(linear.forward(rows))),
        );
    }
    Ok(())
}
