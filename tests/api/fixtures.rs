//! Files that a release saved. They and their expected outputs never change.

use std::path::PathBuf;

use burn::config::Config;
use burn::module::Module;
use burn::tensor::{Device, Tensor};
use prff::{
    AdaptiveFeatures, AdaptiveFeaturesConfig, CosineFeaturesConfig, EnvelopeKind, FitConfig,
    GaussianProcess, GaussianProcessConfig, Labels, LearnedFeatures, LearnedFeaturesConfig, Model,
    ModelConfig, Nystroem, NystroemConfig, Pipeline, ReadOptions, Source,
};
use prff_tests::*;

use crate::layer::Parent;

fn fixture(name: &str) -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR"))
        .join("fixtures")
        .join(name)
}

fn cells(path: PathBuf) -> Vec<String> {
    let text = std::fs::read_to_string(path).unwrap();
    let rows = text.lines().skip(1);
    rows.flat_map(|row| row.split(',').map(str::to_owned))
        .collect()
}

fn numbers(path: PathBuf) -> Vec<f64> {
    cells(path)
        .iter()
        .map(|cell| cell.parse().unwrap())
        .collect()
}

#[test]
fn models_of_every_version_give_their_saved_outputs_on_every_backend() {
    let folder = tempfile::tempdir().unwrap();
    let output = || folder.path().join("output.csv");
    let version_1 = [
        "v1/refined",
        "v1/finetuned",
        "v1/boost",
        "v1/nystroem",
        "v1/paper",
    ];
    for device in devices() {
        for name in version_1.into_iter().chain([
            "v2/span",
            "v2/train",
            "v2/sparse",
            "v3/basis",
            "v3/stacks",
            "v3/laplacian",
            "v3/table",
        ]) {
            let pipeline =
                Pipeline::load(fixture(&format!("{name}.safetensors")), &device).unwrap();
            assert!(name.starts_with(&format!("v{}", pipeline.format_version())));
            assert_eq!(pipeline.is_finetuned(), name == "v1/finetuned");
            assert_eq!(
                pipeline.training().is_some(),
                ["v2/train", "v3/table"].contains(&name)
            );
            let again = Pipeline::from_bytes(&pipeline.to_bytes().unwrap(), &device).unwrap();
            assert_eq!(again.format_version(), Pipeline::FORMAT_VERSION);
            assert_eq!(
                (again.kernel(), again.head()),
                (pipeline.kernel(), pipeline.head())
            );
            let rows = match name {
                "v2/sparse" => "v2/rows.svm",
                "v3/table" | "v3/basis" | "v3/stacks" => "v3/rows.csv",
                _ => "v1/rows.csv",
            };
            let source = Source::file(fixture(rows), ReadOptions::default()).unwrap();
            again.transform_to(&source, output()).unwrap();
            let expected = numbers(fixture(&format!("{name}.features.csv")));
            assert_close(&numbers(output()), &expected, 1e-4);

            pipeline.predict_to(&source, output()).unwrap();
            let expected = fixture(&format!("{name}.predictions.csv"));
            match pipeline.classes() {
                Some(Labels::Text(_)) => assert_eq!(cells(output()), cells(expected)),
                _ => assert_close(&numbers(output()), &numbers(expected), 1e-2),
            }
        }
    }
}

#[test]
fn version_1_records_give_their_saved_outputs_on_every_backend() {
    for device in devices() {
        let rows = matrix(&[0.5, -1.0, 2.0, 0.0, 0.25, -0.75], 3, &device);
        let layer = CosineFeaturesConfig::new(3, 4).with_amplitude(true);
        let layer = layer
            .with_envelope(Some(EnvelopeKind::PerFeature))
            .init(&device);
        let parent = Parent::new(layer, &device).load_file(fixture("v1/parent.bpk"));
        let expected = numbers(fixture("v1/parent.outputs.csv"));
        assert_close(&values(parent.forward(rows.clone())), &expected, 1e-5);

        let layer = NystroemConfig::new(3, 4)
            .init(&device)
            .load_file(fixture("v1/nystroem.bpk"));
        let expected = numbers(fixture("v1/nystroem.outputs.csv"));
        assert_close(&values(layer.forward(rows)), &expected, 1e-5);
    }
}

