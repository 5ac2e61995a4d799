//! Tests of the public API. Those that loop over devices run on every backend that is built in.

mod baselines;
mod fixtures;
mod gradients;
mod kernels;
mod layer;
mod model_file;
mod pipeline;
mod ridge;
mod supervised;
mod training;
