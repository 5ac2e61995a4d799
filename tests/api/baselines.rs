use prff::{Bandwidth, Landmarks, Method, Rows, gram_error};
use prff_tests::*;

use crate::training::{fit, quick};

/// Each feature's frequency, at σ = 1.
fn orthogonal_frequencies(width: usize, features: usize) -> Vec<Vec<f32>> {
    let config = quick(Method::Orf, features).with_bandwidth(Bandwidth::Sigma(1.0));
    let map = fit(&config, &normals(10 * width, 0), width).map;
    let weight = values(map.as_cosine().unwrap().weight.val());
    let column = |l| weight[l..].iter().step_by(features).copied().collect();
    (0..features).map(column).collect()
}

fn dot(a: &[f32], b: &[f32]) -> f32 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

#[test]
fn orf_blocks_are_orthogonal_above_and_below_the_width() {
    for features in [3, 8, 21] {
        for block in orthogonal_frequencies(8, features).chunks(8) {
            for (i, a) in block.iter().enumerate() {
                assert!(block[..i].iter().all(|b| dot(a, b).abs() < 1e-4));
            }
        }
    }
}

#[test]
fn orf_has_chi_norms_and_no_favoured_direction() {
    let frequencies = orthogonal_frequencies(4, 8000);
    let mean = |of: fn(&Vec<f32>) -> f32| [frequencies.iter().map(of).sum::<f32>() / 8000.0];
    // Each bound is four standard errors.
    assert_close(&mean(|w| dot(w, w)), &[4.0], 0.13);
    assert_close(&mean(|w| (dot(w, w) - 4.0).powi(2)), &[8.0], 0.8);
    let firsts: f32 = frequencies.iter().step_by(4).map(|w| w[0]).sum();
    assert_close(&[firsts / 2000.0], &[0.0], 0.09);
}

#[test]
fn nystroem_is_exact_when_every_row_is_a_landmark() {
    let values = normals(70 * 3, 1);
    for kind in KINDS {
        let fit = fit(&quick(Method::Nystroem, 70).with_kernel(kind), &values, 3);
        let error = gram_error(
            &fit.map,
            &fit.kernel.unwrap(),
            Rows::new(&values, 3).unwrap(),
        );
        assert!(error.unwrap() < 1e-9, "{kind}");
    }
}

#[test]
fn nystroem_is_finite_and_exact_with_duplicate_rows() {
    let values = normals(3 * 2, 2).repeat(40);
    for landmarks in [Landmarks::Uniform, Landmarks::KMeans] {
        let fit = fit(
            &quick(Method::Nystroem, 30).with_landmarks(landmarks),
            &values,
            2,
        );
        assert!(fit.report.gram_error.unwrap() < 1e-9);
    }
}

#[test]
fn k_means_landmarks_beat_uniform_ones() {
    let values = normals(4000 * 4, 3);
    let [uniform, k_means] = [Landmarks::Uniform, Landmarks::KMeans].map(|landmarks| {
        let config = quick(Method::Nystroem, 30).with_landmarks(landmarks);
        fit(&config, &values, 4).report.gram_error.unwrap()
    });
    assert!(k_means < 0.7 * uniform);
}

#[test]
fn nystroem_refuses_more_landmarks_than_rows() {
    let values = normals(10, 4);
    let outcome = quick(Method::Nystroem, 6).fit(Rows::new(&values, 2).unwrap(), &cpu());
    assert_refused(outcome, &["6", "5"]);
}

#[test]
fn the_nystroem_layer_equals_its_fused_map() {
    let rows = normals(50 * 3, 5);
    let map = fit(&quick(Method::Nystroem, 10), &rows, 3).map;
    let expected = map.transform(Rows::new(&rows, 3).unwrap()).unwrap();
    for device in devices() {
        let moved = map.to_device(&device);
        let found = moved
            .as_nystroem()
            .unwrap()
            .forward(matrix(&rows, 3, &device));
        assert_close(&values(found), &expected, 1e-4);
    }
}
