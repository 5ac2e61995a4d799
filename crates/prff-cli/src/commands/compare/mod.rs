//! Every method at several widths and seeds, on the user's data.

mod data;
mod plot;
mod report;
mod results;

use std::io::Write;
use std::time::Instant;

use prff::burn::tensor::Device;
use prff::data::AtomicFile;
use prff::{Bandwidth, FitError, Method, PipelineConfig};

use super::describe::class_names;
use super::output::refuse_overwriting_inputs;
use crate::args::{Compare, Contender};
use crate::console::Console;
use crate::failure::{Failure, Result};
use crate::format::aligned;
use data::{Data, rows_of, source_of};
use results::{Comparison, Entry, Run};

pub fn run(args: &Compare, device: &Device, console: &mut Console) -> Result {
    let mut config = args.map.config();
    let mut widths = args.features.clone();
    widths.sort_unstable();
    widths.dedup();
    for &features in &widths {
        config.map.features = features;
        config.validate().map_err(Failure::usage)?;
    }
    let report = match &args.report {
        Some(path) => {
            let labels = [args.labels.labels.as_deref(), args.test_labels.as_deref()];
            let inputs = [[Some(&*args.data), args.test.as_deref()], labels].concat();
            refuse_overwriting_inputs(path, &inputs)?;
            Some(AtomicFile::create(path)?)
        }
        None => None,
    };
    let data = Data::load(args, config.map.seed, console)?;
    let mut comparison = settle(&mut config, &data, args, device, console)?;

    let is_wanted = |method: &Contender| args.methods.is_empty() || args.methods.contains(method);
    let methods: Vec<Contender> = Contender::all().filter(is_wanted).collect();
    let trials = widths
        .iter()
        .flat_map(|&m| methods.iter().map(move |&method| (m, method)));
    let total = (widths.len() * methods.len()) as u64;
    for (done, (features, method)) in (0..).zip(trials) {
        console.progress(format_args!("{method}, {features}"), done, total);
        let mut config = config.clone();
        config.map = method.apply(config.map.with_features(features));
        let runs = (0..args.seeds).map(|offset| measure(&config, offset, &data, device, console));
        match runs.collect::<prff::Result<Vec<Run>>>() {
            Ok(runs) => comparison.results.push(Entry::new(method, features, &runs)),
            Err(prff::Error::Fit(
                cause @ (FitError::Unsupported(_) | FitError::Setting { .. }),
            )) => {
                console.warning(format_args!(
                    "{method} with {features} is left out: {cause}"
                ));
            }
            Err(error) => return Err(error.into()),
        }
    }
    if comparison.results.is_empty() {
        return Err(Failure::Failed(
            "no method could run: see the warnings".to_owned(),
        ));
    }
    if let Some(mut file) = report {
        let page = report::page(&comparison);
        file.write_all(page.as_bytes())
            .map_err(|cause| file.error(cause))?;
        file.commit()?;
    }
    if args.json.json {
        return console.print_json(&comparison);
    }
    console.print(format_args!(
        "{}\n\n{}",
        comparison.summary(),
        aligned(&comparison.table())
    ))
}

/// Fixes the bandwidth and the task with one cheap fit, so that every run has the same problem.
fn settle(
    config: &mut PipelineConfig,
    data: &Data,
    args: &Compare,
    device: &Device,
    console: &mut Console,
) -> Result<Comparison> {
    let mut cheap = config.clone();
    cheap.map = cheap.map.with_method(Method::Nystroem).with_features(1);
    let source = source_of(&data.train)?;
    let pipeline = cheap.fit(&source, device)?;
    console.notices_of(&source);
    let kernel = pipeline.kernel().cloned().unwrap_or_default();
    (config.map.kernel, config.map.bandwidth) = (kernel.clone(), Bandwidth::Auto);
    config.task = pipeline.task();
    Ok(Comparison {
        data: data.name.clone(),
        columns: data.schema.feature_names(),
        targets: data.schema.target_names(),
        classes: pipeline.classes().map(class_names),
        task: pipeline.task(),
        kernel: kernel
            .kind()
            .map_or_else(|| kernel.to_string(), String::from),
        sigma: kernel.as_standard().map(|kernel| kernel.sigma()),
        train_rows: data.train.rows(),
        test_rows: data.test.rows(),
        seeds: args.seeds,
        results: Vec::new(),
    })
}

fn measure(
    config: &PipelineConfig,
    seed_offset: u64,
    data: &Data,
    device: &Device,
    console: &mut Console,
) -> prff::Result<Run> {
    let mut config = config.clone();
    config.map.seed = config.map.seed.wrapping_add(seed_offset);
    let start = Instant::now();
    let pipeline = config.fit(&source_of(&data.train)?, device)?;
    let fit_seconds = start.elapsed().as_secs_f64();
    // The table has the Gram error, and some of its methods are there to show a poor one.
    let warnings = pipeline.report().warnings.iter();
    for warning in warnings.filter(|it| !it.contains("misses its kernel")) {
        console.warning(format_args!("{}: {warning}", config.map.method));
    }
    let (asked, ran) = (
        config.map.method,
        pipeline.report().method.unwrap_or(config.map.method),
    );
    if asked != ran {
        let features = config.map.features;
        console.notice(format_args!("{asked} with {features} ran as {ran}"));
    }
    let test = source_of(&data.test)?;
    let evaluation = pipeline.evaluate(&test)?;
    console.notices_of(&test);

    let start = Instant::now();
    pipeline.transform(rows_of(&data.test)?)?;
    let transform_seconds_per_row = start.elapsed().as_secs_f64() / data.test.rows() as f64;
    Ok(Run {
        evaluation,
        fit_seconds,
        transform_seconds_per_row,
    })
}
