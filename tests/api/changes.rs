//! What Burn can do to a model, and what is then saved.

use burn::config::Config;
use burn::data::dataset::InMemDataset;
use burn::module::{Lora, Module, ModuleMapper, Param, Quantizer};
use burn::optim::{AdamConfig, GradientsParams};
use burn::tensor::quantization::{Calibration, QuantValue};
use burn::tensor::{DType, Device, Tensor, TensorData};
use prff::{
    Bandwidth, Head, KernelKind, Label, Labels, LearnConfig, LinearHead, Method, Model,
    ModelConfig, Pipeline, Rows, Targets,
};
use prff_tests::*;

use crate::training::quick;

fn table() -> (Vec<f32>, Vec<f64>) {
    let rows = normals(2 * 120, 0);
    let targets = rows
        .chunks(2)
        .map(|x| f64::from(x[0].sin() * x[1]))
        .collect();
    (rows, targets)
}

fn fitted(device: &Device) -> (Tensor<2>, Model) {
    let (rows, targets) = table();
    let rows = matrix(&rows, 2, device);
    let model = Model::fit(&quick(Method::Span, 12), rows.clone()).unwrap();
    (
        rows.clone(),
        model.fit_head(rows, Targets::Values(&targets)).unwrap(),
    )
}

fn reopened(model: &Model) -> Pipeline {
    Pipeline::from_model(model, &cpu()).unwrap()
}

struct Each<F>(F);

impl<F: Fn(Tensor<1>) -> Tensor<1>> ModuleMapper for Each<F> {
    fn map_float<const D: usize>(&mut self, param: Param<Tensor<D>>) -> Param<Tensor<D>> {
        param.map(|value| (self.0)(value.clone().flatten(0, D - 1)).reshape(value.dims()))
    }
}

#[test]
fn what_lora_learned_is_saved_and_kept_by_a_new_head() {
    for device in devices() {
        let (rows, model) = fitted(&device.autodiff());
        let before = values(model.features(rows.clone()));
        let (mut model, mut adam) = (
            model.apply_lora(Lora::new(2, 4.0)),
            AdamConfig::new().init(),
        );
        for _ in 0..5 {
            let gradients = model.forward(rows.clone()).mean().backward();
            let gradients = GradientsParams::from_grads(gradients, &model);
            model = adam.step(0.05, model, gradients);
        }
        let features = values(model.features(rows.clone()));
        assert!(
            features
                .iter()
                .zip(before)
                .any(|(now, then)| (now - then).abs() > 0.01)
        );
        let saved = reopened(&model).scores(Rows::new(&table().0, 2).unwrap());
        assert_close(&saved.unwrap(), &values(model.forward(rows.clone())), 1e-3);

        let model = model
            .fit_head(rows.clone(), Targets::Values(&table().1))
            .unwrap();
        assert_close(&values(model.features(rows)), &features, 1e-4);
        let saved = reopened(&model);
        assert!(saved.head().unwrap().penalty().is_some() && saved.report().gram_error.is_none());
    }
}

#[test]
fn a_model_that_no_file_can_hold_is_refused() {
    for device in devices() {
        let (rows, model) = fitted(&device);
        let scheme = device
            .settings()
            .quantization
            .scheme
            .with_value(QuantValue::Q8S);
        let quantised = model
            .clone()
            .quantize_weights(&mut Quantizer::new(Calibration::MinMax, scheme));
        assert_refused(quantised.to_bytes(), &["quantised", "Burn record"]);
        assert_refused(
            quantised.fit_head(rows, Targets::Values(&table().1)),
            &["quantised"],
        );
        let flipped = model.map(&mut Each(|value: Tensor<1>| -value));
        assert_refused(flipped.to_bytes(), &["would not open", "scale"]);
    }
    let halved = fitted(&cpu())
        .1
        .map(&mut Each(|value: Tensor<1>| value.cast(DType::BF16)));
    assert_refused(halved.to_bytes(), &["half precision"]);
}

#[test]
fn rows_in_f64_keep_their_digits() {
    let (rows, targets) = table();
    let far = Vec::from_iter(rows.iter().map(|&x| 1048576.0 + f64::from(x) / 64.0));
    let able = Vec::from_iter(
        devices()
            .into_iter()
            .filter(|it| it.supports_dtype(DType::F64)),
    );
    assert!(able.contains(&cpu()));
    for device in able {
        let far = Tensor::<2>::from_data(
            TensorData::new(far.clone(), [120, 2]),
            (&device, DType::F64),
        );
        let model = Model::fit(&quick(Method::Span, 24), far.clone()).unwrap();
        let scores = model
            .fit_head(far.clone(), Targets::Values(&targets))
            .unwrap()
            .forward(far);
        assert_eq!(scores.dtype(), DType::F64);
        // In f32 these rows would all be equal, and explain nothing.
        let misses = values(scores)
            .into_iter()
            .zip(&targets)
            .map(|(score, y)| (f64::from(score) - y).powi(2));
        let mean = targets.iter().sum::<f64>() / 120.0;
        let spread: f64 = targets.iter().map(|y| (y - mean).powi(2)).sum();
        assert!(misses.sum::<f64>() < 0.2 * spread);
    }
}

