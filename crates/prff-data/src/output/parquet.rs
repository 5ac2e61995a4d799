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

#[derive(Debug, Default)]
pub(super) struct ParquetBody {
    names: Vec<String>,
    /// Made at the first rows, which give the type. It writes to a buffer that is then drained.
    writer: Option<(Physical, SerializedFileWriter<Vec<u8>>)>,
    /// The rows of the next group, in those of these that suit the types.
    floats: Vec<f32>,
    doubles: Vec<f64>,
    texts: Vec<ByteArray>,
}

impl ParquetBody {
    pub(super) fn new(names: &[String]) -> Self {
        Self {
            names: names.to_vec(),
            ..Self::default()
        }
    }

    pub(super) fn write_floats(&mut self, file: &mut impl Write, values: &[f32]) -> io::Result<()> {
        self.floats.extend_from_slice(values);
        self.added(file, Physical::FLOAT)
    }

    pub(super) fn write_doubles(
        &mut self,
        file: &mut impl Write,
        values: &[f64],
    ) -> io::Result<()> {
        self.doubles.extend_from_slice(values);
        self.added(file, Physical::DOUBLE)
    }

    /// A column of text, and then `numbers` for any further columns.
    pub(super) fn write_texts(
        &mut self,
        file: &mut impl Write,
        texts: &[String],
        numbers: &[f64],
    ) -> io::Result<()> {
        self.doubles.extend_from_slice(numbers);
        self.texts
            .extend(texts.iter().map(|text| ByteArray::from(text.as_str())));
        self.added(file, Physical::BYTE_ARRAY)
    }

    fn added(&mut self, file: &mut impl Write, physical: Physical) -> io::Result<()> {
        if self.writer.is_none() {
            self.writer = Some((physical, start(&self.names, physical)?));
        }
        let count = self.floats.len() + self.doubles.len() + self.texts.len();
        match self
            .writer
            .as_ref()
            .is_some_and(|(earlier, _)| *earlier == physical)
        {
            true if count < GROUP_VALUES.min(GROUP_ROWS * self.names.len()) => Ok(()),
            true => self.write_group(file),
            false => Err(io::Error::other(
                "one table cannot hold both features and labels",
            )),
        }
    }

    fn write_group(&mut self, file: &mut impl Write) -> io::Result<()> {
        let Some((_, writer)) = &mut self.writer else {
            return Ok(());
        };
        let text_columns = usize::from(!self.texts.is_empty());
        if text_columns + self.floats.len() + self.doubles.len() > 0 {
            let (mut group, width) = (writer.next_row_group()?, self.names.len() - text_columns);
            write_columns::<ByteArrayType>(&mut group, &mut self.texts, 1)?;
            write_columns::<FloatType>(&mut group, &mut self.floats, width)?;
            write_columns::<DoubleType>(&mut group, &mut self.doubles, width)?;
            group.close()?;
        }
        writer.flush()?;
        file.write_all(&std::mem::take(writer.inner_mut()))
    }

    pub(super) fn finish(mut self, file: &mut impl Write) -> io::Result<()> {
        self.write_group(file)?;
        let writer = match self.writer {
            Some((_, writer)) => writer,
            None => start(&self.names, Physical::FLOAT)?,
        };
        file.write_all(&writer.into_inner()?)
    }
}

fn start(names: &[String], physical: Physical) -> Result<SerializedFileWriter<Vec<u8>>> {
    let has_text = physical == Physical::BYTE_ARRAY;
    let field = |(index, name): (usize, &String)| {
        let is_text = has_text && index == 0;
        let physical = if has_text && index > 0 {
            Physical::DOUBLE
        } else {
            physical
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
