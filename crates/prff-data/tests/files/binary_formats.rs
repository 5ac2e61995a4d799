//! Parquet and workbooks, and one table in every format.

use std::io::{Cursor, Write};
use std::sync::Arc;

use parquet::basic::Compression;
use parquet::column::writer::ColumnWriter;
use parquet::data_type::ByteArray;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;
use prff_data::{Input, Labels, Schema, TableWriter};
use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;
use proptest::sample::select;

use crate::encoders::teach;
use crate::support::*;

/// A Parquet file with these optional fields, from cells as text. An empty one is null.
fn parquet_of(
    fields: &str,
    rows: &[Vec<String>],
    group_rows: usize,
    codec: Compression,
) -> Vec<u8> {
    let fields: String = fields
        .split(';')
        .map(|field| format!("optional {field};"))
        .collect();
    let schema = Arc::new(parse_message_type(&format!("message m {{ {fields} }}")).unwrap());
    let properties = WriterProperties::builder().set_compression(codec).build();
    let mut writer = SerializedFileWriter::new(Vec::new(), schema, Arc::new(properties)).unwrap();
    for rows in rows.chunks(group_rows) {
        let mut group = writer.next_row_group().unwrap();
        for index in 0..rows[0].len() {
            let mut column = group.next_column().unwrap().unwrap();
            let levels: Vec<i16> = rows
                .iter()
                .map(|row| i16::from(!row[index].is_empty()))
                .collect();
            let cells = rows
                .iter()
                .map(|row| row[index].as_str())
                .filter(|cell| !cell.is_empty());
            macro_rules! put {
                ($writer:ident, $convert:expr) => {
                    $writer.write_batch(&Vec::from_iter(cells.map($convert)), Some(&levels), None)
                };
            }
            match column.untyped() {
                ColumnWriter::BoolColumnWriter(writer) => put!(writer, |cell| cell == "True"),
                ColumnWriter::Int32ColumnWriter(writer) => {
                    put!(writer, |cell| cell.parse().unwrap())
                }
                ColumnWriter::Int64ColumnWriter(writer) => {
                    put!(writer, |cell| cell.parse().unwrap())
                }
                ColumnWriter::DoubleColumnWriter(writer) => {
                    put!(writer, |cell| cell.parse().unwrap())
                }
                ColumnWriter::ByteArrayColumnWriter(writer) => put!(writer, ByteArray::from),
                _ => panic!("no test writes this type"),
            }
            .unwrap();
            column.close().unwrap();
        }
        group.close().unwrap();
    }
    writer.into_inner().unwrap()
}

