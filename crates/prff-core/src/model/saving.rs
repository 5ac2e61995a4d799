//! Between a [`Model`] and a model file.

use std::fmt;
use std::io::Write;
use std::path::Path;
use std::sync::Arc;

use burn::tensor::Device;
use prff_train::values;
use serde_json::{Map, Value, json};

use super::{InputScaling, Model, head};
use crate::file::{self, Header, IN_MEMORY, MEAN, Outcome, SCALE, Tensors, damaged};
use crate::{Error, Fit, FitConfig, FitReport, Head, MapLayer, Result};

/// What a module does not hold of its file. The schema and the classes pass through unread.
#[derive(Clone)]
pub(super) struct Origin {
    header: Header<Map<String, Value>>,
    /// The map that the report is about.
    map: Tensors,
    /// The means and the head have more digits than the module has, and keep them while it leaves
    /// them alone.
    mean: Option<Vec<f64>>,
    head: Option<Head>,
    /// The covariance of a Gaussian process, which holds only for the map and the head as they are.
    process: Tensors,
}

impl fmt::Debug for Origin {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.header.settings.fmt(formatter)
    }
}

fn tensors_of(map: &MapLayer) -> Tensors {
    let mut tensors = Tensors::default();
    tensors.put_map(map);
    tensors
}

impl Origin {
    pub fn of_fit(config: &FitConfig, fit: &Fit, rows: usize) -> Self {
        let settings = config.clone();
        let settings = settings.with_method(fit.report.method.unwrap_or(config.method));
        let schema = json!({"width": fit.map.d_input()});
        let rest = Map::from_iter([("schema".to_owned(), schema)]);
        let kernel = fit.kernel.unwrap_or_default();
        Self {
            header: Header::new(kernel, settings, rows as u64, fit.report.clone(), rest),
            map: tensors_of(fit.map.layer()),
            mean: None,
            head: None,
            process: Tensors::default(),
        }
    }

    /// For a new head, whose targets have no names.
    pub fn with_head(&self, head: &Head, classes: Option<usize>) -> Self {
        let mut origin = self.clone();
        let rest = &mut origin.header.rest;
        rest.retain(|key, _| ["schema", "finetuning"].contains(&key.as_str()));
        if let Some(count) = classes {
            let numbers = json!({"values": Vec::from_iter(0..count), "width": 1});
            rest.insert("classes".to_owned(), json!({"numbers": numbers}));
        }
        if let Some(Value::Object(schema)) = rest.get_mut("schema") {
            let columns = schema.get_mut("columns").and_then(Value::as_array_mut);
            for column in columns.into_iter().flatten() {
                if column["role"] == "target" {
                    *column = json!({"name": column["name"], "role": "ignored"});
                }
            }
            let names = match head.d_output() {
                outputs @ 2.. if classes.is_none() => {
                    (1..=outputs).map(|at| format!("target{at}")).collect()
                }
                _ => vec!["target".to_owned()],
            };
            schema.insert("targets".to_owned(), json!(names));
            schema.remove("text_labels");
        }
        origin.header.penalty = head.penalty();
        (origin.head, origin.process) = (Some(head.clone()), Tensors::default());
        origin
    }
}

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
        let saved = self.encode();
        let saved = saved.and_then(|bytes| write(path, &bytes).map_err(unwritable));
        saved.map_err(|problem| fault(path.display(), problem))
    }

    /// The bytes of the model's file.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        self.encode().map_err(|problem| fault(IN_MEMORY, problem))
    }

    fn decode(bytes: &[u8], device: &Device) -> Outcome<Self> {
        let (header, tensors) = file::decode::<Map<String, Value>>(bytes)?;
        if tensors.has_sparse_map() {
            return Err(
                "the model takes sparse rows, and a tensor holds none: open it as a \
                        Pipeline"
                    .to_owned(),
            );
        }
        let schema = header.rest.get("schema");
        let width = schema.and_then(|schema| schema["width"].as_u64());
        let width = width.filter(|&width| width > 0);
        let width = width.ok_or_else(|| damaged("it has no columns"))? as usize;
        let plain = device.clone().without_autodiff();
        let map = tensors.map([width, header.settings.features], header.kernel, &plain)?;
        let mut origin = Origin {
            map: tensors_of(map.layer()),
            mean: None,
            head: tensors.head(map.d_output())?,
            process: tensors.starting_with("process."),
            header,
        };

        let mut scaling = None;
        if tensors.has(MEAN) {
            let mean = match tensors.is_double(MEAN) {
                true => narrowed(origin.mean.insert(tensors.doubles(MEAN, &[width])?)),
                false => tensors.singles(MEAN, &[width])?,
            };
            let scale = tensors.singles(SCALE, &[width])?;
            if scale.iter().any(|&scale| scale <= 0.0) {
                return Err(damaged("a column's scale is not positive"));
            }
            scaling = Some(InputScaling::new(mean, scale, device));
        }
        let (mut map, mut head) = (map.to_layer(device), None);
        if let Some(stored) = &origin.head {
            let attached = head::attach(map, stored, device);
            (map, head) = (attached.0, Some(attached.1));
        }
        Ok(Self {
            scaling,
            map,
            head,
            origin: Arc::new(origin),
        })
    }

    fn encode(&self) -> Outcome<Vec<u8>> {
        let (origin, mut tensors) = (&*self.origin, tensors_of(&self.map));
        let mut header = origin.header.clone();
        let [width, features] = self.map.dims();
        let outputs = self.head.as_ref().map(|head| head.weight.dims());
        let expected = origin.head.as_ref().map(|head| [features, head.d_output()]);
        let same_width = header.rest["schema"]["width"] == width
            && (self.scaling.iter()).all(|scaling| scaling.mean.dims() == [width]);
        if !same_width || outputs.is_some_and(|outputs| Some(outputs) != expected) {
            return Err(
                "a part was replaced by one of another shape, which the model's columns \
                        and classes do not fit: keep the shapes, or save a Burn record"
                    .to_owned(),
            );
        }
        let is_same_map = tensors == origin.map;
        if !is_same_map {
            let method = header.report.method;
            header.report = FitReport::default();
            header.report.method = method;
            if let MapLayer::Cosine(_) | MapLayer::Nystroem(_) = self.map {
                header.settings.features = features;
            }
        }
        if let Some(scaling) = &self.scaling {
            let mean = values(scaling.mean.val());
            match origin.mean.as_ref().filter(|exact| narrowed(exact) == mean) {
                Some(exact) => tensors.put_doubles(MEAN, exact, &[width]),
                None => tensors.put_singles(MEAN, &mean, &[width]),
            }
            tensors.put_param(SCALE, &scaling.scale);
        }
        let head = self.head.as_ref().map(|head| head.to_head()).transpose();
        let head = head.map_err(|_| file::diverged("the head"))?;
        let digits = |head: &Head| [head.weight(), head.bias()].map(narrowed);
        let kept = origin.head.as_ref();
        let kept = kept.filter(|kept| head.as_ref().map(digits) == Some(digits(kept)));
        if let Some(head) = kept.or(head.as_ref()) {
            tensors.put_head(head);
        }
        if !is_same_map || (kept.is_none() && origin.head.is_some()) {
            header.penalty = None;
            header.rest.retain(|key, value| match key.as_str() {
                "schema" => true,
                "classes" | "label_type" => head.is_some(),
                // Its presence still tells how the model was made.
                "training" => {
                    *value = json!({});
                    head.is_some()
                }
                _ => false,
            });
        } else {
            tensors.extend(origin.process.clone());
        }
        file::encode(header, tensors)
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
