//! What the methods and the heads share: descent, batches, decompositions and random numbers.

pub(crate) mod batches;
pub(crate) mod bfgs;
pub(crate) mod descent;
pub(crate) mod frame;
pub(crate) mod guard;
pub(crate) mod kmeans;
pub(crate) mod learner;
pub(crate) mod likeness;
pub(crate) mod linalg;
pub mod memory;
pub(crate) mod random;
pub(crate) mod tensors;
