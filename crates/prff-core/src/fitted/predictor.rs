//! What turns a model's features into predictions.

use std::sync::Arc;

use prff_train::supervised::Intervals;
use prff_train::{Head, Posterior};

use super::columns::Classes;

/// A head, with all that holds only for that head.
#[derive(Debug, Clone)]
pub struct Predictor {
    pub head: Head,
    pub classes: Option<Classes>,
    pub intervals: Option<Arc<Intervals>>,
    pub process: Option<Arc<Posterior>>,
}

impl Predictor {
    pub fn new(head: Head, classes: Option<Classes>) -> Self {
        Self {
            head,
            classes,
            intervals: None,
            process: None,
        }
    }
}