#[test]
fn a_record_brings_its_kernel_to_a_blank_from_a_config() {
    let kinds = [
        KernelKind::Matern32,
        KernelKind::RationalQuadratic { alpha: 0.25 },
    ];
    for (device, (method, kind)) in (devices().into_iter()).flat_map(|it| {
        [
            (it.clone(), (Method::Span, kinds[1])),
            (it, (Method::Nystroem, kinds[0])),
        ]
    }) {
        let (rows, blank) = (
            matrix(&table().0, 2, &device),
            quick(method, 8).with_fixed_parts(true),
        );
        let settings = blank
            .clone()
            .with_kernel(kind)
            .with_bandwidth(Bandwidth::Sigma(1.75));
        let model = Model::fit(&settings, rows.clone()).unwrap();
        let model = model
            .fit_head(rows.clone(), Targets::Values(&table().1))
            .unwrap();
        let scores = values(model.forward(rows.clone()));

        let blank = ModelConfig::new(&blank, 2)
            .unwrap()
            .with_targets(1)
            .init(&device);
        let loaded = blank.load_record(model.into_record());
        assert_eq!(values(loaded.forward(rows)), scores);
        let saved = reopened(&loaded);
        // Cosines do not tell their kernel, so the file must not name the blank's.
        let known = saved
            .kernel()
            .and_then(|kernel| kernel.as_standard())
            .map(|kernel| (kernel.kind(), kernel.sigma()));
        assert_eq!(known, (method == Method::Nystroem).then_some((kind, 1.75)));
        assert_close(
            &saved.scores(Rows::new(&table().0, 2).unwrap()).unwrap(),
            &scores,
            1e-3,
        );
    }
}

#[test]
fn a_learned_classifier_keeps_its_class_names_through_a_checkpoint() {
    let (rows, targets) = table();
    let classes = Vec::from_iter(targets.iter().map(|&y| usize::from(y > 0.0)));
    let (config, tensor) = (
        LearnConfig::new().with_effort(0.2),
        matrix(&rows, 2, &cpu()),
    );
    let model = Model::learn(&config, tensor.clone(), Targets::Classes(&classes)).unwrap();
    assert!(model.training().unwrap().score.unwrap().accuracy > Some(0.85));
    let dataset = InMemDataset::new((0..120).collect());
    let example = |at: usize| (&rows[2 * at..][..2], Label::Class(classes[at]));
    let twin = Model::learn_dataset(&config, &dataset, example, &cpu()).unwrap();
    assert_eq!(twin.to_bytes().unwrap(), model.to_bytes().unwrap());
    assert_refused(
        twin.with_classes(["same", "same"]),
        &["2 classes", "1 different"],
    );
    assert_refused(fitted(&cpu()).1.with_classes(["one"]), &["no classes"]);

    let model = model.with_classes(["down", "up"]).unwrap();
    let config = ModelConfig::load_binary(&serde_json::to_vec(&model.config()).unwrap()).unwrap();
    let loaded = config.init(&cpu()).load_record(model.clone().into_record());
    assert_eq!(
        values(loaded.forward(tensor.clone())),
        values(model.forward(tensor))
    );
    assert_eq!(loaded.classes().unwrap(), ["down", "up"]);
    let predicted = reopened(&loaded).predict(Rows::new(&[1.0, 1.0, 1.0, -1.0], 2).unwrap());
    assert_eq!(
        predicted.unwrap(),
        Labels::Text(vec!["up".into(), "down".into()])
    );
}

#[test]
fn a_head_for_tiny_targets_survives_adam() {
    let device = cpu().autodiff();
    let features = matrix(&normals(4 * 50, 0), 4, &device) / 2.0;
    let head = Head::new(vec![3e-7, -1e-7, 2e-7, 0.0], vec![1e-6]).unwrap();
    let mut module = LinearHead::from_head(&head, features.clone()).unwrap();
    let before = head
        .predict(Rows::new(&values(features.clone()), 4).unwrap())
        .unwrap();
    assert_close(&values(module.forward(features.clone())), &before, 1e-12);
    let loss = (module.forward(features.clone()) * 1e6).sum();
    let gradients = GradientsParams::from_grads(loss.backward(), &module);
    module = AdamConfig::new().init().step(0.003, module, gradients);
    let after = values(module.forward(features));
    assert_close(&after, &before, 5e-9);
    assert!(f64::from(after[0]) != before[0]);
}
