use std::ops::ControlFlow;

use prff::{
    Bandwidth, Fit, FitConfig, FitError, Kernel, Method, PaperConfig, Rows, Stage, gram_error,
};
use prff_tests::*;

const WIDTH: usize = 4;

pub fn quick(method: Method, features: usize) -> FitConfig {
    let paper = PaperConfig::default().with_steps(10).with_batch_size(32);
    let paper = paper.with_learning_rate(Some(0.5)).with_l2(Some(0.0));
    let config = FitConfig::new(features).with_method(method);
    config.with_effort(0.02).with_paper(paper)
}

pub fn fit(config: &FitConfig, values: &[f32], width: usize) -> Fit {
    config
        .fit(Rows::new(values, width).unwrap(), &cpu())
        .unwrap()
}

fn ratio_to_rff(fit: &Fit) -> f64 {
    fit.report.gram_error.unwrap() / fit.report.rff_gram_error.unwrap()
}

fn features(fit: &Fit, values: &[f32]) -> Vec<f32> {
    let rows = Rows::new(values, fit.map.d_input()).unwrap();
    fit.map.transform(rows).unwrap()
}

#[test]
fn each_trained_method_beats_the_one_before_on_held_out_rows() {
    let rows = normals(2000 * WIDTH, 0);
    let paper = quick(Method::Paper, 24).with_paper(PaperConfig::default().with_steps(30));
    let [paper, boost, refined] = [
        paper,
        quick(Method::Boost, 24).with_effort(0.3),
        quick(Method::Refined, 24).with_effort(0.2),
    ]
    .map(|config| fit(&config, &rows, WIDTH));
    assert!(paper.report.learning_rate.is_some() && paper.report.l2.is_some());
    let ratios = [&paper, &boost, &refined].map(ratio_to_rff);
    assert!(
        ratios[0] < 0.8 && ratios[1] < 0.4 && ratios[2] < 0.1,
        "{ratios:?}"
    );
}

#[test]
fn refined_suits_every_kernel() {
    let rows = normals(1000 * WIDTH, 1);
    for kind in KINDS {
        let config = quick(Method::Refined, 16)
            .with_effort(0.05)
            .with_kernel(kind);
        let ratio = ratio_to_rff(&fit(&config, &rows, WIDTH));
        assert!(ratio < 0.33, "{kind}: {ratio}");
    }
}

#[test]
fn wide_rows_far_from_the_origin_train_as_well_as_centred_ones() {
    let centred = normals(400 * 150, 2);
    let far: Vec<f32> = centred.iter().map(|x| x + 300.0).collect();
    for method in [Method::Span, Method::Refined, Method::Boost, Method::Paper] {
        let error = |rows| fit(&quick(method, 4), rows, 150).report.gram_error.unwrap();
        let ratio = error(&far) / error(&centred);
        assert!((0.9..1.1).contains(&ratio), "{method}: {ratio}");
    }
}

#[test]
fn the_backends_agree_on_a_short_fit() {
    let values = normals(100 * WIDTH, 3);
    let rows = Rows::new(&values, WIDTH).unwrap();
    for &method in Method::ALL {
        let config = quick(method, 3).with_effort(0.01);
        let expected = fit(&config, &values, WIDTH);
        for device in devices() {
            let found = config.fit(rows, &device).unwrap();
            assert_eq!(found.map.device(), device);
            assert_close(
                &features(&found, &values),
                &features(&expected, &values),
                2e-3,
            );
            let errors = [&found, &expected].map(|fit| [fit.report.gram_error.unwrap()]);
            assert_close(&errors[0], &errors[1], 1e-3);
        }
    }
}

#[test]
fn a_fit_on_an_autodiff_device_gives_a_trainable_layer() {
    let (device, values) = (cpu().autodiff(), normals(100 * WIDTH, 4));
    let fit = quick(Method::Refined, 3).fit(Rows::new(&values, WIDTH).unwrap(), &device);
    let layer = fit.unwrap().map.as_cosine().unwrap().clone();
    let gradients = layer
        .forward(matrix(&values, WIDTH, &device))
        .sum()
        .backward();
    assert!(layer.weight.grad(&gradients).is_some());
}

