//! Dates, zones and durations.

use prff_data::{DateOrder, Schema};

use crate::support::*;

const YEAR: [&str; 7] = [
    "2023-01-02 08:00",
    "2023-03-17 09:30",
    "2023-05-20 10:00",
    "2024-01-01 00:00",
    "2024-02-06 12:00",
    "2024-03-07 18:00",
    "2024-04-28 20:00",
];

#[test]
fn a_date_gives_the_same_parts_in_every_spelling() {
    let schema = trained_on("when", &YEAR);
    let parts = [": days", ": hour", "weekday", "weekend", "day of the month"];
    for cell in [
        "2024-01-13 15:00",
        "2024-01-13T15:00:00.000",
        "2024/1/13 15:00:00",
        "13.01.2024 15:00",
        "13/01/2024 15:00",
        "1/13/2024 3:00 PM",
        "13 Jan 2024, 15:00",
        "January 13th, 2024 at 3:00 p.m.",
        "Sat, 13 Jan 2024 15:00:00 GMT",
        "Sat Jan 13 15:00:00 2024",
        "13-Jan-24 15:00",
        "20240113T150000",
        "13/Jan/2024:15:00:00 +0000",
        "2024年1月13日 15:00",
        "13. Januar 2024 15:00",
        "13 de enero de 2024 15:00",
        "15:00 13/01/2024",
        "2024-01-13 15:00:00 America/New_York",
        "2024-01-13 15",
        "2024-01-13T15Z",
        "13/01/2024 15h00",
        "2024-01-13_15-00-00",
        "13-JAN-24 03.00.00.000000 PM",
        "Jan 13, 2024 3PM",
        "2024年1月13日15時00分",
        "2024011315",
        "202401131500",
        "20240113150000",
    ] {
        assert_eq!(
            features(&schema, cell, &parts),
            [12.625, 15.0, 5.0, 1.0, 13.0],
            "{cell}"
        );
    }
    for (cell, days) in [
        ("20240102", 1.0),
        ("2024-02", 31.0),
        ("Feb-24", 31.0),
        ("2024Q2", 91.0),
        ("2024-W02", 7.0),
        ("2024-W02-3", 9.0),
    ] {
        assert_eq!(features(&schema, cell, &parts[..1]), [days], "{cell}");
    }
}

#[test]
fn a_zone_moves_the_time_and_keeps_the_training_clock() {
    let cells = [
        "2024-01-01 10:00+01:00",
        "2024-01-02 11:00+01:00",
        "2023-07-01 12:00+02:00",
    ];
    let schema = trained_on("when", &cells);
    for (cell, expected) in [
        ("2024-01-01 13:00:00+01:00", [0.5, 13.0]),
        ("2024-01-01T12:00:00Z", [0.5, 13.0]),
        ("2024-01-01 07:00 EST", [0.5, 13.0]),
        ("2024-01-01 13:00", [0.5, 13.0]),
        ("2024-01-01T14:00:00+02:00", [0.5, 14.0]),
        ("2024-01-01T14:00:00+02:00[Europe/Athens]", [0.5, 13.0]),
    ] {
        assert_eq!(
            features(&schema, cell, &[": days", ": hour"]),
            expected,
            "{cell}"
        );
    }
}

#[test]
fn the_order_of_day_and_month_is_stored_or_asked_for() {
    let day_first = trained_on("day", &["01/02/2024", "03/02/2024", "25/02/2024"]);
    let month_first = trained_on("day", &["02/01/2024", "02/03/2024", "02/25/2024"]);
    assert_eq!(features(&day_first, "02/03/2024", &["days"]), [28.0]);
    assert_eq!(features(&month_first, "02/03/2024", &["days"]), [0.0]);
    let american = column_of("day", &["02/25/2024"]);
    assert_fails(
        apply(&american, &plain(), &day_first),
        &["line 2", "dmy", "--date-order"],
    );
    let told = plain().with_date_order(DateOrder::MonthFirst);
    assert_eq!(apply(&american, &told, &day_first).unwrap().values[0], 22.0);

    let open = column_of("day", &["01/02/2024", "03/02/2024"]);
    assert_fails(
        train(&open, &target("y")),
        &["\"01/02/2024\"", "--date-order"],
    );
    assert!(train(&open, &target("y").with_date_order(DateOrder::DayFirst)).is_ok());
    assert_fails(
        apply(&open, &plain(), &trained_on("day", &YEAR)),
        &["--date-order"],
    );
    let mixed = column_of("day", &["13/02/2024", "02/13/2024"]);
    assert_fails(
        train(mixed, &target("y")),
        &["line 3", "line 2", "one order"],
    );
    let beside = train(
        "a,b,y\n01/02/2024,20/02/2024,1.5\n03/02/2024,21/02/2024,2\n",
        &target("y"),
    );
    assert_mentions(&beside.unwrap().notices.join("\n"), &["order dmy"]);
}

