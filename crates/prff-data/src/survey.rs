//! One look at all the training rows.

use std::collections::BTreeSet;

use crate::chunk::{check_labels, check_rows};
use crate::detect::detect_format;
use crate::label_file::LabelFile;
use crate::limits::{MAX_CLASSES, MAX_COLUMNS};
use crate::sample::Reservoir;
use crate::scaling::Moments;
use crate::source::Inferred;
use crate::wording::counted;
use crate::{
    Chunk, Error, Format, Input, Labels, ReadOptions, Reader, Result, SampleOptions, Scaling,
    Schema, array, libsvm, table,
};

/// Small enough that a chunk stays in the cache while it is checked, summed and sampled.
const SURVEY_CHUNK_VALUES: usize = 1 << 16;

/// What a fit needs to know about its training data.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Survey {
    /// How the columns become features.
    pub schema: Schema,
    /// The number of rows in all.
    pub rows: u64,
    /// A uniform sample of the rows with their labels, unscaled and in random order. It depends
    /// on the [`SampleOptions`] and the rows alone.
    pub sample: Chunk,
    /// Means and standard deviations over all rows, if they were asked for.
    pub scaling: Option<Scaling>,
    /// The sorted distinct labels of all rows. `None` without a target, with several, or with
    /// more than [`MAX_CLASSES`] values.
    pub distinct_labels: Option<Labels>,
    /// One line on what was detected.
    pub description: String,
    /// What the user should know, such as columns that were encoded or left out.
    pub notices: Vec<String>,
}

/// Reads a whole training file, infers its schema and draws a sample.
pub fn survey(input: &Input, options: &ReadOptions, sample: &SampleOptions) -> Result<Survey> {
    options.validate()?;
    let Inferred { mut schema, source } = match detect_format(input, options, None)? {
        Format::Table => table::infer(input, options)?,
        Format::Libsvm => libsvm::infer(input, options)?,
        format @ (Format::Npy | Format::Idx) => array::infer(input, format, options)?,
    };
    let label_file = LabelFile::open(options, false)?;
    if let Some(file) = &label_file {
        (schema.targets, schema.text_labels) = (file.names.clone(), file.is_text);
    }
    let mut reader = Reader::new(input, source, label_file, schema.width, SURVEY_CHUNK_VALUES)?;
    let mut surveyor = Surveyor::new(sample);
    let mut values = Vec::new();
    while let Some(batch) = reader.read_into(&mut values)? {
        surveyor.push_checked(&values, schema.width, batch.labels.as_ref());
    }
    let survey = surveyor.finish()?;
    Ok(Survey {
        description: format!("{}; {}", reader.description(), survey.description),
        notices: reader.notices(),
        schema,
        ..survey
    })
}

/// Makes a [`Survey`] of rows from any source, a chunk at a time.
///
/// ```
/// use prff_data::{SampleOptions, Surveyor};
///
/// let mut surveyor = Surveyor::new(&SampleOptions::new(0).with_max_rows(2));
/// surveyor.push(&[1.0, 10.0, 2.0, 20.0], 2, None)?;
/// surveyor.push(&[3.0, 30.0], 2, None)?;
/// let survey = surveyor.finish()?;
/// assert_eq!((survey.rows, survey.sample.rows()), (3, 2));
/// assert_eq!(survey.scaling.unwrap().mean(), [2.0, 20.0]);
/// # Ok::<(), prff_data::Error>(())
/// ```
#[derive(Debug)]
pub struct Surveyor {
    options: SampleOptions,
    reservoir: Option<Reservoir>,
    moments: Option<Moments>,
    classes: Classes,
}

impl Surveyor {
    /// Starts with no rows.
    pub fn new(options: &SampleOptions) -> Self {
        Self {
            options: options.clone(),
            reservoir: None,
            moments: None,
            classes: Classes::default(),
        }
    }

    /// Adds row-major rows. Every call must have the same width and the same kind of labels.
    pub fn push(&mut self, values: &[f32], width: usize, labels: Option<&Labels>) -> Result<()> {
        if width > MAX_COLUMNS {
            return Err(Error::Invalid(format!(
                "the rows have {width} columns, and the limit is {MAX_COLUMNS}"
            )));
        }
        let mut rows_before = 0;
        if let Some(earlier) = &self.reservoir {
            rows_before = earlier.rows_seen;
            if width != earlier.width {
                return Err(Error::Invalid(format!(
                    "these rows have {}, but earlier ones had {}",
                    counted(width, "column"),
                    earlier.width
                )));
            }
            if labels.map(Labels::empty_like) != earlier.labels.as_ref().map(Labels::empty_like) {
                return Err(Error::Invalid(
                    "these rows and earlier ones do not have the same kind of labels".into(),
                ));
            }
        }
        check_rows(values, width, rows_before)?;
        if let Some(labels) = labels {
            check_labels(labels, values.len() / width, rows_before)?;
        }
        self.push_checked(values, width, labels);
        Ok(())
    }

    fn push_checked(&mut self, values: &[f32], width: usize, labels: Option<&Labels>) {
        if values.is_empty() {
            return;
        }
        self.reservoir
            .get_or_insert_with(|| Reservoir::new(&self.options, width, labels))
            .add(values, labels);
        if self.options.scaling {
            let start = || Moments::new(&values[..width]);
            self.moments.get_or_insert_with(start).add(values);
        }
        if let Some(labels) = labels {
            self.classes.add(labels);
        }
    }

    /// Ends the survey. Fails if no rows were pushed.
    pub fn finish(self) -> Result<Survey> {
        let Some(reservoir) = self.reservoir else {
            return Err(Error::Invalid("there are no data rows".into()));
        };
        let rows = reservoir.rows_seen;
        let mut schema = Schema::numeric(reservoir.width);
        if let Some(labels) = &reservoir.labels {
            schema = schema.with_targets_for(labels);
        }
        Ok(Survey {
            description: format!(
                "{}, {}",
                counted(rows, "row"),
                counted(schema.width, "feature")
            ),
            schema,
            rows,
            sample: reservoir.into_shuffled(),
            scaling: self.moments.map(Moments::into_scaling),
            distinct_labels: self.classes.into_sorted(),
            notices: Vec::new(),
        })
    }
}

/// The distinct values of a single target, up to one more than the limit.
#[derive(Debug, Default)]
struct Classes {
    number_bits: BTreeSet<u64>,
    names: BTreeSet<String>,
}

impl Classes {
    fn add(&mut self, labels: &Labels) {
        match labels {
            Labels::Numbers { values, width: 1 } => {
                for value in values {
                    if self.number_bits.len() <= MAX_CLASSES {
                        // Adding zero turns −0 into 0.
                        self.number_bits.insert((value + 0.0).to_bits());
                    }
                }
            }
            Labels::Numbers { .. } => {}
            Labels::Text(names) => {
                for name in names {
                    if self.names.len() <= MAX_CLASSES && !self.names.contains(name) {
                        self.names.insert(name.clone());
                    }
                }
            }
        }
    }

    fn into_sorted(self) -> Option<Labels> {
        let labels = if self.names.is_empty() {
            let mut values: Vec<f64> = self.number_bits.into_iter().map(f64::from_bits).collect();
            values.sort_by(f64::total_cmp);
            Labels::Numbers { values, width: 1 }
        } else {
            Labels::Text(self.names.into_iter().collect())
        };
        (1..=MAX_CLASSES).contains(&labels.len()).then_some(labels)
    }
}
