//! Rows as a Parquet file, a row group at a time.

use std::io::{self, Write};
use std::sync::Arc;

use parquet::basic::{LogicalType, Repetition, Type as Physical};
use parquet::data_type::{ByteArray, ByteArrayType, DataType, DoubleType, FloatType};
use parquet::errors::{ParquetError, Result};
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::Type;

/// A row group ends once it has this many values, or this many rows.
const GROUP_VALUES: usize = 1 << 23;
const GROUP_ROWS: usize = 1 << 18;

#[derive(Debug, Default)]
pub(super) struct ParquetBody {
    names: Vec<String>,
    /// Made at the first rows, which give the type. It writes to a buffer that is then drained.
    writer: Option<(Physical, SerializedFileWriter<Vec<u8>>)>,
    /// The rows of the next group, in the one of these that suits the type.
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

    pub(super) fn write_texts(
        &mut self,
        file: &mut impl Write,
        texts: &[String],
    ) -> io::Result<()> {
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
        write_columns::<FloatType>(writer, &mut self.floats)?;
        write_columns::<DoubleType>(writer, &mut self.doubles)?;
        write_columns::<ByteArrayType>(writer, &mut self.texts)?;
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
    let is_text = physical == Physical::BYTE_ARRAY;
    let field = |name: &String| {
        let field =
            Type::primitive_type_builder(name, physical).with_repetition(Repetition::REQUIRED);
        field
            .with_logical_type(is_text.then_some(LogicalType::String))
            .build()
            .map(Arc::new)
    };
    let fields = names.iter().map(field).collect::<Result<_>>()?;
    let schema = Type::group_type_builder("schema")
        .with_fields(fields)
        .build()?;
    // Computed floats neither repeat nor compress.
    let properties = WriterProperties::builder()
        .set_dictionary_enabled(is_text)
        .set_statistics_enabled(EnabledStatistics::None)
        .set_offset_index_disabled(true);
    SerializedFileWriter::new(Vec::new(), Arc::new(schema), Arc::new(properties.build()))
}

/// Writes the rows as one group, if there are any, and clears them.
fn write_columns<T: DataType>(
    writer: &mut SerializedFileWriter<Vec<u8>>,
    rows: &mut Vec<T::T>,
) -> Result<()> {
    /// Neighbours share cache lines, so several columns are gathered in one sweep.
    const GATHERED: usize = 16;
    if rows.is_empty() {
        return Ok(());
    }
    let width = writer.schema_descr().num_columns();
    let mut group = writer.next_row_group()?;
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
    group.close().map(drop)
}
