//! Ungerboeck's 8-state trellis code on 16 points, with one frame in each lane.
//!
//! A label is z0 z1 z2 z3: a parity bit, two coded source bits and an uncoded one. A subset is z0 z1 z2.

use super::lanes::{Air, prior_costs};
use crate::engine::monte_carlo::{Batching, Link, Simulator};
use crate::engine::tally::Tally;
use crate::family::mapping::params::Scenario;
use crate::math::simd::{LANES, Level, dispatch};
use crate::math::{noise::Noise, random::Rng};
use crate::phy::constellation::Constellation;
use crate::phy::trellis::{Trellis, Viterbi};
use fearless_simd::{f32x16, prelude::*, u32x16};
use fearless_simd_macros::simd;
use std::ops::{BitAnd, BitOr, BitXor, Shl, Shr};

const LABELS: usize = 16;
const SUBSETS: usize = 8;
const SOURCE_BITS: u32 = 3;
const SOURCE_MASK: u32 = (1 << SOURCE_BITS) - 1;
const TAIL: usize = 2;
const SYMBOLS_PER_BATCH: usize = 1 << 18;

pub fn symbols(scenario: &Scenario) -> usize {
    scenario.frame_bits / SOURCE_BITS as usize + TAIL
}

/// The next state and the subset, from the state s0 s1 s2 and the bits z1 z2: the parity checks (11, 2, 4).
#[inline(always)]
fn transition<T>(state: T, coded: T) -> (T, T)
where
    T: Copy + BitAnd<u32, Output = T> + BitOr<Output = T> + BitXor<Output = T>,
    T: Shl<u32, Output = T> + Shr<u32, Output = T>,
{
    (((state & 3) ^ coded) << 1 | state >> 2, (state & 4) | coded)
}

pub struct Tcm {
    air: Air,
    trellis: Trellis,
    prior_costs: Vec<f32>,
    symbols: usize,
    symbols_per_fade: usize,
    level: Level,
}

/// Decodes frames and counts their errors.
struct Receiver<'a> {
    viterbi: Viterbi<'a>,
    /// For each symbol but the tail, the source bits sent, and above them the better z3 of each subset.
    notes: Vec<[u16; LANES]>,
}

impl Tcm {
    pub fn new(code: &Constellation, scenario: &Scenario, snr: f64, level: Level) -> Self {
        Self {
            air: Air::new(code, scenario, snr),
            trellis: Trellis::new(8, 4, |state, coded| {
                let (next, subset) = transition(state as u32, coded as u32);
                (next as usize, subset as usize)
            }),
            prior_costs: prior_costs(LABELS, SOURCE_MASK as usize, scenario),
            symbols: symbols(scenario),
            symbols_per_fade: scenario.symbols_per_fade(),
            level,
        }
    }

    fn receiver(&self) -> Receiver<'_> {
        Receiver {
            viterbi: Viterbi::new(&self.trellis, self.symbols),
            notes: Vec::with_capacity(self.symbols),
        }
    }

    #[simd]
    fn send_frames<S: Simd>(
        &self,
        simd: S,
        receiver: &mut Receiver,
        stream: &mut Rng,
        frames: u64,
        tally: &mut Tally,
    ) {
        let mut noise = Noise::new(simd, stream);
        let mut costs = [f32x16::splat(simd, 0.0); LABELS];
        for first in (0..frames).step_by(LANES) {
            receiver.begin();
            let mut state = u32x16::splat(simd, 0);
            let (mut gain, mut fade_left) = (f32x16::splat(simd, 0.0), 0);
            for symbol in 0..self.symbols {
                if fade_left == 0 {
                    (gain, fade_left) = (self.air.gain(simd, &mut noise), self.symbols_per_fade);
                }
                fade_left -= 1;
                let in_tail = symbol + TAIL >= self.symbols;
                let source = if in_tail {
                    (state & 3) << 1
                } else {
                    self.air.source_bits(simd, &mut noise, SOURCE_BITS)
                };
                let (next, subset) = transition(state, source >> 1);
                state = next;
                let reception = self.air.send(subset << 1 | (source & 1), gain, noise.normal_pair(0.5));
                let (points, prior_costs) = (&self.air.points[..LABELS], &self.prior_costs[..LABELS]);
                for label in 0..LABELS {
                    costs[label] =
                        reception.cost(points[label], if in_tail { 0.0 } else { prior_costs[label] });
                }
                receiver.take(simd, &costs, (!in_tail).then_some(source));
            }
            for wrong_bits in receiver.wrong_bits().into_iter().take((frames - first) as usize) {
                tally.record_frame(wrong_bits.into());
            }
        }
    }
}

