//! The rate-1/3 turbo code of UMTS (3GPP TS 25.212), on 32 frames at once.
//!
//! Bits travel in planes: bit `l` of the `k`-th `u32` is the `k`-th bit of the frame in lane `l`.

mod bcjr;
mod decoder;
mod interleaver;
#[cfg(test)]
mod tests;

pub use decoder::{Decoder, Received};

/// The steps that empty one encoder.
const TAIL: usize = 3;

/// Where one step of a constituent code finds its values.
#[derive(Clone, Copy)]
struct Step {
    /// Which input bit it reads: the data bits, then the tail of each encoder.
    input: u16,
    /// The positions in the codeword of that bit and of its parity.
    systematic: u16,
    parity: u16,
}

pub struct Code {
    pub data_bits: usize,
    /// The steps of each constituent code, its tail included.
    steps: [Vec<Step>; 2],
}

/// The bits in a codeword.
pub const fn length(data_bits: usize) -> usize {
    3 * data_bits + 4 * TAIL
}

impl Code {
    /// `data_bits` is 40 to 5114.
    pub fn new(data_bits: usize) -> Self {
        let steps = |encoder: usize, order: Vec<usize>| {
            let body =
                order.into_iter().enumerate().map(|(k, input)| [input, 3 * input, 3 * k + 1 + encoder]);
            let tail = (encoder * TAIL..(encoder + 1) * TAIL)
                .map(|t| [data_bits + t, 3 * data_bits + 2 * t, 3 * data_bits + 2 * t + 1]);
            let places = body.chain(tail).map(|places| places.map(|place| place as u16));
            places.map(|[input, systematic, parity]| Step { input, systematic, parity }).collect()
        };
        let steps = [steps(0, (0..data_bits).collect()), steps(1, interleaver::interleaver(data_bits))];
        Self { data_bits, steps }
    }

    /// Writes (data, parity 1, parity 2) for each data bit, then each encoder's three (input, parity) pairs.
    pub fn encode(&self, data: &[u32], codeword: &mut [u32]) {
        for steps in &self.steps {
            let [mut a1, mut a2, mut a3] = [0; 3];
            for step in steps {
                // In the tail the input cancels the feedback.
                let input = data.get(usize::from(step.input)).copied().unwrap_or(a2 ^ a3);
                let a0 = input ^ a2 ^ a3;
                codeword[usize::from(step.systematic)] = input;
                codeword[usize::from(step.parity)] = a0 ^ a1 ^ a3;
                [a1, a2, a3] = [a0, a1, a2];
            }
        }
    }
}
