//! The commands that apply a model to rows.

use prff::burn::tensor::Device;
use prff::data::{Column, counted};
use prff::{Pipeline, ReadOptions, Source, fitted::Change};

use super::describe::{CHANGED, FINETUNED, LEARNED};
use super::output::refuse_overwriting_inputs;
use crate::args::{Apply, Predict};
use crate::console::Console;
use crate::failure::Result;

pub fn transform(args: &Apply, device: &Device, console: &mut Console) -> Result {
    let (pipeline, source) = open(args, &[], device)?;
    if pipeline.is_finetuned() {
        console.notice(FINETUNED);
    } else if pipeline.settings().is_none() {
        console.notice(LEARNED);
    } else if pipeline.fitted().about.changed == Some(Change::Features) {
        console.notice(CHANGED);
    }
    finish(
        pipeline.transform_to(&source, &args.output),
        args,
        &source,
        console,
    )
}

pub fn predict(args: &Predict, device: &Device, console: &mut Console) -> Result {
    let (pipeline, source) = open(&args.apply, &args.copy, device)?;
    let rows = match args.interval {
        Some(coverage) => pipeline.intervals_to(&source, coverage, &args.apply.output),
        None if args.probabilities => pipeline.probabilities_to(&source, &args.apply.output),
        None => pipeline.predict_to(&source, &args.apply.output),
    };
    finish(rows, &args.apply, &source, console)
}

fn open(args: &Apply, copied: &[Column], device: &Device) -> Result<(Pipeline, Source<'static>)> {
    let inputs = [
        Some(&*args.model),
        Some(&*args.data),
        args.labels.labels.as_deref(),
    ];
    refuse_overwriting_inputs(&args.output, &inputs)?;
    let pipeline = Pipeline::load(&args.model, device)?;
    let options = args.labels.apply(args.reading.options())?;
    let options = copied.iter().cloned().fold(options, ReadOptions::with_copy);
    Ok((pipeline, Source::file(&args.data, options)?))
}

fn finish(
    rows: prff::Result<u64>,
    args: &Apply,
    source: &Source<'_>,
    console: &mut Console,
) -> Result {
    console.notices_of(source);
    let rows = counted(rows?, "row");
    console.notice(format_args!("wrote {rows} to {}", args.output.display()));
    Ok(())
}
