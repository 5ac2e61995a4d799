use prff::{Bandwidth, GaussianProcessConfig, Method};
use prff_tests::*;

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
    let silent = config.clone().with_noise(0.0).init(&cpu());
    assert_refused(silent.statistics(), &["noise", "positive"]);
    let mut statistics = config.init(&cpu()).statistics().unwrap();
    let mut add = |features: &[f32], width, targets: &[f32]| {
        statistics.add_targets(matrix(features, width, &cpu()), matrix(targets, 1, &cpu()))
    };
    assert_refused(add(&[1.0; 3], 3, &[1.0]), &["expected 2, found 3"]);
    assert_refused(add(&[1.0; 4], 2, &[1.0]), &["rows of targets"]);
    assert_refused(add(&[1.0; 4], 2, &[1.0, f32::NAN]), &["row 2"]);
}
