//! The Nyström method.

use burn::module::Param;
use faer::Mat;
use prff_model::internal::{tensor, values};
use prff_model::{Nystroem, NystroemConfig, StandardKernel};

use super::Problem;
use crate::linalg::{eigen, from_rows, to_rows};
use crate::{Error, Landmarks, Result, kmeans};

/// Directions with a smaller eigenvalue hold only the rounding of f32, as with duplicate rows.
const SMALLEST_EIGENVALUE: f64 = 2e-6;

pub(crate) fn fit(problem: &Problem<'_>, kernel: Option<StandardKernel>) -> Result<Nystroem> {
    let Problem {
        config,
        train,
        device,
        ..
    } = *problem;
    let Some(kernel) = kernel else {
        let cause = "the method nystroem stores its kernel, so it takes only the built-in ones: \
                     use refined or boost";
        return Err(Error::Unsupported(cause.to_owned()));
    };
    let features = config.features;
    if features > train.len() {
        let fix = format!(
            "nystroem takes its landmarks from the rows, so give at most {}, or use refined",
            train.len()
        );
        return Err(Error::setting("the number of features", features, fix));
    }
    let landmarks = match config.landmarks {
        Landmarks::KMeans if features < train.len() => {
            kmeans::centres(train, features, problem.probe.length(), config.seed)
        }
        _ => train.head(features).values().to_vec(),
    };
    let landmarks = tensor(landmarks, [features, train.width()], device);
    let similarities = from_rows(&values(problem.kernel_matrix(landmarks.clone())), features);
    let (eigenvalues, vectors) = eigen(similarities.as_ref())?;
    let whitened = Mat::from_fn(features, features, |i, j| match eigenvalues[j] {
        value if value > SMALLEST_EIGENVALUE => vectors[(i, j)] / value.sqrt(),
        _ => 0.0,
    });
    let mixing = to_rows((whitened * vectors.transpose()).as_ref());

    let mut layer = NystroemConfig::new(train.width(), features)
        .with_kernel(kernel)
        .init(device);
    layer.landmarks = Param::from_tensor(landmarks);
    layer.mixing = Param::from_tensor(tensor(mixing, [features, features], device));
    Ok(layer)
}
