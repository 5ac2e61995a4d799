use prff::{Head, RidgeStatistics, Rows, Targets};
use prff_tests::*;

fn table() -> Vec<f32> {
    (0..36)
        .map(|i| ((i * i * 7 + i * 3) % 17) as f32 / 8.0 - 1.0)
        .collect()
}

fn statistics(
    features: &[f32],
    width: usize,
    targets: Targets<'_>,
    outputs: usize,
) -> RidgeStatistics {
    let mut statistics = RidgeStatistics::new(width, outputs).unwrap();
    statistics
        .add(Rows::new(features, width).unwrap(), targets)
        .unwrap();
    statistics
}

/// The expected values are those of scikit-learn 1.9's `Ridge(alpha=0.5)`.
#[test]
fn regression_matches_scikit_learn() {
    let targets: Vec<f64> = (0..24)
        .map(|i| f64::from((i * i * 5 + i) % 13) / 2.0)
        .collect();
    let head = statistics(&table(), 3, Targets::Values(&targets), 2)
        .solve(0.5)
        .unwrap();
    let weight = [
        -0.663642108,
        -1.398577046,
        -0.918882153,
        1.16473103,
        1.393701579,
        0.01213404,
    ];
    assert_close(head.weight(), &weight, 1e-8);
    assert_close(head.bias(), &[2.589925759, 2.744027832], 1e-8);
}

/// The expected values are those of scikit-learn 1.9's `RidgeClassifier(alpha=0.5)`.
#[test]
fn classification_matches_scikit_learn() {
    let classes: Vec<usize> = (0..12).map(|i| i % 3).collect();
    let head = statistics(&table(), 3, Targets::Classes(&classes), 3)
        .solve(0.5)
        .unwrap();
    let weight = [
        [0.3489312, -0.097389295, -0.251541904],
        [0.347816492, -0.1093573, -0.238459193],
        [-0.381577291, -0.102217322, 0.483794613],
    ];
    assert_close(head.weight(), weight.as_flattened(), 1e-8);
    assert_close(
        head.bias(),
        &[-0.364872658, -0.340644875, -0.294482467],
        1e-8,
    );
}

fn noisy_line(features: &[f32], width: usize, noise: f32) -> Vec<f64> {
    let rows = features
        .chunks(width)
        .zip(normals(features.len() / width, 9));
    rows.map(|(row, error)| f64::from(3.0 + row[0] + noise * error))
        .collect()
}

#[test]
fn chunks_merged_in_any_order_equal_one_shot() {
    let features = normals(700 * 6, 1);
    let targets = noisy_line(&features, 6, 1.0);
    let whole = statistics(&features, 6, Targets::Values(&targets), 1);
    let mut merged = RidgeStatistics::new(6, 1).unwrap();
    for (rows, targets) in features.chunks(6 * 33).zip(targets.chunks(33)).rev() {
        let part = statistics(rows, 6, Targets::Values(targets), 1);
        let sent = RidgeStatistics::from_sums(6, 1, part.sums().to_vec()).unwrap();
        merged.merge(&sent).unwrap();
    }
    let [whole, merged] = [whole, merged].map(|sums| sums.solve_cross_validated().unwrap());
    assert_eq!(merged.penalty(), whole.penalty());
    assert_close(merged.weight(), whole.weight(), 1e-12);
    assert_close(merged.bias(), whole.bias(), 1e-12);
}

#[test]
fn cross_validation_penalises_noise_more_than_signal() {
    let features = normals(120 * 40, 2);
    let penalty = |noise| {
        let targets = noisy_line(&features, 40, noise);
        let head = statistics(&features, 40, Targets::Values(&targets), 1).solve_cross_validated();
        head.unwrap().penalty().unwrap()
    };
    assert!(penalty(0.0) <= 2f64.powi(-15));
    assert!(penalty(3.0) >= 16.0);
}

#[test]
fn the_head_converts_to_a_linear_layer() {
    let head = Head::new(vec![1.0, 2.0, 3.0, 4.0, 5.0, 6.0], vec![0.5, -0.5]).unwrap();
    let expected = head.predict(Rows::new(&table(), 3).unwrap()).unwrap();
    for device in devices() {
        let features = matrix(&table(), 3, &device);
        let found = prff::LinearHead::from_head(&head, features.clone())
            .unwrap()
            .forward(features);
        assert_close(&values(found), &expected, 1e-5);
    }
}

#[test]
fn bad_targets_are_named() {
    let mut statistics = RidgeStatistics::new(1, 2).unwrap();
    let rows = Rows::new(&[1.0, 2.0], 1).unwrap();
    assert_refused(statistics.solve(1.0), &["no rows"]);
    assert_refused(statistics.add(rows, Targets::Classes(&[0, 2])), &["row 2"]);
    let values = [0.0, f64::NAN, 0.0, 0.0];
    assert_refused(
        statistics.add(rows, Targets::Values(&values)),
        &["row 1", "NaN"],
    );
    assert_refused(RidgeStatistics::new(1 << 20, 1), &["8192"]);
}
