//! Max-log-MAP decoding of one constituent code, one frame a lane, in 16 bits.
//!
//! A path costs the sum of the LLRs of its ones. The backward costs of a whole frame would not fit the cache, so a
//! first sweep keeps them only at the end of each window, and the forward sweep works them out again window by
//! window. The result is that of the textbook algorithm.

use super::{Step, TAIL};
use crate::math::aligned::Aligned;
use crate::phy::llr::WIDTH;
use crate::phy::llr::fixed::{Factor, MOST_MESSAGE};
use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

const STATES: usize = 8;
const WINDOW: usize = 32;
/// The most that one branch costs or earns: two channel values and an extrinsic one.
const MOST_BRANCH: i16 = 2 * i8::MAX as i16 + MOST_MESSAGE;
/// The cost of a state that the encoder cannot be in. Any state is three branches from any other.
const UNREACHABLE: i16 = 6 * MOST_BRANCH + 1;
// Costs are made relative to state 0 once a window, and must stay within 16 bits until the next time.
const _: () = assert!((WINDOW as i32 + 6) * MOST_BRANCH as i32 <= i16::MAX as i32);

type Costs<S> = [<S as Simd>::i16s; STATES];

/// The next state and the parity bit. A state holds the last three feedback values, the newest highest.
const fn branch(state: usize, input: usize) -> (usize, usize) {
    let feedback = (input ^ state >> 1 ^ state) & 1;
    (feedback << 2 | state >> 1, (feedback ^ state >> 2 ^ state) & 1)
}

/// What the two constituent decoders share and pass to each other.
pub struct Beliefs {
    /// The channel's LLRs, a row for each position in the codeword.
    pub channel: Aligned<i8>,
    /// For each input bit, its channel LLR plus the extrinsic LLR from the decoder that ran last.
    pub inputs: Aligned<i16>,
    /// The planes of the data bits, as the decoder that ran last has them.
    pub decisions: Vec<u32>,
    /// The backward costs at the end of each window.
    window_ends: Aligned<i16>,
}

/// How one pass left the lanes.
#[derive(Default)]
pub struct Verdict {
    /// The lanes in which a decision changed.
    pub changed: u32,
    /// The least size of a data bit's posterior LLR.
    pub confidence: [i16; WIDTH],
}

impl Beliefs {
    pub fn new(data_bits: usize) -> Self {
        Self {
            channel: Aligned::new(super::length(data_bits) * WIDTH),
            inputs: Aligned::new((data_bits + 2 * TAIL) * WIDTH),
            decisions: vec![0; data_bits],
            window_ends: Aligned::new(data_bits.div_ceil(WINDOW) * STATES * WIDTH),
        }
    }

    /// Runs one constituent decoder.
    #[simd]
    pub fn update<S: Simd>(&mut self, simd: S, steps: &[Step], factor: Factor) -> Verdict {
        let mut verdict = Verdict::default();
        // A native vector at a time, so that the costs of all states stay in registers.
        for lane in (0..WIDTH).step_by(S::i16s::LEN) {
            let lanes = Lanes { simd, first: lane };
            self.sweep_backward(lanes, steps);
            self.sweep_forward(lanes, &steps[..steps.len() - TAIL], factor, &mut verdict);
        }
        verdict
    }

    #[inline(always)]
    fn sweep_backward<S: Simd>(&mut self, lanes: Lanes<S>, steps: &[Step]) {
        let (channel, inputs) = (self.channel.rows(), self.inputs.rows());
        let ends = self.window_ends.rows_mut().as_chunks_mut::<STATES>().0;
        let (body, mut later) = steps.split_at(steps.len() - TAIL);
        let mut costs = only_state_zero(lanes.simd);
        for (window, end) in body.chunks(WINDOW).zip(ends).rev() {
            for step in later.iter().rev() {
                costs = step_back(&costs, lanes.branch_costs(step, channel, inputs));
            }
            normalise::<S>(&mut costs);
            for (cost, row) in costs.iter().zip(end) {
                lanes.store(*cost, row);
            }
            later = window;
        }
    }

