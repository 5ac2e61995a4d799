//! A fitted layer inside a network that goes on training.

use burn::config::Config;
use burn::module::Module;
use burn::nn::loss::CrossEntropyLossConfig;
use burn::nn::{Linear, LinearConfig};
use burn::optim::{AdamConfig, GradientsParams};
use burn::tensor::{Int, Tensor};
use prff::data::{Input, SampleOptions, survey};
use prff::{
    Bandwidth, CosineFeatures, CosineFeaturesConfig, FitConfig, GramLossConfig, KernelKind, Labels,
    Method, NystroemConfig, ReadOptions, Rows, StandardKernel, with_plain_ops,
};
use prff_tests::*;

use crate::training::{fit, quick};

#[derive(Module, Debug)]
struct Classifier {
    features: CosineFeatures,
    output: Linear,
}

/// The accuracy on digits with frozen features, and after ten more epochs at each of two rates.
fn accuracies_on_digits(scale: f32, shift: f32) -> [f32; 3] {
    const TRAIN: usize = 1300;
    let input = Input::open(concat!(env!("CARGO_MANIFEST_DIR"), "/../data/digits.csv")).unwrap();
    let options = ReadOptions::default().with_target("digit".parse().unwrap());
    let sample = survey(&input, &options, &SampleOptions::new(0));
    let (pixels, Some(Labels::Numbers { values: digits, .. })) =
        sample.unwrap().sample.into_parts()
    else {
        panic!("the digits are numbers");
    };
    let device = cpu().autodiff();
    let pixels: Vec<f32> = pixels.iter().map(|pixel| pixel * scale + shift).collect();
    let digits: Vec<i32> = digits.iter().map(|&digit| digit as i32).collect();
    let images = matrix(&pixels, 64, &device);
    let labels = Tensor::<1, Int>::from_data(&digits[..], &device);
    let logits = |network: &Classifier, first, count| {
        let features = network
            .features
            .forward(images.clone().narrow(0, first, count));
        network.output.forward(features)
    };
    let train = |mut network: Classifier, rate| {
        let mut optimizer = AdamConfig::new().init();
        let loss = CrossEntropyLossConfig::new().init(&device);
        for first in (0..10).flat_map(|_| (0..TRAIN).step_by(100)) {
            let own = labels.clone().narrow(0, first, 100);
            let gradients = loss.forward(logits(&network, first, 100), own).backward();
            let gradients = GradientsParams::from_grads(gradients, &network);
            network = optimizer.step(rate, network, gradients);
        }
        network
    };
    let accuracy = |network: Classifier| {
        let count = digits.len() - TRAIN;
        let predicted = logits(&network, TRAIN, count).argmax(1).flatten(0, 1);
        let right = predicted.equal(labels.clone().narrow(0, TRAIN, count));
        values(right.float().mean())[0]
    };

    let config = FitConfig::new(32).with_effort(0.1);
    let fit = config
        .fit_tensor(images.clone().narrow(0, 0, TRAIN))
        .unwrap();
    let zeros = burn::nn::Initializer::Zeros;
    let network = Classifier {
        features: fit.map.as_cosine().unwrap().clone().freeze(),
        output: LinearConfig::new(32, 10)
            .with_initializer(zeros)
            .init(&device),
    };
    let frozen = train(network, 0.05);
    let [slow, fast] = [0.001, 0.003].map(|rate| train(frozen.clone().unfreeze(), rate));
    let phases = |network: &Classifier| values(network.features.phase.val());
    assert_ne!(phases(&slow), phases(&frozen));
    [frozen, slow, fast].map(accuracy)
}

#[test]
fn unfreezing_is_safe_whatever_the_units_and_the_offset() {
    let forms = [(1.0 / 16.0, 0.0), (1.0, 0.0), (16.0, 0.0), (1.0, 1000.0)];
    let found = forms.map(|(scale, shift)| accuracies_on_digits(scale, shift));
    for [frozen, slow, fast] in found {
        assert!(frozen > 0.9 && slow.min(fast) > frozen - 0.01, "{found:?}");
        assert_close(&[frozen, slow, fast], &found[0], 0.02);
    }
}

#[test]
fn a_layer_learns_on_any_training_device_wherever_it_was_fitted() {
    let rows = normals(300, 0);
    let plain = fit(&quick(Method::Span, 4), &rows, 3).map;
    for device in devices() {
        for device in [
            device.clone().autodiff(),
            device.autodiff().gradient_checkpointing(),
        ] {
            let own = quick(Method::Span, 4).fit(Rows::new(&rows, 3).unwrap(), &device);
            let prff::MapLayer::Cosine(moved) = plain.to_layer(&device) else {
                panic!("span gives a cosine layer");
            };
            for layer in [own.unwrap().map.as_cosine().unwrap(), &moved] {
                let input = matrix(&rows, 3, &device).require_grad();
                let gradients = layer.forward(input.clone()).square().sum().backward();
                let slopes = [layer.weight.grad(&gradients), input.grad(&gradients)];
                assert!(
                    slopes
                        .into_iter()
                        .all(|slope| values(slope.unwrap())[0] != 0.0)
                );
            }
        }
    }
}

