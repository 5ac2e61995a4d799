//! Kernels: the trait, and those built in.

mod definition;
mod kind;
mod real;
mod spectrum;
mod standard;

pub use definition::Kernel;
pub use kind::{KernelKind, Profile};
pub use real::Real;
pub use standard::StandardKernel;
