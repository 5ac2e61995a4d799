//! Turning a table's rows into features and labels.

use std::collections::HashMap;

use rayon::prelude::*;

use super::layout::{DataRows, Layout};
use super::profile::category_of;
use super::records::Record;
use crate::batch::{WEIGHT_RULE, is_weight};
use crate::limits::MAX_TEXT_BYTES;
use crate::matching::Plan;
use crate::schema::{Field, Role};
use crate::source::Source;
use crate::text::{Cell, NumberStyle, canonical, is_missing};
use crate::wording::{column_argument, counted, listed, quoted};
use crate::{Batch, Decimal, Error, Labels, Result, Targets, Values};

pub(super) fn not_a_number(
    layout: &Layout,
    line: u64,
    column: usize,
    cell: &str,
    is_fit: bool,
) -> Error {
    let parses = |mark| NumberStyle::Known(mark).parse(cell).is_some();
    let argument = column_argument(column, layout.columns().name(column));
    let fix = if parses(Decimal::Point) || parses(Decimal::Comma) {
        "correct it, or give the decimal mark with --decimal point or --decimal comma".to_owned()
    } else if is_fit {
        format!("correct it, or pass --categorical {argument} if the column holds categories")
    } else {
        "correct it".to_owned()
    };
    let problem = format!(
        "{} is not a number, but the column is numeric; {fix}",
        quoted(cell)
    );
    layout.cell_error(line, column, problem)
}

/// How the labels are read.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum LabelKind {
    Numbers,
    Text,
    /// Text in which only an empty cell is missing, so that `NA` can be a class.
    Verbatim,
}

struct Feature {
    column: usize,
    /// The place of its first value in a row.
    offset: usize,
    encoder: Encoder,
    /// The place of the feature that says that the cell is missing.
    flag: Option<usize>,
    missing: u64,
}

enum Encoder {
    Number { mean: Option<f64> },
    Category(Box<OneHot>),
}

struct OneHot {
    places: HashMap<String, usize>,
    means: Vec<f64>,
    unseen: u64,
    first_unseen: String,
}

impl Feature {
    fn new(column: usize, offset: usize, field: Field) -> Self {
        let flag = field.missing_flag.then(|| offset + field.width() - 1);
        let encoder = match field.role {
            Role::Category { categories, means } => Encoder::Category(Box::new(OneHot {
                places: categories.into_iter().zip(0..).collect(),
                means: if field.missing_flag {
                    Vec::new()
                } else {
                    means
                },
                unseen: 0,
                first_unseen: String::new(),
            })),
            Role::Number { mean } => Encoder::Number { mean },
            Role::Target { .. } | Role::Ignored => unreachable!("a plan lists features alone"),
        };
        Self {
            column,
            offset,
            encoder,
            flag,
            missing: 0,
        }
    }

    /// Encodes a finite number, or a word that is one of the categories. False for anything else.
    #[inline]
    fn encode_plain(&self, layout: &Layout, record: &Record, row: &mut [f64]) -> bool {
        let cell = record.cell(self.column);
        let found = match &self.encoder {
            Encoder::Number { .. } => match layout.style.classify(cell) {
                Cell::Number(value) if (value as f32).is_finite() => Some((0, value)),
                _ => None,
            },
            Encoder::Category(one_hot) if cell.starts_with(char::is_alphabetic) => {
                one_hot.places.get(cell).map(|&place| (place, 1.0))
            }
            Encoder::Category(_) => None,
        };
        found
            .inspect(|&(place, value)| row[self.offset + place] = value)
            .is_some()
    }

