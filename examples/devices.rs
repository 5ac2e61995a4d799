//! Times a fit, a transform and a training step of the layer on each backend that is built in.
//!
//! With a GPU: `cargo run --release --example devices --features wgpu -- 100000 512`. The arguments
//! are the number of rows and of features.

use std::error::Error;
use std::time::Instant;

use burn::optim::{AdamConfig, GradientsParams};
use burn::tensor::{Device, Distribution, Tensor};
use prff::{FitConfig, Rows};

const COLUMNS: usize = 32;
const BATCH: usize = 4096;
const STEPS: usize = 5;

type Outcome<T> = Result<T, Box<dyn Error>>;

/// Those of the second of two runs, since the first compiles and tunes the kernels.
fn seconds<T>(mut job: impl FnMut() -> Outcome<T>) -> Outcome<(f64, T)> {
    job()?;
    let start = Instant::now();
    let result = job()?;
    Ok((start.elapsed().as_secs_f64(), result))
}

fn measure(rows: Rows<'_>, features: usize, device: &Device) -> Outcome<[f64; 3]> {
    let config = FitConfig::new(features).with_effort(0.2);
    let (fitting, fit) = seconds(|| Ok(config.fit(rows, device)?))?;
    let (transforming, _) = seconds(|| Ok(fit.map.transform(rows)?))?;

    let device = device.clone().autodiff();
    let batch = Tensor::<2>::random(
        [rows.len().min(BATCH), COLUMNS],
        Distribution::Default,
        &device,
    );
    let (training, _) = seconds(|| {
        let (mut layer, mut optimizer) = (fit.map.to_layer(&device), AdamConfig::new().init());
        for _ in 0..STEPS {
            let gradients = layer.forward(batch.clone()).square().mean().backward();
            let gradients = GradientsParams::from_grads(gradients, &layer);
            layer = optimizer.step(1e-3, layer, gradients);
        }
        // Only reading a value waits for the device.
        Ok(layer
            .forward(batch.clone().narrow(0, 0, 1))
            .sum()
            .into_scalar::<f32>())
    })?;
    Ok([fitting, transforming, training / STEPS as f64])
}

fn main() -> Outcome<()> {
    let argument = |at, default| {
        std::env::args()
            .nth(at)
            .map_or(Ok(default), |it| it.parse())
    };
    let (count, features) = (argument(1, 500)?, argument(2, 16)?);
    let values = Tensor::<2>::random(
        [count, COLUMNS],
        Distribution::Default,
        &prff::default_device()?,
    );
    let values: Vec<f32> = values.into_data().iter().collect();
    println!(
        "{count} rows, {COLUMNS} columns and {features} features; ms, and over the first line\n"
    );
    println!("| Backend | Fit | Transform | Training step |\n|---|---|---|---|");
    let mut first = None;
    for name in prff::backends() {
        let times = measure(Rows::new(&values, COLUMNS)?, features, &prff::device(name)?)?;
        let base = *first.get_or_insert(times);
        let cells =
            [0, 1, 2].map(|at| format!("{:.1} ({:.2}×)", 1e3 * times[at], times[at] / base[at]));
        println!("| {name} | {} |", cells.join(" | "));
    }
    Ok(())
}
