//! A fitted pipeline, for the estimators to hold. Whatever reads a table also returns the
//! warnings of that reading.

use std::path::PathBuf;

use numpy::{PyArray1, PyReadonlyArray1};
use prff::burn::tensor::Device;
use prff::{Labels, Pipeline, Source};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyTuple};

use crate::data::{LabelArray, Table, View, slice};
use crate::features::{self, Output};
use crate::functions::Functions;
use crate::pool::{self, Stop};
use crate::settings::{self, Settings};
use crate::statistics::Statistics;
use crate::{describe, error::python_error};

type Warnings = Vec<String>;
type Found<'py> = (Bound<'py, PyArray1<f64>>, Warnings);

#[pyclass(frozen, module = "prff._native")]
pub struct Model {
    /// Boxed, since Python aligns an object to 16 bytes, and a pipeline needs more.
    pipeline: Box<Pipeline>,
    device: Option<String>,
}

#[pymethods]
impl Model {
    #[new]
    fn new(py: Python<'_>, bytes: &[u8], device: Option<String>) -> PyResult<Self> {
        Self::made(py, device, |device| Pipeline::from_bytes(bytes, device))
    }

    /// A pickle holds the model file, so it opens in later releases too.
    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyTuple>> {
        let bytes = pool::run(py, || self.pipeline.to_bytes())?;
        let arguments = (PyBytes::new(py, &bytes), &self.device);
        (py.get_type::<Self>(), arguments).into_pyobject(py)
    }

    #[staticmethod]
    #[allow(clippy::too_many_arguments, reason = "Python passes each by itself")]
    fn fit(
        py: Python<'_>,
        table: Table<'_>,
        labels: Option<LabelArray<'_>>,
        weights: Option<PyReadonlyArray1<'_, f64>>,
        names: Option<Vec<String>>,
        settings: Settings,
        device: Option<String>,
        stop: &Stop,
    ) -> PyResult<Self> {
        let (table, labels) = (table.view()?, labels.map(Labels::from));
        let weights = slice(&weights)?.into_iter();
        Self::made(py, device, |device| {
            let mut source = weights.fold(table.source()?, Source::with_weights);
            if let Some(labels) = &labels {
                source = source.with_labels(labels);
            }
            if let Some(names) = names {
                source = source.with_column_names(names);
            }
            let config = settings.config()?;
            match &settings.process {
                Some(given) => given
                    .on(config)
                    .fit_with_progress(&source, device, stop.watch()),
                None => config.fit_with_progress(&source, device, stop.watch()),
            }
        })
    }

    #[staticmethod]
    fn load(py: Python<'_>, path: PathBuf, device: Option<String>) -> PyResult<Self> {
        Self::made(py, device, |device| Pipeline::load(path, device))
    }

    /// `parameters` is a JSON object.
    fn save(
        &self,
        py: Python<'_>,
        path: PathBuf,
        label_type: Option<String>,
        parameters: &str,
    ) -> PyResult<()> {
        let parameters = serde_json::from_str(parameters).map_err(|cause| {
            PyValueError::new_err(format!(
                "a parameter cannot be saved ({cause}): set it to None"
            ))
        })?;
        let mut pipeline = Pipeline::clone(&self.pipeline);
        let about = pipeline.about_mut();
        (about.label_type, about.parameters) = (label_type.or(about.label_type.take()), parameters);
        pool::run(py, || pipeline.save(path))
    }

    fn save_onnx(&self, py: Python<'_>, path: PathBuf, with_head: bool) -> PyResult<()> {
        pool::run(py, || match with_head {
            true => self.pipeline.save_onnx(path),
            false => self.pipeline.without_head().save_onnx(path),
        })
    }

    /// What the estimators' attributes are made from, as JSON.
    fn describe(&self) -> String {
        describe::facts(&self.pipeline).to_string()
    }

    fn transform_into(
        &self,
        py: Python<'_>,
        table: Table<'_>,
        mut output: Output<'_>,
    ) -> PyResult<Warnings> {
        let (table, pipeline, on_cpu) = (table.view()?, &*self.pipeline, self.is_on_cpu());
        match (&table, &mut output) {
            (&View::Narrow(rows), Output::Narrow(output)) => {
                let output = output.as_slice_mut()?;
                let work = || pipeline.transform_into(rows, output).map(|()| Vec::new());
                self.apply(py, &table, work)
            }
            (_, Output::Narrow(output)) => {
                let output = output.as_slice_mut()?;
                self.apply(py, &table, || {
                    features::write(pipeline, &table, output, on_cpu)
                })
            }
            (_, Output::Wide(output)) => {
                let output = output.as_slice_mut()?;
                self.apply(py, &table, || {
                    features::write(pipeline, &table, output, on_cpu)
                })
            }
        }
    }

