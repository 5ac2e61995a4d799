//! The Nyström method.

use burn::module::Param;
use faer::Mat;
use prff_model::{CosineFeaturesConfig, NystroemConfig};
use serde::{Deserialize, Serialize};

use super::{Algorithm, Log, Problem};
use crate::limits::MAX_DECOMPOSED_FEATURES;
use crate::linalg::{eigen, from_tensor, to_tensor};
use crate::memory::{FEWER_FEATURES, ensure};
use crate::tensors::tensor;
use crate::{Error, FeatureMap, Result, kmeans};

/// Directions with a smaller eigenvalue hold only the rounding of f32, as with duplicate rows.
const SMALLEST_EIGENVALUE: f64 = 2e-6;

/// Where Nyström's landmarks come from.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Landmarks {
    /// Rows drawn uniformly, as in scikit-learn.
    #[default]
    Uniform,
    /// The centres of k-means clusters.
    KMeans,
}

pub(super) struct Nystroem;

impl Algorithm for Nystroem {
    fn fit(&self, problem: &Problem<'_>, _: &mut Log<'_>) -> Result<FeatureMap> {
        Ok(layer(problem)?.into())
    }

    fn most_features(&self) -> usize {
        MAX_DECOMPOSED_FEATURES
    }

    fn rows_needed(&self, features: usize) -> usize {
        features
    }

    fn parts(&self, _: CosineFeaturesConfig) -> Option<CosineFeaturesConfig> {
        None
    }
}

fn layer(problem: &Problem<'_>) -> Result<prff_model::Nystroem> {
    let Problem {
        config,
        train,
        device,
        ..
    } = *problem;
    let Some(kernel) = problem.standard else {
        let cause = "the method nystroem stores its kernel, so it takes only the built-in ones: \
                     use span";
        return Err(Error::Unsupported(cause.to_owned()));
    };
    let features = config.features;
    if features > train.len() {
        let fix = format!(
            "nystroem takes its landmarks from the rows, so give at most {}, or use span",
            train.len()
        );
        return Err(Error::setting("the number of features", features, fix));
    }
    ensure(
        "the decomposition",
        &[[44, features, features], [12, features, train.width()]],
        FEWER_FEATURES,
    )?;
    let landmarks = match config.landmarks {
        Landmarks::KMeans if features < train.len() => {
            kmeans::centres(train, features, problem.probe.length(), config.seed, device)
        }
        _ => train.head(features).values().to_vec(),
    };
    let landmarks = tensor(landmarks, [features, train.width()], device);
    let similarities = from_tensor(problem.kernel_matrix(landmarks.clone()));
    let (eigenvalues, vectors) = eigen(similarities.as_ref())?;
    let whitened = Mat::from_fn(features, features, |i, j| match eigenvalues[j] {
        value if value > SMALLEST_EIGENVALUE => vectors[(i, j)] / value.sqrt(),
        _ => 0.0,
    });
    let mixing = to_tensor((whitened * vectors.transpose()).as_ref(), device);

    let mut layer = NystroemConfig::new(train.width(), features)
        .with_kernel(kernel)
        .init(device);
    layer.landmarks = Param::from_tensor(landmarks);
    layer.mixing = Param::from_tensor(mixing);
    Ok(layer)
}
