//! A LIBSVM file's schema, and its rows with a model's columns.

use super::rows::{Label, LabelStyle, SparseRows};
use crate::columns::Role;
use crate::limits::MAX_COLUMNS;
use crate::options::Wanted;
use crate::schema::{Field, unnamed_targets};
use crate::source::{Inferred, Source};
use crate::wording::counted;
use crate::{Batch, Input, Labels, ReadOptions, Result, Schema, Targets};

/// A wider file is mostly zeros, so a missing value is one too, and the model stores no means.
const MOST_MEANS: usize = 2_048;

/// What one pass finds in a LIBSVM training file.
#[derive(Clone, Debug)]
pub struct SparseFile {
    /// Its columns and targets.
    pub schema: Schema,
    /// The number of rows.
    pub rows: u64,
    /// The number of stored values.
    pub values: u64,
}

/// What a pass over a whole file finds.
#[derive(Default)]
struct Scan {
    /// The lowest and the highest index.
    range: Option<(u32, u32)>,
    rows: u64,
    values: u64,
    has_labels: bool,
    has_several_labels: bool,
    /// The sum and the number of missing values at each of the first indices.
    sums: Vec<(f64, u64)>,
}

impl Scan {
    fn new(mut rows: SparseRows) -> Result<Self> {
        let mut scan = Self {
            sums: vec![(0.0, 0); MOST_MEANS + 1],
            ..Self::default()
        };
        while rows.advance()? {
            scan.rows += 1;
            scan.values += rows.pairs.len() as u64;
            scan.has_labels |= !matches!(rows.label, Label::One(label) if label.is_nan());
            scan.has_several_labels |= matches!(rows.label, Label::Several);
            if let (Some(first), Some(last)) = (rows.pairs.first(), rows.pairs.last()) {
                let (lowest, highest) = scan.range.unwrap_or((first.0, last.0));
                scan.range = Some((first.0.min(lowest), last.0.max(highest)));
            }
            let first = |pair: &&(u32, f64)| pair.0 as usize <= MOST_MEANS;
            for &(index, value) in rows.pairs.iter().take_while(first) {
                let (sum, missing) = &mut scan.sums[index as usize];
                match value.is_nan() {
                    true => *missing += 1,
                    false => *sum += value,
                }
            }
        }
        Ok(scan)
    }
}

/// Reads a whole training file, for its schema and the way in which it writes labels.
pub(crate) fn survey(input: &Input, options: &ReadOptions) -> Result<(SparseFile, LabelStyle)> {
    let mut style = LabelStyle::detect(input, options, false)?;
    let scan = Scan::new(SparseRows::open(input, options, style)?)?;
    let Some((lowest, highest)) = scan.range else {
        let problem = "there are no index:value pairs; if this is a table, pass --format table";
        return Err(input.error(problem));
    };
    let base = options.index_base.unwrap_or(lowest.min(1));
    let mut schema = Schema::numeric(((highest + 1 - base) as usize).max(1));
    if schema.width <= MOST_MEANS {
        let field = |&(sum, missing): &(f64, u64)| {
            let mean = Some(sum / (scan.rows - missing).max(1) as f64);
            Field::new(None, Role::number(mean))
        };
        let sums = &scan.sums[base as usize..][..schema.width];
        schema.columns = sums.iter().map(field).collect();
    }
    (schema.index_base, schema.label_weights) = (Some(base), style == LabelStyle::Weighted);
    if scan.has_several_labels {
        style = LabelStyle::Several;
    } else if scan.has_labels {
        schema.targets = unnamed_targets(1);
        if !schema.label_weights {
            style = LabelStyle::Plain;
        }
    }
    let (rows, values) = (scan.rows, scan.values);
    Ok((
        SparseFile {
            schema,
            rows,
            values,
        },
        style,
    ))
}

pub(crate) fn infer(input: &Input, options: &ReadOptions) -> Result<Inferred> {
    let (SparseFile { schema, .. }, style) = survey(input, options)?;
    let rows = LibsvmRows::open(input, options, &schema, Wanted::labelled(options), style)?;
    let source = rows.into_dense(input)?;
    Ok(Inferred { schema, source })
}

pub(crate) fn open(
    input: &Input,
    options: &ReadOptions,
    schema: &Schema,
    wanted: Wanted,
) -> Result<Box<dyn Source>> {
    let style = LabelStyle::detect(input, options, schema.label_weights)?;
    LibsvmRows::open(input, options, schema, wanted, style)?.into_dense(input)
}

/// The rows of a file, with a model's columns and its means for missing values.
pub(crate) struct LibsvmRows {
    rows: SparseRows,
    base: u32,
    width: usize,
    /// One for each feature, or none.
    means: Vec<f64>,
    labelled: bool,
    weighted: bool,
    style: LabelStyle,
    /// A sparse training file may not have shown its last columns; a dense one has.
    may_drop: bool,
    dropped: u64,
    missing: u64,
    notices: Vec<String>,
}

