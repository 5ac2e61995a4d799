//! Turning a table's rows into features and labels.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::targets::LabelKind;
use crate::batch::{WEIGHT_RULE, is_weight};
use crate::columns::{Entry, Tally, Verdict};
use crate::matching::Plan;
use crate::schema::Field;
use crate::source::Source;
use crate::table::marks::{Evidence, Marks, examine, is_doubtful};
use crate::table::{Record, Rows, Table};
use crate::text::{Cell, NumberStyle};
use crate::wording::{listed, quoted};
use crate::{Batch, ReadOptions, Result, Targets};

struct Feature {
    column: usize,
    /// The places of its values in a row.
    places: Range<usize>,
    field: Field,
    tally: Tally,
}

impl Feature {
    #[inline(always)]
    fn encode(&self, record: &Record, style: NumberStyle, row: &mut [f64]) -> Verdict {
        let mut entry = Entry::new(record, self.column, style);
        entry.has_flag = self.field.missing_flag;
        self.field.role.encode(entry, &mut row[self.places.clone()])
    }
}

pub(super) struct TableSource {
    rows: Rows,
    encoder: RowEncoder,
}

struct RowEncoder {
    table: Arc<Table>,
    marks: Marks,
    plan: Plan,
    features: Vec<Feature>,
    width: usize,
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
        options: &ReadOptions,
        mut plan: Plan,
        marks: Marks,
        has_text_labels: bool,
    ) -> Result<Box<dyn Source>> {
        let label_kind = LabelKind::new(&table, options, &plan, has_text_labels);
        let (mut features, mut numeric, mut width) = (Vec::new(), Vec::from_iter(plan.weights), 0);
        for (column, field) in std::mem::take(&mut plan.features) {
            let has_numbers = field.role.kind().is_some_and(|kind| kind.has_numbers());
            numeric.extend(has_numbers.then_some(column));
            let places = width..width + field.width();
            width = places.end;
            features.push(Feature {
                column,
                places,
                field,
                tally: Tally::default(),
            });
        }
        if matches!(label_kind, LabelKind::Numbers) {
            numeric.extend(&plan.targets);
        }
        let mut encoder = RowEncoder {
            notices: [table.shape.notices.clone(), plan.notices.clone()].concat(),
            warnings: table.shape.warnings.clone(),
            table,
            marks,
            plan,
            features,
            width,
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
}

impl RowEncoder {
    fn review_marks(&mut self) -> Result<()> {
        let [notices, warnings] =
            self.marks
                .review(&self.table, &self.numeric, &self.plan.stored_marks)?;
        self.notices.extend(notices);
        self.warnings.extend(warnings);
        Ok(())
    }

    /// The style for a cell. The first that depends on an undecided one costs a pass over the table.
    fn style(&mut self, record: &Record, column: usize) -> Result<NumberStyle> {
        if self.marks.styles[column] == NumberStyle::Undecided && is_doubtful(record.cell(column)) {
            let mut evidence = vec![Evidence::default(); self.table.width()];
            Rows::open(&self.table)?.each_run(usize::MAX, |run| {
                examine(run, &mut evidence);
                Ok(())
            })?;
            self.marks = Marks::settle(&self.table, evidence, &self.plan.stored_marks);
            self.review_marks()?;
        }
        Ok(self.marks.styles[column])
    }

    /// Cells are encoded on all threads. What is counted or can fail follows in file order.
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
        let encode = |(row, record): (&mut [f64], &Record)| {
            let mut unusual = Vec::new();
            for (index, feature) in self.features.iter().enumerate() {
                let style = self.marks.styles[feature.column];
                if style == NumberStyle::Undecided && is_doubtful(record.cell(feature.column)) {
                    unusual.push((index, None));
                    continue;
                }
                match feature.encode(record, style, row) {
                    Verdict::Fine => {}
                    verdict => unusual.push((index, Some(verdict))),
                }
            }
            unusual
        };
        let mut unusual = Vec::from_par_iter(rows.map(encode)).into_iter();
        for (index, record) in run.iter().enumerate() {
            let row = &mut values[index * self.width..][..self.width];
            self.rows += 1;
            for (feature, verdict) in unusual.next().into_iter().flatten() {
                let style = self.style(record, self.features[feature].column)?;
                let feature = &mut self.features[feature];
                match verdict.unwrap_or_else(|| feature.encode(record, style, row)) {
                    Verdict::Fine => {}
                    Verdict::Missing => {
                        feature.tally.missing += 1;
                        if feature.field.missing_flag {
                            row[feature.places.end - 1] = 1.0;
                        }
                    }
                    Verdict::Odd(oddity) => feature.tally.add(oddity, || {
                        let cell = quoted(&record.spelled(feature.column));
                        format!("{cell} on {} {}", self.table.unit, record.line)
                    }),
                    Verdict::Refused(problem) => {
                        return Err(self.table.cell_error(record.line, feature.column, problem));
                    }
                }
            }
            for target in 0..self.plan.targets.len() {
                let column = self.plan.targets[target];
                let cell = (column, self.style(record, column)?);
                self.label_kind
                    .push(&self.table, record, cell, first_row + index, targets)?;
            }
            if let Some(column) = self.plan.weights {
                let weight = match record.read(column, self.style(record, column)?).0 {
                    Cell::Number(weight) if is_weight(weight) => weight,
                    Cell::Missing if !targets.has_label(first_row + index) => 0.0,
                    _ => return Err(self.table.cell_error(record.line, column, WEIGHT_RULE)),
                };
                targets.weights.get_or_insert_default().push(weight);
            }
        }
        Ok(())
    }

    /// The warnings about single columns, or else the notices.
    fn remarks(&self, are_warnings: bool) -> Vec<String> {
        let mut lines = Vec::new();
        for feature in &self.features {
            let remarks = feature.tally.remarks(self.rows, feature.field.missing_flag);
            for (_, text) in remarks.iter().filter(|remark| remark.0 == are_warnings) {
                let title = self.table.columns().title(feature.column);
                lines.push(format!("column {title} {text}"));
            }
        }
        lines
    }
}

