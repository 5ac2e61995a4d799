//! Weighted means whose weights are kept as logarithms, so that no exponent overflows.

use burn::tensor::Tensor;

/// The logit of a token that is not attended to. It is finite, so that a row of them gives no NaN.
pub(super) const MASKED: f32 = -1e30;

/// For each row of each group: the mean of some values, and the logarithm of their total weight.
#[derive(Debug, Clone)]
pub(super) struct Pooled {
    /// `[groups, rows, 1]`
    pub log_weight: Tensor<3>,
    /// `[groups, rows, d_value]`
    pub mean: Tensor<3>,
}

impl Pooled {
    /// From `[groups, rows, tokens]` logits and `[groups, tokens, d_value]` values.
    pub fn new(logits: Tensor<3>, values: Tensor<3>) -> Self {
        let top = logits.clone().detach().max_dim(2);
        let weights = (logits - top.clone()).exp();
        let total = weights.clone().sum_dim(2);
        Self {
            mean: weights.matmul(values) / total.clone(),
            log_weight: total.log() + top,
        }
    }

    pub fn merged(self, other: Self) -> Self {
        let top = self
            .log_weight
            .clone()
            .detach()
            .max_pair(other.log_weight.clone().detach());
        let [own, others] = [self.log_weight, other.log_weight].map(|it| (it - top.clone()).exp());
        let total = own.clone() + others.clone();
        Self {
            mean: self.mean * (own / total.clone()) + other.mean * (others / total.clone()),
            log_weight: total.log() + top,
        }
    }

    /// What queries with these log features take from the keys that were pooled for each feature.
    pub fn read(self, queries: Tensor<3>) -> Self {
        Self::new(queries + self.log_weight.transpose(), self.mean)
    }

    pub fn each(self, change: impl Fn(Tensor<3>) -> Tensor<3>) -> Self {
        Self {
            log_weight: change(self.log_weight),
            mean: change(self.mean),
        }
    }

    /// The means, which are zero for a row that attends to nothing.
    pub fn output(self) -> Tensor<3> {
        self.mean * self.log_weight.greater_elem(0.1 * MASKED).float()
    }
}

/// `[groups, tokens, width]` moved `shift` tokens later, and cut or filled to `length`.
pub(super) fn shifted(rows: Tensor<3>, shift: usize, length: usize, fill: f32) -> Tensor<3> {
    let ([groups, tokens, width], device) = (rows.dims(), rows.device());
    let (shift, filler) = (shift.min(length), |count| {
        Tensor::full([groups, count, width], fill, &device)
    });
    let kept = tokens.min(length - shift);
    let parts = [
        (shift > 0).then(|| filler(shift)),
        (kept > 0).then(|| rows.narrow(1, 0, kept)),
        (shift + kept < length).then(|| filler(length - shift - kept)),
    ];
    Tensor::cat(parts.into_iter().flatten().collect(), 1)
}

/// The same rows in groups of `size`.
pub(super) fn in_groups_of(rows: Tensor<3>, size: usize) -> Tensor<3> {
    let [groups, tokens, width] = rows.dims();
    rows.reshape([groups * tokens / size, size, width])
}
