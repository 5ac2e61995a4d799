//! Parquet files, a few rows of one row group at a time.

mod column;

use std::fmt::Display;
use std::io::{BufReader, Read};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use bytes::Bytes;
use parquet::errors::{ParquetError, Result as ParquetResult};
use parquet::file::reader::{ChunkReader, FileReader, Length, SerializedFileReader};

use self::column::Column;
use crate::input::Cursor;
use crate::limits::MAX_COLUMNS;
use crate::table::{Record, Records, Shape, Table};
use crate::wording::{listed, quoted};
use crate::{Error, Input, Result};

/// About this many cells are decoded at once.
const BLOCK_CELLS: usize = 1 << 15;

/// An input that is not gzipped. Unlike a `File`, it can serve several readings at once.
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
        if start.saturating_add(length as u64) > self.len() {
            return Err(ParquetError::EOF(
                "a part lies past the end of the file".to_owned(),
            ));
        }
        let mut bytes = vec![0; length];
        self.0.stored_from(start).read_exact(&mut bytes)?;
        Ok(bytes.into())
    }
}

/// The decoders panic on some damaged pages.
fn guarded<T>(file: &str, work: impl FnOnce() -> ParquetResult<T>) -> Result<T> {
    let damaged = |cause: &dyn Display| {
        let problem = format!(
            "the Parquet file is cut short, damaged or encrypted ({cause}); copy or save it again"
        );
        Error::content(file, problem)
    };
    let outcome =
        catch_unwind(AssertUnwindSafe(work)).map_err(|_| damaged(&"a page cannot be decoded"))?;
    outcome.map_err(|cause| damaged(&cause))
}

pub(super) fn table(input: &Input) -> Result<Table> {
    let stored = Stored(input.decompressed()?);
    let reader = Arc::new(guarded(input.name(), || SerializedFileReader::new(stored))?);
    let leaves = reader.metadata().file_metadata().schema_descr().columns();
    let (flat, lists): (Vec<usize>, Vec<usize>) =
        (0..leaves.len()).partition(|&leaf| leaves[leaf].max_rep_level() == 0);
    let path = |&leaf: &usize| leaves[leaf].path();
    let mut shape = Shape::named(flat.iter().map(|leaf| path(leaf).string()).collect());
    if !lists.is_empty() {
        let names = listed(lists.iter().map(|leaf| quoted(&path(leaf).parts()[0])));
        shape.notices.push(format!(
            "columns of lists are left out: {names}; give each item a column to use them"
        ));
    }
    if !(1..=MAX_COLUMNS).contains(&flat.len()) {
        let problem = format!(
            "the Parquet file has {} columns that are not lists, and 1 to {MAX_COLUMNS} are read; give each number a column",
            flat.len()
        );
        return Err(Error::content(input.name(), problem));
    }
    let file = input.name().to_owned();
    let open = move || {
        Ok(ParquetRows {
            file: file.clone(),
            reader: Arc::clone(&reader),
            leaves: flat.clone(),
            columns: Vec::new(),
            next_group: 0,
            left_in_group: 0,
            block: 0..0,
            row: 0,
        })
    };
    let mut table = Table::new(input.name(), shape, "Parquet".to_owned(), open);
    table.keeps_empty_rows = true;
    Ok(table)
}

struct ParquetRows {
    file: String,
    reader: Arc<SerializedFileReader<Stored>>,
    leaves: Vec<usize>,
    columns: Vec<Column>,
    next_group: usize,
    left_in_group: usize,
    /// The decoded rows that are not given out yet.
    block: std::ops::Range<usize>,
    row: u64,
}

impl ParquetRows {
    /// Leaves the block empty at the end of the file.
    fn decode_block(&mut self) -> ParquetResult<()> {
        while self.left_in_group == 0 {
            self.columns.clear();
            if self.next_group == self.reader.num_row_groups() {
                return Ok(());
            }
            let group = self.reader.get_row_group(self.next_group)?;
            self.next_group += 1;
            self.left_in_group = usize::try_from(group.metadata().num_rows())?;
            for &leaf in self.leaves.iter().filter(|_| self.left_in_group > 0) {
                let kind = group.metadata().column(leaf).column_descr();
                self.columns
                    .push(Column::new(group.get_column_reader(leaf)?, kind));
            }
        }
        let rows = self
            .left_in_group
            .min((BLOCK_CELLS / self.leaves.len()).max(16));
        self.columns
            .iter_mut()
            .try_for_each(|column| column.decode(rows))?;
        self.left_in_group -= rows;
        self.block = 0..rows;
        Ok(())
    }
}

impl Records for ParquetRows {
    fn read(&mut self, record: &mut Record) -> Result<bool> {
        if self.block.is_empty() {
            guarded(&self.file.clone(), || self.decode_block())?;
        }
        let Some(index) = self.block.next() else {
            return Ok(false);
        };
        self.row += 1;
        record.restart(self.row);
        for Column { cells, .. } in &self.columns {
            match cells.number(index) {
                Some(value) => record.push_number(value),
                None => record.push_text(cells.cell(index)),
            }
        }
        Ok(true)
    }
}
