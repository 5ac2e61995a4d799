//! Between a [`Model`] and a model file.

use std::path::Path;
use std::sync::Arc;

use burn::tensor::Device;
use prff_train::placed;

use super::module::{Model, Origin};
use super::{head, scaling::InputScaling};
use crate::file::{self, Outcome};
use crate::fitted::{Columns, Fitted};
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
            .and_then(|bytes| file::write(path, &bytes).map_err(unwritable));
        saved.map_err(|problem| Error::of_file(path.display(), problem))
    }

    /// The bytes of the model's file.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        self.encode().map_err(Error::in_memory)
    }

    /// A mapper can put any value in any part, so a changed model must prove that it opens.
    fn encode(&self) -> Outcome<Vec<u8>> {
        let fitted = self.present()?;
        let bytes = file::encode(&self.origin.schema, &fitted)?;
        let reopened = || file::decode::<Columns>(&bytes, &fitted.device);
        match fitted.about.changed.map(|_| reopened()) {
            Some(Err(problem)) => Err(format!(
                "its values were changed to ones that no model file may hold, so it would not \
                 open again ({problem})"
            )),
            _ => Ok(bytes),
        }
    }

    fn decode(bytes: &[u8], device: &Device) -> Outcome<Self> {
        let (schema, fitted) = file::decode(bytes, &device.clone().without_autodiff())?;
        fitted.into_model(schema, device)
    }
}

impl Fitted {
    /// The module for a network on `device`.
    pub fn into_model(mut self, schema: Columns, device: &Device) -> Outcome<Model> {
        let (None, Some(map)) = (&self.sparse, &self.map) else {
            let cause =
                "the model takes sparse rows, and a tensor holds none: open it as a Pipeline";
            return Err(cause.to_owned());
        };
        let (mut map, mut head) = (map.to_layer(device), None);
        if let Some(stored) = self.head() {
            let attached = head::attach(map, stored, device);
            (map, head) = (attached.0, Some(attached.1));
        }
        // With the module's ids, which tell later whether a record has replaced it.
        self.device = device.clone().without_autodiff();
        self.map = Some(placed(&map, &self.device).into());
        Ok(Model {
            scaling: self
                .scaling
                .as_ref()
                .map(|it| InputScaling::new(it, device)),
            map,
            head,
            origin: Arc::new(Origin {
                schema,
                fitted: self,
                is_blank: false,
            }),
        })
    }
}
