//! Binary arrays: NumPy's `.npy` and MNIST's IDX.

mod element;
mod header;
mod rows;

use header::Header;
pub(crate) use header::{NPY_MAGIC, format_of};
use rows::RawRows;

use crate::chunk::first_non_finite;
use crate::matching::{FileColumns, Plan, identity_plan, no_features};
use crate::schema::{Field, Role, unnamed_targets};
use crate::source::{Batch, Inferred, Source};
use crate::{Error, Format, Input, Labels, ReadOptions, Result, Schema};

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
    let field = |role: Option<Role>| Field {
        name: None,
        role: role.unwrap_or(Role::Number { mean: None }),
    };
    let mut schema = Schema::from_fields(roles.into_iter().map(field).collect());
    if schema.width == 0 {
        return Err(no_features(input.name(), &[]));
    }
    let plan = Plan::of_fields(&schema.columns);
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
    let mut plan = identity_plan(0);
    plan.targets = (0..header.width).collect();
    let source = ArraySource::open(input, header, plan)?;
    Ok(Inferred { schema, source })
}

pub(crate) fn open(
    input: &Input,
    format: Format,
    options: &ReadOptions,
    schema: &Schema,
    labelled: bool,
) -> Result<Box<dyn Source>> {
    let header = Header::read(input, format)?;
    // An array holds no text, so its categories must be encoded already.
    let has_text = schema
        .columns
        .iter()
        .any(|field| matches!(field.role, Role::Category { .. }));
    let encoded = Schema::numeric(schema.width);
    let schema = if has_text { &encoded } else { schema };
    let plan = columns_of(input, &header).plan(options, schema, labelled)?;
    ArraySource::open(input, header, plan)
}

struct ArraySource {
    file: String,
    raw: RawRows,
    features: Vec<usize>,
    targets: Vec<usize>,
    bytes: Vec<u8>,
}

impl ArraySource {
    fn open(input: &Input, header: Header, plan: Plan) -> Result<Box<dyn Source>> {
        Ok(Box::new(Self {
            file: input.name().to_owned(),
            raw: RawRows::open(input, header)?,
            features: plan.features.iter().map(|(column, _)| *column).collect(),
            targets: plan.targets,
            bytes: Vec::new(),
        }))
    }

    fn not_finite(&self, row: u64, column: usize, value: f64) -> Error {
        let place = format!("{}, row {}, column {}", self.file, row + 1, column + 1);
        let problem = match value.is_nan() {
            true => {
                "the value is NaN; fill it in or remove the row (a CSV file may have missing \
                     features)"
            }
            false => "the value is infinite or too large for a 32-bit float; correct it",
        };
        Error::content(place, problem)
    }

    /// Reads rows whose columns are all features.
    fn read_whole(&mut self, rows: usize, values: &mut Vec<f32>) -> Result<()> {
        let Header { element, width, .. } = self.raw.header;
        if values.capacity() == 0 {
            // Fresh zeroed memory costs nothing until it is written.
            *values = vec![0.0; rows * width];
        }
        values.resize(rows * width, 0.0);
        if element.is_native_f32() {
            return self.raw.read(bytemuck::cast_slice_mut(values));
        }
        self.bytes.resize(values.len() * element.bytes, 0);
        self.raw.read(&mut self.bytes)?;
        element.decode(&self.bytes, values, |value| value as f32);
        Ok(())
    }

    /// Reads rows and picks their features and targets. Returns the targets.
    fn read_picked(&mut self, rows: usize, values: &mut Vec<f32>) -> Result<Vec<f64>> {
        let Header { element, width, .. } = self.raw.header;
        let first_row = self.raw.rows_read;
        // The columns that are not picked must not make the buffer large.
        let block_rows = ((1 << 20) / width).max(1);
        let (mut row, mut labels) = (vec![0.0; width], Vec::new());
        values.clear();
        for start in (0..rows).step_by(block_rows) {
            self.bytes
                .resize(block_rows.min(rows - start) * width * element.bytes, 0);
            self.raw.read(&mut self.bytes)?;
            for bytes in self.bytes.chunks_exact(width * element.bytes) {
                element.decode(bytes, &mut row, |value| value);
                values.extend(self.features.iter().map(|&column| row[column] as f32));
                labels.extend(self.targets.iter().map(|&column| row[column]));
            }
        }
        if let Some(index) = labels.iter().position(|label| !label.is_finite()) {
            let (row, target) = (index / self.targets.len(), index % self.targets.len());
            return Err(self.not_finite(
                first_row + row as u64,
                self.targets[target],
                labels[index],
            ));
        }
        Ok(labels)
    }
}

impl Source for ArraySource {
    fn read(&mut self, max_rows: usize, values: &mut Vec<f32>) -> Result<Batch> {
        let first_row = self.raw.rows_read;
        let rows = (self.raw.header.rows - first_row).min(max_rows as u64) as usize;
        let (width, mut labels) = (self.features.len(), Vec::new());
        if width == self.raw.header.width && self.targets.is_empty() {
            self.read_whole(rows, values)?;
        } else {
            labels = self.read_picked(rows, values)?;
        }
        if let Some(index) = first_non_finite(values) {
            let (row, column) = (
                first_row + (index / width) as u64,
                self.features[index % width],
            );
            return Err(self.not_finite(row, column, values[index].into()));
        }
        let width = self.targets.len();
        let labels = (width > 0).then_some(Labels::Numbers {
            values: labels,
            width,
        });
        Ok(Batch { rows, labels })
    }

    fn label_width(&self) -> usize {
        self.targets.len()
    }

    fn description(&self) -> String {
        self.raw.header.to_string()
    }

    fn notices(&self) -> Vec<String> {
        Vec::new()
    }

    fn rows_hint(&self) -> Option<u64> {
        Some(self.raw.header.rows)
    }
}
