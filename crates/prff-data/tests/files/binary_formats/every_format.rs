//! One table in every format, whole or damaged.

use parquet::basic::Compression;
use prff_data::Labels;
use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;
use proptest::sample::select;

use super::writers::{grid, parquet_of, workbook_of};
use crate::encoders::teach;
use crate::support::*;

/// A price in cents, a count, a colour and a label. The first row has them all.
fn rows() -> impl Strategy<Value = Vec<Vec<String>>> {
    let colour = select(&["red", "dark blue", "grün"][..]);
    let row = (
        option::weighted(0.9, -999_999..999_999),
        0..50_000,
        option::weighted(0.9, colour),
        option::weighted(0.9, any::<bool>()),
    );
    vec(row, 1..30).prop_map(|rows| {
        let cells =
            |(cents, count, colour, label): (Option<i32>, i32, Option<&str>, Option<bool>)| {
                let price = cents.map(|cents| format!("{:.2}", f64::from(cents) / 100.0));
                let label = label.map(|label| if label { "True" } else { "False" });
                names(&[
                    &price.unwrap_or_default(),
                    &count.to_string(),
                    colour.unwrap_or(""),
                    label.unwrap_or(""),
                ])
            };
        grid("0.25,7,red,True")
            .into_iter()
            .chain(rows.into_iter().map(cells))
            .collect()
    })
}

const FIELDS: &str = "double price;int64 count;binary colour (STRING);boolean y";

/// A table as a spreadsheet of some country saves it.
fn localised(rows: &[Vec<String>], delimiter: &str, mark: &str, grouping: &str) -> String {
    let spell = |cell: &String| {
        let (whole, cents) = cell
            .split_once('.')
            .map_or((&cell[..], String::new()), |(whole, cents)| {
                (whole, format!("{mark}{cents}"))
            });
        match whole.parse::<i32>() {
            Ok(value) if value.abs() >= 1_000 => format!(
                "\"{}{grouping}{:03}{cents}\"",
                value / 1_000,
                value.abs() % 1_000
            ),
            _ => format!("\"{whole}{cents}\""),
        }
    };
    rows.iter()
        .map(|row| Vec::from_iter(row.iter().map(spell)).join(delimiter) + "\n")
        .collect()
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn one_table_gives_the_same_features_in_every_format_and_locale(
        rows in rows(),
        group_rows in 1_usize..40,
        codec in select(vec![
            Compression::UNCOMPRESSED,
            Compression::SNAPPY,
            Compression::LZ4_RAW,
            Compression::GZIP(Default::default()),
            Compression::BROTLI(Default::default()),
            Compression::ZSTD(Default::default()),
        ]),
    ) {
        let headed = [grid("price,count,colour,y"), rows.clone()].concat();
        let arff_row = |row: &Vec<String>| {
            let cell = |cell: &String| if cell.is_empty() { "?".to_owned() } else { format!("'{cell}'") };
            Vec::from_iter(row.iter().map(cell)).join(",") + "\n"
        };
        let attributes = "@relation r\n@attribute price real\n@attribute count integer\n@attribute colour string\n@attribute y {True,False}\n@data\n";
        let files = [
            localised(&headed, ",", ".", "").into_bytes(),
            localised(&headed, ",", ".", ",").into_bytes(),
            localised(&headed, ";", ",", ".").into_bytes(),
            localised(&headed, "\t", ",", "\u{202f}").into_bytes(),
            localised(&headed, ";", ".", "'").into_bytes(),
            format!("{attributes}{}", String::from_iter(rows.iter().map(arff_row))).into_bytes(),
            parquet_of(FIELDS, &rows, group_rows, codec),
            workbook_of(&[("Data", &headed)]),
        ];
        let surveys = Vec::from_iter(files.iter().map(|file| try_fit(file, &target("y")).unwrap()));
        let expected = apply(&files[0], &plain(), &surveys[0].schema)?;
        let labelled = rows.iter().map(|row| row[3].clone()).filter(|label| !label.is_empty());
        prop_assert_eq!(&expected.labels, &Some(Labels::Text(labelled.collect())));
        for (index, (file, found)) in files.iter().zip(&surveys).enumerate() {
            prop_assert_eq!(found.schema.feature_names(), surveys[0].schema.feature_names());
            prop_assert_eq!((&found.sample, &found.scaling), (&surveys[0].sample, &surveys[0].scaling));
            // Each file is also read by the model of another.
            let loaded = apply(file, &plain(), &surveys[(index + group_rows) % files.len()].schema)?;
            prop_assert_eq!((&loaded.values, &loaded.labels), (&expected.values, &expected.labels));
        }
    }

    #[test]
    fn a_damaged_file_gives_finite_rows_or_an_error(rows in rows(), place in 0.0..1.0, byte: u8) {
        let headed = [grid("price,count,colour,y"), rows.clone()].concat();
        for mut file in [parquet_of(FIELDS, &rows, 9, Compression::UNCOMPRESSED), workbook_of(&[("Data", &headed)])] {
            let place = (place * file.len() as f64) as usize;
            prop_assert!(try_fit(&file[..place.clamp(40, file.len() - 30)], &plain()).is_err());
            file[place] = byte;
            if let Ok(found) = try_fit(&file, &plain()) {
                prop_assert!(found.sample.values().iter().all(|value| value.is_finite()));
            }
        }
    }

    #[test]
    fn any_arff_rows_give_finite_rows_or_an_error(rows in "[01a.,{}'\"\\\\%? \t\né]{0,30}") {
        let file = format!("@relation r\n@attribute a real\n@attribute b {{a,1}}\n@data\n{rows}");
        if let Ok(found) = try_fit(file, &plain()) {
            prop_assert!(found.sample.values().iter().all(|value| value.is_finite()));
        }
    }
}

