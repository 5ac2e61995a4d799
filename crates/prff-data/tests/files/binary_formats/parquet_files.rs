//! Reading and writing Parquet.

use parquet::basic::Compression;
use prff_data::{Input, Labels, Schema, TableWriter};

use super::writers::{grid, parquet_of};
use crate::support::*;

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
