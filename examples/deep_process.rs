//! A convolutional backbone, kernel features and a Gaussian process head, trained end to end under
//! `burn-train`, beside the same backbone with a linear head.
//!
//! Both learn the digits 0 to 7, and are then asked to tell the unseen 8 and 9 from them, by
//! the top probability and by the novelty of their hidden rows.
//!
//! The argument is a folder with MNIST's IDX files. Without one, the bundled digits are used.

use std::error::Error;
use std::path::Path;

use burn::data::dataloader::DataLoaderBuilder;
use burn::data::dataloader::batcher::Batcher;
use burn::data::dataset::InMemDataset;
use burn::lr_scheduler::linear::LinearLrSchedulerConfig;
use burn::module::Module;
use burn::nn::conv::{Conv2d, Conv2dConfig};
use burn::nn::loss::CrossEntropyLossConfig;
use burn::nn::{Linear, LinearConfig, PaddingConfig2d};
use burn::optim::AdamConfig;
use burn::tensor::activation::{log_softmax, relu};
use burn::tensor::{DType, Device, Int, Tensor, TensorData};
use burn::train::metric::LossMetric;
use burn::train::{
    ClassificationOutput, InferenceStep, Learner, SupervisedTraining, TrainOutput, TrainStep,
};
use prff::data::Input;
use prff::{
    AdaptiveFeatures, AdaptiveFeaturesConfig, FitConfig, GaussianProcess, GaussianProcessConfig,
    ReadOptions,
};

const KNOWN: usize = 8;
const HIDDEN: usize = 32;
const FEATURES: usize = 256;
const BATCH: usize = 64;

/// A square image's pixels, and its digit.
type Item = (Vec<f32>, i32);
type Batch = (Tensor<4>, Tensor<1, Int>);
type Outcome<T> = Result<T, Box<dyn Error>>;

struct Stack;

impl Batcher<Item, Batch> for Stack {
    fn batch(&self, items: Vec<Item>, device: &Device) -> Batch {
        let (images, digits): (Vec<_>, Vec<_>) = items.into_iter().unzip();
        let side = images[0].len().isqrt();
        let images = TensorData::new(images.concat(), [digits.len(), 1, side, side]);
        (
            Tensor::from_data(images, device),
            Tensor::from_data(&digits[..], device),
        )
    }
}

#[derive(Module, Debug)]
#[allow(clippy::large_enum_variant, reason = "Burn has no boxed modules")]
enum Top {
    Linear(Linear),
    Process((AdaptiveFeatures, GaussianProcess)),
}

#[derive(Module, Debug)]
struct Network {
    convolutions: [Conv2d; 2],
    narrowing: Linear,
    top: Top,
}

impl Network {
    fn new(side: usize, has_process: bool, device: &Device) -> Self {
        let halving = |channels| {
            let config = Conv2dConfig::new(channels, [3, 3]).with_stride([2, 2]);
            config
                .with_padding(PaddingConfig2d::Explicit(1, 1, 1, 1))
                .init(device)
        };
        Self {
            convolutions: [[1, 8], [8, 16]].map(halving),
            narrowing: LinearConfig::new(16 * side.div_ceil(4).pow(2), HIDDEN).init(device),
            top: match has_process {
                true => Top::Process((
                    AdaptiveFeaturesConfig::new(HIDDEN, FEATURES).init(device),
                    GaussianProcessConfig::new(FEATURES, KNOWN)
                        .with_prior_variance(100.0)
                        .init(device),
                )),
                false => Top::Linear(LinearConfig::new(HIDDEN, KNOWN).init(device)),
            },
        }
    }

    fn hidden(&self, images: Tensor<4>) -> Tensor<2> {
        let maps = (self.convolutions.iter()).fold(images, |maps, it| relu(it.forward(maps)));
        self.narrowing.forward(maps.flatten(1, 3))
    }

    /// The process's logits shrink with its variance, once training is over.
    fn logits(&self, images: Tensor<4>, is_calibrated: bool) -> Tensor<2> {
        let hidden = self.hidden(images);
        match &self.top {
            Top::Linear(head) => head.forward(relu(hidden)),
            Top::Process((layer, head)) if is_calibrated => {
                head.calibrated_logits(layer.forward(hidden))
            }
            Top::Process((layer, head)) => head.forward(layer.forward(hidden)),
        }
    }

    /// One more pass tells the process where the training images lie.
    fn with_covariance(mut self, train: &[Item], device: &Device) -> Outcome<Self> {
        if let Top::Process((layer, head)) = self.top.clone() {
            let mut statistics = head.statistics()?;
            for items in train.chunks(512) {
                let features = layer.forward(self.hidden(Stack.batch(items.to_vec(), device).0));
                statistics.add_logits(features.clone(), head.forward(features))?;
            }
            self.top = Top::Process((layer, head.fit(&statistics)?));
        }
        Ok(self)
    }
}

impl InferenceStep for Network {
    type Input = Batch;
    type Output = ClassificationOutput;

    fn step(&self, (images, digits): Batch) -> ClassificationOutput {
        let logits = self.logits(images, false);
        let loss = CrossEntropyLossConfig::new().init(&logits.device());
        ClassificationOutput::new(loss.forward(logits.clone(), digits.clone()), logits, digits)
    }
}

impl TrainStep for Network {
    type Input = Batch;
    type Output = ClassificationOutput;

