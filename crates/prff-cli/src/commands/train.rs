//! The commands that write a model.

use std::ffi::OsStr;
use std::path::Path;

use prff::burn::tensor::Device;
use prff::data::AtomicFile;
use prff::{Method, Pipeline, Source};

use super::{describe, output::refuse_overwriting_inputs};
use crate::args::{Fit, Grow, Resize, Train, Truncate};
use crate::console::Console;
use crate::failure::{Failure, Result};

pub fn train(args: &Train, device: &Device, console: &mut Console) -> Result {
    let config = args.config();
    config.validate().map_err(Failure::usage)?;
    check_output(
        &args.output,
        &[Some(&args.data), args.labels.labels.as_deref()],
    )?;
    let source = Source::file(&args.data, args.options()?)?;
    let trained = config.fit_with_progress(&source, device, console.follow(&source));
    console.notices_of(&source);
    finish(&trained?, &args.output, args.json.json, console)
}

pub fn fit(args: &Fit, device: &Device, console: &mut Console) -> Result {
    let config = args.model.config();
    config.validate().map_err(Failure::usage)?;
    check_output(
        &args.output,
        &[Some(&args.data), args.labels.labels.as_deref()],
    )?;
    for flags in args.model.idle_flags() {
        console.warning(format_args!(
            "the method {} ignores {flags}",
            config.map.method
        ));
    }
    let options = args
        .labels
        .apply(args.columns.apply(args.reading.options()))?;
    let source = Source::file(&args.data, options)?;
    let fitted = config.fit_with_progress(&source, device, console.follow(&source));
    console.notices_of(&source);
    let fitted = fitted?;
    finish(&fitted, &args.output, args.json.json, console)?;
    if fitted.head().is_some() {
        console.notice(
            "fit keeps to the kernel that it is given: to predict better, use `prff train`",
        );
    }
    Ok(())
}

pub fn truncate(args: &Truncate, device: &Device, console: &mut Console) -> Result {
    let resize = &args.resize;
    let old = open(&args.model, args.data.as_deref(), resize, device)?;
    let mut new = old.truncate(resize.features)?;
    if !matches!(
        old.settings().map(|it| it.method),
        Some(Method::Boost | Method::Paper)
    ) {
        console.notice("these features are random, so their first ones are too");
    }
    match &args.data {
        Some(data) => {
            let source = resize.reading.source(data, &resize.labels)?;
            new = refit_head(&new, &old, &source, console)?;
        }
        None if old.head().is_some() => {
            console.warning("the head is dropped: give labelled rows after MODEL to fit it again");
        }
        None => {}
    }
    finish(&new, &resize.output, resize.json.json, console)
}

pub fn grow(args: &Grow, device: &Device, console: &mut Console) -> Result {
    let resize = &args.resize;
    let old = open(&args.model, Some(&args.data), resize, device)?;
    let source = resize.reading.source(&args.data, &resize.labels)?;
    let grown = old.grow(&source, resize.features, console.follow(&source));
    console.notices_of(&source);
    let mut new = grown?;
    if old.head().is_some() {
        new = refit_head(&new, &old, &source, console)?;
    }
    finish(&new, &resize.output, resize.json.json, console)
}

fn open(model: &Path, data: Option<&Path>, resize: &Resize, device: &Device) -> Result<Pipeline> {
    check_output(
        &resize.output,
        &[Some(model), data, resize.labels.labels.as_deref()],
    )?;
    Ok(Pipeline::load(model, device)?)
}

fn refit_head(
    new: &Pipeline,
    old: &Pipeline,
    source: &Source<'_>,
    console: &mut Console,
) -> Result<Pipeline> {
    let fitted = new.fit_head(source, old.task(), console.follow(source));
    console.notices_of(source);
    Ok(fitted?)
}

/// Finds a bad output path before the training, not after it.
fn check_output(output: &Path, inputs: &[Option<&Path>]) -> Result {
    if output == Path::new("-") {
        return Err(Failure::usage(
            "a model cannot go to standard output: give -o a file name",
        ));
    }
    refuse_overwriting_inputs(output, inputs)?;
    prff::data::ensure_model_path(output).map_err(Failure::usage)?;
    let extension = output.extension().unwrap_or_default().to_ascii_lowercase();
    if ["csv", "tsv", "npy", "parquet"]
        .map(OsStr::new)
        .contains(&&*extension)
    {
        return Err(Failure::usage(format!(
            "{} is named as data, but -o takes the model here: end its name in .safetensors",
            output.display()
        )));
    }
    // Opening and closing a pipe would end its reader.
    if output.is_file() || output.is_dir() || !output.exists() {
        drop(AtomicFile::create(output)?);
    }
    Ok(())
}

fn finish(pipeline: &Pipeline, output: &Path, json: bool, console: &mut Console) -> Result {
    pipeline.save(output)?;
    for warning in &pipeline.report().warnings {
        console.warning(warning);
    }
    console.notice(format_args!("wrote {}", output.display()));
    describe::summarise(pipeline, json, console)
}
