//! The loss against a reference set.

use burn::module::Module;
use burn::tensor::Tensor;
use prff::{FitConfig, Kernel, StandardKernel};
use prff_tests::*;

fn exact(kernel: StandardKernel, x: &Tensor<2>, y: &Tensor<2>) -> Tensor<1> {
    let mean = |x: &Tensor<2>, y: &Tensor<2>| kernel.matrix(x.clone(), y.clone()).mean();
    mean(x, x) - mean(x, y) * 2.0 + mean(y, y)
}

#[test]
fn the_loss_and_its_gradient_are_right_near_the_reference_and_far_from_it() {
    for device in devices().into_iter().map(|device| device.autodiff()) {
        let (kernel, reference) = (
            StandardKernel::gaussian(1.5).unwrap(),
            matrix(&normals(3 * 400, 0), 3, &device),
        );
        let loss = FitConfig::new(48)
            .with_kernel(kernel)
            .fit_mmd(reference.clone())
            .unwrap();
        assert_eq!(loss.warnings(), [""; 0]);
        for offset in [0.5, 2.0, 30.0] {
            let batch = (matrix(&normals(3 * 50, 1), 3, &device) + offset)
                .detach()
                .require_grad();
            let [found, expected] = [
                loss.forward(batch.clone()),
                exact(kernel, &batch, &reference),
            ]
            .map(|value| {
                (
                    values(value.clone())[0],
                    values(batch.grad(&value.backward()).unwrap()),
                )
            });
            assert!(
                (found.0 / expected.0 - 1.0).abs() < 0.02,
                "{} for {}",
                found.0,
                expected.0
            );
            assert_close(&found.1, &expected.1, 5e-4);
        }
    }
}

#[test]
fn the_unbiased_loss_is_near_zero_on_small_batches_and_a_record_restores_it() {
    let rows = |count: usize, seed| matrix(&normals(2 * count, seed), 2, &cpu());
    let loss = FitConfig::new(64).fit_mmd(rows(2000, 0)).unwrap();
    let loaded = loss
        .config()
        .init(&cpu())
        .load_record(loss.clone().into_record());
    let mean = |each: &dyn Fn(Tensor<2>) -> Tensor<1>| {
        (1..=100)
            .map(|seed| values(each(rows(10, seed)))[0])
            .sum::<f32>()
            / 100.0
    };
    assert!(mean(&|batch| loaded.forward_unbiased(batch)).abs() < 0.01);
    assert!(mean(&|batch| loaded.forward(batch)) > 0.08);
    assert_close(
        &values(loaded.forward(rows(9, 1))),
        &values(loss.forward(rows(9, 1))),
        1e-6,
    );
}

#[test]
fn too_few_landmarks_are_told_and_a_tiny_reference_is_exact() {
    let (kernel, rows) = (
        StandardKernel::gaussian(0.3).unwrap(),
        matrix(&normals(3 * 900, 0), 3, &cpu()),
    );
    let fit = |rows| FitConfig::new(8).with_kernel(kernel).fit_mmd(rows).unwrap();
    assert!(fit(rows.clone()).warnings()[0].contains("more features"));
    let few = rows.narrow(0, 0, 3);
    assert!(values(fit(few.clone()).forward(few))[0].abs() < 1e-5);
}
