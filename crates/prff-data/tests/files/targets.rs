//! Labels that are more than plain numbers or names.

use prff_data::SampleOptions;

use crate::support::*;

#[test]
fn a_target_with_a_unit_is_a_number_in_that_unit() {
    let file = "x,y\n1,70.5 kg\n2,61 kg\n3,800 g\n";
    assert_eq!(load(file, &target("y")).labels, numbers(&[70.5, 61.0, 0.8]));
    let trained = schema(file, &target("y"));
    let grams = apply("x,y\n1,500 g\n", &plain(), &trained).unwrap();
    assert_eq!(grams.labels, numbers(&[0.5]));
    let apart = plain().with_labels(input("y\n500 g\n250 g\n"));
    assert_eq!(
        apply("x\n1\n2\n", &apart, &trained).unwrap().labels,
        numbers(&[0.5, 0.25])
    );
    assert_fails(
        apply("x,y\n1,5 km\n", &plain(), &trained),
        &["line 2", "\"5 km\"", "kg"],
    );
    assert_fails(
        try_fit("x,y\n1,$5\n2,€7\n", &target("y")),
        &["line 3", "USD"],
    );

    let stars = "x,y\n1,2 stars\n2,5 stars\n";
    assert_eq!(
        load(stars, &target("y")).labels,
        text(&["2 stars", "5 stars"])
    );
    let regress = SampleOptions::new(0).with_classes(Some(false));
    let found = prff_data::survey(&input(stars), &target("y"), &regress).unwrap();
    assert_eq!(found.distinct_labels, numbers(&[2.0, 5.0]));
}

#[test]
fn one_wild_label_is_refused_at_its_line() {
    let ratings = |odd: &'static str| {
        table("x,y", 50, move |row| match row {
            5 => format!("0.5,{odd}"),
            _ => format!("0.5,{}.{}", 1 + row % 4, row % 10),
        })
    };
    for wild in ["600000000", "-9999"] {
        assert_fails(
            try_fit(ratings(wild), &target("y")),
            &["line 7", wild, "--keep y"],
        );
        assert!(try_fit(ratings(wild), &target("y").with_keep(column("y"))).is_ok());
    }
    assert!(try_fit(ratings("250"), &target("y")).is_ok());
}

#[test]
fn the_types_that_an_arff_file_declares_hold() {
    let file = "@relation r\n@attribute a {1,2}\n@attribute d date 'MM/dd/yyyy'\n@attribute y {0,7,NA}\n\
                @data\n1,01/02/2024,0\n2,01/03/2024,7\n2,01/04/2024,?\n1,01/05/2024,NA\n";
    let trained = schema(file, &target("y"));
    assert_eq!(trained.feature_names(), ["a=1", "a=2", "d: days"]);
    let loaded = apply(file, &plain(), &trained).unwrap();
    assert_eq!(loaded.labels, text(&["0", "7", "NA"]));
    assert_eq!(loaded.values[5] - loaded.values[2], 1.0);
}
