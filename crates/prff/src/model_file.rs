//! Between a [`Pipeline`] and a model file. `docs/model-file.md` describes the format.

use std::io::Write;
use std::path::Path;

use burn::module::Param;
use burn::tensor::Device;
use prff_core::file::{self, Header, IN_MEMORY, MEAN, Outcome, SCALE, Tensors, damaged};
use prff_data::{AtomicFile, Labels, Scaling, Schema};
use serde::{Deserialize, Serialize};

use crate::limits::MAX_MODEL_BYTES;
use crate::pipeline::Predictor;
use crate::{
    Error, Finetuning, GaussianProcessConfig, Model, Pipeline, Result, ScaledProcess, Score,
    TrainReport,
};

const COVARIANCE_ROOT: &str = "process.covariance_root";
const VARIANCES: &str = "process.variances";
const TARGET_SCALES: &str = "process.scales";

/// The fields of the header that a [`Model`] passes through unread.
#[derive(Serialize, Deserialize)]
struct Rest {
    schema: Schema,
    classes: Option<Labels>,
    finetuning: Option<Finetuning>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    label_type: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    training: Option<TrainReport>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    validation: Option<Score>,
}

impl Pipeline {
    /// The newest version of the model file. This release opens all up to it, and writes a model
    /// in the oldest that can hold it.
    pub const FORMAT_VERSION: u32 = file::NEWEST_VERSION;

    /// The version of this model's file.
    pub fn format_version(&self) -> u32 {
        let (header, tensors) = self.contents();
        file::version(&header, &tensors)
    }

    /// Saves the model. The file appears whole, or an older one stays as it was.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let name = path.as_ref().display().to_string();
        let bytes = self.encode().map_err(|problem| fault(&name, problem))?;
        let mut file = AtomicFile::create(path)?;
        file.write_all(&bytes).map_err(|cause| file.error(cause))?;
        Ok(file.commit_synced()?)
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
        Ok(Model::from_bytes(&self.to_bytes()?, device)?)
    }

    /// The pipeline of a module, with the columns and the classes that the module came with.
    pub fn from_model(model: &Model, device: &Device) -> Result<Self> {
        Self::from_bytes(&model.to_bytes()?, device)
    }

    fn encode(&self) -> Outcome<Vec<u8>> {
        let (header, tensors) = self.contents();
        file::encode(header, tensors)
    }

    fn contents(&self) -> (Header<Rest>, Tensors) {
        let rest = Rest {
            schema: self.schema.clone(),
            classes: self.classes().cloned(),
            finetuning: self.finetuning.clone(),
            label_type: self.label_type.clone(),
            training: self.training.clone(),
            validation: self.validation,
        };
        let (settings, report) = (self.settings.clone(), self.report.clone());
        let mut header = Header::new(self.kernel, settings, self.rows, report, rest);
        if self.schema.needs_version_2() {
            header.format_version = 2;
        }
        let mut tensors = Tensors::default();
        tensors.put_map(self.map.layer());
        if let Some(map) = &self.sparse {
            tensors.put_sparse_map(map);
        }
        if let Some(ScaledProcess { process, scales }) = &self.process {
            tensors.put_param(COVARIANCE_ROOT, &process.covariance_root);
            tensors.put_param(VARIANCES, &process.variances);
            tensors.put_doubles(TARGET_SCALES, scales, &[scales.len()]);
        }
        if let Some(scaling) = &self.scaling {
            let shape = [scaling.mean().len()];
            match scaling.exact_mean() {
                Some(mean) => tensors.put_doubles(MEAN, mean, &shape),
                None => tensors.put_singles(MEAN, scaling.mean(), &shape),
            }
            tensors.put_singles(SCALE, scaling.scale(), &shape);
        }
        if let Some(head) = self.head() {
            header.penalty = head.penalty();
            tensors.put_head(head);
        }
        (header, tensors)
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
    let (header, tensors) = file::decode::<Rest>(bytes)?;
    let rest = header.rest;
    rest.schema.validate().map_err(damaged)?;
    let (mut width, mut sparse) = (rest.schema.width(), None);
    if tensors.has_sparse_map() {
        let map = tensors.sparse_map(width, header.kernel)?;
        (width, sparse) = (map.dims()[1], Some(map.into()));
    }
    let map = tensors.map([width, header.settings.features], header.kernel, device)?;
    let predictor = tensors.head(map.d_output())?.map(|head| {
        let head = head.with_penalty(header.penalty);
        Predictor::new(head, rest.classes, &map).map_err(damaged)
    });
    Ok(Pipeline {
        sparse,
        process: process(&tensors, map.d_output(), device)?,
        label_type: rest.label_type,
        scaling: scaling(&tensors, width)?,
        schema: rest.schema,
        predictor: predictor.transpose()?,
        map,
        kernel: header.kernel,
        settings: header.settings,
        rows: header.rows,
        report: header.report,
        finetuning: rest.finetuning,
        training: rest.training,
        validation: rest.validation,
    })
}

fn scaling(tensors: &Tensors, width: usize) -> Outcome<Option<Scaling>> {
    if !tensors.has(MEAN) {
        return Ok(None);
    }
    let scale = tensors.singles(SCALE, &[width])?;
    let scaling = match tensors.is_double(MEAN) {
        true => Scaling::from_exact(tensors.doubles(MEAN, &[width])?, scale),
        false => Scaling::new(tensors.singles(MEAN, &[width])?, scale),
    };
    scaling.map(Some).map_err(damaged)
}

/// The process's mean is the head, so its own weight stays zero.
fn process(tensors: &Tensors, features: usize, device: &Device) -> Outcome<Option<ScaledProcess>> {
    let Some(head) = tensors
        .head(features)?
        .filter(|_| tensors.has(COVARIANCE_ROOT))
    else {
        return Ok(None);
    };
    let root = tensors.tensor(COVARIANCE_ROOT, [features; 2], device)?;
    let mut process = GaussianProcessConfig::new(features, head.d_output()).init(device);
    process.covariance_root = Param::from_tensor(root);
    process.variances = Param::from_tensor(tensors.tensor(VARIANCES, [2], device)?);
    let scales = tensors.doubles(TARGET_SCALES, &[head.d_output()])?;
    Ok(Some(ScaledProcess { process, scales }))
}
