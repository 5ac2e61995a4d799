//! The ways to predict. Each is a [`Candidate`] in a file of its own, and a line below.

mod ensemble;
mod feed;
mod fitted;
mod kernel;
mod lbfgs;
mod lengths;
mod linear;
mod mapped;
mod network;
mod ridge;
mod running_norm;
mod search;
mod stack;
mod work;

pub(super) use fitted::{Fitted, Line, add_scaled};
pub(super) use work::Work;
pub use work::{Outcome, Shards};

use super::problem::Problem;
use super::recipe::FEWEST_NONLINEAR_ROWS;
use work::Candidate;

/// The linear model comes first, since the others build on it.
const CANDIDATES: &[&dyn Candidate] = &[
    &linear::Terms::Linear,
    &linear::Terms::Additive,
    &kernel::Kernel,
    &mapped::MappedKernel,
    &ensemble::Ensemble(network::Networks),
    &ensemble::Ensemble(stack::Stacks),
];

pub(super) fn fit_all(problem: &Problem, mut work: Work<'_>) -> Outcome<Vec<Fitted>> {
    let count = if work.shard.len() < FEWEST_NONLINEAR_ROWS || problem.folds.len() == 0 {
        1
    } else {
        CANDIDATES.len()
    };
    for candidate in &CANDIDATES[..count] {
        work.turn_to(0)?;
        let fitted = candidate.fit(problem, &mut work)?;
        work.fitted.extend(fitted);
    }
    Ok(work.fitted)
}
