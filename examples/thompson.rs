//! Thompson sampling: each step draws a function from the posterior, climbs it by autodiff, and
//! evaluates the true function where it ends. It prints each seed's regret after 60 evaluations.

use std::f64::consts::PI;

use burn::tensor::{Device, Distribution, Tensor};
use prff::{FitConfig, KernelKind, Labels, PosteriorFunctions, ProcessConfig, Rows, Source};

const CANDIDATES: usize = 500;
const CLIMBERS: usize = 4;
const STEPS: usize = 40;

/// On the unit square, less its minimum.
fn branin(x: &[f32]) -> f64 {
    let (u, v) = (15.0 * f64::from(x[0]) - 5.0, 15.0 * f64::from(x[1]));
    let valley = v - 5.1 / (4.0 * PI * PI) * u * u + 5.0 / PI * u - 6.0;
    valley.powi(2) + (10.0 - 1.25 / PI) * u.cos() + 10.0 - 1.25 / PI
}

/// On the unit cube, less its minimum.
fn hartmann(x: &[f32]) -> f64 {
    let wells = [
        (
            1.0,
            [10.0, 3.0, 17.0, 3.5, 1.7, 8.0],
            [1312, 1696, 5569, 124, 8283, 5886],
        ),
        (
            1.2,
            [0.05, 10.0, 17.0, 0.1, 8.0, 14.0],
            [2329, 4135, 8307, 3736, 1004, 9991],
        ),
        (
            3.0,
            [3.0, 3.5, 1.7, 10.0, 17.0, 8.0],
            [2348, 1451, 3522, 2883, 3047, 6650],
        ),
        (
            3.2,
            [17.0, 8.0, 0.05, 10.0, 0.1, 14.0],
            [4047, 8828, 8732, 5743, 1091, 381],
        ),
    ];
    let depth = |(depth, rates, centre): (f64, [f64; 6], [u16; 6])| {
        let gap = |at: usize| rates[at] * (f64::from(x[at]) - 1e-4 * f64::from(centre[at])).powi(2);
        depth * (-(0..6).map(gap).sum::<f64>()).exp()
    };
    3.322_368 - wells.map(depth).iter().sum::<f64>()
}

/// A low point of one function in the unit cube: downhill from the lowest of some starts.
fn descend(function: &PosteriorFunctions, starts: Tensor<2>) -> Tensor<2> {
    let lowest = |rows: Tensor<2>, count| {
        let order = function.forward(rows.clone()).flatten::<1>(0, 1).argsort(0);
        rows.select(0, order.narrow(0, 0, count))
    };
    let mut rows = lowest(starts, CLIMBERS);
    for step in 0..STEPS {
        let leaf = rows.clone().autodiff().require_grad();
        let slope = leaf
            .grad(&function.forward(leaf.clone()).sum().backward())
            .expect("the rows are tracked");
        let direction = slope.clone() / (slope.square().sum_dim(1).sqrt() + 1e-20);
        rows = (rows - direction * (0.05 * 0.88f64.powi(step as i32))).clamp(0.0, 1.0);
    }
    lowest(rows, 1)
}

fn regret(
    objective: fn(&[f32]) -> f64,
    width: usize,
    evaluations: usize,
    seed: u64,
    device: &Device,
) -> prff::Result<f64> {
    device.seed(seed);
    let random = |count| Tensor::<2>::random([count, width], Distribution::Default, device);
    let mut tried = random(10);
    loop {
        let rows = Vec::from_iter(tried.to_data().iter::<f32>());
        let values = Vec::from_iter(rows.chunks(width).map(objective));
        if values.len() >= evaluations {
            return Ok(values.into_iter().fold(f64::MAX, f64::min));
        }
        let (draw, labels) = (
            1000 * seed + values.len() as u64,
            Labels::Numbers { values, width: 1 },
        );
        let source = Source::labelled_rows(Rows::new(&rows, width)?, &labels)?;
        let config = ProcessConfig::new(FitConfig::new(200).with_kernel(KernelKind::Matern52));
        let function = config.fit(&source, device)?.functions(1, draw, device)?;
        let next = descend(
            &function,
            Tensor::cat(vec![tried.clone(), random(CANDIDATES)], 0),
        );
        tried = Tensor::cat(vec![tried, next], 0);
    }
}

fn main() -> prff::Result<()> {
    let device = prff::default_device()?;
    let (evaluations, seeds) = if cfg!(debug_assertions) {
        (11, 1)
    } else {
        (60, 10)
    };
    for (name, objective, width) in [
        ("Branin", branin as fn(&[f32]) -> f64, 2),
        ("Hartmann-6", hartmann, 6),
    ] {
        let regrets = (0..seeds).map(|seed| regret(objective, width, evaluations, seed, &device));
        let mut regrets = regrets.collect::<prff::Result<Vec<_>>>()?;
        regrets.sort_by(f64::total_cmp);
        let median = (regrets[(regrets.len() - 1) / 2] + regrets[regrets.len() / 2]) / 2.0;
        println!("{name}: a median regret of {median:.2e}, from {regrets:.4?}");
    }
    Ok(())
}
