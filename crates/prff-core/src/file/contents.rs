//! A whole model, to and from the bytes of its file.

use std::sync::Arc;

use burn::module::Param;
use burn::tensor::{Device, Tensor};
use prff_train::supervised::{Intervals, Loss};
use prff_train::{
    FeatureMap, GaussianProcess, GaussianProcessConfig, Head, Method, SparseMap, placed, values,
};

use super::container;
use super::header::{About, Classes, Columns, Header, Maker};
use super::parts::{MEAN, SCALE};
use super::problem::{Outcome, damaged};
use super::tensors::Tensors;

const COVARIANCE_ROOT: &str = "process.covariance_root";
const VARIANCES: &str = "process.variances";
const TARGET_SCALES: &str = "process.scales";

/// What a `Pipeline` and a `Model` are both made from.
#[derive(Debug, Clone)]
pub struct Contents {
    /// The oldest version that holds the schema.
    pub schema_version: u32,
    pub about: About,
    pub schema: Columns,
    pub classes: Option<Classes>,
    pub sparse: Option<Arc<SparseMap>>,
    pub scaling: Option<ColumnScaling>,
    pub map: FeatureMap,
    pub head: Option<Head>,
    pub process: Option<ScaledProcess>,
    pub intervals: Option<Intervals>,
}

#[derive(Debug, Clone)]
pub struct ColumnScaling {
    pub mean: Vec<f32>,
    /// The same, if f32 would not centre a column.
    pub exact_mean: Option<Vec<f64>>,
    pub scale: Vec<f32>,
}

/// A process that was fitted to targets divided by `scales`. Its mean is the model's head.
#[derive(Debug, Clone)]
pub struct ScaledProcess {
    pub process: GaussianProcess,
    pub scales: Vec<f64>,
}

impl ScaledProcess {
    /// The standard deviation of each row's standardised targets, on the features' device.
    pub fn deviations(&self, features: Tensor<2>) -> Tensor<2> {
        let process = placed(&self.process, &features.device().without_autodiff());
        // Beyond the data the features may overshoot the kernel, but no posterior exceeds its prior.
        let prior = values(process.variances.val())[1];
        process.variance(features).clamp_max(prior).sqrt()
    }
}

impl Contents {
    /// A map alone, on columns without names.
    pub fn new(about: About, map: FeatureMap) -> Self {
        Self {
            schema_version: 1,
            about,
            schema: Columns::unnamed(map.d_input()),
            classes: None,
            sparse: None,
            scaling: None,
            map,
            head: None,
            process: None,
            intervals: None,
        }
    }

    /// With a new head, for targets without names or for classes that are numbered from 0.
    pub fn with_head(self, head: Head, has_classes: bool) -> Self {
        let outputs = head.d_output();
        Self {
            schema: (self.schema).with_new_targets(if has_classes { 1 } else { outputs }),
            classes: has_classes.then(|| Classes::numbered(outputs)),
            head: Some(head),
            process: None,
            intervals: None,
            ..self
        }
    }

    /// The oldest version that can hold the model.
    pub fn version(&self) -> u32 {
        self.version_with(&self.tensors())
    }

    fn version_with(&self, tensors: &Tensors) -> u32 {
        let by_method = 1 + u32::from(self.about.settings.method == Method::Span);
        let by_loss = match self.about.loss {
            None | Some(Loss::Squared | Loss::Softmax) => 1,
            Some(_) => 3,
        };
        tensors
            .oldest_version()
            .max(by_method)
            .max(by_loss)
            .max(self.schema_version)
    }

