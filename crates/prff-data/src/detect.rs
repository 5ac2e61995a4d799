//! Telling a file's format from its content.

use crate::text::marked_encoding;
use crate::{Error, Format, Input, ReadOptions, Result, Schema, array, libsvm};

const SNIFFED_BYTES: usize = 1024;
const SAVE_AS_CSV: &str = "save the sheet as CSV";
const DECOMPRESS: &str = "decompress it, or recompress it with gzip";

/// The first bytes of formats that are not read, with their names and what to do.
const FOREIGN: &[(&[u8], &str, &str)] = &[
    (b"\xd0\xcf\x11\xe0", "an Excel workbook (.xls)", SAVE_AS_CSV),
    (
        b"PAR1\x15",
        "a Parquet file",
        "convert it with pandas.read_parquet(...).to_csv(...)",
    ),
    (
        b"ARROW1\0",
        "an Arrow (Feather) file",
        "convert it with pandas.read_feather(...).to_csv(...)",
    ),
    (b"\x89HDF", "an HDF5 file", "save the array with numpy.save"),
    (
        b"MATLAB 5.0",
        "a MATLAB file",
        "save the matrix with writematrix",
    ),
    (
        b"SQLite format 3\0",
        "an SQLite database",
        "export the table as CSV",
    ),
    (b"%PDF-", "a PDF document", "export the table as CSV"),
    (b"\xfd7zXZ\0", "an xz archive", DECOMPRESS),
    (b"\x28\xb5\x2f\xfd", "a Zstandard archive", DECOMPRESS),
    (b"7z\xbc\xaf", "a 7-Zip archive", DECOMPRESS),
    (b"\x1f\x8b\x08", "gzipped twice", "decompress it once"),
    (b"\xff\xfe\0\0", "UTF-32 text", "save it as UTF-8"),
    (b"\0\0\xfe\xff", "UTF-32 text", "save it as UTF-8"),
    (
        b"version https://git-lfs",
        "a Git LFS pointer",
        "fetch the data with git lfs pull",
    ),
    (b"<!DOCTYPE", "a web page", "download the raw data file"),
    (b"<!doctype", "a web page", "download the raw data file"),
    (b"<html", "a web page", "download the raw data file"),
    (b"<?xml", "an XML file", "export the table as CSV"),
];

pub(crate) fn detect_format(
    input: &Input,
    options: &ReadOptions,
    schema: Option<&Schema>,
) -> Result<Format> {
    let head = input.head(SNIFFED_BYTES)?;
    if head.is_empty() {
        let problem = "the file is empty; check that the export finished";
        return Err(Error::content(input.name(), problem));
    }
    if let Some(format) = options.format {
        return Ok(format);
    }
    if let Some(format) = array::format_of(&head) {
        return Ok(format);
    }
    if let Some((kind, fix)) = foreign_format(&head) {
        return Err(Error::content(
            input.name(),
            format!("this is {kind}; {fix}"),
        ));
    }
    if options.encoding.is_none() && marked_encoding(&head).is_none() && is_binary(&head) {
        let problem = "this is a binary file of an unknown kind; give a table (CSV, TSV), LIBSVM, \
                       .npy or IDX file, or name a text encoding with --encoding";
        return Err(Error::content(input.name(), problem));
    }
    let is_expected = schema.is_some_and(|schema| schema.index_base.is_some() && schema.width > 1);
    match options.delimiter.is_none() && libsvm::recognises(input, options, is_expected)? {
        true => Ok(Format::Libsvm),
        false => Ok(Format::Table),
    }
}

fn foreign_format(head: &[u8]) -> Option<(&'static str, &'static str)> {
    let contains = |text: &[u8]| memchr::memmem::find(head, text).is_some();
    let compact: Vec<u8> = head
        .iter()
        .copied()
        .filter(|byte| !byte.is_ascii_whitespace())
        .collect();
    if head.starts_with(b"PK\x03\x04") {
        let parts: [&[u8]; 5] = [
            b"[Content_Types]",
            b"xl/",
            b"docProps/",
            b"_rels/",
            b"opendocument",
        ];
        Some(if contains(b".npy") {
            ("a NumPy .npz archive", "save one array with numpy.save")
        } else if parts.into_iter().any(contains) {
            (
                "a spreadsheet workbook (Excel or OpenDocument)",
                SAVE_AS_CSV,
            )
        } else {
            (
                "a zip archive or a workbook",
                "unzip it, or save the sheet as CSV",
            )
        })
    } else if matches!(head, [0x80, 2..=5, ..]) {
        Some((
            "a Python pickle",
            "load it in Python and save it with numpy.save or to_csv",
        ))
    } else if head.starts_with(b"BZh") && contains(b"1AY&SY") {
        Some(("a bzip2 archive", DECOMPRESS))
    } else if head.get(257..262) == Some(b"ustar") && head.contains(&0) {
        Some(("a tar archive", "unpack it and give the data file"))
    } else if [b"{\"", b"[{", b"[["]
        .iter()
        .any(|start| compact.starts_with(*start))
    {
        Some((
            "a JSON file",
            "convert it with pandas.read_json(...).to_csv(...)",
        ))
    } else if contains(b"\n@attribute") || contains(b"\n@ATTRIBUTE") {
        Some((
            "an ARFF file",
            "pass --format table --skip-rows N, with N the line of @data",
        ))
    } else if head.get(8..10) == Some(b"{\"") && head.get(4..8) == Some(&[0; 4]) {
        Some(("a model or safetensors file", "give the data file here"))
    } else {
        let known = FOREIGN.iter().find(|(magic, ..)| head.starts_with(magic));
        known.map(|&(_, kind, fix)| (kind, fix))
    }
}

/// A few control bytes are tolerated, since fixed-width exports pad text with NULs.
fn is_binary(head: &[u8]) -> bool {
    let is_control = |byte: &&u8| matches!(byte, 1..=8 | 14..=25 | 28..=31);
    let zeros = head.iter().filter(|&&byte| byte == 0).count();
    head.iter().filter(is_control).count() * 32 > head.len() || zeros * 2 > head.len()
}
