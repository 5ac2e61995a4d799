//! A hash that no release, platform or run changes, since model files hold its values.

/// FNV-1a, continued from `start`.
pub(crate) fn of_bytes(start: u64, bytes: &[u8]) -> u64 {
    let step = |hash: u64, byte: &u8| (hash ^ u64::from(*byte)).wrapping_mul(0x0100_0000_01b3);
    mixed(bytes.iter().fold(start ^ 0xcbf2_9ce4_8422_2325, step))
}

/// The finaliser of SplitMix64, after which every bit depends on all.
pub fn mixed(value: u64) -> u64 {
    let value = value.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let value = (value ^ (value >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let value = (value ^ (value >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    value ^ (value >> 31)
}

pub(crate) fn of_number(value: f64) -> u64 {
    // Adding zero turns −0 into 0.
    mixed((value + 0.0).to_bits())
}
