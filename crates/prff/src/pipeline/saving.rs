//! Between a [`Pipeline`] and a model file. `docs/model-file.md` describes the format.

use std::io::Write;
use std::path::Path;

use burn::tensor::Device;
use prff_core::file::{self, Outcome, damaged};
use prff_data::{AtomicFile, Schema};
use serde_json::json;

use super::model::Pipeline;
use crate::limits::MAX_MODEL_BYTES;
use crate::{Error, Model, Result};

impl Pipeline {
    /// The version of the model files that this release writes. It opens all up to it.
    pub const FORMAT_VERSION: u32 = file::FORMAT_VERSION;

    /// The version of the file that this model was read from, or else the one that it is saved in.
    pub fn format_version(&self) -> u32 {
        self.fitted
            .about
            .format_version
            .unwrap_or(Self::FORMAT_VERSION)
    }

    /// Saves the model. The file appears whole, or an older one stays as it was.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let fault = |problem| Error::of_file(path.as_ref().display(), problem);
        let bytes = file::encode(&self.schema, &self.fitted).map_err(fault)?;
        let mut file = AtomicFile::create(&path)?;
        file.write_all(&bytes).map_err(|cause| file.error(cause))?;
        Ok(file.commit()?)
    }

    /// Opens a model file on a device.
    pub fn load(path: impl AsRef<Path>, device: &Device) -> Result<Self> {
        let name = path.as_ref().display().to_string();
        ensure_room(
            path.as_ref()
                .metadata()
                .map_or(0, |file| file.len().min(MAX_MODEL_BYTES)),
        )?;
        let bytes = file::read(path.as_ref()).map_err(|problem| Error::of_file(&name, problem))?;
        decode(&bytes, device).map_err(|problem| Error::of_file(&name, problem))
    }

    /// The bytes of the model's file.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        file::encode(&self.schema, &self.fitted).map_err(Error::in_memory)
    }

    /// Opens the bytes of a model file on a device.
    pub fn from_bytes(bytes: &[u8], device: &Device) -> Result<Self> {
        ensure_room(bytes.len() as u64)?;
        decode(bytes, device).map_err(Error::in_memory)
    }

    /// The scaling, the map and the head as one Burn module, for a network on `device`.
    pub fn to_model(&self, device: &Device) -> Result<Model> {
        let columns = serde_json::from_value(json!(self.schema)).map_err(damaged);
        let model = columns.and_then(|columns| self.fitted.clone().into_model(columns, device));
        model.map_err(Error::in_memory)
    }

    /// The pipeline of a module, with the columns and the classes that the module came with.
    pub fn from_model(model: &Model, device: &Device) -> Result<Self> {
        Self::from_bytes(&model.to_bytes()?, device)
    }
}

/// A model passes through a few copies on its way from the file to its first features.
fn ensure_room(file_bytes: u64) -> Result<()> {
    let terms = [[4, usize::try_from(file_bytes).unwrap_or(usize::MAX), 1]];
    Ok(prff_train::memory::ensure(
        "the model",
        &terms,
        "fit one with fewer --features",
    )?)
}

fn decode(bytes: &[u8], device: &Device) -> Outcome<Pipeline> {
    let (schema, fitted): (Schema, _) = file::decode(bytes, device)?;
    schema.validate().map_err(damaged)?;
    Pipeline::new(schema, fitted).map_err(damaged)
}
