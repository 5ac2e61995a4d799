//! Which rows are held out. Each way is a [`Scheme`] in a file of its own, and a line below.

mod folds;
mod stratified;

use super::examples::Examples;
pub(super) use folds::Folds;
use folds::Scheme;

const SCHEMES: &[&dyn Scheme] = &[&stratified::Stratified];

/// By the first scheme that suits the rows.
pub(super) fn folds(all: &Examples) -> Folds {
    let parts = SCHEMES.iter().find_map(|scheme| scheme.parts(all));
    Folds::new(all, parts.unwrap_or_default())
}
