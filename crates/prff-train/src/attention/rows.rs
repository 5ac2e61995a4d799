//! Some rows of one sequence's attention matrix: the exact ones, and those that features give.

use burn::tensor::activation::log_softmax;
use burn::tensor::{Int, Tensor};
use prff_model::LinearAttention;

const MASKED: f32 = -1e30;
/// The keys that share one largest exponent, which is taken off them.
const CHUNK: usize = 64;

/// A sequence without its padding: `[1, heads, tokens, d_head]` each.
pub(super) struct Sequence {
    pub queries: Tensor<4>,
    pub keys: Tensor<4>,
}

/// Matrices are `[1, heads or 1, queries, tokens]`.
pub(super) struct AttentionRows {
    pub queries: Tensor<4>,
    pub keys: Tensor<4>,
    places: Tensor<4>,
    /// The exact logits, masked where a query may not look.
    pub logits: Tensor<4>,
    /// One for each side that has far keys: 0 for those, and masked for the others.
    far: Vec<Tensor<4>>,
}

impl AttentionRows {
    /// Those of the queries at these places.
    pub fn new(module: &LinearAttention, sequence: &Sequence, places: &[i32]) -> Self {
        let (device, [_, _, mut tokens, _]) = (sequence.keys.device(), sequence.keys.dims());
        if module.is_causal {
            tokens = places
                .iter()
                .max()
                .map_or(tokens, |&last| last as usize + 1);
        }
        let picks = Tensor::<1, Int>::from_data(places, &device);
        let (queries, keys) = (
            sequence.queries.clone().select(2, picks.clone()),
            sequence.keys.clone().narrow(2, 0, tokens),
        );
        let (places, all) = (
            picks.float().reshape([1, 1, places.len(), 1]),
            Self::every_place(&keys).transpose(),
        );
        let ages = places.clone() - all.clone();
        let sinks = all.lower_elem(module.sinks as f32).float();
        let unless = |beyond: Tensor<4>, gap: usize| {
            (beyond.lower_elem(gap as f32).float() + sinks.clone()) * MASKED
        };
        let mut far = vec![unless(ages.clone(), module.window)];
        let mut logits = (queries.clone() * module.scale).matmul(keys.clone().transpose());
        match module.is_causal {
            true => logits = logits + ages.lower_elem(0.0).float() * MASKED,
            false => far.push(unless(ages.neg(), module.window.max(1))),
        }
        Self {
            queries,
            keys,
            places,
            logits,
            far,
        }
    }

    fn every_place(keys: &Tensor<4>) -> Tensor<4> {
        let [_, _, tokens, _] = keys.dims();
        Tensor::<1, Int>::arange(0..tokens as i64, &keys.device())
            .float()
            .reshape([1, 1, tokens, 1])
    }

    /// 0 for the far keys, and masked for the others.
    pub fn only_far(&self) -> Tensor<4> {
        self.far
            .iter()
            .cloned()
            .fold(self.far[0].clone(), Tensor::max_pair)
    }

    /// The module's log weights, which mean something for the far keys alone.
    pub fn found(&self, module: &LinearAttention) -> Tensor<4> {
        let (queries, keys) = (
            module.query.forward(self.queries.clone()),
            module.key.forward(self.keys.clone()),
        );
        let all = Self::every_place(&self.keys);
        // The first tokens are often huge, and must not set the others' scale.
        let keys = keys + all.clone().lower_elem(module.sinks as f32).float() * MASKED;
        let [_, heads, tokens, features] = keys.dims();
        let (chunks, count) = (tokens.div_ceil(CHUNK), self.places.dims()[2]);
        let of_side = |sign: f32, gap: usize| {
            let keys = keys.clone() + module.decay() * (all.clone() * sign);
            let filler = Tensor::full([1, heads, CHUNK, features], MASKED, &keys.device());
            let keys = Tensor::cat(vec![keys, filler], 2)
                .narrow(2, 0, chunks * CHUNK)
                .reshape([heads, chunks, CHUNK, features]);
            let key_tops = keys.clone().detach().max_dim(2);
            let queries =
                queries.clone() - module.decay() * (self.places.clone() * sign - gap as f32);
            let queries = queries.reshape([heads, 1, count, features]) + key_tops.clone();
            let tops = queries.clone().detach().max_dim(3);
            let weights = (queries - tops.clone())
                .exp()
                .matmul((keys - key_tops).exp().transpose());
            let in_rows = |all: Tensor<4>| {
                all.swap_dims(1, 2)
                    .reshape([1, heads, count, chunks * CHUNK])
                    .narrow(3, 0, tokens)
            };
            // A weight that is lost below its chunk's largest counts as right.
            let is_lost = in_rows(weights.clone().detach()).lower_elem(1e-30);
            in_rows((weights + 1e-32).log() + tops).mask_where(is_lost, self.logits.clone())
        };
        let earlier = of_side(1.0, module.window);
        match self.far.get(1) {
            None => earlier,
            Some(later) => {
                let is_later = later.clone().equal_elem(0.0).expand(earlier.dims());
                earlier.mask_where(is_later, of_side(-1.0, module.window.max(1)))
            }
        }
    }

    /// The mean Kullback-Leibler divergence of the module's rows from the exact ones.
    pub fn divergence(&self, module: &LinearAttention) -> Tensor<1> {
        let (exact, is_far) = (
            log_softmax(self.logits.clone(), 3),
            self.only_far().equal_elem(0.0).float(),
        );
        // Both are measured from the exact normaliser, which the near keys then keep.
        let normaliser = self.logits.clone().max_dim(3) - exact.clone().max_dim(3);
        let (weights, found) = (exact.clone().exp(), self.found(module) - normaliser);
        let far_weights = weights.clone() * is_far;
        let near = (weights.sum_dim(3) - far_weights.clone().sum_dim(3))
            .clamp_min(1e-20)
            .log();
        let total = log_sum(Tensor::cat(
            vec![log_sum(found.clone() + self.only_far()), near],
            3,
        ));
        ((far_weights * (exact.clamp_min(-1e4) - found.clamp_min(-1e4))).sum_dim(3) + total).mean()
    }
}

/// The logarithm of the sum of each row's exponentials.
pub(super) fn log_sum(logits: Tensor<4>) -> Tensor<4> {
    let top = logits.clone().detach().max_dim(3);
    (logits - top.clone()).exp().sum_dim(3).log() + top
}
