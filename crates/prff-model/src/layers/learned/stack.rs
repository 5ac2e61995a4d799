//! Two cosine layers, one after the other.

use burn::module::Module;
use burn::tensor::Tensor;

use crate::CosineFeatures;

/// Two cosine layers in a [`LearnedFeatures`](super::LearnedFeatures) layer. The output holds the
/// features of both.
#[derive(Module, Debug)]
#[non_exhaustive]
pub struct LearnedStack {
    /// It takes every piece of every column.
    pub first: CosineFeatures,
    /// It takes the features of the first.
    pub second: CosineFeatures,
}

impl LearnedStack {
    /// A stack in which `second` takes the features of `first`.
    pub fn new(first: CosineFeatures, second: CosineFeatures) -> Self {
        Self { first, second }
    }

    pub(super) fn forward(&self, pieces: Tensor<2>) -> Tensor<2> {
        let first = self.first.forward(pieces);
        Tensor::cat(vec![first.clone(), self.second.forward(first)], 1)
    }

    pub(super) fn d_output(&self) -> usize {
        self.first.d_output() + self.second.d_output()
    }
}
