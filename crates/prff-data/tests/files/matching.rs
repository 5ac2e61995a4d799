//! Reading a new file to the schema of a training file.

use prff_data::{Reader, Schema};

use crate::support::*;

fn trained() -> Schema {
    schema("id,x,c,y\n1,1,a,p\n2,2,b,q\n", &target("y"))
}

#[test]
fn columns_match_by_name_in_any_order_and_case() {
    let loaded = apply("Y, C ,note,X\nq,b,hi,7\n", &plain(), &trained()).unwrap();
    assert_eq!(
        (loaded.values, loaded.labels),
        (vec![7.0, 0.0, 1.0], text(&["q"]))
    );
    assert_mentions(&loaded.notices, &["\"note\""]);
    assert_fails(
        apply("x,y\n1,p\n", &plain(), &trained()),
        &["lacks 1 column", "\"c\""],
    );
}

#[test]
fn names_that_differ_only_in_their_joints_stay_apart() {
    let schema = schema("a b,ab\n1,2\n", &plain());
    let loaded = apply("AB,A B\n2,1\n", &plain(), &schema).unwrap();
    assert_eq!(loaded.values, [1.0, 2.0]);
}

#[test]
fn words_in_a_name_may_be_joined_in_any_way() {
    let schema = schema("room_count,floor area\n1,2\n", &plain());
    let loaded = apply("Floor.Area,roomCount\n2,1\n", &plain(), &schema).unwrap();
    assert_eq!(loaded.values, [1.0, 2.0]);
}

#[test]
fn namesakes_match_in_order_or_by_case() {
    let schema = schema("x,X,x\n1,2,3\n", &plain());
    assert_eq!(
        apply("X,x,x\n2,1,3\n", &plain(), &schema).unwrap().values,
        [1.0, 2.0, 3.0]
    );
}

#[test]
fn the_target_may_be_absent_or_unreadable() {
    for file in ["x,c\n7,b\n", "7,b\n"] {
        let loaded = apply(file, &plain(), &trained()).unwrap();
        assert_eq!((loaded.values, loaded.labels), (vec![7.0, 0.0, 1.0], None));
    }
    for file in ["x,c,y\n7,b,?\n", "x,c\n7,b\n"] {
        let mut reader = Reader::open(&input(file), &target("y"), &trained()).unwrap();
        assert_eq!(
            reader.next().unwrap().unwrap().into_parts(),
            (vec![7.0, 0.0, 1.0], None)
        );
    }
}

#[test]
fn a_headerless_file_may_lack_a_target_that_came_first() {
    let schema = schema("9,1,2\n8,3,4\n", &target("1"));
    assert_eq!(
        apply("5,6\n", &plain(), &schema).unwrap().values,
        [5.0, 6.0]
    );
    assert_eq!(
        apply("7,5,6\n", &plain(), &schema).unwrap().labels,
        numbers(&[7.0])
    );
    let moved = apply("5,6,7\n", &target("last"), &schema).unwrap();
    assert_eq!(
        (moved.values, moved.labels),
        (vec![5.0, 6.0], numbers(&[7.0]))
    );
    assert_fails(
        apply("1,2,3,4\n", &plain(), &schema),
        &["4 columns", "needs 2", "--ignore"],
    );
}

#[test]
fn gaps_take_the_training_mean_and_unseen_categories_are_mentioned() {
    let loaded = apply("x,c\n,z\n9,\n", &plain(), &trained()).unwrap();
    assert_eq!(loaded.values, [1.5, 0.0, 0.0, 9.0, 0.5, 0.5]);
    assert_mentions(&loaded.warnings, &["unseen", "\"z\" on line 2"]);
    assert_mentions(&loaded.notices, &["training mean"]);
    assert_fails(
        apply("1,2\nNA,3\n", &plain(), &Schema::numeric(2)),
        &["line 2, column 1", "no mean"],
    );
}

#[test]
fn a_model_applies_to_other_formats_of_the_same_width() {
    let row = [7.0, 0.0, 1.0];
    assert_eq!(
        apply(npy_f32(&row, 3), &plain(), &trained())
            .unwrap()
            .values,
        row
    );
    assert_eq!(
        apply("1 1:7 3:1\n", &plain(), &trained()).unwrap().values,
        row
    );
    let from_array = schema(npy_f32(&row, 3), &plain());
    for file in ["7,0,1\n", "a,b,c\n7,0,1\n", ",a,b,c\n0,7,0,1\n"] {
        assert_eq!(apply(file, &plain(), &from_array).unwrap().values, row);
    }
    let labelled = apply("a,y,b,c\n7,u,0,1\n", &target("y"), &from_array).unwrap();
    assert_eq!(
        (labelled.values, labelled.labels),
        (row.to_vec(), text(&["u"]))
    );
    assert_fails(
        apply(npy_f32(&row, 1), &plain(), &trained()),
        &["1 column", "needs 3"],
    );
}

#[test]
fn chunks_have_the_size_asked_for_and_end_at_an_error() {
    let open = |file| {
        Reader::open(&input(file), &plain(), &Schema::numeric(1))
            .unwrap()
            .with_chunk_rows(2)
    };
    let rows: Vec<usize> = open("1\n2\n3\n4\n5\n")
        .map(|chunk| chunk.unwrap().rows())
        .collect();
    assert_eq!(rows, [2, 2, 1]);
    let sound: Vec<bool> = open("1\n2\nx\n4\n5\n6\n")
        .map(|chunk| chunk.is_ok())
        .collect();
    assert_eq!(sound, [true, false]);
}

#[test]
fn a_headerless_file_reads_back_with_the_options_of_its_fit() {
    let options = plain().with_ignore(column("1"));
    assert_eq!(
        load("7,1,,2\n9,3,,4\n", &options).values,
        [1.0, 2.0, 3.0, 4.0]
    );
}
