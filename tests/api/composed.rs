//! Kernels that are made of others.

use burn::tensor::Tensor;
use prff::{ComposedKernel, FitConfig, Kernel, Method, Model, Rows, gram_error};
use prff_tests::*;

const ALL_PARTS: &str = "periodic(0.8, 2.5)[1] * gaussian(3, 9) * 2 + rational-quadratic:0.7(1.5, 2) + (linear[2] * 0.1 + 0.5)^2 + matern32(2)";

fn kernel() -> ComposedKernel {
    ALL_PARTS.parse().unwrap()
}

#[test]
fn numbers_and_tensors_follow_the_formula_and_the_text_reads_back() {
    let (u, v) = (0.7f64, -1.5f64);
    let season = (-2.0 * (std::f64::consts::PI * u / 2.5).sin().powi(2) / 0.64).exp();
    let r = (3.0 * (u * u + v * v)).sqrt() / 2.0;
    let expected = 2.0 * season * (-0.5 * (u * u / 9.0 + v * v / 81.0)).exp()
        + (1.0 + (u * u / 2.25 + v * v / 4.0) / 1.4).powf(-0.7)
        + (0.5 * 2.0 * 0.1 + 0.5f64).powi(2)
        + (1.0 + r) * (-r).exp();
    assert_close(
        &kernel().matrix_f64(&[1.0, 0.5], &[0.3, 2.0], 2),
        &[expected],
        1e-12,
    );
    for device in devices() {
        let [x, y] = [[1.0, 0.5], [0.3, 2.0]].map(|row| matrix(&row, 2, &device));
        assert_close(&values(kernel().matrix(x.clone(), y)), &[expected], 1e-4);
        assert_close(
            &values(kernel().diagonal(x.clone())),
            &values(kernel().matrix(x.clone(), x)),
            1e-4,
        );
    }
    assert_eq!(
        kernel().to_string().parse::<ComposedKernel>().unwrap(),
        kernel()
    );
    for (text, part) in [
        ("gaussian(1) + cauchy", "cauchy"),
        ("periodic(1)", "periodic"),
        ("gaussian(2)^40", "power"),
    ] {
        assert_refused(text.parse::<ComposedKernel>(), &[part]);
    }
}

#[test]
fn autodiff_reaches_every_value_and_shape() {
    let (given, rows) = (kernel().values_and_shapes(), normals(2 * 6, 0));
    let wide = Vec::from_iter(rows.iter().copied().map(f64::from));
    let sum_at = |at: usize, step: f64| {
        let mut moved = given.clone();
        moved[at] += step;
        kernel()
            .with_values(&moved)
            .matrix_f64(&wide, &wide, 2)
            .iter()
            .sum::<f64>()
    };
    let expected =
        Vec::from_iter((0..given.len()).map(|at| (sum_at(at, 1e-5) - sum_at(at, -1e-5)) / 2e-5));
    for device in devices().into_iter().map(|device| device.autodiff()) {
        let (leaf, rows) = (
            Tensor::<1>::from_data(&given[..], &device).require_grad(),
            matrix(&rows, 2, &device),
        );
        let gradients = kernel()
            .matrix_with(rows.clone(), rows, leaf.clone())
            .sum()
            .backward();
        assert_close(&values(leaf.grad(&gradients).unwrap()), &expected, 5e-3);
    }
}

#[test]
fn random_features_have_the_kernel_as_their_mean() {
    let rows = matrix(&normals(2 * 5, 0), 2, &cpu());
    let features = kernel().random_features(rows.clone(), 30_000, 0).unwrap();
    assert_close(
        &values(features.clone().matmul(features.t())),
        &values(kernel().matrix(rows.clone(), rows)),
        0.12,
    );
}

#[test]
fn a_map_beats_nystroem_and_keeps_its_kernel_in_a_file() {
    let (seen, new) = (normals(2 * 500, 0), normals(2 * 300, 1));
    let config = FitConfig::new(24).with_kernel(kernel()).with_effort(0.3);
    let error = |method| {
        let map = config
            .clone()
            .with_method(method)
            .fit(Rows::new(&seen, 2).unwrap(), &cpu())
            .unwrap()
            .map;
        gram_error(&map, &kernel(), Rows::new(&new, 2).unwrap()).unwrap()
    };
    assert!(error(Method::Span) < 0.5 * error(Method::Nystroem));

    let model = Model::fit(&config, matrix(&seen, 2, &cpu())).unwrap();
    let opened = Model::from_bytes(&model.to_bytes().unwrap(), &cpu()).unwrap();
    assert_eq!(opened.map.kernel(), Some(kernel()));
    let [own, found] = [model, opened].map(|model| values(model.forward(matrix(&new, 2, &cpu()))));
    assert_eq!(own, found);
}
