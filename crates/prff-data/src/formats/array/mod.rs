//! Binary arrays: NumPy's `.npy` and MNIST's IDX.

mod element;
mod header;
mod rows;
mod table;

use header::Header;
pub(crate) use header::{NPY_MAGIC, format_of};
use rows::RawRows;

use crate::batch::{WEIGHT_RULE, is_weight};
use crate::chunk::first_non_finite;
use crate::columns::Role;
use crate::matching::{Keys, Plan, no_features};
use crate::options::Wanted;
use crate::schema::{Field, unnamed_targets};
use crate::source::{Inferred, Source};
use crate::table::FileColumns;
use crate::{Batch, Error, Format, Input, Labels, ReadOptions, Result, Schema, Targets, Values};
use crate::{Texts, hash, tabular};

fn columns_of<'a>(input: &'a Input, header: &Header) -> FileColumns<'a> {
    FileColumns {
        file: input.name(),
        names: None,
        count: header.width,
        spare: 0,
    }
}

pub(crate) fn infer(input: &Input, format: Format, options: &ReadOptions) -> Result<Inferred> {
    let header = Header::read(input, format)?;
    let columns = columns_of(input, &header);
    let roles = columns.given_roles(options)?;
    let categorical = columns.resolve(&options.categorical, "--categorical")?;
    if categorical.iter().any(|&column| roles[column].is_none()) {
        let problem =
            "--categorical applies to tables; save the array as CSV, or one-hot encode it";
        return Err(Error::content(input.name(), problem));
    }
    let is_plain = roles.iter().all(Option::is_none);
    let field = |role: Option<Role>| Field::new(None, role.unwrap_or(Role::number(None)));
    let mut schema = Schema::from_fields(roles.into_iter().map(field).collect());
    if schema.width == 0 {
        return Err(no_features(input.name(), &[]));
    }
    let mut plan = Plan::of_fields(&schema.columns);
    plan.keys = columns.keys(options)?;
    schema.targets = unnamed_targets(plan.targets.len());
    if is_plain {
        schema.columns = Vec::new();
    }
    let source = ArraySource::open(input, header, plan)?;
    Ok(Inferred { schema, source })
}

/// Takes every column as a target.
pub(crate) fn infer_labels(input: &Input, format: Format) -> Result<Inferred> {
    let header = Header::read(input, format)?;
    let mut schema = Schema::numeric(0);
    schema.targets = unnamed_targets(header.width);
    let plan = Plan::of_targets(0..header.width);
    let source = ArraySource::open(input, header, plan)?;
    Ok(Inferred { schema, source })
}

pub(crate) fn open(
    input: &Input,
    format: Format,
    options: &ReadOptions,
    schema: &Schema,
    wanted: Wanted,
) -> Result<Box<dyn Source>> {
    let header = Header::read(input, format)?;
    let is_plain = |field: &Field| {
        !(field.missing_flag || field.learned)
            && matches!(&field.role, Role::Number(it) if it.fills.is_empty())
    };
    let (columns, encoded) = (columns_of(input, &header), Schema::numeric(schema.width));
    let plan = match schema.features().all(is_plain) {
        true => columns.plan(options, schema, wanted)?,
        // The array has either the model's features, or the columns that they are made from.
        false => match columns.plan(options, &encoded, wanted) {
            Ok(plan) => plan,
            Err(error) if columns.plan(options, schema, wanted).is_err() => return Err(error),
            Err(_) => return tabular::open(table::table(input, header), options, schema, wanted),
        },
    };
    ArraySource::open(input, header, plan)
}

struct ArraySource {
    file: String,
    raw: RawRows,
    features: Vec<usize>,
    targets: Vec<usize>,
    keys: Keys,
    copied: Vec<(usize, String)>,
    bytes: Vec<u8>,
}

impl ArraySource {
    fn open(input: &Input, header: Header, plan: Plan) -> Result<Box<dyn Source>> {
        Ok(Box::new(Self {
            file: input.name().to_owned(),
            raw: RawRows::open(input, header)?,
            features: plan.features.iter().map(|(column, _)| *column).collect(),
            targets: plan.targets,
            keys: plan.keys,
            copied: plan.copied,
            bytes: Vec::new(),
        }))
    }

    fn error(&self, row: u64, column: usize, problem: &str) -> Error {
        let place = format!("{}, row {}, column {}", self.file, row + 1, column + 1);
        Error::content(place, problem)
    }

