//! The values of a Parquet column, as the cells that a CSV export would hold.

use parquet::basic::{ConvertedType, LogicalType, TimeUnit};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::DataType;
use parquet::errors::{ParquetError, Result};
use parquet::schema::types::ColumnDescriptor;

use crate::formats::array::widen_half;
use crate::table::Record;
use crate::text::clock;
use crate::text::date::{DAY_MILLIS, day_of};

/// What a column's integers or bytes stand for.
#[derive(Clone, Copy)]
enum Meaning {
    Plain,
    Unsigned,
    /// The number of decimals.
    Decimal(i32),
    Half,
    Date,
    /// The ticks in a millisecond.
    Time(i64),
    /// Likewise, and whether the times are those of Greenwich and not of some clock.
    Timestamp(i64, bool),
}

impl Meaning {
    fn of(column: &ColumnDescriptor) -> Self {
        use ConvertedType::*;
        let ticks = |unit: &TimeUnit| match unit {
            TimeUnit::MILLIS => 1,
            TimeUnit::MICROS => 1_000,
            TimeUnit::NANOS => 1_000_000,
        };
        // Old files have only the converted type, and new types only the logical one.
        match (column.logical_type_ref(), column.converted_type()) {
            (Some(LogicalType::Timestamp(kind)), _) => {
                Self::Timestamp(ticks(&kind.unit), kind.is_adjusted_to_u_t_c)
            }
            (Some(LogicalType::Time(kind)), _) => Self::Time(ticks(&kind.unit)),
            (Some(LogicalType::Float16), _) => Self::Half,
            (_, TIMESTAMP_MILLIS) => Self::Timestamp(1, false),
            (_, TIMESTAMP_MICROS) => Self::Timestamp(1_000, false),
            (_, TIME_MILLIS) => Self::Time(1),
            (_, TIME_MICROS) => Self::Time(1_000),
            (_, DATE) => Self::Date,
            (_, DECIMAL) => Self::Decimal(column.type_scale()),
            (_, UINT_32 | UINT_64) => Self::Unsigned,
            _ => Self::Plain,
        }
    }

    fn push_integer(self, value: i128, cells: &mut Record) {
        match self {
            Self::Decimal(decimals @ 1..) if value.unsigned_abs() >> 53 == 0 && decimals <= 22 => {
                cells.push_number(value as f64 / 10_f64.powi(decimals));
            }
            // Parsing rounds once, where a division of rounded operands would round three times.
            Self::Decimal(decimals @ 1..) => {
                cells.push_number(format!("{value}e-{decimals}").parse().unwrap_or(f64::NAN))
            }
            Self::Date => {
                cells.push_text(&day_of((value as i64).saturating_mul(DAY_MILLIS)).to_string())
            }
            Self::Time(ticks) => cells.push_text(&clock::spelled(value as i64 / ticks)),
            Self::Timestamp(ticks, is_universal) => {
                let millis = (value as i64).div_euclid(ticks);
                let (day, time) = (
                    day_of(millis),
                    clock::spelled(millis.rem_euclid(DAY_MILLIS)),
                );
                let zone = if is_universal { "+00:00" } else { "" };
                cells.push_text(&format!("{day} {time}{zone}"));
            }
            _ if value.unsigned_abs() < 10_u128.pow(15) => cells.push_number(value as i64 as f64),
            // A long code keeps its last digits as text.
            _ => cells.push_text(&value.to_string()),
        }
    }

    fn push_bytes(self, bytes: &[u8], cells: &mut Record) {
        match (self, bytes) {
            (Self::Half, &[low, high]) => {
                cells.push_number(widen_half(u16::from_le_bytes([low, high])))
            }
            (Self::Decimal(decimals), [first, ..]) => {
                let sign = i128::from(*first as i8 >> 7);
                let shift =
                    |value: i128, &byte: &u8| value.checked_mul(256)?.checked_add(byte.into());
                match bytes.iter().try_fold(sign, shift) {
                    Some(value) => self.push_integer(value, cells),
                    None => {
                        let value = bytes
                            .iter()
                            .fold(sign as f64, |value, &byte| value * 256.0 + f64::from(byte));
                        cells.push_number(value / 10_f64.powi(decimals));
                    }
                }
            }
            _ => match std::str::from_utf8(bytes) {
                Ok(text) => cells.push_text(text),
                Err(_) => {
                    cells.push_text(&bytes[..bytes.len().min(1 << 11)].escape_ascii().to_string())
                }
            },
        }
    }
}

/// One column of one row group.
pub(super) struct Column {
    reader: ColumnReader,
    meaning: Meaning,
    /// The definition level of a value that is present.
    present: i16,
    /// A cell for each row of the current block.
    pub(super) cells: Record,
}

impl Column {
    pub(super) fn new(reader: ColumnReader, column: &ColumnDescriptor) -> Self {
        Self {
            reader,
            meaning: Meaning::of(column),
            present: column.max_def_level(),
            cells: Record::default(),
        }
    }

    /// Replaces the cells with those of the next `rows` rows.
    pub(super) fn decode(&mut self, rows: usize) -> Result<()> {
        use ColumnReader::*;
        let (meaning, is_unsigned) = (self.meaning, matches!(self.meaning, Meaning::Unsigned));
        let mask = |bits: u32| if is_unsigned { (1 << bits) - 1 } else { -1 };
        self.cells.restart(0);
        let block = Block {
            rows,
            present: self.present,
            cells: &mut self.cells,
        };
        match &mut self.reader {
            BoolColumnReader(reader) => block.fill(reader, |&value, cells| {
                cells.push_text(if value { "True" } else { "False" })
            }),
            Int32ColumnReader(reader) => block.fill(reader, |&value, cells| {
                meaning.push_integer(i128::from(value) & mask(32), cells);
            }),
            Int64ColumnReader(reader) => block.fill(reader, |&value, cells| {
                meaning.push_integer(i128::from(value) & mask(64), cells);
            }),
            Int96ColumnReader(reader) => block.fill(reader, |value, cells| {
                Meaning::Timestamp(1, false).push_integer(value.to_millis().into(), cells);
            }),
            FloatColumnReader(reader) => {
                block.fill(reader, |&value, cells| cells.push_number(value.into()))
            }
            DoubleColumnReader(reader) => {
                block.fill(reader, |&value, cells| cells.push_number(value))
            }
            ByteArrayColumnReader(reader) => block.fill(reader, |value, cells| {
                meaning.push_bytes(value.data(), cells)
            }),
            FixedLenByteArrayColumnReader(reader) => block.fill(reader, |value, cells| {
                meaning.push_bytes(value.data(), cells)
            }),
        }
    }
}

struct Block<'a> {
    rows: usize,
    present: i16,
    cells: &'a mut Record,
}

impl Block<'_> {
    fn fill<T: DataType>(
        self,
        reader: &mut ColumnReaderImpl<T>,
        push: impl Fn(&T::T, &mut Record),
    ) -> Result<()> {
        let (mut levels, mut values) =
            (Vec::with_capacity(self.rows), Vec::with_capacity(self.rows));
        let (rows, ..) = reader.read_records(self.rows, Some(&mut levels), None, &mut values)?;
        let short = || ParquetError::EOF("a column has fewer values than rows".to_owned());
        if rows < self.rows {
            return Err(short());
        }
        let mut values = values.iter();
        for row in 0..rows {
            match levels.get(row).is_none_or(|&level| level == self.present) {
                true => push(values.next().ok_or_else(short)?, self.cells),
                false => self.cells.push_number(f64::NAN),
            }
        }
        Ok(())
    }
}
