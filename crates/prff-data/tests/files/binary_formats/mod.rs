//! The formats that need a Cargo feature.

mod every_format;
mod parquet_files;
mod workbooks;
mod writers;
