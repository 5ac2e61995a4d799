//! Turning a table's rows into features and labels.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::keys::{self, TimeColumn};
use super::{intervals::Placed, targets::LabelKind};
use crate::batch::{WEIGHT_RULE, is_weight};
use crate::columns::{Entry, Oddity, Tally, Verdict};
use crate::learned::model::Learned;
use crate::limits::MAX_CELL_BYTES;
use crate::matching::Plan;
use crate::schema::Field;
use crate::source::Source;
use crate::table::marks::{Evidence, Marks, examine, is_doubtful};
use crate::table::{Record, Rows, Table};
use crate::text::{Cell, NumberStyle, is_missing};
use crate::wording::{listed, quoted};
use crate::{Batch, ReadOptions, Result, Schema, Targets, Texts};

struct Feature {
    column: usize,
    /// The places of its values in a row.
    places: Range<usize>,
    plain_range: Option<[f64; 2]>,
    field: Field,
    tally: Tally,
}

impl Feature {
    /// The number in a cell, if there is no more to say of it.
    #[inline(always)]
    fn plain(&self, record: &Record, style: NumberStyle) -> Option<f64> {
        let [low, high] = self.plain_range?;
        let value = record.bare_number(self.column, style)?;
        (low..=high).contains(&value).then_some(value)
    }

    #[inline(never)]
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
    intervals: Vec<Placed>,
    learned: Option<Box<Learned>>,
    /// The features of a row before the learned ones, and all of them.
    own_width: usize,
    width: usize,
    time: Option<TimeColumn>,
    label_kind: LabelKind,
    /// The columns whose cells are read as numbers.
    numeric: Vec<usize>,
    rows: u64,
    notices: Vec<String>,
}

