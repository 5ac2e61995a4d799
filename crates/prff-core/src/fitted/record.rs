//! The record itself.

use std::sync::Arc;

use burn::tensor::Device;
use prff_train::supervised::{Loss, Trained};
use prff_train::{FeatureMap, Head, LearnConfig, Rows, SparseMap};

use super::about::About;
use super::columns::Classes;
use super::predictor::Predictor;

/// A fitted model. Rows pass through its parts in this order, and it has at least one of the maps.
#[derive(Debug, Clone)]
pub struct Fitted {
    pub sparse: Option<Arc<SparseMap>>,
    pub scaling: Option<ColumnScaling>,
    pub map: Option<FeatureMap>,
    pub predictor: Option<Predictor>,
    pub about: About,
    pub device: Device,
}

/// Maps each column x to (x − mean) / scale. f32 would not centre a column that is far from zero.
#[derive(Debug, Clone)]
pub struct ColumnScaling {
    pub mean: Vec<f64>,
    pub scale: Vec<f32>,
}

impl Fitted {
    /// A map of dense rows, with no head.
    pub fn new(scaling: Option<ColumnScaling>, map: FeatureMap, about: About) -> Self {
        let device = map.device();
        Self {
            sparse: None,
            scaling,
            map: Some(map),
            predictor: None,
            about,
            device,
        }
    }

    /// A map of sparse rows, with no head.
    pub fn of_sparse(map: SparseMap, about: About, device: &Device) -> Self {
        let (sparse, device) = (Some(Arc::new(map)), device.clone().without_autodiff());
        Self {
            sparse,
            scaling: None,
            map: None,
            predictor: None,
            about,
            device,
        }
    }

    /// What training on `rows` labelled rows gave.
    pub fn of_training(
        trained: Trained,
        (settings, loss, rows): (LearnConfig, Loss, u64),
        classes: Option<Classes>,
    ) -> Self {
        let scaling = ColumnScaling {
            mean: trained.centres.into_iter().map(f64::from).collect(),
            scale: trained.spreads,
        };
        let about = About::of_training(settings, loss, trained.report, rows);
        let predictor = Predictor {
            intervals: trained.intervals.map(Arc::new),
            ..Predictor::new(trained.head, classes)
        };
        Self {
            predictor: Some(predictor),
            ..Self::new(Some(scaling), trained.map, about)
        }
    }

    /// The width of the rows that the scaling takes.
    pub fn d_dense(&self) -> usize {
        let of_sparse = || self.sparse.as_ref().map_or(0, |map| map.dims()[1]);
        self.map
            .as_ref()
            .map_or_else(of_sparse, FeatureMap::d_input)
    }

    /// The number of features.
    pub fn d_output(&self) -> usize {
        self.map
            .as_ref()
            .map_or(self.d_dense(), FeatureMap::d_output)
    }

    /// Each column's mean and scale, which are 0 and 1 without a scaling.
    pub fn wide_scaling(&self) -> [Vec<f64>; 2] {
        match &self.scaling {
            Some(it) => [
                it.mean.clone(),
                it.scale.iter().copied().map(f64::from).collect(),
            ],
            None => [0.0, 1.0].map(|value| vec![value; self.d_dense()]),
        }
    }

    pub fn head(&self) -> Option<&Head> {
        Some(&self.predictor.as_ref()?.head)
    }

    /// The same maps with another predictor, or none.
    #[must_use]
    pub fn with_predictor(&self, predictor: Option<Predictor>) -> Self {
        Self {
            predictor,
            about: self.about.clone().without_head(),
            ..self.clone()
        }
    }

    /// Writes the features of rows that have been scaled.
    pub fn transform_into(&self, rows: Rows<'_>, output: &mut [f32]) -> prff_train::Result<()> {
        if let Some(map) = &self.map {
            return map.transform_into(rows, output);
        }
        prff_train::expect_size("values in the output", rows.values().len(), output.len())?;
        output.copy_from_slice(rows.values());
        Ok(())
    }
}
