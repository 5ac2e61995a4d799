//! What the features miss of a row.

use burn::tensor::Tensor;
use prff_model::Kernel;

use super::layer::MapLayer;
use crate::error::expect_size;
use crate::numeric::tensors::values;
use crate::{Error, Result};

/// In ranges of the fit's rows: beyond every envelope that fades, and within those that are flat.
const FAR: f64 = 1000.0;

impl MapLayer {
    /// The share of k(x, x) that the features miss: `[rows, d_input]` to `[rows]`. It is near 0 for
    /// rows like those of the fit, and 1 far from them.
    ///
    /// Random features miss as little of one row as of another, so they are left out. It fails if no
    /// others are left.
    pub fn novelty(&self, rows: Tensor<2>) -> Result<Tensor<1>> {
        expect_size("columns in a row", self.dims()[0], rows.dims()[1])?;
        let squares = self.forward(rows.clone()).square();
        let kept = match self {
            Self::Nystroem(layer) => squares.sum_dim(1) / layer.kernel().diagonal(rows),
            _ => {
                let typical = self.typical_rows();
                let (least, most) = (typical.clone().min_dim(0), typical.max_dim(0));
                let far = (most.clone() - least).max().unsqueeze() * FAR + most;
                let fades = self.forward(far).abs().lower_elem(1e-20).float().detach();
                if self.kernel().is_none() || values(fades.clone()).iter().all(|&it| it == 0.0) {
                    let cause = "these features are as large far from the data as near it, and so \
                                 tell no novelty: fit them by span, hybrid or nystroem";
                    return Err(Error::Unsupported(cause.to_owned()));
                }
                (fades.cast(squares.dtype()) * squares).sum_dim(1)
            }
        };
        Ok((kept.neg() + 1.0).clamp_min(0.0).flatten(0, 1))
    }
}
