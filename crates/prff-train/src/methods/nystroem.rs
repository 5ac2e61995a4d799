//! The Nyström method.

use burn::tensor::Tensor;
use faer::Mat;

use crate::error::expect_size;
use crate::fit::problem::Problem;
use crate::numeric::kmeans;
use crate::numeric::linalg::{from_tensor, leading_axes, times, to_tensor, whitening};
use crate::numeric::memory::{FEWER_FEATURES, ensure};
use crate::numeric::tensors::{gram, product, tensor};
use crate::{Error, Landmarks, Result};

/// The rows that tell which directions of a wider basis to keep.
const AXIS_ROWS: usize = 10_000;

pub(super) fn layer(problem: &Problem<'_>) -> Result<prff_model::Nystroem> {
    let Problem {
        config,
        train,
        device,
        ..
    } = *problem;
    let Some(kernel) = problem.composed else {
        let cause = "the method nystroem stores its kernel, and cannot keep a borrowed one: give \
                     it as ComposedKernel::own, or use span";
        return Err(Error::Unsupported(cause.to_owned()));
    };
    let features = config.features;
    let size = match &config.landmarks {
        Landmarks::Given(landmarks) => landmarks.len(),
        _ => config.basis_size().min(train.len()),
    };
    if features > size {
        let fix = format!(
            "nystroem takes its landmarks from the rows, so give at most {size}, or use span"
        );
        return Err(Error::setting("the number of features", features, fix));
    }
    ensure(
        "the decomposition",
        &[[44, size, size], [12, size, train.width()]],
        FEWER_FEATURES,
    )?;
    let landmarks = match &config.landmarks {
        Landmarks::Given(landmarks) => {
            for landmark in landmarks {
                expect_size("columns in a landmark", train.width(), landmark.len())?;
            }
            train.like(&landmarks.concat()).check()?;
            landmarks.concat()
        }
        Landmarks::KMeans if size < train.len() => {
            kmeans::centres(train, size, problem.length(), config.seed, device)
        }
        _ => train.head(size).values().to_vec(),
    };
    let landmarks = tensor(landmarks, [size, train.width()], device);
    let whitened = whitening(from_tensor(problem.kernel_matrix(landmarks.clone())).as_ref())?;
    let mixing = match features < size {
        true => {
            let squares = squares_of(problem, &landmarks, &whitened);
            times(
                whitened.as_ref(),
                leading_axes(squares.as_ref(), features)?.as_ref(),
            )
        }
        false => whitened,
    };
    Ok(prff_model::Nystroem::new(
        kernel.clone(),
        landmarks,
        to_tensor(mixing.as_ref(), device),
    ))
}

/// GᵀG for the whitened kernel values G of some rows. Its first M axes give the best map of rank M
/// with these landmarks (Pourkamali-Anaraki and Becker).
fn squares_of(problem: &Problem<'_>, landmarks: &Tensor<2>, whitened: &Mat<f64>) -> Mat<f64> {
    let (device, size) = (problem.device, whitened.nrows());
    let whitened = to_tensor(whitened.as_ref(), device);
    let mut squares = Tensor::zeros([size, size], device);
    for block in problem.train.head(AXIS_ROWS.max(size)).blocks(2048) {
        let similarities = (problem.kernel).matrix(block.to_tensor(device), landmarks.clone());
        squares = squares + gram(product(similarities, whitened.clone()).transpose());
    }
    from_tensor(squares)
}
