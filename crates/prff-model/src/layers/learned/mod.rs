//! The features of a kernel that was learned from labels.

mod stack;
mod warp;

use burn::config::Config;
use burn::module::{Module, Param};
use burn::tensor::{Device, Tensor, assert_shape};

use super::params::{expect_positive, trained};
use crate::ops::fused::tensor;
use crate::ops::matrix::{over_rows, product};
use crate::{CosineFeatures, CosineFeaturesConfig};
pub use stack::LearnedStack;
pub use warp::ColumnWarp;

/// Configuration to create a [`LearnedFeatures`] layer with [`init`](Self::init).
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct LearnedFeaturesConfig {
    /// The size of the input features.
    pub d_input: usize,
    /// The cosine layer of each member, and whether a projection to its `d_input` comes first.
    pub members: Vec<(CosineFeaturesConfig, bool)>,
    /// The number of pieces that each column is cut into.
    #[config(default = 8)]
    pub pieces: usize,
    /// The two layers of each stack.
    pub stacks: Option<Vec<[CosineFeaturesConfig; 2]>>,
}

/// Maps rows to features for prediction, with a scale for each piece of each column.
///
/// A [`ColumnWarp`] cuts the columns into pieces. Each [`LearnedMember`] scales and sums the pieces, and
/// applies its own [`CosineFeatures`]. The output holds each member's features, those of each
/// [`LearnedStack`], and then the linear path: the bounded columns and their pieces, over √`d_input`.
///
/// A record loads into a layer made from [`config`](Self::config).
///
/// ```
/// use burn::tensor::{Device, Tensor};
/// use prff_model::{CosineFeaturesConfig, LearnedFeaturesConfig};
///
/// let device = Device::flex();
/// let members = vec![(CosineFeaturesConfig::new(3, 20), false); 2];
/// let layer = LearnedFeaturesConfig::new(3, members).with_pieces(4).init(&device);
/// let features = layer.forward(Tensor::<2>::ones([7, 3], &device));
/// assert_eq!(features.dims(), [7, 2 * 20 + 3 + 4 * 3]);
/// ```
#[derive(Module, Debug)]
#[module(custom_display)]
#[non_exhaustive]
pub struct LearnedFeatures {
    /// What all members share.
    pub warp: ColumnWarp,
    /// The nonlinear parts. Without any, only the linear path is left.
    pub members: Vec<LearnedMember>,
    /// Pairs of layers on the pieces themselves.
    pub stacks: Vec<LearnedStack>,
}

/// A cosine layer with its own measure of distance, in a [`LearnedFeatures`] layer.
#[derive(Module, Debug)]
#[non_exhaustive]
pub struct LearnedMember {
    /// The logarithm of each piece's scale, of shape `[pieces, d_input]`.
    pub log_scales: Param<Tensor<2>>,
    /// √`d_input` times a matrix on the scaled columns, of shape `[d_input, layer.d_input()]`.
    pub projection: Option<Param<Tensor<2>>>,
    /// The layer that takes the scaled and projected columns.
    pub layer: CosineFeatures,
}

impl LearnedFeaturesConfig {
    /// Initializes a new [`LearnedFeatures`] layer for standardised columns. Scales start at one,
    /// and a projection starts as a sum of columns.
    ///
    /// # Panics
    ///
    /// Panics if a size is 0.
    pub fn init(&self, device: &Device) -> LearnedFeatures {
        expect_positive(&[("d_input", self.d_input), ("pieces", self.pieces)]);
        let width = self.d_input;
        let member = |(layer, projects): &(CosineFeaturesConfig, bool)| {
            let inner = layer.d_input;
            let entry = |at: usize| match at / inner % inner == at % inner {
                true => (inner.min(width) as f32).sqrt(),
                false => 0.0,
            };
            let matrix = || (0..width * inner).map(entry).collect();
            LearnedMember::new(
                Tensor::zeros([self.pieces, width], device),
                (*projects || inner != width).then(|| tensor(matrix(), [width, inner], device)),
                layer.init(device),
            )
        };
        let stack = |[first, second]: &[CosineFeaturesConfig; 2]| {
            LearnedStack::new(first.init(device), second.init(device))
        };
        LearnedFeatures {
            warp: ColumnWarp::even(width, self.pieces, device),
            members: self.members.iter().map(member).collect(),
            stacks: self.stacks.iter().flatten().map(stack).collect(),
        }
    }
}

impl LearnedMember {
    /// A member of these parts, which have the shapes of its fields.
    pub fn new(
        log_scales: Tensor<2>,
        projection: Option<Tensor<2>>,
        layer: CosineFeatures,
    ) -> Self {
        Self {
            log_scales: trained(log_scales),
            projection: projection.map(trained),
            layer,
        }
    }