impl Receiver<'_> {
    fn begin(&mut self) {
        self.viterbi.begin();
        self.notes.clear();
    }

    /// Takes one symbol's cost for each label, and the source bits that it carried: none in the tail, where z3 is 0.
    #[inline(always)]
    fn take<S: Simd>(&mut self, simd: S, costs: &[f32x16<S>; LABELS], source: Option<u32x16<S>>) {
        let mut subset_costs = [costs[0]; SUBSETS];
        for (subset, cost) in subset_costs.iter_mut().enumerate() {
            *cost = costs[2 * subset];
        }
        if let Some(mut note) = source {
            for (subset, cost) in subset_costs.iter_mut().enumerate() {
                let rival = costs[2 * subset + 1];
                note = rival.simd_lt(*cost).select(note | 1 << (subset as u32 + SOURCE_BITS), note);
                *cost = cost.min(rival);
            }
            self.notes.push(note.to_array().map(|note| note as u16));
        }
        self.viterbi.advance(simd, &subset_costs);
    }

    #[inline(always)]
    fn wrong_bits(&self) -> [u32; LANES] {
        let mut wrong_bits = [0; LANES];
        self.viterbi.trace_back(
            #[inline(always)]
            |symbol, branches| {
                let Some(notes) = self.notes.get(symbol) else { return };
                for lane in 0..LANES {
                    let (note, branch) = (u32::from(notes[lane]), branches[lane]);
                    let uncoded = note >> (u32::from(branch.output) + SOURCE_BITS) & 1;
                    wrong_bits[lane] +=
                        ((u32::from(branch.input) << 1 | uncoded) ^ (note & SOURCE_MASK)).count_ones();
                }
            },
        );
        wrong_bits
    }
}

impl Link for Tcm {
    fn batching(&self) -> Batching {
        Batching { unit: LANES as u64, most: (SYMBOLS_PER_BATCH / self.symbols).max(LANES) as u64 }
    }

    fn simulator(&self) -> Box<dyn Simulator + '_> {
        Box::new((self, self.receiver()))
    }
}

impl Simulator for (&Tcm, Receiver<'_>) {
    fn run(&mut self, stream: &mut Rng, frames: u64, tally: &mut Tally) {
        let (link, receiver) = self;
        tally.send(frames, (link.symbols - TAIL) as u64 * u64::from(SOURCE_BITS));
        dispatch!(link.level, simd => link.send_frames(simd, receiver, stream, frames, tally));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::family::mapping::{point_sets::PointSet, tests::scenario};
    use crate::math::random::stream;
    use rand::RngExt;

    #[test]
    fn the_labels_meet_the_parity_checks() {
        let (mut rng, mut state) = (stream(&[1]), 0);
        let mut next_subset = || {
            let subset;
            (state, subset) = transition(state, rng.random_range(0..4u32));
            [subset >> 2, subset >> 1 & 1, subset & 1]
        };
        // h0 = 11, h1 = 2, h2 = 4 in octal, where bit k taps k steps ago.
        let z: Vec<_> = (0..200).map(|_| next_subset()).collect();
        assert!((3..200).all(|t| z[t][0] ^ z[t - 3][0] ^ z[t - 1][1] ^ z[t - 2][2] == 0));
    }

    type Symbol = ([[f32; LANES]; LABELS], [u32; LANES]);

    #[simd]
    fn receive<S: Simd>(simd: S, receiver: &mut Receiver, symbols: &[Symbol]) -> [u32; LANES] {
        receiver.begin();
        for (index, (costs, source)) in symbols.iter().enumerate() {
            let source = (index + TAIL < symbols.len()).then(|| u32x16::load_array(simd, *source));
            receiver.take(simd, &costs.map(|cost| cost.simd_into(simd)), source);
        }
        receiver.wrong_bits()
    }

    #[test]
    fn the_receiver_agrees_with_plain_viterbi_over_every_branch() {
        let whole = Trellis::new(8, 8, |state, source| {
            let (next, subset) = transition(state as u32, source as u32 >> 1);
            (next as usize, (subset as usize) << 1 | source & 1)
        });
        let mut rng = stream(&[2]);
        let symbols: Vec<Symbol> =
            (0..42).map(|_| (rng.random(), rng.random::<[u32; LANES]>().map(|x| x % 8))).collect();
        let expected: [u32; LANES] = std::array::from_fn(|lane| {
            let path = whole.cheapest_path(42, |step, label| match (step >= 40, label & 1) {
                (true, 1) => f64::INFINITY,
                _ => symbols[step].0[label][lane].into(),
            });
            (0..40).map(|step| (u32::from(path[step].input) ^ symbols[step].1[lane]).count_ones()).sum()
        });
        for level in Level::available() {
            let link = Tcm::new(&PointSet::Qam16.gray_labelled(), &scenario("outer=tcm"), 0.0, level);
            assert_eq!(dispatch!(level, simd => receive(simd, &mut link.receiver(), &symbols)), expected);
        }
    }
}