#[test]
fn numbers_are_dates_by_their_digits_or_their_name() {
    let compact = trained_on("date", &["20240101", "20240102", "20240103"]);
    assert_eq!(features(&compact, "2024-01-05", &["days"]), [3.0]);
    let seconds = ["1704067200", "1704153600", "1704240000"];
    assert_eq!(
        features(&trained_on("created_at", &seconds), "2024-01-05", &["days"]),
        [3.0]
    );
    let stamps = ["20240101060000", "20240102120000", "20240103183000"];
    assert_eq!(
        features(
            &trained_on("seen", &stamps),
            "2024-01-05 06:00",
            &["days", ": hour"]
        ),
        [3.25, 6.0]
    );
    assert_eq!(trained_on("revenue", &seconds).feature_names(), ["revenue"]);
}

#[test]
fn two_dates_give_the_time_between_them() {
    let file = "start,end,y\n2024-01-01,2024-01-03,1.5\n2024-01-02,2024-01-06,2\n2024-01-03,,3\n";
    let schema = train(file, &target("y")).unwrap().schema;
    assert_eq!(schema.feature_names().last().unwrap(), "from start to end");
    let values = apply(file, &plain(), &schema).unwrap().values;
    let lengths = values.chunks(schema.width()).map(|row| row[row.len() - 1]);
    assert!(lengths.eq([2.0, 4.0, 3.0]));
    assert_eq!(
        schema.column_shares(&[0.125, 0.25, 0.125, 0.5]),
        [0.375, 0.625]
    );
}

#[test]
fn times_of_day_and_durations_are_hours() {
    let schema = trained_on("wait", &["0 days 01:00:00", "2 days", "0 days 12:30:00"]);
    for cell in [
        "25:30:00",
        "25:30",
        "1 day, 1:30:00",
        "1d 1h 30m",
        "P1DT1H30M",
        "25.5 hours",
        "1530 min",
        "25h30",
        "25 hours and 30 minutes",
    ] {
        assert_eq!(features(&schema, cell, &["hours"]), [25.5], "{cell}");
    }
    assert_eq!(features(&schema, "-1 days +23:00:00", &["hours"]), [-1.0]);
    let clock = trained_on("at", &["12:10 AM", "9:00 am", "11:30 PM"]);
    assert_eq!(
        features(&clock, "6 PM", &["hours", ": sine of the hour"]),
        [18.0, -1.0]
    );
    let latency = trained_on("latency", &["0 days 00:00:00.000180", "1.2 ms", "90 µs"]);
    assert_eq!(features(&latency, "360 us", &["hours"]), [1e-7]);
    let race = trained_on("time", &["45:00", "59:30", "1:02:00"]);
    assert_eq!(features(&race, "45:00", &["hours"]), [0.75]);
}

/// Noon of each month on New York's clock.
fn new_york(place: &str) -> Schema {
    let offset = |month| if (3..=10).contains(&month) { 4 } else { 5 };
    let cell = |month| {
        format!(
            "2023-{month:02}-15 {:02}:00-0{}:00{place}",
            6 + month,
            offset(month)
        )
    };
    let cells = Vec::from_iter((1..=12).map(cell));
    trained_on("when", &Vec::from_iter(cells.iter().map(String::as_str)))
}

#[test]
fn the_same_instant_gives_the_same_features_in_any_zone() {
    for schema in [new_york("[America/New_York]"), new_york("")] {
        for (local, others) in [
            (
                "2023-07-01 09:00-04:00",
                [
                    "2023-07-01T13:00Z",
                    "2023-07-01 09:00",
                    "2023-07-01 08:00 America/Chicago",
                ],
            ),
            (
                "2024-01-10 09:00-05:00",
                [
                    "2024-01-10T14:00Z",
                    "2024-01-10 09:00",
                    "2024-01-10 23:00+09:00",
                ],
            ),
        ] {
            let expected = features(&schema, local, &[": days", ": hour"]);
            assert_eq!(expected[1], 9.0);
            for cell in others {
                assert_eq!(
                    features(&schema, cell, &[": days", ": hour"]),
                    expected,
                    "{cell}"
                );
            }
        }
    }
}

