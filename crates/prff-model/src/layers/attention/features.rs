//! The positive features of one side of attention.

use burn::module::{Module, Param};
use burn::tensor::Tensor;

use crate::layers::params::{constant, fixed, trained};

/// Maps each head's queries, or its keys, to the logarithms of positive features.
///
/// With u = (x − mean)·whitening, feature f is exp(u·wf + bf + ρf·(mean(u²) − 1)). Every part has a
/// leading axis for the heads.
#[derive(Module, Debug)]
#[non_exhaustive]
pub struct AttentionFeatures {
    /// Of shape `[heads, 1, d_head]`. It is never trained.
    pub mean: Param<Tensor<3>>,
    /// Of shape `[heads, d_head, d_head]`. It is never trained.
    pub whitening: Param<Tensor<3>>,
    /// w, of shape `[heads, d_head, features]`.
    pub weight: Param<Tensor<3>>,
    /// b, of shape `[heads, 1, features]`.
    pub bias: Param<Tensor<3>>,
    /// ρ, of shape `[heads, 1, features]`.
    pub curvature: Param<Tensor<3>>,
}

impl AttentionFeatures {
    /// Features with these parts, and no curvature.
    pub fn new(mean: Tensor<3>, whitening: Tensor<3>, weight: Tensor<3>, bias: Tensor<3>) -> Self {
        Self {
            mean: fixed(mean),
            whitening: fixed(whitening),
            weight: trained(weight),
            curvature: trained(bias.zeros_like()),
            bias: trained(bias),
        }
    }

    /// From `[batch, heads, tokens, d_head]` to `[batch, heads, tokens, features]`.
    pub fn forward(&self, input: Tensor<4>) -> Tensor<4> {
        let whitened = (input - constant(&self.mean).unsqueeze())
            .matmul(constant(&self.whitening).unsqueeze());
        let size = whitened.clone().square().mean_dim(3) - 1.0;
        // One product is cheaper than three terms that are each broadcast.
        let inputs = Tensor::cat(vec![whitened, size.ones_like(), size], 3);
        let weight = Tensor::cat(
            vec![self.weight.val(), self.bias.val(), self.curvature.val()],
            1,
        );
        inputs.matmul(weight.unsqueeze())
    }
}
