//! The kinds of column besides times: units, fill values, groups and several targets.

use crate::support::*;

#[test]
fn units_convert_or_stay_apart() {
    let mass = trained_on("mass", &["1,5 kg", "2kg", "500 g", "3 KG"]);
    assert_eq!(mass.feature_names(), ["mass: kg"]);
    for cell in ["2,5 kg", "2.5 kg", "2500g", "2,5"] {
        assert_eq!(features(&mass, cell, &["kg"]), [2.5], "{cell}");
    }
    assert_fails(
        apply(
            column_of("mass", &["2 kg", "2 km", "3 kg"]),
            &plain(),
            &mass,
        ),
        &["line 3", "\"2 km\"", "unit"],
    );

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
    assert_fails(
        apply(column_of("price", &["€12"]), &plain(), &dollars),
        &["\"price\"", "USD"],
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
    let seats = trained_on("seat", &["12A", "3C", "3C", "12A"]);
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
}

#[test]
fn numbers_with_a_unit_follow_the_decimal_mark_of_their_file() {
    let trained = schema("w,x\n500 kg,0.5\n4200 kg,1.5\n900 kg,1\n", &plain());
    let read = |file, options| predicted(file, &options, &trained);
    assert_eq!(read("w;x\n1.250 kg;0,5\n", plain()).unwrap(), [1250.0, 0.5]);
    assert_eq!(
        read("w;x\n1.250 kg;1\n3.400,5 kg;1\n", plain()).unwrap(),
        [1250.0, 1.0, 3400.5, 1.0]
    );
    assert_fails(read("w;x\n1,250 kg;1\n", plain()), &["line 2", "--decimal"]);
    assert_eq!(
        read(
            "w;x\n1,250 kg;1\n",
            plain().with_decimal(prff_data::Decimal::Comma)
        )
        .unwrap(),
        [1.25, 1.0]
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
