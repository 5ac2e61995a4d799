//! The kinds of column that only `train` reads: dates, durations, units and fill values.

use prff_data::{DateOrder, Schema};

use crate::support::*;

fn column_of(name: &str, cells: &[&str]) -> String {
    table(&format!("{name};y"), cells.len(), |row| {
        format!("{};{row}.5", cells[row])
    })
}

fn trained_on(name: &str, cells: &[&str]) -> Schema {
    train(column_of(name, cells), &target("y")).unwrap().schema
}

/// The features of one cell, by the end of their names.
#[track_caller]
fn features(schema: &Schema, cell: &str, parts: &[&str]) -> Vec<f32> {
    let (names, column) = (schema.feature_names(), &schema.feature_columns()[0].0);
    let values = apply(column_of(column, &[cell]), &plain(), schema)
        .unwrap()
        .values;
    let place = |part: &&str| names.iter().position(|name| name.ends_with(part));
    (parts.iter().map(|part| values[place(part).expect(part)])).collect()
}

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
        ("2024-01-01T14:00:00+02:00[Europe/Athens]", [0.5, 14.0]),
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
    assert_mentions(
        &beside.unwrap().notices.join("\n"),
        &["\"01/02/2024\" is 2024-02-01"],
    );
    let short = trained_on("day", &["24-01-05", "24-01-15", "24-01-28"]);
    assert_eq!(features(&short, "2024-01-16", &["days"]), [1.0]);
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

#[test]
fn units_convert_or_stay_apart() {
    let mass = trained_on("mass", &["1,5 kg", "2kg", "500 g", "3 KG"]);
    assert_eq!(mass.feature_names(), ["mass: kg"]);
    for cell in ["2,5 kg", "2.5 kg", "2500g", "2,5"] {
        assert_eq!(features(&mass, cell, &["kg"]), [2.5], "{cell}");
    }
    let foreign = apply(column_of("mass", &["2 km"]), &plain(), &mass).unwrap();
    assert_eq!(foreign.values, [1.75]);
    assert_mentions(&foreign.warnings, &["another unit", "\"2 km\""]);

    for cells in [
        ["USD 10", "20 USD", "$30", "EUR 5", "7 €"],
        ["$10", "$20", "$30", "€5", "€7"],
    ] {
        let price = trained_on("price", &cells);
        assert_eq!(
            price.feature_names(),
            ["price: USD", "price: EUR", "price has EUR"]
        );
        assert_eq!(
            features(&price, "-EUR 1,000.5", &["USD", ": EUR", "has EUR"]),
            [20.0, -1000.5, 1.0]
        );
    }
    let dollars = trained_on("price", &["$10", "$20"]);
    assert_mentions(
        &apply(column_of("price", &["€12"]), &plain(), &dollars)
            .unwrap()
            .warnings,
        &["another unit"],
    );
    let height = trained_on("height", &["5'11\"", "6'2", "5 ft 4 in"]);
    for (cell, inches) in [
        ("6'1\"", 73.0),
        ("5 feet 10.5 inches", 70.5),
        ("254 cm", 100.0),
    ] {
        assert_eq!(features(&height, cell, &["in"]), [inches], "{cell}");
    }
    let lease = trained_on(
        "lease",
        &["61 years 04 months", "60 years", "70 years 01 month"],
    );
    assert_eq!(features(&lease, "50 years", &["months"]), [600.0]);
    let fuel = trained_on("fuel", &["7.5 L/100km", "~6 l/100 km", "9.1 L/100km"]);
    assert_eq!(features(&fuel, "8 L/100km", &["km"]), [8.0]);
    for (cells, unit, expected) in [
        (["7.3/10", "8.1/10", "9/10"], "/10", 7.3),
        (["10,000+", "500+", "1,000,000+"], "+", 1e4),
        (["2.5e-3 mol", "1e-2 mol", "0.3 mol"], "mol", 2.5e-3),
    ] {
        assert_eq!(
            features(&trained_on("size", &cells), cells[0], &[unit]),
            [expected]
        );
    }
    let seats = trained_on("seat", &["12A", "3C", "4C", "12A"]);
    assert_eq!(seats.feature_names()[0], "seat=12A");
}

