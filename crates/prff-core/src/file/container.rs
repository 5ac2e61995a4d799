//! The bytes of a model file: safetensors, with the header as JSON in its metadata.

use std::fs::File;
use std::io::{Read, Write};
use std::path::Path;

use atomic_write_file::AtomicWriteFile;
use safetensors::SafeTensors;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::checksum;
use super::problem::{Outcome, damaged, diverged};
use super::tensors::Tensors;

pub const FORMAT_VERSION: u32 = 4;
pub const MAX_MODEL_BYTES: u64 = 4 << 30;

const METADATA_KEY: &str = "prff";

pub(super) fn pack(header: &impl Serialize, tensors: &Tensors) -> Outcome<Vec<u8>> {
    if let Some(name) = tensors.not_finite() {
        return Err(diverged(name));
    }
    let too_large = |cause: &dyn std::fmt::Display| {
        format!("the model is too large to save ({cause}): use fewer features or columns")
    };
    let header = serde_json::to_string(header).map_err(|cause| too_large(&cause))?;
    let metadata = [(METADATA_KEY.to_owned(), header)].into();
    let mut bytes =
        safetensors::serialize(&tensors.0, Some(metadata)).map_err(|cause| too_large(&cause))?;
    if bytes.len() as u64 > MAX_MODEL_BYTES {
        return Err(too_large(&format_args!("{} bytes", bytes.len())));
    }
    checksum::seal(&mut bytes);
    Ok(bytes)
}

fn foreign() -> String {
    "this is not a prff model file: give one that `prff fit` wrote".to_owned()
}

/// A safetensors file starts with the length of its JSON header, and then that header.
fn looks_like_safetensors(bytes: &[u8]) -> bool {
    bytes.get(4..9) == Some(b"\0\0\0\0{")
}

pub fn read(path: &Path) -> Outcome<Vec<u8>> {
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

/// The file appears whole, with the mode of the one that it replaces, or that one stays as it was.
pub fn write(path: &Path, bytes: &[u8]) -> std::io::Result<()> {
    // A link is written through, and a device or a pipe cannot be replaced.
    let path = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    if path.exists() && !path.is_file() {
        return std::fs::write(path, bytes);
    }
    let mut file = AtomicWriteFile::open(path)?;
    file.write_all(bytes)?;
    file.commit()
}

pub(super) fn unpack(bytes: &[u8]) -> Outcome<(u32, Value, Tensors)> {
    if !looks_like_safetensors(bytes) {
        return Err(if bytes.len() < 9 {
            damaged("it is empty or cut short")
        } else {
            foreign()
        });
    }
    let unsound = |cause| damaged(format_args!("it is cut short or altered: {cause}"));
    let (_, metadata) = SafeTensors::read_metadata(bytes).map_err(unsound)?;
    let entries = metadata.metadata().as_ref().ok_or_else(foreign)?;
    let text = entries.get(METADATA_KEY).ok_or_else(foreign)?;
    // The version comes first, since a newer format may have another checksum and other fields.
    let version = version(text)?;
    if !checksum::holds(bytes) {
        let added = entries.keys().filter(|key| *key != METADATA_KEY).min();
        return Err(match added {
            Some(key) => format!(
                "another tool has added the metadata entry {key:?} to the model file, so its \
                 checksum cannot vouch for it: remove that entry, or use the original file"
            ),
            None => damaged("its checksum does not match"),
        });
    }
    let header = serde_json::from_str(text).map_err(damaged)?;
    let tensors = Tensors::of(&SafeTensors::deserialize(bytes).map_err(unsound)?);
    Ok((version, header, tensors))
}

fn version(header: &str) -> Outcome<u32> {
    #[derive(Deserialize)]
    struct Versioned {
        format_version: u64,
    }
    let Versioned { format_version } = serde_json::from_str(header).map_err(damaged)?;
    if format_version > u64::from(FORMAT_VERSION) {
        return Err(format!(
            "the model file has format version {format_version}, and this prff reads up to \
             {FORMAT_VERSION}: install a newer prff"
        ));
    }
    Ok(format_version as u32)
}
