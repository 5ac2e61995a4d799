//! A network with the Gaussian-process head: sure near its data, and unsure far from it.
//!
//! With a file name, it also draws its confidence as SVG.

use std::error::Error;
use std::f32::consts::PI;

use burn::module::Module;
use burn::nn::loss::CrossEntropyLossConfig;
use burn::nn::{Linear, LinearConfig};
use burn::optim::{AdamConfig, GradientsParams};
use burn::tensor::activation::{softmax, tanh};
use burn::tensor::{Device, Int, Tensor, TensorData};
use prff::{Bandwidth, FitConfig, GaussianProcess, GaussianProcessConfig, MapLayer};

const FEATURES: usize = 64;
/// The picture has this many cells along each side, and shows −REACH to REACH.
const CELLS: usize = 40;
const REACH: f32 = 3.0;

#[derive(Module, Debug)]
struct Network {
    hidden: Linear,
    features: MapLayer,
    head: GaussianProcess,
}

impl Network {
    fn features(&self, points: Tensor<2>) -> Tensor<2> {
        // A bounded residual block keeps far points far, which the head's doubt relies on.
        let shift = tanh(self.hidden.forward(points.clone())) * 0.2;
        self.features.forward(points + shift)
    }

    /// The probability of the second class.
    fn probabilities(&self, points: &[[f32; 2]], device: &Device) -> Vec<f32> {
        let features = self.features(matrix(points, device));
        let both = softmax(self.head.calibrated_logits(features), 1);
        both.narrow(1, 1, 1).into_data().iter().collect()
    }
}

/// Two interleaved half circles. Even points belong to the first, and odd ones to the second.
fn moons() -> Vec<[f32; 2]> {
    let point = |index: usize| {
        let angle = (index as f32 * 0.618).fract() * PI;
        let radius = 1.0 + 0.15 * (index as f32 * 2.1).sin();
        let side = if index.is_multiple_of(2) { 1.0 } else { -1.0 };
        [radius * angle.cos() - 0.5, radius * angle.sin() - 0.25].map(|x| side * x)
    };
    (0..400).map(point).collect()
}

fn matrix(points: &[[f32; 2]], device: &Device) -> Tensor<2> {
    Tensor::from_data(TensorData::new(points.concat(), [points.len(), 2]), device)
}

fn main() -> Result<(), Box<dyn Error>> {
    let device = prff::default_device()?.autodiff();
    device.seed(0);
    let points = moons();
    let rows = matrix(&points, &device);
    let classes: Vec<i32> = (0..points.len() as i32).map(|index| index % 2).collect();
    let classes = Tensor::<1, Int>::from_data(&classes[..], &device);

    let config = FitConfig::new(FEATURES).with_bandwidth(Bandwidth::Sigma(0.5));
    let fit = config.with_effort(0.2).fit_tensor(rows.clone())?;
    let head = GaussianProcessConfig::new(FEATURES, 2).with_prior_variance(10.0);
    let mut network = Network {
        hidden: LinearConfig::new(2, 2).init(&device),
        // Frozen, the features go on matching their kernel, and so the variance stays right.
        features: fit.map.to_layer(&device).freeze(),
        head: head.init(&device),
    };
    let mut optimizer = AdamConfig::new().init();
    let loss = CrossEntropyLossConfig::new().init(&device);
    for _ in 0..100 {
        let logits = network.head.forward(network.features(rows.clone()));
        let gradients = loss.forward(logits, classes.clone()).backward();
        let gradients = GradientsParams::from_grads(gradients, &network);
        network = optimizer.step(0.05, network, gradients);
    }

    // One more pass tells the head where it has seen data.
    let mut statistics = network.head.statistics()?;
    for batch in rows.split(100, 0) {
        let features = network.features(batch);
        statistics.add_logits(features.clone(), network.head.forward(features))?;
    }
    network.head = network.head.fit(&statistics)?;

    let found = network.probabilities(&[points[0], points[1], [REACH, REACH]], &device);
    println!("Probability of the second class");
    println!("  on the first moon:  {:.3}", found[0]);
    println!("  on the second moon: {:.3}", found[1]);
    println!("  far from both:      {:.3}", found[2]);
    if let Some(path) = std::env::args().nth(1) {
        std::fs::write(path, picture(&network, &points, &device))?;
    }
    Ok(())
}

/// Blue and orange for the two classes, fading to white where the network is unsure.
fn picture(network: &Network, points: &[[f32; 2]], device: &Device) -> String {
    let cell = 2.0 * REACH / CELLS as f32;
    let centre = |index: usize| (index as f32 + 0.5) * cell - REACH;
    let grid = (0..CELLS * CELLS).map(|i| [centre(i % CELLS), centre(i / CELLS)]);
    let grid: Vec<_> = grid.collect();
    let mut body = String::new();
    for ([x, y], p) in grid.iter().zip(network.probabilities(&grid, device)) {
        let (colour, strength) = (["#0072b2", "#e69f00"][usize::from(p > 0.5)], 2.0 * p - 1.0);
        if strength.abs() > 0.01 {
            let (x, y, strength) = (x - cell / 2.0, y - cell / 2.0, strength.abs());
            body += &format!(
                r#"<path d="M{x:.2} {y:.2}h{cell}v{cell}h-{cell}" fill="{colour}" opacity="{strength:.2}"/>"#
            );
        }
    }
    for [x, y] in points {
        body += &format!(r#"<circle cx="{x:.2}" cy="{y:.2}" r=".02"/>"#);
    }
    let side = 2.0 * REACH;
    format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" width="360" viewBox="-{REACH} -{REACH} {side} {side}" style="background:#fff" shape-rendering="crispEdges">{body}</svg>"#
    ) + "\n"
}