impl TableSource {
    pub(super) fn open(
        table: Arc<Table>,
        options: &ReadOptions,
        mut plan: Plan,
        marks: Marks,
        schema: &Schema,
        has_text_labels: bool,
    ) -> Result<Box<dyn Source>> {
        let label_kind = LabelKind::new(&table, options, &plan, has_text_labels);
        let (mut features, mut numeric, mut width) =
            (Vec::new(), Vec::from_iter(plan.keys.weights), 0);
        for (column, mut field) in std::mem::take(&mut plan.features) {
            if let Some(kind) = field.role.kind_mut() {
                kind.adapt(&table, column)?;
                numeric.extend(kind.has_numbers().then_some(column));
            }
            let places = width..width + field.width();
            width = places.end;
            features.push(Feature {
                column,
                places,
                plain_range: field.role.kind().and_then(|kind| kind.plain_range()),
                field,
                tally: Tally::default(),
            });
        }
        if matches!(label_kind, LabelKind::Numbers { .. }) {
            numeric.extend(&plan.targets);
        }
        // A file of numbers alone may hold every feature already.
        let intervals = schema.intervals.iter().filter(|_| width < schema.width);
        let intervals = Vec::from_iter(intervals.filter_map(|it| Placed::new(it, &schema.columns)));
        let learned = schema.learned.clone().filter(|_| width < schema.width);
        let own_width = width + intervals.len();
        let time = plan
            .keys
            .time
            .map(|column| TimeColumn::open(&table, column));
        let mut encoder = RowEncoder {
            width: own_width + learned.as_ref().map_or(0, |it| it.width()),
            own_width,
            learned,
            intervals,
            time: time.transpose()?,
            notices: [table.notices.clone(), plan.notices.clone()].concat(),

            table,
            marks,
            plan,
            features,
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
        let notice = self
            .marks
            .review(&self.table, &self.numeric, &self.plan.stored_marks)?;
        self.notices.extend(notice);
        Ok(())
    }

    /// The style for a cell. The first that depends on an undecided one costs a pass over the table.
    fn style(&mut self, record: &Record, column: usize) -> Result<NumberStyle> {
        if self.marks.style(column) == NumberStyle::Undecided && is_doubtful(record.cell(column)) {
            let mut evidence = vec![Evidence::default(); self.table.width()];
            Rows::open(&self.table)?.each_run(usize::MAX, |run| {
                examine(run, &mut evidence);
                Ok(())
            })?;
            self.marks = Marks::settle(&self.table, evidence, &self.plan.stored_marks);
            self.review_marks()?;
        }
        Ok(self.marks.style(column))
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
                let style = self.marks.style(feature.column);
                if let Some(value) = feature.plain(record, style) {
                    row[feature.places.start] = value;
                    continue;
                }
                if style == NumberStyle::Undecided && is_doubtful(record.cell(feature.column)) {
                    unusual.push((index, None));
                    continue;
                }
                match feature.encode(record, style, row) {
                    Verdict::Fine => {}
                    verdict => unusual.push((index, Some(verdict))),
                }
            }
            if let Some(learned) = &self.learned {
                self.encode_learned(learned, record, &mut row[self.own_width..], &mut unusual);
            }
            unusual
        };
        let mut unusual = Vec::from_par_iter(rows.map(encode)).into_iter();
        let mut missing = Vec::new();
        for (index, record) in run.iter().enumerate() {
            let row = &mut values[index * self.width..][..self.width];
            self.rows += 1;
            missing.clear();
            for (at, verdict) in unusual.next().into_iter().flatten() {
                missing.extend(self.note(record, at, verdict, row)?.then_some(at));
            }
            for (at, interval) in (self.own_width - self.intervals.len()..).zip(&self.intervals) {
                row[at] = interval.of(row, &missing);
            }
            for target in 0..self.plan.targets.len() {
                let column = self.plan.targets[target];
                let cell = (column, self.style(record, column)?);
                self.label_kind
                    .push(&self.table, record, cell, first_row + index, targets)?;
            }
            if let Some(column) = self.plan.keys.weights {
                let weight = match record.read(column, self.style(record, column)?).0 {
                    Cell::Number(weight) if is_weight(weight) => weight,
                    Cell::Missing if !targets.has_label(first_row + index) => 0.0,
                    _ => return Err(self.table.cell_error(record.line, column, WEIGHT_RULE)),
                };
                targets.weights.get_or_insert_default().push(weight);
            }
            self.push_metadata(record, first_row + index, targets)?;
        }
        Ok(())
    }

    /// The cells of the learned columns. Numbers are spelled in one way.
    fn learned_cells<'a>(&'a self, record: &'a Record) -> impl Iterator<Item = Cow<'a, str>> {
        self.plan.learned.iter().map(|&(column, is_number)| {
            let cell = record.spelled(column);
            match is_number && !cell.bytes().all(|byte| byte.is_ascii_digit()) {
                true => self
                    .marks
                    .style(column)
                    .parse(&cell)
                    .map_or("".into(), |it| it.to_string().into()),
                false => cell,
            }
        })
    }

    fn encode_learned(
        &self,
        learned: &Learned,
        record: &Record,
        values: &mut [f64],
        unusual: &mut Vec<(usize, Option<Verdict>)>,
    ) {
        let cells = Vec::from_iter(self.learned_cells(record));
        let cells = Vec::from_iter(cells.iter().map(|cell| &**cell));
        for (at, is_surprise) in learned.encode(&cells, values) {
            let feature = self
                .features
                .iter()
                .position(|it| it.column == self.plan.learned[at].0);
            let verdict = Some(Verdict::Odd(Oddity::New { is_surprise }));
            unusual.extend(
                feature
                    .filter(|_| !is_missing(cells[at]))
                    .map(|it| (it, verdict)),
            );
        }
    }

    /// The number of cells that a row carries: to be learned from, or else to be copied.
    fn carried(&self) -> usize {
        self.plan.copied.len()
            + if self.learned.is_none() {
                self.plan.learned.len()
            } else {
                0
            }
    }

    /// Counts or refuses an unusual cell, which is encoded now if it has no verdict yet. Returns
    /// whether it counts as missing.
    fn note(
        &mut self,
        record: &Record,
        at: usize,
        verdict: Option<Verdict>,
        row: &mut [f64],
    ) -> Result<bool> {
        let style = self.style(record, self.features[at].column)?;
        let feature = &mut self.features[at];
        let verdict = verdict.unwrap_or_else(|| feature.encode(record, style, row));
        let is_gap = matches!(verdict, Verdict::Missing | Verdict::Unread(_));
        if is_gap && feature.field.missing_flag {
            row[feature.places.end - 1] = 1.0;
        }
        let (table, column) = (&self.table, feature.column);
        let cell = || quoted(&record.spelled(column));
        let place = || format!("{} on {} {}", cell(), table.unit, record.line);
        match verdict {
            Verdict::Fine => {}
            Verdict::Missing => feature.tally.missing += 1,
            Verdict::Unread(wanted)
                if feature.field.strict && Entry::new(record, column, style).has_digit() =>
            {
                let problem = format!(
                    "{} is no {wanted}; write it as in training, or empty it",
                    cell()
                );
                return Err(table.cell_error(record.line, column, problem));
            }
            Verdict::Unread(wanted) => feature.tally.add(Oddity::Unreadable { wanted }, place),
            Verdict::Odd(oddity) => feature.tally.add(oddity, place),
            Verdict::Refused(problem) => {
                return Err(table.cell_error(record.line, column, problem));
            }
        }
        Ok(is_gap)
    }

    /// Adds a row's group, its time and the cells that it carries.
    fn push_metadata(&mut self, record: &Record, row: usize, targets: &mut Targets) -> Result<()> {
        // A row without a label is left out, whatever else it lacks.
        let (has_label, metadata) = (targets.has_label(row), &mut targets.metadata);
        if let Some(column) = self.plan.keys.group {
            let group = keys::group(&self.table, record, column, self.marks.style(column));
            metadata.groups.push(if has_label { group? } else { 0 });
        }
        if let Some(column) = &mut self.time {
            let time = column.read(&self.table, record, self.marks.style(column.column));
            metadata.times.push(if has_label { time? } else { 0.0 });
        }
        if self.learned.is_none() {
            (self.learned_cells(record)).for_each(|cell| {
                metadata
                    .cells
                    .push(&cell[..cell.floor_char_boundary(MAX_CELL_BYTES)])
            });
        }
        for &(column, _) in &self.plan.copied {
            let cell = record.spelled(column);
            if cell.len() > MAX_CELL_BYTES {
                let problem = format!(
                    "the cell is past the limit of {MAX_CELL_BYTES} bytes for --copy; copy another column"
                );
                return Err(self.table.cell_error(record.line, column, problem));
            }
            metadata.cells.push(&cell);
        }
        Ok(())
    }

    /// The warnings about single columns, or else the notices.
    fn remarks(&self, are_warnings: bool) -> Vec<String> {
        let mut lines = Vec::new();
        for feature in &self.features {
            let remarks = feature.tally.remarks(self.rows, feature.field.missing_flag);
            for (_, text) in remarks.iter().filter(|remark| remark.0 == are_warnings) {
                let title = self.table.title(feature.column);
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
        targets.metadata.cells = Texts::new(encoder.carried());
        values.reserve(max_rows.saturating_mul(encoder.width).min(1 << 18));
        self.rows.each_run(max_rows, |run| {
            rows += run.len();
            encoder.append(run, rows - run.len(), &mut values, &mut targets)
        })?;
        for feature in encoder.features.iter().filter(|_| rows < max_rows) {
            if let Some(fault) = feature.tally.fault(encoder.rows) {
                let title = encoder.table.title(feature.column);
                return Err(encoder.table.error(format!("column {title} {fault}")));
            }
        }
        Ok(Batch::wide(values, encoder.width, targets))
    }

    fn has_decimal_comma(&self) -> bool {
        self.encoder.marks.has_comma()
    }

    fn table(&self) -> Option<&Arc<Table>> {
        Some(&self.encoder.table)
    }

    fn rows_hint(&self) -> Option<u64> {
        self.encoder.table.rows
    }

    fn label_width(&self) -> usize {
        self.encoder.plan.targets.len()
    }

    fn copied_names(&self) -> Vec<String> {
        let copied = self.encoder.plan.copied.iter();
        copied.map(|(_, name)| name.clone()).collect()
    }

    fn description(&self) -> String {
        let format = &self.encoder.table.description;
        let mark = self.has_decimal_comma().then_some(", decimal comma");
        format!("{format}{}", mark.unwrap_or_default())
    }

    fn notices(&self) -> Vec<String> {
        let table = &self.encoder.table;
        let mut notices = [self.rows.notices(), self.encoder.notices.clone()].concat();
        let gaps = listed(self.encoder.features.iter().filter_map(|feature| {
            let (count, column) = (feature.tally.missing, feature.column);
            (count > 0).then(|| format!("{count} in column {}", table.title(column)))
        }));
        if !gaps.is_empty() {
            notices.push(format!("missing cells take the training mean: {gaps}"));
        }
        [notices, self.encoder.remarks(false)].concat()
    }

    fn warnings(&self) -> Vec<String> {
        [
            self.encoder.table.warnings.clone(),
            self.encoder.remarks(true),
        ]
        .concat()
    }
}
