//! What `train` says of itself must hold on new rows: scores, intervals and the range of amounts.

use prff::{Labels, Pipeline, Rows, Source, Task, TrainConfig};
use prff_tests::*;

fn numbers(values: impl IntoIterator<Item = f32>) -> Labels {
    let values = values.into_iter().map(f64::from).collect();
    Labels::Numbers { values, width: 1 }
}

fn source<'a>(values: &'a [f32], labels: &'a Labels) -> Source<'a> {
    let rows = Rows::new(values, values.len() / labels.len()).unwrap();
    Source::labelled_rows(rows, labels).unwrap()
}

fn trained(source: &Source<'_>, task: Task, effort: f64) -> Pipeline {
    let config = TrainConfig::default().with_task(Some(task));
    config.with_effort(effort).fit(source, &cpu()).unwrap()
}

fn reported_r2(source: &Source<'_>) -> f64 {
    let pipeline = trained(source, Task::Regress, 0.02);
    pipeline.training().unwrap().score.unwrap().r2.unwrap()
}

#[test]
fn subjects_that_only_differ_by_chance_get_no_score_once_they_are_named() {
    let (traits, levels, noise) = (normals(40 * 3, 1), normals(40, 2), normals(240 * 3, 3));
    let rows = Vec::from_iter((0..240 * 3).map(|at| traits[at % 120] + 0.01 * noise[at]));
    let (labels, groups) = (
        numbers((0..240).map(|row| levels[row % 40])),
        Vec::from_iter((0..240).map(|row| row % 40)),
    );
    assert!(reported_r2(&source(&rows, &labels)) > 0.8);
    assert!(reported_r2(&source(&rows, &labels).with_groups(&groups)) < 0.25);
}

#[test]
fn a_random_walk_gets_no_score_on_later_rows() {
    let walk = normals(300, 4)
        .into_iter()
        .scan(0.0, |sum, step| Some(std::mem::replace(sum, *sum + step)));
    let (labels, times) = (numbers(walk), Vec::from_iter((0..300).map(f64::from)));
    let rows = Vec::from_iter(times.iter().map(|&time| time as f32));
    let shuffled = reported_r2(&source(&rows, &labels));
    assert!(
        shuffled > 0.8 && reported_r2(&source(&rows, &labels).with_times(&times)) < shuffled - 0.3
    );
}

#[test]
fn intervals_cover_new_rows_follow_the_noise_and_grow_far_away() {
    let table = |seed| {
        let rows = Vec::from_iter(normals(800, seed).into_iter().map(f32::tanh));
        let noisy = |(x, draw): (&f32, f32)| x + draw * if *x > 0.0 { 0.5 } else { 0.05 };
        let labels = Vec::from_iter(rows.iter().zip(normals(800, seed + 10)).map(noisy));
        (rows, labels)
    };
    let ((rows, labels), (new, truths)) = (table(1), table(2));
    let pipeline = trained(&source(&rows, &numbers(labels)), Task::Regress, 0.02);
    let pipeline = Pipeline::from_bytes(&pipeline.to_bytes().unwrap(), &cpu()).unwrap();
    let intervals = |rows: &[f32], coverage| {
        pipeline.intervals(&Source::rows(Rows::new(rows, 1).unwrap()), coverage)
    };
    for coverage in [0.5, 0.9] {
        let pairs = intervals(&new, coverage).unwrap().into_iter().zip(&truths);
        let within =
            pairs.filter(|([_, low, high], truth)| (*low..=*high).contains(&f64::from(**truth)));
        assert_close(&[within.count() as f64 / 800.0], &[coverage], 0.06);
    }
    let found = intervals(&[-0.7, 0.7, -50.0], 0.9).unwrap();
    let widths = Vec::from_iter(found.iter().map(|[_, low, high]| high - low));
    assert!(
        widths[1] > 4.0 * widths[0] && widths[2] > 4.0 * widths[0],
        "{widths:?}"
    );
    assert_refused(intervals(&[0.0], 90.0), &["90"]);
}

#[test]
fn a_row_with_very_many_copies_is_in_no_fold_and_counts_for_the_intervals() {
    let table = |seed| {
        let (mut rows, noise) = (normals(300 * 8, seed), normals(300, seed + 1));
        let mut labels = Vec::from_iter((0..300).map(|row| rows[row * 8] + 0.3 * noise[row]));
        rows.extend([4.0; 300 * 8]);
        labels.extend([4.0; 300]);
        (rows, labels)
    };
    let ((rows, labels), (new, truths)) = (table(1), table(3));
    let pipeline = trained(&source(&rows, &numbers(labels)), Task::Regress, 0.02);
    assert_eq!(pipeline.training().unwrap().held_out_rows, 300);
    let new = Source::rows(Rows::new(&new, 8).unwrap());
    let pairs = pipeline
        .intervals(&new, 0.8)
        .unwrap()
        .into_iter()
        .zip(truths);
    let within = pairs.filter(|&([_, low, high], truth)| (low..=high).contains(&truth.into()));
    let share = within.count() as f64 / 600.0;
    assert!((0.74..0.86).contains(&share), "{share}");
}

#[test]
fn an_amount_is_never_predicted_below_zero_by_the_pipeline_or_the_module() {
    let rows = normals(100, 1);
    let labels = numbers(rows.iter().map(|x| (x + 2.0).max(0.0)));
    let pipeline = trained(&source(&rows, &labels), Task::Regress, 0.02);
    let scores = pipeline
        .scores(Rows::new(&[-6.0, 0.0], 1).unwrap())
        .unwrap();
    assert!(
        scores[0] == 0.0 && (scores[1] - 2.0).abs() < 0.1,
        "{scores:?}"
    );
    let model = pipeline.to_model(&cpu()).unwrap();
    assert_close(
        &values(model.forward(matrix(&[-6.0, 0.0], 1, &cpu()))),
        &scores,
        1e-3,
    );
}

#[test]
fn a_large_table_of_classes_gets_stacks_and_one_pass_equals_features_and_head() {
    let rows = normals(10_100 * 3, 1);
    let odd = |row: &[f32]| (row.iter().filter(|&&x| x > 0.0).count() % 2) as f32;
    let labels = numbers(rows.chunks(3).map(odd));
    let pipeline = trained(&source(&rows, &labels), Task::Classify, 0.1);
    let report = pipeline.training().unwrap();
    assert!(
        report.blend.iter().any(|(name, _)| name == "stacks"),
        "{report:?}"
    );

    let pipeline = Pipeline::from_bytes(&pipeline.to_bytes().unwrap(), &cpu()).unwrap();
    let new = normals(500 * 3, 2);
    let accuracy = pipeline
        .evaluate(&source(&new, &numbers(new.chunks(3).map(odd))))
        .unwrap()
        .accuracy;
    assert!(accuracy > Some(0.93), "{accuracy:?}");
    let (new, head) = (Rows::new(&new, 3).unwrap(), pipeline.head().unwrap());
    let features = pipeline.transform(new).unwrap();
    let apart = head
        .predict(Rows::new(&features, head.d_input()).unwrap())
        .unwrap();
    assert_close(&pipeline.scores(new).unwrap(), &apart, 2e-3);
}
