//! Devices, with this crate's error.

use burn::tensor::Device;

use crate::Result;

/// The device of the first of [`backends`](crate::backends): the CPU, unless only GPU backends are
/// built in. It has no autodiff.
pub fn default_device() -> Result<Device> {
    Ok(prff_core::default_device()?)
}

/// A GPU, if a backend for one is built in and the machine has one, and else [`default_device`].
pub fn best_device() -> Result<Device> {
    Ok(prff_core::best_device()?)
}

/// The default device of a backend, without autodiff. Fails if the backend is not built in, or
/// finds no adapter. `"auto"` gives [`best_device`].
///
/// ```
/// assert!(prff::device("flex").is_ok());
/// assert!(prff::device("abacus").is_err());
/// ```
pub fn device(name: &str) -> Result<Device> {
    Ok(prff_core::device(name)?)
}