impl Source for TableSource {
    fn read(&mut self, max_rows: usize) -> Result<Batch<'static>> {
        let encoder = &mut self.encoder;
        let (mut values, mut targets, mut rows) = (Vec::new(), Targets::default(), 0);
        let label_width = encoder.plan.targets.len();
        targets.labels = (label_width > 0).then(|| encoder.label_kind.no_labels(label_width));
        values.reserve(max_rows.saturating_mul(encoder.width).min(1 << 18));
        self.rows.each_run(max_rows, |run| {
            rows += run.len();
            encoder.append(run, rows - run.len(), &mut values, &mut targets)
        })?;
        Ok(Batch::wide(values, encoder.width, targets))
    }

    fn has_decimal_comma(&self) -> bool {
        self.encoder.marks.has_comma()
    }

    fn table_rows(&self) -> Option<&Rows> {
        Some(&self.rows)
    }

    fn label_width(&self) -> usize {
        self.encoder.plan.targets.len()
    }

    fn description(&self) -> String {
        let [format, rest] = &self.encoder.table.description;
        let mark = self.has_decimal_comma().then_some(", decimal comma");
        format!("{format}{}{rest}", mark.unwrap_or_default())
    }

    fn notices(&self) -> Vec<String> {
        let columns = self.encoder.table.columns();
        let mut notices = [self.rows.notices(), self.encoder.notices.clone()].concat();
        let gaps = listed(self.encoder.features.iter().filter_map(|feature| {
            let (count, column) = (feature.tally.missing, feature.column);
            (count > 0).then(|| format!("{count} in column {}", columns.title(column)))
        }));
        if !gaps.is_empty() {
            notices.push(format!("missing cells take the training mean: {gaps}"));
        }
        [notices, self.encoder.remarks(false)].concat()
    }

    fn warnings(&self) -> Vec<String> {
        [self.encoder.warnings.clone(), self.encoder.remarks(true)].concat()
    }
}