    /// Reads rows whose columns are all features.
    fn read_whole(&mut self, rows: usize) -> Result<Values<'static>> {
        let Header { element, width, .. } = self.raw.header;
        if element.is_native_f32() {
            let mut values = vec![0.0; rows * width];
            self.raw.read(bytemuck::cast_slice_mut(&mut values))?;
            return Ok(Values::Narrow(values.into()));
        }
        self.bytes.resize(rows * width * element.bytes, 0);
        self.raw.read(&mut self.bytes)?;
        Ok(if element.fits_f32() {
            let mut values = vec![0.0; rows * width];
            element.decode(&self.bytes, &mut values, |value| value as f32);
            Values::Narrow(values.into())
        } else {
            let mut values = vec![0.0; rows * width];
            element.decode(&self.bytes, &mut values, |value| value);
            Values::Wide(values.into())
        })
    }

    /// Reads rows and picks their features, targets and weights.
    fn read_picked(&mut self, rows: usize, targets: &mut Targets) -> Result<Values<'static>> {
        let Header { element, width, .. } = self.raw.header;
        let first_row = self.raw.rows_read;
        // The columns that are not picked must not make the buffer large.
        let block_rows = ((1 << 20) / width).max(1);
        let mut row = vec![0.0; width];
        let mut values = Vec::with_capacity(rows * self.features.len());
        for start in (0..rows).step_by(block_rows) {
            self.bytes
                .resize(block_rows.min(rows - start) * width * element.bytes, 0);
            self.raw.read(&mut self.bytes)?;
            for (index, bytes) in (start..).zip(self.bytes.chunks_exact(width * element.bytes)) {
                let refuse =
                    |column, problem| self.error(first_row + index as u64, column, problem);
                element.decode(bytes, &mut row, |value| value);
                values.extend(self.features.iter().map(|&column| row[column]));
                for &column in &self.targets {
                    if row[column].is_infinite() {
                        return Err(refuse(column, "the label is infinite; correct it"));
                    }
                    targets.push_number(index, row[column]);
                }
                if let Some(column) = self.keys.weights {
                    if !is_weight(row[column]) {
                        return Err(refuse(column, WEIGHT_RULE));
                    }
                    targets.weights.get_or_insert_default().push(row[column]);
                }
                let (metadata, keys) = (&mut targets.metadata, self.keys);
                if let Some(column) = [keys.group, keys.time]
                    .into_iter()
                    .flatten()
                    .find(|&it| !row[it].is_finite())
                {
                    return Err(refuse(column, "a group or a time must be a finite number"));
                }
                metadata
                    .groups
                    .extend(keys.group.map(|column| hash::of_number(row[column])));
                metadata.times.extend(keys.time.map(|column| row[column]));
                for (column, _) in &self.copied {
                    metadata.cells.push(&row[*column].to_string());
                }
            }
        }
        Ok(Values::Wide(values.into()))
    }
}

impl Source for ArraySource {
    fn read(&mut self, max_rows: usize) -> Result<Batch<'static>> {
        let first_row = self.raw.rows_read;
        let rows = (self.raw.header.rows - first_row).min(max_rows as u64) as usize;
        let width = self.features.len();
        let mut targets = Targets {
            labels: (!self.targets.is_empty()).then(|| Labels::numbers(self.targets.len())),
            ..Targets::default()
        };
        targets.metadata.cells = Texts::new(self.copied.len());
        let values = match width == self.raw.header.width
            && self.targets.is_empty()
            && self.keys == Keys::default()
            && self.copied.is_empty()
        {
            true => self.read_whole(rows)?,
            false => self.read_picked(rows, &mut targets)?,
        };
        let narrow = values.part(0..values.count()).scaled(None);
        if let Some(index) = first_non_finite(&narrow) {
            let problem = match narrow[index].is_nan() {
                true => {
                    "the value is NaN; fill it in or remove the row (a table may have missing features)"
                }
                false => "the value is infinite or too large for a 32-bit float; correct it",
            };
            let row = first_row + (index / width) as u64;
            return Err(self.error(row, self.features[index % width], problem));
        }
        Ok(Batch {
            values,
            width,
            targets,
        })
    }

    fn label_width(&self) -> usize {
        self.targets.len()
    }

    fn copied_names(&self) -> Vec<String> {
        self.copied.iter().map(|(_, name)| name.clone()).collect()
    }

    fn description(&self) -> String {
        self.raw.header.to_string()
    }

    fn rows_hint(&self) -> Option<u64> {
        Some(self.raw.header.rows)
    }
}
