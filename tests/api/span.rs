//! The default method.

use std::ops::ControlFlow;

use burn::module::Param;
use prff::{
    Bandwidth, FeatureMap, Fit, FitConfig, Kernel, Landmarks, Method, Pipeline, PipelineConfig,
    Rows, gram_error,
};
use prff_tests::*;

use crate::pipeline::{labelled, numbers};
use crate::training::{fit, quick};

fn error_on_new_rows(fit: &Fit) -> f64 {
    let width = fit.map.d_input();
    let unseen = normals(300 * width, 99);
    gram_error(
        &fit.map,
        &fit.kernel.unwrap(),
        Rows::new(&unseen, width).unwrap(),
    )
    .unwrap()
}

#[test]
fn it_beats_nystroem_on_kmeans_landmarks_for_every_kernel() {
    let rows = normals(700 * 4, 0);
    assert_eq!(FitConfig::default().method, Method::Span);
    for kind in KINDS {
        let ours = quick(Method::Span, 16).with_effort(0.2).with_kernel(kind);
        let peer = ours.clone().with_method(Method::Nystroem);
        let [ours, peer] =
            [ours, peer.with_landmarks(Landmarks::KMeans)].map(|c| fit(&c, &rows, 4));
        assert_eq!(ours.report.method, Some(Method::Span));
        let ratio = error_on_new_rows(&ours) / error_on_new_rows(&peer);
        assert!(ratio < 0.8, "{kind}: {ratio}");
    }
}

#[test]
fn it_learns_a_kernel_that_grows_with_its_rows() {
    struct Cubic;
    impl Kernel for Cubic {
        fn value(&self, x: &[f32], y: &[f32]) -> f32 {
            (1.0 + (x[0] * y[0] + x[1] * y[1]) / 8.0).powi(3)
        }
    }
    let values = normals(150 * 2, 1);
    let rows = Rows::new(&values, 2).unwrap();
    for device in devices() {
        let [span, refined] = [Method::Span, Method::Refined].map(|method| {
            let config = quick(method, 12).with_effort(0.1);
            let device = if method == Method::Span {
                &device
            } else {
                &cpu()
            };
            let fit = config.fit_kernel(&Cubic, rows, device, |_| ControlFlow::Continue(()));
            gram_error(&fit.unwrap().map, &Cubic, rows).unwrap()
        });
        assert!(span < refined && span < 0.02, "{span} against {refined}");
    }
}

#[test]
fn the_mixing_is_triangular_and_any_mixing_is_applied_rightly() {
    let rows = normals(203 * 5, 2);
    let fitted = fit(&quick(Method::Span, 7), &rows, 5).map;
    let mixing = values(fitted.as_cosine().unwrap().mixing.as_ref().unwrap().val());
    assert!((0..49).all(|at| (mixing[at] == 0.0) == (at / 7 > at % 7)));

    let size = 101;
    for device in devices() {
        for is_triangular in [false, true] {
            let mut mixing = normals(size * size, 3);
            let below = (0..size * size).filter(|at| is_triangular && at / size > at % size);
            below.for_each(|at| mixing[at] = 0.0);
            let mixing = matrix(&mixing, size, &device);
            let mut layer = busy_layer([5, size], ENVELOPES[2], &device);
            let expected = layer
                .forward(matrix(&rows, 5, &device))
                .matmul(mixing.clone());
            layer.mixing = Some(Param::from_tensor(mixing));
            let map = FeatureMap::from(layer.with_units());
            let found = map.transform(Rows::new(&rows, 5).unwrap()).unwrap();
            assert_close(&found, &values(expected), 1e-4);
        }
    }
}

#[test]
fn a_handful_of_rows_does_no_worse_on_new_ones_than_random_features() {
    for (count, width) in [(1, 4), (10, 4), (40, 4), (70, 4), (70, 30), (130, 30)] {
        let config = FitConfig::new(100).with_effort(0.05);
        let config = config.with_bandwidth(Bandwidth::Sigma((width as f64 / 2.0).sqrt()));
        let [ours, random] = [Method::Span, Method::Rff].map(|method| {
            let errors = (0..3).map(|seed| {
                let config = config.clone().with_method(method).with_seed(seed);
                error_on_new_rows(&fit(&config, &normals(count * width, seed), width))
            });
            errors.sum::<f64>()
        });
        assert!(
            ours < 1.1 * random,
            "{count} × {width}: {ours} against {random}"
        );
    }
}

#[test]
fn the_report_and_the_file_name_the_method_that_ran() {
    let cases = [(10, 8, Method::Orf, 1), (100, 8, Method::Span, 2)];
    for (count, features, method, version) in cases {
        let rows = normals(count * 2, 4);
        let source = prff::Source::rows(Rows::new(&rows, 2).unwrap());
        let config = PipelineConfig::new(quick(Method::Span, features));
        let bytes = config.fit(&source, &cpu()).unwrap().to_bytes().unwrap();
        let pipeline = Pipeline::from_bytes(&bytes, &cpu()).unwrap();
        assert_eq!(pipeline.report().method, Some(method));
        assert_eq!(pipeline.settings().method, method);
        assert_eq!(pipeline.format_version(), version);
        let tensors = safetensors::SafeTensors::deserialize(&bytes).unwrap();
        assert_eq!(tensors.tensor("map.weight").is_ok(), version == 1);
    }
    let too_wide = quick(Method::Span, prff::limits::MAX_MIXED_FEATURES + 1).with_effort(1e-4);
    let fitted = fit(&too_wide, &normals(64, 5), 1);
    assert!(fitted.map.as_cosine().unwrap().mixing.is_none());
    assert_ne!(fitted.report.method, Some(Method::Span));
}

#[test]
fn a_small_clean_table_gets_no_warning() {
    for method in [Method::Span, Method::Refined] {
        let config = FitConfig::new(200).with_method(method).with_effort(0.05);
        let warnings = fit(&config, &normals(260 * 13, 6), 13).report.warnings;
        assert!(warnings.is_empty(), "{warnings:?}");
    }
}

#[test]
fn predictions_with_the_mixing_folded_in_are_those_of_the_features() {
    let values = normals(200 * 3, 7);
    let (rows, labels) = (Rows::new(&values, 3).unwrap(), numbers(normals(400, 8), 2));
    let config = PipelineConfig::new(quick(Method::Span, 20));
    let pipeline = config.fit(&labelled(&values, 3, &labels), &cpu()).unwrap();
    let features = pipeline.transform(rows).unwrap();
    let expected = pipeline
        .head()
        .unwrap()
        .predict(Rows::new(&features, 20).unwrap());
    assert_close(&pipeline.scores(rows).unwrap(), &expected.unwrap(), 1e-5);
}

#[test]
fn few_held_out_rows_still_report_the_error_of_the_whole_table() {
    let values = Vec::from_iter((0..600).map(|i| (i as f32 * 0.7).sin()));
    let fitted = fit(&FitConfig::new(16).with_effort(0.1), &values, 3);
    let rows = Rows::new(&values, 3).unwrap();
    let whole = prff::gram_error(&fitted.map, &fitted.kernel.unwrap(), rows).unwrap();
    let ratio = fitted.report.gram_error.unwrap() / whole;
    assert!((0.33..3.0).contains(&ratio), "{ratio}");
}