    fn step(&self, batch: Batch) -> TrainOutput<ClassificationOutput> {
        let output = InferenceStep::step(self, batch);
        TrainOutput::new(self, output.loss.backward(), output)
    }
}

fn trained(network: Network, train: &[Item], seed: u64) -> Outcome<Network> {
    let loader = |items: &[Item]| {
        let builder = DataLoaderBuilder::new(Stack).batch_size(BATCH);
        builder
            .shuffle(seed)
            .build(InMemDataset::new(items.to_vec()))
    };
    let (folder, epochs) = (tempfile::tempdir()?, 3);
    let rates = LinearLrSchedulerConfig::new(0.01, 0.0, epochs * train.len().div_ceil(BATCH));
    let training = SupervisedTraining::new(folder.path(), loader(train), loader(&train[..BATCH]));
    let learner = Learner::new(network, AdamConfig::new().init(), rates.init()?);
    Ok(training
        .metrics((LossMetric::new(),))
        .num_epochs(epochs)
        .launch(learner)
        .model)
}

/// The chance that a known digit gets a higher confidence than an unseen one.
fn auroc(confidences: Tensor<1>, test: &[Item]) -> f64 {
    let confidences = confidences.into_data();
    let pairs = confidences.iter::<f64>().zip(test);
    let (known, unseen): (Vec<_>, Vec<_>) = pairs.partition(|(_, item)| (item.1 as usize) < KNOWN);
    let wins = |own: f64| {
        unseen
            .iter()
            .map(move |(other, _)| f64::from(own > *other) + f64::from(own == *other) / 2.0)
    };
    known.iter().flat_map(|(own, _)| wins(*own)).sum::<f64>() / (known.len() * unseen.len()) as f64
}

/// The accuracy on known digits, and the AUROC of the top probability and of the novelty score.
fn measure(network: &Network, [train, test]: [&[Item]; 2], device: &Device) -> Outcome<[f64; 3]> {
    let over = |items: &[Item], work: &dyn Fn(Tensor<4>) -> Tensor<2>| {
        let parts = items
            .chunks(512)
            .map(|items| work(Stack.batch(items.to_vec(), device).0));
        Tensor::cat(parts.collect(), 0)
    };
    let logits = over(test, &|images| network.logits(images, true));
    let (tops, guesses) = log_softmax(logits.cast(DType::F64), 1).max_dim_with_indices(1);
    let guesses = guesses.into_data();
    let right = guesses
        .iter::<i32>()
        .zip(test)
        .filter(|(guess, item)| *guess == item.1);
    let known = test.iter().filter(|item| (item.1 as usize) < KNOWN);

    let directions = |images| {
        let hidden = network.hidden(images);
        hidden.clone() / hidden.square().sum_dim(1).sqrt()
    };
    let map = FitConfig::new(FEATURES)
        .fit_tensor(over(train, &directions))?
        .map;
    let novelty = map.layer().novelty(over(test, &directions))?;
    Ok([
        right.count() as f64 / known.count() as f64,
        auroc(tops.flatten(0, 1), test),
        auroc(novelty.neg(), test),
    ])
}

/// The images of `train` or `t10k`, from files that may be gzipped.
fn mnist(folder: &Path, part: &str) -> Outcome<Vec<Item>> {
    let find = |name: String| {
        let plain = folder.join(&name);
        if plain.exists() {
            plain
        } else {
            folder.join(name + ".gz")
        }
    };
    let labels = Input::open(find(format!("{part}-labels-idx1-ubyte")))?;
    let options = ReadOptions::default().with_labels(labels);
    let (pixels, digits) =
        prff_examples::labelled(find(format!("{part}-images-idx3-ubyte")), &options)?;
    let image = |pixels: &[f32]| pixels.iter().map(|pixel| pixel / 255.0).collect();
    let images = pixels.chunks(pixels.len() / digits.len()).map(image);
    Ok(images
        .zip(digits.iter().map(|&digit| digit as i32))
        .collect())
}

fn main() -> Outcome<()> {
    let (mut train, test, seeds) = match std::env::args_os().nth(1) {
        Some(folder) => (
            mnist(folder.as_ref(), "train")?,
            mnist(folder.as_ref(), "t10k")?,
            3,
        ),
        None => {
            let (pixels, digits) = prff_examples::digits()?;
            let images = pixels.chunks(prff_examples::PIXELS).map(<[f32]>::to_vec);
            let mut train: Vec<Item> = images.zip(digits).collect();
            let test = train.split_off(1400);
            (train, test, 1)
        }
    };
    train.retain(|&(_, digit)| (digit as usize) < KNOWN);
    let (device, mut lines) = (prff::default_device()?, Vec::new());
    for (name, has_process) in [("Linear head", false), ("Process head", true)] {
        let mut means = [0.0; 3];
        for seed in 0..seeds {
            device.seed(seed);
            let network = Network::new(
                test[0].0.len().isqrt(),
                has_process,
                &device.clone().autodiff(),
            );
            let network = trained(network, &train, seed)?.with_covariance(&train, &device)?;
            let found = measure(&network, [&train, &test], &device)?;
            means = [0, 1, 2].map(|at| means[at] + found[at] / seeds as f64);
        }
        lines.push(format!(
            "{name}: accuracy {:.4}, AUROC {:.4} by the top probability and {:.4} by novelty",
            means[0], means[1], means[2]
        ));
    }
    println!("{}", lines.join("\n"));
    Ok(())
}
