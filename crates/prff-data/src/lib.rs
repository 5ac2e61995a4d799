//! Streaming readers, atomic writers and column schemas for prff.
//!
//! [`survey`] reads a training file and returns its [`Schema`], a uniform sample and its
//! [`Scaling`]. A [`Reader`] then yields any file with those columns as dense [`Chunk`]s, and a
//! [`TableWriter`] saves results. Delimited text, ARFF, LIBSVM, `.npy` and IDX are told apart by
//! their content, gzipped or not, and so are Parquet and workbooks with the Cargo features
//! `parquet` and `xlsx`. Except for a workbook, memory does not grow with the number of rows.
//!
//! ```
//! use prff_data::{Input, ReadOptions, Reader, SampleOptions, survey};
//!
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("fruit.csv");
//! std::fs::write(&path, "weight;colour;price\n1,5;red;3\n2,5;green;4\n;red;5\n")?;
//! let input = Input::open(&path)?;
//! let options = ReadOptions::default().with_target("price".parse()?);
//!
//! let schema = survey(&input, &options, &SampleOptions::new(0))?.schema;
//! assert_eq!(schema.feature_names(), ["weight", "colour=green", "colour=red"]);
//!
//! for chunk in Reader::open(&input, &options, &schema)? {
//!     assert_eq!(chunk?.values(), [1.5, 0.0, 1.0, 2.5, 1.0, 0.0, 2.0, 0.0, 1.0]);
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![forbid(unsafe_code)]

mod batch;
mod chunk;
mod columns;
mod error;
mod formats;
mod frame;
mod hash;
mod input;
mod label_file;
mod labels;
mod learned;
pub mod limits;
mod matching;
mod memory;
mod metadata;
mod options;
mod output;
mod profile;
mod reader;
mod sample;
mod scaling;
mod schema;
mod source;
mod sparse;
mod survey;
mod table;
mod tabular;
mod text;
mod texts;
mod wording;

pub use batch::{Batch, Values};
pub use chunk::Chunk;
pub use error::{Error, Result};
pub use formats::libsvm::SparseFile;
pub use frame::Cells;
pub use hash::mixed;
pub use input::Input;
pub use labels::Labels;
pub use learned::{encoders::FittedEncoders, training_sample::TrainingSample};
pub use metadata::{RowMetadata, Targets};
pub use options::{Column, DateOrder, Decimal, Delimiter, Encoding, Format, ReadOptions};
pub use output::{
    AtomicFile, TableWriter, ensure_distinct, ensure_model_path, remove_unfinished_outputs,
};
pub use profile::wild_label;
pub use reader::Reader;
pub use sample::SampleOptions;
pub use scaling::Scaling;
pub use schema::Schema;
pub use sparse::{SparseBatch, SparseReader};
pub use survey::{Survey, Surveyor, survey};
pub use text::{loose_key, names::is_time_name};
pub use texts::Texts;
pub use wording::counted;
