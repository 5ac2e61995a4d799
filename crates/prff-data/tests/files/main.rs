//! Tests of the public API, on small files written here.

mod arrays;
#[cfg(all(feature = "parquet", feature = "xlsx"))]
mod binary_formats;
mod columns;
mod encoders;
mod formats;
mod kinds;
mod label_files;
mod libsvm;
mod matching;
mod misreads;
mod outputs;
mod properties;
mod rows;
mod sampling;
mod support;
mod tables;
mod targets;
mod times;
