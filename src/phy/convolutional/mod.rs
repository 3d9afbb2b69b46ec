//! Feedforward convolutional codes of rate 1/n, whose frames start and end in state zero.
//!
//! There are two soft Viterbi decoders: [`Decoder`] takes one frame of any length, and [`BatchDecoder`] takes
//! [`BATCH`] short frames of one length, several times faster. A soft value is positive where bit 0 is the likelier.

mod batch;
mod decoder;
mod spectrum;
#[cfg(test)]
mod tests;

pub use batch::{BATCH, BatchDecoder, BatchValue, negate_where};
pub use decoder::Decoder;
pub use spectrum::SpectralLine;

use crate::error::{Result, input, require};
use crate::text::excerpt;
use std::ops::BitXor;

const MOST_GENERATORS: usize = 4;
const MOST_LABELS: usize = 1 << MOST_GENERATORS;
const MOST_MEMORY: usize = 8;

/// A code of 2 to 4 generators and constraint length 2 to 9 that is not catastrophic.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ConvolutionalCode {
    /// The generators reversed, so that bit k taps the input of k steps ago.
    taps: Vec<usize>,
    memory: usize,
}

impl ConvolutionalCode {
    /// The longest generator sets the constraint length L, and bit L - 1 of each taps the newest input.
    pub fn new(generators: &[usize]) -> Result<Self> {
        let count = generators.len();
        require!((2..=MOST_GENERATORS).contains(&count), "a code has 2 to 4 generators, not {count}");
        require!(!generators.contains(&0), "a generator of 0 sends nothing");
        let memory = generators.iter().fold(0, |memory, generator| memory.max(generator.ilog2())) as usize;
        require!(
            (1..=MOST_MEMORY).contains(&memory),
            "the constraint length is {} (allowed: 2 to 9, so the longest generator is 2 to 777)",
            memory + 1
        );
        let factor = generators.iter().fold(0, |factor, generator| common_factor(factor, *generator));
        require!(
            factor.is_power_of_two(),
            "the code is catastrophic: its generators share the factor {factor:o}"
        );
        Ok(Self { taps: generators.iter().map(|generator| reverse(*generator, memory)).collect(), memory })
    }

    /// A code from generators written in octal, such as `133` and `171`.
    pub fn from_octal(words: &[impl AsRef<str>]) -> Result<Self> {
        let read = |word: &str| {
            usize::from_str_radix(word, 8)
                .map_err(|_| input!("`{}` is not an octal number from 1 to 777", excerpt(word)))
        };
        Self::new(&words.iter().map(|word| read(word.as_ref())).collect::<Result<Vec<_>>>()?)
    }

    pub fn to_octal(&self) -> Vec<String> {
        self.taps.iter().map(|taps| format!("{:o}", reverse(*taps, self.memory))).collect()
    }

    /// Coded bits for each input bit.
    pub fn outputs(&self) -> usize {
        self.taps.len()
    }

    /// The constraint length less one: the number of zeros that end a frame.
    pub fn memory(&self) -> usize {
        self.memory
    }

    /// The coded bits of a frame, its tail included.
    pub fn coded_len(&self, info_bits: usize) -> usize {
        (info_bits + self.memory) * self.outputs()
    }

    /// Replaces `coded` by the codeword of `info` and its tail, each step's outputs in the generators' order.
    /// An item is one bit (`bool`, or `u8` of 0 and 1), or a word that holds one bit of each of several frames.
    pub fn encode<Bit>(&self, info: &[Bit], coded: &mut Vec<Bit>)
    where
        Bit: Copy + Default + BitXor<Output = Bit>,
    {
        // Summing each output by itself, a stretch at a time, lets the compiler use vectors.
        const STRETCH: usize = 256;
        let outputs = self.outputs();
        coded.resize(self.coded_len(info.len()), Bit::default());
        for (first, stretch) in (0usize..).step_by(STRETCH).zip(coded.chunks_mut(STRETCH * outputs)) {
            for (output, taps) in self.taps.iter().enumerate() {
                let mut sums = [Bit::default(); STRETCH];
                for delay in (0..=self.memory).filter(|delay| taps >> delay & 1 == 1) {
                    let delayed = info.get(first.saturating_sub(delay)..).unwrap_or_default();
                    for (sum, bit) in sums[delay.saturating_sub(first)..].iter_mut().zip(delayed) {
                        *sum = *sum ^ *bit;
                    }
                }
                for (step, sum) in stretch.chunks_exact_mut(outputs).zip(&sums) {
                    step[output] = *sum;
                }
            }
        }
    }

    /// The outputs, the first in bit 0, for a register whose bit k is the input of k steps ago. It is linear.
    fn label(&self, register: usize) -> usize {
        let parities = self.taps.iter().map(|taps| (taps & register).count_ones() as usize & 1);
        parities.rev().fold(0, |label, parity| label << 1 | parity)
    }
}

/// Reverses bits 0 to `top`.
fn reverse(bits: usize, top: usize) -> usize {
    bits.reverse_bits() >> (usize::BITS as usize - 1 - top)
}

/// The greatest common divisor of two polynomials over GF(2).
fn common_factor(a: usize, b: usize) -> usize {
    let (low, high) = (a.min(b), a.max(b));
    if low == 0 { high } else { common_factor(low, high ^ low << (high.ilog2() - low.ilog2())) }
}
