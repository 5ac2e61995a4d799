//! Telling a file's format from its content.

use super::{arff, array, libsvm};
use crate::text::marked_encoding;
use crate::{Error, Format, Input, ReadOptions, Result, Schema};

const SNIFFED_BYTES: usize = 1024;
const SAVE_AS_XLSX: &str = "save it as a plain .xlsx or as CSV";
const DECOMPRESS: &str = "decompress it, or recompress it with gzip";

/// The first bytes of formats that are not read, with their names and what to do.
const FOREIGN: &[(&[u8], &str, &str)] = &[
    (
        b"\xd0\xcf\x11\xe0",
        "an old Excel workbook (.xls), or one with a password",
        SAVE_AS_XLSX,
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
    let format = sniff(input, options, schema)?;
    match options.sheet.is_some() && format != Format::Xlsx {
        true => Err(Error::content(
            input.name(),
            "--sheet applies to workbooks, and this is none; leave it out",
        )),
        false => Ok(format),
    }
}

fn sniff(input: &Input, options: &ReadOptions, schema: Option<&Schema>) -> Result<Format> {
    if input.as_frame().is_some() {
        return Ok(Format::Table);
    }
    let head = input.head(SNIFFED_BYTES)?;
    if head.is_empty() {
        let problem = "the file is empty; check that the export finished";
        return Err(Error::content(input.name(), problem));
    }
    if let Some(format) = options.format {
        return Ok(format);
    }
    if let Some(format) = array::format_of(&head).or_else(|| container_of(&head)) {
        return Ok(format);
    }
    if let Some((kind, fix)) = foreign_format(&head) {
        return Err(Error::content(
            input.name(),
            format!("this is {kind}; {fix}"),
        ));
    }
    if options.encoding.is_none() && marked_encoding(&head).is_none() && is_binary(&head) {
        let problem = "this is a binary file of an unknown kind; give a table (CSV, Parquet, .xlsx, \
                       ARFF), LIBSVM, .npy or IDX file, or name a text encoding with --encoding";
        return Err(Error::content(input.name(), problem));
    }
    if options.delimiter.is_none() && arff::recognises(input, options)? {
        return Ok(Format::Arff);
    }
    let is_expected = schema.is_some_and(|schema| schema.index_base.is_some() && schema.width > 1);
    match options.delimiter.is_none() && libsvm::recognises(input, options, is_expected)? {
        true => Ok(Format::Libsvm),
        false => Ok(Format::Table),
    }
}

fn container_of(head: &[u8]) -> Option<Format> {
    let contains = |text: &&[u8]| memchr::memmem::find(head, text).is_some();
    let parts: [&[u8]; 4] = [b"[Content_Types]", b"xl/", b"docProps/", b"_rels/"];
    match head {
        // A header may start with the same letters, but not go on with a control byte.
        [b'P', b'A', b'R', b'1' | b'E', next, ..]
            if !next.is_ascii_graphic() && !next.is_ascii_whitespace() =>
        {
            Some(Format::Parquet)
        }
        [b'P', b'K', 3, 4, ..] if parts.iter().any(contains) => Some(Format::Xlsx),
        _ => None,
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
        Some(if contains(b".npy") {
            ("a NumPy .npz archive", "save one array with numpy.save")
        } else if contains(b"opendocument") {
            ("an OpenDocument workbook", SAVE_AS_XLSX)
        } else {
            (
                "a zip archive",
                "unzip it, or pass --format xlsx if it is a workbook",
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