#[test]
fn small_data_gives_finite_features() {
    for &method in Method::ALL {
        for (count, width, wanted) in [(1, 1, 1), (2, 3, 1), (5, 1, 9), (30, 2, 40), (3, 80, 2)] {
            if method == Method::Nystroem && wanted > count {
                continue;
            }
            let rows = normals(count * width, 5);
            let found = features(&fit(&quick(method, wanted), &rows, width), &rows);
            assert_eq!(found.len(), count * wanted);
            assert!(found.iter().all(|z| z.is_finite()) && found.iter().any(|&z| z != 0.0));
        }
    }
}

#[test]
fn sigma_is_the_fifth_percentile_despite_duplicates_and_constant_columns() {
    let sigma = |rows: &[f32], width| {
        let fit = fit(&quick(Method::Rff, 2), rows, width);
        (fit.kernel.unwrap().sigma(), fit.report.warnings)
    };
    // Between standard normal rows in 4 dimensions, it is √(2·χ²₄(0.05)).
    assert_close(&[sigma(&normals(3000 * 4, 6), 4).0], &[1.192], 0.06);
    assert_eq!(sigma(&[0.0, 7.0, 3.0, 7.0].repeat(100), 2).0, 3.0);
    let (sigma, warnings) = sigma(&[2.5; 200], 2);
    assert!(sigma == 1.0 && warnings[0].contains("all the same"));
}

#[test]
fn an_extreme_bandwidth_gets_a_warning() {
    let rows = normals(200 * WIDTH, 7);
    for (sigma, warning) in [(1e-3, "nearly the identity"), (1e3, "nearly constant")] {
        for &method in Method::ALL {
            let config = quick(method, 3).with_bandwidth(Bandwidth::Sigma(sigma));
            assert!(fit(&config, &rows, WIDTH).report.warnings[0].contains(warning));
        }
    }
    assert!(
        fit(&quick(Method::Rff, 2000), &rows, WIDTH)
            .report
            .warnings
            .is_empty()
    );
}

#[test]
fn a_diverging_rate_never_gives_a_bad_model_in_silence() {
    let values = normals(2000 * WIDTH, 8);
    let mut config = quick(Method::Paper, 30);
    for rate in [1e4, 1e30, 1e300] {
        config.paper.learning_rate = Some(rate);
        match config.fit(Rows::new(&values, WIDTH).unwrap(), &cpu()) {
            Ok(fit) => assert!(fit.report.warnings.concat().contains("learning rate")),
            Err(error) => assert!(matches!(error, FitError::Diverged(_)), "{error}"),
        }
    }
}

#[test]
fn a_loose_tolerance_stops_each_feature_at_the_first_check() {
    let rows = normals(200 * WIDTH, 9);
    let trained = |steps, tolerance| {
        let mut config = quick(Method::Paper, 3);
        config.paper = config.paper.with_steps(steps).with_tolerance(tolerance);
        features(&fit(&config, &rows, WIDTH), &rows)
    };
    assert_eq!(trained(100, 1e9), trained(10, 0.0));
    assert_ne!(trained(100, 0.0), trained(10, 0.0));
}

#[test]
fn the_paper_starts_from_rff_and_keeps_its_phases_unless_asked() {
    // With a mean of zero, centring moves no phase.
    let rows = normals(25 * WIDTH, 10);
    let negated: Vec<f32> = rows.iter().map(|x| -x).collect();
    let rows = [rows, negated].concat();
    let phases = |config: &FitConfig| {
        values(
            fit(config, &rows, WIDTH)
                .map
                .as_cosine()
                .unwrap()
                .phase
                .val(),
        )
    };
    let mut config = quick(Method::Paper, 3);
    config.paper.batch_size = 50;
    let start = phases(&quick(Method::Rff, 3));
    assert_close(&phases(&config), &start, 1e-5);
    config.paper.learn_phase = true;
    assert!((phases(&config)[0] - start[0]).abs() > 1e-3);
}