#[test]
fn fill_values_are_missing_and_no_outlier_fills_a_gap() {
    let ages = |odd: &'static str| {
        table("age,y", 101, |row| match row {
            7 => format!("{odd},0.5"),
            _ => format!("{},0.5", 20 + row % 51),
        })
    };
    for fill in ["99999999", "-9999", "9.96921e36", "999.9"] {
        let survey = train(ages(fill), &target("y")).unwrap();
        assert_mentions(&survey.notices.join("\n"), &["counts as missing"]);
        let found = features(&survey.schema, fill, &["age"]);
        assert!(
            (found[0] - 45.0).abs() < 0.5 && survey.schema.width() == 1,
            "{found:?}"
        );
    }
    let schema = train(ages("123456"), &target("y")).unwrap().schema;
    assert_eq!(features(&schema, "NA", &["age"]), [45.0]);
}

#[test]
fn values_outside_the_training_range_are_named() {
    let areas = |factor: f64| {
        table("area,y", 20, |row| {
            format!("{:.4},0.5", factor * (30 + row * 7 % 20) as f64)
        })
    };
    let schema = train(areas(1.0), &target("y")).unwrap().schema;
    let said = |factor| apply(areas(factor), &plain(), &schema).unwrap();
    assert_mentions(
        &said(1000.0).warnings,
        &["\"area\"", "far outside", "20 of 20"],
    );
    assert_mentions(&said(0.001).notices, &["\"area\"", "outside"]);
    assert_eq!(said(1.01).notices + &said(1.01).warnings, "");
    assert_eq!(schema.format_version(), 1);
}

#[test]
fn a_counter_of_time_is_used_and_may_be_absent_as_in_a_model_of_fit() {
    let file = table("week,n,day,rain,y", 30, |row| {
        format!("{0},{0},2024-01-{0:02},{1},0.5", row + 1, row * 7 % 5)
    });
    let schema = train(&file, &target("y")).unwrap().schema;
    let used = schema.feature_columns().into_iter().map(|column| column.0);
    assert!(used.eq(["week", "day", "rain"]));
    let joined = train(file.replace("week", "WeekNumber"), &target("y"));
    assert_eq!(joined.unwrap().schema.feature_names()[0], "WeekNumber");
    for new in ["rain\n3\n", "3\n"] {
        let loaded = apply(new, &plain(), &schema).unwrap();
        assert_eq!(
            [loaded.values[0], loaded.values[schema.width() - 1]],
            [15.5, 3.0]
        );
        assert_mentions(
            &loaded.warnings,
            &["\"week\" is absent", "\"day\" is absent"],
        );
    }
    assert_fails(
        apply("week,day\n1,2024-01-01\n", &plain(), &schema),
        &["lacks", "\"rain\""],
    );
}

#[test]
fn an_array_has_either_the_columns_or_the_features() {
    let schema = train("a,b,y\n1,2,0.5\n3,,1\n5,4,2\n", &target("y"))
        .unwrap()
        .schema;
    let of = |values: &[f32]| {
        apply(npy_f32(values, values.len()), &plain(), &schema)
            .unwrap()
            .values
    };
    assert_eq!(of(&[2.0, f32::NAN]), [2.0, 3.0, 1.0]);
    assert_eq!(of(&[2.0, 4.0, 0.0]), [2.0, 4.0, 0.0]);
}

#[test]
fn groups_and_times_come_with_the_rows() {
    let options = target("y")
        .with_group(column("who"))
        .with_time(column("day"));
    let file = "who,day,x,y\nAda,02/01/2024,1,1.5\nBo,13/01/2024,2,\nada,03/01/2024,3,2\n7,02/01/2024,4,3\n";
    let survey = train(file, &options).unwrap();
    assert!(
        survey
            .schema
            .feature_names()
            .iter()
            .all(|name| !name.starts_with("who"))
    );
    let chunk = chunks(file, &options, &survey.schema).remove(0);
    let (groups, times) = (&chunk.metadata().groups, &chunk.metadata().times);
    assert!(groups[0] == groups[1] && groups[1] != groups[2]);
    assert_eq!([times[1] - times[0], times[2] - times[0]], [86_400.0, 0.0]);
    assert_fails(
        train(file.replace("\n7,", "\n,"), &options),
        &["line 5", "no group"],
    );
    assert_fails(
        train(file.replace("03/01/2024", "soon"), &options),
        &["\"soon\"", "--time"],
    );
}

#[test]
fn several_targets_may_be_yes_and_no() {
    let options = target("p").with_target(column("q"));
    let file = "x,p,q\n1,Yes,0\n2,No,1\n4,Yes,1\n";
    let schema = train(file, &options).unwrap().schema;
    assert_eq!(schema.answers(), [["No", "Yes"], ["0", "1"]]);
    let values = vec![1.0, 0.0, 0.0, 1.0, 1.0, 1.0];
    assert_eq!(
        apply(file, &plain(), &schema).unwrap().labels,
        Some(prff_data::Labels::Numbers { values, width: 2 })
    );
}
