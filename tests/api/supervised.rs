//! `TrainConfig`: models that learn their kernel from the labels.

use std::ops::ControlFlow;

use burn::module::Module;
use burn::optim::{AdamConfig, GradientsParams};
use prff::{ClassWeight, Labels, Pipeline, Rows, Source, Stage, Task, TrainConfig};
use prff_tests::*;

fn numbers(values: Vec<f64>) -> Labels {
    Labels::Numbers { values, width: 1 }
}

fn labelled(values: &[f32], width: usize, label: impl Fn(&[f32]) -> f32) -> Labels {
    numbers(values.chunks(width).map(|row| label(row).into()).collect())
}

fn source<'a>(values: &'a [f32], labels: &'a Labels) -> Source<'a> {
    Source::labelled_rows(
        Rows::new(values, values.len() / labels.len()).unwrap(),
        labels,
    )
    .unwrap()
}

fn quick(task: Task) -> TrainConfig {
    TrainConfig::default()
        .with_task(Some(task))
        .with_effort(0.3)
}

fn r2(pipeline: &Pipeline, values: &[f32], labels: &Labels) -> f64 {
    pipeline
        .evaluate(&source(values, labels))
        .unwrap()
        .r2
        .unwrap()
}

fn wave(row: &[f32]) -> f32 {
    (2.0 * row[0]).sin() + 0.5 * row[1] * row[0]
}

#[test]
fn mixed_units_heavy_tails_and_useless_columns_do_no_harm() {
    let disguised = |row: &[f32]| {
        [
            1e-4 * row[0],
            (2.0 * row[1]).exp(),
            1e6 * row[2],
            row[3],
            7.0,
        ]
    };
    let [(train, y), (test, y_test)] = [1, 2].map(|seed| {
        let values = normals(200 * 4, seed);
        (
            Vec::from_iter(values.chunks(4).flat_map(disguised)),
            labelled(&values, 4, wave),
        )
    });
    let pipeline = quick(Task::Regress)
        .fit(&source(&train, &y), &cpu())
        .unwrap();
    let measured = r2(&pipeline, &test, &y_test);
    assert!(measured > 0.9, "{measured}");

    let report = pipeline.training().unwrap();
    let [score, linear, constant] =
        [report.score, report.linear, report.constant].map(|score| score.unwrap().r2.unwrap());
    assert!(
        (score - measured).abs() < 0.08 && linear < 0.4 && constant <= 0.0,
        "{report:?}"
    );
    assert!(
        report.importances[0] + report.importances[1] > 0.9,
        "{report:?}"
    );
    assert_eq!((report.held_out_rows, report.importances[4]), (200, 0.0));
}

#[test]
fn every_backend_trains_a_model_like_that_of_the_default_one() {
    let (values, new) = (normals(60 * 2, 1), normals(200 * 2, 2));
    let [labels, new_labels] = [&values, &new].map(|values| labelled(values, 2, wave));
    let config = quick(Task::Regress).with_effort(0.004);
    let score = |device| {
        r2(
            &config.fit(&source(&values, &labels), &device).unwrap(),
            &new,
            &new_labels,
        )
    };
    let scores = Vec::from_iter(devices().into_iter().map(score));
    assert!(scores[0] > 0.5, "{scores:?}");
    assert_close(&scores, &vec![scores[0]; scores.len()], 0.05);
}

#[test]
fn a_trend_goes_on_and_a_far_value_is_bounded() {
    let noise = normals(120, 3);
    let values: Vec<f32> = (0..120).flat_map(|i| [i as f32, noise[i]]).collect();
    let labels = labelled(&values, 2, |row| 2.0 * row[0] + 5.0 * (2.0 * row[1]).sin());
    let pipeline = quick(Task::Regress)
        .fit(&source(&values, &labels), &cpu())
        .unwrap();
    let scores = pipeline
        .scores(Rows::new(&[240.0, 0.0, 1e30, 0.0, 60.0, -1e30], 2).unwrap())
        .unwrap();
    assert!((scores[0] - 480.0).abs() < 15.0, "{scores:?}");
    assert!(
        scores[1] < 1200.0 && (scores[2] - 120.0).abs() < 120.0,
        "{scores:?}"
    );
    assert_refused(
        pipeline.scores(Rows::new(&[1.0, f32::NAN], 2).unwrap()),
        &["column 2"],
    );
}

