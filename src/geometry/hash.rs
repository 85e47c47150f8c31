//! Random numbers that depend on nothing but their key.

/// A key with one more word mixed in, by the finaliser of SplitMix64.
pub fn hashed(key: u64, word: u64) -> u64 {
    let mut bits = key.wrapping_add(word.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    bits = (bits ^ bits >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ bits >> 31
}

/// Uniform between 0 and 1, and never either.
pub fn chance(key: u64, word: u64) -> f64 {
    ((hashed(key, word) >> 12) as f64 + 0.5) / (1_u64 << 52) as f64
}
