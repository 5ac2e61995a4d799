//! Keeping an output from replacing an input.

use std::path::Path;

use same_file::Handle;

use crate::{Error, Result};

/// Fails if `output` is the same file as one of `inputs`, under any name or link.
pub fn ensure_distinct(output: &Path, inputs: &[&Path]) -> Result<()> {
    if output == Path::new("-") || !output.is_file() {
        return Ok(());
    }
    match inputs.iter().find(|input| is_same_file(output, input)) {
        None => Ok(()),
        Some(input) => Err(Error::Invalid(format!(
            "the output {} is also the input {}; give -o another path",
            output.display(),
            input.display()
        ))),
    }
}

fn is_same_file(output: &Path, input: &Path) -> bool {
    // Standard input may be redirected from the output. Opening a pipe would block.
    match input == Path::new("-") {
        true => Handle::stdin().is_ok_and(|it| Handle::from_path(output).ok() == Some(it)),
        false => input.is_file() && same_file::is_same_file(output, input).unwrap_or(false),
    }
}
