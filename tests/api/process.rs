use burn::tensor::Tensor;
use prff::{
    Bandwidth, FitConfig, GaussianProcessConfig, Method, Pipeline, ProcessConfig, Rows, Source,
};
use prff_tests::*;

use crate::pipeline::{labelled, numbers};
use crate::training::{fit, quick};

#[test]
fn mean_and_variance_are_those_of_the_exact_process_in_any_batches() {
    // n equal rows are one row with 1/n of the noise, so the exact process has a closed form.
    let config = quick(Method::Span, 16).with_bandwidth(Bandwidth::Sigma(1.0));
    let map = fit(&config, &normals(300, 0), 1).map;
    let (noise, prior, places) = (0.8, 2.0, [0.0, 0.5, 1.5, 40.0]);
    let share = prior / (prior + noise / 4.0);
    let near = places.map(|x: f32| f64::from(-x * x / 2.0).exp());
    for device in devices() {
        let layer = map.to_layer(&device);
        let features = |rows: &[f32]| layer.forward(matrix(rows, 1, &device));
        let config = GaussianProcessConfig::new(16, 1).with_noise(noise);
        let head = config.with_prior_variance(prior).init(&device);
        assert_close(&values(head.variance(features(&places))), &[prior; 4], 0.01);

        let mut statistics = head.statistics().unwrap();
        for targets in [&[2.0][..], &[3.0, 3.0, 4.0]] {
            let seen = features(&vec![0.0; targets.len()]);
            statistics
                .add_targets(seen, matrix(targets, 1, &device))
                .unwrap();
        }
        let head = head.fit(&statistics).unwrap();
        let means = values(head.forward(features(&places)));
        assert_close(&means, &near.map(|k| 3.0 * share * k), 0.01);
        let variances = values(head.variance(features(&places)));
        assert_close(
            &variances,
            &near.map(|k| prior * (1.0 - share * k * k)),
            0.01,
        );
    }
}

#[test]
fn logits_shrink_where_the_head_has_seen_little() {
    for device in devices() {
        let device = device.autodiff();
        let mut head = GaussianProcessConfig::new(2, 2).init(&device);
        let weight = matrix(&[1.0, -1.0, 1.0, -1.0], 2, &device);
        head.weight = burn::module::Param::from_tensor(weight);
        let seen = matrix(&[1.0, 0.0].repeat(100), 2, &device);
        let mut statistics = head.statistics().unwrap();
        statistics
            .add_logits(seen.clone(), head.forward(seen))
            .unwrap();
        let head = head.fit(&statistics).unwrap();

        let p = 1.0 / (1.0 + (-2f64).exp());
        let variances = [1.0 / (1.0 + 100.0 * p * (1.0 - p)), 1.0];
        let [a, b] = variances.map(|v| (1.0 + v * std::f64::consts::PI / 8.0).powf(-0.5));
        let logits = head.calibrated_logits(matrix(&[1.0, 0.0, 0.0, 1.0], 2, &device));
        assert_close(&values(logits.clone()), &[a, -a, b, -b], 1e-5);
        assert!(head.weight.grad(&logits.sum().backward()).is_some());
    }
}

#[test]
fn bad_settings_and_batches_are_named() {
    let config = GaussianProcessConfig::new(2, 1);
    let mut statistics = config.init(&cpu()).statistics().unwrap();
    let mut add = |features: &[f32], width, targets: &[f32]| {
        statistics.add_targets(matrix(features, width, &cpu()), matrix(targets, 1, &cpu()))
    };
    assert_refused(add(&[1.0; 3], 3, &[1.0]), &["expected 2, found 3"]);
    assert_refused(add(&[1.0; 4], 2, &[1.0]), &["rows of targets"]);
    assert_refused(add(&[1.0; 4], 2, &[1.0, f32::NAN]), &["row 2"]);
}

#[test]
fn a_fitted_head_goes_on_with_more_rows_each_with_its_own_noise() {
    // With features (1, 0) only the first weight is seen, so all has a closed form.
    let (targets, noises, prior) = ([2.0, 5.0], [0.5, 4.0], 3.0);
    let density = |miss: f64, variance: f64| {
        -0.5 * (miss * miss / variance + (std::f64::consts::TAU * variance).ln())
    };
    for device in devices() {
        let mut head = GaussianProcessConfig::new(2, 1)
            .with_prior_variance(prior)
            .init(&device);
        let (seen, mut mean, mut variance) = (matrix(&[1.0, 0.0], 2, &device), 0.0, prior);
        for (target, noise) in targets.into_iter().zip(noises) {
            let mut statistics = head.resumed_statistics().unwrap();
            let (y, own) = (
                matrix(&[target as f32], 1, &device),
                Tensor::full([1], noise, &device),
            );
            let refused = statistics.add_noisy_targets(seen.clone(), y.clone(), own.zeros_like());
            assert_refused(refused, &["noise of a row"]);
            statistics.add_noisy_targets(seen.clone(), y, own).unwrap();
            let found = statistics.log_marginal_likelihood().unwrap();
            assert_close(&[found], &[density(target - mean, variance + noise)], 1e-4);
            head = head.fit(&statistics).unwrap();
            let gain = variance / (variance + noise);
            (mean, variance) = (mean + gain * (target - mean), (1.0 - gain) * variance);
            assert_close(&values(head.forward(seen.clone())), &[mean], 1e-4);
            assert_close(&values(head.variance(seen.clone())), &[variance], 1e-4);
        }
    }
}