#[test]
fn a_zone_with_several_meanings_needs_training_to_show_which() {
    let trained = |zone: &str| {
        let cells = ["2024-01-01 10:00", "2024-01-03 12:00"].map(|it| format!("{it}{zone}"));
        trained_on("when", &[&cells[0], &cells[1]])
    };
    for zone in ["+08:00", "-06:00", " CST"] {
        assert_eq!(
            features(&trained(zone), "2024-01-02 09:00 CST", &[": hour"]),
            [9.0]
        );
    }
    for (cell, zone) in [
        ("2024-01-02 09:00 CST", "Z"),
        ("2024-01-02 09:00 NZDT", "Z"),
        ("2024-01-02 09:00Z", " CST"),
    ] {
        assert_fails(
            apply(column_of("when", &[cell]), &plain(), &trained(zone)),
            &["line 2", "offset"],
        );
    }
}

#[test]
fn the_given_order_holds_for_dates_with_points() {
    for (order, cells) in [
        (DateOrder::YearFirst, ["23.01.02", "23.01.05"]),
        (DateOrder::MonthFirst, ["01.02.2023", "01.05.2023"]),
        (DateOrder::DayFirst, ["02.01.23", "05.01.23"]),
    ] {
        let schema = train(column_of("d", &cells), &target("y").with_date_order(order))
            .unwrap()
            .schema;
        assert_eq!(features(&schema, cells[0], &["days"]), [-3.0]);
        assert_eq!(features(&schema, "2023-01-06", &["days"]), [1.0]);
    }
    let german = trained_on("d", &["01.02.2023", "03.02.2023"]);
    assert_eq!(features(&german, "2023-02-04", &["days"]), [1.0]);
    let american = trained_on("d", &["02/01/2023", "02/13/2023"]);
    assert_eq!(features(&american, "03.02.2023", &["days"]), [-10.0]);
}

#[test]
fn years_of_two_digits_are_read_only_where_they_are_clear() {
    for cells in [
        ["01/01/12", "01/02/12", "01/12/23"],
        ["24-01-05", "24-01-15", "24-01-28"],
        ["23.01.02", "23.01.15", "23.02.20"],
    ] {
        assert_fails(
            train(column_of("d", &cells), &target("y")),
            &["--date-order"],
        );
    }
    let british = trained_on("d", &["01/05/23", "17/05/23", "31/05/23"]);
    assert_eq!(features(&british, "2023-05-18", &["days"]), [1.0]);
    for births in [["13-Jan-48", "20-Mar-52"], ["13-Jan-38", "20-Mar-67"]] {
        assert_fails(
            train(column_of("born", &births), &target("y")),
            &["line 2", "four digits"],
        );
    }
    let births = trained_on("born", &["1935-01-01", "1945-01-01", "1980-01-01"]);
    assert_eq!(features(&births, "02-Jan-45", &["days"]), [1.0]);
}

#[test]
fn a_lost_column_of_dates_is_refused() {
    let file = table("day,x,y", 20, |row| {
        format!("2024-01-{:02},{row}.5,1.5", 1 + row)
    });
    let read = |training: &str, new| predicted(new, &plain(), &schema(training, &target("y")));
    assert_fails(read(&file, "date,x\n2024-01-11,0\n"), &["lacks", "\"day\""]);
    assert_fails(
        read(&file, "day,x\n2024-01-11,0\n45302,0\n2024-01-12,0\n"),
        &["line 3", "\"day\"", "no date"],
    );
    assert_fails(read(&file, "day,x\nMonday,0\n"), &["\"day\"", "no date"]);
    // Where training had such cells, a few count as missing.
    let faulty = file.replace("2024-01-07", "0000-00-00");
    assert!(read(&faulty, "day,x\n2024-01-11,0\n0000-00-00,0\n").is_ok());
    assert_fails(read(&faulty, "day,x\n45302,0\n"), &["\"day\"", "no date"]);
}

#[test]
fn microseconds_count() {
    let schema = trained_on(
        "t",
        &["2024-01-01 00:00:00.000010", "2024-01-01 00:00:00.000090"],
    );
    assert_eq!(
        features(&schema, "2024-01-01 00:00:00.000864", &["days"]),
        [1e-8]
    );
}

#[test]
fn minutes_and_seconds_are_not_taken_for_hours() {
    let race = trained_on("time", &["18:30", "22:10", "1:02:00"]);
    assert_eq!(features(&race, "15:00", &["hours"]), [0.25]);
    let short = trained_on("time", &["45:00", "59:30"]);
    for cell in ["1:02:10", "00:50:00", "50 min"] {
        assert_fails(
            apply(column_of("time", &[cell]), &plain(), &short),
            &["line 2", "two parts"],
        );
    }
    let waits = trained_on("wait", &["1.500 min", "90,5 min", "30,25 min"]);
    assert_eq!(features(&waits, "1.200 min", &["hours"]), [20.0]);
}
