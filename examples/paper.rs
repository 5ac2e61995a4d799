//! Algorithm 1 of the paper on the digits: features are added one at a time, in a loop of our own.

use std::error::Error;

use burn::tensor::{Device, Tensor, TensorData};
use prff_model::{CosineFeatures, CosineFeaturesConfig, GramLossConfig, Kernel, StandardKernel};
use prff_train::SequentialConfig;

const PIXELS: usize = 64;
const FEATURES: usize = 200;
const BATCH: usize = 128;
const HELD_OUT: usize = 400;
const LEARNING_RATE: f64 = 25.0;

fn main() -> Result<(), Box<dyn Error>> {
    let device = Device::default();
    let images = digits(&device)?;
    let count = images.dims()[0] - HELD_OUT;
    let (train, held_out) = (
        images.clone().narrow(0, 0, count),
        images.narrow(0, count, HELD_OUT),
    );

    let kernel = StandardKernel::gaussian(2.0)?;
    let target = kernel.matrix(held_out.clone(), held_out.clone());
    let loss_of = |layer: CosineFeatures| -> f32 {
        let features = layer.forward(held_out.clone());
        GramLossConfig::new()
            .init()
            .forward(features, target.clone())
            .into_scalar()
    };
    let random = |width| {
        let config = CosineFeaturesConfig::new(PIXELS, width).with_kernel(kernel);
        config.with_seed(Some(0)).init(&device)
    };

    println!("features  batch loss  held-out loss  RFF's");
    let mut trainer = SequentialConfig::new(PIXELS, FEATURES).init(kernel, &device)?;
    while !trainer.is_done() {
        let first = trainer.width() * BATCH % (count - BATCH);
        let loss = trainer.add_feature(LEARNING_RATE, train.clone().narrow(0, first, BATCH))?;
        let width = trainer.width();
        if width % 20 == 0 {
            let [own, rff] = [trainer.layer(), random(width)].map(loss_of);
            println!("{width:8}  {loss:10.5}  {own:13.5}  {rff:.5}");
        }
    }
    assert!(loss_of(trainer.layer()) < loss_of(random(FEATURES)));
    Ok(())
}

/// The images, with pixels from 0 to 1.
fn digits(device: &Device) -> Result<Tensor<2>, Box<dyn Error>> {
    let lines = include_str!("../data/digits.csv").lines().skip(1);
    let cells = lines.flat_map(|line| line.split(',').take(PIXELS));
    let pixels: Vec<f32> = cells.map(str::parse).collect::<Result<_, _>>()?;
    let shape = [pixels.len() / PIXELS, PIXELS];
    Ok(Tensor::from_data(TensorData::new(pixels, shape), device) / 16.0)
}
