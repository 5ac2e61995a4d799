//! `GramLoss` in a training loop of your own.

use burn::optim::{AdamConfig, GradientsParams};
use burn::tensor::{Tensor, TensorData};
use prff::{CosineFeaturesConfig, GramLossConfig, Kernel, StandardKernel};
use prff_examples::{PIXELS, digits};

const BATCH_ROWS: usize = 128;

fn main() -> prff::Result<()> {
    let device = prff::default_device()?.autodiff();
    let (pixels, _) = digits()?;
    let kernel = StandardKernel::gaussian(2.0)?;
    let mut layer = CosineFeaturesConfig::new(PIXELS, 50)
        .with_kernel(kernel)
        .with_seed(Some(0))
        .with_amplitude(true)
        .init(&device);
    let gram_loss = GramLossConfig::new().with_diagonal_weight(0.0).init();
    let mut optimizer = AdamConfig::new().init();

    let batches = pixels.chunks_exact(BATCH_ROWS * PIXELS).cycle();
    for (step, batch) in (0..=200).zip(batches) {
        let batch = TensorData::new(batch.to_vec(), [BATCH_ROWS, PIXELS]);
        let rows = Tensor::<2>::from_data(batch, &device);
        let target = kernel.matrix(rows.clone(), rows.clone());
        let loss = gram_loss.forward(layer.forward(rows), target);
        if step % 50 == 0 {
            println!(
                "step {step:3}: loss {:.2e}",
                loss.clone().into_scalar::<f32>()
            );
        }
        let gradients = GradientsParams::from_grads(loss.backward(), &layer);
        layer = optimizer.step(0.01, layer, gradients);
    }
    Ok(())
}
