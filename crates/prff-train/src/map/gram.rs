//! The Gram error of a map.

use prff_model::Kernel;

use crate::error::expect_size;
use crate::numeric::memory::{FEWER_COLUMNS, ensure};
use crate::numeric::tensors::{product, values};
use crate::{Error, FeatureMap, Result, Rows};

const BLOCK_ROWS: usize = 512;

/// The mean of `(k(x, y) − z(x)·z(y))²` over all pairs of rows, each row with itself included.
///
/// The matrices are made in blocks, so memory grows with the number of rows and not its square.
pub fn gram_error(map: &FeatureMap, kernel: &dyn Kernel, rows: Rows<'_>) -> Result<f64> {
    Ok(gram_error_among(map, kernel, rows, rows.len())?[0])
}

/// Estimates, from `rows`, the [`gram_error`] of `count` rows like them. Among few rows, the pairs
/// of a row with itself would have a far larger share. The second is the error of zeros.
pub(crate) fn gram_error_among(
    map: &FeatureMap,
    kernel: &dyn Kernel,
    rows: Rows<'_>,
    count: usize,
) -> Result<[f64; 2]> {
    rows.check()?;
    let (features, device) = (map.transform(rows)?, map.device().without_autodiff());
    let pair = [
        16,
        rows.len().min(BLOCK_ROWS),
        rows.width() + map.d_output(),
    ];
    ensure("the Gram error", &[pair], FEWER_COLUMNS)?;
    let features = Rows::new(&features, map.d_output())?;
    let blocks: Vec<_> = rows
        .blocks(BLOCK_ROWS)
        .zip(features.blocks(BLOCK_ROWS))
        .collect();
    let (mut total, mut own) = ([0.0; 2], [0.0; 2]);
    for (i, (x, zx)) in blocks.iter().enumerate() {
        let (x, zx) = (x.to_tensor(&device), zx.to_tensor(&device).transpose());
        for (j, (y, zy)) in blocks[..=i].iter().enumerate() {
            let exact = values(kernel.matrix(y.to_tensor(&device), x.clone()));
            let found = values(product(zy.to_tensor(&device), zx.clone()));
            expect_size("values in the kernel's matrix", found.len(), exact.len())?;
            for (at, weight) in [1.0, 0.0].into_iter().enumerate() {
                let squares = exact
                    .iter()
                    .zip(&found)
                    .map(|(a, b)| f64::from(a - weight * b).powi(2));
                if i == j {
                    own[at] += squares.clone().step_by(x.dims()[0] + 1).sum::<f64>();
                }
                total[at] += squares.sum::<f64>() * if i == j { 1.0 } else { 2.0 };
            }
        }
    }
    if !total[0].is_finite() {
        let cause = "the Gram error is not finite: make the kernel finite for every pair of rows";
        return Err(Error::Diverged(cause.to_owned()));
    }
    let (seen, count) = (rows.len() as f64, count as f64);
    Ok([0, 1].map(|at| among(count, seen, [total[at], own[at]])))
}

/// The mean over the pairs of `count` rows, from the sum over all pairs of `seen` rows and that over
/// the pairs of a row with itself.
pub(crate) fn among(count: f64, seen: f64, [total, own]: [f64; 2]) -> f64 {
    match seen < count {
        true => ((total - own) * (count - 1.0) / (seen - 1.0) + own) / (seen * count),
        false => total / seen.powi(2),
    }
}
