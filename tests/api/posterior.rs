//! A process that holds what it is given, learns the rest, and draws functions.

use burn::tensor::Tensor;
use prff::{
    Bandwidth, ComposedKernel, FitConfig, GaussianProcessConfig, Method, Pipeline, ProcessConfig,
    Rows, Source,
};
use prff_tests::*;

use crate::pipeline::{labelled, numbers};
use crate::training::quick;

fn fit(config: ProcessConfig, rows: &[f32], width: usize, targets: Vec<f32>) -> Pipeline {
    let outputs = targets.len() / (rows.len() / width);
    let process = config
        .fit(&labelled(rows, width, &numbers(targets, outputs)), &cpu())
        .unwrap();
    Pipeline::from_bytes(&process.to_bytes().unwrap(), &cpu()).unwrap()
}

fn noisy(rows: &[f32], noise: f32, truth: impl Fn(f32) -> f32) -> Vec<f32> {
    rows.iter()
        .zip(normals(rows.len(), 77))
        .map(|(&x, draw)| truth(x) + noise * draw)
        .collect()
}

fn learning(features: usize) -> ProcessConfig {
    ProcessConfig::new(FitConfig::new(features).with_effort(0.3))
}

#[test]
fn what_is_given_is_held_and_the_rest_is_learned() {
    let rows = Vec::from_iter(normals(60, 0).iter().map(|x| 100.0 * x));
    let targets = noisy(&rows, 0.5, |x| 20.0 * (x / 40.0).sin());
    let found = |config| {
        let process = fit(config, &rows, 1, targets.clone());
        [
            process.learned_kernel().unwrap().values(),
            process.prior_variances().unwrap(),
            process.noise_variances().unwrap(),
        ]
        .concat()
    };
    let ranges = [40.0..200.0, 100.0..20_000.0, 0.1..0.5];
    let of_length = ProcessConfig::new(FitConfig::new(100).with_bandwidth(Bandwidth::Sigma(80.0)));
    let cases = [
        (of_length, 80.0),
        (learning(100).with_prior_variance(900.0), 900.0),
        (learning(100).with_noise([0.3]), 0.3),
    ];
    for (held, (config, value)) in cases.into_iter().enumerate() {
        let found = found(config);
        assert!(
            found[held] == value
                && ranges
                    .iter()
                    .zip(&found)
                    .all(|(range, it)| range.contains(it)),
            "{found:?}"
        );
    }
    let source = numbers(targets.clone(), 1);
    assert_refused(
        learning(9)
            .with_noise([0.1; 3])
            .fit(&labelled(&rows, 1, &source), &cpu()),
        &["noise has 3", "60"],
    );
}

#[test]
fn repeated_runs_give_a_mean_that_is_exact_and_smooth() {
    let rows = Vec::from_iter((0..60).map(|at| (at % 12) as f32 * 0.5));
    let process = fit(learning(20), &rows, 1, noisy(&rows, 0.0, f32::sin));
    assert_eq!(process.d_output(), 12);
    let means = process.scores_wide(&[2.0, 2.2, 2.2 + 1e-7], 1).unwrap();
    assert_close(
        &[means[0], means[1], (means[2] - means[1]) * 1e7],
        &[2f64.sin(), 2.2f64.sin(), 2.2f64.cos()],
        5e-3,
    );
}

#[test]
fn each_target_has_its_own_noise_and_a_wild_cell_does_no_harm() {
    let mut rows = normals(120, 0);
    let [quiet, loud] = [0.02, 0.6].map(|noise| noisy(&rows, noise, |x| (2.0 * x).sin()));
    rows[7] = 1e9;
    let process = fit(
        learning(30),
        &rows,
        1,
        quiet
            .into_iter()
            .zip(loud)
            .flat_map(|(a, b)| [a, 100.0 * b])
            .collect(),
    );
    let noises = process.noise_variances().unwrap();
    assert_close(
        &[noises[0].sqrt() / 0.02, noises[1].sqrt() / 60.0],
        &[1.0; 2],
        0.3,
    );
}

