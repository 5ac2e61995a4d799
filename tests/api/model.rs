//! The whole model as a Burn module.

use burn::config::Config;
use burn::data::dataset::InMemDataset;
use burn::optim::{AdamConfig, GradientsParams};
use burn::tensor::{Device, Tensor};
use prff::{FitConfig, Labels, Method, Model, Pipeline, PipelineConfig, Rows, Targets};
use prff_tests::*;

use crate::pipeline::{labelled, numbers, rings};
use crate::training::quick;

/// Rows of two columns in odd units, and a target in large ones.
fn table() -> (Vec<f32>, Vec<f32>) {
    let rows = normals(2 * 150, 0);
    let targets = rows.chunks(2).map(|x| 5e4 + 1e4 * (x[0] * 1.5).sin());
    let raw = rows
        .chunks(2)
        .flat_map(|x| [500.0 + 80.0 * x[0], x[1] / 50.0]);
    (raw.collect(), targets.collect())
}

fn regressor(method: Method) -> Pipeline {
    let (raw, targets) = table();
    let labels = numbers(targets, 1);
    let config = PipelineConfig::new(quick(method, 8));
    config.fit(&labelled(&raw, 2, &labels), &cpu()).unwrap()
}

/// The model after some steps of Adam, and its mean squared error before each.
fn trained(mut model: Model, steps: usize, device: &Device) -> (Model, Vec<f32>) {
    let (raw, targets) = table();
    let (mut optimizer, mut errors) = (AdamConfig::new().init(), Vec::new());
    for _ in 0..steps {
        let missed = model.forward(matrix(&raw, 2, device)) - matrix(&targets, 1, device);
        let loss = missed.square().mean();
        errors.extend(values(loss.clone()));
        let gradients = GradientsParams::from_grads(loss.backward(), &model);
        model = optimizer.step(0.003, model, gradients);
    }
    (model, errors)
}

#[test]
fn the_module_equals_the_pipeline_on_raw_rows() {
    let (raw, _) = table();
    let rows = Rows::new(&raw, 2).unwrap();
    for &method in Method::ALL {
        let pipeline = regressor(method);
        for device in devices() {
            let (model, input) = (
                pipeline.to_model(&device).unwrap(),
                matrix(&raw, 2, &device),
            );
            let features = values(model.features(input.clone()));
            assert_close(&features, &pipeline.transform(rows).unwrap(), 1e-4);
            assert_close(
                &values(model.forward(input)),
                &pipeline.scores(rows).unwrap(),
                5.0,
            );
            let same = Pipeline::from_model(&model, &cpu()).unwrap();
            assert_eq!(same.to_bytes().unwrap(), pipeline.to_bytes().unwrap());
        }
    }
}

#[test]
fn a_file_trained_further_goes_back_into_a_file() {
    let folder = tempfile::tempdir().unwrap();
    let (path, (raw, _)) = (folder.path().join("model"), table());
    for method in [Method::Span, Method::Refined, Method::Nystroem] {
        for device in devices() {
            let device = device.autodiff();
            let before = regressor(method);
            before.save(&path).unwrap();
            let (model, errors) = trained(Model::load(&path, &device).unwrap(), 8, &device);
            assert!(
                errors.iter().all(|&error| error < 1.1 * errors[0]),
                "{errors:?}"
            );
            assert!(
                method == Method::Nystroem || errors[7] < errors[0],
                "{errors:?}"
            );

            model.save(&path).unwrap();
            let after = Pipeline::load(&path, &cpu()).unwrap();
            let scores = after.scores(Rows::new(&raw, 2).unwrap()).unwrap();
            assert_close(
                &scores,
                &values(model.forward(matrix(&raw, 2, &device))),
                5.0,
            );
            assert_ne!(after.head(), before.head());
            assert_eq!(after.head().unwrap().penalty(), None);
            let is_outdated = method != Method::Nystroem;
            assert_eq!(after.report().gram_error.is_none(), is_outdated);
        }
    }
}

