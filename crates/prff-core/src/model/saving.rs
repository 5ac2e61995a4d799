//! Between a [`Model`] and a model file.

use std::fmt;
use std::io::Write;
use std::path::Path;
use std::sync::Arc;

use burn::tensor::Device;
use prff_train::{placed, values};

use super::module::Model;
use super::{head, scaling::InputScaling};
use crate::file::{self, ColumnScaling, Contents, IN_MEMORY, Outcome, Tensors};
use crate::{Error, FitReport, Head, MapLayer, Result};

impl Model {
    /// Opens a model file that the command line, Python or Rust wrote.
    pub fn load(path: impl AsRef<Path>, device: &Device) -> Result<Self> {
        let decoded = file::read(path.as_ref()).and_then(|bytes| Self::decode(&bytes, device));
        decoded.map_err(|problem| fault(path.as_ref().display(), problem))
    }

    /// Opens the bytes of a model file.
    pub fn from_bytes(bytes: &[u8], device: &Device) -> Result<Self> {
        Self::decode(bytes, device).map_err(|problem| fault(IN_MEMORY, problem))
    }

    /// Saves a model file, which the command line and Python open. It appears whole, or an older
    /// one stays as it was. Figures that training has outdated are left out.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        let unwritable = |cause| format!("cannot write the model: {cause}");
        let saved = self.contents().and_then(Contents::encode);
        let saved = saved.and_then(|bytes| write(path, &bytes).map_err(unwritable));
        saved.map_err(|problem| fault(path.display(), problem))
    }

    /// The bytes of the model's file.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let bytes = self.contents().and_then(Contents::encode);
        bytes.map_err(|problem| fault(IN_MEMORY, problem))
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
        let (mut map, mut head) = (self.map.to_layer(device), None);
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

impl Model {
    /// The means and the head of the origin have more digits than the module has, and keep them
    /// while it leaves them alone.
    fn contents(&self) -> Outcome<Contents> {
        let (mut contents, [width, features]) = ((*self.origin).clone(), self.map.dims());
        let outputs = self.head.as_ref().map(|head| head.weight.dims());
        let expected = contents
            .head
            .as_ref()
            .map(|head| [features, head.d_output()]);
        let same_width = contents.schema.width == width
            && (self.scaling.iter()).all(|scaling| scaling.mean.dims() == [width]);
        if !same_width || outputs.is_some_and(|outputs| Some(outputs) != expected) {
            let cause = "a part was replaced by one of another shape, which the model's columns and \
                         classes do not fit: keep the shapes, or save a Burn record";
            return Err(cause.to_owned());
        }
        let about = &mut contents.about;
        let is_same_map = Tensors::of_map(&self.map) == Tensors::of_map(contents.map.layer());
        if !is_same_map {
            let method = std::mem::take::<FitReport>(&mut about.report).method;
            about.report.method = method;
            contents.map = placed(&self.map, &contents.map.device()).into();
            if let MapLayer::Cosine(_) | MapLayer::Nystroem(_) = self.map {
                about.settings.features = features;
            }
        }
        let exact_mean = contents.scaling.take().and_then(|old| old.exact_mean);
        contents.scaling = self.scaling.as_ref().map(|scaling| {
            let (mean, scale) = (values(scaling.mean.val()), values(scaling.scale.val()));
            let exact_mean = exact_mean.filter(|exact| narrowed(exact) == mean);
            ColumnScaling {
                mean,
                exact_mean,
                scale,
            }
        });
        let head = self.head.as_ref().map(|head| head.to_head()).transpose();
        let head = head.map_err(|_| file::diverged("the head"))?;
        let digits = |head: &Head| [head.weight(), head.bias()].map(narrowed);
        let is_same_head = head.as_ref().map(digits) == contents.head.as_ref().map(digits);
        if !is_same_head {
            contents.head = head;
        }
        if !(is_same_map && is_same_head) {
            contents.head = contents.head.map(|head| head.with_penalty(None));
            (contents.process, about.finetuning, about.validation) = (None, None, None);
            about.training = about.training.take().map(|_| Default::default());
        }
        if contents.head.is_none() {
            (contents.classes, contents.about) = (None, contents.about.without_head());
        }
        Ok(contents)
    }
}

fn narrowed(values: &[f64]) -> Vec<f32> {
    values.iter().map(|&value| value as f32).collect()
}

fn fault(file: impl fmt::Display, problem: String) -> Error {
    let file = file.to_string();
    Error::Model { file, problem }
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
