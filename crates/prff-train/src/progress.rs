//! Progress events and cancellation.

use std::fmt;
use std::ops::ControlFlow;

use crate::{Error, Result};

/// What a fit is busy with.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    /// Sampling the data, and setting up.
    Prepare,
    /// Trying learning rates and penalties.
    Search,
    /// Training the features.
    Train,
    /// Accumulating the ridge statistics.
    Ridge,
    /// Training the features and the head on labels.
    Finetune,
    /// Solving for the mixing.
    Mix,
}

impl fmt::Display for Stage {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Prepare => "preparing",
            Self::Search => "searching",
            Self::Train => "training",
            Self::Mix => "mixing",
            Self::Ridge => "fitting the head",
            Self::Finetune => "fine-tuning",
        })
    }
}

/// What a progress callback is told. It returns [`ControlFlow::Break`] to cancel the fit.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// The current stage.
    pub stage: Stage,
    /// The units of work done in this stage.
    pub done: u64,
    /// The most units that this stage takes. It may stop sooner.
    pub total: u64,
}

impl Progress {
    /// An event.
    pub fn new(stage: Stage, done: u64, total: u64) -> Self {
        Self { stage, done, total }
    }
}

pub(crate) struct Reporter<'a>(pub &'a mut (dyn FnMut(Progress) -> ControlFlow<()> + Send));

impl Reporter<'_> {
    pub fn report(&mut self, stage: Stage, done: usize, total: usize) -> Result<()> {
        match (self.0)(Progress::new(stage, done as u64, total as u64)) {
            ControlFlow::Continue(()) => Ok(()),
            ControlFlow::Break(()) => Err(Error::Cancelled),
        }
    }
}
