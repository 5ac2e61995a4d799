//! The headers of `.npy` and IDX files.

use std::fmt;

use npyz::{DType, NpyHeader, Order, TypeChar};

use super::element::Element;
use crate::limits::MAX_COLUMNS;
use crate::wording::quoted;
use crate::{Format, Input, Result};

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
    format: &'static str,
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
        let header = parsed.map_err(|problem| input.error(problem))?;
        header.check_size(input)?;
        Ok(header)
    }

    fn new(format: &'static str, element: Element, shape: Vec<u64>, offset: usize) -> Self {
        let width = shape.iter().skip(1).copied().fold(1, u64::saturating_mul);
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
        let refuse = |problem: String| Err(input.error(problem));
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
        let Some(found) = input
            .content_bytes()
            .filter(|&it| u128::from(it) != expected)
        else {
            return Ok(());
        };
        let how = match u128::from(found) < expected {
            true => "cut short",
            false => "damaged or holds several arrays",
        };
        refuse(format!(
            "the {self} takes {expected} bytes, but the file has {found}, so it is {how}; save it again"
        ))
    }
}

impl fmt::Display for Header {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let axes = Vec::from_iter(self.shape.iter().map(u64::to_string)).join(" × ");
        write!(
            formatter,
            "{} array of {} ({axes})",
            self.format, self.element
        )
    }
}

fn idx_element(code: u8) -> Option<Element> {
    let dtypes = ["|u1", "|i1", "", ">i2", ">i4", ">f4", ">f8"];
    let dtype = dtypes.get(usize::from(code.checked_sub(8)?))?;
    Element::new(&dtype.parse().ok()?)
}

fn parse_idx(head: &[u8]) -> Option<Header> {
    let &[0, 0, code, axes, ..] = head else {
        return None;
    };
    let offset = 4 + 4 * usize::from(axes);
    let sizes = head.get(4..offset)?.as_chunks().0;
    let shape = Vec::from_iter(sizes.iter().map(|&it| u32::from_be_bytes(it).into()));
    Some(Header::new("IDX", idx_element(code)?, shape, offset))
}

fn parse_npy(head: &[u8]) -> std::result::Result<Header, String> {
    // `npyz` allocates the length that a header states, and multiplies its axes unchecked.
    if head.get(6) != Some(&1) && head.get(10..12) != Some(&[0, 0]) {
        return Err(DAMAGED.into());
    }
    let parsed = std::panic::catch_unwind(|| {
        let mut rest = head;
        NpyHeader::from_reader(&mut rest).map(|found| (found, head.len() - rest.len()))
    });
    let (found, offset) = parsed.ok().and_then(|it| it.ok()).ok_or(DAMAGED)?;
    let DType::Plain(dtype) = found.dtype() else {
        return Err("this is a structured array; save a plain numeric one, or write CSV".into());
    };
    let element = Element::new(&dtype).ok_or_else(|| {
        let content = match dtype.type_char() {
            TypeChar::Object => "pickled Python objects".to_owned(),
            TypeChar::UnicodeStr | TypeChar::ByteStr => "text".to_owned(),
            _ => format!("the dtype {}", quoted(&dtype.to_string())),
        };
        format!("the array holds {content}; save array.astype('float32'), or write CSV")
    })?;
    let mut header = Header::new("NumPy", element, found.shape().to_vec(), offset);
    header.fortran_order = found.order() == Order::Fortran && header.width > 1;
    Ok(header)
}
