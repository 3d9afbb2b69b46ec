//! Every difference x - x^ of two frames up to sign, with the weight of all the pairs that have it.
//!
//! A difference is split into its *near* symbols, whose values are tabulated eight to a block, and its *far*
//! symbols, whose value numbers a row. The *class* of a pair is how many more ones x^ has than x: the logarithm
//! of their ratio of priors is a multiple of it. A detector that ignores priors has the one class 0.

use crate::family::ld::scenario::Scenario;
use crate::family::ld::source::ErrorRate;
use rayon::prelude::*;

/// Differences in a block, one for each lane of an `f64x8`.
pub const BLOCK: usize = 8;
/// Enough near differences to repay the setting up of a row.
const LEAST_NEAR: u64 = 200;
/// Rows whose results are held at once.
const WAVE: u64 = 1024;

/// A difference in some of the symbols.
#[derive(Clone)]
struct Part {
    coordinates: Vec<f64>,
    /// By class, centred on 0: the weight of the pairs, and that weight times the bits in which they differ.
    weights: Vec<[f64; 2]>,
}

impl Part {
    fn joined(mut self, other: &Self) -> Self {
        let mut weights = vec![[0.0; 2]; self.weights.len() + other.weights.len() - 1];
        for (class, [pairs, bits]) in self.weights.iter().enumerate() {
            for (sum, [other_pairs, other_bits]) in weights[class..].iter_mut().zip(&other.weights) {
                sum[0] += pairs * other_pairs;
                sum[1] += pairs * other_bits + bits * other_pairs;
            }
        }
        self.coordinates.extend(&other.coordinates);
        Self { coordinates: self.coordinates, weights }
    }
}

/// Eight near differences. Spare lanes repeat the last one with weight 0.
pub struct Block {
    pub coordinates: Vec<[f64; BLOCK]>,
    /// By sign, then as [`Part::weights`].
    pub weights: Vec<[f64; BLOCK]>,
}

/// A pair's weight is a sum of products: each adds `far` times entry `near` of a block's weights to a class.
pub struct Product {
    pub far: f64,
    pub near: usize,
    /// The magnitude of the class.
    pub class: usize,
}

/// All the differences with one far part.
pub struct Row<'a> {
    /// The coordinates of the far axes, which come after the near ones.
    pub coordinates: Vec<f64>,
    pub products: Vec<Product>,
    pub blocks: &'a [Block],
}

pub struct Differences {
    /// The differences of one symbol. The reverse order negates them.
    symbol: Vec<Part>,
    near_symbols: u32,
    far_symbols: u32,
    /// Every near difference, and the positive ones alone, for the row whose far part is 0.
    blocks: Vec<Block>,
    positive_blocks: Vec<Block>,
    rate: ErrorRate,
    bits: usize,
}

impl Differences {
    pub fn count(scenario: &Scenario) -> f64 {
        (((2 * scenario.source.levels() - 1) as f64).powi(scenario.axes() as i32) - 1.0) / 2.0
    }

    /// The count must fit 53 bits. For [`ErrorRate::Ber`] a pair is weighted by its share of differing bits.
    pub fn new(scenario: &Scenario, rate: ErrorRate) -> Self {
        let symbol = symbol_differences(scenario);
        let (radix, symbols) = (symbol.len() as u64, scenario.size.symbols as u32);
        let near_symbols = (1..symbols).find(|count| radix.pow(*count) >= LEAST_NEAR).unwrap_or(symbols);
        let (far_symbols, bits) = (symbols - near_symbols, scenario.bits());
        let (blocks, positive_blocks) = Default::default();
        let mut differences = Self { symbol, near_symbols, far_symbols, blocks, positive_blocks, rate, bits };
        let near: Vec<_> =
            (0..radix.pow(near_symbols)).map(|number| differences.part(number, near_symbols)).collect();
        differences.blocks = blocks_of(&near, 0);
        differences.positive_blocks = blocks_of(&near, near.len() / 2 + 1);
        differences
    }

    /// How many magnitudes of class there are.
    pub fn classes(&self) -> usize {
        self.symbol[0].weights.len() / 2 * (self.near_symbols + self.far_symbols) as usize + 1
    }

