//! Finding out before a large stage that its memory is not there.
//!
//! Burn and faer allocate by themselves, and a failed allocation aborts the process. So a stage
//! first reserves its estimated peak, fallibly and without touching it, and gives it back.

use crate::{Error, Result};

/// The fix where the size follows the width of the map.
pub const FEWER_FEATURES: &str = "lower --features (n_components in Python)";
/// The fix where it follows the width of the rows too.
pub const FEWER_COLUMNS: &str = "leave columns out with --ignore, or lower --features";

/// The most rows and values in the sample that a map is fitted on.
pub const MAP_SAMPLE: [usize; 2] = [67_584, 1 << 24];
/// Very wide data gets this many rows all the same.
pub const FEWEST_SAMPLED_ROWS: usize = 1024;

/// Less than this is not worth asking for.
const SMALL_BYTES: usize = 4 << 20;
/// For all that the estimates leave out.
const MARGIN_BYTES: usize = 32 << 20;

/// Fails unless the system grants the sum of `terms`, each of which is bytes × rows × columns.
/// `what` names the stage, and `fix` says how to need less.
pub fn ensure(what: &str, terms: &[[usize; 3]], fix: &str) -> Result<()> {
    let product = |term: &[usize; 3]| {
        term.iter()
            .fold(1, |all: usize, &by| all.saturating_mul(by))
    };
    let bytes = terms.iter().map(product).fold(0, usize::saturating_add);
    if bytes < SMALL_BYTES {
        return Ok(());
    }
    let (bytes, mut trial) = (bytes.saturating_add(MARGIN_BYTES), Vec::<u8>::new());
    let is_granted = trial.try_reserve_exact(bytes).is_ok();
    // An unused allocation would be optimised away.
    std::hint::black_box(&trial);
    match is_granted {
        true => Ok(()),
        false => Err(Error::Memory(format!(
            "there is not enough memory for {what}, which needs about {} MiB more: {fix}",
            bytes.div_ceil(1 << 20)
        ))),
    }
}

/// Has the allocator keep freed buffers of a few MiB, which a loop would otherwise fault in anew at
/// every step. glibc keeps what is smaller than the largest block that it has given back.
pub(crate) fn keep_freed_buffers() {
    let mut block = Vec::<u8>::new();
    let _ = block.try_reserve_exact(16 << 20);
    std::hint::black_box(&block);
}
