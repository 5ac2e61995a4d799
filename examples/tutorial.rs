//! The program of `docs/tutorial-burn.md`. With a file name, it also draws its picture as SVG.

use burn::module::Module;
use burn::nn::loss::CrossEntropyLossConfig;
use burn::nn::{Linear, LinearConfig};
use burn::optim::{AdamConfig, GradientsParams};
use burn::tensor::activation::relu;
use burn::tensor::{Int, Tensor, TensorData};
use prff::{AdaptiveFeatures, AdaptiveFeaturesConfig};

#[derive(Module, Debug)]
struct Network {
    backbone: Linear,
    features: AdaptiveFeatures,
    head: Linear,
}

impl Network {
    fn forward(&self, images: Tensor<2>) -> Tensor<2> {
        let hidden = relu(self.backbone.forward(images));
        self.head.forward(self.features.forward(hidden))
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let device = prff::default_device()?.autodiff();
    device.seed(0);
    let (pixels, digits) = prff_examples::digits()?;
    let images = TensorData::new(pixels.clone(), [digits.len(), 64]);
    let images = Tensor::<2>::from_data(images, &device);
    let labels = Tensor::<1, Int>::from_data(&digits[..], &device);
    let (seen, unseen) = (1408, digits.len() - 1408);

    let mut network = Network {
        backbone: LinearConfig::new(64, 32).init(&device),
        features: AdaptiveFeaturesConfig::new(32, 128).init(&device),
        head: LinearConfig::new(128, 10).init(&device),
    };

    let mut optimizer = AdamConfig::new().init();
    let loss = CrossEntropyLossConfig::new().init(&device);
    for first in (0..seen).step_by(128).cycle().take(300) {
        let logits = network.forward(images.clone().narrow(0, first, 128));
        let loss = loss.forward(logits, labels.clone().narrow(0, first, 128));
        let gradients = GradientsParams::from_grads(loss.backward(), &network);
        network = optimizer.step(0.01, network, gradients);
    }

    let test = images.narrow(0, seen, unseen).without_autodiff();
    let guesses = network.valid().forward(test).argmax(1).into_data();
    let guesses: Vec<i32> = guesses.iter().collect();
    let right = guesses.iter().zip(&digits[seen..]).filter(|(a, b)| a == b);
    println!("{} of {unseen} unseen digits are right", right.count());

    if let Some(path) = std::env::args().nth(1) {
        std::fs::write(
            path,
            picture(&pixels[seen * 64..], &digits[seen..], &guesses),
        )?;
    }
    Ok(())
}

/// The first twelve images, and then up to twelve that were taken for another digit.
fn picture(pixels: &[f32], digits: &[i32], guesses: &[i32]) -> String {
    let wrong = (0..digits.len()).filter(|&at| digits[at] != guesses[at]);
    let mut body = String::new();
    for (place, at) in (0..12).chain(wrong.take(12)).enumerate() {
        let (left, top) = (1 + place % 12 * 10, 1 + place / 12 * 13);
        for (cell, ink) in pixels[at * 64..][..64]
            .iter()
            .enumerate()
            .filter(|it| *it.1 > 0.1)
        {
            let (x, y) = (left + cell % 8, top + cell / 8);
            body += &format!(r#"<path d="M{x} {y}h1v1h-1" opacity="{ink:.1}"/>"#);
        }
        let label = match digits[at] == guesses[at] {
            true => guesses[at].to_string(),
            false => format!("{}, not {}", guesses[at], digits[at]),
        };
        body += &format!(r#"<text x="{}" y="{}">{label}</text>"#, left + 4, top + 11);
    }
    let style = "background:#fff;font:2.2px sans-serif;text-anchor:middle";
    format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" width="660" viewBox="0 0 120 27" style="{style}" shape-rendering="crispEdges">{body}</svg>"#
    ) + "\n"
}
