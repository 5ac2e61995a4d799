//! From a source to a pipeline.

pub(super) mod head;
pub(super) mod leakage;
pub(super) mod map;
pub(super) mod probe;
pub(super) mod process;
pub(super) mod shards;
pub(super) mod sparse;
mod spreads;
pub(super) mod train;
