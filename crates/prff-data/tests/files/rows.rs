//! Which lines are rows: all of them for a prediction, and all but totals and notes for a fit.

use crate::support::*;

/// Rows of a region and three numbers, and the sums of those.
fn sales(rows: std::ops::Range<usize>) -> (String, [usize; 3]) {
    let (mut text, mut sums) = (String::new(), [0; 3]);
    for row in rows {
        let [a, b, c] = [0, 1, 2].map(|column| 1 + scatter(row, column, 98));
        text += &format!("{},{a},{b},{c}\n", ["north", "south"][row % 2]);
        sums = [sums[0] + a, sums[1] + b, sums[2] + c];
    }
    (text, sums)
}

#[track_caller]
fn fitted_rows(body: &str) -> u64 {
    try_fit(format!("region,a,b,c\n{body}"), &plain())
        .unwrap()
        .rows
}

#[test]
fn every_row_is_predicted_wherever_it_stands() {
    let trained = schema("a,b\n1,2\n3,6\n", &plain());
    for (row, expected) in [
        ("Total Wine,7,8", [7.0, 8.0]),
        ("Total,30,50", [30.0, 50.0]),
        ("Re: order,,", [2.0, 4.0]),
        ("Acme,-,-", [2.0, 4.0]),
        ("# 1 Motors,5,6", [5.0, 6.0]),
        ("#2,5,6", [5.0, 6.0]),
        (",,", [2.0, 4.0]),
    ] {
        for at in 0..if row == ",," { 3 } else { 4 } {
            let mut lines = vec!["Ash,10,20", "Elm,15,20", "Oak,5,10"];
            lines.insert(at, row);
            let file = format!("firm,a,b\n{}\n\n,,\n", lines.join("\n"));
            let values = predicted(&file, &plain(), &trained).unwrap();
            assert_eq!(
                (values.len(), &values[2 * at..][..2]),
                (8, &expected[..]),
                "{file}"
            );
        }
    }
}

#[test]
fn a_short_line_is_a_comment_a_footer_or_an_error() {
    let trained = schema("a,b\n1,2\n3,6\n", &plain());
    let read = |end: &str| {
        predicted(
            format!("firm,a,b\nAsh,1,2\nElm,3,4\n{end}"),
            &plain(),
            &trained,
        )
    };
    assert_eq!(
        read("# checked\nOak,5,6\n\nSource: the shop\n")
            .unwrap()
            .len(),
        6
    );
    assert_fails(read("Re: order\n"), &["line 4", "1 cell"]);
    assert_fails(read("\nRe: order\nOak,5,6\n"), &["line 5", "1 cell"]);
}

#[test]
fn a_first_row_that_may_be_a_header_is_asked_about() {
    let unnamed = plain().with_header(false);
    let trained = schema("red,big\nblue,small\nred,small\n", &unnamed);
    let file = "pink,tiny\nred,big\n";
    assert_fails(
        predicted(file, &plain(), &trained),
        &["line 1", "--no-header"],
    );
    assert_eq!(predicted(file, &unnamed, &trained).unwrap().len(), 8);
    let firms = schema("Ash,1,2\nElm,3,4\n", &plain().with_ignore(column("1")));
    assert_eq!(
        predicted("# 1 Motors,5,6\nElm,3,4\n", &plain(), &firms).unwrap(),
        [5.0, 6.0, 3.0, 4.0]
    );
}

#[test]
fn a_fit_leaves_out_named_totals_and_a_last_row_of_sums() {
    // The longer table is added up only because a row has a name or stands out.
    for rows in [40, 700] {
        let (body, [a, b, c]) = sales(0..rows);
        let means = [a, b, c]
            .map(|sum| format!("{:.2}", sum as f64 / rows as f64))
            .join(",");
        for file in [
            format!("{body}Total,{a},{b},{c}\n"),
            format!("{body}Yhteensä,{a},{b},{c}\n"),
            format!("{body},,,\n,{a},{b},{c}\n"),
            format!("Grand total,{a},{b},{c}\n{body}"),
            format!("{body}\nAll,{a},,{}\n\nSource: the shop\n", c / rows),
            format!("{body}Sum,{a},{b},{c}\nAverage,{means}\nNote: rounded,,,\n"),
        ] {
            assert_eq!(
                fitted_rows(&file),
                rows as u64,
                "{}",
                &file[file.len() - 60..]
            );
        }
    }
    let ((north, [a, b, c]), (south, [d, e, f])) = (sales(0..20), sales(20..50));
    let report = format!(
        "region,a,b,c\n{north}Total north,{a},{b},{c}\n{south}Subtotal,{d},{e},{f}\nboth,{},{},{}\n",
        a + d,
        b + e,
        c + f
    );
    assert_mentions(
        &load(report, &plain()).notices,
        &["3 rows of totals", "line 22, 53, 54"],
    );
}

#[test]
fn a_fit_asks_about_a_total_that_does_not_add_up() {
    for name in ["Total", "Average"] {
        let file = format!("brand,a,b,c\n{}{name},5,90,3\n", sales(0..40).0);
        assert_fails(try_fit(&file, &plain()), &["line 42", "--keep brand"]);
        assert_eq!(
            load(file, &plain().with_keep(column("brand"))).values.len(),
            41 * 6
        );
    }
}

#[test]
fn a_fit_keeps_data_that_resembles_a_total() {
    let (body, [a, b, c]) = sales(0..40);
    assert_eq!(
        fitted_rows(&format!("{body}Total Wine,9000,8000,7000\n")),
        41
    );
    assert_eq!(fitted_rows(&format!("{body}west,{a},{b},{c}\n{body}")), 81);
    let rows = |file: String| try_fit(file, &plain()).unwrap().rows;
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
        let cell = |row, column| scatter(row, 40 * seed + column, [2, 4, 10, 100][seed % 4]);
        assert_eq!(
            rows(table("a,b", 12, |row| format!(
                "{},{}",
                cell(row, 0),
                cell(row, 7)
            ))),
            12
        );
    }
}
