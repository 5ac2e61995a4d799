//! Files that a release saved. They and their expected outputs never change.

use std::path::PathBuf;

use burn::module::Module;
use prff::{
    CosineFeaturesConfig, EnvelopeKind, Labels, NystroemConfig, Pipeline, ReadOptions, Source,
};
use prff_tests::*;

use crate::layer::Parent;

fn fixture(name: &str) -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR"))
        .join("fixtures/v1")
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
fn version_1_models_give_their_saved_outputs_on_every_backend() {
    let folder = tempfile::tempdir().unwrap();
    let output = || folder.path().join("output.csv");
    let source = Source::file(fixture("rows.csv"), ReadOptions::default()).unwrap();
    for device in devices() {
        for name in ["refined", "finetuned", "boost", "nystroem"] {
            let pipeline =
                Pipeline::load(fixture(&format!("{name}.safetensors")), &device).unwrap();
            assert_eq!(pipeline.is_finetuned(), name == "finetuned");
            pipeline.transform_to(&source, output()).unwrap();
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
        let parent = Parent::new(layer, &device).load_file(fixture("parent.bpk"));
        let expected = numbers(fixture("parent.outputs.csv"));
        assert_close(&values(parent.forward(rows.clone())), &expected, 1e-5);

        let layer = NystroemConfig::new(3, 4)
            .init(&device)
            .load_file(fixture("nystroem.bpk"));
        let expected = numbers(fixture("nystroem.outputs.csv"));
        assert_close(&values(layer.forward(rows)), &expected, 1e-5);
    }
}
