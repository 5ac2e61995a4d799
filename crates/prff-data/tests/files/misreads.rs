//! Tables that are easy to misread without a word.

use prff_data::{SampleOptions, Schema, survey};

use crate::support::*;

fn values(file: &str, schema: &Schema) -> Vec<f32> {
    apply(file, &plain(), schema).unwrap().values
}

#[test]
fn the_training_notation_holds_until_a_file_proves_another() {
    let german = schema("area;rooms\n1.200;2,5\n950;3\n", &plain());
    assert_eq!(values("area;rooms\n1.300;3\n", &german), [1300.0, 3.0]);
    assert_eq!(values("rooms;area\n1,500;1.300\n", &german), [1300.0, 1.5]);
    assert_eq!(values("area,rooms\n1.300,3.5\n", &german), [1.3, 3.5]);
    let late = format!("area;rooms\n{}1;2.5\n", "1.300;3\n".repeat(900));
    assert_eq!(values(&late, &german)[..2], [1.3, 3.0]);

    let english = schema("area;rooms\n1,200;2.5\n", &plain());
    assert_eq!(values("area;rooms\n1,300;3\n", &english), [1300.0, 3.0]);
    assert_eq!(values("area;rooms\n1,300;3,5\n", &english), [1.3, 3.5]);
}

#[test]
fn marks_that_training_does_not_settle_are_asked_for() {
    let small = schema("x;y\n1,25;2,5\n", &plain());
    assert_fails(
        apply("x;y\n1.250;3\n", &plain(), &small),
        &["\"1.250\"", "--decimal"],
    );
    let german = schema("area;rooms\n1200;2,5\n950;3\n", &plain());
    assert_fails(
        apply("area,rooms\n\"1,200\",3\n850,2\n", &plain(), &german),
        &["\"1,200\"", "--decimal"],
    );
}

#[test]
fn late_evidence_counts_for_the_whole_file() {
    let table = format!("area;rooms\n{}1.400;2,5\n", "1.200;2\n".repeat(900));
    assert_eq!(load(&table, &plain()).values[..2], [1200.0, 2.0]);
    let mean = try_fit(&table, &plain()).unwrap().scaling.unwrap().mean()[0];
    assert!((mean - 1200.2).abs() < 0.1, "{mean}");
    assert_eq!(values(&table, &Schema::numeric(2))[..2], [1200.0, 2.0]);
    let ignored = plain().with_ignore(column("rooms"));
    assert_eq!(load(&table, &ignored).values[0], 1200.0);
    assert_fails(
        try_fit("a;b\n1.200;2\n850;3\n", &plain()),
        &["line 2, column 1", "--decimal"],
    );
}

#[test]
fn each_column_has_its_own_decimal_mark() {
    let mixed = "lat;price\n52.52;1,5\n48.137;1.200,5\n";
    assert_eq!(load(mixed, &plain()).values, [52.52, 1.5, 48.137, 1200.5]);
    assert_eq!(
        values("lat;price\n48.137;1.200\n", &schema(mixed, &plain())),
        [48.137, 1200.0]
    );
    let answers = table("x;chosen", 30, |row| {
        format!("0.5;{}", ["1", "2", "1,2"][row % 3])
    });
    assert_eq!(
        schema(answers, &plain()).feature_names(),
        ["x", "chosen=1", "chosen=1,2", "chosen=2"]
    );
    let typo = "a;b\n0.5;1.234\n0.25;2.345\n0.75;1,5\n";
    assert_fails(try_fit(typo, &plain()), &["line 4, column 2"]);
}

#[test]
fn wavelengths_are_a_header() {
    let spectra = |header: &str, width: usize| {
        let cells = |row| {
            Vec::from_iter((0..width).map(|column| format!("0.{:04}", scatter(row, column, 9_999))))
        };
        table(header, 15, |row| cells(row).join(","))
    };
    for header in [
        "900,902,904",
        "4000.5,3998.1,3996.2,3990.7",
        "450,520,630,760,y",
    ] {
        let names: Vec<&str> = header.split(',').collect();
        let found = try_fit(spectra(header, names.len()), &plain()).unwrap();
        assert_eq!(
            (found.rows, found.schema.feature_names()),
            (15, crate::support::names(&names))
        );
    }
    let trained = schema(spectra("900,902,904", 3), &plain());
    assert_eq!(
        values("904,902,900\n0.3,0.2,0.1\n", &trained),
        [0.1, 0.2, 0.3]
    );
    let quantiles = table("1,2,3,4,5,6", 15, |row| {
        format!("{row},{},20,30,40,50", row + 1)
    });
    assert_eq!(
        try_fit(quantiles, &plain().with_keep(column("1")))
            .unwrap()
            .rows,
        16
    );
}