    #[inline(always)]
    fn sweep_forward<S: Simd>(
        &mut self,
        lanes: Lanes<S>,
        steps: &[Step],
        factor: Factor,
        verdict: &mut Verdict,
    ) {
        let (channel, inputs, decisions) =
            (self.channel.rows(), self.inputs.rows_mut(), &mut self.decisions[..]);
        let ends = self.window_ends.rows().as_chunks::<STATES>().0;
        let mut forward = only_state_zero(lanes.simd);
        let mut backward = [forward; WINDOW];
        let (mut changed, mut confidence) = (0, S::i16s::splat(lanes.simd, i16::MAX));
        for (window, end) in steps.chunks(WINDOW).zip(ends) {
            let mut costs = forward;
            for (cost, row) in costs.iter_mut().zip(end) {
                *cost = lanes.load(row);
            }
            for (step, after) in window.iter().zip(&mut backward).rev() {
                *after = costs;
                costs = step_back(&costs, lanes.branch_costs(step, channel, inputs));
            }
            for (step, after) in window.iter().zip(&backward) {
                let branches = lanes.branch_costs(step, channel, inputs);
                let posterior = step_forward(&mut forward, branches, after);
                let extrinsic = factor.scale(posterior - branches.input);
                let bit = usize::from(step.input);
                lanes
                    .store(extrinsic + lanes.widen(&channel[usize::from(step.systematic)]), &mut inputs[bit]);

                let flips = (decisions[bit] ^ lanes.negative(posterior)) & lanes.mask();
                decisions[bit] ^= flips;
                changed |= flips;
                confidence = confidence.min(posterior.abs());
            }
            normalise::<S>(&mut forward);
        }
        verdict.changed |= changed;
        lanes.store(confidence, &mut verdict.confidence);
    }
}

/// The part of a row that one native vector holds.
#[derive(Clone, Copy)]
struct Lanes<S> {
    simd: S,
    first: usize,
}

impl<S: Simd> Lanes<S> {
    #[inline(always)]
    fn load(self, row: &[i16; WIDTH]) -> S::i16s {
        S::i16s::from_slice(self.simd, &row[self.first..][..S::i16s::LEN])
    }

    #[inline(always)]
    fn widen(self, row: &[i8; WIDTH]) -> S::i16s {
        let mut wide = [0; WIDTH];
        for (wide, narrow) in wide.iter_mut().zip(&row[self.first..][..S::i16s::LEN]) {
            *wide = i16::from(*narrow);
        }
        S::i16s::from_slice(self.simd, &wide[..S::i16s::LEN])
    }

    #[inline(always)]
    fn store(self, values: S::i16s, row: &mut [i16; WIDTH]) {
        values.store_slice(&mut row[self.first..][..S::i16s::LEN]);
    }

    #[inline(always)]
    fn mask(self) -> u32 {
        u32::MAX >> (WIDTH - S::i16s::LEN) << self.first
    }

    #[inline(always)]
    fn negative(self, values: S::i16s) -> u32 {
        (values.simd_lt(0).to_bitmask() as u32) << self.first
    }

    #[inline(always)]
    fn branch_costs(self, step: &Step, channel: &[[i8; WIDTH]], inputs: &[[i16; WIDTH]]) -> Branches<S> {
        let input = self.load(&inputs[usize::from(step.input)]);
        let parity = self.widen(&channel[usize::from(step.parity)]);
        Branches { input, parity, both: input + parity }
    }
}

/// What a branch costs whose input, whose parity, or both are 1.
#[derive(Clone, Copy)]
struct Branches<S: Simd> {
    input: S::i16s,
    parity: S::i16s,
    both: S::i16s,
}

impl<S: Simd> Branches<S> {
    #[inline(always)]
    fn extend(self, cost: S::i16s, input: usize, parity: usize) -> S::i16s {
        match (input, parity) {
            (0, 0) => cost,
            (0, _) => cost + self.parity,
            (_, 0) => cost + self.input,
            _ => cost + self.both,
        }
    }
}

#[inline(always)]
fn only_state_zero<S: Simd>(simd: S) -> Costs<S> {
    let mut costs = [S::i16s::splat(simd, UNREACHABLE); STATES];
    costs[0] = S::i16s::splat(simd, 0);
    costs
}

#[inline(always)]
fn normalise<S: Simd>(costs: &mut Costs<S>) {
    let reference = costs[0];
    for cost in costs {
        *cost -= reference;
    }
}

#[inline(always)]
fn step_back<S: Simd>(after: &Costs<S>, branches: Branches<S>) -> Costs<S> {
    let mut before = *after;
    for (state, cost) in before.iter_mut().enumerate() {
        let (zero, one) = (branch(state, 0), branch(state, 1));
        *cost = branches.extend(after[zero.0], 0, zero.1).min(branches.extend(after[one.0], 1, one.1));
    }
    before
}

/// Moves the forward costs one step on, and gives the posterior LLR of that step's input.
#[inline(always)]
fn step_forward<S: Simd>(costs: &mut Costs<S>, branches: Branches<S>, after: &Costs<S>) -> S::i16s {
    let most = S::i16s::splat(branches.input.token(), i16::MAX);
    let (mut next, mut best) = ([most; STATES], [most; 2]);
    for (state, cost) in costs.iter().enumerate() {
        for (input, best) in best.iter_mut().enumerate() {
            let (to, parity) = branch(state, input);
            let extended = branches.extend(*cost, input, parity);
            next[to] = next[to].min(extended);
            *best = best.min(extended + after[to]);
        }
    }
    *costs = next;
    best[1] - best[0]
}
