//! Parquet files, a few rows at a time, as the cells that a CSV export would hold.

use std::io::{BufReader, Read};
use std::panic::{AssertUnwindSafe, catch_unwind};

use arrow_array::{Array, RecordBatchReader, StructArray, cast::AsArray, types::*};
use arrow_array::{downcast_dictionary_array, downcast_integer_array, downcast_temporal_array};
use arrow_schema::{DataType, TimeUnit};
use bytes::Bytes;
use chrono::{DateTime, Offset, TimeDelta, Utc};
use parquet::arrow::{ProjectionMask, arrow_reader::*};
use parquet::errors::Result as ParquetResult;
use parquet::file::reader::{ChunkReader, Length};

use crate::input::Cursor;
use crate::limits::MAX_COLUMNS;
use crate::table::{Record, Records, Table};
use crate::text::clock;
use crate::wording::all_quoted;
use crate::{Error, Input, Result};

/// About this many cells are decoded at once.
const BLOCK_CELLS: usize = 1 << 15;
const ZONED: &str = "%F %T%.f%:z";

/// An input that is not gzipped. Unlike a `File`, it can serve several readings at once.
#[derive(Clone)]
struct Stored(Input);

impl Length for Stored {
    fn len(&self) -> u64 {
        self.0.content_bytes().unwrap_or(0)
    }
}

impl ChunkReader for Stored {
    type T = BufReader<Cursor>;

    fn get_read(&self, start: u64) -> ParquetResult<Self::T> {
        Ok(BufReader::new(self.0.stored_from(start)))
    }

    fn get_bytes(&self, start: u64, length: usize) -> ParquetResult<Bytes> {
        // A damaged length must not be allocated.
        let mut bytes = vec![0; length.min(self.len() as usize + 1)];
        self.0.stored_from(start).read_exact(&mut bytes)?;
        Ok(bytes.into())
    }
}

/// The decoders panic on some damaged pages.
fn guarded<T>(file: &str, work: impl FnOnce() -> ParquetResult<T>) -> Result<T> {
    let cause = match catch_unwind(AssertUnwindSafe(work)) {
        Ok(Ok(value)) => return Ok(value),
        Ok(Err(cause)) => cause.to_string(),
        Err(_) => "a page cannot be decoded".to_owned(),
    };
    let problem = format!("the Parquet file is cut short, damaged or encrypted ({cause})");
    Err(Error::content(file, problem + "; copy or save it again"))
}

pub(super) fn table(input: &Input) -> Result<Table> {
    let (file, stored) = (input.name(), Stored(input.decompressed()?));
    let load = |is_bare| {
        let options = ArrowReaderOptions::new().with_skip_arrow_metadata(is_bare);
        guarded(file, || ArrowReaderMetadata::load(&stored, options))
    };
    // Arrow's part has the durations and the zones, but cannot describe Polars' Int128.
    let metadata = load(false).or_else(|_| load(true))?;
    let leaves = metadata.parquet_schema().columns();
    let (flat, lists): (Vec<usize>, Vec<usize>) =
        (0..leaves.len()).partition(|&leaf| leaves[leaf].max_rep_level() == 0);
    let path = |&leaf: &usize| leaves[leaf].path();
    let names = flat.iter().map(|leaf| path(leaf).string()).collect();
    let mut table = Table::new(file, Some(names), "Parquet");
    table.has_nulls = true;
    if !lists.is_empty() {
        let names = all_quoted(lists.iter().map(|leaf| &path(leaf).parts()[0]));
        table.notices.push(format!(
            "columns of lists are left out: {names}; give each item a column to use them"
        ));
    }
    if !(1..=MAX_COLUMNS).contains(&flat.len()) {
        let problem = format!(
            "the Parquet file has {} columns that are not lists, and 1 to {MAX_COLUMNS} are read; give each number a column",
            flat.len()
        );
        return Err(Error::content(file, problem));
    }
    let columns = ProjectionMask::leaves(metadata.parquet_schema(), flat);
    let block_rows = (BLOCK_CELLS / table.count).max(16);
    Ok(table.with_rows(move || {
        let file = stored.0.name().to_owned();
        let builder =
            ParquetRecordBatchReaderBuilder::new_with_metadata(stored.clone(), metadata.clone())
                .with_projection(columns.clone())
                .with_batch_size(block_rows);
        let reader = guarded(&file, || builder.build())?;
        Ok(ParquetRows {
            block: StructArray::new_null(reader.schema().fields().clone(), 0),
            file,
            reader,
            next: 0,
            row: 0,
        })
    }))
}

struct ParquetRows {
    file: String,
    reader: ParquetRecordBatchReader,
    block: StructArray,
    /// The place in the block of the next row.
    next: usize,
    row: u64,
}

impl Records for ParquetRows {
    fn read(&mut self, record: &mut Record) -> Result<bool> {
        guarded(&self.file, || {
            while self.next == self.block.len() {
                match self.reader.next().transpose()? {
                    Some(batch) => (self.block, self.next) = (batch.into(), 0),
                    None => return Ok(false),
                }
            }
            self.row += 1;
            record.restart(self.row);
            push(&self.block, Some(self.next), record);
            self.next += 1;
            Ok(true)
        })
    }
}

