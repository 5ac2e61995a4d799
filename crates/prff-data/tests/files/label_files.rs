//! Labels in a file of their own stay with their rows.

use prff_data::ReadOptions;

use crate::support::*;

fn labels(file: &str) -> ReadOptions {
    plain().with_labels(input(file))
}

#[test]
fn decimal_commas_in_the_data_hold_for_labels_without_a_header() {
    let pairs = labels("10,25\n11\n12,5\n");
    let loaded = load("a;b\n1,5;2\n2,5;1\n0,5;4\n", &pairs);
    assert_eq!(loaded.labels, numbers(&[10.25, 11.0, 12.5]));
    let loaded = load("a,b\n1.5,2\n2.5,1\n", &labels("10,25\n12,5\n"));
    assert_eq!(loaded.labels.unwrap().width(), 2);
}

#[test]
fn identifiers_in_another_order_are_refused() {
    let data = "x,PassengerId\n0.5,7\n1.5,3\n2.5,5\n";
    let alike = labels("passenger_id,y\n7,0.5\n3,0.25\n5,4\n");
    assert_eq!(load(data, &alike).labels, numbers(&[0.5, 0.25, 4.0]));
    assert_fails(
        try_fit(data, &labels("PassengerId,y\n7,0.5\n5,4\n3,0.25\n")),
        &["line 3", "\"5\"", "\"3\"", "sort both"],
    );
    let unrelated = labels("PassengerId,y\n0,0.5\n1,4\n2,0.25\n");
    assert_eq!(load(data, &unrelated).labels, numbers(&[0.5, 4.0, 0.25]));
}

#[test]
fn an_index_in_another_order_is_refused() {
    let data = ",x\n2,0.5\n0,1.5\n1,2.5\n";
    for name in ["", "Unnamed: 0", "id"] {
        assert_fails(
            try_fit(data, &labels(&format!("{name},y\n0,4\n1,5\n2,6\n"))),
            &["line 2", "sort both"],
        );
        let alike = labels(&format!("{name},y\n2,4\n0,5\n1,6\n"));
        assert_eq!(load(data, &alike).labels, numbers(&[4.0, 5.0, 6.0]));
    }
    let named = "sample,x\nab,0.5\ncd,1.5\nef,2.5\n";
    for other in ["cd,4\nab,5\nef,6", "cd,4\nef,5\ngh,6"] {
        assert_fails(
            try_fit(named, &labels(&format!("sample,y\n{other}\n"))),
            &["\"cd\"", "\"ab\""],
        );
    }
    assert_fails(
        try_fit("id,x\n7,0.5\n3,1.5\n", &labels("y,id\n4,3\n5,7\n")),
        &["column 2", "sort both"],
    );
}

#[test]
fn empty_rows_do_not_shift_the_labels() {
    let data = "a,b\n1,2\n,\n3,4\n";
    assert_eq!(
        load(data, &labels("y\n0.5\n1.5\n2.5\n")).values,
        [1.0, 2.0, 2.0, 3.0, 3.0, 4.0]
    );
    assert_fails(try_fit(data, &labels("y\n0.5\n1.5\n\n")), &["2 labels"]);
    assert_fails(
        try_fit("a\n1\n\n3\n4\n", &labels("y\n0.5\n1.5\n\n2.5\n")),
        &["line 4", "shift"],
    );
    let loaded = load("a,b\n1,2\n3,5\n4,9\n", &labels("y\n0.5\n\"\"\n2.5\n"));
    assert_eq!(loaded.values, [1.0, 2.0, 4.0, 9.0]);
    assert_eq!(loaded.labels, numbers(&[0.5, 2.5]));
}
