//! What a row gets before the cosines.

use burn::module::{Module, Param};
use burn::tensor::{Device, Tensor};

use crate::layers::params::{constant, fixed};
use crate::ops::cpu::{standardise_rows, standardise_rows_backward};
use crate::ops::fused::{Operand, record};

/// What is added to each variance.
const EPSILON: f64 = 1e-5;

/// Standardises each row by its own mean and variance, or each column by fixed ones.
#[derive(Module, Debug)]
pub struct InputNorm {
    /// `[3, d_input]`: each column's mean, its variance, and a value that is negative if rows are
    /// standardised instead. Records of formats 1 to 3 have this name and shape.
    running: Param<Tensor<2>>,
}

impl InputNorm {
    /// Each row by itself.
    pub fn by_row(d_input: usize, device: &Device) -> Self {
        Self::of([0.0, 1.0 - EPSILON, -1.0].map(|value| Tensor::full([1, d_input], value, device)))
    }

    /// Each column by this mean and this deviation, both of shape `[1, d_input]`.
    pub fn by_column(mean: Tensor<2>, deviation: Tensor<2>) -> Self {
        let zeros = mean.zeros_like();
        Self::of([mean, deviation.square() - EPSILON, zeros])
    }

    fn of(rows: [Tensor<2>; 3]) -> Self {
        let running = fixed(Tensor::cat(rows.to_vec(), 0));
        Self { running }
    }

    /// Standardises `[rows, d_input]` values.
    pub fn forward(&self, rows: Tensor<2>) -> Tensor<2> {
        let state = constant(&self.running);
        let [mean, variance, mark] = [0, 1, 2].map(|row| state.clone().narrow(0, row, 1));
        let by_column = |rows| (rows - mean) * (variance + EPSILON).sqrt().recip();
        if let Some((input, mark)) = Operand::new(&rows).zip(Operand::new(&mark)) {
            return match mark.values()[0] < 0.0 {
                true => by_row_fused(&input, rows.dims()),
                false => by_column(rows),
            };
        }
        // A GPU would have to wait to read the mark, so it multiplies by it.
        let is_by_row = mark.narrow(1, 0, 1).neg().clamp(0.0, 1.0);
        let centred = rows.clone() - rows.mean_dim(1) * is_by_row.clone();
        let spread = (centred.clone() * is_by_row.clone()).square().mean_dim(1);
        by_column(centred * (spread + is_by_row * (EPSILON - 1.0) + 1.0).sqrt().recip())
    }
}

fn by_row_fused(input: &Operand, shape: [usize; 2]) -> Tensor<2> {
    let (output, gains) = standardise_rows(input.values(), shape[1], EPSILON as f32);
    let kept = input.is_tracked().then(|| output.clone());
    record([Some(input)], output, shape, move |upstream, _| {
        [standardise_rows_backward(
            &kept.unwrap_or_default(),
            &gains,
            upstream,
        )]
    })
}
