//! The Nyström method.

use burn::module::Param;
use burn::tensor::Tensor;
use faer::Mat;
use prff_model::NystroemConfig;

use crate::fit::problem::Problem;
use crate::numeric::kmeans;
use crate::numeric::linalg::{eigen, from_tensor, times, to_tensor};
use crate::numeric::memory::{FEWER_FEATURES, ensure};
use crate::numeric::tensors::{gram, product, tensor};
use crate::{Error, Landmarks, Result};

/// Directions with a smaller eigenvalue hold only the rounding of f32, as with duplicate rows.
const SMALLEST_EIGENVALUE: f64 = 2e-6;
/// The rows that tell which directions of a wider basis to keep.
const AXIS_ROWS: usize = 10_000;

pub(super) fn layer(problem: &Problem<'_>) -> Result<prff_model::Nystroem> {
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
    let size = config.basis_size().min(train.len());
    ensure(
        "the decomposition",
        &[[44, size, size], [12, size, train.width()]],
        FEWER_FEATURES,
    )?;
    let landmarks = match config.landmarks {
        Landmarks::KMeans if size < train.len() => {
            kmeans::centres(train, size, problem.probe.length(), config.seed, device)
        }
        _ => train.head(size).values().to_vec(),
    };
    let landmarks = tensor(landmarks, [size, train.width()], device);
    let similarities = from_tensor(problem.kernel_matrix(landmarks.clone()));
    let (eigenvalues, vectors) = eigen(similarities.as_ref())?;
    let whitened = Mat::from_fn(size, size, |i, j| match eigenvalues[j] {
        value if value > SMALLEST_EIGENVALUE => vectors[(i, j)] / value.sqrt(),
        _ => 0.0,
    });
    let axes = match features < size {
        true => main_axes(problem, &landmarks, &whitened)?,
        false => vectors.transpose().to_owned(),
    };
    let mixing = times(whitened.as_ref(), axes.subcols(0, features));

    let mut layer = NystroemConfig::new(train.width(), features)
        .with_kernel(kernel)
        .with_basis(Some(size))
        .init(device);
    layer.landmarks = Param::from_tensor(landmarks);
    layer.mixing = Param::from_tensor(to_tensor(mixing.as_ref(), device));
    Ok(layer)
}

/// The principal axes of the whitened kernel values of some rows. The first M give the best map of
/// rank M with these landmarks (Pourkamali-Anaraki and Becker).
fn main_axes(
    problem: &Problem<'_>,
    landmarks: &Tensor<2>,
    whitened: &Mat<f64>,
) -> Result<Mat<f64>> {
    let (device, size) = (problem.device, whitened.nrows());
    let whitened = to_tensor(whitened.as_ref(), device);
    let mut squares = Tensor::zeros([size, size], device);
    for block in problem.train.head(AXIS_ROWS.max(size)).blocks(2048) {
        let similarities = (problem.kernel).matrix(block.to_tensor(device), landmarks.clone());
        squares = squares + gram(product(similarities, whitened.clone()).transpose());
    }
    Ok(eigen(from_tensor(squares).as_ref())?.1)
}