/// Adds a row's cell, or one for each field of a struct. `None` is the row of a null struct.
fn push(array: &dyn Array, row: Option<usize>, record: &mut Record) {
    let row = row.filter(|&row| array.is_valid(row));
    if let Some(fields) = array.as_struct_opt() {
        return fields.columns().iter().for_each(|it| push(it, row, record));
    }
    let Some(at) = row else {
        return record.push_number(f64::NAN);
    };
    macro_rules! value {
        ($kind:ty) => {
            array.as_primitive::<$kind>().value(at)
        };
    }
    match *array.data_type() {
        DataType::Float16 => record.push_number(value!(Float16Type).into()),
        DataType::Float32 => record.push_number(value!(Float32Type).into()),
        DataType::Float64 => record.push_number(value!(Float64Type)),
        DataType::Decimal32(_, scale) => push_decimal(value!(Decimal32Type), scale, record),
        DataType::Decimal64(_, scale) => push_decimal(value!(Decimal64Type), scale, record),
        DataType::Decimal128(_, scale) => push_decimal(value!(Decimal128Type), scale, record),
        DataType::Decimal256(_, scale) => push_decimal(value!(Decimal256Type), scale, record),
        DataType::Boolean => {
            record.push_text(["False", "True"][usize::from(array.as_boolean().value(at))])
        }
        DataType::Utf8 => record.push_text(array.as_string::<i32>().value(at)),
        DataType::LargeUtf8 => record.push_text(array.as_string::<i64>().value(at)),
        DataType::Utf8View => record.push_text(array.as_string_view().value(at)),
        DataType::Binary => push_bytes(array.as_binary::<i32>().value(at), record),
        DataType::LargeBinary => push_bytes(array.as_binary::<i64>().value(at), record),
        DataType::BinaryView => push_bytes(array.as_binary_view().value(at), record),
        DataType::FixedSizeBinary(_) => {
            let bytes = array.as_fixed_size_binary().value(at);
            // Polars' Int128 has no type of its own, and a UUID's first bytes are random.
            match bytes.try_into().map(i128::from_be_bytes) {
                Ok(value) if value.unsigned_abs() >> 100 == 0 => push_integer(value, record),
                _ => push_bytes(bytes, record),
            }
        }
        DataType::Duration(_) => {
            let ticks = array.to_data().buffer::<i64>(0)[at];
            record.push_text(&time_text(array.data_type(), ticks));
        }
        _ => downcast_integer_array!(
            array => push_integer(array.value(at).into(), record),
            _ => downcast_temporal_array!(
                array => record.push_text(&time_text(array.data_type(), Into::into(array.value(at)))),
                _ => downcast_dictionary_array!(
                    array => push(array.values(), array.key(at), record),
                    _ => record.push_number(f64::NAN)
                )
            )
        ),
    }
}

/// A long code keeps its last digits as text.
fn push_integer(value: i128, record: &mut Record) {
    match value.unsigned_abs() < 10_u128.pow(15) {
        true => record.push_number(value as i64 as f64),
        false => record.push_text(&value.to_string()),
    }
}

/// Parsing rounds once, where a division of rounded operands would round three times.
fn push_decimal(digits: impl std::fmt::Display, scale: i8, record: &mut Record) {
    let text = format!("{digits}e{}", -i32::from(scale));
    match text.strip_suffix("e0").map(str::parse) {
        Some(Ok(whole)) => push_integer(whole, record),
        _ => record.push_number(text.parse().unwrap_or(f64::NAN)),
    }
}

fn push_bytes(bytes: &[u8], record: &mut Record) {
    match std::str::from_utf8(bytes) {
        Ok(text) => record.push_text(text),
        Err(_) => record.push_text(&bytes[..bytes.len().min(1 << 11)].escape_ascii().to_string()),
    }
}

/// A date, a time or a duration. One that is out of range stays a count of its ticks.
fn time_text(kind: &DataType, ticks: i64) -> String {
    use DataType::*;
    let length = match kind {
        Timestamp(unit, _) | Time32(unit) | Time64(unit) | Duration(unit) => match unit {
            TimeUnit::Second => TimeDelta::try_seconds(ticks),
            TimeUnit::Millisecond => TimeDelta::try_milliseconds(ticks),
            TimeUnit::Microsecond => Some(TimeDelta::microseconds(ticks)),
            TimeUnit::Nanosecond => Some(TimeDelta::nanoseconds(ticks)),
        },
        Date32 => TimeDelta::try_days(ticks),
        _ => TimeDelta::try_milliseconds(ticks),
    };
    let time = length.and_then(|length| DateTime::UNIX_EPOCH.checked_add_signed(length));
    let text = time.zip(length).map(|(time, length)| match kind {
        Date32 | Date64 => time.date_naive().to_string(),
        Timestamp(_, None) => time.naive_utc().to_string(),
        Timestamp(_, Some(name))
            if name.contains('/')
                && let Ok(place) = name.parse::<chrono_tz::Tz>() =>
        {
            format!("{}[{name}]", time.with_timezone(&place).format(ZONED))
        }
        Timestamp(_, Some(name)) => {
            let offset = name.parse().unwrap_or(Utc.fix());
            time.with_timezone(&offset).format(ZONED).to_string()
        }
        _ => clock::spelled(length),
    });
    text.unwrap_or_else(|| ticks.to_string())
}
