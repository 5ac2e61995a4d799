//! Tables that are easy to misread without a word.

use prff_data::{Reader, SampleOptions, Schema, survey};

use crate::support::*;

/// Varied whole numbers below `limit`, the same on every run.
fn scatter(row: usize, column: usize, limit: usize) -> usize {
    let hash = (row as u64 * 31 + column as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    ((hash ^ hash >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 33) as usize % limit
}

fn values(file: &str, schema: &Schema) -> Vec<f32> {
    apply(file, &plain(), schema).unwrap().values
}

#[test]
fn the_training_notation_holds_until_a_file_proves_another() {
    let german = schema("area;rooms\n1.200;2,5\n950;3\n", &plain());
    assert_eq!(german.format_version(), 2);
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
fn thousands_that_training_never_showed_get_a_warning() {
    let small = schema("x;y\n1,25;2,5\n", &plain());
    assert_eq!(small.format_version(), 1);
    let loaded = apply("x;y\n1.250;3\n", &plain(), &small).unwrap();
    assert_eq!(loaded.values, [1250.0, 3.0]);
    assert_mentions(&loaded.warnings, &["\"1.250\"", "--decimal"]);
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

fn sales(rows: std::ops::Range<usize>) -> (String, [usize; 3]) {
    let (mut text, mut sums) = (String::new(), [0; 3]);
    for row in rows {
        let cells = [0, 1, 2].map(|column| 1 + scatter(row, column, 98));
        text += &format!(
            "{},{},{},{}\n",
            ["north", "south"][row % 2],
            cells[0],
            cells[1],
            cells[2]
        );
        sums = [0, 1, 2].map(|column| sums[column] + cells[column]);
    }
    (text, sums)
}

#[track_caller]
fn assert_same_rows(file: String, clean: &str) {
    let read = |rows: &str| {
        let file = input(format!("region,a,b,c\n{rows}"));
        let found = survey(&file, &plain(), &SampleOptions::new(0)).unwrap();
        let chunks = Reader::open(&file, &plain(), &found.schema).unwrap();
        let values: Vec<f32> = chunks
            .flat_map(|chunk| chunk.unwrap().into_parts().0)
            .collect();
        (found.schema, found.rows, values)
    };
    assert!(read(&file) == read(clean), "{}", &file[file.len() - 60..]);
}

#[test]
fn totals_are_not_data_whatever_they_are_called() {
    // The longer table is added up only because its first or last row stands out.
    for rows in [40, 2_600] {
        let (body, [a, b, c]) = sales(0..rows);
        for name in ["Total", "Yhteensä", ""] {
            assert_same_rows(format!("{body}{name},{a},{b},{c}\n"), &body);
        }
        assert_same_rows(format!("Everywhere,{a},{b},{c}\n{body}"), &body);
        assert_same_rows(
            format!("{body}\nAll,{a},,{}\n\nSource: the shop\n", c / rows),
            &body,
        );
        let means = [a, b, c]
            .map(|sum| format!("{:.2}", sum as f64 / rows as f64))
            .join(",");
        assert_same_rows(format!("{body}Sum,{a},{b},{c}\nAverage,{means}\n"), &body);
        assert_same_rows(format!("{body}Mean,{means}\nNote: rounded\n"), &body);
        if rows < 2_000 {
            assert_same_rows(format!("{body}Keskiarvo,{means}\n"), &body);
        }
    }
    let ((north, [a, b, c]), (south, [d, e, f])) = (sales(0..20), sales(20..50));
    let grand = format!("both,{},{},{}\n", a + d, b + e, c + f);
    let report = format!("{north}upper,{a},{b},{c}\n{south}lower,{d},{e},{f}\n{grand}");
    assert_mentions(
        &load(format!("region,a,b,c\n{report}"), &plain()).notices,
        &["3 rows of totals", "line 22, 53, 54"],
    );
    assert_same_rows(report, &format!("{north}{south}"));
}

#[test]
fn data_that_resembles_a_total_is_kept() {
    let rows = |file: String| try_fit(file, &plain()).unwrap().rows;
    let (body, _) = sales(0..40);
    assert_eq!(rows(format!("brand,a,b,c\n{body}Total,50,40,30\n")), 41);
    assert_eq!(
        rows(format!("brand,a,b,c\n{body}north,9000,8000,7000\n")),
        41
    );
    assert_eq!(
        rows(table("a,b", 30, |row| format!(
            "{},{}",
            1_u64 << row,
            3_u64 << row
        ))),
        30
    );
    let graded = |row| {
        format!(
            "{},2020,{}",
            ["Good", "Average"][row % 2],
            1 + scatter(row, 0, 3)
        )
    };
    assert_eq!(rows(table("grade,year,x", 40, graded)), 40);
    for seed in 0..200 {
        let limit = [2, 4, 10, 100][seed % 4];
        let row = |row| {
            format!(
                "{},{}",
                scatter(row, 40 * seed, limit),
                scatter(row, 40 * seed + 7, limit)
            )
        };
        assert_eq!(rows(table("a,b", 12, row)), 12);
    }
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
    assert_eq!(values("2024-01-05,8,9\n", &trained), [8.0, 9.0]);
    let named = schema("id,a,b,y\n1,0.5,2,cat\n2,1.5,4,dog\n", &target("y"));
    assert_eq!(values("7,8,cat\n6,5,cat\n", &named), [7.0, 8.0, 6.0, 5.0]);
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
    assert_eq!(schema(countries, &plain()).format_version(), 2);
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
    for faulty in [
        |row| format!("{row} kg"),
        |_| "unknown".to_owned(),
        |row| format!("EUR {row}"),
    ] {
        assert_fails(trips("t", faulty), &["line 2, column 2"]);
    }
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
fn decimals_by_the_training_mark_beside_whole_hundreds_get_a_warning() {
    let german = schema("area;rooms\n1200;2,5\n950;3\n", &plain());
    let loaded = apply("area,rooms\n\"1,200\",3\n850,2\n", &plain(), &german).unwrap();
    assert_mentions(&loaded.warnings, &["\"1,200\"", "read as decimals"]);
}

#[test]
fn a_percent_sign_that_comes_or_goes_gets_a_warning() {
    let warnings = |file, schema| apply(file, &plain(), schema).unwrap().warnings;
    let signed = schema("x,rate\n1,20%\n5,35%\n", &plain());
    assert_mentions(
        &warnings("x,rate\n1,20%\n1,60\n", &signed),
        &["\"60\" on line 3", "a percent"],
    );
    assert_eq!(warnings("x,rate\n1,20%\n1,0.6\n", &signed), "");
    let bare = schema("x,rate\n1,20\n5,35\n", &plain());
    assert_mentions(
        &warnings("x,rate\n1,20%\n", &bare),
        &["\"20%\"", "no percent"],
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

/// A row of two measurements for each index, and their sums.
fn measured(rows: std::ops::Range<usize>) -> (String, [usize; 2]) {
    let cells = |row| [100 + scatter(row, 0, 800), 10 + scatter(row, 1, 90)];
    let lines = rows
        .clone()
        .map(|row| format!("shop {row},{},{}\n", cells(row)[0], cells(row)[1]));
    (
        lines.collect(),
        [0, 1].map(|at| rows.clone().map(|row| cells(row)[at]).sum()),
    )
}

#[test]
fn subtotals_above_their_rows_are_skipped() {
    let (rows, [a, b]) = measured(0..40);
    let expected = load(format!("name,a,b\n{rows}"), &plain()).values;
    let group = |range| {
        let (rows, [a, b]) = measured(range);
        format!("region,{a},{b}\n{rows}")
    };
    let groups = String::from_iter([0..12, 12..13, 13..15, 15..40].map(group));
    let all = format!("all,{a},{b}\n");
    for body in [groups.clone(), all.clone() + &groups, groups + &all] {
        assert_eq!(load(format!("name,a,b\n{body}"), &plain()).values, expected);
    }
}

#[test]
fn a_summary_of_the_columns_is_skipped_whole() {
    for count in [50, 3000] {
        let (rows, sums) = measured(0..count);
        let [a, b] = sums.map(|sum| sum as f64 / count as f64);
        let summary = format!(
            "count,{count},{count}\nmean,{a:.3},{b:.3}\nstd,230.1,25.9\nmin,100,10\n25%,300,32\n50%,500,55\n75%,700,77\nmax,899,99\n"
        );
        let kept = |end: &str| {
            try_fit(format!("name,a,b\n{rows}{end}"), &plain())
                .unwrap()
                .rows
        };
        assert_eq!(kept(&summary), count as u64);
        assert_eq!(kept("Max,500,20\n"), count as u64 + 1);
    }
}
