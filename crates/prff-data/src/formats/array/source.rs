//! An array's rows as features. Where some columns are no features, it is read as a table.

use super::{header::Header, rows::RawRows, table::table};
use crate::matching::{Keys, Plan, no_features};
use crate::schema::{Field, unnamed_targets};
use crate::source::{Inferred, Source};
use crate::{Batch, Error, Format, Input, ReadOptions, Result, Schema, Values};
use crate::{chunk::first_non_finite, columns::Role, options::Wanted, tabular};

pub(crate) fn infer(input: &Input, format: Format, options: &ReadOptions) -> Result<Inferred> {
    let header = Header::read(input, format)?;
    let table = table(input, &header);
    let roles = table.given_roles(options)?;
    let categorical = table.resolve(&options.categorical, "--categorical")?;
    if categorical.iter().any(|&column| roles[column].is_none()) {
        let problem =
            "--categorical applies to tables; save the array as CSV, or one-hot encode it";
        return Err(table.error(problem));
    }
    let is_plain = roles.iter().all(Option::is_none);
    let field = |role: Option<Role>| Field::new(None, role.unwrap_or(Role::number(None)));
    let mut schema = Schema::from_fields(roles.into_iter().map(field).collect());
    if schema.width == 0 {
        return Err(table.error(no_features(&[])));
    }
    let mut plan = Plan::of_fields(&schema.columns);
    plan.keys = table.keys(options)?;
    schema.targets = unnamed_targets(plan.targets.len());
    schema.columns.retain(|_| !is_plain);
    let source = start(input, header, options, plan, &schema)?;
    Ok(Inferred { schema, source })
}

/// Takes every column as a target.
pub(crate) fn infer_labels(input: &Input, format: Format) -> Result<Inferred> {
    let (header, mut schema) = (Header::read(input, format)?, Schema::default());
    schema.targets = unnamed_targets(header.width);
    let plan = Plan::of_targets(0..header.width);
    let source = start(input, header, &ReadOptions::default(), plan, &schema)?;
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
    let (table, encoded) = (table(input, &header), Schema::numeric(schema.width));
    let plan = match schema.features().all(is_plain) {
        true => table.plan(options, schema, wanted)?,
        // The array has either the model's features, or the columns that they are made from.
        false => match table.plan(options, &encoded, wanted) {
            Ok(plan) => plan,
            Err(error) if table.plan(options, schema, wanted).is_err() => return Err(error),
            Err(_) => return tabular::open(table, options, schema, wanted),
        },
    };
    start(input, header, options, plan, schema)
}

fn start(
    input: &Input,
    header: Header,
    options: &ReadOptions,
    plan: Plan,
    schema: &Schema,
) -> Result<Box<dyn Source>> {
    let has_more =
        !plan.targets.is_empty() || !plan.copied.is_empty() || plan.keys != Keys::default();
    match has_more || plan.features.len() < header.width {
        true => tabular::open_numbers(table(input, &header), options, plan, schema),
        false => Ok(Box::new(RawRows::open(input, header)?)),
    }
}

impl Source for RawRows {
    fn read(&mut self, max_rows: usize) -> Result<Batch<'static>> {
        let (Header { element, width, .. }, first_row) = (self.header.clone(), self.rows_read);
        let rows = (self.header.rows - first_row).min(max_rows as u64) as usize;
        let values = if element.is_native_f32() {
            let mut values = vec![0.0; rows * width];
            self.fill(bytemuck::cast_slice_mut(&mut values))?;
            Values::Narrow(values.into())
        } else if element.fits_f32() {
            Values::Narrow(self.decode(rows, |value| value as f32)?.into())
        } else {
            Values::Wide(self.decode(rows, |value| value)?.into())
        };
        let narrow = values.part(0..values.count()).scaled(None);
        if let Some(index) = first_non_finite(&narrow) {
            let problem = match narrow[index].is_nan() {
                true => "the value is NaN; fill it in, or give a table, which may have gaps",
                false => "the value is infinite or too large for a 32-bit float; correct it",
            };
            let (row, column) = (first_row + 1 + (index / width) as u64, 1 + index % width);
            let place = format!("{}, row {row}, column {column}", self.input.name());
            return Err(Error::content(place, problem));
        }
        Ok(Batch::new(values, width))
    }

    fn label_width(&self) -> usize {
        0
    }

    fn description(&self) -> String {
        self.header.to_string()
    }
}
