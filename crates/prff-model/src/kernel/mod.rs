//! Kernels: the trait, and those built in.

mod composed;
mod definition;
mod doubles;
mod expression;
mod kind;
mod pairs;
mod random;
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