/// A workbook whose sheets start in column B. Numerals are stored as numbers, and `^2` ends a
/// merged cell that starts in row 2.
fn workbook_of(sheets: &[(&str, &[Vec<String>])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let mut add = |name: &str, content: String| {
        archive
            .start_file(name, zip::write::SimpleFileOptions::default())
            .unwrap();
        archive.write_all(content.as_bytes()).unwrap();
    };
    let kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let link = |id: usize, part: &str, target: &str| {
        format!(r#"<Relationship Id="r{id}" Type="{kind}/{part}" Target="{target}"/>"#)
    };
    let book = link(0, "officeDocument", "xl/workbook.xml");
    add(
        "_rels/.rels",
        format!("<Relationships>{book}</Relationships>"),
    );
    let (mut list, mut links) = (String::new(), String::new());
    for (id, (name, rows)) in (1..).zip(sheets) {
        list += &format!(r#"<sheet name="{name}" sheetId="{id}" r:id="r{id}"/>"#);
        links += &link(id, "worksheet", &format!("worksheets/{id}.xml"));
        let (mut data, mut merged) = (String::new(), String::new());
        for (number, row) in (1..).zip(*rows) {
            let cell = |(letter, cell): (char, &String)| match cell.parse::<f64>() {
                _ if cell.is_empty() => String::new(),
                _ if cell.starts_with('^') => {
                    let range = format!("{letter}{}:{letter}{number}", &cell[1..]);
                    merged += &format!(r#"<mergeCell ref="{range}"/>"#);
                    String::new()
                }
                _ if cell.starts_with('=') => {
                    format!(r#"<c r="{letter}{number}"><f>{}</f><v/></c>"#, &cell[1..])
                }
                Ok(_) => format!(r#"<c r="{letter}{number}"><v>{cell}</v></c>"#),
                Err(_) => {
                    format!(r#"<c r="{letter}{number}" t="inlineStr"><is><t>{cell}</t></is></c>"#)
                }
            };
            data += &format!(
                r#"<row r="{number}">{}</row>"#,
                String::from_iter(('B'..).zip(row).map(cell))
            );
        }
        add(
            &format!("xl/worksheets/{id}.xml"),
            format!(
                "<worksheet><sheetData>{data}</sheetData><mergeCells>{merged}</mergeCells></worksheet>"
            ),
        );
    }
    add(
        "xl/workbook.xml",
        format!(r#"<workbook xmlns:r="{kind}"><sheets>{list}</sheets></workbook>"#),
    );
    add(
        "xl/_rels/workbook.xml.rels",
        format!("<Relationships>{links}</Relationships>"),
    );
    archive.finish().unwrap().into_inner()
}

fn grid(text: &str) -> Vec<Vec<String>> {
    text.lines()
        .map(|line| line.split(',').map(str::to_owned).collect())
        .collect()
}

#[test]
fn parquet_types_read_as_their_text_would() {
    let fields = "int32 price (DECIMAL(9,2));int32 big (UINT_32);boolean flag;int32 day (DATE);\
                  int64 at (TIMESTAMP(NANOS,true));int64 code;int64 __index_level_0__";
    let rows = grid(
        "1999,-1,True,19782,-1000000000,9007199254740993,5\n-5,7,False,0,951782400000000000,9007199254740992,3",
    );
    let file = parquet_of(fields, &rows, 1, Compression::SNAPPY);
    let options = plain().with_categorical(column("code"));
    let kept = options
        .clone()
        .with_categorical(column("day"))
        .with_categorical(column("at"));
    let expected = [
        "price",
        "big",
        "flag=False",
        "flag=True",
        "day=1970-01-01",
        "day=2024-02-29",
        "at=1969-12-31 23:59:59+00:00",
        "at=2000-02-29 00:00:00+00:00",
        "code=9007199254740992",
        "code=9007199254740993",
    ];
    assert_eq!(schema(&file, &kept).feature_names(), expected);
    assert_eq!(
        load(gzip(&file), &options).values[..5],
        [19.99, u32::MAX as f32, 0.0, 1.0, 0.0]
    );
}

#[test]
fn a_workbook_has_titles_totals_and_other_sheets() {
    let sales =
        grid("Sales of the year\n\nshop,a,b\nx,100,1.5\ny,300,2.5\nx,200,2\ny,250,2\nall,850,8");
    let file = workbook_of(&[
        ("Notes", &grid("Read me\nMade by the shop")),
        ("Sales", &sales),
        ("Other", &grid("p,q\n1,2\n3,x\n5,6")),
    ]);
    let found = try_fit(&file, &plain()).unwrap();
    assert_eq!(
        (found.rows, found.schema.feature_names()),
        (4, names(&["shop=x", "shop=y", "a", "b"]))
    );
    assert_mentions(
        &found.notices.join("\n"),
        &["--sheet", "\"Other\"", "on row 8"],
    );
    assert_fails(try_fit(&file, &target("q")), &["sheet \"Other\""]);
    for sheet in ["other", "3"] {
        assert_fails(
            try_fit(&file, &plain().with_sheet(sheet)),
            &["sheet \"Other\", row 3, column 2"],
        );
    }
    assert_fails(
        try_fit(&file, &plain().with_sheet("4")),
        &["names no sheet", "\"Sales\""],
    );
    assert_fails(try_fit("a\n1\n", &plain().with_sheet("1")), &["--sheet"]);
}

#[test]
fn formulas_without_a_saved_result_are_totals_or_a_warning() {
    let rows = grid("shop,a,b\nx,1,2\ny,3,=SUM(B3:C3)\nx,5,4\nTotal,=SUM(C2:C4),=SUM($D$2:$D$4)");
    let found = try_fit(workbook_of(&[("Data", &rows)]), &plain()).unwrap();
    assert_eq!((found.rows, found.schema.width()), (3, 4));
    assert_mentions(
        &found.notices.join("\n"),
        &[
            "totals or means, on row 5",
            "3 formulas without a saved result",
        ],
    );
}

#[test]
fn a_merged_cell_holds_for_all_its_rows() {
    let merged = grid("region,x\nnorth,1\n,4\n^2,2\nsouth,8\n^5,3");
    let repeated = "region,x\nnorth,1\nnorth,4\nnorth,2\nsouth,8\nsouth,3\n";
    let found = load(workbook_of(&[("Data", &merged)]), &plain());
    assert_eq!(found.values, load(repeated, &plain()).values);
}

#[test]
fn a_parquet_label_spelled_null_is_a_class() {
    let rows = grid("1,null\n2,alternative\n3,\n4,null");
    let file = parquet_of(
        "double x; binary y (UTF8)",
        &rows,
        4,
        Compression::UNCOMPRESSED,
    );
    let trained = schema(&file, &target("y"));
    for file in [&file[..], b"x,y\n1,null\n2,alternative\n3,\n4,null\n"] {
        assert_eq!(
            apply(file, &plain(), &trained).unwrap().labels,
            text(&["null", "alternative", "null"])
        );
    }
}

#[test]
fn a_blank_row_inside_a_sheet_is_predicted() {
    let file = workbook_of(&[("Data", &grid("a,b\n,\n1,2\n,\n,\n3,6\n,"))]);
    let values = predicted(&file, &plain(), &schema(&file, &plain())).unwrap();
    assert_eq!(values, [2.0, 4.0, 1.0, 2.0, 2.0, 4.0, 2.0, 4.0, 3.0, 6.0]);
}

#[test]
fn a_parquet_row_of_nulls_is_a_row() {
    let rows = grid("1,2\n,\n3,6\n,");
    let file = parquet_of("double a; double b", &rows, 4, Compression::UNCOMPRESSED);
    assert_eq!(
        load(file, &plain()).values,
        [1.0, 2.0, 2.0, 4.0, 3.0, 6.0, 2.0, 4.0]
    );
}

#[test]
fn labels_are_written_to_parquet_and_read_from_it() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("out.parquet");
    for labels in [text(&["=a", "é"]), numbers(&[0.1, -2.0])] {
        let mut writer = TableWriter::create(&path, &names(&["y"])).unwrap();
        writer.write_labels(labels.as_ref().unwrap()).unwrap();
        writer.finish().unwrap();
        let options = plain().with_labels(Input::open(&path).unwrap());
        assert_eq!(load("0.5\n0.25\n", &options).labels, labels);
    }
}

#[test]
fn numbers_stand_beside_text_labels_in_parquet() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("out.parquet");
    let mut writer = TableWriter::create(&path, &names(&["y", "p", "q"])).unwrap();
    let (labels, shares) = (Labels::Text(names(&["b", "a"])), [0.25, 0.75, 0.5, 0.125]);
    writer.write_labels_with(&labels, &shares).unwrap();
    writer.finish().unwrap();
    let loaded = load(std::fs::read(path).unwrap(), &target("y"));
    assert_eq!(
        (loaded.values, loaded.labels),
        (shares.map(|share| share as f32).to_vec(), Some(labels))
    );
}

#[test]
fn parquet_output_goes_on_past_a_row_group() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("out.parquet");
    let values: Vec<f32> = (0..300_000).map(|row| (row % 1_000) as f32).collect();
    let mut writer = TableWriter::create(&path, &names(&["z"])).unwrap();
    values
        .chunks(90_000)
        .for_each(|rows| writer.write_f32(rows).unwrap());
    writer.finish().unwrap();
    let reader =
        prff_data::Reader::open(&Input::open(&path).unwrap(), &plain(), &Schema::numeric(1));
    assert!(
        reader
            .unwrap()
            .flat_map(|chunk| chunk.unwrap().into_parts().0)
            .eq(values)
    );
}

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
