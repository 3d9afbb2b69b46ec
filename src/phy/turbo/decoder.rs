//! Iterative decoding in lanes that are refilled as their frames end, so that no frame waits for a slower one.

use super::bcjr::Beliefs;
use super::{Code, TAIL, length};
use crate::math::aligned::Aligned;
use crate::math::simd::{Level, dispatch};
use crate::phy::llr::fixed::{Factor, Grid};
use crate::phy::llr::{Row, WIDTH};
use fearless_simd::{i8x32, i16x32, mask8x32, mask16x32, prelude::*, u8x32};
use fearless_simd_macros::simd;

/// Channel LLRs are bytes, so they reach 16 nats. With BPSK the rounding costs 0.002 dB.
const STEPS_PER_NAT: f64 = 8.0;
/// A frame ends early once both decoders agree on every bit and no posterior is below this many steps of the grid.
pub(super) const SETTLED: i16 = 80;
/// A refill reads every LLR of every lane, so it waits for this many free lanes.
const REFILL_LANES: u32 = 4;

/// 32 frames that wait for a lane: what was sent, and what the channel made of it.
pub struct Received {
    /// The planes of the data bits. They serve only to count errors.
    pub data: Vec<u32>,
    llrs: Aligned<i8>,
    grid: Grid,
    level: Level,
}

impl Received {
    /// Stores the LLRs from position `first` of the codewords on. Rows past their end are dropped.
    pub fn store(&mut self, first: usize, llrs: &[Row]) {
        dispatch!(self.level, simd => self.round(simd, first, llrs));
    }

    #[simd]
    fn round<S: Simd>(&mut self, simd: S, first: usize, llrs: &[Row]) {
        for (stored, llrs) in self.llrs.rows_mut::<WIDTH>()[first..].iter_mut().zip(llrs) {
            let (low, high) = self.grid.round(simd, llrs, i8::MAX.into()).split();
            low.relaxed_narrow(high).store_slice(stored);
        }
    }
}

pub struct Decoder<'a> {
    code: &'a Code,
    factor: Factor,
    level: Level,
    waiting: Received,
    beliefs: Beliefs,
    /// The planes of the data bits of the frames in the lanes.
    sent: Vec<u32>,
}

impl<'a> Decoder<'a> {
    /// For a channel of this SNR. `factor` scales the extrinsic LLRs.
    pub fn new(code: &'a Code, snr: f64, factor: Factor, level: Level) -> Self {
        let (sent, llrs) = (vec![0; code.data_bits], Aligned::new(length(code.data_bits) * WIDTH));
        let waiting = Received { data: sent.clone(), llrs, grid: Grid::new(STEPS_PER_NAT, snr), level };
        Self { code, factor, level, waiting, beliefs: Beliefs::new(code.data_bits), sent }
    }

    /// Decodes `frames` frames, which `receive` supplies 32 at a time, and gives `report` the wrong bits of each.
    pub fn decode(
        &mut self,
        mut frames: u64,
        most_iterations: u32,
        mut receive: impl FnMut(&mut Received),
        mut report: impl FnMut(u64),
    ) {
        let (mut busy, mut taken) = (0u32, WIDTH);
        let mut iterations_left = [0; WIDTH];
        while frames > 0 || busy != 0 {
            while frames > 0 && busy.count_zeros() >= REFILL_LANES {
                if taken == WIDTH {
                    receive(&mut self.waiting);
                    taken = 0;
                }
                let count = frames.min((WIDTH - taken) as u64) as usize;
                let filled = lanes(!busy).take(count).fold(0, |filled, lane| filled | 1 << lane);
                dispatch!(self.level, simd => self.fill(simd, filled, taken));
                lanes(filled).for_each(|lane| iterations_left[lane] = most_iterations);
                busy |= filled;
                taken += filled.count_ones() as usize;
                frames -= u64::from(filled.count_ones());
            }
            let [_, verdict] = (self.code.steps.each_ref())
                .map(|steps| dispatch!(self.level, simd => self.beliefs.update(simd, steps, self.factor)));
            for lane in lanes(busy) {
                iterations_left[lane] -= 1;
                let settled = verdict.changed >> lane & 1 == 0 && verdict.confidence[lane] >= SETTLED;
                if settled || iterations_left[lane] == 0 {
                    report(dispatch!(self.level, simd => self.wrong_bits(simd, lane)).into());
                    busy ^= 1 << lane;
                }
            }
        }
    }

    /// Moves the waiting frames from number `first` on into the lanes of `filled`.
    #[simd]
    fn fill<S: Simd>(&mut self, simd: S, filled: u32, first: usize) {
        let mut sources = [0; WIDTH];
        for (lane, source) in lanes(filled).zip(first..) {
            sources[lane] = source as u8;
            for (sent, data) in self.sent.iter_mut().zip(&self.waiting.data) {
                *sent = *sent & !(1 << lane) | (data >> source & 1) << lane;
            }
        }
        let sources = u8x32::from_slice(simd, &sources);
        let channel = self.beliefs.channel.rows_mut::<WIDTH>();
        let is_filled = mask8x32::from_bitmask(simd, filled.into());
        for (row, waiting) in channel.iter_mut().zip(self.waiting.llrs.rows::<WIDTH>()) {
            let moved = i8x32::from_slice(simd, waiting).swizzle_dyn(sources);
            is_filled.select(moved, i8x32::from_slice(simd, row)).store_slice(row);
        }

        let inputs = self.beliefs.inputs.rows_mut::<WIDTH>();
        let is_filled = mask16x32::from_bitmask(simd, filled.into());
        let [first_code, second_code] = &self.code.steps;
        for steps in [first_code, &second_code[second_code.len() - TAIL..]] {
            for step in steps {
                let (low, high) = i8x32::from_slice(simd, &channel[usize::from(step.systematic)]).widen();
                let row = &mut inputs[usize::from(step.input)];
                is_filled.select(low.combine(high), i16x32::from_slice(simd, row)).store_slice(row);
            }
        }
    }

    #[simd]
    fn wrong_bits<S: Simd>(&self, _: S, lane: usize) -> u32 {
        let mut wrong = 0;
        for (sent, decided) in self.sent.iter().zip(&self.beliefs.decisions) {
            wrong += (sent ^ decided) >> lane & 1;
        }
        wrong
    }
}

fn lanes(set: u32) -> impl Iterator<Item = usize> {
    (0..WIDTH).filter(move |lane| set >> lane & 1 == 1)
}
