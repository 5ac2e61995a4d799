//! The layer under `burn-train`'s learner, fitted and trained from one `Dataset`.

use std::error::Error;

use burn::data::dataloader::DataLoaderBuilder;
use burn::data::dataloader::batcher::Batcher;
use burn::data::dataset::InMemDataset;
use burn::module::Module;
use burn::nn::loss::CrossEntropyLossConfig;
use burn::nn::{Linear, LinearConfig};
use burn::optim::AdamConfig;
use burn::tensor::{Device, Int, Tensor, TensorData};
use burn::train::metric::{AccuracyMetric, LossMetric};
use burn::train::{
    ClassificationOutput, InferenceStep, Learner, SupervisedTraining, TrainOutput, TrainStep,
};
use prff::{FitConfig, Model};

/// A point on one of three rings, and that ring. Its coordinates are far from zero on purpose.
type Item = ([f32; 2], i32);
type Batch = (Tensor<2>, Tensor<1, Int>);

fn rings(indices: std::ops::Range<i32>) -> Vec<Item> {
    let item = |index: i32| {
        let (ring, angle) = (index % 3, index as f32 * 0.7);
        let radius = 40.0 * (1.0 + ring as f32) + 10.0 * (index as f32 * 1.3).sin();
        ([900.0 + radius * angle.cos(), radius * angle.sin()], ring)
    };
    indices.map(item).collect()
}

struct Stack;

impl Batcher<Item, Batch> for Stack {
    fn batch(&self, items: Vec<Item>, device: &Device) -> Batch {
        let (points, rings): (Vec<_>, Vec<_>) = items.into_iter().unzip();
        let points = TensorData::new(points.concat(), [rings.len(), 2]);
        let rings = Tensor::from_data(&rings[..], device);
        (Tensor::from_data(points, device), rings)
    }
}

#[derive(Module, Debug)]
struct Network {
    features: Model,
    output: Linear,
}

impl InferenceStep for Network {
    type Input = Batch;
    type Output = ClassificationOutput;

    fn step(&self, (points, rings): Batch) -> ClassificationOutput {
        let logits = self.output.forward(self.features.forward(points));
        let loss = CrossEntropyLossConfig::new().init(&logits.device());
        ClassificationOutput::new(loss.forward(logits.clone(), rings.clone()), logits, rings)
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

fn main() -> Result<(), Box<dyn Error>> {
    let device = prff::default_device()?.autodiff();
    device.seed(0);
    let (train, unseen) = (InMemDataset::new(rings(0..1500)), rings(1500..1800));

    let rows = prff::sample_dataset(&train, |(point, _)| point, &device)?;
    let features = Model::fit(&FitConfig::new(48).with_effort(0.2), rows)?;
    let output = LinearConfig::new(features.d_output(), 3).init(&device);
    let network = Network { features, output };

    let loader = |items| {
        let builder = DataLoaderBuilder::new(Stack).batch_size(50);
        builder.shuffle(0).build(items)
    };
    let folder = tempfile::tempdir()?;
    let validation = loader(InMemDataset::new(unseen.clone()));
    let trained = SupervisedTraining::new(folder.path(), loader(train), validation)
        .metrics((AccuracyMetric::new(), LossMetric::new()))
        .num_epochs(5)
        .launch(Learner::new(network, AdamConfig::new().init(), 0.01));

    let batch = Stack.batch(unseen, &device.without_autodiff());
    let result = InferenceStep::step(&trained.model, batch);
    let right = result.output.argmax(1).flatten(0, 1).equal(result.targets);
    let accuracy: f32 = right.float().mean().into_scalar();
    println!("Accuracy on unseen points: {accuracy:.3}");
    Ok(())
}
