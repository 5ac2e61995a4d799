//! The fused ops: SIMD code for flex, CubeCL kernels for a GPU, and their place in autodiff.

pub(crate) mod cpu;
pub(crate) mod distance;
pub(crate) mod fused;
#[cfg(any(feature = "wgpu", feature = "cuda"))]
pub(crate) mod gpu;
pub(crate) mod matrix;
#[cfg(any(feature = "flex", feature = "wgpu", feature = "cuda"))]
mod node;
