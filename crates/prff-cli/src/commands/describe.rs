//! A model in words, or as JSON.

use prff::data::counted;
use prff::fitted::Change;
use prff::{Labels, Pipeline, StandardKernel, Task};
use serde_json::{Value, json};

use super::quality;
use crate::console::Console;
use crate::failure::Result;
use crate::format::{Facts, figure, percent, significant, some_of};

pub const FINETUNED: &str = "the features are fine-tuned, and no longer approximate the kernel";
pub const LEARNED: &str = "the features were learned from labels, and approximate no given kernel";
pub const CHANGED: &str =
    "the features were changed in Burn, and may no longer approximate the kernel";

/// What a fit ends with.
pub fn summarise(pipeline: &Pipeline, json: bool, console: &mut Console) -> Result {
    if json {
        return console.print_json(&to_json(pipeline));
    }
    let mut facts = Facts::default();
    add_model(pipeline, &mut facts);
    quality::add(pipeline, &mut facts);
    add_gram_error(pipeline, &mut facts);
    console.print(facts.text())
}

pub fn inspect(pipeline: &Pipeline, json: bool, console: &mut Console) -> Result {
    // Sparse rows may have billions of columns, and those have only numbers.
    let columns = (!pipeline.is_sparse()).then(|| pipeline.schema().feature_names());
    if json {
        let mut value = to_json(pipeline);
        value["column_names"] = json!(columns);
        value["settings"] = json!(pipeline.fitted().about.settings)["settings"].take();
        return console.print_json(&value);
    }
    let mut facts = Facts::default();
    facts.add("Format", format!("version {}", pipeline.format_version()));
    let numbered = || format!("x1 to x{}", pipeline.schema().width());
    facts.add("Columns", columns.as_deref().map_or_else(numbered, some_of));
    facts.add("Scaling", scaling(pipeline));
    add_model(pipeline, &mut facts);
    if let Some(classes) = pipeline.classes() {
        facts.add("Classes", some_of(&class_names(classes)));
    }
    quality::add(pipeline, &mut facts);
    add_gram_error(pipeline, &mut facts);
    pipeline
        .report()
        .warnings
        .iter()
        .for_each(|warning| facts.add("Warning", warning));
    console.print(facts.text())
}

pub fn class_names(classes: &Labels) -> Vec<String> {
    match classes {
        Labels::Text(names) => names.clone(),
        Labels::Numbers { values, .. } => values.iter().map(f64::to_string).collect(),
    }
}

fn method(pipeline: &Pipeline) -> String {
    pipeline
        .settings()
        .map_or("train".to_owned(), |settings| settings.method.to_string())
}

fn scaling(pipeline: &Pipeline) -> &'static str {
    if pipeline.settings().is_none() {
        "robust"
    } else if pipeline.is_standardised() {
        "standard"
    } else {
        "none"
    }
}