#[test]
fn one_wild_value_in_training_does_not_hide_its_column() {
    let mut values = normals(150 * 2, 4);
    let labels = labelled(&values, 2, wave);
    values[0] = 1e12;
    let pipeline = quick(Task::Regress)
        .fit(&source(&values, &labels), &cpu())
        .unwrap();
    let test = normals(200, 5);
    assert!(r2(&pipeline, &test, &labelled(&test, 2, wave)) > 0.8);
}

#[test]
fn a_noisy_target_in_large_units_leaves_a_clean_one_alone() {
    let (values, noise) = (normals(150 * 2, 6), normals(150, 7));
    let pairs = values
        .chunks(2)
        .zip(noise)
        .flat_map(|(row, noise)| [wave(row), 1e5 * noise]);
    let labels = Labels::Numbers {
        values: pairs.map(f64::from).collect(),
        width: 2,
    };
    let source = source(&values, &labels);
    let fitted = prff::PipelineConfig::new(
        prff::FitConfig::new(60)
            .with_method(prff::Method::Nystroem)
            .with_bandwidth(prff::Bandwidth::Sigma(1.0)),
    );
    let test: Vec<f32> = normals(200, 8).iter().map(|x| 0.7 * x).collect();
    for pipeline in [
        quick(Task::Regress).fit(&source, &cpu()),
        fitted.fit(&source, &cpu()),
    ] {
        let scores = pipeline
            .unwrap()
            .scores(Rows::new(&test, 2).unwrap())
            .unwrap();
        let errors = scores
            .chunks(2)
            .zip(test.chunks(2))
            .map(|(got, row)| (got[0] - f64::from(wave(row))).powi(2));
        assert!(errors.sum::<f64>() / 100.0 < 0.01);
        assert!(scores.chunks(2).map(|got| got[1].powi(2)).sum::<f64>() / 100.0 < 0.1 * 1e10);
    }
}

#[test]
fn few_rows_of_noise_keep_to_the_linear_model() {
    let linear_share = |seed| {
        let (values, noise) = (normals(30 * 5, seed), normals(30, 100 + seed));
        let labels = numbers(noise.into_iter().map(f64::from).collect());
        let pipeline = quick(Task::Regress)
            .fit(&source(&values, &labels), &cpu())
            .unwrap();
        let (name, share) = &pipeline.training().unwrap().blend[0];
        if name == "linear" { *share } else { 0.0 }
    };
    assert!((0..4).map(linear_share).sum::<f64>() / 4.0 > 0.7);
}

#[test]
fn any_few_rows_and_more_columns_than_rows_give_a_model() {
    for (rows, width) in [(1, 1), (2, 3), (3, 1), (4, 2), (7, 2), (13, 1), (14, 200)] {
        let values = normals(rows * width, 9);
        let mut tasks = vec![
            (Task::Regress, labelled(&values, width, |row| row[0])),
            (Task::Regress, numbers(vec![3.0; rows])),
        ];
        // One class has a single row, so one fold never sees it.
        tasks.extend((rows > 1).then(|| {
            (
                Task::Classify,
                numbers((0..rows).map(|row| f64::from(row == 0)).collect()),
            )
        }));
        for (task, labels) in tasks {
            let pipeline = quick(task).fit(&source(&values, &labels), &cpu()).unwrap();
            let scores = pipeline.scores(Rows::new(&values, width).unwrap()).unwrap();
            assert!(
                scores.iter().all(|score| score.abs() < 100.0),
                "{rows} {scores:?}"
            );
            assert_eq!(pipeline.training().unwrap().score.is_some(), rows >= 4);
        }
    }
}

#[test]
fn probabilities_are_near_the_true_ones_and_follow_class_weights() {
    let chance = |x: f32| 1.0 / (1.0 + (2.0 - 1.5 * x * x).exp());
    let values: Vec<f32> = (0..400).map(|i| i as f32 / 100.0 - 2.0).collect();
    let draw = |(i, &x): (usize, &f32)| f64::from((i as f32 * 0.618_034).fract() < chance(x));
    let labels = numbers(values.iter().enumerate().map(draw).collect());
    let at = [-1.6, 0.0, 1.1];
    let chances = |class_weight| {
        let config = quick(Task::Classify).with_class_weight(class_weight);
        let pipeline = config.fit(&source(&values, &labels), &cpu()).unwrap();
        pipeline.probabilities(Rows::new(&at, 1).unwrap()).unwrap()
    };
    let plain = chances(ClassWeight::Uniform);
    let tilted = chances(ClassWeight::Given(vec![("1".to_owned(), 4.0)]));
    for (row, truth) in at.map(|x| f64::from(chance(x))).into_iter().enumerate() {
        assert!((plain[2 * row + 1] - truth).abs() < 0.1, "{plain:?}");
        assert!(
            (tilted[2 * row + 1] - 4.0 * truth / (1.0 + 3.0 * truth)).abs() < 0.12,
            "{tilted:?}"
        );
        assert!((plain[2 * row] + plain[2 * row + 1] - 1.0).abs() < 1e-12);
    }
}

