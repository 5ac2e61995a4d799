//! A fitted map, and what is measured of it.

pub(crate) mod feature_map;
pub(crate) mod gram;
pub(crate) mod layer;
mod novelty;
pub(crate) mod parts;

pub use feature_map::FeatureMap;
pub use gram::gram_error;
pub use layer::MapLayer;
