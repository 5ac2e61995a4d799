//! Kernels: the trait, and those built in.

mod composed;
mod definition;
mod expression;
mod kind;
mod pairs;
mod real;
mod spectrum;
mod standard;
mod term;

pub use composed::ComposedKernel;
pub use definition::Kernel;
pub use kind::{KernelKind, Profile};
pub use real::Real;
pub use standard::StandardKernel;
pub use term::{Pairs, Values};
