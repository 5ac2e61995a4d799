//! The attention module and its configuration.

use burn::config::Config;
use burn::module::{Module, Param};
use burn::tensor::{Bool, DType, Device, Int, Tensor, assert_shape};

use super::pooled::{MASKED, Pooled, shifted};
use super::{AttentionFeatures, far, near};
use crate::layers::params::{expect_positive, trained};
use crate::{CosineFeaturesConfig, StandardKernel};

/// At the start, the features forget over this many tokens: from the first to the second.
const MEMORIES: [f64; 2] = [100.0, 10_000.0];

/// Configuration to create a [`LinearAttention`] module with [`init`](Self::init).
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct LinearAttentionConfig {
    /// The number of heads.
    pub n_heads: usize,
    /// The width of a head's queries and keys.
    pub d_head: usize,
    /// The features of each head.
    #[config(default = 64)]
    pub features: usize,
    /// Whether a token attends only to itself and to earlier ones.
    #[config(default = false)]
    pub is_causal: bool,
    /// Tokens that are fewer than this many places apart get the exact weight.
    #[config(default = 64)]
    pub window: usize,
    /// So do this many first tokens, not counting padding. Trained models lean on them.
    #[config(default = 1)]
    pub sinks: usize,
    /// The factor on q·k. The default is 1/√`d_head`.
    pub scale: Option<f64>,
    /// The seed of the starting values. Without one, the device's generator gives it.
    pub seed: Option<u64>,
}

impl LinearAttentionConfig {
    /// Initializes a new [`LinearAttention`] module, to train or to load a record into.
    ///
    /// # Panics
    ///
    /// Panics if `n_heads`, `d_head`, `features` or `scale` is not positive.
    pub fn init(&self, device: &Device) -> LinearAttention {
        let Self {
            n_heads,
            d_head,
            features,
            is_causal,
            window,
            sinks,
            ..
        } = *self;
        expect_positive(&[
            ("n_heads", n_heads),
            ("d_head", d_head),
            ("features", features),
        ]);
        let scale = self.scale.unwrap_or((d_head as f64).sqrt().recip());
        assert!(
            scale > 0.0 && scale.is_finite(),
            "scale is {scale}: give a positive number"
        );
        // The tangent planes of q·k where both are one random point. Frequencies are normal draws.
        let draws = CosineFeaturesConfig::new(d_head, n_heads * features)
            .with_kernel(StandardKernel::default());
        let points = draws
            .with_seed(self.seed)
            .init(device)
            .weight
            .val()
            .detach()
            * 0.5;
        let points = points.reshape([d_head, n_heads, features]).swap_dims(0, 1);
        let side = || {
            AttentionFeatures::new(
                Tensor::zeros([n_heads, 1, d_head], device),
                Tensor::<2>::eye(d_head, device)
                    .unsqueeze()
                    .repeat_dim(0, n_heads),
                points.clone() * scale,
                (points.clone().square().sum_dim(1) * scale + (features as f64).ln()) * -0.5,
            )
        };
        let [first, last] = MEMORIES.map(f64::ln);
        let places = Tensor::<1, Int>::arange(0..features as i64, device).float() / features as f64;
        let log_decay = (places * (first - last) - first)
            .unsqueeze::<3>()
            .repeat_dim(0, n_heads);
        LinearAttention {
            query: side(),
            key: side(),
            log_decay: trained(log_decay),
            is_causal,
            window,
            sinks,
            scale,
        }
    }
}

/// Softmax attention in time and memory that are linear in the tokens.
///
/// A key within the window, or among the first tokens, has the exact weight exp(scale·q·k). Any other
/// has Σ φf(q)·ψf(k)·exp(−λf·d), where d is how far it lies beyond the window. All share one normaliser.
/// The features are trained with a network, or fitted to one by `AttentionFitConfig`.
///
/// ```
/// use burn::tensor::{Device, Distribution, Tensor};
///
/// let device = Device::flex();
/// let attention = prff_model::LinearAttentionConfig::new(2, 8).with_is_causal(true).init(&device);
/// let [q, k, v] = [(); 3].map(|()| Tensor::<4>::random([1, 2, 300, 8], Distribution::Default, &device));
/// assert_eq!(attention.forward(q, k, v, None).dims(), [1, 2, 300, 8]);
/// ```
#[derive(Module, Debug)]
#[module(custom_display)]
#[non_exhaustive]
pub struct LinearAttention {
    /// φ
    pub query: AttentionFeatures,
    /// ψ
    pub key: AttentionFeatures,
    /// The logarithms of λ, of shape `[heads, 1, features]`.
    pub log_decay: Param<Tensor<3>>,
    /// See [`LinearAttentionConfig`].
    pub is_causal: bool,
    /// See [`LinearAttentionConfig`].
    pub window: usize,
    /// See [`LinearAttentionConfig`].
    pub sinks: usize,
    /// The factor on q·k.
    pub scale: f64,
}

/// Keys and values in f32, with zeros for padding, and `[batch, 1, tokens, 1]` ones for the others.
pub(super) fn unpadded(
    key: Tensor<4>,
    value: Tensor<4>,
    mask_pad: Option<Tensor<2, Bool>>,
) -> [Tensor<4>; 3] {
    let ([batch, _, tokens, _], device) = (key.dims(), key.device());
    let [key, value] = [key, value].map(|rows| rows.cast(DType::F32));
    let Some(mask) = mask_pad else {
        return [key, value, Tensor::ones([batch, 1, tokens, 1], &device)];
    };
    assert_shape!(mask, [batch, tokens]);
    let mask = mask.reshape([batch, 1, tokens, 1]);
    let [key, value] = [key, value].map(|rows| {
        rows.clone()
            .mask_fill(mask.clone().expand(rows.dims()), 0.0)
    });
    [key, value, mask.bool_not().float()]
}

