//! Keeping an output from replacing an input.

use std::path::Path;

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

#[cfg(unix)]
fn is_same_file(output: &Path, input: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;

    // Standard input may be redirected from the output.
    let input = if input == Path::new("-") {
        Path::new("/dev/stdin")
    } else {
        input
    };
    let identity = |path: &Path| path.metadata().ok().map(|file| (file.dev(), file.ino()));
    identity(input).is_some_and(|input| Some(input) == identity(output))
}

#[cfg(not(unix))]
fn is_same_file(output: &Path, input: &Path) -> bool {
    input
        .canonicalize()
        .is_ok_and(|input| Some(input) == output.canonicalize().ok())
}
