//! A fitted pipeline, for the estimators to hold.

use std::path::PathBuf;

use numpy::{PyArray1, PyReadonlyArray2, PyReadwriteArray2};
use prff::{Labels, Pipeline};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyTuple};
use serde_json::json;

use crate::data::{LabelArray, Table, rows};
use crate::pool::Stop;
use crate::settings::{self, Settings};
use crate::statistics::Statistics;
use crate::{pool, value_error};

#[pyclass(frozen, module = "prff._native")]
pub struct Model {
    pipeline: Pipeline,
    device: Option<String>,
}

#[pymethods]
impl Model {
    #[new]
    fn new(py: Python<'_>, bytes: &[u8], device: Option<String>) -> PyResult<Self> {
        let pipeline = pool::run(py, || {
            Pipeline::from_bytes(bytes, &settings::device(device.as_deref())?)
        })?;
        Ok(Self { pipeline, device })
    }

    /// A pickle holds the model file, so it opens in later releases too.
    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyTuple>> {
        let bytes = pool::run(py, || self.pipeline.to_bytes())?;
        let arguments = (PyBytes::new(py, &bytes), &self.device);
        (py.get_type::<Self>(), arguments).into_pyobject(py)
    }

    #[staticmethod]
    fn fit(
        py: Python<'_>,
        table: Table<'_>,
        labels: Option<LabelArray<'_>>,
        names: Option<Vec<String>>,
        settings: Settings,
        device: Option<String>,
        stop: &Stop,
    ) -> PyResult<Self> {
        let config = settings.config().map_err(value_error)?;
        let labels = labels.map(Labels::from);
        let mut source = table.source(labels.as_ref())?;
        if let Some(names) = names {
            source = source.with_column_names(names);
        }
        let pipeline = pool::run(py, || {
            config.fit_with_progress(&source, &settings::device(device.as_deref())?, stop.watch())
        })?;
        Ok(Self { pipeline, device })
    }

    #[staticmethod]
    fn load(py: Python<'_>, path: PathBuf, device: Option<String>) -> PyResult<Self> {
        let pipeline = pool::run(py, || {
            Pipeline::load(path, &settings::device(device.as_deref())?)
        })?;
        Ok(Self { pipeline, device })
    }

    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        pool::run(py, || self.pipeline.save(path))
    }

    /// What the estimators' attributes are made from, as JSON.
    fn describe(&self) -> String {
        let pipeline = &self.pipeline;
        let described = json!({
            "settings": pipeline.settings(),
            "method": pipeline.settings().method,
            "gamma": pipeline.kernel().gamma(),
            "scale": pipeline.is_standardised(),
            "schema": pipeline.schema(),
            "names": pipeline.schema().feature_names(),
            "task": pipeline.task(),
            "classes": pipeline.classes(),
            "outputs": pipeline.head().map(|head| head.d_output()),
            "penalty": pipeline.head().and_then(|head| head.penalty()),
            "report": pipeline.report(),
            "finetuning": pipeline.finetuning(),
        });
        described.to_string()
    }

    fn transform_into(
        &self,
        py: Python<'_>,
        block: PyReadonlyArray2<'_, f32>,
        first_row: usize,
        mut output: PyReadwriteArray2<'_, f32>,
    ) -> PyResult<()> {
        let (block, output) = (rows(&block)?, output.as_slice_mut()?);
        let mut work = || placed(self.pipeline.transform_into(block, output), first_row);
        match block.len() {
            // One row is never shared among threads, and waking one takes longer than the work.
            1 if self.device.is_none() => work().map_err(value_error),
            _ => pool::run(py, work),
        }
    }

    fn scores<'py>(
        &self,
        py: Python<'py>,
        block: PyReadonlyArray2<'_, f32>,
        first_row: usize,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let block = rows(&block)?;
        let scores = pool::run(py, || placed(self.pipeline.scores(block), first_row))?;
        Ok(PyArray1::from_vec(py, scores))
    }

    fn statistics(
        &self,
        py: Python<'_>,
        table: Table<'_>,
        labels: LabelArray<'_>,
        classes: Option<LabelArray<'_>>,
    ) -> PyResult<Statistics> {
        let labels = Labels::from(labels);
        let source = table.source(Some(&labels))?;
        let classes = classes.map(Labels::from);
        pool::run(py, || {
            Ok(Statistics {
                statistics: self.pipeline.ridge_statistics(&source, classes.as_ref())?,
                features: self.pipeline.map().d_output(),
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
        pool::run(py, || {
            let head = statistics.statistics.solve_cross_validated()?;
            Ok(Self {
                pipeline: self.pipeline.with_head(head, classes)?,
                device: self.device.clone(),
            })
        })
    }
}

/// Counts an error's row from the start of the whole table.
fn placed<T>(outcome: prff::Result<T>, first_row: usize) -> prff::Result<T> {
    outcome.map_err(|error| match error {
        prff::Error::Fit(error) => error.after_rows(first_row).into(),
        other => other,
    })
}
