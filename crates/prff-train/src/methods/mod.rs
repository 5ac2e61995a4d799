//! The ways to find a map's features, each in a file of its own.

mod boost;
mod hybrid;
mod nystroem;
mod orf;
mod paper;
mod refined;
pub(crate) mod rff;
mod span;

use crate::fit::problem::Problem;
use crate::fit::report::Log;
use crate::{FeatureMap, Method, Result};

pub(crate) fn run(problem: &Problem<'_>, log: &mut Log<'_>) -> Result<FeatureMap> {
    Ok(match problem.config.method {
        Method::Span => span::fit(problem, log)?,
        Method::Hybrid => hybrid::fit(problem, log)?,
        Method::Refined => refined::train(problem, &mut log.reporter)?.into(),
        Method::Boost => boost::train(problem, &mut log.reporter)?.into(),
        Method::Paper => paper::train(problem, log)?.into(),
        Method::Rff => rff::layer(problem)?.into(),
        Method::Orf => orf::layer(problem)?.into(),
        Method::Nystroem => nystroem::layer(problem)?.into(),
    })
}
