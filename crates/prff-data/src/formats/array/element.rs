//! The numeric types of array elements.

use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    Float,
    Signed,
    Unsigned,
    Bool,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Element {
    kind: Kind,
    pub(super) bytes: usize,
    big_endian: bool,
}

impl Element {
    pub(super) fn new(kind: Kind, bytes: usize, big_endian: bool) -> Option<Self> {
        let is_supported = matches!(
            (kind, bytes),
            (Kind::Float, 2 | 4 | 8)
                | (Kind::Signed | Kind::Unsigned, 1 | 2 | 4 | 8)
                | (Kind::Bool, 1)
        );
        is_supported.then_some(Self {
            kind,
            bytes,
            big_endian,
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

    /// Fills `values` with the elements in `bytes`, each passed through `narrow`.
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
            (Kind::Float, 2) => each!(u16, widen_half),
            (Kind::Float, 4) => each!(f32, f64::from),
            (Kind::Float, _) => each!(f64, f64::from),
            (Kind::Signed, 1) => each!(i8, f64::from),
            (Kind::Signed, 2) => each!(i16, f64::from),
            (Kind::Signed, 4) => each!(i32, f64::from),
            (Kind::Signed, _) => each!(i64, |value| value as f64),
            (Kind::Unsigned, 1) => each!(u8, f64::from),
            (Kind::Unsigned, 2) => each!(u16, f64::from),
            (Kind::Unsigned, 4) => each!(u32, f64::from),
            (Kind::Unsigned, _) => each!(u64, |value| value as f64),
            (Kind::Bool, _) => each!(u8, |value| f64::from(value != 0)),
        }
    }
}

pub(crate) fn widen_half(bits: u16) -> f64 {
    let fraction = f64::from(bits & 0x3ff);
    let magnitude = match i32::from(bits >> 10 & 0x1f) {
        0 => fraction * 2_f64.powi(-24),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        exponent => (1024.0 + fraction) * 2_f64.powi(exponent - 25),
    };
    if bits >> 15 == 1 {
        -magnitude
    } else {
        magnitude
    }
}

impl fmt::Display for Element {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let bits = 8 * self.bytes;
        match self.kind {
            Kind::Float => write!(formatter, "float{bits}"),
            Kind::Signed => write!(formatter, "int{bits}"),
            Kind::Unsigned => write!(formatter, "uint{bits}"),
            Kind::Bool => formatter.write_str("bool"),
        }
    }
}