#[test]
fn an_empty_batch_has_zero_gradients() {
    for device in devices() {
        let device = device.autodiff();
        let empty = || Tensor::<2>::zeros([0, 3], &device);
        let layer = busy_layer([3, 4], ENVELOPES[2], &device);
        let features = layer.forward(empty());
        assert_eq!(features.dims(), [0, 4]);
        let target = Tensor::zeros([0, 0], &device);
        let loss = GramLossConfig::new().init().forward(features, target);
        assert_eq!(
            values(layer.weight.grad(&loss.backward()).unwrap()),
            [0.0; 12]
        );

        let layer = NystroemConfig::new(3, 2).init(&device);
        let gradients = layer.forward(empty()).sum().backward();
        assert_eq!(values(layer.mixing.grad(&gradients).unwrap()), [0.0; 4]);
    }
}

#[test]
fn with_fixed_parts_a_record_loads_into_a_layer_from_the_settings_alone() {
    // Enough rows, too few for a solve, a handful, and too wide for centres.
    for (count, width) in [(200, 3), (70, 3), (5, 3), (70, 70)] {
        let rows = normals(count * width, 1);
        for method in [Method::Span, Method::Refined, Method::Rff] {
            let config = quick(method, 60).with_effort(0.005);
            let free = fit(&config, &rows, width).map;
            let expected = free.transform(Rows::new(&rows, width).unwrap()).unwrap();
            let pinned = fit(&config.clone().with_fixed_parts(true), &rows, width).map;
            for device in devices() {
                let blank = config.layer_config(width).unwrap().init(&device);
                let record = pinned.as_cosine().unwrap().clone().into_record();
                let layer = blank.try_load_record(record).unwrap();
                let found = values(layer.forward(matrix(&rows, width, &device)));
                assert_close(&found, &expected, 1e-3);
            }
        }
    }
    assert_refused(
        quick(Method::Nystroem, 2).layer_config(3),
        &["NystroemConfig"],
    );
}

#[test]
fn a_record_restores_the_kind_of_a_nystroem_layers_kernel() {
    let rows = normals(60, 2);
    for kind in KINDS {
        let map = fit(&quick(Method::Nystroem, 4).with_kernel(kind), &rows, 3).map;
        let expected = map.transform(Rows::new(&rows, 3).unwrap()).unwrap();
        let record = map.as_nystroem().unwrap().clone().into_record();
        let record = burn::store::ModuleRecord::from_bytes(record.into_bytes().unwrap()).unwrap();
        let other = StandardKernel::new(KernelKind::Matern32, 7.0).unwrap();
        for device in devices() {
            let blank = NystroemConfig::new(3, 4).with_kernel(other).init(&device);
            let layer = blank.load_record(record.clone());
            assert_eq!(layer.config().kernel.kind(), kind);
            assert_close(
                &values(layer.forward(matrix(&rows, 3, &device))),
                &expected,
                1e-4,
            );
        }
    }
}

#[test]
fn a_layers_config_has_the_kernel_of_its_fit_and_an_older_one_loads() {
    for method in [Method::Span, Method::Boost, Method::Rff] {
        let config = quick(method, 3).with_bandwidth(Bandwidth::Sigma(2.5));
        let map = fit(&config, &normals(300, 3), 3).map;
        assert_eq!(map.as_cosine().unwrap().config().kernel.sigma(), 2.5);
    }
    let saved = br#"{"d_input": 3, "d_output": 4, "kernel": {"kind": "gaussian", "sigma": 1.0},
        "seed": null, "amplitude": true, "envelope": "Shared"}"#;
    let layer = CosineFeaturesConfig::load_binary(saved)
        .unwrap()
        .init(&cpu());
    assert!(layer.amplitude.is_some() && layer.mixing.is_none() && layer.units.is_none());
}

#[test]
fn the_loss_of_a_layer_has_the_configured_penalty() {
    for device in devices() {
        let layer = busy_layer([3, 4], None, &device);
        let squares: f32 = values(layer.weight.val()).iter().map(|w| w * w).sum();
        let (layer, kernel) = (layer.with_units(), StandardKernel::default());
        let [without, with] = [0.0, 0.5].map(|l2| {
            let (loss, rows) = (GramLossConfig::new().with_l2(l2), normals(30, 4));
            values(
                loss.init()
                    .forward_layer(&layer, matrix(&rows, 3, &device), &kernel),
            )[0]
        });
        assert_close(&[with - without], &[0.5 * squares], 1e-4);
    }
}

#[test]
fn the_fused_gradients_of_a_mixed_layer_equal_those_of_plain_ops() {
    let (device, rows) = (cpu().autodiff(), normals(110 * 3, 5));
    let map = fit(&quick(Method::Span, 6), &rows, 3)
        .map
        .to_device(&device);
    let layer = map.as_cosine().unwrap();
    let measure = || {
        let input = matrix(&rows, 3, &device).require_grad();
        let features = layer.forward(input.clone());
        let gradients = features.clone().sin().mean().backward();
        let centres = layer.envelope.as_ref().unwrap().centres.as_ref().unwrap();
        let slopes = [&layer.weight.val(), &centres.val(), &input].map(|x| x.grad(&gradients));
        [
            values(features),
            slopes.map(|slope| values(slope.unwrap())).concat(),
        ]
        .concat()
    };
    let (fused, plain) = (measure(), with_plain_ops(measure));
    assert_close(&fused, &plain, 2e-5);
    // Plain ops round differently, so unequal bits show that other code ran.
    assert_ne!(fused, plain);
    assert_eq!(fused, measure());
}

#[test]
fn the_best_device_is_one_that_computes() {
    let device = prff::best_device().unwrap();
    assert_eq!(values(matrix(&[1.0, 2.0], 2, &device).sum()), [3.0]);
    assert!(prff::backends().len() > 1 || device == cpu());
}
