//! What becomes of each column of a training table.

use prff_data::{Labels, Schema};

use crate::support::*;

#[test]
fn text_is_one_hot_encoded_and_gaps_take_the_mean() {
    let loaded = load("x,c\n1,b\nNA,a\n?,b\n5,\nNone,b\n", &plain());
    let expected = [
        1., 0., 1., 3., 1., 0., 3., 0., 1., 5., 0.25, 0.75, 3., 0., 1.,
    ];
    assert_eq!(loaded.values, expected);
    assert_mentions(
        &loaded.notices,
        &["one-hot", "3 in column 1", "1 in column 2"],
    );
}

#[test]
fn a_typo_is_an_error_at_its_cell() {
    let typo = "x,size\n1,2.5\n2,3.O\n3,4\n";
    assert_fails(
        try_fit(typo, &plain()),
        &[
            "line 3, column 2 (\"size\")",
            "\"3.O\"",
            "--categorical size",
        ],
    );
    assert_eq!(
        schema(typo, &plain().with_categorical(column("size"))).width(),
        4
    );
    assert_eq!(
        load(typo, &plain().with_ignore(column("SIZE"))).values,
        [1.0, 2.0, 3.0]
    );
    assert_fails(try_fit(typo, &target("size")), &["line 3, column 2"]);
    assert_fails(
        try_fit("x,y\n1,2\n1e39,2\n", &plain()),
        &["line 3, column 1", "too large"],
    );
}

#[test]
fn grades_that_mix_numbers_and_words_are_categories() {
    let doors = table("doors", 20, |row| {
        ["2", "3", "3.0", "5more"][row % 4].to_owned()
    });
    assert_eq!(
        schema(doors, &plain()).feature_names(),
        ["doors=2", "doors=3", "doors=5more"]
    );
}

#[test]
fn identifiers_and_indices_are_left_out_and_a_dose_that_counts_up_is_not() {
    let table = table(",userId,name,row,dose,x", 30, |row| {
        format!(
            "{},{},user{row},{row},{},{}",
            90 - row,
            100 + 3 * row,
            row + 1,
            row % 4
        )
    });
    let survey = try_fit(&table, &plain()).unwrap();
    assert_eq!(survey.schema.feature_names(), ["dose", "x"]);
    assert_mentions(
        &survey.notices.join("\n"),
        &["--keep 1", "--keep userId", "--keep name", "--keep row"],
    );
    let kept = plain().with_keep(column("row")).with_keep(column("1"));
    assert_eq!(
        schema(&table, &kept).feature_names(),
        ["x1", "row", "dose", "x"]
    );
}

#[test]
fn the_row_names_of_r_are_left_out() {
    let loaded = load("\"a\" \"b\"\n\"1\" 0.5 2\n\"2\" 1.5 3\n", &target("b"));
    assert_eq!(
        (loaded.values, loaded.labels),
        (vec![0.5, 1.5], numbers(&[2.0, 3.0]))
    );
}

#[test]
fn values_that_are_merged_are_mentioned() {
    let notices = |file| load(file, &plain()).notices;
    assert_mentions(
        &notices("x,c\n1,red\n2,Red\n"),
        &["\"Red\" and \"red\"", "count as one"],
    );
}

#[test]
fn a_column_with_gaps_can_get_a_feature_that_says_so() {
    let file = "x,c,z\n1,a,5\n,b,6\n3,,7\n1,a,5\n3,b,7\n";
    let found = train(file, &plain()).unwrap().schema;
    assert_eq!(
        found.feature_names(),
        ["x", "x is missing", "c=a", "c=b", "c is missing", "z"]
    );
    assert_eq!(found.feature_columns()[1], ("c".to_owned(), 2..5));
    let rows = apply(file, &plain(), &found).unwrap().values;
    assert_eq!(
        rows[6..18],
        [2., 1., 0., 1., 0., 6., 3., 0., 0., 0., 1., 7.]
    );
}

#[test]
fn weights_follow_their_rows_and_are_no_feature() {
    let options = target("y").with_weights(column("w"));
    let found = try_fit("x,w,y\n1,10,0\n2,20,1\n3,,\n4,40,1\n", &options).unwrap();
    let expected: Vec<f64> = found
        .sample
        .values()
        .iter()
        .map(|&x| 10.0 * f64::from(x))
        .collect();
    assert_eq!(
        (found.sample.weights(), found.labelled_rows),
        (Some(&expected[..]), 3)
    );
    assert_eq!(
        apply("x\n5\n", &plain(), &found.schema).unwrap().values,
        [5.0]
    );
    assert_fails(
        try_fit("x,w,y\n1,-1,0\n", &options),
        &["line 2, column 2", "weight"],
    );
}