/// Every module whose record version 2 added or changed.
#[derive(Module, Debug)]
struct Modules {
    model: Model,
    learned: LearnedFeatures,
    nystroem: Nystroem,
    process: GaussianProcess,
}

impl Modules {
    fn blank(device: &Device) -> Self {
        let members = vec![(CosineFeaturesConfig::new(2, 3), true)];
        Self {
            model: Model::load(fixture("v2/span.safetensors"), device).unwrap(),
            learned: LearnedFeaturesConfig::new(4, members)
                .with_pieces(2)
                .init(device),
            nystroem: NystroemConfig::new(4, 3).init(device),
            process: GaussianProcessConfig::new(3, 1).init(device),
        }
    }

    fn outputs(&self, device: &Device) -> Vec<f32> {
        let rows = matrix(&[0.5, 5.0, 1.0, 0.0, -0.25, 4.5, 0.0, 1.0], 4, device);
        let features = self.nystroem.forward(rows.clone());
        let outputs = vec![
            self.model.forward(rows.clone()),
            self.learned.forward(rows),
            self.process.forward(features.clone()),
            self.process.variance(features),
        ];
        values(Tensor::cat(outputs, 1))
    }
}

#[test]
fn a_version_2_record_gives_its_saved_outputs_on_every_backend() {
    for device in devices() {
        let modules = Modules::blank(&device).load_file(fixture("v2/modules.bpk"));
        let expected = numbers(fixture("v2/modules.outputs.csv"));
        assert_close(&modules.outputs(&device), &expected, 1e-4);
    }
}

#[test]
fn a_version_3_model_gives_its_saved_intervals() {
    let pipeline = Pipeline::load(fixture("v3/table.safetensors"), &cpu()).unwrap();
    let source = Source::file(fixture("v3/rows.csv"), ReadOptions::default()).unwrap();
    let found = pipeline.intervals(&source, 0.8).unwrap().concat();
    assert_close(&found, &numbers(fixture("v3/table.intervals.csv")), 1e-2);
}

#[test]
fn a_version_3_record_loads_from_its_config_on_every_backend() {
    for device in devices() {
        let model = ModelConfig::load(fixture("v3/model.json"))
            .unwrap()
            .init(&device);
        let blank: (AdaptiveFeatures, Model) =
            (AdaptiveFeaturesConfig::new(3, 2).init(&device), model);
        let (layer, model) = blank.load_file(fixture("v3/modules.bpk"));
        let rows = matrix(&[0.5, -1.0, 2.0, 0.0, 0.25, -0.75], 3, &device);
        let expected = numbers(fixture("v3/modules.outputs.csv"));
        assert_close(&values(model.forward(layer.forward(rows))), &expected, 1e-4);
    }
}

#[test]
fn version_3_layers_keep_their_kernels_and_their_statistics_on_every_backend() {
    for device in devices() {
        let model = ModelConfig::new(&FitConfig::new(4), 9)
            .unwrap()
            .with_targets(1);
        let fitted = AdaptiveFeaturesConfig::load(fixture("v3/adaptive.json")).unwrap();
        let plain = || AdaptiveFeaturesConfig::new(9, 4).init(&device);
        let nystroem = NystroemConfig::new(9, 4).init(&device);
        let blank = (
            model.init(&device),
            nystroem,
            fitted.init(&device),
            plain(),
            plain(),
        );
        let (model, nystroem, fitted, trained, untrained) =
            blank.load_file(fixture("v3/layers.bpk"));
        let rows = matrix(
            &Vec::from_iter((0..18u8).map(|at| f32::from(at).sin())),
            9,
            &device,
        );
        let mut outputs = vec![model.forward(rows.clone()), nystroem.forward(rows.clone())];
        outputs.extend([fitted, trained, untrained].map(|layer| layer.forward(rows.clone())));
        let expected = numbers(fixture("v3/layers.outputs.csv"));
        assert_close(&values(Tensor::cat(outputs, 1)), &expected, 1e-4);
    }
}
