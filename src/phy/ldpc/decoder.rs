//! Layered decoding of one frame, vectorised over the z checks of a layer.
//!
//! A layer sees each column rotated by its shift. A column is kept in the rotation of the layer that wrote it last,
//! followed by a copy of its first vector, so that the next layer can read a vector from any offset without
//! wrapping. Lanes past the z-th hold values that nothing uses.

use super::{COLUMNS, Code, MOST_BLOCK, Rule, Word};
use crate::math::aligned::Aligned;
use crate::math::simd::{LANES, Level, dispatch};
use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

/// How far the decoder may read past the last LLR. The values there do not matter.
pub const PADDING: usize = 32;
/// The distance between columns in memory.
const STRIDE: usize = MOST_BLOCK + PADDING;
const MOST_VECTORS: usize = MOST_BLOCK / LANES;

type Posteriors<R> = [<R as Rule>::Value; COLUMNS * STRIDE];

/// Where one layer finds its columns. Each list runs through the edges of its first vector, then of its second.
struct Layer {
    /// Where each edge's column starts.
    columns: Vec<u16>,
    first_iteration: Vec<u16>,
    later_iterations: Vec<u16>,
    between_iterations: Vec<u16>,
}

pub struct Decoder<'a, R: Rule> {
    code: &'a Code,
    rule: R,
    level: Level,
    layers: Vec<Layer>,
    /// The rotation in which an iteration leaves each column.
    rotations: [usize; COLUMNS],
    posteriors: Aligned<R::Value>,
    messages: Aligned<R::Value>,
}

impl<'a, R: Rule> Decoder<'a, R> {
    pub fn new(code: &'a Code, rule: R, level: Level) -> Self {
        let mut rotations = [0; COLUMNS];
        code.layers.iter().flatten().for_each(|circulant| rotations[circulant.column] = circulant.shift);
        let (mut first, mut later) = ([0; COLUMNS], rotations);
        let layers = code.layers.iter().map(|circulants| {
            let reads = |rotations: &[usize; COLUMNS]| {
                let rows = (0..code.block).step_by(R::WIDTH);
                let edges = rows.flat_map(|row| circulants.iter().map(move |circulant| (row, circulant)));
                let offsets = edges.map(|(row, entry)| {
                    entry.column * STRIDE
                        + (row + entry.shift + code.block - rotations[entry.column]) % code.block
                });
                offsets.map(|offset| offset as u16).collect()
            };
            let layer = Layer {
                columns: circulants.iter().map(|circulant| (circulant.column * STRIDE) as u16).collect(),
                first_iteration: reads(&first),
                later_iterations: reads(&later),
                between_iterations: reads(&rotations),
            };
            for circulant in circulants {
                (first[circulant.column], later[circulant.column]) = (circulant.shift, circulant.shift);
            }
            layer
        });
        let layers: Vec<_> = layers.collect();
        let slots: usize = layers.iter().map(|layer| layer.first_iteration.len()).sum();
        let (posteriors, messages) = (Aligned::new(COLUMNS * STRIDE), Aligned::new(slots * R::WIDTH));
        Self { code, rule, level, layers, rotations, posteriors, messages }
    }

    /// The information blocks decided from a frame's LLRs, which [`PADDING`] more values follow.
    /// Decoding stops after the first iteration that leaves every check satisfied.
    pub fn decode(&mut self, llrs: &[f32], most_iterations: u32) -> Word {
        dispatch!(self.level, simd => self.run(simd, llrs, most_iterations))
    }

    #[simd]
    fn run<S: Simd>(&mut self, simd: S, llrs: &[f32], most_iterations: u32) -> Word {
        self.receive(simd, llrs);
        self.iterate::<S, true>(simd);
        for _ in 1..most_iterations {
            if self.is_codeword(simd) {
                break;
            }
            self.iterate::<S, false>(simd);
        }
        self.decisions(simd)
    }

    #[inline(always)]
    fn receive<S: Simd>(&mut self, simd: S, llrs: &[f32]) {
        let block = self.code.block;
        for (index, column) in self.posteriors.rows_mut::<STRIDE>().iter_mut().enumerate() {
            let llrs = &llrs[index * block..];
            for vector in (0..block.div_ceil(R::WIDTH)).rev() {
                let values = self.rule.receive(simd, &llrs[vector * R::WIDTH..]);
                store(values, column, vector * R::WIDTH);
                if vector == 0 {
                    store(values, column, block);
                }
            }
        }
    }

