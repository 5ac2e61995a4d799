//! The decompositions that Burn lacks, on the host and in f64. Work is cut into pieces of a fixed
//! size, so that results do not depend on the number of threads.

use burn::tensor::{Device, Tensor};
use faer::linalg::matmul::matmul;
use faer::linalg::solvers::{DenseSolveCore, Llt, Solve};
use faer::{Accum, Mat, MatMut, MatRef, Par, Side};
use rayon::prelude::*;

use crate::tensors::{tensor, values};
use crate::{Error, Result};

/// The columns of a result that one thread works on.
const STRIP: usize = 64;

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

pub(crate) fn from_tensor(matrix: Tensor<2>) -> Mat<f64> {
    let [_, columns] = matrix.dims();
    from_rows(&values(matrix), columns)
}

pub(crate) fn to_tensor(matrix: MatRef<'_, f64>, device: &Device) -> Tensor<2> {
    tensor(to_rows(matrix), [matrix.nrows(), matrix.ncols()], device)
}

/// The lower triangle of GᵀG.
pub(crate) fn squares(features: Tensor<2>) -> Mat<f64> {
    sum_of_products(features, None)
}

/// GᵀT. In f32 its rounding would be magnified by a solve with GᵀG.
pub(crate) fn crosses(features: Tensor<2>, targets: Tensor<2>) -> Mat<f64> {
    sum_of_products(features, Some(targets))
}

fn sum_of_products(left: Tensor<2>, right: Option<Tensor<2>>) -> Mat<f64> {
    const BLOCK_ROWS: usize = 512;
    let [rows, size] = left.dims();
    let columns = right.as_ref().map_or(size, |right| right.dims()[1]);
    let (left, right) = (values(left), right.map(values));
    let mut sums = vec![0.0; size * columns];
    for first in (0..rows).step_by(BLOCK_ROWS) {
        let count = BLOCK_ROWS.min(rows - first);
        let widen = |all: &[f32], width: usize| -> Vec<f64> {
            let block = &all[first * width..][..count * width];
            block.iter().map(|&value| f64::from(value)).collect()
        };
        let (a, b) = rayon::join(
            || widen(&left, size),
            || right.as_ref().map(|right| widen(right, columns)),
        );
        let other = MatRef::from_row_major_slice(b.as_ref().unwrap_or(&a), count, columns);
        let own = MatRef::from_column_major_slice(&a, size, count);
        let strips = sums.par_chunks_mut(STRIP * size).enumerate();
        strips.for_each(|(strip, sums)| {
            let (column, width) = (strip * STRIP, sums.len() / size);
            let top = if right.is_some() { 0 } else { column };
            let sums = MatMut::from_column_major_slice_mut(sums, size, width);
            let (own, other) = (own.subrows(top, size - top), other.subcols(column, width));
            matmul(
                sums.subrows_mut(top, size - top),
                Accum::Add,
                own,
                other,
                1.0,
                Par::Seq,
            );
        });
    }
    MatRef::from_column_major_slice(&sums, size, columns).to_owned()
}

/// The Cholesky factor L of a symmetric matrix plus a ridge.
pub(crate) struct Ridged(Llt<f64>);

impl Ridged {
    /// From a lower triangle, with a ridge of `share` of the mean diagonal. `None` if the sum is
    /// not positive definite.
    pub fn new(matrix: MatRef<'_, f64>, share: f64) -> Option<Self> {
        let size = matrix.nrows();
        let mean = (0..size).map(|i| matrix[(i, i)]).sum::<f64>() / size as f64;
        let mut sum = matrix.to_owned();
        (0..size).for_each(|i| sum[(i, i)] += (share * mean).max(1e-30));
        let factor = sum.llt(Side::Lower).ok();
        factor.filter(|_| mean.is_finite()).map(Self)
    }

    /// With the first of `share` and its next few multiples of ten that is enough.
    pub fn at_least(matrix: MatRef<'_, f64>, share: f64) -> Option<Self> {
        (0..6).find_map(|power| Self::new(matrix, share * 10f64.powi(power)))
    }

    pub fn lower(&self) -> MatRef<'_, f64> {
        self.0.L()
    }

    pub fn inverse(&self) -> Mat<f64> {
        self.0.inverse()
    }

    /// (LLᵀ)⁻¹ times `right_side`.
    pub fn solve(&self, right_side: MatRef<'_, f64>) -> Mat<f64> {
        let (rows, columns) = right_side.shape();
        let mut solved = Mat::zeros(rows, columns);
        solved.copy_from(right_side);
        let (mut rest, mut strips) = (solved.as_mut(), Vec::new());
        while rest.ncols() > 0 {
            let width = rest.ncols().min(2 * STRIP);
            let (strip, others) = rest.split_at_col_mut(width);
            strips.push(strip);
            rest = others;
        }
        let strips = strips.into_par_iter();
        strips.for_each(|strip| self.0.solve_in_place(strip));
        solved
    }

    /// L⁻¹ times `columns`.
    pub fn whiten(&self, columns: MatRef<'_, f64>) -> Mat<f64> {
        let mut columns = columns.to_owned();
        self.lower().solve_lower_triangular_in_place(&mut columns);
        columns
    }
}

/// An R with RRᵀ nearest to a symmetric matrix that is positive but for its rounding.
pub(crate) fn root(matrix: MatRef<'_, f64>) -> Result<Mat<f64>> {
    let mut factors = [1e-8, 1e-6].iter();
    if let Some(factor) = factors.find_map(|&share| Ridged::new(matrix, share)) {
        return Ok(factor.lower().to_owned());
    }
    let (values, vectors) = eigen(matrix)?;
    let scaled = |i, j| vectors[(i, j)] * f64::sqrt(values[j]);
    Ok(Mat::from_fn(values.len(), values.len(), scaled))
}

/// The upper triangular U with UUᵀ = BBᵀ.
pub(crate) fn upper_triangular(matrix: MatRef<'_, f64>) -> Mat<f64> {
    let qr = matrix.reverse_rows().transpose().qr();
    let (r, last) = (qr.thin_R(), matrix.nrows() - 1);
    // Fixing each column's sign makes U unique.
    Mat::from_fn(last + 1, last + 1, |i, j| match i <= j {
        true => r[(last - j, last - i)] * 1f64.copysign(r[(last - j, last - j)]),
        false => 0.0,
    })
}
