//! A model and its schema, to and from the bytes of its file.

use std::sync::Arc;

use burn::tensor::Device;
use prff_model::ComposedKernel;
use prff_train::Head;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::container::{self, FORMAT_VERSION};
use super::parts::{MEAN, SCALE};
use super::problem::{Outcome, damaged};
use super::tensors::Tensors;
use super::{checksum, migrate};
use crate::fitted::{About, Classes, ColumnScaling, Columns, Fitted, Predictor};

#[derive(Serialize, Deserialize)]
struct Header<S> {
    format_version: u32,
    /// Comes before any text of the user's, so that its first match in the file is the right one.
    checksum: String,
    #[serde(flatten)]
    about: About,
    penalty: Option<f64>,
    schema: S,
    classes: Option<Classes>,
}

pub fn encode(schema: &impl Serialize, fitted: &Fitted) -> Outcome<Vec<u8>> {
    if fitted
        .about
        .kernel
        .as_ref()
        .is_some_and(ComposedKernel::has_own)
    {
        return Err(
            "it holds a kernel of your own, which no model file can: save a Burn record".to_owned(),
        );
    }
    let map = fitted.map.as_ref();
    let mut tensors = map.map_or_else(Tensors::default, |map| Tensors::of_map(map.layer()));
    if let Some(map) = &fitted.sparse {
        tensors.put_sparse_map(map);
    }
    if let Some(ColumnScaling { mean, scale }) = &fitted.scaling {
        tensors.put_doubles(MEAN, mean, &[mean.len()]);
        tensors.put_singles(SCALE, scale, &[scale.len()]);
    }
    if let Some(predictor) = &fitted.predictor {
        tensors.put_head(&predictor.head);
        if let Some(intervals) = &predictor.intervals {
            tensors.put_intervals(intervals);
        }
        if let Some(process) = &predictor.process {
            tensors.put_process(process);
        }
    }
    let header = Header {
        format_version: FORMAT_VERSION,
        checksum: checksum::BLANK.to_owned(),
        about: fitted.about.clone(),
        penalty: fitted.head().and_then(Head::penalty),
        schema,
        classes: fitted.predictor.as_ref().and_then(|it| it.classes.clone()),
    };
    container::pack(&header, &tensors)
}

pub fn decode<S: DeserializeOwned>(bytes: &[u8], device: &Device) -> Outcome<(S, Fitted)> {
    let (version, mut header, mut tensors) = container::unpack(bytes)?;
    migrate::upgrade(version, &mut header, &mut tensors)?;
    let columns = Columns::deserialize(&header["schema"])
        .map_err(damaged)?
        .width;
    if columns == 0 {
        return Err(damaged("it has no columns"));
    }
    let Header {
        mut about,
        penalty,
        schema,
        classes,
        ..
    } = serde_json::from_value(header).map_err(damaged)?;
    about.format_version = Some(version);
    if let Some(settings) = about.settings.of_fit() {
        settings.validate().map_err(damaged)?;
    }
    if about
        .kernel
        .as_ref()
        .is_some_and(ComposedKernel::lacks_length)
    {
        return Err(damaged("its kernel has no length"));
    }
    let sparse = tensors
        .sparse_map(columns, about.kernel.as_ref())?
        .map(Arc::new);
    let width = sparse.as_ref().map_or(columns, |map| map.dims()[1]);
    let has_map = sparse.is_none() || tensors.names().any(|name| name.starts_with("map."));
    let map = has_map
        .then(|| tensors.map(width, about.kernel.as_ref(), device))
        .transpose()?;
    let mut fitted = Fitted {
        sparse,
        scaling: tensors
            .has(MEAN)
            .then(|| scaling(&tensors, width))
            .transpose()?,
        map,
        predictor: None,
        about,
        device: device.clone(),
    };
    if let Some(head) = tensors.head(fitted.d_output())? {
        if classes
            .as_ref()
            .is_some_and(|all| all.names().len() != head.d_output())
        {
            return Err(damaged("its classes are not as many as its head's outputs"));
        }
        fitted.predictor = Some(Predictor {
            classes,
            intervals: tensors.intervals(&head, width)?.map(Arc::new),
            process: tensors.process(&fitted, &head)?.map(Arc::new),
            head: head.with_penalty(penalty),
        });
    }
    Ok((schema, fitted))
}

fn scaling(tensors: &Tensors, width: usize) -> Outcome<ColumnScaling> {
    let (mean, scale) = (
        tensors.doubles(MEAN, &[width])?,
        tensors.singles(SCALE, &[width])?,
    );
    match scale.iter().all(|&scale| scale > 0.0) {
        true => Ok(ColumnScaling { mean, scale }),
        false => Err(damaged("a column's scale is not positive")),
    }
}
