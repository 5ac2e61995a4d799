//! A model as an ONNX graph. `docs/export.md` describes it.

mod distance;
mod graph;
mod kernel;
mod layers;
mod model;
mod wire;
