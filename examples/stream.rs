//! A head that learns row by row, on a map that was fitted to the first rows of a stream. The stream
//! then drifts out of their range.

use burn::tensor::{Device, Distribution, Tensor};
use prff::{Bandwidth, FitConfig, Method, Model, OnlineRidge};

const COLUMNS: usize = 4;
const FEATURES: usize = 200;
const BATCH: usize = 10;

/// Rows around `centre`, and their noisy targets.
fn draw(count: usize, centre: f64, device: &Device) -> [Tensor<2>; 2] {
    let rows = Tensor::<2>::random([count, COLUMNS], Distribution::Normal(centre, 1.0), device);
    let column = |at| rows.clone().narrow(1, at, 1);
    let targets = (column(0) + column(1) * 0.5).sin() + column(2).cos() * column(3).sin();
    let noise = targets.random_like(Distribution::Normal(0.0, 0.05));
    [rows, targets + noise]
}

/// The RMSE of each batch before it is learned, over the second half of a stretch of the stream.
fn follow(
    model: &Model,
    head: &mut OnlineRidge,
    centres: &[f64],
    device: &Device,
) -> prff::Result<f32> {
    let mut squares = Vec::new();
    for &centre in centres {
        let [rows, targets] = draw(BATCH, centre, device);
        let features = model.features(rows);
        squares.push(
            (head.predict(features.clone())? - targets.clone())
                .square()
                .mean()
                .into_scalar::<f32>(),
        );
        head.update(features, targets)?;
    }
    let late = &squares[squares.len() / 2..];
    Ok((late.iter().sum::<f32>() / late.len() as f32).sqrt())
}

fn main() -> prff::Result<()> {
    let device = prff::default_device()?;
    let (batches, seeds) = if cfg!(debug_assertions) {
        (10, 1)
    } else {
        (300, 3)
    };
    let drift =
        Vec::from_iter((0..batches).map(|at| (12.0 * f64::from(at) / f64::from(batches)).min(4.0)));
    for method in [Method::Rff, Method::Span, Method::Hybrid] {
        let mut best = [f32::INFINITY; 2];
        for penalty in [1e-4, 1e-3, 1e-2] {
            let mut errors = [0.0; 2];
            for seed in 0..seeds {
                device.seed(seed);
                let config = FitConfig::new(FEATURES).with_method(method).with_seed(seed);
                let model = Model::fit(
                    &config.with_bandwidth(Bandwidth::Sigma(1.8)),
                    draw(1000, 0.0, &device)[0].clone(),
                )?;
                let mut head = OnlineRidge::new(FEATURES, 1, penalty)?.with_forgetting(0.998)?;
                errors[0] +=
                    follow(&model, &mut head, &vec![0.0; drift.len()], &device)? / seeds as f32;
                errors[1] += follow(&model, &mut head, &drift, &device)? / seeds as f32;
            }
            if errors[0] + errors[1] < best[0] + best[1] {
                best = errors;
            }
        }
        println!(
            "{method}: RMSE {:.3} before the drift, and {:.3} after it",
            best[0], best[1]
        );
    }
    Ok(())
}
