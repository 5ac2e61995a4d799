//! What a candidate is given.

use super::fitted::Fitted;
use super::lengths::Lengths;
use super::search;
use crate::progress::Reporter;
use crate::supervised::examples::Examples;
use crate::supervised::problem::Problem;
use crate::supervised::recipe::MOST_SHARES;

/// The error is this crate's, or that of a share that could not be read.
pub type Outcome<T> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// Disjoint, uniform samples of a source, which together are all its rows.
pub struct Shares<'a> {
    /// How many there are.
    pub count: usize,
    /// Gives a share by its position.
    pub load: &'a mut dyn FnMut(usize) -> Outcome<Examples>,
}

pub(super) trait Candidate: Sync {
    /// `None` if it does not suit the problem.
    fn fit(&self, problem: &Problem, work: &mut Work<'_>) -> Outcome<Option<Fitted>>;
}

pub(in crate::supervised) struct Work<'a> {
    /// The rows in memory. The folds are of the first share.
    pub share: Examples,
    pub shares: Shares<'a>,
    pub reporter: Reporter<'a>,
    /// The candidates so far.
    pub fitted: Vec<Fitted>,
    at: usize,
    lengths: Vec<Lengths>,
}

impl<'a> Work<'a> {
    pub fn new(share: Examples, shares: Shares<'a>, reporter: Reporter<'a>) -> Self {
        Self {
            share,
            shares,
            reporter,
            fitted: Vec::new(),
            at: 0,
            lengths: Vec::new(),
        }
    }

    /// Brings a share into memory in place of the last, and tells whether it is another.
    pub fn turn_to(&mut self, share: usize) -> Outcome<bool> {
        let is_other = std::mem::replace(&mut self.at, share) != share;
        if is_other {
            self.share = self.share.select(&[]);
            self.share = (self.shares.load)(share)?;
        }
        Ok(is_other)
    }

    /// How many shares a candidate reads.
    pub fn readable_shares(&self, problem: &Problem) -> usize {
        let most = (MOST_SHARES * problem.settings.effort).ceil() as usize;
        self.shares.count.min(most)
    }

    /// The mean squared error that the linear model leaves of each target with a trend, or else 1.
    pub fn unexplained(&self, problem: &Problem) -> Vec<f64> {
        let losses = problem
            .folds
            .examples
            .losses(&self.fitted[0].held)
            .into_iter();
        match problem.recipe.has_trends {
            true => losses.map(|half| 2.0 * half).collect(),
            false => vec![1.0; problem.outputs],
        }
    }

    /// For each fold, the kernel's lengths, learned without its rows.
    pub(super) fn lengths(&mut self, problem: &Problem) -> Outcome<Vec<Lengths>> {
        if self.lengths.is_empty() {
            let unexplained = self.unexplained(problem).iter().sum::<f64>();
            let start = Lengths::new(problem, unexplained / problem.outputs as f64);
            self.lengths = search::learn(problem, &self.share, start, &mut self.reporter)?;
        }
        Ok(self.lengths.clone())
    }
}
