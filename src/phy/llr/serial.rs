//! Between a run of bits and the planes of the [`WIDTH`] consecutive symbols that carry it, `BITS` to a symbol.

use super::{Row, WIDTH};
use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

/// Deals bits, from the lowest of the first number up, out to the planes in turn.
pub fn deal<const BITS: usize>(bits: [u32; BITS]) -> [u32; BITS] {
    let all = bits.iter().rev().fold(0, |all, word| all << WIDTH | u128::from(*word));
    std::array::from_fn(|plane| {
        let [low, high] = [0, 16 * BITS].map(|start| every_nth::<BITS>((all >> (start + plane)) as u64));
        low | high << 16
    })
}

/// Bits 0, N, .. 15 N, packed together by joining neighbouring runs four times.
fn every_nth<const N: usize>(bits: u64) -> u32 {
    let runs = |length: usize| {
        (0..16 / length).fold(0, |runs, run| runs | ((1 << length) - 1) << (run * length * N))
    };
    let join = |bits: u64, length: usize| (bits | bits >> ((N - 1) * length)) & runs(2 * length);
    [1, 2, 4, 8].into_iter().fold(bits & runs(1), join) as u32
}

/// Puts the LLRs of dealt bits back in the order of the bits.
#[simd]
pub fn gather<S: Simd, const BITS: usize>(_: S, llrs: &mut [Row]) {
    for group in llrs.as_chunks_mut::<BITS>().0 {
        let planes = *group;
        for (lane, symbol) in group.as_flattened_mut().as_chunks_mut::<BITS>().0.iter_mut().enumerate() {
            for (llr, plane) in symbol.iter_mut().zip(&planes) {
                *llr = plane[lane];
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::simd::{Level, dispatch};

    fn assert_round_trip<const BITS: usize>(bits: [u32; BITS]) {
        let row = |plane: u32| -> Row { std::array::from_fn(|lane| (plane >> lane & 1) as f32) };
        let (serial, dealt) = (bits.map(row), deal(bits).map(row));
        for (index, bit) in serial.as_flattened().iter().enumerate() {
            assert_eq!(dealt[index % BITS][index / BITS], *bit);
        }
        for level in Level::available() {
            let mut gathered = dealt;
            dispatch!(level, simd => gather::<_, BITS>(simd, &mut gathered));
            assert_eq!(gathered, serial);
        }
    }

    proptest::proptest! {
        #[test]
        fn consecutive_bits_share_a_symbol_and_come_back_in_order(two: [u32; 2], three: [u32; 3]) {
            assert_round_trip(two);
            assert_round_trip(three);
        }
    }
}
