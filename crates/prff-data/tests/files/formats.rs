//! ARFF and tables in memory, which go through the logic of CSV.

use prff_data::{Cells, Input, SampleOptions, survey};

use crate::support::*;

#[test]
fn arff_has_comments_quotes_and_sparse_rows() {
    let top = "% a, b\n@RELATION r\n@Attribute 'leaf size' REAL\n@attribute kind{'a, b',c}\n@attribute y {0,1}\n\n@data\n";
    let dense = format!("{top}1.5, 'a, b', 0\n% no row\n?,c,1 % why\n0\tc\t0\n");
    let sparse = format!("{top}{{0 1.5}}\n{{0 ?, 1 c, 2 1}}\n{{1 \"c\"}}\n");
    for file in [dense, sparse] {
        assert_eq!(
            schema(&file, &target("y")).feature_names(),
            ["leaf size", "kind=a, b", "kind=c"]
        );
        let loaded = load(&file, &target("y"));
        assert_eq!(
            loaded.values,
            [1.5, 1.0, 0.0, 0.75, 0.0, 1.0, 0.0, 0.0, 1.0]
        );
        assert_eq!(loaded.labels, text(&["0", "1", "0"]));
    }
    assert_mentions(
        &load(format!("{top}1,c,0\n2,c,1\n"), &plain()).notices,
        &["one-hot", "\"y\""],
    );
    for (row, cause) in [
        ("1,c", "2 values"),
        ("1,'c,0", "quote"),
        ("{3 1}", "index"),
        ("1,c,0,{2}", "weight"),
    ] {
        assert_fails(
            try_fit(format!("{top}{row}\n"), &plain()),
            &["line 8", cause],
        );
    }
}

#[test]
fn a_table_in_memory_keeps_every_row() {
    let text = Cells::Text {
        codes: vec![1, -1, 0],
        categories: names(&["red", "blue"]),
    };
    let columns = vec![
        ("x".to_owned(), Cells::Numbers(vec![1.0, f64::NAN, 3.0])),
        ("c".to_owned(), text),
    ];
    let found = survey(
        &Input::frame(columns).unwrap(),
        &plain(),
        &SampleOptions::new(0),
    )
    .unwrap();
    let file = try_fit("x,c\n1,blue\nNA,\n3,red\n", &plain()).unwrap();
    assert_eq!((found.schema, found.sample), (file.schema, file.sample));
    let column = |length| (String::new(), Cells::Numbers(vec![0.0; length]));
    assert_fails(Input::frame(vec![column(1), column(2)]), &["not as long"]);
}