#[test]
fn a_composed_kernel_is_learned_within_its_bounds_and_carries_a_season_on() {
    let (rows, truth) = (Vec::from_iter((0..70u8).map(f32::from)), |x: f32| {
        0.05 * x + (x * 0.5).sin()
    });
    let kernel: ComposedKernel = "gaussian(90) * 9 + periodic(1, 12.3) + white(0.1)"
        .parse()
        .unwrap();
    let bounds = [
        [80.0, 100.0],
        [9.0; 2],
        [0.1, 10.0],
        [12.0, 13.0],
        [1e-6, 1.0],
    ];
    let config = ProcessConfig::new(FitConfig::new(70).with_kernel(kernel)).with_bounds(bounds);
    let process = fit(config, &rows, 1, noisy(&rows, 0.03, truth));
    let found = process.learned_kernel().unwrap().values();
    assert!(
        found[0] < 100.001
            && found[1] == 9.0
            && (found[3] - 12.566).abs() < 0.05
            && found[4] < 0.002,
        "{found:?}"
    );
    assert_close(
        &process.scores(Rows::new(&[85.0], 1).unwrap()).unwrap(),
        &[truth(85.0)],
        0.15,
    );
}

#[test]
fn detail_that_the_features_cannot_hold_is_told_and_is_no_noise() {
    let rows = Vec::from_iter((0..200u8).map(|at| f32::from(at) * 0.6));
    let process = fit(learning(8), &rows, 1, noisy(&rows, 0.05, f32::sin));
    assert!(process.report().warnings[0].contains("number of features"));
    assert!(process.noise_variances().unwrap()[0] < 0.02);
}

/// The means and the covariances of `[rows, count]` draws.
fn moments(draws: Tensor<2>) -> [Vec<f32>; 2] {
    let (mean, count) = (draws.clone().mean_dim(1), draws.dims()[1]);
    let centred = draws - mean.clone();
    [
        values(mean),
        values(centred.clone().matmul(centred.t()) / count as f64),
    ]
}

#[test]
fn functions_have_the_posteriors_moments_and_slopes_and_ignore_other_rows() {
    let (rows, places) = (normals(40, 0), [0.3, 3.0, 3.4, 50.0, 50.5]);
    let config = ProcessConfig::new(FitConfig::new(50).with_bandwidth(Bandwidth::Sigma(0.8)));
    let process = fit(
        config.with_prior_variance(1.0).with_noise([0.01]),
        &rows,
        1,
        noisy(&rows, 0.1, f32::sin),
    );
    let new = Rows::new(&places, 1).unwrap();
    for device in devices().into_iter().map(|device| device.autodiff()) {
        let functions = process.functions(1500, 0, &device).unwrap();
        let leaf = matrix(&places, 1, &device).require_grad();
        let draws = functions.forward(leaf.clone());
        let [means, covariances] = moments(draws.clone());
        assert_close(&means, &process.scores(new).unwrap(), 0.1);
        assert_close(
            &covariances,
            &process.covariances(&Source::rows(new)).unwrap(),
            0.13,
        );
        assert_close(
            &values(functions.forward(matrix(&places[2..3], 1, &device))),
            &values(draws.clone().narrow(0, 2, 1)),
            1e-3,
        );
        let slopes = leaf.grad(&draws.mean_dim(1).sum().backward()).unwrap();
        assert_close(&values(slopes)[..1], &[0.3f32.cos()], 0.25);
    }
}

#[test]
fn a_head_on_cosines_draws_functions_too() {
    let rows = matrix(&normals(200, 0), 1, &cpu());
    let fit = quick(Method::Span, 16)
        .with_bandwidth(Bandwidth::Sigma(1.0))
        .fit_tensor(rows.clone())
        .unwrap();
    let (map, kernel, head) = (
        fit.map.to_layer(&cpu()),
        fit.kernel.unwrap(),
        GaussianProcessConfig::new(16, 1).init(&cpu()),
    );
    let mut statistics = head.statistics().unwrap();
    statistics
        .add_targets(map.forward(rows.clone()), rows.sin())
        .unwrap();
    let (head, places) = (
        head.fit(&statistics).unwrap(),
        matrix(&[0.3, 4.5, 30.0], 1, &cpu()),
    );
    let [means, covariances] = moments(
        head.functions(&map, kernel, 1500, 0)
            .unwrap()
            .forward(places.clone()),
    );
    assert_close(
        &means,
        &values(head.forward(map.forward(places.clone()))),
        0.1,
    );
    assert_close(
        &[0, 4, 8].map(|at| covariances[at]),
        &values(head.variance(map.forward(places))),
        0.15,
    );
}