#[test]
fn too_many_categories_are_refused() {
    let table = table("x,town", 4_000, |row| format!("0.5,t{}", row / 3));
    assert_fails(
        try_fit(table, &plain()),
        &["1000 categories", "--ignore town"],
    );
}

#[test]
fn rows_without_a_label_are_left_out_and_counted() {
    let loaded = apply(
        "x,y\n1,2\n2,\n3,4\n",
        &plain(),
        &schema("x,y\n1,2\n", &target("y")),
    )
    .unwrap();
    assert_eq!(
        (loaded.values, loaded.labels),
        (vec![1.0, 3.0], numbers(&[2.0, 4.0]))
    );
    assert_mentions(&loaded.notices, &["1 row without a label"]);
    let regions = "x,y\n1,EU\n2,NA\n";
    assert_eq!(
        load(regions, &target("y").with_categorical(column("y"))).labels,
        text(&["EU", "NA"])
    );
}

#[test]
fn several_targets_keep_the_order_given() {
    let options = target("c").with_target(column("a"));
    let table = "a,b,c\n1,2,3\n4,5,6\n";
    let expected = Some(Labels::Numbers {
        values: vec![3.0, 1.0, 6.0, 4.0],
        width: 2,
    });
    let schema = schema(table, &options);
    assert_eq!(schema.target_names(), ["c", "a"]);
    assert_eq!(apply(table, &plain(), &schema).unwrap().labels, expected);
    assert_fails(
        try_fit("a,b,c\n1,2,u\n4,5,v\n", &options),
        &["must all be numeric"],
    );
}

#[test]
fn wrong_column_flags_list_the_choices() {
    assert_fails(
        try_fit("a,b\n1,2\n", &target("c")),
        &["--target c", "\"a\", \"b\""],
    );
    assert_fails(try_fit("1,2\n", &target("3")), &["from 1 to 2"]);
    assert_fails(try_fit("a\n1\n", &target("a")), &["no feature columns"]);
}

#[test]
fn labels_may_come_in_a_file_of_their_own() {
    let with = |labels: &[u8]| plain().with_labels(input(labels));
    let data = "1,2\n3,4\n";
    assert_eq!(load(data, &with(b"7\n8\n")).labels, numbers(&[7.0, 8.0]));
    assert_eq!(
        load(data, &with(b",y\n0,7\n1,8\n")).labels,
        numbers(&[7.0, 8.0])
    );
    assert_eq!(
        load(data, &with(&npy("|u1", false, "2,", &[7, 8]))).labels,
        numbers(&[7.0, 8.0])
    );
    assert_eq!(
        load(data, &with(b"class 1\nclass 1\n")).labels,
        text(&["class 1", "class 1"])
    );
    // A first line that never recurs looks like a name.
    assert_fails(try_fit(data, &with(b"cat\ndog\n")), &["put a name above"]);
    assert_eq!(
        load(data, &with(b"pet\ncat\ndog\n")).labels,
        text(&["cat", "dog"])
    );
    assert_fails(try_fit(data, &with(b"7\n")), &["1 label", "--labels"]);
    assert_fails(
        try_fit(data, &with(b"7\n8\n9\n")),
        &["2 rows", "more labels"],
    );
}

#[test]
fn the_json_of_a_schema_is_stable() {
    let schema = schema("id,x,c,y\n1,1,a,p\n2,2,b,q\n", &target("y"));
    let json = concat!(
        r#"{"width":3,"columns":[{"name":"id","role":"ignored"},"#,
        r#"{"name":"x","role":"number","mean":1.5,"range":[1.0,2.0]},"#,
        r#"{"name":"c","role":"category","categories":["a","b"],"means":[0.5,0.5]},"#,
        r#"{"name":"y","role":"target","index":0}],"targets":["y"],"text_labels":true}"#
    );
    assert_eq!(serde_json::to_string(&schema).unwrap(), json);
    assert_eq!(serde_json::from_str::<Schema>(json).unwrap(), schema);
    assert_eq!(
        serde_json::to_string(&Schema::numeric(784)).unwrap(),
        r#"{"width":784}"#
    );

    for (sound, altered) in [
        ("\"width\":3", "\"width\":4"),
        ("\"width\":3", "\"width\":4000000000"),
        ("[0.5,0.5]", "[0.5]"),
        ("\"b\"", "\"a\""),
        ("1.5", "1e300"),
        ("\"index\":0", "\"index\":1"),
    ] {
        let schema: Schema = serde_json::from_str(&json.replace(sound, altered)).unwrap();
        assert_fails(schema.validate(), &["schema is not valid"]);
    }
}
