//! Columns, scaling, a feature map and an optional head, as one model.

mod answers;
mod encoder;
mod evaluate;
mod fit;
mod hazards;
mod head;
mod intervals;
mod metrics;
mod model;
mod posterior;
mod predictor;
mod probe;
mod process;
mod shares;
mod sparse;
mod stream;
mod task;
mod train;
mod trial;
mod units;

pub use evaluate::Evaluation;
pub use fit::PipelineConfig;
pub use metrics::ClassScore;
pub use model::Pipeline;
pub(crate) use predictor::Predictor;
pub use process::ProcessConfig;
pub use shares::ClassWeight;
pub use task::Task;
pub use train::TrainConfig;
pub use units::Units;