/// A day and an hour in March 2024, minutes, hundredths of a kilogram, words and a label.
type Event = (u32, u32, u32, u32, Vec<&'static str>, u8);

fn events() -> impl Strategy<Value = Vec<Event>> {
    let words = select(&["café", "rain", "box", "late", "great", "small", "北京"][..]);
    let event = (
        1..29_u32,
        0..24_u32,
        0..3000_u32,
        1..9999_u32,
        vec(words, 3..6),
        0..9_u8,
    );
    vec(event, 40..60).prop_filter("a day shows the order", |all| {
        all.iter().any(|it| it.0 > 12)
    })
}

fn spelled_events(events: &[Event], style: usize) -> Vec<Vec<String>> {
    let row = |(day, hour, minutes, mass, words, label): &Event| {
        let (kilos, text) = (format!("{}.{:02}", mass / 100, mass % 100), words.join(" "));
        let (hours, half) = (minutes / 60, if *hour < 12 { "AM" } else { "PM" });
        let cells = match style {
            0 => [
                format!("2024-03-{day:02} {hour:02}:00:00"),
                format!("{hours}:{:02}:00", minutes % 60),
                format!("{kilos} kg"),
                text,
            ],
            1 => [
                format!("{day}.3.2024 {hour}:00"),
                format!("{minutes} min"),
                format!("{}kg", kilos.replace('.', ",")),
                text.replace('é', "e\u{301}").to_uppercase(),
            ],
            2 => [
                format!("3/{day}/2024 {}:00 {half}", (hour + 11) % 12 + 1),
                format!("PT{minutes}M"),
                format!("{kilos} KG"),
                text,
            ],
            3 => [
                format!("{day} Mar 2024 {hour:02}:00"),
                format!("{hours}h {}m", minutes % 60),
                format!("{kilos} kilos"),
                text,
            ],
            _ => [
                (1_709_164_800_000 + 3_600_000 * u64::from(24 * day + hour)).to_string(),
                format!("{minutes} min"),
                format!("{kilos} kg"),
                text,
            ],
        };
        cells.into_iter().chain([format!("{label}.5")]).collect()
    };
    let header = names(&["when", "wait", "mass", "note", "y"]);
    [header].into_iter().chain(events.iter().map(row)).collect()
}

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn dates_units_and_text_give_one_model_in_every_format_and_spelling(events in events()) {
        let text = |style, delimiter: &str| -> String {
            spelled_events(&events, style).iter().map(|row| row.join(delimiter) + "\n").collect()
        };
        let fields = "int64 when (TIMESTAMP(MILLIS,false)); binary wait (STRING); binary mass (STRING); binary note (STRING); double y";
        let quoted = |row: &Vec<String>| format!("'{}',{}\n", row[..4].join("','"), row[4]);
        let attributes = ["when", "wait", "mass", "note"].map(|name| format!("@attribute {name} string\n")).concat();
        let data: String = spelled_events(&events, 2)[1..].iter().map(quoted).collect();
        let files = [
            text(0, ",").into_bytes(),
            text(1, ";").into_bytes(),
            gzip(text(2, "\t")),
            format!("@relation r\n{attributes}@attribute y numeric\n@data\n{data}").into_bytes(),
            workbook_of(&[("events", &spelled_events(&events, 3))]),
            parquet_of(fields, &spelled_events(&events, 4)[1..], 16, Compression::SNAPPY),
        ];
        let first = teach(&files[0], &target("y")).encoders.schema;
        let expected = apply(&files[0], &plain(), &first)?.values;
        prop_assert!(first.feature_names().concat().contains("when: hourwhen"));
        prop_assert!(first.feature_names().concat().contains("wait: hoursmass: kgnote: "));
        for file in &files[1..] {
            let schema = teach(file, &target("y")).encoders.schema;
            prop_assert_eq!(&apply(&files[0], &plain(), &schema)?.values, &expected);
            prop_assert_eq!(&apply(file, &plain(), &first)?.values, &expected);
        }
    }
}
