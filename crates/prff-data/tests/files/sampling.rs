//! Samples, scaling and classes.

use prff_data::{Chunk, Labels, SampleOptions, Scaling, Survey, Surveyor, limits, survey};

use crate::support::*;

/// Surveys the rows 0, 1, 2, …, each labelled with itself.
fn survey_counting(rows: u32, chunk_rows: usize, options: &SampleOptions) -> Survey {
    let values: Vec<f32> = (0..rows).map(|row| row as f32).collect();
    let mut surveyor = Surveyor::new(options);
    for chunk in values.chunks(chunk_rows) {
        let labels: Vec<f64> = chunk.iter().copied().map(f64::from).collect();
        surveyor.push(chunk, 1, numbers(&labels).as_ref()).unwrap();
    }
    surveyor.finish().unwrap()
}

#[test]
fn the_sample_is_uniform_shuffled_and_keeps_its_labels() {
    let sample = survey_counting(20_000, 999, &SampleOptions::new(1).with_max_rows(2_000)).sample;
    let values: Vec<f64> = sample.values().iter().copied().map(f64::from).collect();
    assert_eq!(sample.labels(), numbers(&values).as_ref());
    // Each half of the sample has 250 ± 14 rows from each quarter of the file.
    for half in values.chunks(1_000) {
        for quarter in 0..4 {
            let count = half
                .iter()
                .filter(|&&row| row as usize / 5_000 == quarter)
                .count();
            assert!((195..305).contains(&count), "{count}");
        }
    }
}

#[test]
fn a_survey_depends_on_the_seed_and_the_rows_alone() {
    let options = SampleOptions::new(7).with_max_values(40);
    let (whole, pieces) = (
        survey_counting(500, 500, &options),
        survey_counting(500, 3, &options),
    );
    assert_eq!(whole.sample.rows(), 40);
    assert_eq!(
        (&whole.sample, &whole.scaling),
        (&pieces.sample, &pieces.scaling)
    );
    assert_ne!(
        whole.sample,
        survey_counting(500, 500, &SampleOptions::new(8).with_max_rows(40)).sample
    );

    let table: String = (0..500).map(|row| format!("{row},{row}\n")).collect();
    let array: Vec<f32> = (0..1_000).map(|index| (index / 2) as f32).collect();
    for file in [table.into_bytes(), npy_f32(&array, 2)] {
        assert_eq!(
            survey(&input(file), &target("last"), &options)
                .unwrap()
                .sample,
            whole.sample
        );
    }
}

#[test]
fn scaling_is_exact_far_from_zero_and_spares_constant_columns() {
    let scaling = try_fit("16000001,0.1\n16000005,0.1\n", &plain())
        .unwrap()
        .scaling
        .unwrap();
    assert_eq!(
        scaling,
        Scaling::new(vec![16_000_003.0, 0.1], vec![2.0, 1.0]).unwrap()
    );
    let mut row = [16_000_007.0, 0.1];
    scaling.apply(&mut row);
    assert_eq!(row, [2.0, 0.0]);
    assert_eq!(
        survey_counting(3, 3, &SampleOptions::new(0).with_scaling(false)).scaling,
        None
    );
    assert_fails(Scaling::new(vec![0.0], vec![0.0]), &["positive"]);
}

#[test]
fn classes_come_from_all_rows_up_to_the_limit() {
    let options = SampleOptions::new(0).with_max_rows(1);
    let classes = |file| {
        survey(&input(file), &target("2"), &options)
            .unwrap()
            .distinct_labels
    };
    assert_eq!(
        classes("1,10\n1,-2\n1,0\n1,-0\n"),
        numbers(&[-2.0, 0.0, 10.0])
    );
    assert_eq!(classes("1,b\n1,a\n1,b\n"), text(&["a", "b"]));
    let most = limits::MAX_CLASSES as u32;
    assert_eq!(
        survey_counting(most, 999, &options)
            .distinct_labels
            .unwrap()
            .len(),
        10_000
    );
    assert_eq!(
        survey_counting(most + 1, 999, &options).distinct_labels,
        None
    );
}

#[test]
fn faulty_chunks_are_refused() {
    assert_fails(Chunk::new(vec![1.0; 3], 2), &["3 values", "rows of 2"]);
    assert_fails(Chunk::new(vec![1.0, f32::NAN], 1), &["row 2, column 1"]);
    let chunk = Chunk::new(vec![1.0], 1).unwrap();
    assert_fails(
        chunk.with_labels(Labels::Text(Vec::new())),
        &["0 labels for 1 row"],
    );

    let mut surveyor = Surveyor::new(&SampleOptions::new(0));
    surveyor.push(&[1.0], 1, None).unwrap();
    assert_fails(surveyor.push(&[1.0, 2.0], 2, None), &["2 columns"]);
    assert_fails(
        surveyor.push(&[1.0], 1, text(&["a"]).as_ref()),
        &["kind of labels"],
    );
    assert_fails(
        Surveyor::new(&SampleOptions::new(0)).finish(),
        &["no data rows"],
    );
}
