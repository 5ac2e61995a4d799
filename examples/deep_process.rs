//! A convolutional backbone, kernel features and a Gaussian process head, trained end to end under
//! `burn-train`, beside the same backbone with a linear head.
//!
//! Both learn the digits 0 to 7, and are then asked to tell the unseen 8 and 9 from them. The
//! argument is a folder with MNIST's IDX files. Without one, the bundled digits are used.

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
use burn::tensor::{Device, Int, Tensor, TensorData};
use burn::train::metric::LossMetric;
use burn::train::{
    ClassificationOutput, InferenceStep, Learner, SupervisedTraining, TrainOutput, TrainStep,
};
use prff::data::{Input, SampleOptions, survey};
use prff::{
    AdaptiveFeatures, AdaptiveFeaturesConfig, GaussianProcess, GaussianProcessConfig, Labels,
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

    /// The process's logits shrink with its doubt, once training is over.
    fn logits(&self, images: Tensor<4>, doubts: bool) -> Tensor<2> {
        let hidden = self.hidden(images);
        match &self.top {
            Top::Linear(head) => head.forward(relu(hidden)),
            Top::Process((layer, head)) if doubts => head.calibrated_logits(layer.forward(hidden)),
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

/// The accuracy on known digits, and the chance that one of them gets a higher top probability than
/// an unseen digit: the AUROC.
fn measure(network: &Network, test: &[Item], device: &Device) -> [f64; 2] {
    let (mut known, mut unseen, mut right) = (Vec::new(), Vec::new(), 0.0);
    for items in test.chunks(512) {
        let logits = network.logits(Stack.batch(items.to_vec(), device).0, true);
        let logs = log_softmax(logits.cast(burn::tensor::DType::F64), 1).into_data();
        let logs: Vec<f64> = logs.iter().collect();
        for (logs, &(_, digit)) in logs.chunks(KNOWN).zip(items) {
            let top = logs.iter().copied().fold(f64::MIN, f64::max);
            match logs.get(digit as usize) {
                Some(&own) => (right, _) = (right + f64::from(own == top), known.push(top)),
                None => unseen.push(top),
            }
        }
    }
    unseen.sort_by(f64::total_cmp);
    let below = |top: &f64| unseen.partition_point(|other| other < top) as f64;
    let pairs = (known.len() * unseen.len()) as f64;
    [
        right / known.len() as f64,
        known.iter().map(below).sum::<f64>() / pairs,
    ]
}

/// The images of `train` or `t10k`, from files that may be gzipped.
fn mnist(folder: &Path, part: &str) -> Outcome<Vec<Item>> {
    let open = |name: String| {
        Input::open(folder.join(&name)).or_else(|_| Input::open(folder.join(name + ".gz")))
    };
    let options = ReadOptions::default().with_labels(open(format!("{part}-labels-idx1-ubyte"))?);
    let all = SampleOptions::new(0)
        .with_max_rows(usize::MAX)
        .with_max_values(usize::MAX);
    let sample = survey(&open(format!("{part}-images-idx3-ubyte"))?, &options, &all)?.sample;
    let Some(Labels::Numbers { values, .. }) = sample.labels() else {
        return Err("the labels must be digits".into());
    };
    let image = |pixels: &[f32]| pixels.iter().map(|pixel| pixel / 255.0).collect();
    let images = sample.values().chunks(sample.width()).map(image);
    Ok(images
        .zip(values.iter().map(|&digit| digit as i32))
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
        let mut means = [0.0; 2];
        for seed in 0..seeds {
            device.seed(seed);
            let network = Network::new(
                test[0].0.len().isqrt(),
                has_process,
                &device.clone().autodiff(),
            );
            let network = trained(network, &train, seed)?.with_covariance(&train, &device)?;
            let found = measure(&network, &test, &device);
            means = [0, 1].map(|at| means[at] + found[at] / seeds as f64);
        }
        lines.push(format!(
            "{name}: accuracy {:.4}, AUROC {:.4}",
            means[0], means[1]
        ));
    }
    println!("{}", lines.join("\n"));
    Ok(())
}
