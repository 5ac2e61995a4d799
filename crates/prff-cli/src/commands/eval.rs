//! `eval`: a model's scores on some rows, beside a constant's.

use prff::burn::tensor::Device;
use prff::{ClassScore, Evaluation, Pipeline, Source};

use super::describe::FINETUNED;
use crate::args::Eval;
use crate::console::Console;
use crate::failure::Result;
use crate::format::{Facts, aligned, figure, percent, significant};

/// Of more classes, those with the lowest recall are shown.
const SHOWN_CLASSES: usize = 30;

pub fn run(args: &Eval, device: &Device, console: &mut Console) -> Result {
    let pipeline = Pipeline::load(&args.model, device)?;
    let mut options = args.labels.apply(args.reading.options())?;
    if let Some(column) = &args.weights {
        options = options.with_weights(column.clone());
    }
    let source = Source::file(&args.data, options)?;
    let evaluation = pipeline.evaluate(&source);
    console.notices_of(&source);
    let evaluation = evaluation?;
    if args.weights.is_some() && evaluation.constant.is_none() {
        console.warning(
            "--weights is not used: it weighs the scores of predictions, and there are none",
        );
    }
    if args.json.json {
        return console.print_json(&evaluation);
    }
    let mut facts = Facts::default();
    facts.add("Rows", evaluation.rows);
    match evaluation.gram_error {
        Some(error) => {
            let rows = evaluation.gram_rows;
            facts.add("Gram error", format!("{} on {rows} rows", figure(error)));
        }
        None if pipeline.is_finetuned() => facts.add("Gram error", format!("none: {FINETUNED}")),
        None => {}
    }
    add_scores(&evaluation, &mut facts);
    match class_table(&evaluation.classes) {
        Some(table) => console.print(format_args!("{}\n\n{table}", facts.text())),
        None => console.print(facts.text()),
    }
}

fn add_scores(found: &Evaluation, facts: &mut Facts) {
    let constant = found.constant.unwrap_or_default();
    let mut add = |label, own: Option<f64>, constant: Option<f64>, shown: fn(f64) -> String| {
        if let Some((own, constant)) = own.zip(constant) {
            facts.add(
                label,
                format!("{} (a constant: {})", shown(own), shown(constant)),
            );
        }
    };
    add("Accuracy", found.accuracy, constant.accuracy, percent);
    add("Log loss", found.log_loss, constant.log_loss, decimals);
    add("AUC", found.auc, Some(0.5), decimals);
    add("MSE", found.mse, constant.mse, |mse| significant(mse, 4));
    add("R²", found.r2, constant.r2, decimals);
}

fn class_table(classes: &[ClassScore]) -> Option<String> {
    let mut shown = Vec::from_iter(classes.iter().filter(|class| class.rows > 0));
    let hidden = shown.len().saturating_sub(SHOWN_CLASSES);
    if hidden > 0 {
        let recall = |class: &ClassScore| class.recall.unwrap_or_default();
        shown.sort_by(|a, b| recall(a).total_cmp(&recall(b)));
        shown.truncate(SHOWN_CLASSES);
    }
    let header = ["Class", "Rows", "Recall", "A constant's", "AUC"];
    let mut rows = vec![header.map(str::to_owned).to_vec()];
    rows.extend(shown.iter().map(|class| {
        vec![
            class.class.clone(),
            class.rows.to_string(),
            class.recall.map(percent).unwrap_or_default(),
            class.constant_recall.map(percent).unwrap_or_default(),
            class.auc.map(decimals).unwrap_or_default(),
        ]
    }));
    let table = (!shown.is_empty()).then(|| aligned(&rows))?;
    Some(match hidden {
        0 => table,
        _ => format!("{table}\nand {hidden} more with no lower recall: --json lists all"),
    })
}

fn decimals(value: f64) -> String {
    format!("{value:.4}")
}
