//! Opening a file by its format.

use super::{arff, array, delimited, detect::detect_format, frame, libsvm};
use crate::matching::expectation;
use crate::options::Wanted;
use crate::source::{Inferred, Source};
use crate::{Decimal, Format, Input, ReadOptions, Result, SampleOptions, Schema};
use crate::{table::Table, tabular};

/// The schema of a training file, and a source of its rows.
pub(crate) fn infer(
    input: &Input,
    options: &ReadOptions,
    sample: &SampleOptions,
) -> Result<Inferred> {
    match detect_format(input, options, None)? {
        Format::Libsvm => libsvm::infer(input, options),
        format @ (Format::Npy | Format::Idx) => array::infer(input, format, options),
        format => tabular::infer(table(input, format, options, None)?, options, sample),
    }
}

/// A source of a file's rows, encoded to the schema of another.
pub(crate) fn open(
    input: &Input,
    options: &ReadOptions,
    schema: &Schema,
    wanted: Wanted,
) -> Result<Box<dyn Source>> {
    match detect_format(input, options, Some(schema))? {
        Format::Libsvm => libsvm::open(input, options, schema, wanted),
        format @ (Format::Npy | Format::Idx) => array::open(input, format, options, schema, wanted),
        format => {
            let table = table(input, format, options, Some(schema))?;
            tabular::open(table, options, schema, wanted)
        }
    }
}

/// A source of the labels that are all there is in a file.
pub(crate) fn infer_labels(
    input: &Input,
    options: &ReadOptions,
    classes: Option<bool>,
    trained: Option<&Schema>,
    data: Option<&dyn Source>,
) -> Result<Inferred> {
    let has_commas =
        options.decimal == Some(Decimal::Comma) || data.is_some_and(Source::has_decimal_comma);
    let (format, mut options) = (detect_format(input, options, None)?, options.clone());
    match format {
        Format::Npy | Format::Idx => return array::infer_labels(input, format),
        Format::Table | Format::Libsvm => {
            options.delimiter = delimited::of_labels(input, &options, has_commas)?
        }
        _ => {}
    }
    let (table, data) = (
        table(input, format, &options, None)?,
        data.and_then(Source::table),
    );
    tabular::infer_labels(table, &options, classes, trained, data.map(|it| &**it))
}

fn table(
    input: &Input,
    format: Format,
    options: &ReadOptions,
    schema: Option<&Schema>,
) -> Result<Table> {
    if let Some(frame) = input.as_frame() {
        return Ok(frame::table(input.name(), frame));
    }
    let expected = expectation(options, schema);
    match format {
        Format::Arff => arff::table(input, options),
        #[cfg(feature = "parquet")]
        Format::Parquet => super::parquet::table(input),
        #[cfg(feature = "xlsx")]
        Format::Xlsx => super::workbook::table(input, options, &expected),
        Format::Table | Format::Libsvm => delimited::table(input, options, &expected),
        _ => Err(input.error(
            "this build lacks the Cargo feature `parquet` or `xlsx` that the file needs; turn it \
             on, or save the table as CSV",
        )),
    }
}
