//! Each word's Kalman filter, worked out ahead of the frames, and the prefix tree that words share.

use crate::family::block::channel::{Channel, Covariance, MOST_TAPS, Taps};
use crate::family::block::{code::Word, params::Decoder};
use crate::math::Complex;

/// A complex number in single precision, real part first.
pub type Coefficient = [f32; 2];

pub fn coefficient(number: Complex) -> Coefficient {
    [number.re as f32, number.im as f32]
}

/// What a filter does with one sample r, given its estimate g of the unknown part of the taps. The innovation is
/// z = r - `mean` - `symbols`^T g. The metric gains `weight` |z|^2 + `offset`, and g becomes alpha g + `gain` z.
#[derive(Clone, Copy)]
pub struct Step {
    pub symbols: [f32; MOST_TAPS],
    pub gain: [Coefficient; MOST_TAPS],
    pub mean: Coefficient,
    pub weight: f32,
    pub offset: f32,
    pub deviation: f32,
}

/// The filters of all words under one decoder. Under `ml` they also describe the channel: z is CN(0, `deviation`^2).
pub struct Filters {
    pub alpha: Coefficient,
    samples: usize,
    steps: Vec<Step>,
}

impl Filters {
    pub fn new(channel: &Channel, decoder: Decoder, words: &[Word]) -> Self {
        // The least-squares fit of constant taps is the filter that starts out knowing nothing of them.
        let is_ml = decoder == Decoder::Ml;
        let (alpha, initial, drive) = match decoder {
            Decoder::Ml => (channel.alpha, channel.initial, channel.drive),
            Decoder::Glrt => (Complex::ONE, Covariance::zeros(), Covariance::zeros()),
        };
        let mut steps = Vec::with_capacity(words.len() * channel.samples());
        for word in words {
            let mut error = initial;
            for t in 0..channel.samples() {
                let symbols = channel.symbols(*word, t);
                let cross = error * symbols;
                let variance = 1.0 + symbols.dot(&cross).re;
                // Each of the fit's first samples reaches a new tap, which explains it wholly.
                let (gain, weight) = if is_ml || t >= channel.taps {
                    (cross.unscale(variance), 1.0 / variance)
                } else {
                    (Taps::ith(t, symbols[t]), 0.0)
                };
                error += gain * (gain.scale(variance) - cross).adjoint() - cross * gain.adjoint();
                error = error.hermitian_part().scale(alpha.norm_sqr()) + drive;
                steps.push(Step {
                    symbols: std::array::from_fn(|tap| symbols[tap].re as f32),
                    gain: std::array::from_fn(|tap| coefficient(alpha * gain[tap])),
                    mean: if is_ml { coefficient(symbols.dot(&channel.means[t])) } else { [0.0; 2] },
                    weight: weight as f32,
                    deviation: variance.sqrt() as f32,
                    offset: if is_ml { variance.ln().max(0.0) as f32 } else { 0.0 },
                });
            }
        }
        Self { alpha: coefficient(alpha), samples: channel.samples(), steps }
    }

    /// The steps of the word at this index.
    #[inline(always)]
    pub fn of(&self, word: usize) -> &[Step] {
        &self.steps[word * self.samples..][..self.samples]
    }
}

/// A node of the prefix tree. Nodes are stored depth first, so a node's first child follows it.
#[derive(Clone, Copy)]
pub struct Node {
    pub step: Step,
    /// The first node that is not below this one.
    pub after: u32,
    /// The index of the first word below.
    pub word: u16,
    pub depth: u8,
    /// Whether it has two children.
    pub forks: bool,
}

/// The tree of sorted words of `length` bits.
pub fn grow(words: &[Word], length: usize, filters: &Filters) -> Vec<Node> {
    let mut nodes: Vec<Node> = Vec::new();
    let mut path: Vec<usize> = Vec::new();
    for (index, word) in words.iter().enumerate() {
        let shared =
            index.checked_sub(1).map_or(0, |last| length - 1 - (word ^ words[last]).ilog2() as usize);
        path.truncate(shared);
        if let Some(parent) = path.last() {
            nodes[*parent].forks = true;
        }
        for (depth, step) in filters.of(index).iter().enumerate().skip(shared) {
            path.push(nodes.len());
            nodes.push(Node { step: *step, after: 0, word: index as u16, depth: depth as u8, forks: false });
        }
        let after = nodes.len() as u32;
        path.iter().for_each(|node| nodes[*node].after = after);
    }
    nodes
}