#[test]
fn balanced_classes_are_equally_likely_where_nothing_tells_them_apart() {
    let (values, labels) = (
        vec![1.0; 60],
        numbers((0..60).map(|i| f64::from(i % 10 == 0)).collect()),
    );
    let config = quick(Task::Classify).with_class_weight(ClassWeight::Balanced);
    let pipeline = config.fit(&source(&values, &labels), &cpu()).unwrap();
    let chances = pipeline
        .probabilities(Rows::new(&[1.0], 1).unwrap())
        .unwrap();
    assert!((chances[1] - 0.5).abs() < 0.05, "{chances:?}");
}

#[test]
fn a_row_counts_as_much_as_its_weight() {
    let values: Vec<f32> = (0..120).map(|i| (i / 3) as f32 / 40.0).collect();
    let labels = numbers(
        (0..120)
            .map(|i| f64::from(values[i]) + [0.0, 1.0, 1e6][i % 3])
            .collect(),
    );
    let fit = |weights: &[f64]| {
        quick(Task::Regress).fit(&source(&values, &labels).with_weights(weights), &cpu())
    };
    let scores = fit(&[3e9, 1e9, 0.0].repeat(40))
        .unwrap()
        .scores(Rows::new(&[0.5], 1).unwrap());
    assert!(
        (scores.as_ref().unwrap()[0] - 0.75).abs() < 0.08,
        "{scores:?}"
    );
    assert_refused(fit(&[0.0; 120]), &["weights", "zero"]);
}

#[test]
fn a_seed_gives_one_model_on_any_threads_and_the_file_holds_it() {
    let values = normals(80 * 3, 10);
    let labels = labelled(&values, 3, |row| f32::from(wave(row) > 0.0));
    let fit = |threads| {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap();
        pool.install(|| quick(Task::Classify).fit(&source(&values, &labels), &cpu()))
            .unwrap()
    };
    let (pipeline, rows) = (fit(1), Rows::new(&values, 3).unwrap());
    let bytes = pipeline.to_bytes().unwrap();
    assert!(bytes == fit(4).to_bytes().unwrap());
    let opened = Pipeline::from_bytes(&bytes, &cpu()).unwrap();
    assert_eq!(
        opened.probabilities(rows).unwrap(),
        pipeline.probabilities(rows).unwrap()
    );
    assert_eq!(
        (opened.training(), opened.format_version()),
        (pipeline.training(), Pipeline::FORMAT_VERSION)
    );

    let layer = opened.map().unwrap().as_learned().unwrap();
    let copy = layer
        .config()
        .init(&cpu())
        .load_record(layer.clone().into_record());
    let input = matrix(&values, 3, &cpu());
    assert_eq!(
        prff_tests::values(copy.forward(input.clone())),
        prff_tests::values(layer.forward(input))
    );

    let refitted = opened
        .fit_head(&source(&values, &labels), None, |_| {
            ControlFlow::Continue(())
        })
        .unwrap();
    assert_refused(refitted.probabilities(rows), &["no probabilities"]);
    assert!(refitted.training().is_none());
}

#[test]
fn the_module_predicts_alike_and_trains_further_without_harm() {
    let rows = normals(100 * 2, 11);
    let labels = labelled(&rows, 2, wave);
    let pipeline = quick(Task::Regress)
        .fit(&source(&rows, &labels), &cpu())
        .unwrap();
    let device = cpu().autodiff();
    let mut model = pipeline.to_model(&device).unwrap();
    let input = matrix(&rows, 2, &device).require_grad();
    let output = model.forward(input.clone());
    assert_close(
        &values(output.clone()),
        &pipeline.scores(Rows::new(&rows, 2).unwrap()).unwrap(),
        2e-3,
    );
    let slopes = values(input.grad(&output.sum().backward()).unwrap());
    let errors = slopes
        .chunks(2)
        .zip(rows.chunks(2))
        .map(|(slope, row)| (slope[1] - 0.5 * row[0]).abs());
    assert!(errors.sum::<f32>() / 100.0 < 0.15);

    // The targets move a little, and the model must follow them with no jump on the way.
    let wanted: Vec<f32> = rows.chunks(2).map(|row| wave(row) + 0.2 * row[1]).collect();
    let (mut adam, mut losses) = (AdamConfig::new().init(), Vec::new());
    for _ in 0..25 {
        let loss = (model.forward(matrix(&rows, 2, &device)) - matrix(&wanted, 1, &device))
            .square()
            .mean();
        losses.push(values(loss.clone())[0]);
        let gradients = GradientsParams::from_grads(loss.backward(), &model);
        model = adam.step(0.003, model, gradients);
    }
    assert!(
        losses.iter().all(|&loss| loss < 1.2 * losses[0]) && losses[24] < 0.7 * losses[0],
        "{losses:?}"
    );
}

