//! The default method.

use std::ops::ControlFlow;

use burn::module::{Module, Param};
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
            let config = quick(method, 12).with_effort(0.1).with_seed(2);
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
fn hybrid_on_a_handful_of_rows_does_no_worse_on_new_ones_than_random_features() {
    for (count, width) in [(1, 4), (10, 4), (40, 4), (70, 4), (70, 30), (130, 30)] {
        let config = FitConfig::new(100).with_effort(0.05);
        let config = config.with_bandwidth(Bandwidth::Sigma((width as f64 / 2.0).sqrt()));
        let [ours, random] = [Method::Hybrid, Method::Rff].map(|method| {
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
    let periodic = prff::ComposedKernel::periodic(1.0, 2.0);
    for (kernel, method) in [
        (Default::default(), Method::Hybrid),
        (periodic, Method::Span),
    ] {
        let rows = normals(200, 4);
        let source = prff::Source::rows(Rows::new(&rows, 2).unwrap());
        let config = PipelineConfig::new(quick(Method::Hybrid, 8).with_kernel(kernel));
        let bytes = config.fit(&source, &cpu()).unwrap().to_bytes().unwrap();
        let pipeline = Pipeline::from_bytes(&bytes, &cpu()).unwrap();
        assert_eq!(pipeline.report().method, Some(method));
        assert_eq!(pipeline.settings().unwrap().method, method);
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

fn error_on(fit: &Fit, values: &[f32]) -> f64 {
    let rows = Rows::new(values, fit.map.d_input()).unwrap();
    gram_error(&fit.map, &fit.kernel.unwrap(), rows).unwrap()
}

#[test]
fn the_error_falls_with_the_effort_from_below_that_of_kmeans_nystroem() {
    // Cubes have heavy tails, where a uniform sample misses what the far-out features serve.
    let cubes =
        |count, seed| Vec::from_iter(normals(count, seed).iter().map(|x| x + 0.1 * x.powi(3)));
    let (rows, unseen) = (cubes(5000 * 4, 0), cubes(1000 * 4, 1));
    let config = FitConfig::new(40);
    let peer = config.clone().with_method(Method::Nystroem);
    let peer = peer.with_landmarks(Landmarks::KMeans);
    let configs = [
        peer,
        config.clone().with_effort(1e-6),
        config.with_effort(0.7),
    ];
    let errors = configs.map(|config| error_on(&fit(&config, &rows, 4), &unseen));
    assert!(errors.is_sorted_by(|a, b| *b < 0.95 * a), "{errors:?}");
}

#[test]
fn few_rows_along_a_curve_are_matched_better_than_by_refined() {
    let ellipse = Vec::from_iter((0..1000).map(|i| (i as f32 * 0.7).sin()));
    let (rows, unseen) = ellipse.split_at(400);
    let [span, refined] = [Method::Span, Method::Refined].map(|method| {
        let config = FitConfig::new(40).with_method(method).with_effort(0.5);
        error_on(&fit(&config, rows, 2), unseen)
    });
    assert!(span < refined && span < 1e-5, "{span} against {refined}");
}

#[test]
fn a_wider_basis_has_less_error_at_the_same_width_and_is_saved_whole() {
    let (values, unseen) = (normals(900 * 4, 9), normals(400 * 4, 10));
    let (rows, labels) = (Rows::new(&values, 4).unwrap(), numbers(normals(900, 8), 1));
    for method in [Method::Span, Method::Nystroem] {
        let narrow = quick(method, 17);
        let wide = narrow.clone().with_basis(Some(55));
        let errors = [&narrow, &wide].map(|config| error_on(&fit(config, &values, 4), &unseen));
        assert!(errors[1] < 0.95 * errors[0], "{method}: {errors:?}");

        let source = labelled(&values, 4, &labels);
        let saved = PipelineConfig::new(wide).fit(&source, &cpu()).unwrap();
        let features = saved.transform(rows).unwrap();
        assert_eq!(features.len(), 900 * 17);
        let scores = saved
            .head()
            .unwrap()
            .predict(Rows::new(&features, 17).unwrap());
        let scores = scores.unwrap();
        for device in devices() {
            let loaded = Pipeline::from_bytes(&saved.to_bytes().unwrap(), &device).unwrap();
            assert_eq!(loaded.settings().unwrap().basis, Some(55));
            assert_close(&loaded.transform(rows).unwrap(), &features, 1e-3);
            assert_close(&loaded.scores(rows).unwrap(), &scores, 1e-3);
        }
    }
}

#[test]
fn a_layer_with_a_wider_basis_trains_and_has_the_shape_of_its_config() {
    let config = quick(Method::Span, 5).with_basis(Some(12));
    let device = cpu().autodiff();
    // Ten rows get landmarks, which must train too.
    for count in [10, 200] {
        let rows = normals(count * 3, 11);
        let plain = fit(&config, &rows, 3).map;
        let expected = plain.transform(Rows::new(&rows, 3).unwrap()).unwrap();
        let fixed = fit(&config.clone().with_fixed_parts(true), &rows, 3).map;
        let layer = fixed.to_device(&device).as_cosine().unwrap().clone();
        assert_eq!([layer.basis(), layer.d_output()], [12, 5]);
        let features = layer.forward(matrix(&rows, 3, &device));
        assert_close(&values(features.clone()), &expected, 1e-4);
        let by_phase = layer.phase.grad(&features.sum().backward()).unwrap();
        assert!(values(by_phase).iter().any(|&slope| slope != 0.0));
        for blank in [config.layer_config(3).unwrap(), layer.config()] {
            let loaded = blank.init(&device).load_record(layer.clone().into_record());
            assert_close(
                &values(loaded.forward(matrix(&rows, 3, &device))),
                &expected,
                1e-4,
            );
        }
    }
}

#[test]
fn a_basis_that_cannot_serve_is_refused() {
    for basis in [0, 9, 4097, usize::MAX] {
        let config = FitConfig::new(10).with_basis(Some(basis));
        assert_refused(
            config.validate(),
            &["the basis", "at least the 10 features"],
        );
    }
    let config = PipelineConfig::new(FitConfig::new(10).with_basis(Some(20)));
    assert_refused(
        config.with_finetune(true).validate(),
        &["leave the basis out"],
    );
}
