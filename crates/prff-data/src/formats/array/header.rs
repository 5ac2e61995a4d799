//! The headers of `.npy` and IDX files.

use std::fmt;

use super::element::{Element, Kind};
use crate::limits::MAX_COLUMNS;
use crate::wording::quoted;
use crate::{Error, Format, Input, Result};

pub(crate) const NPY_MAGIC: &[u8] = b"\x93NUMPY";
/// Far more than the header of any plain array takes.
const MAX_HEADER_BYTES: usize = 1 << 14;
const DAMAGED: &str = "the header is cut short or damaged; save the array again, or check --format";

pub(crate) fn format_of(head: &[u8]) -> Option<Format> {
    match head {
        [0, 0, code, 1..=32, ..] if idx_element(*code).is_some() => Some(Format::Idx),
        _ => head.starts_with(NPY_MAGIC).then_some(Format::Npy),
    }
}

/// An array whose first axis is the rows. The other axes are flattened in C order.
#[derive(Clone)]
pub(super) struct Header {
    format: Format,
    pub(super) element: Element,
    pub(super) shape: Vec<u64>,
    pub(super) fortran_order: bool,
    /// Where the elements start.
    pub(super) offset: u64,
    pub(super) rows: u64,
    pub(super) width: usize,
}

impl Header {
    pub(super) fn read(input: &Input, format: Format) -> Result<Self> {
        let head = input.head(MAX_HEADER_BYTES)?;
        let parsed = match format {
            Format::Idx => parse_idx(&head).ok_or_else(|| DAMAGED.to_owned()),
            _ => parse_npy(&head),
        };
        let header = parsed.map_err(|problem| Error::content(input.name(), problem))?;
        header.check_size(input)?;
        Ok(header)
    }

    fn new(format: Format, element: Element, shape: Vec<u64>, offset: usize) -> Self {
        let width = shape
            .iter()
            .skip(1)
            .fold(1_u64, |width, &axis| width.saturating_mul(axis));
        Self {
            format,
            element,
            fortran_order: false,
            offset: offset as u64,
            rows: shape.first().copied().unwrap_or(0),
            width: usize::try_from(width).unwrap_or(usize::MAX),
            shape,
        }
    }

    pub(super) fn check_size(&self, input: &Input) -> Result<()> {
        let refuse = |problem: String| Err(Error::content(input.name(), problem));
        if self.rows == 0 || self.width == 0 {
            return refuse(format!(
                "the {self} has no rows of values; save a 2-D array"
            ));
        }
        if self.width > MAX_COLUMNS {
            return refuse(format!(
                "the {self} is past the limit of {MAX_COLUMNS} columns"
            ));
        }
        let row_bytes = (self.width * self.element.bytes) as u128;
        let expected = u128::from(self.offset) + u128::from(self.rows) * row_bytes;
        match input.content_bytes().map(u128::from) {
            Some(found) if found != expected => refuse(format!(
                "the {self} takes {expected} bytes, but the file has {found}, so it is {}; save it \
                 again",
                if found < expected {
                    "cut short"
                } else {
                    "damaged or holds several arrays"
                }
            )),
            _ => Ok(()),
        }
    }
}

impl fmt::Display for Header {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let format = if self.format == Format::Idx {
            "IDX"
        } else {
            "NumPy"
        };
        let axes: Vec<String> = self.shape.iter().map(u64::to_string).collect();
        write!(
            formatter,
            "{format} array of {} ({})",
            self.element,
            axes.join(" × ")
        )
    }
}

fn idx_element(code: u8) -> Option<Element> {
    let (kind, bytes) = match code {
        0x08 => (Kind::Unsigned, 1),
        0x09 => (Kind::Signed, 1),
        0x0b => (Kind::Signed, 2),
        0x0c => (Kind::Signed, 4),
        0x0d => (Kind::Float, 4),
        0x0e => (Kind::Float, 8),
        _ => return None,
    };
    Element::new(kind, bytes, true)
}