#[test]
fn columns_without_a_header_never_shift() {
    let trained = schema("id,a,b,y\n1,0.5,2,3\n2,1.5,4,5\n", &target("y"));
    assert_fails(
        apply("7,8,9\n", &plain(), &trained),
        &["header", "--target"],
    );
    assert_eq!(
        apply("7,8,9\n", &target("last"), &trained).unwrap().values,
        [7.0, 8.0]
    );
    let without_id = plain().with_ignore(column("1"));
    assert_eq!(
        apply("7,8,9\n", &without_id, &trained).unwrap().values,
        [8.0, 9.0]
    );
}

#[test]
fn classes_keep_their_spelling() {
    let classes = |labels: &[&str], are_classes| {
        let file = input(table("x,y", 6, |row| {
            format!("0.5,{}", labels[row % labels.len()])
        }));
        let sample = SampleOptions::new(0).with_classes(are_classes);
        survey(&file, &target("y"), &sample)
            .unwrap()
            .distinct_labels
    };
    for labels in [
        ["007", "012", "100"],
        ["1.1", "1.10", "1.2"],
        ["1.0", "1.5", "2.0"],
    ] {
        assert_eq!(classes(&labels, Some(true)), text(&labels));
    }
    let long = ["12345678901234567890", "12345678901234567891"];
    assert_eq!(classes(&long, None), text(&long));
    assert_eq!(classes(&["007", "012"], None), text(&["007", "012"]));
    assert_eq!(classes(&["007", "012"], Some(false)), numbers(&[7.0, 12.0]));
    assert_eq!(classes(&["1.1", "1.10"], None), numbers(&[1.1]));
    assert_eq!(
        classes(&["1", "1.0", "2"], Some(true)),
        numbers(&[1.0, 2.0])
    );
    assert_eq!(
        classes(&["True", "TRUE", "True", "False"], None),
        text(&["False", "True"])
    );
    assert_eq!(
        classes(&["DE", "NA", "US"], None),
        text(&["DE", "NA", "US"])
    );
    assert_eq!(classes(&["YES", "NA", "NO"], None), text(&["NO", "YES"]));
}

#[test]
fn categories_keep_their_spelling_and_are_found_in_another() {
    let categorical = plain().with_categorical(column("c"));
    let codes = schema("c\n007\n7\n1.1\n1.10\n2.50\n", &categorical);
    assert_eq!(
        codes.feature_names(),
        ["c=007", "c=1.1", "c=1.10", "c=2.5", "c=7"]
    );
    let rows = values("c\n1.10\n2.50\n7.0\n", &codes);
    assert_eq!(
        rows,
        [0., 0., 1., 0., 0., 0., 0., 0., 1., 0., 0., 0., 0., 0., 1.]
    );

    let plans = schema(
        "plan\nBasic\nBASIC\nBasic\nPlus\n",
        &plain().with_header(true),
    );
    assert_eq!(plans.feature_names(), ["plan=Basic", "plan=Plus"]);
    assert_eq!(values("plan\nPLUS\nbasic.\n", &plans), [0.0, 1.0, 1.0, 0.0]);
    for apart in ["mW\nMW", "AaBb\naabb\nAABB", "a\nA"] {
        let found = schema(format!("c\n{apart}\n"), &plain().with_header(true));
        assert_eq!(found.width(), apart.lines().count());
    }
}

#[test]
fn na_is_a_code_among_codes_and_missing_among_words() {
    let countries = "x,c\n1,DE\n2,NA\n3,US\n4,\n";
    assert_eq!(
        schema(countries, &plain()).feature_names(),
        ["x", "c=DE", "c=NA", "c=US"]
    );
    assert_eq!(load(countries, &plain()).values[4..8], [2.0, 0.0, 1.0, 0.0]);
    assert_eq!(
        load("x,c\n1,red\n2,NA\n3,blue\n", &plain()).values[3..6],
        [2.0, 0.5, 0.5]
    );
}

#[test]
fn mostly_unknown_categories_are_a_warning() {
    let trained = schema("x,plan\n1,Basic\n2,Plus\n", &plain());
    let most = apply("x,plan\n1,B\n2,P\n3,Plus\n", &plain(), &trained).unwrap();
    assert_mentions(&most.warnings, &["\"plan\"", "2 of 3 cells"]);
    let few = apply("x,plan\n1,B\n2,Plus\n3,Plus\n", &plain(), &trained).unwrap();
    assert!(few.warnings.is_empty() && few.notices.contains("unseen"));
}

