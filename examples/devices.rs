//! The one command for a user with a GPU. On each backend that is built in, it checks every fused op
//! against the first backend's plain ops, and times a fit, a transform and a training step beside
//! Burn's plain ops.
//!
//! `cargo run --release --example devices --features wgpu -- 100000 512`. The arguments are the number
//! of rows and of features.

use std::time::Instant;

use burn::optim::{AdamConfig, GradientsParams};
use burn::tensor::{Device, Distribution, Tensor, TensorData};
use prff::*;

const COLUMNS: usize = 32;
const BATCH: usize = 4096;
const STEPS: usize = 5;
/// As a share of the largest value.
const MOST_GAP: f32 = 1e-3;

type Outcome<T> = std::result::Result<T, Box<dyn std::error::Error>>;
type Op = fn(Tensor<2>) -> Tensor<2>;

fn cosines(envelope: Option<EnvelopeKind>, rows: Tensor<2>) -> Tensor<2> {
    let config = CosineFeaturesConfig::new(COLUMNS, 70)
        .with_seed(Some(0))
        .with_envelope(envelope);
    config
        .with_basis(Some(90))
        .with_units(Some(true))
        .init(&rows.device())
        .forward(rows)
}

fn kernel(kind: KernelKind, rows: Tensor<2>) -> Tensor<2> {
    ComposedKernel::radial(kind, [8.0]).matrix(rows.clone(), rows.narrow(0, 0, 90) + 0.5)
}

const OPS: [(&str, Op); 7] = [
    ("cosines", |rows| cosines(None, rows)),
    ("envelopes", |rows| {
        cosines(Some(EnvelopeKind::PerFeature), rows)
    }),
    ("squared distances", |rows| {
        kernel(KernelKind::Gaussian, rows)
    }),
    ("absolute distances", |rows| {
        kernel(KernelKind::Laplacian, rows)
    }),
    ("row norm", |rows| {
        AdaptiveFeaturesConfig::new(COLUMNS, 70)
            .with_seed(Some(0))
            .init(&rows.device())
            .forward(rows)
    }),
    ("Gram loss", |rows| {
        let target = StandardKernel::default().matrix(rows.clone(), rows.clone());
        GramLossConfig::new()
            .init()
            .forward(rows, target)
            .unsqueeze()
    }),
    ("learned layer", |rows| {
        let member = CosineFeaturesConfig::new(COLUMNS, 20).with_seed(Some(0));
        LearnedFeaturesConfig::new(COLUMNS, vec![(member, false)])
            .init(&rows.device())
            .forward(rows)
    }),
];

/// Each op's output without autodiff, and its gradient by the rows. Last, a few steps of the paper's.
fn results(rows: &TensorData, device: &Device) -> Outcome<Vec<(&'static str, Vec<f32>)>> {
    let (mut found, plain) = (Vec::new(), Tensor::<2>::from_data(rows.clone(), device));
    let listed = |tensor: Tensor<2>| tensor.into_data().iter().collect();
    for (name, op) in OPS {
        let leaf = plain.clone().autodiff().require_grad();
        let slope = leaf
            .grad(&op(leaf.clone()).square().sum().backward())
            .ok_or(name)?;
        found.extend([(name, listed(op(plain.clone()))), (name, listed(slope))]);
    }
    let mut trainer =
        SequentialConfig::new(COLUMNS, 2).init(StandardKernel::gaussian(4.0)?, device)?;
    for _ in 0..STEPS {
        trainer.step(1.0, plain.clone())?;
    }
    found.push(("the paper's step", listed(trainer.layer().forward(plain))));
    Ok(found)
}

/// Those of the second of two runs, since the first compiles the kernels.
fn seconds<T>(mut job: impl FnMut() -> Outcome<T>) -> Outcome<(f64, T)> {
    job()?;
    let start = Instant::now();
    let result = job()?;
    Ok((start.elapsed().as_secs_f64(), result))
}

fn times(rows: Rows<'_>, features: usize, device: &Device) -> Outcome<[f64; 3]> {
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
    let (count, features, first) = (argument(1, 300)?, argument(2, 16)?, default_device()?);
    let random =
        |count| Tensor::<2>::random([count, COLUMNS], Distribution::Default, &first).into_data();
    let (some, all) = (random(150), Vec::from_iter(random(count).iter::<f32>()));
    let (expected, rows) = (
        with_plain_ops(|| results(&some, &first))?,
        Rows::new(&all, COLUMNS)?,
    );

    println!(
        "{count} rows, {COLUMNS} columns and {features} features; ms, and over the plain ops\n"
    );
    println!("| Backend | Largest gap | Fit | Transform | Training step |\n|---|---|---|---|---|");
    for name in backends() {
        let (device, mut worst) = (device(name)?, 0.0f32);
        for ((op, found), (_, expected)) in results(&some, &device)?.iter().zip(&expected) {
            let size = expected
                .iter()
                .fold(0.0, |most: f32, value| most.max(value.abs()));
            for gap in found
                .iter()
                .zip(expected)
                .map(|(a, b)| (a - b).abs() / size)
            {
                if gap.is_nan() || gap > MOST_GAP {
                    return Err(
                        format!("{name} is off by {gap} of the largest value in: {op}").into(),
                    );
                }
                worst = worst.max(gap);
            }
        }
        let (fused, plain) = (
            times(rows, features, &device)?,
            with_plain_ops(|| times(rows, features, &device))?,
        );
        let cells =
            [0, 1, 2].map(|at| format!("{:.1} ({:.2}×)", 1e3 * fused[at], fused[at] / plain[at]));
        println!("| {name} | {worst:.0e} | {} |", cells.join(" | "));
    }
    Ok(())
}
