//! A GPU's failures, as errors.

use std::panic::{AssertUnwindSafe, catch_unwind};

use burn::tensor::Device;
use prff_model::internal::is_gpu;

use crate::Error;

/// Runs `work`. Burn panics where a GPU fails, and that becomes an error with its cause.
pub fn guarded<T, E: From<Error>>(
    device: &Device,
    work: impl FnOnce() -> Result<T, E>,
) -> Result<T, E> {
    if !is_gpu(device) {
        return work();
    }
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let text = text
            .or(panic.downcast_ref::<&str>().copied())
            .unwrap_or("no cause was given");
        // Burn puts the first cause last.
        let first = text.rsplit("Caused by:").next().unwrap_or(text);
        let cause = Vec::from_iter(first.split_whitespace().take(40)).join(" ");
        let is_memory = ["memory", "alloc", "too big"]
            .iter()
            .any(|word| text.to_lowercase().contains(word));
        Err(match is_memory {
            true => Error::Memory(format!(
                "the GPU has too little memory ({cause}): lower --features, or give --device flex"
            )),
            false => Error::Device(format!(
                "the work on the GPU failed ({cause}): give --device flex to do it on the CPU"
            )),
        }
        .into())
    })
}
