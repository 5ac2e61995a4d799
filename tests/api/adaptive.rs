//! The layer for rows that move.

use burn::module::Module;
use burn::nn::loss::CrossEntropyLossConfig;
use burn::nn::{Linear, LinearConfig};
use burn::optim::{AdamConfig, GradientsParams};
use burn::tensor::activation::relu;
use burn::tensor::{Device, Int, Tensor};
use prff::{AdaptiveFeatures, AdaptiveFeaturesConfig, Bandwidth, Kernel, Method, StandardKernel};
use prff_tests::*;

use crate::training::quick;

#[derive(Module, Debug)]
struct Network {
    backbone: [Linear; 2],
    kernel: AdaptiveFeatures,
    head: Linear,
}

/// Points in four quadrants, of which the opposite ones share a class.
fn quadrants(count: usize, seed: u64, device: &Device) -> (Tensor<2>, Tensor<1, Int>) {
    let points = Vec::from_iter(
        normals(2 * count, seed)
            .iter()
            .map(|x| x + 0.3 * x.signum()),
    );
    let classes = Vec::from_iter(points.chunks(2).map(|x| i32::from(x[0] * x[1] > 0.0)));
    (
        matrix(&points, 2, device),
        Tensor::from_data(&classes[..], device),
    )
}

fn linear(from: usize, to: usize, device: &Device) -> Linear {
    let mut layer = LinearConfig::new(from, to).with_bias(false).init(device);
    let weight = matrix(&normals(from * to, to as u64), to, device) / (from as f64).sqrt();
    layer.weight = burn::module::Param::from_tensor(weight.detach());
    layer
}

impl Network {
    fn hidden(backbone: &[Linear; 2], points: Tensor<2>) -> Tensor<2> {
        backbone[1].forward(relu(backbone[0].forward(points))) * 50.0 + 1000.0
    }

    fn forward(&self, points: Tensor<2>) -> Tensor<2> {
        let hidden = Self::hidden(&self.backbone, points);
        self.head.forward(self.kernel.forward(hidden))
    }

    fn accuracy(&self, device: &Device) -> f32 {
        let (points, classes) = quadrants(200, 999, &device.clone().without_autodiff());
        let found = self.valid().forward(points).argmax(1).reshape([200]);
        values(found.equal(classes).float().mean())[0]
    }

    fn trained(mut self, steps: u64, batch: usize, rate: f64, device: &Device) -> Self {
        let (mut adam, loss) = (
            AdamConfig::new().init(),
            CrossEntropyLossConfig::new().init(device),
        );
        for step in 0..steps {
            let (points, classes) = quadrants(batch, step, device);
            let gradients = loss.forward(self.forward(points), classes).backward();
            let gradients = GradientsParams::from_grads(gradients, &self);
            self = adam.step(rate * (1.0 - step as f64 / steps as f64), self, gradients);
        }
        self
    }
}

fn network(kernel: impl Fn(Tensor<2>) -> AdaptiveFeatures, device: &Device) -> Network {
    let backbone = [linear(2, 32, device), linear(32, 8, device)];
    Network {
        kernel: kernel(Network::hidden(&backbone, quadrants(200, 500, device).0)),
        head: linear(24, 2, device),
        backbone,
    }
}

fn blank(device: &Device) -> AdaptiveFeatures {
    AdaptiveFeaturesConfig::new(8, 24)
        .with_seed(Some(0))
        .init(device)
}

#[test]
fn the_layer_follows_a_backbone_that_trains_from_a_blank_or_a_fit() {
    for device in devices() {
        let device = device.autodiff();
        let fitted = |rows| AdaptiveFeatures::fit(&quick(Method::Span, 24), rows).unwrap();
        for start in [
            network(|_| blank(&device), &device),
            network(fitted, &device),
        ] {
            let accuracy = start.trained(50, 32, 0.05, &device).accuracy(&device);
            assert!(accuracy > 0.93, "{accuracy}");
        }
    }
}

#[test]
fn one_row_at_a_time_trains() {
    let device = cpu().autodiff();
    let network = network(|_| blank(&device), &device).trained(900, 1, 0.02, &device);
    assert!(
        network.accuracy(&device) > 0.9,
        "{}",
        network.accuracy(&device)
    );
}

