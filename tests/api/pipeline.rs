use burn::data::dataset::{Dataset, InMemDataset};
use prff::data::Chunk;
use prff::{Bandwidth, Labels, Method, Pipeline, PipelineConfig, Rows, Source, Task};
use prff_tests::*;

use crate::training::quick;

pub fn numbers(values: impl IntoIterator<Item = f32>, width: usize) -> Labels {
    let values = values.into_iter().map(f64::from).collect();
    Labels::Numbers { values, width }
}

/// Whether each row of two columns is inside a circle, which no line can tell.
pub fn rings(values: &[f32]) -> Labels {
    let ring = |row: &[f32]| {
        if row[0].hypot(row[1]) < 1.2 {
            "in"
        } else {
            "out"
        }
        .to_owned()
    };
    Labels::Text(values.chunks(2).map(ring).collect())
}

pub fn labelled<'a>(values: &'a [f32], width: usize, labels: &'a Labels) -> Source<'a> {
    Source::labelled_rows(Rows::new(values, width).unwrap(), labels).unwrap()
}

fn fit(config: &PipelineConfig, source: &Source<'_>) -> Pipeline {
    config.fit(source, &cpu()).unwrap()
}

#[test]
fn text_labels_are_classified_and_kept() {
    let (train, test) = (normals(1200, 0), normals(400, 1));
    let config = PipelineConfig::new(quick(Method::Refined, 30));
    let pipeline = fit(&config, &labelled(&train, 2, &rings(&train)));
    assert_eq!(pipeline.task(), Some(Task::Classify));
    let evaluation = pipeline
        .evaluate(&labelled(&test, 2, &rings(&test)))
        .unwrap();
    assert!(evaluation.accuracy.unwrap() > 0.9 && evaluation.mse.is_none());
    let probes = [0.0, 0.0, 1.5, -1.5];
    assert_eq!(
        pipeline.predict(Rows::new(&probes, 2).unwrap()).unwrap(),
        rings(&probes)
    );
}

#[test]
fn several_targets_are_regressed_and_scored() {
    let values = normals(500, 2);
    let labels = numbers(values.iter().flat_map(|x| [x.sin(), 1000.0 + x.cos()]), 2);
    let map = quick(Method::Nystroem, 30).with_bandwidth(Bandwidth::Sigma(1.0));
    let source = labelled(&values, 1, &labels);
    let pipeline = fit(&PipelineConfig::new(map), &source);
    assert!(source.notices()[0].contains("task: regress"));

    let shifted = numbers(
        values
            .iter()
            .flat_map(|x| [x.sin() + 0.5, 1000.0 + x.cos()]),
        2,
    );
    let evaluation = pipeline.evaluate(&labelled(&values, 1, &shifted)).unwrap();
    assert_close(&[evaluation.mse.unwrap()], &[0.25 / 2.0], 2e-3);
    // The sine of a standard normal has a variance of 0.43.
    assert_close(&[evaluation.r2.unwrap()], &[1.0 - 0.25 / 0.43 / 2.0], 0.04);
}

#[test]
fn scaling_makes_the_units_irrelevant() {
    let plain = normals(400, 3);
    let odd: Vec<f32> = plain
        .chunks(2)
        .flat_map(|x| [x[0] * 1024.0, x[1] / 64.0])
        .collect();
    let [plain, odd] = [plain, odd].map(|values| {
        let rows = Rows::new(&values, 2).unwrap();
        let pipeline = fit(
            &PipelineConfig::new(quick(Method::Rff, 5)),
            &Source::rows(rows),
        );
        pipeline.transform(rows).unwrap()
    });
    assert_close(&odd, &plain, 1e-4);
}

#[test]
fn the_same_seed_gives_the_same_bytes_on_any_number_of_threads() {
    let values = normals(1400, 4);
    let labels = rings(&values);
    for &method in Method::ALL {
        let bytes = |seed, threads| {
            let config = PipelineConfig::new(quick(method, 70).with_effort(0.01).with_seed(seed));
            let config = config.with_finetune(method == Method::Refined);
            let pool = rayon::ThreadPoolBuilder::new()
                .num_threads(threads)
                .build()
                .unwrap();
            pool.install(|| {
                fit(&config, &labelled(&values, 2, &labels))
                    .to_bytes()
                    .unwrap()
            })
        };
        let first = bytes(7, 1);
        assert!(first == bytes(7, 3), "{method}");
        assert!(first != bytes(8, 1), "{method}");
    }
}

#[test]
fn a_burn_dataset_gives_the_model_that_its_rows_do() {
    let values = normals(300, 5);
    let labels = numbers(values.chunks(2).map(|row| row[0] * row[1]), 1);
    let items = values.chunks(2).map(|row| (row.to_vec(), row[0] * row[1]));
    let dataset = InMemDataset::new(items.collect());
    let source = Source::chunks(|| {
        (0..dataset.len()).map(
            |index| -> Result<_, Box<dyn std::error::Error + Send + Sync>> {
                let (row, target) = dataset.get(index)?;
                Ok(Chunk::new(row, 2)?.with_labels(numbers([target], 1))?)
            },
        )
    });
    let config = PipelineConfig::new(quick(Method::Boost, 6));
    let [streamed, whole] = [source, labelled(&values, 2, &labels)].map(|s| fit(&config, &s));
    assert_eq!(streamed.to_bytes().unwrap(), whole.to_bytes().unwrap());
}