/// From ones and zeros to the logits of tokens that count and of those that do not.
pub(super) fn bias_of(counts: Tensor<4>) -> Tensor<4> {
    (counts.neg() + 1.0) * MASKED
}

impl LinearAttention {
    /// Applies the forward pass, in f32. A query that attends to nothing gives zeros.
    ///
    /// # Shapes
    ///
    /// - query: `[batch, heads, queries, d_head]`, which are those of the last tokens if they are fewer
    /// - key: `[batch, heads, tokens, d_head]`
    /// - value: `[batch, heads, tokens, d_value]`
    /// - mask_pad: `[batch, tokens]`, true for padding
    /// - output: `[batch, heads, queries, d_value]`
    ///
    /// # Panics
    ///
    /// Panics if the shapes do not fit, or there are no queries or more than tokens.
    pub fn forward(
        &self,
        query: Tensor<4>,
        key: Tensor<4>,
        value: Tensor<4>,
        mask_pad: Option<Tensor<2, Bool>>,
    ) -> Tensor<4> {
        let ([batch, heads, tokens, d_value], [_, _, count, _], given) =
            (self.checked(&key, &value), query.dims(), query.dtype());
        let [_, _, _, d_head] = key.dims();
        assert_shape!(query, [batch, heads, _, d_head]);
        assert!(
            (1..=tokens).contains(&count),
            "there are {count} queries: give 1 to {tokens}, the number of keys"
        );
        let flat = |rows: Tensor<4>| {
            rows.clone()
                .expand([batch, heads, rows.dims()[2], rows.dims()[3]])
                .flatten::<3>(0, 1)
        };
        let query = shifted(flat(query.cast(DType::F32)), tokens - count, tokens, 0.0);
        let [key, value, real] = unpadded(key, value, mask_pad);
        let ranks = real.clone().cumsum(2);
        let bias = bias_of(real.clone() * ranks.clone().greater_elem(self.sinks as f32).float());

        let features = [
            flat(
                self.query
                    .forward(query.clone().reshape([batch, heads, tokens, d_head])),
            ),
            flat(self.key.forward(key.clone()) + bias.clone()),
            flat(value.clone()),
        ];
        let decay = flat(self.decay());
        let mut pooled = far::pool(features.clone(), decay.clone(), self.window);
        if !self.is_causal {
            let flipped = |rows: Tensor<3>| rows.flip([1]);
            pooled = pooled
                .merged(far::pool(features.map(flipped), decay, self.window.max(1)).each(flipped));
        }
        let [query, key, value] = [query * self.scale, flat(key), flat(value)];
        if self.window > 0 {
            let parts = [query.clone(), key.clone(), value.clone(), flat(bias)];
            pooled = pooled.merged(near::pool(parts, self.window, self.is_causal));
        }
        if self.sinks > 0 {
            let order = self.sink_ranks(&ranks.device());
            let picks =
                flat((ranks.clone() - order.clone()).equal_elem(0.0).float() * real).transpose();
            let seen = if self.is_causal {
                ranks
            } else {
                ranks.max_dim(2)
            };
            let logits = query.matmul(picks.clone().matmul(key).transpose());
            let logits = logits + flat(bias_of((seen - order).greater_equal_elem(0.0).float()));
            pooled = pooled.merged(Pooled::new(logits, picks.matmul(value)));
        }
        pooled
            .output()
            .narrow(1, tokens - count, count)
            .reshape([batch, heads, count, d_value])
            .cast(given)
    }

    /// λ, of shape `[1, heads, 1, features]`.
    pub fn decay(&self) -> Tensor<4> {
        self.log_decay.val().clamp_max(0.0).exp().unsqueeze()
    }

    /// A configuration with this module's shape and settings, to load its record into.
    pub fn config(&self) -> LinearAttentionConfig {
        let [heads, d_head, features] = self.key.weight.dims();
        let config = LinearAttentionConfig::new(heads, d_head)
            .with_features(features)
            .with_scale(Some(self.scale));
        config
            .with_is_causal(self.is_causal)
            .with_window(self.window)
            .with_sinks(self.sinks)
    }

    /// 1 to `sinks`, along the last axis.
    pub(super) fn sink_ranks(&self, device: &Device) -> Tensor<4> {
        Tensor::<1, Int>::arange(1..self.sinks.max(1) as i64 + 1, device)
            .float()
            .unsqueeze()
    }

    /// The shape of the values.
    pub(super) fn checked(&self, key: &Tensor<4>, value: &Tensor<4>) -> [usize; 4] {
        let ([heads, d_head, _], [batch, _, tokens, _]) = (self.key.weight.dims(), key.dims());
        assert_shape!(key, [_, heads, _, d_head]);
        assert_shape!(value, [batch, heads, tokens, _]);
        value.dims()
    }
}

crate::display_on_one_line!(LinearAttention, |it| {
    n_heads: it.key.weight.dims()[0],
    d_head: it.key.weight.dims()[1],
    features: it.key.weight.dims()[2],
    is_causal: it.is_causal,
    window: it.window,
    sinks: it.sinks,
});