#[test]
fn classes_and_columns_pass_through_the_module() {
    let raw = normals(200, 1);
    let labels = rings(&raw);
    let source = labelled(&raw, 2, &labels).with_column_names(vec!["u".into(), "v".into()]);
    let config = PipelineConfig::new(quick(Method::Span, 6));
    let pipeline = config.fit(&source, &cpu()).unwrap();
    let mut model = pipeline.to_model(&cpu()).unwrap();
    let head = model.head.as_mut().unwrap();
    head.bias = head.bias.clone().map(|bias| bias + 1.0);
    let back = Pipeline::from_model(&model, &cpu()).unwrap();
    assert_eq!(back.classes(), pipeline.classes());
    assert_eq!(back.schema(), pipeline.schema());

    model.head = None;
    assert_eq!(Pipeline::from_model(&model, &cpu()).unwrap().task(), None);
}

#[test]
fn gradients_reach_the_input_of_any_model() {
    for method in [Method::Span, Method::Nystroem] {
        for device in devices() {
            let device = device.autodiff();
            let model = regressor(method).to_model(&device).unwrap();
            let at = |x: f32| matrix(&[x, 0.0], 2, &device);
            let input = at(510.0).require_grad();
            let slope = input.grad(&model.forward(input.clone()).sum().backward());
            let rise = values(model.forward(at(511.0)) - model.forward(at(509.0)))[0];
            assert_close(&values(slope.unwrap())[..1], &[rise / 2.0], 2.0);
        }
    }
}

#[test]
fn a_model_is_fitted_from_a_tensor_or_a_dataset_and_the_pipeline_opens_it() {
    let raw = normals(240, 2);
    let classes: Vec<usize> = raw.chunks(2).map(|x| usize::from(x[0] > 0.0)).collect();
    let dataset = InMemDataset::new(raw.chunks(2).map(<[f32]>::to_vec).collect());
    for device in devices() {
        let rows = prff::sample_dataset(&dataset, |row| row, &device).unwrap();
        assert_eq!(values(rows.clone()), raw);
        let model = Model::fit(&quick(Method::Span, 8), rows.clone()).unwrap();
        let model = model.fit_head(rows, Targets::Classes(&classes)).unwrap();
        let pipeline = Pipeline::from_model(&model, &cpu()).unwrap();
        let predicted = pipeline.predict(Rows::new(&[-1.0, 0.0, 1.0, 0.0], 2).unwrap());
        let expected: Labels = numbers([0.0, 1.0], 1);
        assert_eq!(predicted.unwrap(), expected);
    }
    let ragged = InMemDataset::new(vec![vec![1.0], vec![1.0, 2.0]]);
    assert_refused(
        prff::sample_dataset(&ragged, |row| row, &cpu()),
        &["item 1"],
    );
    let bad = matrix(&[0.0, f32::NAN], 1, &cpu());
    assert_refused(Model::fit(&FitConfig::new(2), bad), &["row 2"]);
}

#[test]
fn a_diverged_or_reshaped_model_is_not_saved() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("model");
    let model = regressor(Method::Span).to_model(&cpu()).unwrap();
    let (mut diverged, mut reshaped) = (model.clone(), model);
    let head = diverged.head.as_mut().unwrap();
    head.bias = head.bias.clone().map(|bias| bias * f32::NAN);
    assert_refused(diverged.save(&path), &["not finite", "learning rate"]);
    let head = reshaped.head.as_mut().unwrap();
    head.weight = head.weight.clone().map(|_| Tensor::zeros([8, 3], &cpu()));
    assert_refused(reshaped.save(&path), &["another shape"]);
    assert!(!path.exists());
}

#[test]
fn the_settings_of_a_fit_are_a_burn_config() {
    let folder = tempfile::tempdir().unwrap();
    let (path, config) = (folder.path().join("fit.json"), quick(Method::Boost, 7));
    config.save(&path).unwrap();
    assert_eq!(FitConfig::load(&path).unwrap(), config);
}