    #[inline]
    fn encode(&mut self, layout: &Layout, line: u64, cell: &str, row: &mut [f64]) -> Result<()> {
        match (&mut self.encoder, layout.style.classify(cell)) {
            (Encoder::Number { .. }, Cell::Number(value)) if (value as f32).is_finite() => {
                row[self.offset] = value;
            }
            (Encoder::Number { mean: Some(mean) }, Cell::Missing | Cell::Placeholder) => {
                row[self.offset] = *mean;
                self.missing += 1;
                self.flag.inspect(|&flag| row[flag] = 1.0);
            }
            (Encoder::Number { .. }, kind) => {
                return Err(bad_number(layout, line, self.column, cell, kind));
            }
            (Encoder::Category(one_hot), Cell::Missing) => {
                row[self.offset..][..one_hot.means.len()].copy_from_slice(&one_hot.means);
                self.missing += 1;
                self.flag.inspect(|&flag| row[flag] = 1.0);
            }
            (Encoder::Category(one_hot), kind) => {
                match one_hot.places.get(&*category_of(cell, kind)) {
                    Some(place) => row[self.offset + place] = 1.0,
                    None => {
                        if one_hot.unseen == 0 {
                            one_hot.first_unseen = format!("{} on line {line}", quoted(cell));
                        }
                        one_hot.unseen += 1;
                    }
                }
            }
        }
        Ok(())
    }
}

#[cold]
fn bad_number(layout: &Layout, line: u64, column: usize, cell: &str, kind: Cell) -> Error {
    let problem = match kind {
        Cell::Text => return not_a_number(layout, line, column, cell, false),
        Cell::Number(_) => format!(
            "{} is infinite or too large for a 32-bit float; correct or empty it",
            quoted(cell)
        ),
        Cell::Missing | Cell::Placeholder => {
            "the value is missing, and the model has no mean for it, since it was not fitted on a \
             table; fill it in"
                .to_owned()
        }
    };
    layout.cell_error(line, column, problem)
}

pub(super) struct TableSource {
    rows: DataRows,
    encoder: RowEncoder,
    notices: Vec<String>,
}

struct RowEncoder {
    layout: Layout,
    features: Vec<Feature>,
    width: usize,
    targets: Vec<usize>,
    weights: Option<usize>,
    label_kind: LabelKind,
}

impl TableSource {
    pub(super) fn open(
        layout: Layout,
        plan: Plan,
        label_kind: LabelKind,
    ) -> Result<Box<dyn Source>> {
        let (mut features, mut width) = (Vec::new(), 0);
        for (column, field) in plan.features {
            let offset = width;
            width += field.width();
            features.push(Feature::new(column, offset, field));
        }
        Ok(Box::new(Self {
            rows: layout.rows()?,
            notices: [layout.notices.clone(), plan.notices].concat(),
            encoder: RowEncoder {
                layout,
                features,
                width,
                targets: plan.targets,
                weights: plan.weights,
                label_kind,
            },
        }))
    }
}

impl RowEncoder {
    /// Plain rows are encoded on all threads. What is counted or can fail follows in file order.
    fn append(
        &mut self,
        run: &[Record],
        first: usize,
        values: &mut Vec<f64>,
        targets: &mut Targets,
    ) -> Result<()> {
        let start = values.len();
        values.resize(start + run.len() * self.width, 0.0);
        let (values, stride) = (&mut values[start..], self.width.max(1));
        let rows = values.par_chunks_mut(stride).zip(run).with_min_len(32);
        let plain_cells: Vec<usize> = rows
            .map(|(row, record)| {
                let encode = |feature: &&Feature| feature.encode_plain(&self.layout, record, row);
                self.features.iter().take_while(encode).count()
            })
            .collect();
        for (index, record) in run.iter().enumerate() {
            let row = &mut values[index * self.width..][..self.width];
            let done = plain_cells.get(index).copied().unwrap_or(0);
            for feature in &mut self.features[done..] {
                feature.encode(&self.layout, record.line, record.cell(feature.column), row)?;
            }
            for &column in &self.targets {
                self.push_label(record, column, first + index, targets)?;
            }
            if let Some(column) = self.weights {
                let weight = self
                    .layout
                    .style
                    .parse(record.cell(column))
                    .filter(|&w| is_weight(w));
                let refuse = || self.layout.cell_error(record.line, column, WEIGHT_RULE);
                targets
                    .weights
                    .get_or_insert_default()
                    .push(weight.ok_or_else(refuse)?);
            }
        }
        Ok(())
    }

