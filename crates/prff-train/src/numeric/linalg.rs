//! The decompositions that Burn lacks, on the host and in f64. Work is cut into pieces of a fixed
//! size, so that results do not depend on the number of threads.

use burn::tensor::{DType, Device, Tensor, TensorData};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::inverse::{inverse, inverse_scratch};
use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, MatRef, Par, Side};
use prff_model::internal::is_gpu;
use rayon::prelude::*;

use crate::numeric::random::{Purpose, Random};
use crate::numeric::tensors::{tensor, values};
use crate::{Error, Result};

/// The columns of a result that one thread works on.
const STRIP: usize = 128;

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
    let mut rows = Vec::with_capacity(matrix.nrows() * matrix.ncols());
    for row in matrix.row_iter() {
        match row.try_as_row_major() {
            Some(row) => rows.extend(row.as_slice().iter().map(|&value| value as f32)),
            None => rows.extend(row.iter().map(|&value| value as f32)),
        }
    }
    rows
}

pub(crate) fn from_tensor(matrix: Tensor<2>) -> Mat<f64> {
    let [_, columns] = matrix.dims();
    from_rows(&values(matrix), columns)
}

pub(crate) fn to_tensor(matrix: MatRef<'_, f64>, device: &Device) -> Tensor<2> {
    tensor(to_rows(matrix), [matrix.nrows(), matrix.ncols()], device)
}

/// Runs `work` on each strip of `width` columns, in parallel, with the place of its first column.
fn in_strips(matrix: MatMut<'_, f64>, width: usize, work: impl Fn(usize, MatMut<'_, f64>) + Sync) {
    let (mut rest, mut strips) = (matrix, Vec::new());
    while rest.ncols() > 0 {
        let taken = rest.ncols().min(width);
        let (strip, others) = rest.split_at_col_mut(taken);
        strips.push((strips.len() * width, strip));
        rest = others;
    }
    let strips = strips.into_par_iter().with_max_len(1);
    strips.for_each(|(first, strip)| work(first, strip));
}

/// Adds `factor` times AAᵀ to the lower triangle of `sums`, and to some entries above it.
fn add_outer(sums: MatMut<'_, f64>, matrix: MatRef<'_, f64>, factor: f64) {
    in_strips(sums, STRIP, |first, strip| {
        let below = matrix.get(first.., ..);
        let own = below.get(..strip.ncols(), ..).transpose();
        let strip = strip.get_mut(first.., ..);
        matmul(strip, Accum::Add, below, own, factor, Par::Seq);
    });
}

/// The lower triangle of AAᵀ.
pub(crate) fn outer(matrix: MatRef<'_, f64>) -> Mat<f64> {
    let mut sums = Mat::zeros(matrix.nrows(), matrix.nrows());
    add_outer(sums.as_mut(), matrix, 1.0);
    sums
}

/// The matrix product.
pub(crate) fn times(left: MatRef<'_, f64>, right: MatRef<'_, f64>) -> Mat<f64> {
    let mut result = Mat::zeros(left.nrows(), right.ncols());
    in_strips(result.as_mut(), STRIP, |first, strip| {
        let right = right.subcols(first, strip.ncols());
        matmul(strip, Accum::Replace, left, right, 1.0, Par::Seq);
    });
    result
}

/// The transpose of row-major values. It needs no reordering.
pub(crate) fn as_columns(values: &[f32], length: usize) -> Mat<f64> {
    let mut matrix = Mat::zeros(length, values.len() / length);
    for (at, column) in values.chunks_exact(length).enumerate() {
        let pairs = matrix.col_as_slice_mut(at).iter_mut().zip(column);
        pairs.for_each(|(target, &value)| *target = value.into());
    }
    matrix
}

/// The lower triangle of GᵀG.
pub(crate) fn squares(features: Tensor<2>) -> Mat<f64> {
    const BLOCK_ROWS: usize = 512;
    let [_, size] = features.dims();
    let mut sums = Mat::zeros(size, size);
    for block in values(features).chunks(BLOCK_ROWS * size) {
        add_outer(sums.as_mut(), as_columns(block, size).as_ref(), 1.0);
    }
    sums
}

/// The Cholesky factor L of a symmetric matrix plus a ridge.
pub(crate) struct Ridged(Mat<f64>);

impl Ridged {
    /// From a lower triangle, with a ridge of `share` of the mean diagonal. `None` if the sum is
    /// not positive definite.
    pub fn new(matrix: MatRef<'_, f64>, share: f64) -> Option<Self> {
        const BLOCK: usize = 256;
        let size = matrix.nrows();
        let mean = (0..size).map(|i| matrix[(i, i)]).sum::<f64>() / size as f64;
        let mut sum = matrix.to_owned();
        (0..size).for_each(|i| sum[(i, i)] += (share * mean).max(1e-30));
        for first in (0..size).step_by(BLOCK) {
            let taken = BLOCK.min(size - first);
            let rest = sum.get_mut(first.., first..);
            let (mut corner, mut above, mut below, rest) = rest.split_at_mut(taken, taken);
            let factor = corner.llt(Side::Lower).ok()?;
            corner.copy_from(factor.L());
            above.fill(0.0);
            in_strips(below.as_mut().transpose_mut(), STRIP, |_, strip| {
                factor.L().solve_lower_triangular_in_place(strip);
            });
            add_outer(rest, below.as_ref(), -1.0);
        }
        mean.is_finite().then_some(Self(sum))
    }

    /// With the first of `share` and its next few multiples of ten that is enough.
    pub fn at_least(matrix: MatRef<'_, f64>, share: f64) -> Option<Self> {
        (0..6).find_map(|power| Self::new(matrix, share * 10f64.powi(power)))
    }