#[test]
fn many_rows_take_the_other_path_and_a_limit_on_features_holds() {
    let values = normals(2100 * 2, 12);
    let labels = labelled(&values, 2, wave);
    let config = quick(Task::Regress)
        .with_effort(0.1)
        .with_features(Some(70));
    let pipeline = config.fit(&source(&values, &labels), &cpu()).unwrap();
    let members = &pipeline.map().unwrap().as_learned().unwrap().members;
    assert_eq!(
        members
            .iter()
            .map(|member| member.layer.d_output())
            .sum::<usize>(),
        70
    );
    assert!(r2(&pipeline, &values, &labels) > 0.8);
}

#[test]
fn many_rows_get_the_kernel_candidate_and_one_model_on_any_threads() {
    let values = normals(2100 * 2, 14);
    let labels = labelled(&values, 2, wave);
    let fit = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
        let config = quick(Task::Regress).with_effort(0.05);
        pool.unwrap()
            .install(|| config.fit(&source(&values, &labels), &cpu()))
            .unwrap()
    };
    let pipeline = fit(1);
    assert!(pipeline.to_bytes().unwrap() == fit(3).to_bytes().unwrap());
    let report = pipeline.training().unwrap();
    let is_led = |(name, share): &(String, f64)| name == "kernel" && *share > 0.5;
    assert!(report.blend.iter().any(is_led), "{:?}", report.blend);
    let fresh = normals(500 * 2, 15);
    let (said, found) = (
        report.score.unwrap().r2.unwrap(),
        r2(&pipeline, &fresh, &labelled(&fresh, 2, wave)),
    );
    assert!(
        found > 0.98 && (said - found).abs() < 0.02,
        "{said} and {found}"
    );
}

#[test]
fn every_stage_can_be_cancelled_and_bad_settings_are_refused() {
    let values = normals(40, 13);
    let labels = labelled(&values, 1, |row| f32::from(row[0] > 0.0));
    let source = source(&values, &labels);
    for stage in [Stage::Prepare, Stage::Search, Stage::Train] {
        let stop = |progress: prff::Progress| match progress.stage == stage {
            true => ControlFlow::Break(()),
            false => ControlFlow::Continue(()),
        };
        assert_refused(
            quick(Task::Classify).fit_with_progress(&source, &cpu(), stop),
            &["cancelled"],
        );
    }
    let weighing = |name: &str, factor| {
        quick(Task::Classify).with_class_weight(ClassWeight::Given(vec![(name.to_owned(), factor)]))
    };
    for (config, part) in [
        (quick(Task::Classify).with_effort(0.0), "effort"),
        (quick(Task::Classify).with_features(Some(0)), "features"),
        (weighing("1", -1.0), "-1"),
        (weighing("cat", 2.0), "\"cat\""),
        (
            quick(Task::Regress).with_class_weight(ClassWeight::Balanced),
            "no classes",
        ),
    ] {
        assert_refused(config.fit(&source, &cpu()), &[part]);
    }
}

#[test]
fn copies_share_a_fold_and_rows_that_repeat_by_chance_are_counted() {
    let repeated = |values: &[f32]| {
        let labels = labelled(values, 2, wave);
        let config = quick(Task::Regress).with_effort(0.01);
        let pipeline = config.fit(&source(values, &labels), &cpu()).unwrap();
        pipeline.training().unwrap().repeated_rows
    };
    let values = normals(40, 3);
    assert_eq!(repeated(&values), 0);
    assert_eq!(repeated(&[&values[..], &values[..2].repeat(4)].concat()), 0);
    let signs = Vec::from_iter(normals(120, 3).into_iter().map(f32::signum));
    assert_eq!(repeated(&signs), 60);
}
