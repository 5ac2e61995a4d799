//! Seeded property tests of the readers and writers.

use prff_data::{Labels, Schema, TableWriter};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;

use crate::support::*;

fn matrix() -> impl Strategy<Value = (Vec<f32>, usize)> {
    use proptest::num::f32::{NEGATIVE, NORMAL, POSITIVE, SUBNORMAL, ZERO};
    let value = prop_oneof![
        POSITIVE | NEGATIVE | NORMAL | SUBNORMAL | ZERO,
        -1e3_f32..1e3
    ];
    (1_usize..6, 1_usize..12)
        .prop_flat_map(move |(width, rows)| (vec(value.clone(), width * rows), Just(width)))
}

proptest! {
    #![proptest_config(seeded(128))]

    #[test]
    fn written_features_read_back_exactly(
        (values, width) in matrix(),
        name in select(&["out.npy", "out.csv", "out.tsv"][..]),
        rows_per_write in 1_usize..5,
    ) {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join(name);
        let schema = Schema::named((0..width).map(|index| format!("f{index}")).collect());
        let mut writer = TableWriter::create(&path, &schema.feature_names())?;
        for rows in values.chunks(rows_per_write * width) {
            writer.write_f32(rows)?;
        }
        writer.finish()?;
        prop_assert_eq!(apply(std::fs::read(path)?, &plain(), &schema)?.values, values);
    }

    #[test]
    fn written_labels_read_back_exactly(labels in vec("[b-d#\"][a-z ,;\t\"\né]{0,6}[x-z]", 1..8)) {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("out.csv");
        let labels = Labels::Text(labels);
        let mut writer = TableWriter::create(&path, &names(&["label"]))?;
        writer.write_labels(&labels)?;
        writer.finish()?;
        let options = plain().with_labels(input(std::fs::read(path)?));
        let loaded = load("0.5\n".repeat(labels.len()), &options);
        prop_assert_eq!(loaded.labels, Some(labels));
    }

    #[test]
    fn a_table_reads_the_same_in_any_dialect(
        rows in (2_usize..6).prop_flat_map(|width| vec(vec(-99_999..99_999, width), 1..10)),
        (delimiter, mark) in select(&[(",", "."), (";", "."), (";", ","), ("\t", ","), ("  ", ".")][..]),
        ending in select(&["\n", "\r\n", "\r"][..]),
        quote in select(&["", "\""][..]),
        has_header: bool,
    ) {
        let line = |cells: Vec<String>| {
            format!("{quote}{}{quote}{ending}", cells.join(&format!("{quote}{delimiter}{quote}")))
        };
        let value = |cents: &i32| f64::from(*cents) / 100.0;
        let mut table = String::new();
        if has_header {
            table += &line((0..rows[0].len()).map(|index| format!("c{index}")).collect());
        }
        for row in &rows {
            table += &line(row.iter().map(|cents| format!("{:.2}", value(cents)).replace('.', mark)).collect());
        }
        let expected: Vec<f32> = rows.iter().flatten().map(|cents| value(cents) as f32).collect();
        prop_assert_eq!(load(table, &plain()).values, expected);
    }

    #[test]
    fn sparse_rows_read_as_their_dense_form((values, width) in matrix(), base in 0_usize..2) {
        let mut file = String::new();
        for row in values.chunks(width) {
            let pairs = row.iter().enumerate().rev().map(|(index, value)| format!(" {}:{value:e}", index + base));
            file += &format!("-1{}\n", pairs.collect::<String>());
        }
        prop_assert_eq!(load(file, &plain()).values, values);
    }

    #[test]
    fn any_text_gives_finite_rows_or_an_error(file in "[0-3a.,;:#\"e \t\r\n-]{0,60}") {
        if let Ok(survey) = try_fit(&file, &plain()) {
            survey.schema.validate()?;
            prop_assert!(survey.sample.values().iter().all(|value| value.is_finite()));
        }
    }

    #[test]
    fn any_cell_of_a_date_a_duration_or_a_measure_gives_finite_features_or_an_error(
        cell in "([0-9]{1,9}|[-/.:+ TPZ$]|kg|Jan|PM|days|Q|é|年){1,9}",
    ) {
        let file = table("a;b;c;y", 5, |row| format!("2024-01-1{row} 1{row}:00+01:00;{row}:30;{row} kg;0.5"));
        let schema = train(file, &target("y"))?.schema;
        let new = format!("a;b;c;y\n{cell};{cell};{cell};1\n");
        if let Ok(loaded) = apply(&new, &plain(), &schema) {
            prop_assert!(loaded.values.iter().all(|value| value.is_finite()));
        }
        if let Ok(survey) = train(&new, &target("y")) {
            survey.schema.validate()?;
        }
    }

    #[test]
    fn a_truncated_array_is_an_error((values, width) in matrix(), cut in 1_usize..60) {
        let file = npy_f32(&values, width);
        prop_assert!(try_fit(&file[..file.len() - cut], &plain()).is_err());
    }
}