    fn push_label(
        &self,
        record: &Record,
        column: usize,
        row: usize,
        targets: &mut Targets,
    ) -> Result<()> {
        let (line, cell) = (record.line, record.cell(column));
        let refuse = |problem: String| Err(self.layout.cell_error(line, column, problem));
        match &mut targets.labels {
            Some(Labels::Text(names))
                if cell.is_empty() || (self.label_kind == LabelKind::Text && is_missing(cell)) =>
            {
                names.push(String::new());
                targets.unlabelled.push(row);
            }
            Some(Labels::Text(_)) if cell.len() > MAX_TEXT_BYTES => {
                return refuse(format!(
                    "the label is longer than the limit of {MAX_TEXT_BYTES} bytes; check --target"
                ));
            }
            Some(Labels::Text(names)) => names.push(canonical(cell).into_owned()),
            _ => match self.layout.style.classify(cell) {
                Cell::Number(value) if value.is_finite() => targets.push_number(row, value),
                Cell::Missing | Cell::Placeholder => targets.push_number(row, f64::NAN),
                Cell::Number(_) => return refuse("the label is infinite; correct it".into()),
                Cell::Text => return Err(not_a_number(&self.layout, line, column, cell, false)),
            },
        }
        Ok(())
    }
}

impl Source for TableSource {
    fn read(&mut self, max_rows: usize) -> Result<Batch<'static>> {
        let labels = match self.encoder.label_kind {
            LabelKind::Numbers => Labels::numbers(self.encoder.targets.len()),
            LabelKind::Text | LabelKind::Verbatim => Labels::Text(Vec::new()),
        };
        let (mut values, mut targets) = (Vec::new(), Targets::default());
        targets.labels = (!self.encoder.targets.is_empty()).then_some(labels);
        let (mut run, mut next, mut rows) = (Vec::new(), Vec::new(), 0);
        let mut read = self.rows.read_run(max_rows, &mut run);
        while !run.is_empty() {
            rows += run.len();
            let wanted = if read.is_ok() { max_rows - rows } else { 0 };
            let (read_next, encoded) = rayon::join(
                || self.rows.read_run(wanted, &mut next),
                || {
                    self.encoder
                        .append(&run, rows - run.len(), &mut values, &mut targets)
                },
            );
            encoded?;
            read = read.and(read_next);
            std::mem::swap(&mut run, &mut next);
        }
        read?;
        Ok(Batch {
            values: Values::Wide(values.into()),
            width: self.encoder.width,
            targets,
        })
    }

    fn label_width(&self) -> usize {
        self.encoder.targets.len()
    }

    fn description(&self) -> String {
        self.encoder.layout.description()
    }

    fn notices(&self) -> Vec<String> {
        let columns = self.encoder.layout.columns();
        let mut notices = [self.rows.notices(), self.notices.clone()].concat();
        let gaps = self
            .encoder
            .features
            .iter()
            .filter(|feature| feature.missing > 0);
        let gaps = listed(
            gaps.map(|gap| format!("{} in column {}", gap.missing, columns.title(gap.column))),
        );
        if !gaps.is_empty() {
            notices.push(format!("missing cells take the training mean: {gaps}"));
        }
        for feature in &self.encoder.features {
            if let Encoder::Category(one_hot) = &feature.encoder
                && one_hot.unseen > 0
            {
                notices.push(format!(
                    "column {} has {} with a category unseen in training (first {}), encoded as \
                     all zeros",
                    columns.title(feature.column),
                    counted(one_hot.unseen, "cell"),
                    one_hot.first_unseen
                ));
            }
        }
        notices
    }
}
