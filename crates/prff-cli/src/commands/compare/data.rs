//! The training and test rows of a comparison, in memory.

use std::ops::Range;

use prff::data::{Chunk, Input, Reader, SampleOptions, Schema, Surveyor, survey};
use prff::{Rows, Source};

use crate::args::Compare;
use crate::console::Console;
use crate::failure::{Failure, Result};

const MOST_TEST_ROWS: usize = 10_000;
const TEST_SHARE: usize = 5;

pub struct Data {
    pub name: String,
    pub schema: Schema,
    pub train: Chunk,
    pub test: Chunk,
}

impl Data {
    pub fn load(args: &Compare, seed: u64, console: &mut Console) -> Result<Self> {
        let sample = SampleOptions::new(seed).with_scaling(false);
        let input = Input::open(&args.data)?;
        let options = args
            .labels
            .apply(args.columns.apply(args.reading.options()))?;
        let found = survey(&input, &options, &sample)?;
        console.notice(&found.description);
        found
            .notices
            .iter()
            .for_each(|notice| console.notice(notice));
        let rows = found.sample.rows();
        if (rows as u64) < found.rows {
            console.notice(format_args!("comparing on a uniform sample of {rows} rows"));
        }
        let (train, test) = match &args.test {
            Some(path) => {
                let labels = args.test_labels.as_deref();
                let options = args
                    .labels
                    .apply_with_file(args.reading.options(), labels)?;
                let reader = Reader::open_labelled(&Input::open(path)?, &options, &found.schema)?;
                if found.sample.labels().is_some() && !reader.has_labels() {
                    console.warning("the test rows have no labels: give them with --test-labels");
                }
                (
                    found.sample,
                    draw(reader, sample.with_max_rows(MOST_TEST_ROWS), console)?,
                )
            }
            None if rows < TEST_SHARE => {
                return Err(Failure::Failed(format!(
                    "{} has too few rows to hold some out: give at least {TEST_SHARE}, or --test",
                    input.name()
                )));
            }
            None => {
                let held_out = (rows / TEST_SHARE).min(MOST_TEST_ROWS);
                (
                    part(&found.sample, held_out..rows)?,
                    part(&found.sample, 0..held_out)?,
                )
            }
        };
        let name = args.data.file_name().filter(|name| *name != "-");
        Ok(Self {
            name: name.map_or(input.name().into(), |name| name.to_string_lossy().into()),
            schema: found.schema,
            train,
            test,
        })
    }
}

pub fn rows_of(chunk: &Chunk) -> prff::Result<Rows<'_>> {
    Ok(Rows::new(chunk.values(), chunk.width())?)
}

pub fn source_of(chunk: &Chunk) -> prff::Result<Source<'_>> {
    match chunk.labels() {
        Some(labels) => Source::labelled_rows(rows_of(chunk)?, labels),
        None => Ok(Source::rows(rows_of(chunk)?)),
    }
}

fn draw(mut reader: Reader, sample: SampleOptions, console: &mut Console) -> Result<Chunk> {
    let mut surveyor = Surveyor::new(&sample);
    for chunk in &mut reader {
        let chunk = chunk?;
        surveyor.push(chunk.values(), chunk.width(), chunk.labels())?;
    }
    console.notice(reader.description());
    reader
        .notices()
        .iter()
        .for_each(|notice| console.notice(notice));
    Ok(surveyor.finish()?.sample)
}

fn part(chunk: &Chunk, rows: Range<usize>) -> Result<Chunk> {
    let width = chunk.width();
    let part = Chunk::new(
        chunk.values()[rows.start * width..rows.end * width].to_vec(),
        width,
    )?;
    Ok(match chunk.labels() {
        Some(labels) => part.with_labels(labels.select(&Vec::from_iter(rows)))?,
        None => part,
    })
}