    fn tensors(&self) -> Tensors {
        let mut tensors = Tensors::of_map(self.map.layer());
        self.sparse
            .iter()
            .for_each(|map| tensors.put_sparse_map(map));
        self.head.iter().for_each(|head| tensors.put_head(head));
        self.intervals
            .iter()
            .for_each(|it| tensors.put_intervals(it));
        if let Some(ScaledProcess { process, scales }) = &self.process {
            tensors.put_param(COVARIANCE_ROOT, &process.covariance_root);
            tensors.put_param(VARIANCES, &process.variances);
            tensors.put_doubles(TARGET_SCALES, scales, &[scales.len()]);
        }
        if let Some(scaling) = &self.scaling {
            let shape = [scaling.mean.len()];
            match &scaling.exact_mean {
                Some(mean) => tensors.put_doubles(MEAN, mean, &shape),
                None => tensors.put_singles(MEAN, &scaling.mean, &shape),
            }
            tensors.put_singles(SCALE, &scaling.scale, &shape);
        }
        tensors
    }

    pub fn encode(self) -> Outcome<Vec<u8>> {
        let tensors = self.tensors();
        let header = Header {
            format_version: self.version_with(&tensors),
            checksum: String::new(),
            about: self.about,
            penalty: self.head.and_then(|head| head.penalty()),
            schema: self.schema,
            classes: self.classes,
        };
        container::pack(header, tensors)
    }

    pub fn decode(bytes: &[u8], device: &Device) -> Outcome<Self> {
        let (header, tensors) = container::unpack(bytes)?;
        let Header {
            mut about,
            schema,
            classes,
            penalty,
            ..
        } = header;
        about.settings.validate().map_err(damaged)?;
        if schema.width == 0 {
            return Err(damaged("it has no columns"));
        }
        let sparse = tensors
            .has_sparse_map()
            .then(|| tensors.sparse_map(schema.width, about.kernel));
        let sparse = sparse.transpose()?.map(Arc::new);
        let width = sparse.as_ref().map_or(schema.width, |map| map.dims()[1]);
        let map = tensors.map([width, about.settings.features], about.kernel, device)?;
        let head = tensors
            .head(map.d_output())?
            .map(|head| head.with_penalty(penalty));
        // Older files tell these two only by what they hold.
        if map.as_learned().is_some() {
            about.made_by = Maker::Train;
            let trained_by = if classes.is_some() {
                Loss::Softmax
            } else {
                Loss::Squared
            };
            about.loss = about
                .loss
                .or(Some(trained_by))
                .filter(|_| head.is_some() && penalty.is_none());
        }
        let with_process = head.as_ref().filter(|_| tensors.has(COVARIANCE_ROOT));
        Ok(Self {
            schema_version: header.format_version,
            scaling: tensors
                .has(MEAN)
                .then(|| scaling(&tensors, width))
                .transpose()?,
            process: with_process
                .map(|head| process(&tensors, head, device))
                .transpose()?,
            intervals: (head.iter())
                .find_map(|head| tensors.intervals(head, width).transpose())
                .transpose()?,
            about,
            schema,
            classes,
            sparse,
            map,
            head,
        })
    }
}

fn scaling(tensors: &Tensors, width: usize) -> Outcome<ColumnScaling> {
    let exact_mean = tensors
        .is_double(MEAN)
        .then(|| tensors.doubles(MEAN, &[width]))
        .transpose()?;
    let mean = match &exact_mean {
        Some(exact) => exact.iter().map(|&mean| mean as f32).collect(),
        None => tensors.singles(MEAN, &[width])?,
    };
    let scale = tensors.singles(SCALE, &[width])?;
    match scale.iter().all(|&scale| scale > 0.0) {
        true => Ok(ColumnScaling {
            mean,
            exact_mean,
            scale,
        }),
        false => Err(damaged("a column's scale is not positive")),
    }
}

fn process(tensors: &Tensors, head: &Head, device: &Device) -> Outcome<ScaledProcess> {
    let root = tensors.tensor(COVARIANCE_ROOT, [head.d_input(); 2], device)?;
    let mut process = GaussianProcessConfig::new(head.d_input(), head.d_output()).init(device);
    process.covariance_root = Param::from_tensor(root);
    process.variances = Param::from_tensor(tensors.tensor(VARIANCES, [2], device)?);
    let scales = tensors.doubles(TARGET_SCALES, &[head.d_output()])?;
    Ok(ScaledProcess { process, scales })
}
