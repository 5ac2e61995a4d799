//! Reading a source as sparse rows.

use prff_data::limits::{MAX_COLUMNS, MAX_SPARSE_COLUMNS};
use prff_data::{
    Batch, Input, ReadOptions, Scaling, Schema, SparseFile, SparseReader, Targets, Values,
};
use prff_train::{DenseRows, SparseMap, SparseRows};

use super::passes::{Kind, Source};
use super::reading::{Batches, Reading, Stream};
use crate::{Error, Result};

/// Up to this many columns, and this many more for each value in a row, dense rows are about as
/// fast, and their map is the more accurate.
const NARROW: usize = 256;
const COLUMNS_PER_VALUE: u64 = 8;
const BATCH_ROWS: usize = 4096;

type OwnedRows = Vec<Vec<(u32, f64)>>;
type SparseBatches<'a> = Box<dyn FnMut() -> Result<Option<(OwnedRows, Targets)>> + Send + 'a>;

/// The size of a source of sparse rows.
pub(crate) struct SparseShape {
    pub schema: Schema,
    pub rows: usize,
    pub values: u64,
}

fn stays_sparse(rows: usize, width: usize, values: u64) -> bool {
    let paid_for = values.saturating_mul(COLUMNS_PER_VALUE) / rows.max(1) as u64;
    width > MAX_COLUMNS || width.saturating_sub(NARROW) as u64 > paid_for
}

impl<'a> Source<'a> {
    /// Sparse rows in memory, of `width` columns and with `values` stored values in all.
    #[doc(hidden)]
    pub fn sparse_rows(rows: &'a dyn SparseRows, width: usize, values: u64) -> Result<Self> {
        if !(1..=MAX_SPARSE_COLUMNS).contains(&width) {
            return Err(Error::Invalid(format!(
                "the rows have {width} columns: give 1 to {MAX_SPARSE_COLUMNS}"
            )));
        }
        Ok(Self::new(Kind::Sparse(rows, width, values)))
    }

    /// The source's size, if its rows are sparse and too wide to be made dense.
    pub(crate) fn wide_and_sparse(&self, classes: Option<bool>) -> Result<Option<SparseShape>> {
        let shape = match &self.kind {
            &Kind::Sparse(rows, width, values) => SparseShape {
                schema: (self.column_names.clone()).map_or(Schema::numeric(width), Schema::named),
                rows: rows.count(),
                values,
            },
            Kind::File(input, options) if starts_sparse(input, options) => {
                let Some(file) = SparseFile::survey(input, options, classes)? else {
                    return Ok(None);
                };
                SparseShape {
                    schema: file.schema,
                    rows: file.rows as usize,
                    values: file.values,
                }
            }
            _ => return Ok(None),
        };
        Ok(Some(shape).filter(|it| stays_sparse(it.rows, it.schema.width(), it.values)))
    }

    /// False only where it is known without a pass.
    pub(crate) fn may_have_labels(&self) -> bool {
        self.labels.is_some() || !matches!(self.kind, Kind::Sparse(..))
    }

    /// The rows at these places, in their order.
    pub(crate) fn sparse_sample(&self, schema: &Schema, picks: &[usize]) -> Result<OwnedRows> {
        let mut wanted: Vec<(usize, usize)> = picks.iter().copied().zip(0..).collect();
        wanted.sort_unstable_by(|a, b| b.cmp(a));
        let mut sample = vec![Vec::new(); picks.len()];
        let (mut next, mut first) = (self.sparse_batches(schema, false)?, 0);
        while let Some((mut rows, _)) = next()? {
            while let Some((row, slot)) = wanted.pop_if(|pick| pick.0 < first + rows.len()) {
                sample[slot] = std::mem::take(&mut rows[row - first]);
            }
            first += rows.len();
        }
        match wanted.is_empty() {
            true => Ok(sample),
            false => Err(Error::Invalid(
                "the data had fewer rows when it was read again: keep it unchanged".to_owned(),
            )),
        }
    }

