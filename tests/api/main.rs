//! Tests of the public API. Those that loop over devices run on every backend that is built in.

mod adaptive;
mod baselines;
mod changes;
mod fixtures;
mod fused;
mod gradients;
mod kernels;
mod layer;
mod mmd;
mod model;
mod model_file;
mod modules;
mod network;
mod pipeline;
mod process;
mod ridge;
mod scores;
mod sequential;
mod span;
mod sparse;
mod streams;
mod supervised;
mod training;
