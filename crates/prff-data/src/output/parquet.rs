//! Rows as a Parquet file, a row group at a time.

use std::io::{self, Write};
use std::sync::Arc;

use parquet::basic::{LogicalType, Repetition, Type as Physical};
use parquet::data_type::{ByteArray, ByteArrayType, DataType, DoubleType, FloatType};
use parquet::errors::{ParquetError, Result};
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::{SerializedFileWriter, SerializedRowGroupWriter};
use parquet::schema::types::Type;

/// A row group ends once it has this many values, or this many rows.
const GROUP_VALUES: usize = 1 << 23;
const GROUP_ROWS: usize = 1 << 18;

/// The number of text columns at the start, and the type of the numbers that follow.
type Layout = (usize, Physical);

#[derive(Debug, Default)]
pub(super) struct ParquetBody {
    names: Vec<String>,
    /// The number of text columns at the end.
    copied: usize,
    /// Made at the first rows, which give the types. It writes to a buffer that is then drained.
    writer: Option<(Layout, SerializedFileWriter<Vec<u8>>)>,
    /// The rows of the next group, in those of these that suit the types.
    texts: Vec<ByteArray>,
    floats: Vec<f32>,
    doubles: Vec<f64>,
    copies: Vec<ByteArray>,
    copied_bytes: usize,
}

impl ParquetBody {
    pub(super) fn new(names: Vec<String>, copied: usize) -> Self {
        Self {
            names,
            copied,
            ..Self::default()
        }
    }

    /// Adds the last cells of the rows that are written next.
    pub(super) fn copy<'a>(&mut self, cells: impl Iterator<Item = &'a str>) {
        for cell in cells {
            self.copied_bytes += cell.len();
            self.copies.push(cell.into());
        }
    }

    pub(super) fn write_floats(&mut self, file: &mut impl Write, values: &[f32]) -> io::Result<()> {
        self.floats.extend_from_slice(values);
        self.added(file, (0, Physical::FLOAT))
    }

    /// Rows that start with `leading` texts each, and go on with numbers.
    pub(super) fn write_doubles(
        &mut self,
        file: &mut impl Write,
        (texts, leading): (&[String], usize),
        numbers: &[f64],
    ) -> io::Result<()> {
        self.doubles.extend_from_slice(numbers);
        self.texts
            .extend(texts.iter().map(|text| ByteArray::from(text.as_str())));
        self.added(file, (leading, Physical::DOUBLE))
    }

    fn added(&mut self, file: &mut impl Write, layout: Layout) -> io::Result<()> {
        if self.writer.is_none() {
            self.writer = Some((layout, start(&self.names, layout, self.copied)?));
        }
        let copies = self.copies.len() + self.copied_bytes / 8;
        let count = self.floats.len() + self.doubles.len() + self.texts.len() + copies;
        match self
            .writer
            .as_ref()
            .is_some_and(|(earlier, _)| *earlier == layout)
        {
            true if count < GROUP_VALUES.min(GROUP_ROWS * self.names.len()) => Ok(()),
            true => self.write_group(file),
            false => Err(io::Error::other(
                "one table cannot hold both features and labels",
            )),
        }
    }

    fn write_group(&mut self, file: &mut impl Write) -> io::Result<()> {
        let Some(((leading, _), writer)) = &mut self.writer else {
            return Ok(());
        };
        if self.texts.len() + self.floats.len() + self.doubles.len() > 0 {
            let width = self.names.len() - *leading - self.copied;
            let mut group = writer.next_row_group()?;
            write_columns::<ByteArrayType>(&mut group, &mut self.texts, *leading)?;
            write_columns::<FloatType>(&mut group, &mut self.floats, width)?;
            write_columns::<DoubleType>(&mut group, &mut self.doubles, width)?;
            write_columns::<ByteArrayType>(&mut group, &mut self.copies, self.copied)?;
            self.copied_bytes = 0;
            group.close()?;
        }
        writer.flush()?;
        file.write_all(&std::mem::take(writer.inner_mut()))
    }

    pub(super) fn finish(mut self, file: &mut impl Write) -> io::Result<()> {
        self.write_group(file)?;
        let writer = match self.writer {
            Some((_, writer)) => writer,
            None => start(&self.names, (0, Physical::FLOAT), self.copied)?,
        };
        file.write_all(&writer.into_inner()?)
    }
}

fn start(
    names: &[String],
    (leading, numbers): Layout,
    copied: usize,
) -> Result<SerializedFileWriter<Vec<u8>>> {
    let has_text = leading + copied > 0;
    let field = |(index, name): (usize, &String)| {
        let is_text = !(leading..names.len() - copied).contains(&index);
        let physical = if is_text {
            Physical::BYTE_ARRAY
        } else {
            numbers
        };
        let field =
            Type::primitive_type_builder(name, physical).with_repetition(Repetition::REQUIRED);
        field
            .with_logical_type(is_text.then_some(LogicalType::String))
            .build()
            .map(Arc::new)
    };
    let fields = names.iter().enumerate().map(field).collect::<Result<_>>()?;
    let schema = Type::group_type_builder("schema")
        .with_fields(fields)
        .build()?;
    // Computed floats neither repeat nor compress.
    let properties = WriterProperties::builder()
        .set_dictionary_enabled(has_text)
        .set_statistics_enabled(EnabledStatistics::None)
        .set_offset_index_disabled(true);
    SerializedFileWriter::new(Vec::new(), Arc::new(schema), Arc::new(properties.build()))
}

/// Writes rows of `width` values as the next columns, if there are any, and clears them.
fn write_columns<T: DataType>(
    group: &mut SerializedRowGroupWriter<'_, Vec<u8>>,
    rows: &mut Vec<T::T>,
    width: usize,
) -> Result<()> {
    /// Neighbours share cache lines, so several columns are gathered in one sweep.
    const GATHERED: usize = 16;
    if rows.is_empty() {
        return Ok(());
    }
    let mut columns = vec![Vec::new(); GATHERED.min(width)];
    for first in (0..width).step_by(GATHERED) {
        for row in rows.chunks_exact(width) {
            columns
                .iter_mut()
                .zip(&row[first..])
                .for_each(|(column, value)| column.push(value.clone()));
        }
        for values in columns.iter_mut().take(width - first) {
            let mut column = group
                .next_column()?
                .ok_or_else(|| ParquetError::General("a column is missing".into()))?;
            column.typed::<T>().write_batch(values, None, None)?;
            column.close()?;
            values.clear();
        }
    }
    rows.clear();
    Ok(())
}
