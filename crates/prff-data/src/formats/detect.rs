//! Telling a file's format from its content.

use super::{arff, array, libsvm};
use crate::{Error, Format, Input, ReadOptions, Result, Schema};

const SNIFFED_BYTES: usize = 1024;
const CONVERT: &str = "save the table as CSV or Parquet, or the array with numpy.save";

/// The first bytes of the formats that are not read, and that `infer` does not know.
#[rustfmt::skip]
const FOREIGN: &[(&[u8], &str, &str)] = &[
    (b"ARROW1\0", "an Arrow (Feather) file", CONVERT),
    (b"\x89HDF", "an HDF5 file", CONVERT),
    (b"MATLAB 5.0", "a MATLAB file", "save the matrix with writematrix"),
    (b"\xff\xfe\0\0", "UTF-32 text", "save it as UTF-8"),
    (b"\0\0\xfe\xff", "UTF-32 text", "save it as UTF-8"),
    (b"version https://git-lfs", "a Git LFS pointer", "fetch the data with git lfs pull"),
];

pub(crate) fn detect_format(
    input: &Input,
    options: &ReadOptions,
    schema: Option<&Schema>,
) -> Result<Format> {
    let format = sniff(input, options, schema)?;
    match options.sheet.is_some() && format != Format::Xlsx {
        true => Err(input.error("--sheet applies to workbooks, and this is none; leave it out")),
        false => Ok(format),
    }
}

fn sniff(input: &Input, options: &ReadOptions, schema: Option<&Schema>) -> Result<Format> {
    if input.as_frame().is_some() {
        return Ok(Format::Table);
    }
    let head = input.head(SNIFFED_BYTES)?;
    if head.is_empty() {
        return Err(input.error("the file is empty; check that the export finished"));
    }
    let marked = array::format_of(&head).or_else(|| container_of(&head));
    if let Some(format) = options.format.or(marked) {
        return Ok(format);
    }
    let is_binary = options.encoding.is_none() && is_binary(&head);
    if let Some(found) = foreign_format(&head, is_binary) {
        return Err(input.error(format!("this is {found}")));
    }
    if is_binary {
        let problem = "this is binary data of an unknown kind; give a table (CSV, Parquet, .xlsx, \
                       ARFF), LIBSVM, .npy or IDX file, or name a text encoding, as in --encoding utf-16le";
        return Err(Error::at_line(input.name(), 1, problem));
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

/// What a file is that is not read, and what to do.
fn foreign_format(head: &[u8], is_binary: bool) -> Option<String> {
    if let Some((_, kind, fix)) = FOREIGN.iter().find(|it| head.starts_with(it.0)) {
        return Some(format!("{kind}; {fix}"));
    }
    let has_arrays = memchr::memmem::find(head, b".npy").is_some();
    let compact = Vec::from_iter(head.iter().filter(|it| !it.is_ascii_whitespace()));
    // Some signatures are letters, such as the `BM` of a bitmap, which a header may start with.
    let found = infer::get(head).map(|kind| kind.extension());
    let found = found.filter(|it| is_binary || ["html", "xml", "pdf"].contains(it));
    Some(match (found, &compact[..]) {
        (Some("zip"), _) if has_arrays => "a NumPy .npz archive; use numpy.save".into(),
        (Some("zip"), _) => "a zip archive; unzip it, or pass --format xlsx for a workbook".into(),
        (Some("doc" | "xls" | "msi" | "ods"), _) => {
            "an .xls or .ods workbook, or one with a password; save it as a plain .xlsx".into()
        }
        (Some("html"), _) => "a web page; download the raw data file".into(),
        (Some(name @ ("gz" | "bz2" | "xz" | "zst" | "7z" | "tar" | "rar" | "lz4")), _) => {
            format!("a .{name} archive; unpack it, since only one layer of gzip is read")
        }
        (Some(name), _) => format!("a .{name} file; {CONVERT}"),
        _ if is_safetensors(head) => "a model or safetensors file; give the data file here".into(),
        (_, [0x80, 2..=5, ..]) => format!("a Python pickle; {CONVERT}"),
        (_, [b'{', b'"', ..] | [b'[', b'{' | b'[', ..]) => format!("a JSON file; {CONVERT}"),
        _ => return None,
    })
}

pub(crate) fn is_safetensors(head: &[u8]) -> bool {
    head.get(4..10) == Some(b"\0\0\0\0{\"")
}

/// A few control bytes are tolerated, since fixed-width exports pad text with NULs.
fn is_binary(head: &[u8]) -> bool {
    let is_control = |byte: &&u8| matches!(byte, 1..=8 | 14..=25 | 28..=31);
    let zeros = head.iter().filter(|&&byte| byte == 0).count();
    encoding_rs::Encoding::for_bom(head).is_none()
        && (head.iter().filter(is_control).count() * 32 > head.len() || zeros * 5 > head.len() * 2)
}
