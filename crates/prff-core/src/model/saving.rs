//! Between a [`Model`] and a model file.

use std::io::Write;
use std::path::Path;
use std::sync::Arc;

use burn::tensor::Device;

use super::module::Model;
use super::{head, scaling::InputScaling};
use crate::file::{self, Contents, Outcome};
use crate::{Error, Result};

impl Model {
    /// Opens a model file that the command line, Python or Rust wrote.
    pub fn load(path: impl AsRef<Path>, device: &Device) -> Result<Self> {
        let decoded = file::read(path.as_ref()).and_then(|bytes| Self::decode(&bytes, device));
        decoded.map_err(|problem| Error::of_file(path.as_ref().display(), problem))
    }

    /// Opens the bytes of a model file.
    pub fn from_bytes(bytes: &[u8], device: &Device) -> Result<Self> {
        Self::decode(bytes, device).map_err(Error::in_memory)
    }

    /// Saves a model file, which the command line and Python open. It appears whole, or an older
    /// one stays as it was. Figures that training has outdated are left out.
    ///
    /// The file computes what the module does, LoRA's adapters included. A quantised or
    /// half-precision module is refused.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        let unwritable = |cause| format!("cannot write the model: {cause}");
        let saved = self
            .encode()
            .and_then(|bytes| write(path, &bytes).map_err(unwritable));
        saved.map_err(|problem| Error::of_file(path.display(), problem))
    }

    /// The bytes of the model's file.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        self.encode().map_err(Error::in_memory)
    }

    /// A mapper can put any value in any part, so a changed model must prove that it opens.
    fn encode(&self) -> Outcome<Vec<u8>> {
        let contents = self.contents()?;
        let (is_changed, device) = (contents.about.changed.is_some(), contents.map.device());
        let bytes = contents.encode()?;
        match is_changed.then(|| Contents::decode(&bytes, &device)) {
            Some(Err(problem)) => Err(format!(
                "its values were changed to ones that no model file may hold, so it would not \
                 open again ({problem})"
            )),
            _ => Ok(bytes),
        }
    }

    fn decode(bytes: &[u8], device: &Device) -> Outcome<Self> {
        Contents::decode(bytes, &device.clone().without_autodiff())?.into_model(device)
    }
}

impl Contents {
    /// The module for a network on `device`.
    pub fn into_model(self, device: &Device) -> Outcome<Model> {
        if self.sparse.is_some() {
            let cause =
                "the model takes sparse rows, and a tensor holds none: open it as a Pipeline";
            return Err(cause.to_owned());
        }
        let scaling = (self.scaling.clone()).map(|it| InputScaling::new(it.mean, it.scale, device));
        let (mut map, mut head) = (self.map.to_layer(device).stamped(), None);
        if let Some(stored) = &self.head {
            let attached = head::attach(map, stored, device);
            (map, head) = (attached.0, Some(attached.1));
        }
        Ok(Model {
            scaling,
            map,
            head,
            origin: Arc::new(self),
        })
    }
}

fn write(path: &Path, bytes: &[u8]) -> std::io::Result<()> {
    // A link is written through, and a device or a pipe cannot be replaced.
    let path = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    if path.exists() && !path.is_file() {
        return std::fs::write(path, bytes);
    }
    let folder = path.parent().filter(|folder| *folder != Path::new(""));
    let mut file = tempfile::Builder::new().make_in(folder.unwrap_or(Path::new(".")), |name| {
        std::fs::File::create_new(name)
    })?;
    file.write_all(bytes)?;
    file.as_file().sync_all()?;
    file.persist(path)?;
    Ok(())
}