#[test]
fn boost_can_be_truncated_and_grown() {
    let values = normals(1500 * WIDTH, 11);
    let rows = Rows::new(&values, WIDTH).unwrap();
    let config = quick(Method::Boost, 24).with_effort(0.2);
    let wide = fit(&config, &values, WIDTH);
    let kernel = wide.kernel.unwrap();
    let unseen = normals(300 * WIDTH, 12);
    let error = |map| gram_error(map, &kernel, Rows::new(&unseen, WIDTH).unwrap()).unwrap();

    let (cut, narrow) = (
        wide.map.truncate(8).unwrap(),
        config.clone().with_features(8),
    );
    let narrow = fit(&narrow, &values, WIDTH).map;
    assert!(error(&cut) < 1.3 * error(&narrow));

    let grown = config.grow(&cut, &kernel, rows, |_| ControlFlow::Continue(()));
    let grown = grown.unwrap().map;
    assert!(error(&grown) < 0.5 * error(&cut) && error(&grown) < 1.5 * error(&wide.map));
    let first = grown.truncate(8).unwrap();
    assert_eq!(first.transform(rows), cut.transform(rows));

    assert_refused(cut.truncate(9), &["1 to 8"]);
    let joint = fit(&quick(Method::Refined, 4), &values, WIDTH);
    assert_refused(joint.map.truncate(2), &["boost"]);
}

#[test]
fn a_kernel_without_a_spectrum_is_learned_from_its_values() {
    struct Polynomial;
    impl Kernel for Polynomial {
        fn value(&self, x: &[f32], y: &[f32]) -> f32 {
            (1.0 + (x[0] * y[0] + x[1] * y[1]) / 8.0).powi(2)
        }
    }
    let values = normals(120 * 2, 13);
    let rows = Rows::new(&values, 2).unwrap();
    let fit = |config: FitConfig| {
        config.fit_kernel(&Polynomial, rows, &cpu(), |_| ControlFlow::Continue(()))
    };
    let map = fit(quick(Method::Refined, 12).with_effort(0.2))
        .unwrap()
        .map;
    // The best constant has an error of 0.13.
    assert!(gram_error(&map, &Polynomial, rows).unwrap() < 0.01);
    assert_refused(fit(quick(Method::Rff, 12)), &["spectrum"]);
}

#[test]
fn progress_is_reported_and_can_cancel() {
    let values = normals(200 * WIDTH, 14);
    let rows = Rows::new(&values, WIDTH).unwrap();
    for method in [Method::Span, Method::Refined, Method::Boost, Method::Paper] {
        let (config, mut events) = (quick(method, 4), Vec::new());
        let record = |event| {
            events.push(event);
            ControlFlow::Continue(())
        };
        config.fit_with_progress(rows, &cpu(), record).unwrap();
        events.retain(|event| event.stage == Stage::Train);
        assert!(events.is_sorted_by_key(|event| event.done));
        assert!(events.last().is_some_and(|last| last.done == last.total));

        let cancelled = config.fit_with_progress(rows, &cpu(), |event| match event.stage {
            Stage::Train => ControlFlow::Break(()),
            _ => ControlFlow::Continue(()),
        });
        assert_eq!(cancelled.err(), Some(FitError::Cancelled));
    }
}

#[test]
fn bad_input_is_named() {
    let config = quick(Method::Rff, 2);
    let run = |config: &FitConfig, values: &[f32]| config.fit(Rows::new(values, 2)?, &cpu());
    assert_refused(run(&config, &[]), &["no rows"]);
    assert_refused(run(&config, &[1.0; 3]), &["multiple"]);
    assert_refused(
        run(&config, &[0.0, 1.0, f32::NAN, 0.0]),
        &["row 2, column 1", "NaN"],
    );
    assert_refused(
        run(&config.clone().with_features(0), &[1.0; 4]),
        &["features is 0"],
    );
    assert_refused(
        run(&config.clone().with_effort(0.0), &[1.0; 4]),
        &["effort"],
    );
    let negative = config.clone().with_bandwidth(Bandwidth::Sigma(-1.0));
    assert_refused(run(&negative, &[1.0; 4]), &["sigma"]);

    for &method in Method::ALL {
        let map = run(&quick(method, 2), &normals(20, 15)).unwrap().map;
        assert_refused(
            map.transform(Rows::new(&[1.0; 3], 3).unwrap()),
            &["expected 2, found 3"],
        );
        for bad in [f32::NAN, f32::INFINITY] {
            let found = map.transform(Rows::new(&[0.0, 0.0, 0.0, bad], 2).unwrap());
            assert_refused(found, &["row 2, column 2"]);
        }
    }
}
