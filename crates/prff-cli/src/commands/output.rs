//! The check of a command's output path.

use std::path::Path;

use prff::data::ensure_distinct;

use crate::failure::{Failure, Result};

pub(super) fn refuse_overwriting_inputs(output: &Path, inputs: &[Option<&Path>]) -> Result {
    let inputs: Vec<&Path> = inputs.iter().flatten().copied().collect();
    ensure_distinct(output, &inputs).map_err(Failure::usage)
}
