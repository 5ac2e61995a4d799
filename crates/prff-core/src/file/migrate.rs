//! Turns the header and the tensors of formats 1 to 3 into those of the present one.

use serde_json::{Value, json};

use super::learned::MEANS;
use super::parts::{HEAD_BIAS, MEAN};
use super::problem::{Outcome, damaged};
use super::process::{AXES, NOISES, PRIORS, SHARES};
use super::tensors::Tensors;

const COVARIANCE_ROOT: &str = "process.covariance_root";

pub(super) fn upgrade(version: u32, header: &mut Value, tensors: &mut Tensors) -> Outcome<()> {
    if version >= 4 {
        return Ok(());
    }
    if !header.is_object() {
        return Err(damaged("its header is no JSON object"));
    }
    if let Some(frequencies) = tensors.0.remove("map.weight") {
        tensors.0.insert("map.frequencies".to_owned(), frequencies);
    }
    if let Some(shape) = tensors.shape(MEAN).filter(|_| !tensors.is_double(MEAN)) {
        let (shape, mean) = (shape.to_vec(), tensors.singles(MEAN, shape)?);
        tensors.put_doubles(
            MEAN,
            &Vec::from_iter(mean.into_iter().map(f64::from)),
            &shape,
        );
    }
    if tensors.has(COVARIANCE_ROOT) {
        upgrade_process(header, tensors)?;
    }
    header["made_by"] = json!("fit");
    if tensors.has(MEANS) {
        // Its kernel and method stood for nothing, and its features were counted, not limited.
        let settings = header["settings"].take();
        header["made_by"] = json!("train");
        header["settings"] = json!({"effort": settings["effort"], "seed": settings["seed"]});
        if !tensors.has_sparse_map() {
            header["kernel"] = Value::Null;
        }
        if header["loss"].is_null() && header["penalty"].is_null() && tensors.has(HEAD_BIAS) {
            let is_regressor = header["classes"].is_null();
            header["loss"] = json!(if is_regressor { "squared" } else { "softmax" });
        }
    }
    Ok(())
}

/// All targets shared one covariance, for targets that were divided by their scales.
fn upgrade_process(header: &mut Value, tensors: &mut Tensors) -> Outcome<()> {
    let (size, outputs) = (
        tensors.size(COVARIANCE_ROOT, 0)?,
        tensors.size(HEAD_BIAS, 0)?,
    );
    let (variances, scales) = (
        tensors.singles("process.variances", &[2])?,
        tensors.doubles("process.scales", &[outputs])?,
    );
    let root = tensors.singles(COVARIANCE_ROOT, &[size, size])?;
    let axes = Vec::from_iter(
        root.iter()
            .map(|&value| f64::from(value) / f64::from(variances[1]).sqrt()),
    );
    tensors.put_doubles(AXES, &axes, &[size, size]);
    tensors.put_doubles(SHARES, &vec![1.0; size * outputs], &[size, outputs]);
    for (name, variance) in [NOISES, PRIORS].into_iter().zip(&variances) {
        let scaled = Vec::from_iter(
            scales
                .iter()
                .map(|scale| f64::from(*variance) * scale * scale),
        );
        tensors.put_doubles(name, &scaled, &[outputs]);
    }
    if header["evidence"]["learned"] != json!(true) {
        // Python told its parameters from these values, whose shortest digits are the given ones.
        let [alpha, prior] = [0, 1].map(|at| variances[at].to_string().parse::<f64>().ok());
        let is_shifted = tensors
            .doubles(HEAD_BIAS, &[outputs])?
            .iter()
            .any(|&bias| bias != 0.0);
        let is_normalised = is_shifted || scales.iter().any(|&scale| scale != 1.0);
        let mut parameters =
            json!({"alpha": alpha, "prior_variance": prior, "normalize_y": is_normalised});
        for (name, value) in header["parameters"].as_object().into_iter().flatten() {
            parameters[name] = value.clone();
        }
        header["parameters"] = parameters;
    }
    Ok(())
}
