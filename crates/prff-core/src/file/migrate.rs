//! Turns the header and the tensors of formats 1 to 3 into those of the present one.

use serde_json::{Value, json};

use super::learned::MEANS;
use super::parts::{HEAD_BIAS, MEAN};
use super::problem::{Outcome, damaged};
use super::tensors::Tensors;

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
