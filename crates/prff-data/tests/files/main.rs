//! Tests of the public API, on small files written here.

mod arrays;
mod columns;
mod libsvm;
mod matching;
mod outputs;
mod properties;
mod sampling;
mod support;
mod tables;
