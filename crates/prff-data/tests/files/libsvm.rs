//! LIBSVM files.

use prff_data::{Reader, Schema};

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
        ("1 2:nan", "finite"),
        ("1 2:1 3:", "\"3:\""),
        ("1,2 2:1", "label"),
        ("2:1", "label is missing"),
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
