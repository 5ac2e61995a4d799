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
    let config = TrainConfig::default()
        .with_effort(0.02)
        .with_random_split(true);
    let mixed = config.fit(&source(&rows, &labels), &cpu()).unwrap();
    let mixed = mixed.training().unwrap().score.unwrap().r2.unwrap();
    assert!(mixed > 0.8 && reported_r2(&source(&rows, &labels).with_times(&times)) < mixed - 0.3);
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
    // The copies are covered all together or not at all, so the share may be above the level.
    assert!((0.74..0.96).contains(&share), "{share}");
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
fn one_wild_label_is_refused_unless_its_row_has_no_weight() {
    let rows = normals(40, 1);
    let labels = numbers([7e7].into_iter().chain(rows[1..].iter().copied()));
    let config = TrainConfig::default().with_effort(0.01);
    assert_refused(config.fit(&source(&rows, &labels), &cpu()), &["70000000"]);
    let weights = Vec::from_iter((0..40).map(|row| f64::from(row > 0)));
    assert!(
        config
            .fit(&source(&rows, &labels).with_weights(&weights), &cpu())
            .is_ok()
    );
}

#[test]
fn a_target_that_stays_far_from_zero_has_no_floor() {
    let rows = Vec::from_iter(normals(100, 1).into_iter().map(f32::tanh));
    let pipeline = trained(
        &source(&rows, &numbers(rows.iter().map(|x| x + 2.0))),
        Task::Regress,
        0.02,
    );
    let scores = pipeline.scores(Rows::new(&[-3.0], 1).unwrap()).unwrap();
    assert_close(&scores, &[-1.0], 0.1);
}

#[test]
fn intervals_cover_new_subjects_although_their_columns_tell_the_old_ones_apart() {
    let table = |subjects: usize, rows: usize, seed| {
        let (own, noise) = (normals(subjects * 4, seed), normals(rows, seed + 1));
        let of = |row: usize| &own[row % subjects * 4..][..4];
        let values = Vec::from_iter((0..rows).flat_map(|row| &of(row)[1..]).copied());
        (
            values,
            Vec::from_iter((0..rows).map(|row| of(row)[0] + 0.2 * noise[row])),
        )
    };
    let ((new, truths), groups) = (
        table(1000, 1000, 9),
        Vec::from_iter((0..400).map(|row| row % 50)),
    );
    let covered = |seed| {
        let (rows, labels) = table(50, 400, seed);
        let pipeline = trained(
            &source(&rows, &numbers(labels)).with_groups(&groups),
            Task::Regress,
            0.02,
        );
        let found = pipeline.intervals(&Source::rows(Rows::new(&new, 3).unwrap()), 0.9);
        let pairs = found.unwrap().into_iter().zip(&truths);
        pairs
            .filter(|&([_, low, high], &truth)| (low..=high).contains(&truth.into()))
            .count()
    };
    let share = [1, 3, 5].map(covered).iter().sum::<usize>() as f64 / 3000.0;
    assert!((0.85..0.97).contains(&share), "{share}");
}

#[test]
fn no_centre_or_anchor_of_a_model_is_a_training_row() {
    let rows = normals(150 * 3, 1);
    let labels = numbers(
        rows.chunks(3)
            .map(|row| (2.0 * row[0]).sin() * row[1] + row[2].abs()),
    );
    let pipeline = trained(&source(&rows, &labels), Task::Regress, 0.02);
    let mut scaled = rows.clone();
    pipeline.scaling().unwrap().apply(&mut scaled);
    let least_gap = |rows: &[f32], points: &[f32]| {
        let gap = |a: &[f32], b: &[f32]| a.iter().zip(b).map(|(a, b)| (a - b).abs()).sum();
        let gaps = rows
            .chunks(3)
            .flat_map(|row| points.chunks(3).map(move |it| gap(row, it)));
        gaps.fold(f32::MAX, f32::min)
    };
    let intervals = &pipeline.fitted().predictor.as_ref().unwrap().intervals;
    assert!(least_gap(&scaled, &intervals.as_ref().unwrap().anchors.rows) > 1e-3);

    let blend = &pipeline.training().unwrap().blend;
    assert!(blend.iter().any(|(name, _)| name == "kernel"), "{blend:?}");
    let layer = pipeline.map().unwrap().as_learned().unwrap();
    let (features, size) = (
        layer.forward(matrix(&scaled, 3, &cpu())),
        layer.warp.means.dims(),
    );
    let last = features.narrow(1, layer.d_output() - size[0] * 3, size[0] * 3);
    let pieces = (last * 3_f32.sqrt()).reshape([150, size[0], 3]);
    for member in &layer.members {
        let projection = member.projection.as_ref().map(|it| it.val());
        let measured =
            prff::LearnedMember::measure(pieces.clone(), member.log_scales.val(), projection);
        let centres = member
            .layer
            .envelope
            .as_ref()
            .unwrap()
            .centres
            .as_ref()
            .unwrap();
        assert!(least_gap(&values(measured), &values(centres.val().transpose())) > 1e-4);
    }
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
    assert_close(&pipeline.scores(new).unwrap(), &apart, 5e-3);
}