fn add_model(pipeline: &Pipeline, facts: &mut Facts) {
    let (about, report, rows) = (&pipeline.fitted().about, pipeline.report(), pipeline.rows());
    facts.add(
        "Method",
        format!("{}, seed {}", method(pipeline), about.settings.seed()),
    );
    facts.add(
        "Features",
        format!(
            "{}, from {} of {}",
            pipeline.d_output(),
            counted(pipeline.schema().width(), "column"),
            counted(rows, "row")
        ),
    );
    if let Some(kernel) = pipeline.kernel() {
        let in_words = |kernel: StandardKernel| {
            let [sigma, gamma] =
                [kernel.sigma(), kernel.gamma()].map(|value| significant(value, 4));
            format!("{}, sigma {sigma} (gamma {gamma})", kernel.kind())
        };
        facts.add(
            "Kernel",
            kernel
                .as_standard()
                .map_or_else(|| kernel.to_string(), in_words),
        );
    }
    if let (Some(rate), Some(l2)) = (report.learning_rate, report.l2) {
        facts.add("Training", format!("learning rate {rate}, l2 {l2}"));
    }
    if let Some(head) = pipeline.head() {
        let targets = some_of(&pipeline.schema().target_names());
        let mut text = match pipeline.classes() {
            Some(classes) => format!("classifies {targets} into {} classes", classes.len()),
            None if pipeline.has_yes_or_no_targets() => {
                format!("classifies {targets} into yes and no")
            }
            None => format!("regresses {targets}"),
        };
        text.extend(
            head.penalty()
                .map(|penalty| format!(", ridge penalty {}", figure(penalty))),
        );
        facts.add("Head", text);
    }
    if let Some(noises) = pipeline.noise_variances() {
        let deviations = Vec::from_iter(noises.iter().map(|noise| figure(noise.sqrt())));
        facts.add(
            "Process",
            format!("Gaussian, with noise of deviation {}", some_of(&deviations)),
        );
    }
    match about.changed {
        Some(Change::Features) if pipeline.settings().is_some() => facts.add("Changed", CHANGED),
        Some(Change::Features) => facts.add("Changed", "the features were changed in Burn"),
        Some(Change::Head) => facts.add("Changed", "the head was changed in Burn"),
        None => {}
    }
    if let Some(tuning) = pipeline.finetuning() {
        let (name, show): (_, fn(f64) -> String) = match pipeline.task() {
            Some(Task::Classify) => ("error", percent),
            _ => ("MSE", figure),
        };
        let tuned = tuning.tuned_error.map_or("not finite".to_owned(), show);
        let untuned = show(tuning.untuned_error);
        facts.add(
            "Fine-tuning",
            format!("validation {name} {tuned}, untuned {untuned}"),
        );
        facts.add(
            "",
            if tuning.kept {
                FINETUNED
            } else {
                "the untuned model is kept"
            },
        );
    }
}

fn add_gram_error(pipeline: &Pipeline, facts: &mut Facts) {
    let report = pipeline.report();
    if pipeline.settings().is_none() {
        return;
    }
    let Some(error) = report.gram_error else {
        return facts.add("Gram error", "not measured on held-out rows: use prff eval");
    };
    let mut text = format!(
        "{} on {} held-out rows",
        figure(error),
        report.held_out_rows
    );
    if pipeline.is_finetuned() {
        text += " before fine-tuning";
    }
    if let Some(rff) = report.rff_gram_error {
        text += &format!("; RFF has {}", figure(rff));
        if error > 0.0 && rff >= 1.1 * error {
            text += &format!(", {} times as much", significant(rff / error, 2));
        }
    }
    facts.add("Gram error", text);
}

fn to_json(pipeline: &Pipeline) -> Value {
    let (about, kernel, report) = (
        &pipeline.fitted().about,
        pipeline.kernel(),
        pipeline.report(),
    );
    let standard = kernel.and_then(|kernel| kernel.as_standard());
    let held_out_rows = pipeline
        .training()
        .map_or(report.held_out_rows, |training| training.held_out_rows);
    json!({
        "format_version": pipeline.format_version(),
        "method": method(pipeline),
        "features": pipeline.d_output(),
        "columns": pipeline.schema().width(),
        "rows": pipeline.rows(),
        "seed": about.settings.seed(),
        "kernel": kernel.map(|kernel| kernel.kind().map_or_else(|| kernel.to_string(), String::from)),
        "sigma": standard.map(|kernel| kernel.sigma()),
        "gamma": standard.map(|kernel| kernel.gamma()),
        "scale": scaling(pipeline),
        "learning_rate": report.learning_rate,
        "l2": report.l2,
        "task": pipeline.task(),
        "targets": pipeline.schema().target_names(),
        "classes": pipeline.classes().map(class_names),
        "penalty": pipeline.head().and_then(|head| head.penalty()),
        "changed": about.changed,
        "basis": pipeline.settings().and_then(|settings| settings.basis),
        "finetuning": pipeline.finetuning(),
        "cross_validation": pipeline.cross_validation(),
        "training": quality::to_json(pipeline),
        "held_out_rows": held_out_rows,
        "gram_error": report.gram_error,
        "rff_gram_error": report.rff_gram_error,
        "warnings": report.warnings,
    })
}
