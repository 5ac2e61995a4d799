//! Keeping an output from replacing data.

use std::path::Path;

use same_file::Handle;

use crate::{Error, Input, Result, formats::is_safetensors};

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

/// Fails if a model that is saved to `output` would replace a file that is no model.
pub fn ensure_model_path(output: &Path) -> Result<()> {
    // Opening a pipe would block.
    let old = output.is_file().then(|| Input::open(output)?.head(16));
    match old {
        Some(Ok(head)) if !head.is_empty() && !is_safetensors(&head) => {
            Err(Error::Invalid(format!(
                "{} is no model, and would be lost; give -o another path, or remove the file",
                output.display()
            )))
        }
        _ => Ok(()),
    }
}

fn is_same_file(output: &Path, input: &Path) -> bool {
    // Standard input may be redirected from the output. Opening a pipe would block.
    match input == Path::new("-") {
        true => Handle::stdin().is_ok_and(|it| Handle::from_path(output).ok() == Some(it)),
        false => input.is_file() && same_file::is_same_file(output, input).unwrap_or(false),
    }
}
