//! LIBSVM files.

use prff_data::{Reader, Schema, SparseFile, SparseReader};

use crate::support::*;

#[test]
fn comments_queries_bare_labels_and_unsorted_indices_are_read() {
    let loaded = load(
        "# top\n+1 qid:4 3:2.5\t1:-1 # why\n\n-1\r\n2.5 2:1e1 \n",
        &plain(),
    );
    assert_eq!(
        loaded.values,
        [-1.0, 0.0, 2.5, 0.0, 0.0, 0.0, 0.0, 10.0, 0.0]
    );
    assert_eq!(loaded.labels, numbers(&[1.0, -1.0, 2.5]));
    assert_eq!(load("1:5 2:6\n2:7\n", &plain()).labels, None);
}

#[test]
fn the_index_base_of_the_training_file_is_kept() {
    let from_zero = schema("1 0:1 2:1\n", &plain());
    assert_eq!(
        apply("1 1:5\n", &plain(), &from_zero).unwrap().values,
        [0.0, 5.0, 0.0]
    );
    let from_one = schema("1 1:1 3:1\n", &plain());
    assert_eq!(
        apply("1 1:5\n", &plain(), &from_one).unwrap().values,
        [5.0, 0.0, 0.0]
    );
    assert_eq!(apply("1\n", &plain(), &from_one).unwrap().values, [0.0; 3]);
    assert_fails(
        apply("1 0:5\n", &plain(), &from_one),
        &["line 1", "--index-base 0"],
    );
    assert_eq!(
        schema("1 1:1 3:1\n", &plain().with_index_base(0)).width(),
        4
    );
}

#[test]
fn an_index_past_the_training_file_is_mentioned() {
    let loaded = apply("1 2:5 9:1\n", &plain(), &schema("1 2:1\n", &plain())).unwrap();
    assert_eq!(loaded.values, [0.0, 5.0]);
    assert_mentions(&loaded.notices, &["1 value", "(2)"]);
    assert_fails(
        apply("1 9:1\n", &plain(), &Schema::numeric(2)),
        &["index 9", "2 columns"],
    );
}

#[test]
fn faulty_rows_are_errors_at_their_line() {
    for (row, cause) in [
        ("1 4000000000:1", "limit"),
        ("1 2:1 2:3", "twice"),
        ("1 2:inf", "finite"),
        ("1 2:1 3:", "\"3:\""),
        ("cat 2:1", "label"),
        ("1 2 3:1", "pairs"),
    ] {
        assert_fails(
            try_fit(format!("1 1:1\n1 1:2\n{row}\n"), &plain()),
            &["line 3", cause],
        );
    }
}

#[test]
fn a_wide_file_comes_in_small_chunks() {
    let file = input("1 500000:1\n".repeat(5));
    let reader = Reader::open(&file, &plain(), &Schema::numeric(500_000)).unwrap();
    let rows: Vec<usize> = reader.map(|chunk| chunk.unwrap().rows()).collect();
    assert_eq!(rows, [1; 5]);
}

#[test]
fn several_labels_are_no_features_and_no_class() {
    for file in [
        "0,3 1:1 2:2\n1 2:5\n 1:7\n",
        "0, 3 1:1 2:2\n1, 2, 4 2:5\n2, 3 1:7\n",
    ] {
        let loaded = load(file, &plain());
        assert_eq!(
            (loaded.values, loaded.labels),
            (vec![1.0, 2.0, 0.0, 5.0, 7.0, 0.0], None)
        );
        assert_mentions(&loaded.notices, &["several", "--labels"]);
    }
}

#[test]
fn a_weight_after_the_label_is_no_feature() {
    for (file, low) in [
        ("1:2.5 1:4 2:5\n0:0.5 2:6\n", 0.0),
        ("1:2.5 2:4 3:5\n-1:0.5 3:6\n", -1.0),
    ] {
        let found = try_fit(file, &plain()).unwrap();
        let mut weights = found.sample.weights().unwrap().to_vec();
        weights.sort_by(f64::total_cmp);
        assert_eq!(weights, [0.5, 2.5]);
        let loaded = load(file, &plain());
        assert!(loaded.values.ends_with(&[0.0, 6.0]) && !loaded.values.contains(&2.5));
        assert_eq!(loaded.labels, numbers(&[1.0, low]));
        assert_eq!(
            apply("1:9 2:3\n", &plain(), &found.schema).unwrap().values[..2],
            [0.0, 3.0]
        );
    }
    let never_out_of_order = "0:1.5 3:1 5:1\n1:2 4:1\n".repeat(10);
    assert_eq!(
        try_fit(never_out_of_order, &plain())
            .unwrap()
            .distinct_labels,
        numbers(&[0.0, 1.0])
    );
}

#[test]
fn nan_is_a_missing_value_or_label() {
    let loaded = load("1 1:6\n2 2:1\n3 1:nan 2:2\nnan 1:3\n2:1\n", &plain());
    assert_eq!(loaded.values, [6.0, 0.0, 0.0, 1.0, 2.25, 2.0]);
    assert_mentions(
        &loaded.notices,
        &["training mean", "2 rows without a label"],
    );
    let clean = schema("1 1:6\n2 1:2\n", &plain());
    assert_eq!(apply("1 1:NaN\n", &plain(), &clean).unwrap().values, [4.0]);
}

#[test]
fn a_very_wide_file_is_read_only_as_sparse_rows() {
    let file = input("1 5:2 3000000:1\n-1\n");
    assert_fails(
        prff_data::survey(&file, &plain(), &prff_data::SampleOptions::new(0)),
        &["limit"],
    );
    let found = SparseFile::survey(&file, &plain(), None).unwrap().unwrap();
    assert_eq!(
        (found.schema.width(), found.rows, found.values),
        (3_000_000, 2, 2)
    );
    let mut reader = SparseReader::open(&file, &plain(), &found.schema, true)
        .unwrap()
        .unwrap();
    let batch = reader.next_batch().unwrap().unwrap();
    assert_eq!(
        (batch.starts, batch.columns, batch.values),
        (vec![0, 2, 2], vec![4, 2_999_999], vec![2.0, 1.0])
    );
    assert_eq!(batch.targets.labels, numbers(&[1.0, -1.0]));
    assert!(reader.next_batch().unwrap().is_none());
}
