//! Which rows are held out. Each way is a [`Scheme`] in a file of its own, and a line below.

mod by_group;
mod by_time;
mod copies;
mod folds;
mod scheme;
mod stratified;

use super::examples::Examples;
use crate::Result;
use copies::Copies;
pub(super) use folds::{Folds, Role};
use scheme::Scheme;

const SCHEMES: &[&dyn Scheme] = &[
    &by_time::ByTime,
    &by_group::ByGroup,
    &stratified::Stratified,
];

/// By the first scheme that suits the rows.
pub(super) fn folds(all: &Examples) -> Result<Folds> {
    let copies = Copies::among(all);
    let division = SCHEMES
        .iter()
        .find_map(|scheme| scheme.divide(all, &copies));
    Ok(Folds::new(
        all,
        division.transpose()?.unwrap_or_default(),
        copies,
    ))
}