#[test]
fn streamed_features_equal_those_in_memory_and_a_bad_row_is_placed() {
    let mut values = normals(2 * 2500, 6);
    let config = PipelineConfig::new(quick(Method::Rff, 1000));
    let rows = Rows::new(&values, 2).unwrap();
    let pipeline = fit(&config, &Source::rows(rows));
    let (mut streamed, mut blocks) = (Vec::new(), 0);
    let sink = |block: Rows<'_>| {
        streamed.extend_from_slice(block.values());
        blocks += 1;
        Ok(())
    };
    assert_eq!(
        pipeline.transform_each(&Source::rows(rows), sink).unwrap(),
        2500
    );
    assert!(blocks > 1 && streamed == pipeline.transform(rows).unwrap());

    values[2 * 2400 + 1] = f32::INFINITY;
    let rows = Rows::new(&values, 2).unwrap();
    assert_refused(pipeline.transform(rows), &["row 2401, column 2"]);
    let streamed = pipeline.transform_each(&Source::rows(rows), |_| Ok(()));
    assert_refused(streamed, &["row 2401, column 2"]);
}

#[test]
fn fine_tuning_finds_what_the_kernel_misses() {
    // Only two of the ten columns matter, which the kernel cannot know.
    let (train, test) = (normals(10 * 1500, 7), normals(10 * 300, 8));
    let target = |row: &[f32]| (2.0 * row[0] - row[1]).sin();
    let targets = |values: &[f32]| numbers(values.chunks(10).map(target), 1);
    let classes = |values: &[f32]| numbers(values.chunks(10).map(|x| target(x).signum()), 1);
    for labels in [&targets as &dyn Fn(&[f32]) -> Labels, &classes] {
        let [plain, tuned] = [false, true].map(|finetune| {
            let map = quick(Method::Refined, 16).with_effort(0.05);
            let config = PipelineConfig::new(map).with_finetune(finetune);
            let pipeline = fit(&config, &labelled(&train, 10, &labels(&train)));
            assert_eq!(pipeline.is_finetuned(), finetune);
            let found = pipeline
                .evaluate(&labelled(&test, 10, &labels(&test)))
                .unwrap();
            assert_eq!(found.gram_error.is_none(), finetune);
            found
                .mse
                .or(found.accuracy.map(|right| 1.0 - right))
                .unwrap()
        });
        assert!(tuned < 0.5 * plain, "{tuned} against {plain}");
    }
}

#[test]
fn fine_tuning_runs_on_every_backend_and_yields_to_a_better_ridge() {
    let values = normals(200, 9);
    let labels = numbers(values.iter().map(|x| x.sin()), 1);
    let map = quick(Method::Rff, 20)
        .with_bandwidth(Bandwidth::Sigma(1.0))
        .with_effort(0.001);
    let plain = fit(
        &PipelineConfig::new(map.clone()),
        &labelled(&values, 1, &labels),
    );
    let rows = Rows::new(&values, 1).unwrap();
    for device in devices() {
        let config = PipelineConfig::new(map.clone()).with_finetune(true);
        let tuned = config.fit(&labelled(&values, 1, &labels), &device).unwrap();
        assert!(tuned.finetuning().is_some_and(|tuning| !tuning.kept));
        assert_close(
            &tuned.scores(rows).unwrap(),
            &plain.scores(rows).unwrap(),
            1e-3,
        );
    }
}

#[test]
fn too_few_rows_to_fine_tune_give_the_ridge_head_and_a_warning() {
    let values = normals(20, 10);
    let config = PipelineConfig::new(quick(Method::Rff, 4)).with_finetune(true);
    let pipeline = fit(&config, &labelled(&values, 2, &rings(&values)));
    assert!(pipeline.head().is_some() && !pipeline.is_finetuned());
    assert!(
        pipeline
            .report()
            .warnings
            .iter()
            .any(|line| line.contains("fine-tun"))
    );
}

#[test]
fn labels_that_do_not_suit_the_task_are_refused() {
    let values = normals(40, 11);
    let config = PipelineConfig::new(quick(Method::Rff, 4));
    let run = |task, labels: &Labels| {
        config
            .clone()
            .with_task(Some(task))
            .fit(&labelled(&values, 2, labels), &cpu())
    };
    assert_refused(run(Task::Regress, &rings(&values)), &["needs numbers"]);
    assert_refused(run(Task::Classify, &numbers([1.0; 20], 1)), &["one class"]);
    let rows = Rows::new(&values, 2).unwrap();
    assert_refused(
        Source::labelled_rows(rows, &numbers([1.0; 3], 1)),
        &["20 rows"],
    );
    assert_refused(
        fit(&config, &Source::rows(rows)).predict(rows),
        &["no head"],
    );
}
