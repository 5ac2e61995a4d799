//! Turning a table's rows into features and labels.

use std::sync::Arc;

use rayon::prelude::*;

use super::categories::Lookup;
use super::marks::{Marks, is_doubtful};
use super::rows::Rows;
use super::targets::LabelKind;
use super::{Record, Table};
use crate::batch::{WEIGHT_RULE, is_weight};
use crate::matching::Plan;
use crate::schema::{Field, Notation, Role};
use crate::source::Source;
use crate::text::{Cell, NumberStyle};
use crate::wording::{column_argument, counted, listed, quoted};
use crate::{Batch, Error, Result, Targets, Values};

/// In fewer rows, a column may be empty by chance.
const MANY_ROWS: u64 = 10;

pub(super) fn not_a_number(
    table: &Table,
    line: u64,
    column: usize,
    cell: &str,
    is_fit: bool,
) -> Error {
    let argument = column_argument(column, table.columns().name(column));
    let fix = if NumberStyle::Undecided.parse(cell).is_some() {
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
    table.cell_error(line, column, problem)
}

struct Feature {
    column: usize,
    /// The place of its first value in a row.
    offset: usize,
    encoder: Encoder,
    /// The place of the feature that says that the cell is missing.
    flag: Option<usize>,
    missing: u64,
    /// Whether the column's numbers had percent signs in training.
    percent: bool,
    /// The first cell that seems off by the factor of 100 that such a sign makes.
    first_misfit: Option<String>,
}

enum Encoder {
    Number { mean: Option<f64> },
    Category(Box<OneHot>),
}

struct OneHot {
    places: Lookup,
    /// What a missing cell becomes. With a flag of its own, it is in no category.
    means: Vec<f64>,
    unseen: u64,
    first_unseen: String,
}

impl Feature {
    fn new(column: usize, offset: usize, field: Field) -> Self {
        let flag = field.missing_flag.then(|| offset + field.width() - 1);
        let encoder = match field.role {
            Role::Category { categories, means } => Encoder::Category(Box::new(OneHot {
                places: Lookup::new(&categories),
                means: if flag.is_some() { Vec::new() } else { means },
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
            percent: field.percent,
            first_misfit: None,
        }
    }

    /// Encodes a finite number, or a word that is one of the categories. False for anything else.
    #[inline]
    fn encode_plain(&self, style: NumberStyle, record: &Record, row: &mut [f64]) -> bool {
        let found = match &self.encoder {
            Encoder::Number { .. } => match record.read(self.column, style) {
                (_, cell) if style == NumberStyle::Undecided && is_doubtful(cell) => None,
                (_, cell) if cell.ends_with('%') != self.percent => None,
                (Cell::Number(value), _) if (value as f32).is_finite() => Some((0, value)),
                _ => None,
            },
            Encoder::Category(one_hot) => Some(record.cell(self.column))
                .filter(|cell| cell.starts_with(char::is_alphabetic))
                .and_then(|cell| Some((one_hot.places.exact(cell)?, 1.0))),
        };
        found
            .inspect(|&(place, value)| row[self.offset + place] = value)
            .is_some()
    }

    fn encode(
        &mut self,
        table: &Table,
        style: NumberStyle,
        record: &Record,
        row: &mut [f64],
    ) -> Result<()> {
        let (kind, cell) = record.read(self.column, style);
        match (&mut self.encoder, kind) {
            (Encoder::Number { mean }, Cell::Number(value)) if (value as f32).is_finite() => {
                let usual = mean.unwrap_or(0.0).abs();
                let is_misfit = match (self.percent, cell.ends_with('%')) {
                    (true, false) => value.abs() > (10.0 * usual).max(1.0),
                    (false, true) => usual > (10.0 * value.abs()).max(1.0),
                    _ => false,
                };
                if is_misfit {
                    self.first_misfit
                        .get_or_insert_with(|| located(table, record, self.column));
                }
                row[self.offset] = value;
                return Ok(());
            }
            (Encoder::Number { mean: Some(mean) }, Cell::Missing | Cell::Placeholder) => {
                row[self.offset] = *mean
            }
            // A frame's booleans are numbers in a fit, and words in a file.
            (Encoder::Number { .. }, Cell::Text)
                if let Ok(truth) = cell.to_ascii_lowercase().parse::<bool>() =>
            {
                row[self.offset] = f64::from(truth);
                return Ok(());
            }
            (Encoder::Number { .. }, _) => {
                return Err(bad_number(table, record, self.column, kind));
            }
            (Encoder::Category(one_hot), Cell::Missing) if one_hot.places.exact(cell).is_none() => {
                row[self.offset..][..one_hot.means.len()].copy_from_slice(&one_hot.means);
            }
            (Encoder::Category(one_hot), _) => {
                if let Some(place) = one_hot.places.find(cell, kind) {
                    row[self.offset + place] = 1.0;
                } else {
                    if one_hot.unseen == 0 {
                        one_hot.first_unseen = located(table, record, self.column);
                    }
                    one_hot.unseen += 1;
                }
                return Ok(());
            }
        }
        self.missing += 1;
        self.flag.inspect(|&flag| row[flag] = 1.0);
        Ok(())
    }
}

fn located(table: &Table, record: &Record, column: usize) -> String {
    let cell = quoted(&record.spelled(column));
    format!("{cell} on {} {}", table.unit, record.line)
}

#[cold]
fn bad_number(table: &Table, record: &Record, column: usize, kind: Cell) -> Error {
    let cell = record.spelled(column);
    let problem = match kind {
        Cell::Text => return not_a_number(table, record.line, column, &cell, false),
        Cell::Number(_) => format!(
            "{} is infinite or too large for a 32-bit float; correct or empty it",
            quoted(&cell)
        ),
        Cell::Missing | Cell::Placeholder => {
            "the value is missing, and the model has no mean for it, since it was not fitted on a \
             table; fill it in"
                .to_owned()
        }
    };
    table.cell_error(record.line, column, problem)
}

pub(crate) struct TableSource {
    pub(super) rows: Rows,
    encoder: RowEncoder,
}

struct RowEncoder {
    table: Arc<Table>,
    marks: Marks,
    stored_marks: Vec<(usize, Notation)>,
    features: Vec<Feature>,
    width: usize,
    targets: Vec<usize>,
    weights: Option<usize>,
    label_kind: LabelKind,
    /// The columns whose cells are read as numbers.
    numeric: Vec<usize>,
    rows: u64,
    notices: Vec<String>,
    warnings: Vec<String>,
}

impl TableSource {
    pub(super) fn open(
        table: Arc<Table>,
        plan: Plan,
        marks: Marks,
        label_kind: LabelKind,
    ) -> Result<Box<dyn Source>> {
        let (mut features, mut numeric, mut width) = (Vec::new(), Vec::from_iter(plan.weights), 0);
        for (column, field) in plan.features {
            numeric.extend(matches!(field.role, Role::Number { .. }).then_some(column));
            let offset = width;
            width += field.width();
            features.push(Feature::new(column, offset, field));
        }
        if matches!(label_kind, LabelKind::Numbers) {
            numeric.extend(&plan.targets);
        }
        let mut encoder = RowEncoder {
            notices: [table.shape.notices.clone(), plan.notices].concat(),
            warnings: table.shape.warnings.clone(),
            table,
            marks,
            stored_marks: plan.stored_marks,
            features,
            width,
            targets: plan.targets,
            weights: plan.weights,
            label_kind,
            numeric,
            rows: 0,
        };
        if !encoder.marks.styles.contains(&NumberStyle::Undecided) {
            encoder.review_marks()?;
        }
        let rows = Rows::open(&encoder.table)?;
        Ok(Box::new(Self { rows, encoder }))
    }

    pub(crate) fn has_decimal_comma(&self) -> bool {
        self.encoder.marks.has_comma()
    }
}

impl RowEncoder {
    fn review_marks(&mut self) -> Result<()> {
        let [notices, warnings] =
            self.marks
                .review(&self.table, &self.numeric, &self.stored_marks)?;
        self.notices.extend(notices);
        self.warnings.extend(warnings);
        Ok(())
    }

    /// The style for a cell. The first that depends on an undecided one costs a pass over the table.
    fn style(&mut self, record: &Record, column: usize) -> Result<NumberStyle> {
        if self.marks.styles[column] == NumberStyle::Undecided && is_doubtful(record.cell(column)) {
            self.marks = Marks::of_all(&self.table, &self.stored_marks)?;
            self.review_marks()?;
        }
        Ok(self.marks.styles[column])
    }

    /// Plain rows are encoded on all threads. What is counted or can fail follows in file order.
    fn append(
        &mut self,
        run: &[Record],
        first_row: usize,
        values: &mut Vec<f64>,
        targets: &mut Targets,
    ) -> Result<()> {
        let start = values.len();
        values.resize(start + run.len() * self.width, 0.0);
        let (values, stride) = (&mut values[start..], self.width.max(1));
        let rows = values.par_chunks_mut(stride).zip(run).with_min_len(32);
        let plain_cells: Vec<usize> = rows
            .map(|(row, record)| {
                let styles = &self.marks.styles;
                let encode =
                    |feature: &&Feature| feature.encode_plain(styles[feature.column], record, row);
                self.features.iter().take_while(encode).count()
            })
            .collect();
        for (index, record) in run.iter().enumerate() {
            let row = &mut values[index * self.width..][..self.width];
            for feature in plain_cells.get(index).copied().unwrap_or(0)..self.features.len() {
                let style = self.style(record, self.features[feature].column)?;
                self.features[feature].encode(&self.table, style, record, row)?;
            }
            for target in 0..self.targets.len() {
                let column = self.targets[target];
                let cell = (column, self.style(record, column)?);
                self.label_kind
                    .push(&self.table, record, cell, first_row + index, targets)?;
            }
            if let Some(column) = self.weights {
                let weight = match record.read(column, self.style(record, column)?).0 {
                    Cell::Number(weight) if is_weight(weight) => weight,
                    Cell::Missing if !targets.has_label(first_row + index) => 0.0,
                    _ => return Err(self.table.cell_error(record.line, column, WEIGHT_RULE)),
                };
                targets.weights.get_or_insert_default().push(weight);
            }
        }
        self.rows += run.len() as u64;
        Ok(())
    }

    /// Columns that are empty throughout, or differ from training in their percent signs.
    fn misfits(&self) -> impl Iterator<Item = String> {
        self.features.iter().filter_map(|feature| {
            let problem = match &feature.first_misfit {
                Some(cell) => format!(
                    "has {cell}, but its numbers in training had {} percent sign, which divides by 100; write them alike",
                    if feature.percent { "a" } else { "no" }
                ),
                None if feature.missing == self.rows && self.rows >= MANY_ROWS && feature.flag.is_none() => {
                    "is empty in every row, and takes the training mean; check the file".to_owned()
                }
                None => return None,
            };
            Some(format!("column {} {problem}", self.table.columns().title(feature.column)))
        })
    }

    /// What to say of unseen categories, for the columns in which they are most cells, or are not.
    fn unseen(&self, are_most: bool) -> impl Iterator<Item = String> {
        self.features.iter().filter_map(move |feature| {
            let Encoder::Category(one_hot) = &feature.encoder else {
                return None;
            };
            let filled = self.rows - feature.missing;
            (one_hot.unseen > 0 && (one_hot.unseen * 2 > filled) == are_most).then(|| {
                format!(
                    "column {} has a category unseen in training in {} of {} (first {}), encoded as all zeros",
                    self.table.columns().title(feature.column),
                    one_hot.unseen,
                    counted(filled, "cell"),
                    one_hot.first_unseen
                )
            })
        })
    }
}

impl Source for TableSource {
    fn read(&mut self, max_rows: usize) -> Result<Batch<'static>> {
        let encoder = &mut self.encoder;
        let (mut values, mut targets, mut rows) = (Vec::new(), Targets::default(), 0);
        let label_width = encoder.targets.len();
        targets.labels = (label_width > 0).then(|| encoder.label_kind.no_labels(label_width));
        values.reserve(max_rows.saturating_mul(encoder.width).min(1 << 18));
        self.rows.each_run(max_rows, |run| {
            rows += run.len();
            encoder.append(run, rows - run.len(), &mut values, &mut targets)
        })?;
        Ok(Batch {
            values: Values::Wide(values.into()),
            width: encoder.width,
            targets,
        })
    }

    fn as_table(&self) -> Option<&TableSource> {
        Some(self)
    }

    fn label_width(&self) -> usize {
        self.encoder.targets.len()
    }

    fn description(&self) -> String {
        let [format, rest] = &self.encoder.table.description;
        let mark = if self.has_decimal_comma() {
            ", decimal comma"
        } else {
            ""
        };
        format!("{format}{mark}{rest}")
    }

    fn notices(&self) -> Vec<String> {
        let columns = self.encoder.table.columns();
        let mut notices = [self.rows.notices(), self.encoder.notices.clone()].concat();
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
        notices.extend(self.encoder.unseen(false));
        notices
    }

    fn warnings(&self) -> Vec<String> {
        self.encoder
            .warnings
            .iter()
            .cloned()
            .chain(self.encoder.unseen(true))
            .chain(self.encoder.misfits())
            .collect()
    }
}
