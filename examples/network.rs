//! The learned layer inside a larger network: frozen, then trained end to end, saved and reloaded.

use std::error::Error;

use burn::module::Module;
use burn::nn::loss::CrossEntropyLossConfig;
use burn::nn::{Linear, LinearConfig};
use burn::optim::{AdamConfig, GradientsParams};
use burn::tensor::activation::relu;
use burn::tensor::{Device, Int, Tensor, TensorData};
use prff::{CosineFeatures, FitConfig, Rows};
use prff_examples::{PIXELS, digits};

const TRAIN_ROWS: usize = 1400;
const BATCH_ROWS: usize = 100;

#[derive(Module, Debug)]
struct Network {
    features: CosineFeatures,
    hidden: Linear,
    output: Linear,
}

impl Network {
    fn new(features: CosineFeatures, device: &Device) -> Self {
        Self {
            hidden: LinearConfig::new(features.d_output(), 32).init(device),
            output: LinearConfig::new(32, 10).init(device),
            features,
        }
    }

    fn forward(&self, images: Tensor<2>) -> Tensor<2> {
        let hidden = self.hidden.forward(self.features.forward(images));
        self.output.forward(relu(hidden))
    }
}

struct Split {
    images: Tensor<2>,
    labels: Tensor<1, Int>,
}

impl Split {
    fn new(pixels: &[f32], labels: &[i32], device: &Device) -> Self {
        let images = TensorData::new(pixels.to_vec(), [labels.len(), PIXELS]);
        Self {
            images: Tensor::from_data(images, device),
            labels: Tensor::from_data(labels, device),
        }
    }

    fn train(&self, mut network: Network, epochs: usize, rate: f64) -> Network {
        let mut optimizer = AdamConfig::new().init();
        let loss = CrossEntropyLossConfig::new().init(&self.images.device());
        for first in (0..epochs).flat_map(|_| (0..TRAIN_ROWS).step_by(BATCH_ROWS)) {
            let logits = network.forward(self.images.clone().narrow(0, first, BATCH_ROWS));
            let labels = self.labels.clone().narrow(0, first, BATCH_ROWS);
            let gradients = loss.forward(logits, labels).backward();
            let gradients = GradientsParams::from_grads(gradients, &network);
            network = optimizer.step(rate, network, gradients);
        }
        network
    }

    fn accuracy(&self, network: &Network) -> f32 {
        let predicted = network.forward(self.images.clone()).argmax(1).flatten(0, 1);
        let right = predicted.equal(self.labels.clone());
        right.float().mean().into_scalar()
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let device = prff::default_device()?.autodiff();
    device.seed(0);
    let (pixels, labels) = digits()?;
    let (train_pixels, test_pixels) = pixels.split_at(TRAIN_ROWS * PIXELS);
    let train = Split::new(train_pixels, &labels[..TRAIN_ROWS], &device);
    let test = Split::new(test_pixels, &labels[TRAIN_ROWS..], &device);

    let config = FitConfig::new(32).with_effort(0.3);
    let fit = config.fit(Rows::new(train_pixels, PIXELS)?, &device)?;
    let layer = fit.map.as_cosine().ok_or("not a cosine map")?.clone();

    let mut network = train.train(Network::new(layer.freeze(), &device), 10, 0.02);
    println!("Frozen features: accuracy {:.3}", test.accuracy(&network));

    network.features = network.features.unfreeze();
    let network = train.train(network, 10, 0.003);
    println!("End to end:      accuracy {:.3}", test.accuracy(&network));

    let folder = tempfile::tempdir()?;
    let path = folder.path().join("network.bpk");
    let blank = Network::new(network.features.config().init(&device), &device);
    network.save_file(&path)?;
    let reloaded = blank.try_load_file(&path)?;
    println!("Reloaded:        accuracy {:.3}", test.accuracy(&reloaded));
    Ok(())
}