#[test]
fn a_process_learns_its_lengths_noise_and_mean_with_few_rows_or_many() {
    // The second column is useless, and neither has unit scale.
    let table = |count: usize, seed| {
        let (rows, noise) = (normals(2 * count, seed), normals(count, seed + 1));
        let pairs = rows.chunks(2).zip(noise);
        let targets =
            Vec::from_iter(pairs.map(|(x, e)| 500.0 + 40.0 * (2.0 * x[0]).sin() + 4.0 * e));
        (Vec::from_iter(rows.iter().map(|x| 30.0 * x + 7.0)), targets)
    };
    let (new_rows, new_targets) = table(300, 10);
    for (count, features) in [(70, 100), (200, 16)] {
        let (rows, targets) = table(count, 0);
        let config = ProcessConfig::new(FitConfig::new(features).with_effort(0.3));
        let process = config
            .fit(&labelled(&rows, 2, &numbers(targets, 1)), &cpu())
            .unwrap();
        let process = Pipeline::from_bytes(&process.to_bytes().unwrap(), &cpu()).unwrap();
        assert_eq!(process.map().unwrap().d_output(), features.min(count));
        let (lengths, noise) = (
            process.scaling().unwrap().scale(),
            process.noise_variances().unwrap()[0],
        );
        assert!(
            lengths[1] > 5.0 * lengths[0] && (10.0..25.0).contains(&noise),
            "{lengths:?} {noise}"
        );
        let per_row = process.log_marginal_likelihood().unwrap() / count as f64;
        assert!((-3.5..-2.7).contains(&per_row), "{per_row}");

        let new = Rows::new(&new_rows, 2).unwrap();
        let (means, deviations) = (
            process.scores(new).unwrap(),
            process.deviations(&Source::rows(new)).unwrap(),
        );
        let is_inside = |at: &usize| {
            (f64::from(new_targets[*at]) - means[*at]).powi(2)
                < 3.84 * (deviations[*at].powi(2) + noise)
        };
        assert!((265..298).contains(&(0..300).filter(is_inside).count()));

        // Two far rows one length apart, and one amid the data.
        let far = [9000.0, 7.0, 9000.0 + lengths[0], 7.0, 7.0, 7.0];
        let far = Source::rows(Rows::new(&far, 2).unwrap());
        let (joint, own) = (
            process.covariances(&far).unwrap(),
            process.deviations(&far).unwrap(),
        );
        let shares = [
            joint[1] / joint[0],
            joint[2] / joint[0],
            joint[8] / own[2].powi(2),
        ];
        assert_close(&shares, &[(-0.5f64).exp(), 0.0, 1.0], 0.02);
        let draws = process.draws(&far, 3000, 0).unwrap();
        let mean = process.head().unwrap().bias()[0];
        let product: f64 = draws
            .chunks(3)
            .map(|it| (it[0] - mean) * (it[1] - mean))
            .sum();
        assert_close(&[product / 3000.0 / joint[1]], &[1.0], 0.15);
    }
}

#[test]
fn a_process_does_not_take_quick_changes_for_noise() {
    let (rows, noise) = (normals(300, 0), normals(150, 1));
    let pairs = rows.chunks(2).zip(noise);
    let targets = Vec::from_iter(pairs.map(|(x, e)| (12.0 * x[1]).sin() + 0.1 * e));
    let config = ProcessConfig::new(FitConfig::new(150).with_effort(0.3));
    let process = config.fit(&labelled(&rows, 2, &numbers(targets, 1)), &cpu());
    let noise = process.unwrap().noise_variances().unwrap()[0];
    assert!((0.005..0.02).contains(&noise), "{noise}");
}

#[test]
fn one_repeated_row_does_not_move_the_variances_of_a_process_with_few_landmarks() {
    let fitted = |repeats: usize| {
        let (mut rows, noise) = (normals(3 * 400, 0), normals(400, 1));
        let pairs = rows.chunks(3).zip(noise);
        let mut targets = Vec::from_iter(pairs.map(|(x, e)| (x[0] * x[1]).sin() + x[2] + 0.1 * e));
        rows.extend_from_within(..3 * repeats);
        targets.extend_from_within(..repeats);
        let config = ProcessConfig::new(FitConfig::new(24).with_effort(0.3));
        let process = config.fit(&labelled(&rows, 3, &numbers(targets, 1)), &cpu());
        process.unwrap().noise_variances().unwrap()[0]
    };
    let ratio = fitted(1) / fitted(0);
    assert!((0.67..1.5).contains(&ratio), "{ratio}");
}
