//! A default map is right on any rows.

use prff::{
    Bandwidth, ComposedKernel, FeatureMap, FitConfig, Kernel, KernelKind, Landmarks, Method, Rows,
    gram_error,
};
use prff_tests::*;
use proptest::prelude::*;
use proptest::test_runner::{RngAlgorithm, TestRng, TestRunner};

fn fitted(config: &FitConfig, values: &[f32], width: usize) -> prff::Fit {
    config
        .fit(Rows::new(values, width).unwrap(), &cpu())
        .unwrap()
}

fn norms(map: &FeatureMap, values: &[f32]) -> Vec<f32> {
    let features = map
        .transform(Rows::new(values, map.d_input()).unwrap())
        .unwrap();
    features
        .chunks(map.d_output())
        .map(|row| row.iter().map(|z| z * z).sum())
        .collect()
}

/// In lengths of the kernel.
fn shaped(shape: usize, count: usize, width: usize, seed: u64) -> Vec<f32> {
    let cell = |(at, x): (usize, f32)| match shape {
        0 => x,
        1 => x + 1000.0 * (at / width % 2) as f32,
        2 => x.powi(3),
        3 => f32::from(x > 1.5) * 2.0,
        4 if at == 7 => 1e7,
        _ => x * f32::from(at % width != 1),
    };
    normals(count * width, seed)
        .into_iter()
        .enumerate()
        .map(cell)
        .collect()
}

#[test]
fn features_stay_bounded_and_near_nystroems_error_for_any_shape_scale_width_and_kernel() {
    let sizes = (
        prop::sample::select(vec![20usize, 63, 64, 300]),
        1usize..7,
        prop::sample::select(vec![4usize, 16]),
    );
    let cases = (
        sizes,
        0usize..6,
        -3i32..4,
        0.4f64..3.0,
        prop::sample::select(KINDS.to_vec()),
        0u64..1000,
    );
    let config = ProptestConfig {
        cases: 24,
        max_shrink_iters: 0,
        failure_persistence: None,
        ..ProptestConfig::default()
    };
    let mut runner =
        TestRunner::new_with_rng(config, TestRng::deterministic_rng(RngAlgorithm::ChaCha));
    let outcome = runner.run(
        &cases,
        |((count, width, features), shape, power, length, kind, seed)| {
            let scale = 10f32.powi(power);
            let draw = |count, seed| {
                Vec::from_iter(shaped(shape, count, width, seed).iter().map(|x| x * scale))
            };
            let (seen, new) = (draw(count, seed), draw(300, seed + 1));
            let kernel =
                ComposedKernel::radial(kind, [length * f64::from(scale) * (width as f64).sqrt()]);
            let config = FitConfig::new(features)
                .with_kernel(kernel.clone())
                .with_effort(0.3);
            let [span, nystroem] = [Method::Span, Method::Nystroem]
                .map(|method| fitted(&config.clone().with_method(method), &seen, width).map);

            let moves = normals(new.len(), seed + 2);
            let moved = |by: f32| {
                Vec::from_iter(
                    new.iter()
                        .zip(&moves)
                        .map(|(x, step)| x + by * step * scale),
                )
            };
            let highest = [0.0, 0.5, 2.0, 6.0]
                .into_iter()
                .flat_map(|by| norms(&span, &moved(by)))
                .fold(0.0, f32::max);
            prop_assert!(highest < 2.0, "z·z reaches {highest}");
            let [own, peer] = [span, nystroem]
                .map(|map| gram_error(&map, &kernel, Rows::new(&new, width).unwrap()).unwrap());
            prop_assert!(own < 2.0 * peer + 1e-7, "{own} beside Nyström's {peer}");
            Ok(())
        },
    );
    outcome.unwrap();
}

#[test]
fn hybrid_beats_random_features_near_the_rows_and_is_not_blind_far_from_them() {
    let (seen, config) = (
        normals(3 * 600, 0),
        FitConfig::new(64)
            .with_bandwidth(Bandwidth::Sigma(1.5))
            .with_effort(0.3),
    );
    let error = |method, offset: f32| {
        let (fit, new) = (
            fitted(&config.clone().with_method(method), &seen, 3),
            normals(3 * 300, 1),
        );
        let new = Vec::from_iter(new.iter().map(|x| x + offset));
        gram_error(&fit.map, &fit.kernel.unwrap(), Rows::new(&new, 3).unwrap()).unwrap()
    };
    assert!(error(Method::Hybrid, 0.0) < 0.1 * error(Method::Rff, 0.0));
    assert!(error(Method::Hybrid, 30.0) < 3.0 * error(Method::Rff, 30.0));
    assert!(error(Method::Hybrid, 30.0) < 0.2 * error(Method::Span, 30.0));
}

#[test]
fn a_tolerance_picks_the_width_and_given_landmarks_are_matched_exactly() {
    let (seen, config) = (
        normals(2 * 900, 0),
        FitConfig::new(100)
            .with_bandwidth(Bandwidth::Sigma(1.0))
            .with_effort(0.1),
    );
    let [loose, tight] = [1e-3, 1e-5].map(|limit| {
        let fit = fitted(&config.clone().with_max_error(Some(limit)), &seen, 2);
        assert!(fit.report.gram_error.unwrap() <= limit);
        fit.map.d_output()
    });
    assert!(loose < tight && tight < 100, "{loose} and {tight}");

    let landmarks = Landmarks::Given(vec![vec![0.0, 0.0], vec![7.0, 1.0]]);
    let map = fitted(
        &config
            .with_features(2)
            .with_method(Method::Nystroem)
            .with_landmarks(landmarks),
        &seen,
        2,
    )
    .map;
    assert_close(&norms(&map, &[0.0, 0.0, 7.0, 1.0]), &[1.0; 2], 1e-4);
}

#[test]
fn no_landmark_is_a_row_and_a_miss_is_told() {
    let seen = normals(5 * 30, 0);
    let config = FitConfig::new(30)
        .with_kernel(KernelKind::Matern32)
        .with_bandwidth(Bandwidth::Sigma(0.2));
    let fit = fitted(&config, &seen, 5);
    let layer = fit.map.as_nystroem().unwrap();
    let nearest = layer
        .kernel()
        .matrix(layer.landmarks.val(), matrix(&seen, 5, &cpu()))
        .max();
    assert!(values(nearest)[0] < 0.9);
    assert!(!fit.report.warnings.is_empty());
}