#[test]
fn codes_that_are_mostly_numbers_are_text() {
    let trips = |name: &str, code: fn(usize) -> String| {
        let row = |row| {
            format!(
                "0.5,{}",
                if row % 5 == 0 {
                    code(row)
                } else {
                    (10_000 + 7 * row).to_string()
                }
            )
        };
        try_fit(table(&format!("x,{name}"), 60, row), &plain())
    };
    let found = trips("t", |row| format!("A/5. {row}")).unwrap();
    assert_eq!(found.schema.feature_names(), ["x"]);
    assert_mentions(&found.notices.join("\n"), &["--keep t"]);
    assert_eq!(
        trips("ticket", |_| "LINE".to_owned())
            .unwrap()
            .schema
            .width(),
        1
    );
    assert_fails(trips("t", |_| "unknown".to_owned()), &["line 2, column 2"]);
}

#[test]
fn spaces_and_tabs_in_one_line_are_one_delimiter() {
    let clean = load("18,8,red van\n15,6,blue city car\n16,4,red van\n", &plain()).values;
    for file in [
        "18.0   8\t\"red van\"\n15.0   6\t\"blue city car\"\n16.0   4\t\"red van\"\n",
        "18 8\tvan\n15\t6 car\n16 \t 4\tvan\n",
    ] {
        assert_eq!(load(file, &plain()).values, clean, "{file}");
    }
    let tabbed = schema("size\tx\nclass 1\t2.5\nclass 2\t3.5\n", &plain());
    assert_eq!(
        tabbed.feature_names(),
        ["size=class 1", "size=class 2", "x"]
    );
}

#[test]
fn a_percent_sign_that_comes_or_goes_is_refused() {
    let signed = schema("x,rate\n1,20%\n5,35%\n", &plain());
    for cell in ["8", "0.6"] {
        assert_fails(
            apply(format!("x,rate\n1,20%\n1,{cell}\n"), &plain(), &signed),
            &["line 3", "\"rate\"", "a percent"],
        );
    }
    assert_eq!(
        values("x,rate\n1,25%\n1,0\n", &signed),
        [1.0, 0.25, 1.0, 0.0]
    );
    let bare = schema("x,rate\n1,20\n5,35\n", &plain());
    assert_fails(
        apply("x,rate\n1,20%\n", &plain(), &bare),
        &["\"20%\"", "no percent"],
    );
    let fractions = schema("x,rate\n1,0.2\n5,0.35\n", &plain());
    assert_eq!(values("x,rate\n1,25%\n", &fractions), [1.0, 0.25]);
}

#[test]
fn decimal_commas_at_the_end_of_a_line_do_not_make_it_comma_separated() {
    let file = table("city;colour;price", 20, |row| {
        format!("{};rot;1{row:02},45", ["Bonn", "Ulm"][row % 2])
    });
    for file in [&file[..], &file[18..]] {
        assert_eq!(load(file, &plain()).values[..4], [1.0, 0.0, 1.0, 100.45]);
    }
}

#[test]
fn version_numbers_are_categories() {
    let names = |name: &str, cells: [&str; 4]| {
        schema(
            table(&format!("x,{name}"), 24, |row| {
                format!("0.5,{}", cells[row % 4])
            }),
            &plain(),
        )
        .feature_names()
    };
    assert_eq!(
        names("v", ["4.0.3", "4.1", "2.3.3", "Varies"])[1..],
        ["v=2.3.3", "v=4.0.3", "v=4.1", "v=Varies"]
    );
    assert_eq!(
        names("version", ["1.1", "1.10", "1.9", "1.9"])[1..],
        ["version=1.1", "version=1.10", "version=1.9"]
    );
}

#[test]
fn a_column_that_has_become_empty_gets_a_warning() {
    let full = schema("a,b\n1,2\n5,3\n", &plain());
    let loaded = apply(table("a,b", 12, |row| format!(",{row}.5")), &plain(), &full).unwrap();
    assert_mentions(&loaded.warnings, &["column 1", "empty in every row"]);
}

#[test]
fn longer_currency_signs_and_indian_groups_are_numbers() {
    let file = "a;b;c;d\nR$ 12,50;US$4.5;12,34,567;-7,5 zł\nR$ 3,25;US$2.25;1,000;8,25 zł\n";
    assert_eq!(
        load(file, &plain()).values,
        [12.5, 4.5, 1_234_567.0, -7.5, 3.25, 2.25, 1000.0, 8.25]
    );
}