#[test]
fn a_new_fit_keeps_the_head_of_use_and_its_record_loads() {
    let device = cpu().autodiff();
    let mut network = network(|_| blank(&device), &device).trained(50, 32, 0.05, &device);
    let hidden = Network::hidden(&network.backbone, quadrants(300, 600, &device).0);
    assert_refused(
        network
            .kernel
            .clone()
            .refit(&quick(Method::Span, 9), hidden.clone()),
        &["features in the new fit", "24"],
    );
    network.kernel = network
        .kernel
        .refit(&quick(Method::Span, 24), hidden.clone())
        .unwrap();
    assert!(
        network.accuracy(&device) > 0.93,
        "{}",
        network.accuracy(&device)
    );
    let (layer, hidden) = (network.kernel.valid(), hidden.without_autodiff());
    let features = layer.forward(hidden.clone());
    // The rotation leaves the kernel as a fresh fit has it.
    let fresh = AdaptiveFeatures::fit(&quick(Method::Span, 24), hidden.clone()).unwrap();
    let norms = |features: Tensor<2>| values(features.square().sum_dim(1));
    assert_close(
        &norms(features.clone()),
        &norms(fresh.forward(hidden.clone())),
        1e-3,
    );

    let loaded = layer.config().init(&cpu()).load_record(layer.into_record());
    assert_eq!(values(loaded.forward(hidden)), values(features));
}

#[test]
fn a_rows_features_depend_on_no_other_row_nor_on_training() {
    for (device, width) in devices()
        .into_iter()
        .flat_map(|it| [(it.clone(), 2), (it, 16)])
    {
        let layer = AdaptiveFeaturesConfig::new(width, 24).init(&device.clone().autodiff());
        let mut rows = normals(width * 20, 0);
        rows[width] = f32::INFINITY;
        let among = values(layer.forward(matrix(&rows, width, &device.clone().autodiff())));
        let alone = values(
            layer
                .valid()
                .forward(matrix(&rows[..width], width, &device)),
        );
        assert_close(&among[..24], &alone, 1e-4);
    }
}

#[test]
fn the_fused_norm_has_the_values_and_the_gradients_of_the_plain_one() {
    let device = cpu().autodiff();
    let layer = AdaptiveFeaturesConfig::new(37, 5)
        .with_seed(Some(0))
        .init(&device);
    let run = || {
        let rows = (matrix(&normals(37 * 9, 1), 37, &device) * 3.0 + 7.0)
            .detach()
            .require_grad();
        let features = layer.forward(rows.clone());
        let slopes = rows
            .grad(&features.clone().square().sum().backward())
            .unwrap();
        [values(features), values(slopes)].concat()
    };
    assert_close(&run(), &prff::with_plain_ops(run), 1e-5);
}

#[test]
fn wide_rows_lose_their_scale_and_coordinates_keep_it() {
    let gap = |width| {
        let layer = AdaptiveFeaturesConfig::new(width, 64)
            .with_seed(Some(0))
            .init(&cpu());
        let rows = matrix(&normals(width * 5, 2), width, &cpu());
        values(
            (layer.forward(rows.clone() * 3.0 + 1.0) - layer.forward(rows))
                .abs()
                .max(),
        )[0]
    };
    assert!(gap(8) < 1e-3 && [1, 2, 3, 7].into_iter().all(|width| gap(width) > 0.1));
}

#[test]
fn a_given_bandwidth_is_in_the_units_of_the_rows_and_a_miss_is_told() {
    let rows = matrix(&normals(8 * 300, 3), 8, &cpu()) * 10.0 + 500.0;
    let fit = |sigma| {
        let config = quick(Method::Span, 96).with_bandwidth(Bandwidth::Sigma(sigma));
        AdaptiveFeatures::fit(&config, rows.clone()).unwrap()
    };
    let (layer, kernel) = (fit(40.0), StandardKernel::gaussian(40.0).unwrap());
    let features = layer.forward(rows.clone());
    let misses =
        features.clone().matmul(features.transpose()) - kernel.matrix(rows.clone(), rows.clone());
    assert!(values(misses.square().mean().sqrt())[0] < 0.02);
    assert!(layer.warnings().is_empty() && !fit(1.0).warnings().is_empty());
    let far = values(layer.forward(rows + 1000.0).square().sum_dim(1).mean())[0];
    assert!(
        (0.7..2.0).contains(&far),
        "the fit is blind far from its rows: {far}"
    );
}
