//! The command line.

mod contender;
mod json;
mod reading;
mod supervised;
mod training;

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, value_parser};
use json::Json;
use prff::data::Column;

pub use contender::Contender;
pub use reading::{ColumnArgs, DataArgs, LabelArgs};
pub use supervised::Train;
pub use training::{MapArgs, ModelArgs};

/// Learned kernel feature maps: a few cosine features whose dot products match a kernel.
#[derive(Parser)]
#[command(name = "prff", version)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    /// The backend to compute on, among those built in; auto takes a GPU if there is one [default: flex]
    #[arg(long, global = true, help_heading = "Everywhere", value_name = "NAME",
          value_parser = ["auto", "flex", "ndarray", "wgpu", "cuda", "metal", "vulkan"])]
    pub device: Option<String>,
    /// The number of CPU threads; results do not depend on it [default: all cores]
    #[arg(long, global = true, help_heading = "Everywhere", value_name = "N",
          value_parser = value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
    /// Show no progress and no notices
    #[arg(long, short, global = true, help_heading = "Everywhere")]
    pub quiet: bool,
}

#[derive(Subcommand)]
pub enum Command {
    /// Learn to predict labels, with nothing to tune
    Train(Box<Train>),
    /// Learn a feature map from a data file, and a head if there are labels
    Fit(Box<Fit>),
    /// Write the features of each row
    Transform(Apply),
    /// Write the prediction for each row
    Predict(Predict),
    /// Score the predictions beside a constant's, and measure the Gram error
    Eval(Eval),
    /// Write a model as an ONNX graph
    Export(Export),
    /// Try every method at several widths on your data
    Compare(Box<Compare>),
    /// Describe a model file
    Inspect(Inspect),
    /// Keep the first features of a boost or paper model
    Truncate(Truncate),
    /// Add features to a model of pure cosines, by boosting
    Grow(Grow),
}

#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub struct Fit {
    /// CSV, TSV, LIBSVM, .npy or IDX, gzipped or not; - for standard input
    pub data: PathBuf,
    /// The model file to write
    #[arg(long, short, value_name = "MODEL")]
    pub output: PathBuf,
    #[command(flatten)]
    pub json: Json,
    #[command(flatten)]
    pub model: ModelArgs,
    #[command(flatten)]
    pub labels: LabelArgs,
    #[command(flatten)]
    pub columns: ColumnArgs,
    #[command(flatten)]
    pub reading: DataArgs,
}

#[derive(Args)]
pub struct Apply {
    /// A model file
    pub model: PathBuf,
    /// The rows; - for standard input
    pub data: PathBuf,
    /// A .npy, .csv, .tsv or .parquet file; - for CSV on standard output
    #[arg(long, short, value_name = "OUT")]
    pub output: PathBuf,
    #[command(flatten)]
    pub labels: LabelArgs,
    #[command(flatten)]
    pub reading: DataArgs,
}

#[derive(Args)]
pub struct Predict {
    /// Add a column with each class's probability, for a classifier from train
    #[arg(long)]
    pub probabilities: bool,
    /// Add the ends of an interval that holds this share of the targets, such as 0.9, for a model
    /// of numbers from train
    #[arg(
        long,
        value_name = "COVERAGE",
        conflicts_with = "probabilities",
        allow_negative_numbers = true
    )]
    pub interval: Option<f64>,
    /// Columns of DATA to copy to the end of each row, such as an identifier
    #[arg(long, value_name = "COLUMN", value_delimiter = ',')]
    pub copy: Vec<prff::data::Column>,
    #[command(flatten)]
    pub apply: Apply,
}

#[derive(Args)]
pub struct Eval {
    /// A model file
    pub model: PathBuf,
    /// The rows; - for standard input
    pub data: PathBuf,
    #[command(flatten)]
    pub json: Json,
    #[command(flatten)]
    pub labels: LabelArgs,
    /// The column with each row's weight in the scores
    #[arg(long, value_name = "COLUMN", help_heading = "Labels")]
    pub weights: Option<Column>,
    #[command(flatten)]
    pub reading: DataArgs,
}

#[derive(Args)]
pub struct Export {
    /// A model file
    pub model: PathBuf,
    /// The ONNX file to write; - for standard output
    #[arg(long, short, value_name = "FILE.onnx")]
    pub output: PathBuf,
    /// Give the features, not the head's scores
    #[arg(long)]
    pub no_head: bool,
}

#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub struct Compare {
    /// The training rows; - for standard input
    pub data: PathBuf,
    /// The test rows [default: a fifth of DATA, held out]
    #[arg(long, value_name = "FILE")]
    pub test: Option<PathBuf>,
    /// The labels of --test, if --labels gives those of DATA
    #[arg(long, value_name = "FILE", requires = "test")]
    pub test_labels: Option<PathBuf>,
    /// The widths to try
    #[arg(long, value_name = "M", num_args = 1.., value_delimiter = ',',
          default_values_t = [25, 50, 100, 200])]
    pub features: Vec<usize>,
    /// The methods to try, nystroem-kmeans among them [default: all]
    #[arg(long, alias = "method", value_name = "NAME", num_args = 1.., value_delimiter = ',')]
    pub methods: Vec<Contender>,
    /// The number of seeds for each, from --seed on
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = value_parser!(u64).range(1..=1000))]
    pub seeds: u64,
    /// Write a self-contained page with plots
    #[arg(long, value_name = "FILE.html")]
    pub report: Option<PathBuf>,
    #[command(flatten)]
    pub json: Json,
    #[command(flatten)]
    pub map: MapArgs,
    #[command(flatten)]
    pub labels: LabelArgs,
    #[command(flatten)]
    pub columns: ColumnArgs,
    #[command(flatten)]
    pub reading: DataArgs,
}

#[derive(Args)]
pub struct Inspect {
    /// A model file
    pub model: PathBuf,
    #[command(flatten)]
    pub json: Json,
}

#[derive(Args)]
pub struct Resize {
    /// The new number of features
    #[arg(long, value_name = "M")]
    pub features: usize,
    /// The model file to write
    #[arg(long, short, value_name = "MODEL")]
    pub output: PathBuf,
    #[command(flatten)]
    pub json: Json,
    #[command(flatten)]
    pub labels: LabelArgs,
    #[command(flatten)]
    pub reading: DataArgs,
}

#[derive(Args)]
pub struct Truncate {
    /// A model file
    pub model: PathBuf,
    /// Labelled rows to fit the head again; without them it is dropped
    pub data: Option<PathBuf>,
    #[command(flatten)]
    pub resize: Resize,
}

#[derive(Args)]
pub struct Grow {
    /// A model file
    pub model: PathBuf,
    /// The training rows, with labels if the model has a head
    pub data: PathBuf,
    #[command(flatten)]
    pub resize: Resize,
}
