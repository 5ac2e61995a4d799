//! Turning a table's rows into features and labels.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::keys::{self, TimeColumn};
use super::{intervals::Placed, labels::LabelKind};
use crate::batch::{WEIGHT_RULE, is_weight};
use crate::columns::{Anomaly, Entry, Outcome, Role, Tally};
use crate::learned::{Learned, WHOLE, cut};
use crate::limits::MAX_CELL_BYTES;
use crate::matching::Plan;
use crate::options::Wanted;
use crate::schema::Field;
use crate::source::Source;
use crate::table::marks::{Evidence, Marks, examine, is_ambiguous};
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
    fn encode(&self, record: &Record, style: NumberStyle, row: &mut [f64]) -> Outcome {
        let mut entry = Entry::new(record, self.column, style);
        entry.has_flag = self.field.missing_flag;
        let outcome = self.field.role.encode(entry, &mut row[self.places.clone()]);
        if outcome.is_gap() && entry.has_flag {
            row[self.places.end - 1] = 1.0;
        }
        match outcome {
            Outcome::Anomalous(Anomaly::Unreadable(wanted))
                if self.field.strict && entry.has_digit() =>
            {
                Outcome::Refused(format!(
                    "is no {wanted}; write it as in training, or empty it"
                ))
            }
            outcome => outcome,
        }
    }

    /// Counts or refuses an unusual cell.
    fn note(&mut self, table: &Table, record: &Record, outcome: Outcome) -> Result<()> {
        let cell = || quoted(&record.spelled(self.column));
        match outcome {
            Outcome::Fine => {}
            Outcome::Missing => self.tally.missing += 1,
            Outcome::Anomalous(anomaly) => self.tally.add(anomaly, || {
                format!("{} on {} {}", cell(), table.unit, record.line)
            }),
            Outcome::Refused(problem) => return Err(table.refuse(record, self.column, &problem)),
        }
        Ok(())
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
    /// The features of a row's columns, and all of them.
    own_width: usize,
    width: usize,
    time: Option<TimeColumn>,
    label_kind: LabelKind,
    /// The columns whose cells are read as numbers.
    numeric: Vec<usize>,
    rows: u64,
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
        let (mut features, mut width) = (Vec::new(), 0);
        let mut numeric = Vec::from_iter(plan.keys.weights);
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
        numeric.extend(plan.targets.iter().filter(|_| !label_kind.is_text));
        // A file of numbers alone may hold every feature already.
        let intervals = schema.intervals.iter().filter(|_| width < schema.width);
        let intervals = Vec::from_iter(intervals.filter_map(|it| Placed::new(it, &schema.columns)));
        let learned = schema.learned.clone().filter(|_| width < schema.width);
        let time = plan.keys.time.map(|it| TimeColumn::open(&table, it));
        let mut encoder = RowEncoder {
            width: width + intervals.len() + learned.as_ref().map_or(0, |it| it.width()),
            own_width: width,
            learned,
            intervals,
            time: time.transpose()?,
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
        let (marks, plan) = (&self.marks, &mut self.plan);
        plan.notices
            .extend(marks.review(&self.table, &self.numeric, &plan.stored_marks)?);
        Ok(())
    }

    /// Whether a cell depends on a decimal mark that the first rows left undecided.
    fn is_undecided(&self, record: &Record, column: usize) -> bool {
        self.marks.style(column) == NumberStyle::Undecided && is_ambiguous(record.cell(column))
    }

    /// Writes a row's features, and returns those with an unusual cell, unless a cell is undecided.
    fn encode(&self, record: &Record, row: &mut [f64]) -> Option<Vec<(usize, Outcome)>> {
        let mut unusual = Vec::new();
        for (index, feature) in self.features.iter().enumerate() {
            let style = self.marks.style(feature.column);
            match feature.plain(record, style) {
                Some(value) => row[feature.places.start] = value,
                None if self.is_undecided(record, feature.column) => return None,
                None => match feature.encode(record, style, row) {
                    Outcome::Fine => {}
                    outcome => unusual.push((index, outcome)),
                },
            }
        }
        for (at, interval) in (self.own_width..).zip(&self.intervals) {
            row[at] = interval.of(row, &unusual);
        }
        if let Some(learned) = &self.learned {
            let cells = Vec::from_iter(self.learned_cells(record));
            let cells = Vec::from_iter(cells.iter().map(|cell| &**cell));
            let values = &mut row[self.width - learned.width()..];
            for (at, is_surprise) in learned.encode(WHOLE, &cells, values) {
                let column = self.plan.learned[at].0;
                let feature = self.features.iter().position(|it| it.column == column);
                let outcome = Outcome::Anomalous(Anomaly::Unseen { is_surprise });
                unusual.extend(
                    feature
                        .filter(|_| !is_missing(cells[at]))
                        .zip(Some(outcome)),
                );
            }
        }
        Some(unusual)
    }

    /// Cells are encoded on all threads. What is counted or can fail follows in file order.
    fn append(
        &mut self,
        run: &[Record],
        first_row: usize,
        values: &mut Vec<f64>,
        targets: &mut Targets,
    ) -> Result<()> {
        values.truncate(first_row * self.width);
        values.resize((first_row + run.len()) * self.width, 0.0);
        let rows = values[first_row * self.width..].par_chunks_mut(self.width.max(1));
        let rows = rows.zip(run).with_min_len(32);
        let unusual = Vec::from_par_iter(rows.map(|(row, record)| self.encode(record, row)));
        let others = || self.plan.targets.iter().chain(&self.plan.keys.weights);
        let is_undecided = |record| others().any(|&it| self.is_undecided(record, it));
        if unusual.iter().any(Option::is_none) || run.iter().any(is_undecided) {
            let mut evidence = vec![Evidence::default(); self.table.width()];
            Rows::open(&self.table)?.each(|run| examine(run, &mut evidence))?;
            self.marks = Marks::settle(&self.table, evidence, &self.plan.stored_marks);
            self.review_marks()?;
            return self.append(run, first_row, values, targets);
        }
        let mut unusual = unusual.into_iter().flatten();
        for (row, record) in (first_row..).zip(run) {
            self.rows += 1;
            for (at, outcome) in unusual.next().into_iter().flatten() {
                let gap = self.gap(&self.features[at], &outcome);
                targets
                    .metadata
                    .gaps
                    .extend(gap.map(|places| (row, places)));
                self.features[at].note(&self.table, record, outcome)?;
            }
            for &column in &self.plan.targets {
                let label = Entry::new(record, column, self.marks.style(column));
                let pushed = self.label_kind.push(label, row, targets);
                pushed.map_err(|problem| self.table.refuse(record, column, &problem))?;
            }
            self.push_metadata(record, row, targets)?;
        }
        Ok(())
    }

    /// The features that a cell leaves unknown, if training had too few like it to learn from.
    fn gap(&self, feature: &Feature, outcome: &Outcome) -> Option<Range<usize>> {
        let is_unknown = match outcome {
            Outcome::Anomalous(Anomaly::Unseen { .. }) => {
                matches!(feature.field.role, Role::Category(_))
            }
            _ => outcome.is_gap() && !feature.field.missing_flag,
        };
        (is_unknown && self.table.wanted == Wanted::Features).then(|| match &feature.places {
            places if places.is_empty() => self.own_width + self.intervals.len()..self.width,
            places => places.clone(),
        })
    }

    /// The cells of the learned columns. Numbers are spelled in one way.
    fn learned_cells<'a>(&'a self, record: &'a Record) -> impl Iterator<Item = Cow<'a, str>> {
        self.plan.learned.iter().map(|&(column, is_number)| {
            let (cell, style) = (record.spelled(column), self.marks.style(column));
            match is_number && !cell.bytes().all(|byte| byte.is_ascii_digit()) {
                true => style
                    .parse(&cell)
                    .map_or("".into(), |it| it.to_string().into()),
                false => cell,
            }
        })
    }

    /// Adds a row's weight, its group, its time and the cells that it carries.
    fn push_metadata(&mut self, record: &Record, row: usize, targets: &mut Targets) -> Result<()> {
        // A row without a label is left out, whatever else it lacks.
        let (has_label, metadata) = (targets.has_label(row), &mut targets.metadata);
        let entry = |column| Entry::new(record, column, self.marks.style(column));
        if let Some(column) = self.plan.keys.weights {
            targets
                .weights
                .get_or_insert_default()
                .push(match entry(column).read().0 {
                    Cell::Number(weight) if is_weight(weight) => weight,
                    Cell::Missing if !has_label => 0.0,
                    _ => return Err(self.table.cell_error(record.line, column, WEIGHT_RULE)),
                });
        }
        if let Some(column) = self.plan.keys.group {
            let group = keys::group(&self.table, entry(column));
            metadata.groups.push(if has_label { group? } else { 0 });
        }
        if let Some(column) = &mut self.time {
            let time = column.read(&self.table, entry(column.column));
            metadata.times.push(if has_label { time? } else { 0.0 });
        }
        if self.learned.is_none() {
            (self.learned_cells(record)).for_each(|cell| metadata.cells.push(cut(&cell)));
        }
        for &(column, _) in &self.plan.copied {
            let cell = record.spelled(column);
            if cell.len() > MAX_CELL_BYTES {
                let problem = format!("is past --copy's limit of {MAX_CELL_BYTES} bytes");
                return Err(self.table.refuse(record, column, &problem));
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
        let unlearned = usize::from(encoder.learned.is_none()) * encoder.plan.learned.len();
        targets.metadata.cells = Texts::new(encoder.plan.copied.len() + unlearned);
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
        let RowEncoder { table, plan, .. } = &self.encoder;
        let mut notices = [&self.rows.notices()[..], &table.notices, &plan.notices].concat();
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
            &self.encoder.table.warnings[..],
            &self.encoder.remarks(true),
        ]
        .concat()
    }
}
