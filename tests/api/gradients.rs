use burn::module::{Module, Param};
use burn::tensor::{Device, Tensor};
use prff::{CosineFeatures, GramLossConfig, Kernel, StandardKernel};
use prff_tests::*;

const WIDTH: usize = 3;
const FEATURES: usize = 5;
const BATCH: usize = 9;

fn target(device: &Device) -> Tensor<2> {
    let rows = matrix(&normals(BATCH * WIDTH, 1), WIDTH, device);
    StandardKernel::default().matrix(rows.clone(), rows)
}

fn loss(layer: &CosineFeatures, rows: Tensor<2>) -> Tensor<1> {
    let target = target(&rows.device());
    let loss = GramLossConfig::new().with_diagonal_weight(0.25).init();
    loss.forward(layer.forward(rows), target)
}

/// Central differences of `loss` around `at`.
fn differences<const D: usize>(at: Tensor<D>, loss: impl Fn(Tensor<D>) -> Tensor<1>) -> Vec<f32> {
    const STEP: f32 = 4e-3;
    let centre = values(at.clone());
    let moved = |index: usize, step: f32| {
        let mut point = centre.clone();
        point[index] += step;
        values(loss(matrix(&point, 1, &at.device()).reshape(at.dims())))[0]
    };
    let slope = |index| (moved(index, STEP) - moved(index, -STEP)) / (2.0 * STEP);
    (0..centre.len()).map(slope).collect()
}

type Part<const D: usize> = fn(&mut CosineFeatures) -> Option<&mut Param<Tensor<D>>>;

fn check_part<const D: usize>(layer: &CosineFeatures, part: Part<D>) {
    let rows = normals(BATCH * WIDTH, 1);
    let Some(start) = part(&mut layer.clone()).map(|param| param.val()) else {
        return;
    };
    let expected = differences(start, |value| {
        let mut moved = layer.clone();
        *part(&mut moved).unwrap() = Param::from_tensor(value);
        loss(&moved, matrix(&rows, WIDTH, &cpu()))
    });
    assert!(expected.iter().any(|slope| slope.abs() > 5e-4));
    let kind = layer.config().envelope;
    for device in devices() {
        let device = device.autodiff();
        let mut tracked = busy_layer([WIDTH, FEATURES], kind, &device);
        let gradients = loss(&tracked, matrix(&rows, WIDTH, &device)).backward();
        let found = part(&mut tracked).unwrap().grad(&gradients).unwrap();
        assert_close(&values(found), &expected, 5e-5);
    }
}

#[test]
fn autodiff_matches_finite_differences_for_every_parameter() {
    for envelope in ENVELOPES {
        let layer = busy_layer([WIDTH, FEATURES], envelope, &cpu());
        check_part(&layer, |layer| Some(&mut layer.weight));
        check_part(&layer, |layer| Some(&mut layer.phase));
        check_part(&layer, |layer| layer.amplitude.as_mut());
        check_part(&layer, |layer| layer.envelope.as_mut()?.centres.as_mut());
        check_part(&layer, |layer| {
            Some(&mut layer.envelope.as_mut()?.log_decay)
        });
        check_part(&layer, |layer| Some(&mut layer.envelope.as_mut()?.chirp));
    }
}

#[test]
fn gradients_reach_the_input_even_through_a_frozen_layer() {
    let rows = normals(BATCH * WIDTH, 1);
    for envelope in ENVELOPES {
        let layer = busy_layer([WIDTH, FEATURES], envelope, &cpu());
        let expected = differences(matrix(&rows, WIDTH, &cpu()), |rows| loss(&layer, rows));
        for device in devices() {
            let device = device.autodiff();
            let frozen = busy_layer([WIDTH, FEATURES], envelope, &device).freeze();
            let input = matrix(&rows, WIDTH, &device).require_grad();
            let gradients = loss(&frozen, input.clone()).backward();
            assert_close(&values(input.grad(&gradients).unwrap()), &expected, 2e-5);
        }
    }
}

#[test]
fn the_loss_and_its_gradient_are_equation_5_written_out() {
    const L2: f64 = 0.01;
    let (rows, kernel) = (normals(BATCH * WIDTH, 1), values(target(&cpu())));
    let layer = busy_layer([WIDTH, FEATURES], None, &cpu());
    let (weight, phase) = (values(layer.weight.val()), values(layer.phase.val()));
    let angle = |i: usize, l: usize| {
        let products = (0..WIDTH).map(|k| rows[i * WIDTH + k] * weight[k * FEATURES + l]);
        f64::from(products.sum::<f32>() + phase[l])
    };
    let (share, pairs) = (2.0 / FEATURES as f64, (BATCH * BATCH) as f64);
    let mut total: f64 = weight.iter().map(|&w| L2 * f64::from(w * w)).sum();
    let mut slopes: Vec<f64> = weight.iter().map(|&w| 2.0 * L2 * f64::from(w)).collect();
    for (i, j) in (0..BATCH * BATCH).map(|at| (at / BATCH, at % BATCH)) {
        let products = (0..FEATURES).map(|l| angle(i, l).cos() * angle(j, l).cos());
        let residual = f64::from(kernel[i * BATCH + j]) - share * products.sum::<f64>();
        total += residual * residual / (2.0 * pairs);
        for (at, slope) in slopes.iter_mut().enumerate() {
            let (k, l) = (at / FEATURES, at % FEATURES);
            let pull = angle(i, l).sin() * angle(j, l).cos() * f64::from(rows[i * WIDTH + k]);
            *slope += 2.0 * share * residual * pull / pairs;
        }
    }
    for device in devices() {
        let device = device.autodiff();
        let layer = busy_layer([WIDTH, FEATURES], None, &device);
        let features = layer.forward(matrix(&rows, WIDTH, &device));
        let loss = GramLossConfig::new().with_l2(L2).init();
        let loss = loss.forward_regularized(features, target(&device), layer.weight.val());
        assert_close(&values(loss.clone()), &[total], 1e-6);
        let found = layer.weight.grad(&loss.backward()).unwrap();
        assert_close(&values(found), &slopes, 1e-6);
    }
}

#[test]
fn gradients_reach_a_target_that_is_not_symmetric() {
    let features = normals(BATCH * FEATURES, 2);
    let kernel = normals(BATCH * BATCH, 3);
    let loss = GramLossConfig::new().init();
    let [z, k] = [(&features, FEATURES), (&kernel, BATCH)].map(|(v, w)| matrix(v, w, &cpu()));
    let by_features = differences(z.clone(), |z| loss.forward(z, k.clone()));
    let by_kernel = differences(k, |k| loss.forward(z.clone(), k));
    for device in devices() {
        let device = device.autodiff();
        let z = matrix(&features, FEATURES, &device).require_grad();
        let k = matrix(&kernel, BATCH, &device).require_grad();
        let gradients = loss.forward(z.clone(), k.clone()).backward();
        assert_close(&values(z.grad(&gradients).unwrap()), &by_features, 1e-3);
        assert_close(&values(k.grad(&gradients).unwrap()), &by_kernel, 1e-3);
    }
}