    pub fn lower(&self) -> MatRef<'_, f64> {
        self.0.as_ref()
    }

    pub fn inverse(&self) -> Mat<f64> {
        let size = self.0.nrows();
        let mut half = Mat::zeros(size, size);
        let mut memory = MemBuffer::new(inverse_scratch::<f64>(size, Par::Seq));
        let stack = MemStack::new(&mut memory);
        inverse(half.as_mut(), self.lower(), Par::Seq, stack);
        Mat::from_fn(size, size, |i, j| half[(i.max(j), i.min(j))])
    }

    /// (LLᵀ)⁻¹ times `right_side`.
    pub fn solve(&self, right_side: MatRef<'_, f64>) -> Mat<f64> {
        self.unwhiten(self.whiten(right_side).as_ref())
    }

    /// L⁻¹ times `columns`.
    pub fn whiten(&self, columns: MatRef<'_, f64>) -> Mat<f64> {
        solved(columns, |strip| {
            self.lower().solve_lower_triangular_in_place(strip);
        })
    }

    /// L⁻ᵀ times `columns`, which turns weights on whitened features into weights on the features.
    pub fn unwhiten(&self, columns: MatRef<'_, f64>) -> Mat<f64> {
        solved(columns, |strip| {
            (self.lower().transpose()).solve_upper_triangular_in_place(strip);
        })
    }
}

fn solved(columns: MatRef<'_, f64>, solve: impl Fn(MatMut<'_, f64>) + Sync) -> Mat<f64> {
    let mut result = Mat::zeros(columns.nrows(), columns.ncols());
    in_strips(result.as_mut(), STRIP, |first, mut strip| {
        strip.copy_from(columns.subcols(first, strip.ncols()));
        solve(strip);
    });
    result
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

/// An upper triangular W with WWᵀ = (K + jitter)⁻¹, for kernel values K among landmarks. The jitter
/// outweighs the rounding of f32, so that ‖k(x, L)·W‖² ≤ k(x, x) for any row.
pub(crate) fn whitening(within: MatRef<'_, f64>) -> Result<Mat<f64>> {
    let size = within.nrows();
    // A kernel that grows has landmarks of very different norms.
    let unit = |i: usize| within[(i, i)].max(1e-30).sqrt().recip();
    let units = Vec::from_iter((0..size).map(unit));
    let correlations = Mat::from_fn(size, size, |i, j| within[(i, j)] * units[i] * units[j]);
    let jitter = 1e-7 * (size as f64).sqrt().max(5.0);
    let factor = Ridged::at_least(correlations.as_ref(), jitter).ok_or_else(|| {
        let cause = "the kernel's matrix among the landmarks is not positive: scale the data, and \
                     check that the kernel is finite and positive semi-definite";
        Error::Diverged(cause.to_owned())
    })?;
    let inverse = factor.unwhiten(Mat::identity(size, size).as_ref());
    Ok(Mat::from_fn(size, size, |i, j| units[i] * inverse[(i, j)]))
}

/// An R with RRᵀ = `core`, once its spectrum is cut to the range from 0 to `most`.
pub(crate) fn bounded_root(core: MatRef<'_, f64>, most: f64) -> Result<Mat<f64>> {
    let (values, vectors) = eigen(core)?;
    let scaled = |i, j| vectors[(i, j)] * f64::min(values[j], most).sqrt();
    Ok(Mat::from_fn(values.len(), values.len(), scaled))
}

/// Orthonormal columns that about span the first `count` eigenvectors of a full, positive matrix.
pub(crate) fn leading_axes(matrix: MatRef<'_, f64>, count: usize) -> Result<Mat<f64>> {
    let (size, kept) = (matrix.nrows(), count + count / 4 + 16);
    if size < 2 * kept || size <= 512 {
        return Ok(eigen(matrix)?.1.subcols(0, count).to_owned());
    }
    // Subspace iteration, since a full decomposition would take most of the fit.
    let mut axes = from_rows(
        &Random::new(0, Purpose::Frame).normals(size * kept, 1.0),
        kept,
    );
    for _ in 0..3 {
        let stretched = times(matrix, axes.as_ref());
        let factor = Ridged::at_least(outer(stretched.transpose()).as_ref(), 1e-15);
        axes = match factor {
            Some(factor) => factor.whiten(stretched.transpose()).transpose().to_owned(),
            None => stretched,
        };
    }
    let axes = orthonormal(axes.as_ref());
    let reduced = times(axes.transpose(), times(matrix, axes.as_ref()).as_ref());
    Ok(times(
        axes.as_ref(),
        eigen(reduced.as_ref())?.1.subcols(0, count),
    ))
}

/// Row-major values as a matrix, without a copy.
pub(crate) fn view(values: &[f64], columns: usize) -> MatRef<'_, f64> {
    MatRef::from_row_major_slice(values, values.len() / columns, columns)
}

/// A matrix's values, row-major, with all their digits.
pub(crate) fn to_doubles(matrix: MatRef<'_, f64>) -> Vec<f64> {
    matrix
        .row_iter()
        .flat_map(|row| row.iter().copied())
        .collect()
}

/// The f64 type, unless the device is a GPU.
pub(crate) fn widest_type(device: &Device) -> DType {
    if is_gpu(device) {
        DType::F32
    } else {
        DType::F64
    }
}

/// A matrix as a tensor of that type.
pub(crate) fn to_wide_tensor(matrix: MatRef<'_, f64>, device: &Device) -> Tensor<2> {
    let data = TensorData::new(to_doubles(matrix), [matrix.nrows(), matrix.ncols()]);
    Tensor::from_data(data, (device, widest_type(device)))
}
