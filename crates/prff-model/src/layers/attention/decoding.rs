//! Causal attention one token at a time.

use burn::tensor::{Bool, DType, Int, Tensor, assert_shape};

use super::layer::{LinearAttention, bias_of, unpadded};
use super::pooled::{MASKED, Pooled};

/// What [`LinearAttention`] keeps of the tokens so far. Its size does not grow with them.
#[derive(Debug, Clone)]
pub struct AttentionState {
    /// The keys, the values and the logits' bias in the window.
    recent: [Tensor<4>; 3],
    /// The keys and the values of the first tokens.
    first: [Tensor<4>; 2],
    /// The number of tokens that were not padding: `[batch, 1, 1, 1]`.
    seen: Tensor<4>,
    /// For each feature, the tokens that have left the window.
    far: Option<Pooled>,
}

impl LinearAttention {
    /// The state after these tokens, such as a prompt, and any that an earlier `state` has. The
    /// arguments are those of [`forward`](Self::forward).
    ///
    /// # Panics
    ///
    /// Panics if the module is not causal, the shapes do not fit, or there are no tokens.
    pub fn remember(
        &self,
        key: Tensor<4>,
        value: Tensor<4>,
        mask_pad: Option<Tensor<2, Bool>>,
        state: Option<AttentionState>,
    ) -> AttentionState {
        assert!(
            self.is_causal,
            "is_causal is false: only causal attention can be decoded"
        );
        let ([batch, heads, tokens, _], device) = (self.checked(&key, &value), key.device());
        assert!(tokens > 0, "there are no tokens: give at least one");
        let [key, value, real] = unpadded(key, value, mask_pad);
        let before = state.as_ref().map_or_else(
            || Tensor::zeros([batch, 1, 1, 1], &device),
            |it| it.seen.clone(),
        );
        let ranks = real.clone().cumsum(2) + before;
        let bias = bias_of(real.clone() * ranks.clone().greater_elem(self.sinks as f32).float());
        let picks = ((ranks.clone() - self.sink_ranks(&device))
            .equal_elem(0.0)
            .float()
            * real)
            .transpose();
        let mut first =
            [&key, &value].map(|rows| picks.clone().repeat_dim(1, heads).matmul(rows.clone()));
        let (mut recent, mut far) = ([key, value, bias], None);
        if let Some(state) = state {
            first = [0, 1].map(|at| first[at].clone() + state.first[at].clone());
            recent = [0, 1, 2]
                .map(|at| Tensor::cat(vec![state.recent[at].clone(), recent[at].clone()], 2));
            far = state.far;
        }

        let leaving = recent[0].dims()[2].saturating_sub(self.window);
        if leaving > 0 {
            let [key, value, bias] = recent.clone().map(|rows| rows.narrow(2, 0, leaving));
            let ages = Tensor::<1, Int>::arange(0..leaving as i64, &device)
                .flip([0])
                .float();
            let logits =
                self.key.forward(key) + bias - self.decay() * ages.reshape([1, 1, leaving, 1]);
            let left = Pooled::new(logits.flatten::<3>(0, 1).transpose(), value.flatten(0, 1));
            let fading = (self.decay() * tokens as f32)
                .repeat_dim(0, batch)
                .flatten::<3>(0, 1)
                .transpose();
            let faded = far.map(|old| Pooled {
                log_weight: old.log_weight - fading,
                ..old
            });
            far = Some(faded.into_iter().fold(left, Pooled::merged));
            recent = match self.window {
                // No tensor is empty, so one token that counts for nothing stands in.
                0 => [0, 1, 2].map(|at| {
                    recent[at]
                        .clone()
                        .narrow(2, 0, 1)
                        .full_like([0.0, 0.0, MASKED][at])
                }),
                window => recent.map(|rows| rows.narrow(2, leaving, window)),
            };
        }
        AttentionState {
            recent,
            first,
            seen: ranks.narrow(2, tokens - 1, 1),
            far,
        }
    }

    /// The output for one more token, as [`forward`](Self::forward) would give it, and the state after
    /// it. Each tensor has the shape `[batch, heads, 1, width]`.
    ///
    /// # Panics
    ///
    /// As [`remember`](Self::remember), and if there is not one token.
    pub fn step(
        &self,
        query: Tensor<4>,
        key: Tensor<4>,
        value: Tensor<4>,
        state: Option<AttentionState>,
    ) -> (Tensor<4>, AttentionState) {
        let (shape, [batch, heads, _, d_head], given) = (value.dims(), key.dims(), query.dtype());
        assert_shape!(key, [_, _, 1, _]);
        assert_shape!(query, [batch, heads, 1, d_head]);
        let (state, query) = (
            self.remember(key, value, None, state),
            query.cast(DType::F32),
        );
        let exact = |keys: &Tensor<4>, values: &Tensor<4>, bias: Tensor<4>| {
            let logits = (query.clone() * self.scale).matmul(keys.clone().transpose()) + bias;
            Pooled::new(logits.flatten(0, 1), values.clone().flatten(0, 1))
        };
        let AttentionState {
            recent,
            first,
            seen,
            far,
        } = &state;
        let known = seen.clone().clamp_max(self.sinks as f32) - self.sink_ranks(&query.device());
        let pooled = exact(&recent[0], &recent[1], recent[2].clone().transpose()).merged(exact(
            &first[0],
            &first[1],
            bias_of(known.greater_equal_elem(0.0).float()),
        ));
        let far = far
            .clone()
            .map(|far| far.read(self.query.forward(query).flatten(0, 1)));
        (
            far.into_iter()
                .fold(pooled, Pooled::merged)
                .output()
                .reshape(shape)
                .cast(given),
            state,
        )
    }
}
