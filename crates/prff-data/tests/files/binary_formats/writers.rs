//! Writes Parquet files and workbooks from cells as text.

use std::io::{Cursor, Write};
use std::sync::Arc;

use parquet::basic::Compression;
use parquet::column::writer::ColumnWriter;
use parquet::data_type::ByteArray;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;

/// A Parquet file with these optional fields, from cells as text. An empty one is null.
pub fn parquet_of(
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
pub fn workbook_of(sheets: &[(&str, &[Vec<String>])]) -> Vec<u8> {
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

pub fn grid(text: &str) -> Vec<Vec<String>> {
    text.lines()
        .map(|line| line.split(',').map(str::to_owned).collect())
        .collect()
}