    /// The layer's input for pieces of shape `[rows, pieces, d_input]`.
    pub fn measure(
        pieces: Tensor<3>,
        log_scales: Tensor<2>,
        projection: Option<Tensor<2>>,
    ) -> Tensor<2> {
        let [rows, _, width] = pieces.dims();
        #[cfg(any(feature = "wgpu", feature = "cuda"))]
        {
            let factor = projection
                .as_ref()
                .map_or(1.0, |_| (width as f32).sqrt().recip());
            if let Some(scaled) = crate::ops::gpu::measure(&pieces, &log_scales, factor) {
                return projection.into_iter().fold(scaled, product);
            }
        }
        let scaled = (pieces * log_scales.exp().unsqueeze::<3>()).sum_dim(1);
        let scaled = scaled.reshape([rows, width]);
        match projection {
            Some(matrix) => product(scaled, matrix) / (width as f64).sqrt(),
            None => scaled,
        }
    }

    /// The features of pieces of shape `[rows, pieces, d_input]`, as the layer's warp cuts them.
    pub fn forward(&self, pieces: Tensor<3>) -> Tensor<2> {
        let projection = self.projection.as_ref().map(Param::val);
        self.layer
            .forward(Self::measure(pieces, self.log_scales.val(), projection))
    }
}

impl LearnedFeatures {
    /// A layer of these members, and no stacks.
    pub fn new(warp: ColumnWarp, members: Vec<LearnedMember>) -> Self {
        Self {
            warp,
            members,
            stacks: Vec::new(),
        }
    }

    /// Applies the forward pass.
    ///
    /// # Shapes
    ///
    /// - input: `[..., d_input]`
    /// - output: `[..., d_output]`
    ///
    /// # Panics
    ///
    /// Panics if the last axis of `input` is not `d_input`.
    pub fn forward<const D: usize>(&self, input: Tensor<D>) -> Tensor<D> {
        let d_input = self.d_input();
        assert_shape!(input, [.., d_input]);
        let forward = |rows: Tensor<2>| {
            let (pieces, path) = self.warp.forward(rows);
            let members = self.members.iter();
            let mut parts: Vec<_> = members.map(|m| m.forward(pieces.clone())).collect();
            let pieces = pieces.flatten(1, 2);
            parts.extend(
                self.stacks
                    .iter()
                    .map(|stack| stack.forward(pieces.clone())),
            );
            parts.push(path);
            Tensor::cat(parts, 1)
        };
        let anchor = || {
            let stacks = self.stacks.iter().map(|stack| &stack.first.weight);
            let mut trained = self
                .members
                .iter()
                .map(|member| &member.log_scales)
                .chain(stacks);
            trained.next().unwrap_or(&self.warp.means).val()
        };
        over_rows(input, self.d_output(), anchor, forward)
    }

    /// The same function, with each member's layer in units in which Adam at an ordinary rate
    /// trains it further without harm. See [`CosineFeatures::with_units`].
    #[must_use]
    pub fn with_units(self) -> Self {
        self.map_layers(CosineFeatures::with_units)
    }

    /// The same with each of its cosine layers changed.
    #[must_use]
    pub fn map_layers(mut self, change: impl Fn(CosineFeatures) -> CosineFeatures) -> Self {
        let members = self.members.into_iter();
        self.members = members
            .map(|member| LearnedMember {
                layer: change(member.layer),
                ..member
            })
            .collect();
        let stack =
            |stack: LearnedStack| LearnedStack::new(change(stack.first), change(stack.second));
        self.stacks = self.stacks.into_iter().map(stack).collect();
        self
    }

    /// The size of the input features.
    pub fn d_input(&self) -> usize {
        self.warp.means.dims()[1]
    }

    /// The number of features: those of all members and stacks, and those of the linear path.
    pub fn d_output(&self) -> usize {
        let [pieces, d_input] = self.warp.means.dims();
        let members = self.members.iter().map(|member| member.layer.d_output());
        members
            .chain(self.stacks.iter().map(LearnedStack::d_output))
            .sum::<usize>()
            + (1 + pieces) * d_input
    }

    /// A configuration with this layer's shape and parts, to load its record into.
    pub fn config(&self) -> LearnedFeaturesConfig {
        let [pieces, d_input] = self.warp.means.dims();
        let member = |member: &LearnedMember| (member.layer.config(), member.projection.is_some());
        let stacks = Vec::from_iter(
            self.stacks
                .iter()
                .map(|it| [it.first.config(), it.second.config()]),
        );
        LearnedFeaturesConfig::new(d_input, self.members.iter().map(member).collect())
            .with_pieces(pieces)
            .with_stacks(Some(stacks).filter(|stacks| !stacks.is_empty()))
    }
}

crate::display_on_one_line!(LearnedFeatures, |it| {
    d_input: it.d_input(),
    d_output: it.d_output(),
    pieces: it.warp.means.dims()[0],
    members: it.members.len(),
});