    #[inline(always)]
    fn iterate<S: Simd, const FIRST: bool>(&mut self, simd: S) {
        let (block, rule) = (self.code.block, &mut self.rule);
        let posteriors = &mut self.posteriors.rows_mut()[0];
        let mut unvisited = &mut self.messages[..];
        let mut heard = [R::silence(simd); MOST_VECTORS];
        for layer in &self.layers {
            let reads = if FIRST { &layer.first_iteration } else { &layer.later_iterations };
            let (columns, degree) = (&layer.columns[..], layer.columns.len());
            let messages;
            (messages, unvisited) = unvisited.split_at_mut(reads.len() * R::WIDTH);
            let vectors = block.div_ceil(R::WIDTH);
            for (vector, heard) in heard[..vectors].iter_mut().enumerate() {
                let slots = Slots { first: vector * degree, messages: &mut *messages };
                *heard =
                    listen::<S, R, FIRST>(simd, rule, &reads[slots.first..][..degree], posteriors, slots);
            }
            // The first vector goes last, so that its copy covers the unused lanes of the last.
            for (vector, heard) in heard[..vectors].iter().enumerate().rev() {
                let (slots, replies) =
                    (Slots { first: vector * degree, messages: &mut *messages }, rule.conclude(*heard));
                if vector > 0 {
                    answer(simd, rule, replies, columns, [vector * R::WIDTH], posteriors, slots);
                } else {
                    answer(simd, rule, replies, columns, [0, block], posteriors, slots);
                }
            }
        }
    }

    #[inline(always)]
    fn is_codeword<S: Simd>(&self, simd: S) -> bool {
        let (posteriors, zero) = (&self.posteriors[..COLUMNS * STRIDE], R::Value::default());
        for layer in &self.layers {
            let mut rows = self.code.block_mask();
            for reads in layer.between_iterations.chunks_exact(layer.columns.len()) {
                let mut violated = <R::Vector<S> as SimdBase<S>>::Mask::splat(simd, false);
                for read in reads {
                    violated ^= load::<S, R::Vector<S>>(simd, posteriors, usize::from(*read)).simd_lt(zero);
                }
                if violated.to_bitmask() & rows as u64 != 0 {
                    return false;
                }
                rows >>= R::WIDTH;
            }
        }
        true
    }

    #[inline(always)]
    fn decisions<S: Simd>(&self, simd: S) -> Word {
        let (code, zero) = (self.code, R::Value::default());
        let mut word = [0; COLUMNS];
        for (index, column) in self.posteriors.rows::<STRIDE>()[..code.information_columns].iter().enumerate()
        {
            let mut rotated = 0;
            for row in (0..MOST_BLOCK).step_by(R::WIDTH) {
                rotated |=
                    u128::from(load::<S, R::Vector<S>>(simd, column, row).simd_lt(zero).to_bitmask()) << row;
            }
            word[index] = code.rotate(rotated & code.block_mask(), code.block - self.rotations[index]);
        }
        word
    }
}

/// The messages of a layer, a vector a slot, and the slot at which one vector of checks has its first edge.
struct Slots<'a, R: Rule> {
    first: usize,
    messages: &'a mut [R::Value],
}

/// Takes each old message out of its posterior, and leaves the rest in the message's place.
#[simd]
fn listen<S: Simd, R: Rule, const FIRST: bool>(
    simd: S,
    rule: &mut R,
    reads: &[u16],
    posteriors: &Posteriors<R>,
    slots: Slots<R>,
) -> R::Heard<S> {
    let mut heard = R::silence(simd);
    let Slots { first, messages } = slots;
    let messages = &mut messages[first * R::WIDTH..][..reads.len() * R::WIDTH];
    for (edge, read) in reads.iter().enumerate() {
        let mut incoming: R::Vector<S> = load(simd, posteriors, usize::from(*read));
        if !FIRST {
            incoming -= load::<S, R::Vector<S>>(simd, messages, edge * R::WIDTH);
        }
        store(incoming, messages, edge * R::WIDTH);
        rule.hear(&mut heard, first + edge, incoming);
    }
    heard
}

/// Stores the new messages, and the new posteriors at each of `rows` of their columns.
#[simd]
fn answer<S: Simd, R: Rule, const COPIES: usize>(
    simd: S,
    rule: &R,
    mut replies: R::Replies<S>,
    columns: &[u16],
    rows: [usize; COPIES],
    posteriors: &mut Posteriors<R>,
    slots: Slots<R>,
) {
    let Slots { first, messages } = slots;
    let messages = &mut messages[first * R::WIDTH..][..columns.len() * R::WIDTH];
    for (edge, column) in columns.iter().enumerate().rev() {
        let incoming: R::Vector<S> = load(simd, messages, edge * R::WIDTH);
        let reply = rule.reply(&mut replies, first + edge, incoming);
        store(reply, messages, edge * R::WIDTH);
        for row in rows {
            store(incoming + reply, posteriors, usize::from(*column) + row);
        }
    }
}

#[inline(always)]
fn load<S: Simd, V: SimdBase<S>>(simd: S, values: &[V::Element], at: usize) -> V {
    V::from_slice(simd, &values[at..at + V::LEN])
}

#[inline(always)]
fn store<S: Simd, V: SimdBase<S>>(vector: V, values: &mut [V::Element], at: usize) {
    vector.store_slice(&mut values[at..at + V::LEN]);
}
