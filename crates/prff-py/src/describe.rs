//! What the estimators' attributes are made from.

use prff::Pipeline;
use serde_json::{Value, json};

pub fn facts(pipeline: &Pipeline) -> Value {
    let (schema, report) = (json!(pipeline.schema()), pipeline.report());
    // Unnamed columns may be billions.
    let names = (schema.get("columns")).map(|_| pipeline.schema().feature_names());
    let about = &pipeline.fitted().about;
    let process = pipeline.noise_variances().map(|noises| {
        let kernel = pipeline.learned_kernel();
        json!({
            "noises": noises,
            "priors": pipeline.prior_variances(),
            "log_likelihood": pipeline.log_marginal_likelihood(),
            "kernel": kernel.as_ref().map(ToString::to_string),
            "values": kernel.map(|kernel| kernel.values_and_shapes()),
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
