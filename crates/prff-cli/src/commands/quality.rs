//! How well a model predicts, in words or as JSON.

use prff::data::counted;
use prff::{Pipeline, Score};
use serde_json::{Value, json};

use crate::format::{Facts, percent, significant};

const SHOWN_COLUMNS: usize = 5;

pub fn add(pipeline: &Pipeline, facts: &mut Facts) {
    if let Some(score) = pipeline.cross_validation() {
        facts.add("Score", format!("{}, cross-validated", in_words(score)));
    }
    let Some(report) = pipeline.training() else {
        return;
    };
    if pipeline.fitted().about.changed.is_some() {
        return facts.add("Score", "not measured since the change: use prff eval");
    }
    facts.add("Blend", shares(&report.blend));
    let mut rows = counted(report.held_out_rows, "held-out row");
    if !["", "rows"].contains(&report.held_out_by.as_str()) {
        rows += &format!(", by {}", report.held_out_by);
    }
    if 20 * report.repeated_rows > report.held_out_rows {
        let repeated = report.repeated_rows;
        rows += &format!("; {repeated} repeat a training row, so new rows may score worse");
    }
    match &report.score {
        Some(score) => facts.add("Score", format!("{}, on {rows}", in_words(score))),
        None => facts.add(
            "Score",
            "not measured: there are too few rows to hold any out",
        ),
    }
    if let Some(coverage) = report.coverage {
        facts.add(
            "Intervals",
            format!(
                "those for 90% cover {} of the held-out rows",
                percent(coverage)
            ),
        );
    }
    if let Some(score) = &report.linear {
        let part = report
            .linear_rows
            .map(|rows| format!(", fitted on {rows} of the rows"));
        facts.add("Linear model", in_words(score) + &part.unwrap_or_default());
    }
    if let Some(score) = &report.constant {
        facts.add("Constant", in_words(score));
    }
    let mut columns = pipeline.important_columns();
    columns.truncate(SHOWN_COLUMNS);
    columns.retain(|(_, share)| *share >= 0.005);
    if !columns.is_empty() {
        facts.add("Main columns", shares(&columns));
    }
}

pub fn to_json(pipeline: &Pipeline) -> Option<Value> {
    let report = pipeline.training()?;
    let listed = |shares: &[(String, f64)]| {
        Vec::from_iter(
            shares
                .iter()
                .map(|(name, share)| json!({"name": name, "share": share})),
        )
    };
    Some(json!({
        "score": report.score,
        "repeated_rows": report.repeated_rows,
        "held_out_by": report.held_out_by,
        "coverage": report.coverage,
        "linear_rows": report.linear_rows,
        "linear": report.linear,
        "constant": report.constant,
        "blend": listed(&report.blend),
        "columns": listed(&pipeline.important_columns()),
    }))
}

fn in_words(score: &Score) -> String {
    let parts = [
        score
            .accuracy
            .map(|share| format!("accuracy {}", percent(share))),
        score.log_loss.map(|loss| format!("log loss {loss:.4}")),
        score.r2.map(|r2| format!("R² {r2:.4}")),
        score.mse.map(|mse| format!("MSE {}", significant(mse, 4))),
    ];
    Vec::from_iter(parts.into_iter().flatten()).join(", ")
}

fn shares(shares: &[(String, f64)]) -> String {
    let parts = shares
        .iter()
        .map(|(name, share)| format!("{name} {:.0}%", 100.0 * share));
    Vec::from_iter(parts).join(", ")
}