fn parse_idx(head: &[u8]) -> Option<Header> {
    let &[0, 0, code, axes, ..] = head else {
        return None;
    };
    let offset = 4 + 4 * usize::from(axes);
    let sizes = head.get(4..offset)?.as_chunks().0;
    let shape = sizes
        .iter()
        .map(|&size| u32::from_be_bytes(size).into())
        .collect();
    Some(Header::new(Format::Idx, idx_element(code)?, shape, offset))
}

fn parse_npy(head: &[u8]) -> std::result::Result<Header, String> {
    let (start, length) = match head.strip_prefix(NPY_MAGIC) {
        Some(&[1, _, a, b, ..]) => (10, u32::from_le_bytes([a, b, 0, 0])),
        Some(&[2 | 3, _, a, b, c, d, ..]) => (12, u32::from_le_bytes([a, b, c, d])),
        _ => return Err(DAMAGED.into()),
    };
    let text = String::from_utf8_lossy(head[start..].get(..length as usize).ok_or(DAMAGED)?);
    let text = text.replace('"', "'");
    let entry = |key: &str| {
        let after_key = text.split_once(key)?.1.trim_start();
        Some(after_key.strip_prefix(':')?.trim_start())
    };
    let element = parse_dtype(entry("'descr'").ok_or(DAMAGED)?)?;
    let shape = entry("'shape'").and_then(parse_shape).ok_or(DAMAGED)?;
    let mut header = Header::new(Format::Npy, element, shape, start + length as usize);
    header.fortran_order = match entry("'fortran_order'") {
        Some(value) if value.starts_with("True") => header.width > 1,
        Some(value) if value.starts_with("False") => false,
        _ => return Err(DAMAGED.into()),
    };
    Ok(header)
}

fn parse_shape(text: &str) -> Option<Vec<u64>> {
    let axes = text
        .strip_prefix('(')?
        .split_once(')')?
        .0
        .split(',')
        .map(str::trim);
    // Python 2 wrote long integers as `3L`.
    axes.filter(|axis| !axis.is_empty())
        .map(|axis| axis.trim_end_matches('L').parse().ok())
        .collect()
}

/// NumPy writes a type as its kind and bytes, and also reads its name and its C letter. The size
/// of the file shows where `l` was meant as 4 bytes.
fn short_code(dtype: &str) -> &str {
    match dtype {
        "float64" | "double" | "float" | "d" => "f8",
        "float32" | "single" | "f" => "f4",
        "float16" | "half" | "e" => "f2",
        "int64" | "int" | "long" | "longlong" | "l" | "q" => "i8",
        "int32" | "intc" | "i" => "i4",
        "int16" | "short" | "h" => "i2",
        "int8" | "byte" | "b" => "i1",
        "uint64" | "uint" | "ulong" | "ulonglong" | "L" | "Q" => "u8",
        "uint32" | "uintc" | "I" => "u4",
        "uint16" | "ushort" | "H" => "u2",
        "uint8" | "ubyte" | "B" => "u1",
        "bool" | "?" => "b1",
        "object" => "O",
        code => code,
    }
}

fn parse_dtype(text: &str) -> std::result::Result<Element, String> {
    if text.starts_with('[') {
        return Err("this is a structured array; save a plain numeric one, or write CSV".into());
    }
    let (dtype, _) = text
        .strip_prefix('\'')
        .and_then(|rest| rest.split_once('\''))
        .ok_or(DAMAGED)?;
    let code = short_code(dtype.trim_start_matches(['<', '>', '|', '=']));
    let element = |kind| Element::new(kind, code[1..].parse().ok()?, dtype.starts_with('>'));
    let element = match code.bytes().next() {
        Some(b'f') => element(Kind::Float),
        Some(b'i') => element(Kind::Signed),
        Some(b'u') => element(Kind::Unsigned),
        Some(b'b') => element(Kind::Bool),
        Some(b'O') => {
            return Err(
                "the array holds pickled Python objects; save array.astype('float32'), \
                        or write CSV"
                    .into(),
            );
        }
        Some(b'U' | b'S') => return Err("the array holds text; save it as CSV".into()),
        _ => None,
    };
    element.ok_or_else(|| {
        format!(
            "the dtype {} is not supported; save array.astype('float32')",
            quoted(dtype)
        )
    })
}
