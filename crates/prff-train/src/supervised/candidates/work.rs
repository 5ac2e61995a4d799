//! What a candidate is given.

use super::fitted::Fitted;
use super::lengths::Lengths;
use super::search;
use crate::progress::Reporter;
use crate::supervised::examples::Examples;
use crate::supervised::problem::Problem;
use crate::supervised::recipe::MOST_SHARDS;

/// The error is this crate's, or that of a shard that could not be read.
pub type Outcome<T> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// Disjoint, uniform samples of a source, which together are all its rows.
pub struct Shards<'a> {
    /// How many there are.
    pub count: usize,
    /// Gives a shard by its position.
    pub load: &'a mut dyn FnMut(usize) -> Outcome<Examples>,
}

pub(super) trait Candidate: Sync {
    /// `None` if it does not suit the problem.
    fn fit(&self, problem: &Problem, work: &mut Work<'_>) -> Outcome<Option<Fitted>>;
}

pub(in crate::supervised) struct Work<'a> {
    /// The rows in memory. The folds are of the first shard.
    pub shard: Examples,
    pub shards: Shards<'a>,
    pub reporter: Reporter<'a>,
    /// The candidates so far.
    pub fitted: Vec<Fitted>,
    at: usize,
    lengths: Vec<Lengths>,
}

impl<'a> Work<'a> {
    pub fn new(shard: Examples, shards: Shards<'a>, reporter: Reporter<'a>) -> Self {
        Self {
            shard,
            shards,
            reporter,
            fitted: Vec::new(),
            at: 0,
            lengths: Vec::new(),
        }
    }

    /// Brings a shard into memory in place of the last, and tells whether it is another.
    pub fn turn_to(&mut self, shard: usize) -> Outcome<bool> {
        let is_other = std::mem::replace(&mut self.at, shard) != shard;
        if is_other {
            self.shard = self.shard.select(&[]);
            self.shard = (self.shards.load)(shard)?;
        }
        Ok(is_other)
    }

    /// How many shards a candidate reads.
    pub fn readable_shards(&self, problem: &Problem) -> usize {
        let most = (MOST_SHARDS * problem.settings.effort).ceil() as usize;
        self.shards.count.min(most)
    }

    /// The mean squared error that the linear model leaves of each target with a trend, or else 1.
    pub fn unexplained(&self, problem: &Problem) -> Vec<f64> {
        let losses = problem
            .folds
            .examples
            .losses(&self.fitted[0].held)
            .into_iter();
        match problem.recipe.is_regression {
            true => losses.map(|half| 2.0 * half).collect(),
            false => vec![1.0; problem.outputs],
        }
    }

    /// For each fold, the kernel's lengths, learned without its rows.
    pub(super) fn lengths(&mut self, problem: &Problem) -> Outcome<Vec<Lengths>> {
        if self.lengths.is_empty() {
            let unexplained = self.unexplained(problem).iter().sum::<f64>();
            let start = Lengths::new(problem, unexplained / problem.outputs as f64);
            self.lengths = search::learn(problem, &self.shard, start, &mut self.reporter)?;
        }
        Ok(self.lengths.clone())
    }
}
