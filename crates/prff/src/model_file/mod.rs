//! The model file: safetensors with a JSON header. `docs/model-file.md` describes it.

mod checksum;
mod tensors;

use std::fs::File;
use std::io::{Read, Write};
use std::path::Path;

use burn::tensor::Device;
use prff_data::{AtomicFile, Labels, Schema};
use prff_model::StandardKernel;
use prff_train::{FitConfig, FitReport};
use safetensors::SafeTensors;
use serde::{Deserialize, Serialize};

use crate::limits::MAX_MODEL_BYTES;
use crate::pipeline::Predictor;
use crate::{Error, Finetuning, Pipeline, Result};

const METADATA_KEY: &str = "prff";
/// What messages call a model that is not in a file.
const IN_MEMORY: &str = "the model";

/// What is wrong with a model file, and the fix.
type Fault = String;

#[derive(Serialize, Deserialize)]
struct Header {
    format_version: u32,
    /// Comes before any text of the user's, so that its first match in the file is the right one.
    checksum: String,
    kernel: StandardKernel,
    settings: FitConfig,
    schema: Schema,
    classes: Option<Labels>,
    penalty: Option<f64>,
    rows: u64,
    report: FitReport,
    finetuning: Option<Finetuning>,
}

impl Pipeline {
    /// The version of the model file that this release writes. It opens all up to this one.
    pub const FORMAT_VERSION: u32 = 1;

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
        let bytes = read(path.as_ref()).map_err(|problem| fault(&name, problem))?;
        decode(&bytes, device).map_err(|problem| fault(&name, problem))
    }

    /// The bytes of the model's file.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        self.encode().map_err(|problem| fault(IN_MEMORY, problem))
    }

    /// Opens the bytes of a model file on a device.
    pub fn from_bytes(bytes: &[u8], device: &Device) -> Result<Self> {
        decode(bytes, device).map_err(|problem| fault(IN_MEMORY, problem))
    }

    fn encode(&self) -> std::result::Result<Vec<u8>, Fault> {
        let header = Header {
            format_version: Self::FORMAT_VERSION,
            checksum: checksum::BLANK.to_owned(),
            kernel: self.kernel,
            settings: self.settings.clone(),
            schema: self.schema.clone(),
            classes: self.classes().cloned(),
            penalty: self.head().and_then(|head| head.penalty()),
            rows: self.rows,
            report: self.report.clone(),
            finetuning: self.finetuning.clone(),
        };
        let too_large = |cause: &dyn std::fmt::Display| {
            format!("the model is too large to save ({cause}): use fewer features or columns")
        };
        let header = serde_json::to_string(&header).map_err(|cause| too_large(&cause))?;
        let metadata = [(METADATA_KEY.to_owned(), header)].into();
        let mut bytes = safetensors::serialize(tensors::collect(self), Some(metadata))
            .map_err(|cause| too_large(&cause))?;
        if bytes.len() as u64 > MAX_MODEL_BYTES {
            return Err(too_large(&format_args!("{} bytes", bytes.len())));
        }
        checksum::seal(&mut bytes);
        Ok(bytes)
    }
}

fn fault(file: &str, problem: Fault) -> Error {
    Error::Model {
        file: file.to_owned(),
        problem,
    }
}

fn damaged(cause: impl std::fmt::Display) -> Fault {
    format!("the model file is damaged ({cause}): copy it again, or fit it again")
}

fn foreign() -> Fault {
    "this is not a prff model file: give one that `prff fit` wrote".to_owned()
}

/// A safetensors file starts with the length of its JSON header, and then that header.
fn looks_like_safetensors(bytes: &[u8]) -> bool {
    bytes.get(4..9) == Some(b"\0\0\0\0{")
}

fn read(path: &Path) -> std::result::Result<Vec<u8>, Fault> {
    let unreadable = |cause| format!("cannot read the model: {cause}");
    let mut file = File::open(path).map_err(unreadable)?;
    let too_large = || format!("a model file has at most {MAX_MODEL_BYTES} bytes: check the path");
    if file.metadata().map_err(unreadable)?.len() > MAX_MODEL_BYTES {
        return Err(too_large());
    }
    let mut bytes = Vec::new();
    (&mut file)
        .take(9)
        .read_to_end(&mut bytes)
        .map_err(unreadable)?;
    if looks_like_safetensors(&bytes) {
        file.take(MAX_MODEL_BYTES)
            .read_to_end(&mut bytes)
            .map_err(unreadable)?;
    }
    Ok(bytes)
}

fn decode(bytes: &[u8], device: &Device) -> std::result::Result<Pipeline, Fault> {
    if !looks_like_safetensors(bytes) {
        return Err(if bytes.len() < 9 {
            damaged("it is empty or cut short")
        } else {
            foreign()
        });
    }
    let unsound = |cause| damaged(format_args!("it is cut short or altered: {cause}"));
    let (_, metadata) = SafeTensors::read_metadata(bytes).map_err(unsound)?;
    let text = metadata
        .metadata()
        .as_ref()
        .and_then(|entries| entries.get(METADATA_KEY));
    let header = parse_header(text.ok_or_else(foreign)?, bytes)?;
    header.schema.validate().map_err(damaged)?;

    let stored = tensors::Stored::new(SafeTensors::deserialize(bytes).map_err(unsound)?, device);
    let (width, features) = (header.schema.width(), header.settings.features);
    header.settings.validate().map_err(damaged)?;
    let map = stored.map(width, features, header.kernel)?;
    let predictor = stored.head(features)?.map(|head| {
        Predictor::new(head.with_penalty(header.penalty), header.classes, features).map_err(damaged)
    });
    Ok(Pipeline {
        scaling: stored.scaling(width)?,
        schema: header.schema,
        map,
        predictor: predictor.transpose()?,
        kernel: header.kernel,
        settings: header.settings,
        rows: header.rows,
        report: header.report,
        finetuning: header.finetuning,
    })
}

/// The version comes first, since a newer format may have another checksum and other fields.
fn parse_header(text: &str, bytes: &[u8]) -> std::result::Result<Header, Fault> {
    #[derive(Deserialize)]
    struct Versioned {
        format_version: u64,
    }
    let Versioned { format_version } = serde_json::from_str(text).map_err(damaged)?;
    if format_version > u64::from(Pipeline::FORMAT_VERSION) {
        return Err(format!(
            "the model file has format version {format_version}, and this prff reads up to {}: \
             install a newer prff",
            Pipeline::FORMAT_VERSION
        ));
    }
    if !checksum::holds(bytes) {
        return Err(damaged("its checksum does not match"));
    }
    serde_json::from_str(text).map_err(damaged)
}
