//! Between a [`Pipeline`] and a model file. `docs/model-file.md` describes the format.

use std::io::Write;
use std::path::Path;

use burn::tensor::Device;
use prff_core::file::{self, ColumnScaling, Contents, IN_MEMORY, Outcome, convert, damaged};
use prff_data::{AtomicFile, Scaling, Schema};

use crate::limits::MAX_MODEL_BYTES;
use crate::pipeline::Predictor;
use crate::{Error, Model, Pipeline, Result};

impl Pipeline {
    /// The newest version of the model file. This release opens all up to it, and writes a model
    /// in the oldest that can hold it.
    pub const FORMAT_VERSION: u32 = file::NEWEST_VERSION;

    /// The version of this model's file.
    pub fn format_version(&self) -> u32 {
        self.contents()
            .map_or(Self::FORMAT_VERSION, |contents| contents.version())
    }

    /// Saves the model. The file appears whole, or an older one stays as it was.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let name = path.as_ref().display().to_string();
        let bytes = self.encode().map_err(|problem| fault(&name, problem))?;
        let mut file = AtomicFile::create(path)?;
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
        let bytes = file::read(path.as_ref()).map_err(|problem| fault(&name, problem))?;
        decode(&bytes, device).map_err(|problem| fault(&name, problem))
    }

    /// The bytes of the model's file.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        self.encode().map_err(|problem| fault(IN_MEMORY, problem))
    }

    /// Opens the bytes of a model file on a device.
    pub fn from_bytes(bytes: &[u8], device: &Device) -> Result<Self> {
        ensure_room(bytes.len() as u64)?;
        decode(bytes, device).map_err(|problem| fault(IN_MEMORY, problem))
    }

    /// The scaling, the map and the head as one Burn module, for a network on `device`.
    pub fn to_model(&self, device: &Device) -> Result<Model> {
        let model = self
            .contents()
            .and_then(|contents| contents.into_model(device));
        model.map_err(|problem| fault(IN_MEMORY, problem))
    }

    /// The pipeline of a module, with the columns and the classes that the module came with.
    pub fn from_model(model: &Model, device: &Device) -> Result<Self> {
        Self::from_bytes(&model.to_bytes()?, device)
    }

    fn encode(&self) -> Outcome<Vec<u8>> {
        self.contents()?.encode()
    }

    fn contents(&self) -> Outcome<Contents> {
        Ok(Contents {
            schema_version: Self::FORMAT_VERSION,
            about: self.about.clone(),
            schema: convert(&self.schema).map_err(damaged)?,
            classes: convert(&self.classes()).map_err(damaged)?,
            sparse: self.sparse.clone(),
            scaling: self.scaling.as_ref().map(|scaling| ColumnScaling {
                mean: scaling.mean().to_vec(),
                exact_mean: scaling.exact_mean().map(<[f64]>::to_vec),
                scale: scaling.scale().to_vec(),
            }),
            map: self.map.clone(),
            head: self.head().cloned(),
            process: self.process.clone(),
            intervals: (self.predictor.as_ref()).and_then(|it| it.intervals.as_deref().cloned()),
        })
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

fn fault(file: &str, problem: String) -> Error {
    Error::Model {
        file: file.to_owned(),
        problem,
    }
}

fn decode(bytes: &[u8], device: &Device) -> Outcome<Pipeline> {
    let contents = Contents::decode(bytes, device)?;
    let schema: Schema = convert(&contents.schema).map_err(damaged)?;
    schema.validate().map_err(damaged)?;
    let classes = convert(&contents.classes).map_err(damaged)?;
    let predictor = (contents.head).map(|head| Predictor::new(head, classes, &contents.map));
    let predictor = predictor.transpose().map_err(damaged)?;
    let scaling = contents.scaling.map(|scaling| match scaling.exact_mean {
        Some(mean) => Scaling::from_exact(mean, scaling.scale),
        None => Scaling::new(scaling.mean, scaling.scale),
    });
    Ok(Pipeline {
        schema,
        sparse: contents.sparse,
        scaling: scaling.transpose().map_err(damaged)?,
        predictor: predictor.map(|it| it.with_intervals(contents.intervals)),
        map: contents.map,
        process: contents.process,
        about: contents.about,
    })
}
