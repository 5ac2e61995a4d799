//! The numeric types of array elements.

use std::fmt;

use half::f16;
use npyz::{Endianness, TypeChar as Kind, TypeStr};

#[derive(Clone, Copy, Debug)]
pub(super) struct Element {
    kind: Kind,
    pub(super) bytes: usize,
    big_endian: bool,
}

impl Element {
    /// `None` for a type that is no real number.
    pub(super) fn new(dtype: &TypeStr) -> Option<Self> {
        let (kind, bytes) = (dtype.type_char(), dtype.num_bytes()?);
        let is_real =
            matches!(kind, Kind::Float | Kind::Int | Kind::Uint | Kind::Bool) && bytes <= 8;
        is_real.then_some(Self {
            kind,
            bytes,
            big_endian: dtype.endianness() == Endianness::Big,
        })
    }

    pub(super) fn is_native_f32(self) -> bool {
        self.kind == Kind::Float
            && self.bytes == 4
            && self.big_endian == cfg!(target_endian = "big")
    }

    /// Whether f32 holds every value of the type exactly.
    pub(super) fn fits_f32(self) -> bool {
        self.bytes <= 2 || (self.kind == Kind::Float && self.bytes == 4)
    }

    /// Fills `values` with the elements in `bytes`, each passed through `narrow`. `npyz` reads
    /// only an element at a time.
    pub(super) fn decode<T>(self, bytes: &[u8], values: &mut [T], narrow: impl Fn(f64) -> T) {
        macro_rules! each {
            ($stored:ty, $widen:expr) => {{
                let pairs = values.iter_mut().zip(bytes.as_chunks().0);
                if self.big_endian {
                    pairs.for_each(|(to, from)| {
                        *to = narrow($widen(<$stored>::from_be_bytes(*from)))
                    });
                } else {
                    pairs.for_each(|(to, from)| {
                        *to = narrow($widen(<$stored>::from_le_bytes(*from)))
                    });
                }
            }};
        }
        match (self.kind, self.bytes) {
            (Kind::Float, 2) => each!(f16, f64::from),
            (Kind::Float, 4) => each!(f32, f64::from),
            (Kind::Float, _) => each!(f64, f64::from),
            (Kind::Int, 1) => each!(i8, f64::from),
            (Kind::Int, 2) => each!(i16, f64::from),
            (Kind::Int, 4) => each!(i32, f64::from),
            (Kind::Int, _) => each!(i64, |value| value as f64),
            (Kind::Uint, 1) => each!(u8, f64::from),
            (Kind::Uint, 2) => each!(u16, f64::from),
            (Kind::Uint, 4) => each!(u32, f64::from),
            (Kind::Uint, _) => each!(u64, |value| value as f64),
            _ => each!(u8, |value| f64::from(value != 0)),
        }
    }
}

impl fmt::Display for Element {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let bits = 8 * self.bytes;
        match self.kind {
            Kind::Float => write!(formatter, "float{bits}"),
            Kind::Int => write!(formatter, "int{bits}"),
            Kind::Uint => write!(formatter, "uint{bits}"),
            _ => formatter.write_str("bool"),
        }
    }
}
