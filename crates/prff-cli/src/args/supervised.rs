//! The flags of `train`.

use std::path::PathBuf;

use clap::Args;
use prff::data::Column;
use prff::{ClassWeight, ReadOptions, Task, TrainConfig};

use super::reading::with_each;
use super::{ColumnArgs, DataArgs, LabelArgs, json::Json};

#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub struct Train {
    /// The labelled rows, in any format that fit reads; - for standard input
    pub data: PathBuf,
    /// The model file to write
    #[arg(long, short, value_name = "MODEL")]
    pub output: PathBuf,
    #[command(flatten)]
    pub json: Json,
    /// classify or regress [default: inferred from the labels]
    #[arg(long, value_name = "NAME", help_heading = "Model")]
    task: Option<Task>,
    /// At most this many cosine features, for a smaller and faster model [default: by the rows]
    #[arg(long, value_name = "M", help_heading = "Model")]
    features: Option<usize>,
    /// Multiplies the training steps
    #[arg(long, value_name = "E", default_value_t = 1.0, help_heading = "Model")]
    effort: f64,
    /// The same seed gives the same model
    #[arg(long, value_name = "N", default_value_t = 0, help_heading = "Model")]
    seed: u64,
    #[command(flatten)]
    pub labels: LabelArgs,
    /// The column with each row's weight
    #[arg(long, value_name = "COLUMN", help_heading = "Labels")]
    weights: Option<Column>,
    /// The column with each row's subject, to score on new subjects
    #[arg(long, value_name = "COLUMN", help_heading = "Validation")]
    group: Option<Column>,
    /// The column with each row's date or time, to score on later rows
    #[arg(long, value_name = "COLUMN", help_heading = "Validation")]
    time: Option<Column>,
    /// Hold rows out at random, even if they look like subjects or a series in time
    #[arg(long, conflicts_with_all = ["group", "time"], help_heading = "Validation")]
    random_split: bool,
    /// balanced, or factors such as fraud=20,refund=2
    #[arg(long, value_name = "WEIGHTS", value_parser = class_weight, help_heading = "Labels")]
    class_weight: Option<ClassWeight>,
    #[command(flatten)]
    pub columns: ColumnArgs,
    #[command(flatten)]
    pub reading: DataArgs,
}

fn class_weight(text: &str) -> Result<ClassWeight, &'static str> {
    if text == "balanced" {
        return Ok(ClassWeight::Balanced);
    }
    let pair = |pair: &str| {
        let (class, factor) = pair.rsplit_once('=')?;
        Some((class.trim().to_owned(), factor.trim().parse().ok()?))
    };
    let pairs = text.split(',').map(pair).collect::<Option<_>>();
    pairs
        .map(ClassWeight::Given)
        .ok_or("give balanced, or CLASS=FACTOR with commas between")
}

impl Train {
    pub fn options(&self) -> crate::failure::Result<ReadOptions> {
        let mut options = self.columns.apply(self.reading.options());
        options = with_each(options, self.weights.clone(), ReadOptions::with_weights);
        options = with_each(options, self.group.clone(), ReadOptions::with_group);
        options = with_each(options, self.time.clone(), ReadOptions::with_time);
        self.labels.apply(options)
    }

    pub fn config(&self) -> TrainConfig {
        TrainConfig::default()
            .with_task(self.task)
            .with_features(self.features)
            .with_effort(self.effort)
            .with_seed(self.seed)
            .with_random_split(self.random_split)
            .with_class_weight(self.class_weight.clone().unwrap_or_default())
    }
}
