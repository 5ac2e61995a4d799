//! What the estimators' attributes are made from.

use prff::Pipeline;
use serde_json::{Value, json};

pub fn facts(pipeline: &Pipeline) -> Value {
    let (schema, report) = (json!(pipeline.schema()), pipeline.report());
    // Unnamed columns may be billions.
    let names = (schema.get("columns")).map(|_| pipeline.schema().feature_names());
    let (about, predictor) = (
        &pipeline.fitted().about,
        pipeline.fitted().predictor.as_ref(),
    );
    let process = predictor.and_then(|it| it.process.as_ref()).map(|scaled| {
        let is_scaled = scaled.scales.iter().any(|&scale| scale != 1.0);
        let is_shifted = pipeline
            .head()
            .is_some_and(|head| head.bias().iter().any(|&b| b != 0.0));
        json!({
            "variances": prff::values(scaled.process.variances.val()),
            "noises": pipeline.noise_variances(),
            "evidence": about.evidence,
            "normalised": is_scaled || is_shifted,
        })
    });
    json!({
        "settings": json!(about.settings)["settings"],
        "features": pipeline.d_output(),
        "method": pipeline.settings().map(|settings| settings.method),
        "gamma": pipeline.kernel().and_then(|kernel| Some(kernel.as_standard()?.gamma())),
        "scale": pipeline.is_standardised(),
        "schema": schema,
        "names": names,
        "task": pipeline.task(),
        "classes": pipeline.classes(),
        "label_type": about.label_type,
        "parameters": about.parameters,
        "yes_or_no": pipeline.has_yes_or_no_targets(),
        "outputs": pipeline.head().map(|head| head.d_output()),
        "penalty": pipeline.head().and_then(|head| head.penalty()),
        "report": report,
        "finetuning": pipeline.finetuning(),
        "process": process,
        "training": pipeline.training(),
        "importances": importances(pipeline, &schema),
    })
}

/// A share for each column of the training table but its targets.
fn importances(pipeline: &Pipeline, schema: &Value) -> Option<Vec<f64>> {
    let shares = &pipeline
        .training()
        .filter(|_| !pipeline.is_sparse())?
        .importances;
    let mut used = pipeline.schema().column_shares(shares).into_iter();
    let Some(columns) = schema["columns"].as_array() else {
        return Some(used.collect());
    };
    let share = |column: &Value| match column["role"].as_str() {
        Some("target") => None,
        Some("ignored") => Some(0.0),
        _ => used.next(),
    };
    Some(columns.iter().filter_map(share).collect())
}
