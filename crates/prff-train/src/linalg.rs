//! The decompositions that Burn lacks, on the host. They run on one thread, so that their
//! results do not depend on how many there are.

use faer::{Mat, MatRef, Side};

use crate::{Error, Result};

/// The eigenvalues of a symmetric matrix, largest first, and its eigenvectors as columns.
pub(crate) fn eigen(matrix: MatRef<'_, f64>) -> Result<(Vec<f64>, Mat<f64>)> {
    let decomposition = matrix.self_adjoint_eigen(Side::Lower).map_err(|_| {
        Error::Diverged("an eigendecomposition did not converge: scale the data".to_owned())
    })?;
    let values = decomposition
        .S()
        .column_vector()
        .iter()
        .rev()
        .map(|value| value.max(0.0));
    Ok((
        values.collect(),
        decomposition.U().reverse_cols().to_owned(),
    ))
}

/// Orthonormal columns with the span of a tall matrix's. They are uniformly distributed if its
/// entries are normal, thanks to the sign that is taken from R.
pub(crate) fn orthonormal(matrix: MatRef<'_, f64>) -> Mat<f64> {
    let qr = matrix.qr();
    let (q, r) = (qr.compute_thin_Q(), qr.thin_R());
    Mat::from_fn(q.nrows(), q.ncols(), |i, j| {
        q[(i, j)] * 1f64.copysign(r[(j, j)])
    })
}

pub(crate) fn from_rows(values: &[f32], columns: usize) -> Mat<f64> {
    Mat::from_fn(values.len() / columns, columns, |i, j| {
        f64::from(values[i * columns + j])
    })
}

pub(crate) fn to_rows(matrix: MatRef<'_, f64>) -> Vec<f32> {
    matrix
        .row_iter()
        .flat_map(|row| row.iter().map(|&value| value as f32))
        .collect()
}
