//! The fixed first step of [`LearnedFeatures`](super::LearnedFeatures).

use burn::module::{Module, Param};
use burn::tensor::{Device, Tensor};

/// Bounds each column, draws in its tails, and cuts it into pieces. It is never trained.
///
/// A value x is clamped to ±reach. With t = bend·x, the warped value is
/// `v = gain · t · (1 + t²)^(−3/8)`. Piece k is the part of v that lies between knots k and k + 1,
/// less its mean. So the pieces sum to v within the knots, and are flat outside them.
#[derive(Module, Debug)]
#[non_exhaustive]
pub struct ColumnWarp {
    /// The largest magnitude of each column, of shape `[d_input]`.
    pub reach: Param<Tensor<1>>,
    /// The inverse of the magnitude from which a tail is drawn in, of shape `[d_input]`.
    pub bend: Param<Tensor<1>>,
    /// The factor on each warped column, of shape `[d_input]`.
    pub gain: Param<Tensor<1>>,
    /// The ends of the pieces, in rising order, of shape `[pieces + 1, d_input]`.
    pub knots: Param<Tensor<2>>,
    /// The mean of each piece, of shape `[pieces, d_input]`.
    pub means: Param<Tensor<2>>,
}

impl ColumnWarp {
    /// A warp of these tensors, which are those of the fields in their order.
    pub fn new([reach, bend, gain]: [Tensor<1>; 3], [knots, means]: [Tensor<2>; 2]) -> Self {
        fn fixed<const D: usize>(tensor: Tensor<D>) -> Param<Tensor<D>> {
            Param::from_tensor(tensor).set_require_grad(false)
        }
        Self {
            reach: fixed(reach),
            bend: fixed(bend),
            gain: fixed(gain),
            knots: fixed(knots),
            means: fixed(means),
        }
    }

    /// A mild warp for standardised columns, with even pieces.
    pub(super) fn even(width: usize, pieces: usize, device: &Device) -> Self {
        let step = 6.0 / pieces as f32;
        let knots: Vec<f32> = (0..=pieces).map(|k| k as f32 * step - 3.0).collect();
        let at_zero: Vec<f32> = (0..pieces).map(|k| (-knots[k]).clamp(0.0, step)).collect();
        Self::new(
            [20.0, 0.25, 4.0].map(|value| Tensor::full([width], value, device)),
            [knots, at_zero].map(|column| {
                let shape = [column.len(), 1];
                crate::ops::fused::tensor(column, shape, device).repeat_dim(1, width)
            }),
        )
    }

    /// The pieces, `[rows, pieces, d_input]`, and the linear path.
    pub(super) fn forward(&self, rows: Tensor<2>) -> (Tensor<3>, Tensor<2>) {
        #[cfg(any(feature = "wgpu", feature = "cuda"))]
        if let Some(both) = crate::ops::gpu::warp(
            &rows,
            [&self.reach, &self.bend, &self.gain].map(Param::val),
            [&self.knots, &self.means].map(Param::val),
        ) {
            return both;
        }
        let across = |vector: &Param<Tensor<1>>| vector.val().without_autodiff().unsqueeze::<2>();
        let bounded = (rows / across(&self.reach)).clamp(-1.0, 1.0) * across(&self.reach);
        let bent = bounded.clone() * across(&self.bend);
        let root = (bent.clone().square() + 1.0).sqrt().sqrt();
        let warped = bent / (root.clone() * root.sqrt()) * across(&self.gain);

        let [pieces, width] = self.means.dims();
        let knots = self.knots.val().without_autodiff().unsqueeze::<3>();
        let beyond = |first| {
            (warped.clone().unsqueeze_dim::<3>(1) - knots.clone().narrow(1, first, pieces))
                .clamp_min(0.0)
        };
        let means = self.means.val().without_autodiff().unsqueeze::<3>();
        let pieces = beyond(0) - beyond(1) - means;
        let path = Tensor::cat(vec![bounded, pieces.clone().flatten(1, 2)], 1);
        (pieces, path / (width as f64).sqrt())
    }
}