impl LibsvmRows {
    pub(crate) fn open(
        input: &Input,
        options: &ReadOptions,
        schema: &Schema,
        wanted: Wanted,
        style: LabelStyle,
    ) -> Result<Self> {
        let rows = || SparseRows::open(input, options, style);
        let mut notices = Vec::new();
        let base = match options.index_base.or(schema.index_base) {
            Some(base) => base,
            None => {
                let (lowest, highest) = Scan::new(rows()?)?.range.unwrap_or((0, 0));
                if lowest > 0 && (highest as usize) < schema.width {
                    let notice = "indices are taken to start at 1; otherwise pass --index-base 0";
                    notices.push(notice.to_owned());
                }
                lowest.min(1)
            }
        };
        if wanted == Wanted::Labels && style == LabelStyle::Several {
            let notice = "rows have several LIBSVM labels, which are not used; give a column for each with --labels";
            notices.push(notice.to_owned());
        }
        let mean = |field: &Field| match &field.role {
            Role::Number(number) if !field.missing_flag => number.mean,
            _ => None,
        };
        let means = schema.features().map(mean);
        Ok(Self {
            rows: rows()?,
            base,
            width: schema.width,
            means: means.collect::<Option<_>>().unwrap_or_default(),
            labelled: wanted == Wanted::Labels
                && matches!(style, LabelStyle::Plain | LabelStyle::Weighted),
            weighted: wanted != Wanted::Features && style == LabelStyle::Weighted,
            style,
            may_drop: schema.index_base.is_some(),
            dropped: 0,
            missing: 0,
            notices,
        })
    }

    fn into_dense(self, input: &Input) -> Result<Box<dyn Source>> {
        if self.width > MAX_COLUMNS {
            let problem = format!(
                "there are {} columns, and the limit for dense rows is {MAX_COLUMNS}; renumber the \
                 features or hash them to fewer",
                self.width
            );
            return Err(input.error(problem));
        }
        Ok(Box::new(self))
    }

    pub(crate) fn no_targets(&self) -> Targets {
        Targets {
            labels: self.labelled.then(|| Labels::numbers(1)),
            ..Targets::default()
        }
    }

    pub(crate) fn pairs(&self) -> &[(u32, f64)] {
        &self.rows.pairs
    }

    /// Moves to the next row, whose pairs then count from 0 and lack no value.
    pub(crate) fn advance(&mut self, row: usize, targets: &mut Targets) -> Result<bool> {
        if !self.rows.advance()? {
            return Ok(false);
        }
        match self.rows.label {
            _ if !self.labelled => {}
            Label::One(label) => targets.push_number(row, label),
            Label::Several | Label::Unreadable => return Err(self.rows.bad_label()),
        }
        if self.weighted {
            let weights = targets.weights.get_or_insert_default();
            weights.push(self.rows.weight);
        }
        let SparseRows { pairs, lines, .. } = &mut self.rows;
        for (index, value) in pairs {
            *index = index.checked_sub(self.base).ok_or_else(|| {
                lines.error(
                    "index 0 appears, but indices were taken to start at 1; pass --index-base 0 \
                     (to fit as well, if the training file counts from 0)",
                )
            })?;
            if value.is_nan() {
                let mean = self.means.get(*index as usize).copied();
                *value = mean.or(self.may_drop.then_some(0.0)).ok_or_else(|| {
                    lines.error("a value is missing, and the model has no mean for it; fill it in")
                })?;
                self.missing += 1;
            }
        }
        Ok(true)
    }
}

impl Source for LibsvmRows {
    fn read(&mut self, max_rows: usize) -> Result<Batch<'static>> {
        let (mut values, mut targets, mut rows) = (Vec::new(), self.no_targets(), 0);
        while rows < max_rows && self.advance(rows, &mut targets)? {
            values.resize((rows + 1) * self.width, 0.0);
            for &(column, value) in &self.rows.pairs {
                match values.get_mut(rows * self.width + column as usize) {
                    Some(slot) => *slot = value,
                    None if self.may_drop => self.dropped += u64::from(value != 0.0),
                    None => {
                        return Err(self.rows.lines.error(format!(
                            "index {} is past the model's {}; check the file and --index-base",
                            column + self.base,
                            counted(self.width, "column")
                        )));
                    }
                }
            }
            rows += 1;
        }
        Ok(Batch::wide(values, self.width, targets))
    }

    fn label_width(&self) -> usize {
        usize::from(self.labelled)
    }

    fn description(&self) -> String {
        match self.style {
            LabelStyle::Weighted => format!("LIBSVM with label:weight, indices from {}", self.base),
            _ => format!("LIBSVM, indices from {}", self.base),
        }
    }

    fn notices(&self) -> Vec<String> {
        let mut notices = self.notices.clone();
        if self.missing > 0 {
            let fill = match self.means[..] {
                [] => "count as zero",
                _ => "take the training mean",
            };
            notices.push(format!("missing values {fill}: {} in all", self.missing));
        }
        if self.dropped > 0 {
            notices.push(format!(
                "left out {} with an index past the training file's last ({})",
                counted(self.dropped, "value"),
                self.width + self.base as usize - 1
            ));
        }
        notices
    }
}