    fn scores<'py>(&self, py: Python<'py>, table: Table<'_>) -> PyResult<Found<'py>> {
        let table = table.view()?;
        let (scores, warnings) = pool::run(py, || match table {
            View::Narrow(rows) => Ok((self.pipeline.scores(rows)?, Vec::new())),
            View::Wide(values, width) => {
                Ok((self.pipeline.scores_wide(values, width)?, Vec::new()))
            }
            _ => {
                let source = table.source()?;
                Ok((self.pipeline.scores_of(&source)?, source.warnings()))
            }
        })?;
        Ok((PyArray1::from_vec(py, scores), warnings))
    }

    fn statistics(
        &self,
        py: Python<'_>,
        table: Table<'_>,
        labels: LabelArray<'_>,
        weights: Option<PyReadonlyArray1<'_, f64>>,
        classes: Option<LabelArray<'_>>,
    ) -> PyResult<Statistics> {
        let (table, labels) = (table.view()?, Labels::from(labels));
        let classes = classes.map(Labels::from);
        let weights = slice(&weights)?.into_iter();
        pool::run(py, || {
            let source = weights.fold(table.source()?.with_labels(&labels), Source::with_weights);
            Ok(Statistics {
                statistics: self.pipeline.ridge_statistics(&source, classes.as_ref())?,
                features: self.pipeline.d_output(),
                outputs: classes.as_ref().map_or(labels.width(), Labels::len),
            })
        })
    }

    fn with_solved_head(
        &self,
        py: Python<'_>,
        statistics: &Statistics,
        classes: Option<LabelArray<'_>>,
    ) -> PyResult<Self> {
        let classes = classes.map(Labels::from);
        Self::made(py, self.device.clone(), |_| {
            let head = statistics.statistics.solve_cross_validated()?;
            self.pipeline.with_head(head, classes)
        })
    }

    fn functions(&self, py: Python<'_>, count: usize, seed: u64) -> PyResult<Functions> {
        pool::run(py, || {
            let device = settings::device(self.device.as_deref())?;
            let module = Box::new(self.pipeline.functions(count, seed, &device)?);
            Ok(Functions {
                module,
                device: Box::new(device),
                pipeline: self.pipeline.clone(),
            })
        })
    }

    fn deviations<'py>(&self, py: Python<'py>, table: Table<'_>) -> PyResult<Found<'py>> {
        found(py, table, |source| self.pipeline.deviations(source))
    }

    fn covariances<'py>(&self, py: Python<'py>, table: Table<'_>) -> PyResult<Found<'py>> {
        found(py, table, |source| self.pipeline.covariances(source))
    }

    fn draws<'py>(
        &self,
        py: Python<'py>,
        table: Table<'_>,
        count: usize,
        seed: u64,
    ) -> PyResult<Found<'py>> {
        found(py, table, |source| self.pipeline.draws(source, count, seed))
    }

    fn intervals<'py>(
        &self,
        py: Python<'py>,
        table: Table<'_>,
        coverage: f64,
    ) -> PyResult<Found<'py>> {
        found(py, table, |source| {
            Ok(self.pipeline.intervals(source, coverage)?.into_flattened())
        })
    }
}

fn found<'py>(
    py: Python<'py>,
    table: Table<'_>,
    work: impl FnOnce(&Source<'_>) -> prff::Result<Vec<f64>> + Send,
) -> PyResult<Found<'py>> {
    let table = table.view()?;
    let (numbers, warnings) = pool::run(py, || {
        let source = table.source()?;
        Ok((work(&source)?, source.warnings()))
    })?;
    Ok((PyArray1::from_vec(py, numbers), warnings))
}

impl Model {
    pub fn made(
        py: Python<'_>,
        device: Option<String>,
        make: impl FnOnce(&Device) -> prff::Result<Pipeline> + Send,
    ) -> PyResult<Self> {
        let pipeline = pool::run(py, || make(&settings::device(device.as_deref())?))?;
        let pipeline = Box::new(pipeline);
        Ok(Self { pipeline, device })
    }

    fn is_on_cpu(&self) -> bool {
        let name = self.device.as_deref().unwrap_or("cpu");
        let has_gpu = cfg!(any(feature = "wgpu", feature = "cuda"));
        cfg!(feature = "flex") && (["cpu", "flex"].contains(&name) || name == "auto" && !has_gpu)
    }

    /// One row is never shared among threads, and waking one takes longer than the work.
    fn apply<T: Send>(
        &self,
        py: Python<'_>,
        table: &View<'_>,
        work: impl FnOnce() -> prff::Result<T> + Send,
    ) -> PyResult<T> {
        let is_one_row = match table {
            View::Narrow(rows) => rows.len() == 1,
            View::Wide(values, width) => values.len() == *width,
            View::Sparse(_) | View::Frame(_) => false,
        };
        match is_one_row && self.is_on_cpu() {
            true => work().map_err(python_error),
            false => pool::run(py, work),
        }
    }
}
