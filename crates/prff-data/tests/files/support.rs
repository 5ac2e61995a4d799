use std::io::Write;

use prff_data::{
    Chunk, Column, Input, Labels, ReadOptions, Reader, Result, SampleOptions, Schema, Survey,
    survey,
};

pub fn input(bytes: impl AsRef<[u8]>) -> Input {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(bytes.as_ref()).unwrap();
    Input::open(file.path()).unwrap()
}

pub fn table(header: &str, rows: usize, row: impl Fn(usize) -> String) -> String {
    (0..rows).fold(format!("{header}\n"), |table, index| {
        table + &row(index) + "\n"
    })
}

pub fn seeded(cases: u32) -> proptest::test_runner::Config {
    proptest::test_runner::Config {
        cases,
        rng_seed: proptest::test_runner::RngSeed::Fixed(0),
        failure_persistence: None,
        ..Default::default()
    }
}

pub fn plain() -> ReadOptions {
    ReadOptions::default()
}

pub fn column(text: &str) -> Column {
    text.parse().unwrap()
}

pub fn target(text: &str) -> ReadOptions {
    plain().with_target(column(text))
}

pub fn numbers(values: &[f64]) -> Option<Labels> {
    Some(Labels::Numbers {
        values: values.to_vec(),
        width: 1,
    })
}

pub fn names(names: &[&str]) -> Vec<String> {
    names.iter().map(|&name| name.to_owned()).collect()
}

pub fn text(labels: &[&str]) -> Option<Labels> {
    Some(Labels::Text(names(labels)))
}

/// A whole file, with the notices about it.
#[derive(Debug)]
pub struct Loaded {
    pub values: Vec<f32>,
    pub labels: Option<Labels>,
    pub notices: String,
    pub warnings: String,
}

pub fn try_fit(bytes: impl AsRef<[u8]>, options: &ReadOptions) -> Result<Survey> {
    survey(&input(bytes), options, &SampleOptions::new(0))
}

/// Surveys a file as `train` does.
pub fn train(bytes: impl AsRef<[u8]>, options: &ReadOptions) -> Result<Survey> {
    survey(
        &input(bytes),
        options,
        &SampleOptions::new(0).with_encoders(true),
    )
}

pub fn chunks(bytes: impl AsRef<[u8]>, options: &ReadOptions, schema: &Schema) -> Vec<Chunk> {
    let reader = Reader::open_labelled(&input(bytes), options, schema).unwrap();
    reader.collect::<Result<_>>().unwrap()
}

#[track_caller]
pub fn schema(bytes: impl AsRef<[u8]>, options: &ReadOptions) -> Schema {
    try_fit(bytes, options).unwrap().schema
}

pub fn apply(bytes: impl AsRef<[u8]>, options: &ReadOptions, schema: &Schema) -> Result<Loaded> {
    let mut reader = Reader::open_labelled(&input(bytes), options, schema)?.with_chunk_rows(2_000);
    let mut chunks: Vec<Chunk> = reader.by_ref().collect::<Result<_>>()?;
    assert_eq!(chunks.len(), 1);
    let (values, labels) = chunks.remove(0).into_parts();
    assert_eq!(reader.has_labels(), labels.is_some());
    Ok(Loaded {
        values,
        labels,
        notices: reader.notices().join("\n"),
        warnings: reader.warnings().join("\n"),
    })
}

/// Surveys a file, then reads it to its own schema.
#[track_caller]
pub fn load(bytes: impl AsRef<[u8]>, options: &ReadOptions) -> Loaded {
    let shown = String::from_utf8_lossy(bytes.as_ref());
    let read = try_fit(&bytes, options).and_then(|survey| {
        let loaded = apply(&bytes, options, &survey.schema)?;
        assert_eq!(
            loaded.values.len(),
            survey.sample.values().len(),
            "{shown:?}"
        );
        Ok(Loaded {
            notices: survey.notices.join("\n"),
            ..loaded
        })
    });
    read.unwrap_or_else(|error| panic!("{error}\nin {shown:?}"))
}

#[track_caller]
pub fn assert_mentions(message: &str, parts: &[&str]) {
    for part in parts {
        assert!(message.contains(part), "{part:?} is not in {message:?}");
    }
}

#[track_caller]
pub fn assert_fails<T: std::fmt::Debug>(result: Result<T>, parts: &[&str]) {
    assert_mentions(&result.unwrap_err().to_string(), parts);
}

pub fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes.as_ref()).unwrap();
    encoder.finish().unwrap()
}

pub fn npy(dtype: &str, fortran: bool, shape: &str, data: &[u8]) -> Vec<u8> {
    let order = if fortran { "True" } else { "False" };
    let header =
        format!("{{'descr': '{dtype}', 'fortran_order': {order}, 'shape': ({shape}), }}\n");
    let length = (header.len() as u16).to_le_bytes();
    [b"\x93NUMPY\x01\0", &length[..], header.as_bytes(), data].concat()
}

pub fn npy_f32(values: &[f32], width: usize) -> Vec<u8> {
    let data: Vec<u8> = values
        .iter()
        .flat_map(|value| value.to_le_bytes())
        .collect();
    npy(
        "<f4",
        false,
        &format!("{}, {width}", values.len() / width),
        &data,
    )
}

/// Varied whole numbers below `limit`, the same on every run.
pub fn scatter(row: usize, column: usize, limit: usize) -> usize {
    let hash = (row as u64 * 31 + column as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    ((hash ^ hash >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 33) as usize % limit
}

/// The features of every row, as `predict` reads them.
pub fn predicted(
    bytes: impl AsRef<[u8]>,
    options: &ReadOptions,
    schema: &Schema,
) -> Result<Vec<f32>> {
    let chunks: Vec<Chunk> =
        Reader::open(&input(bytes), options, schema)?.collect::<Result<_>>()?;
    Ok(chunks.iter().flat_map(Chunk::values).copied().collect())
}

pub fn column_of(name: &str, cells: &[&str]) -> String {
    table(&format!("{name};y"), cells.len(), |row| {
        format!("{};{row}.5", cells[row])
    })
}

pub fn trained_on(name: &str, cells: &[&str]) -> Schema {
    train(column_of(name, cells), &target("y")).unwrap().schema
}

/// The features of one cell, by the end of their names.
#[track_caller]
pub fn features(schema: &Schema, cell: &str, parts: &[&str]) -> Vec<f32> {
    let (names, column) = (schema.feature_names(), &schema.feature_columns()[0].0);
    let values = apply(column_of(column, &[cell]), &plain(), schema)
        .unwrap()
        .values;
    let place = |part: &&str| names.iter().position(|name| name.ends_with(part));
    (parts.iter().map(|part| values[place(part).expect(part)])).collect()
}
