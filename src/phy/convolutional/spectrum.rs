//! The distance spectrum, counted on the trellis.

use super::{ConvolutionalCode, MOST_GENERATORS};
use std::collections::VecDeque;

/// The paths of one weight that leave state zero at a given step, up to their first return.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SpectralLine {
    pub weight: usize,
    /// A_d: how many there are.
    pub paths: u64,
    /// B_d: the information ones of them all.
    pub info_ones: u64,
}

/// Paths that have reached one state with one weight.
#[derive(Clone, Copy, Default)]
struct Bundle {
    paths: u64,
    info_ones: u64,
}

impl ConvolutionalCode {
    /// The `terms` lowest weights that occur, in rising order. The first is the free distance.
    pub fn spectrum(&self, terms: usize) -> Vec<SpectralLine> {
        let states = 1 << self.memory;
        // `ahead[k][state]` holds the paths whose weight is k more than the one being counted.
        let mut ahead = VecDeque::from(vec![vec![Bundle::default(); states]; MOST_GENERATORS + 1]);
        ahead[self.label(1).count_ones() as usize][1] = Bundle { paths: 1, info_ones: 1 };
        let mut lines = Vec::new();
        let mut weight = 0;
        while lines.len() < terms {
            // Branches of weight 0 refill this level. That ends, as only a catastrophic code has a loop of them.
            while ahead[0][1..].iter().any(|bundle| bundle.paths > 0) {
                for state in 1..states {
                    let Bundle { paths, info_ones } = std::mem::take(&mut ahead[0][state]);
                    for input in (0..2).filter(|_| paths > 0) {
                        let register = state << 1 | input;
                        let next = &mut ahead[self.label(register).count_ones() as usize][register % states];
                        next.paths += paths;
                        next.info_ones += info_ones + input as u64 * paths;
                    }
                }
            }
            let Bundle { paths, info_ones } = std::mem::take(&mut ahead[0][0]);
            if paths > 0 {
                lines.push(SpectralLine { weight, paths, info_ones });
            }
            ahead.rotate_left(1);
            weight += 1;
        }
        lines
    }

    pub fn free_distance(&self) -> usize {
        self.spectrum(1)[0].weight
    }
}
