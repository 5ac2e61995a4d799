//! Rows as a Parquet file, a row group at a time.

use std::io::{self, Write};
use std::sync::Arc;

use arrow_array::{ArrayRef, Float32Array, Float64Array, RecordBatch, StringArray};
use parquet::arrow::ArrowWriter;
use parquet::file::properties::{EnabledStatistics, WriterProperties};

use super::block::{Block, Numbers};

/// A row group ends once it has about this many bytes, or this many rows.
const GROUP_BYTES: usize = 32 << 20;
const GROUP_ROWS: usize = 1 << 18;

#[derive(Debug)]
pub(super) struct ParquetBody {
    pub(super) names: Vec<String>,
    /// Made at the first rows, which give the types. It writes to a buffer that is then drained.
    pub(super) writer: Option<ArrowWriter<Vec<u8>>>,
}

impl ParquetBody {
    pub(super) fn write(&mut self, file: &mut impl Write, block: &Block<'_>) -> io::Result<()> {
        fn column<T: Copy>(cells: &[T], width: usize, at: usize) -> impl Iterator<Item = T> {
            cells.chunks_exact(width).map(move |row| row[at])
        }
        let [before, width, after] = block.widths;
        let texts = |cells, width, at| -> ArrayRef {
            Arc::new(StringArray::from_iter_values(column::<&str>(
                cells, width, at,
            )))
        };
        let numbers = |at| -> ArrayRef {
            match block.numbers {
                Numbers::Narrow(it) => {
                    Arc::new(Float32Array::from_iter_values(column(it, width, at)))
                }
                Numbers::Wide(it) => {
                    Arc::new(Float64Array::from_iter_values(column(it, width, at)))
                }
            }
        };
        let columns = (0..before)
            .map(|at| texts(&block.before, before, at))
            .chain((0..width).map(numbers));
        let columns = columns.chain((0..after).map(|at| texts(&block.after, after, at)));
        let batch =
            RecordBatch::try_from_iter(self.names.iter().zip(columns)).map_err(io::Error::other)?;
        // Computed floats neither repeat nor compress.
        let properties = WriterProperties::builder()
            .set_dictionary_enabled(before + after > 0)
            .set_statistics_enabled(EnabledStatistics::None)
            .set_offset_index_disabled(true);
        let properties = Some(properties.build());
        let writer = match &mut self.writer {
            Some(writer) => writer,
            none => none.insert(ArrowWriter::try_new(
                Vec::new(),
                batch.schema(),
                properties,
            )?),
        };
        writer.write(&batch)?;
        if writer.in_progress_size() >= GROUP_BYTES || writer.in_progress_rows() >= GROUP_ROWS {
            writer.flush()?;
        }
        file.write_all(&std::mem::take(writer.inner_mut()))
    }

    pub(super) fn finish(self, file: &mut impl Write) -> io::Result<()> {
        let rest = self.writer.map(ArrowWriter::into_inner).transpose()?;
        file.write_all(&rest.unwrap_or_default())
    }
}
