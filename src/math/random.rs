//! Seeded random streams. Nothing in chanlab draws from a global generator.

use rand::SeedableRng;

/// The scalar generator. It serialises, and its output is fixed across releases of its crate.
pub type Rng = rand_xoshiro::Xoshiro256PlusPlus;

/// The stream that belongs to a key, such as (seed, shard, SNR, batch).
pub fn stream(key: &[u64]) -> Rng {
    // Each word of the state hashes the whole key, so that keys do not collide in 64 bits.
    let mut seed = [0; 32];
    for (word, bytes) in (1u64..).zip(seed.chunks_exact_mut(8)) {
        let hash = key.iter().fold(mix(word), |hash, part| mix(hash ^ mix(*part)));
        bytes.copy_from_slice(&hash.to_le_bytes());
    }
    Rng::from_seed(seed)
}

/// One step of SplitMix64 (Steele, Lea and Flood, 2014).
fn mix(value: u64) -> u64 {
    let z = value.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    z ^ (z >> 31)
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::Rng as _;
    use std::collections::HashSet;

    #[test]
    fn mix_is_splitmix64() {
        assert_eq!(mix(0), 0xe220_a839_7b1d_cdaf);
    }

    #[test]
    fn neighbouring_and_permuted_keys_give_distinct_streams() {
        let keys = (0..20).flat_map(|a| (0..20).flat_map(move |b| (0..20).map(move |c| [a, b, c])));
        assert_eq!(keys.map(|key| stream(&key).next_u64()).collect::<HashSet<_>>().len(), 8000);
    }
}
