//! Sizes past which a fit is refused, before anything is allocated.

/// The most features in a map.
pub const MAX_FEATURES: usize = 1 << 20;
/// The most values in one of a map's matrices: 1 GiB of f32.
pub const MAX_MATRIX_VALUES: usize = 1 << 28;
/// The most features where an M×M matrix is decomposed: for Nyström and for a ridge head.
pub const MAX_DECOMPOSED_FEATURES: usize = 8192;
/// The most features that [`Method::Span`](crate::Method::Span) mixes. Its time is cubic in them.
pub const MAX_MIXED_FEATURES: usize = 4096;
/// The fewest rows for fine-tuning, which validates on a tenth of them.
pub const MIN_FINETUNE_ROWS: usize = 20;
/// The most that the mixing of a landmark map multiplies z·z by, which is at most k(x, x) before it.
pub(crate) const MOST_GAIN: f64 = 1.9;