    /// The features that `map` gives the rows, as a source with the same labels and weights.
    pub(crate) fn mapped<'r>(&'r self, schema: &'r Schema, map: &'r SparseMap) -> Source<'r> {
        let open = move |labelled| self.mapped_batches(schema, map, labelled);
        Source {
            labels: self.labels,
            weights: self.weights,
            groups: self.groups,
            times: self.times,
            ..Source::new(Kind::Batches(Box::new(open)))
        }
    }

    /// A pass over [`mapped`](Self::mapped) rows.
    pub(crate) fn read_mapped<'r>(
        &'r self,
        schema: &Schema,
        map: &'r SparseMap,
        scaling: Option<&'r Scaling>,
        labelled: bool,
    ) -> Result<Reading<'r>> {
        let stream = Stream::Batches(self.mapped_batches(schema, map, labelled)?);
        Ok(Reading {
            scaling,
            ..self.reading(stream, labelled)
        })
    }

    fn mapped_batches<'r>(
        &'r self,
        schema: &Schema,
        map: &'r SparseMap,
        labelled: bool,
    ) -> Result<Batches<'r>> {
        let (mut next, mut first) = (self.sparse_batches(schema, labelled)?, 0);
        Ok(Box::new(move || {
            let Some((rows, targets)) = next()? else {
                return Ok(None);
            };
            let features = map.transform(&rows);
            let features = features.map_err(|error| self.locate(error.after_rows(first)))?;
            first += rows.len();
            let batch = Batch::new(Values::Narrow(features.into()), map.dims()[1]);
            Ok(Some(Batch { targets, ..batch }))
        }))
    }

    fn sparse_batches(&self, schema: &Schema, labelled: bool) -> Result<SparseBatches<'_>> {
        match &self.kind {
            &Kind::Sparse(rows, width, _) if width == schema.width() => {
                let mut firsts = (0..rows.count()).step_by(BATCH_ROWS);
                let batch = move |first| (copied(rows, first, BATCH_ROWS), Targets::default());
                return Ok(Box::new(move || Ok(firsts.next().map(batch))));
            }
            Kind::File(input, options) => {
                let labelled = labelled && self.labels.is_none();
                if let Some(reader) = SparseReader::open(input, options, schema, labelled)? {
                    return Ok(self.file_batches(reader));
                }
            }
            _ => {}
        }
        let mut reading = self.read(schema, None, labelled)?;
        Ok(Box::new(move || {
            let Some(batch) = reading.next_batch()? else {
                self.finish(&reading);
                return Ok(None);
            };
            let rows = match &batch.values {
                Values::Narrow(values) => copied(&DenseRows(values, batch.width), 0, usize::MAX),
                Values::Wide(values) => copied(&DenseRows(values, batch.width), 0, usize::MAX),
            };
            Ok(Some((rows, batch.targets)))
        }))
    }

    fn file_batches(&self, mut reader: SparseReader) -> SparseBatches<'_> {
        Box::new(move || {
            let Some(batch) = reader.next_batch()? else {
                self.notify(reader.notices());
                return Ok(None);
            };
            let entry = |at: usize| (batch.columns[at], f64::from(batch.values[at]));
            let row = |ends: &[usize]| (ends[0]..ends[1]).map(entry).collect();
            let rows = batch.starts.windows(2).map(row).collect();
            Ok(Some((rows, batch.targets)))
        })
    }
}

/// Whether the first rows are wide, sparse LIBSVM, so that other files are spared a pass. Errors
/// are left to the pass that follows.
fn starts_sparse(input: &Input, options: &ReadOptions) -> bool {
    let options = options.clone().with_index_base(0);
    let opened = SparseReader::open(input, &options, &Schema::numeric(MAX_SPARSE_COLUMNS), false);
    let Ok(Some(Ok(Some(batch)))) = opened.map(|it| it.map(|mut reader| reader.next_batch()))
    else {
        return false;
    };
    let width = batch
        .columns
        .iter()
        .max()
        .map_or(0, |&last| last as usize + 1);
    stays_sparse(batch.starts.len() - 1, width, batch.values.len() as u64)
}

fn copied(rows: &dyn SparseRows, first: usize, most: usize) -> OwnedRows {
    let copy = |row| {
        let mut entries = Vec::new();
        rows.read(row, &mut entries);
        entries
    };
    (first..rows.count()).take(most).map(copy).collect()
}