    /// Works out every row in parallel, and merges the results in order.
    pub fn fold<T: Send>(&self, start: T, of_row: impl Fn(&Row) -> T + Sync, merge: impl Fn(T, T) -> T) -> T {
        let rows = (self.symbol.len() as u64).pow(self.far_symbols) / 2 + 1;
        (0..rows).step_by(WAVE as usize).fold(start, |total, first| {
            let wave = (first..rows.min(first + WAVE)).into_par_iter();
            let results: Vec<_> = wave.map(|row| of_row(&self.row(rows - 1, row))).collect();
            results.into_iter().fold(total, &merge)
        })
    }

    /// The row that is `offset` past the one numbered `zero`, whose far part is 0.
    fn row(&self, zero: u64, offset: u64) -> Row<'_> {
        let signs = [zero + offset, zero - offset].map(|number| self.part(number, self.far_symbols));
        let near_classes = self.blocks[0].weights.len() / 4;
        let mut products = Vec::new();
        for (sign, part) in signs.iter().enumerate() {
            for (far_class, [pairs, bits]) in part.weights.iter().enumerate() {
                let factors = match self.rate {
                    ErrorRate::Fer => [*pairs, 0.0],
                    ErrorRate::Ber => [*bits, *pairs].map(|weight| weight / self.bits as f64),
                };
                for (kind, far) in factors.into_iter().enumerate().filter(|(_, far)| *far > 0.0) {
                    products.extend((0..near_classes).map(|near_class| Product {
                        far,
                        near: 2 * (sign * near_classes + near_class) + kind,
                        class: (far_class + near_class).abs_diff(self.classes() - 1),
                    }));
                }
            }
        }
        let [Part { coordinates, .. }, _] = signs;
        Row { coordinates, products, blocks: if offset == 0 { &self.positive_blocks } else { &self.blocks } }
    }

    /// The difference in `symbols` symbols that has this number.
    fn part(&self, number: u64, symbols: u32) -> Part {
        let radix = self.symbol.len() as u64;
        let nothing = Part { coordinates: Vec::new(), weights: vec![[1.0, 0.0]] };
        (0..symbols)
            .fold(nothing, |part, q| part.joined(&self.symbol[(number / radix.pow(q) % radix) as usize]))
    }
}

fn symbol_differences(scenario: &Scenario) -> Vec<Part> {
    let source = scenario.source;
    let (top, symbols) = (source.levels() - 1, source.symbols());
    let reach = if scenario.uses_prior() { source.bits_per_symbol() } else { 0 };
    let unset = Part { coordinates: Vec::new(), weights: vec![[0.0; 2]; 2 * reach + 1] };
    let mut parts = vec![unset; (2 * top + 1).pow(source.axes_per_symbol() as u32)];
    for (sent, other) in symbols.iter().flat_map(|sent| symbols.iter().map(move |other| (sent, other))) {
        let steps = sent.levels.iter().zip(&other.levels).map(|(sent, other)| top + other - sent);
        let part = &mut parts[steps.clone().fold(0, |number, step| number * (2 * top + 1) + step)];
        part.coordinates =
            steps.map(|step| 2.0 * source.half_spacing() * (step as f64 - top as f64)).collect();
        let (class, weight) = if scenario.uses_prior() {
            let class = reach + other.label.count_ones() as usize - sent.label.count_ones() as usize;
            (class, (sent.probability * other.probability).sqrt())
        } else {
            (0, sent.probability)
        };
        part.weights[class][0] += weight;
        part.weights[class][1] += weight * f64::from((sent.label ^ other.label).count_ones());
    }
    parts
}

fn blocks_of(parts: &[Part], from: usize) -> Vec<Block> {
    let block = |first: usize| {
        let last = parts.len() - 1;
        let coordinate = |axis| std::array::from_fn(|lane| parts[last.min(first + lane)].coordinates[axis]);
        let mut weights = vec![[0.0; BLOCK]; 4 * parts[0].weights.len()];
        for (lane, number) in (first..parts.len()).take(BLOCK).enumerate() {
            let both_signs = parts[number].weights.iter().chain(&parts[last - number].weights).flatten();
            weights.iter_mut().zip(both_signs).for_each(|(lanes, weight)| lanes[lane] = *weight);
        }
        Block { coordinates: (0..parts[0].coordinates.len()).map(coordinate).collect(), weights }
    };
    (from..parts.len()).step_by(BLOCK).map(block).collect()
}
