//! Labels that come in a file of their own.

use crate::source::{Inferred, Source};
use crate::wording::counted;
use crate::{Error, ReadOptions, Result, Schema, Targets, formats};

pub(crate) struct LabelFile {
    file: String,
    source: Box<dyn Source>,
    rows_read: u64,
    schema: Schema,
}

impl LabelFile {
    /// Opens the options' label file, if they have one, and makes its columns a schema's targets.
    pub(crate) fn infer(
        data: Option<&dyn Source>,
        options: &ReadOptions,
        classes: Option<bool>,
        schema: &mut Schema,
    ) -> Result<Option<Self>> {
        let file = Self::new(data, options, classes, None)?;
        if let Some(Self { schema: found, .. }) = &file {
            (schema.targets, schema.text_labels) = (found.targets.clone(), found.text_labels);
            schema.answers.clone_from(&found.answers);
            schema.target_unit.clone_from(&found.target_unit);
        }
        Ok(file)
    }

    /// Opens the options' label file, if they have one, for labels of the schema's kind.
    pub(crate) fn open(
        data: Option<&dyn Source>,
        options: &ReadOptions,
        schema: &Schema,
    ) -> Result<Option<Self>> {
        let classes = Some(schema.text_labels).filter(|_| !schema.targets.is_empty());
        Self::new(data, options, classes, Some(schema))
    }

    fn new(
        data: Option<&dyn Source>,
        data_options: &ReadOptions,
        classes: Option<bool>,
        trained: Option<&Schema>,
    ) -> Result<Option<Self>> {
        let Some(input) = &data_options.labels else {
            return Ok(None);
        };
        // The other options describe the layout of the data file.
        let options = ReadOptions {
            encoding: data_options.encoding,
            decimal: data_options.decimal,
            ..ReadOptions::default()
        };
        let Inferred { schema, source } =
            formats::infer_labels(input, &options, classes, trained, data)?;
        if let (Some(labels), Some(data)) = (source.table(), data.and_then(Source::table)) {
            labels.check_order(data)?;
        }
        Ok(Some(Self {
            file: input.name().to_owned(),
            source,
            rows_read: 0,
            schema,
        }))
    }

    pub(crate) fn width(&self) -> usize {
        self.source.label_width()
    }

    /// Gives the next `rows` rows their labels, with which the file must end if `is_last`.
    pub(crate) fn read_into(
        &mut self,
        targets: &mut Targets,
        data: &str,
        rows: usize,
        is_last: bool,
    ) -> Result<()> {
        let batch = self.source.read(rows + usize::from(is_last))?;
        let data_rows = self.rows_read + rows as u64;
        self.rows_read += batch.rows() as u64;
        if batch.rows() < rows {
            let labels = counted(self.rows_read, "label");
            let rows = match self.schema.text_labels && is_last && batch.rows() + 1 == rows {
                true => "one more row (if the first line here is a label, put a name above it)",
                false => "more rows",
            };
            return Err(self.mismatch(data, &labels, rows));
        }
        if batch.rows() > rows {
            return Err(self.mismatch(data, "more labels", &counted(data_rows, "row")));
        }
        (targets.labels, targets.unlabelled) = (batch.targets.labels, batch.targets.unlabelled);
        Ok(())
    }

    pub(crate) fn notices(&self) -> Vec<String> {
        let located = |notice| format!("{}: {notice}", self.file);
        self.source.notices().into_iter().map(located).collect()
    }

    fn mismatch(&self, data: &str, labels: &str, rows: &str) -> Error {
        let problem = format!(
            "{data} has {rows}, but this file ({}) has {labels}; --labels needs one label for \
             each row",
            self.source.description()
        );
        Error::content(&self.file, problem)
    }
}
