//! Huffman coding followed by a convolutional code. Frames differ in length, so the lanes hold one frame's symbols.

use super::huffman::{BLOCK_BITS, Huffman};
use super::lanes::{Air, Reception};
use crate::engine::monte_carlo::{Batching, Link, Simulator};
use crate::engine::tally::Tally;
use crate::family::mapping::params::Scenario;
use crate::math::simd::{LANES, Level, dispatch};
use crate::math::{noise::Noise, random::Rng};
use crate::phy::constellation::Constellation;
use crate::phy::convolutional::{ConvolutionalCode, Decoder};
use fearless_simd::{f32x16, prelude::*};
use fearless_simd_macros::simd;

const MOST_LABEL_BITS: usize = 8;
const BITS_PER_BATCH: usize = 1 << 19;

pub struct Tandem {
    air: Air,
    huffman: Huffman,
    code: ConvolutionalCode,
    frame_bits: usize,
    symbols_per_fade: usize,
    level: Level,
}

/// One frame at each stage of its journey. Bits take a byte each.
struct Frame<'a> {
    link: &'a Tandem,
    decoder: Decoder,
    blocks: Vec<u8>,
    compressed: Vec<u8>,
    coded: Vec<u8>,
    soft: Vec<f32>,
    decoded: Vec<u8>,
    costs: Vec<[f32; LANES]>,
}

fn convolutional_code(scenario: &Scenario) -> ConvolutionalCode {
    let generators = if scenario.conv_states == 16 { [0o23, 0o35] } else { [0o133, 0o171] };
    ConvolutionalCode::new(&generators).expect("both are standard codes")
}

/// The mean number of symbols in a frame.
pub fn mean_symbols(label_bits: usize, scenario: &Scenario) -> f64 {
    let (huffman, code) = (Huffman::new(scenario.p0), convolutional_code(scenario));
    let blocks = scenario.frame_bits / BLOCK_BITS as usize;
    let tail = code.coded_len(0);
    // The padding depends on the coded length modulo a label, whose law is a cyclic convolution power.
    let (mut per_block, mut one_block) = (0.0, vec![0.0; label_bits]);
    for (prior, length) in huffman.priors.iter().zip(huffman.lengths) {
        per_block += prior * (code.outputs() * length) as f64;
        one_block[code.outputs() * length % label_bits] += prior;
    }
    let convolve = |a: &[f64], b: &[f64]| -> Vec<f64> {
        let at = |sum: usize| (0..label_bits).map(|k| a[k] * b[(sum + label_bits - k) % label_bits]).sum();
        (0..label_bits).map(at).collect()
    };
    let remainders = (0..blocks.ilog2()).rev().fold(one_block.clone(), |law, place| {
        let doubled = convolve(&law, &law);
        if blocks >> place & 1 == 1 { convolve(&doubled, &one_block) } else { doubled }
    });
    let padding = |length: usize| (length.next_multiple_of(label_bits) - length) as f64;
    let mean_padding: f64 =
        remainders.iter().zip(tail..).map(|(share, length)| share * padding(length)).sum();
    (blocks as f64 * per_block + tail as f64 + mean_padding) / label_bits as f64
}

impl Tandem {
    pub fn new(code: &Constellation, scenario: &Scenario, snr: f64, level: Level) -> Self {
        Self {
            air: Air::new(code, scenario, snr),
            huffman: Huffman::new(scenario.p0),
            code: convolutional_code(scenario),
            frame_bits: scenario.frame_bits,
            symbols_per_fade: scenario.symbols_per_fade(),
            level,
        }
    }
}

impl Frame<'_> {
    #[simd]
    fn send_frames<S: Simd>(&mut self, simd: S, stream: &mut Rng, frames: u64, tally: &mut Tally) {
        let (link, mut noise) = (self.link, Noise::new(simd, stream));
        let blocks = link.frame_bits / BLOCK_BITS as usize;
        for _ in 0..frames {
            self.blocks.resize(blocks.next_multiple_of(LANES), 0);
            for chunk in self.blocks.as_chunks_mut::<LANES>().0 {
                *chunk =
                    link.air.source_bits(simd, &mut noise, BLOCK_BITS).to_array().map(|block| block as u8);
            }
            self.blocks.truncate(blocks);
            link.huffman.encode(&self.blocks, &mut self.compressed);
            link.code.encode(&self.compressed, &mut self.coded);
            self.transmit(simd, &mut noise);
            self.decoder.decode(&self.soft, &mut self.decoded);
            if self.decoded != self.compressed {
                let restored = link.huffman.decode(&self.decoded).chain(std::iter::repeat(0));
                let wrong_bits =
                    self.blocks.iter().zip(restored).map(|(sent, got)| (sent ^ got).count_ones());
                tally.record_frame(wrong_bits.sum::<u32>().into());
            }
        }
    }

    /// Sends the coded bits, padded with zeros, and works out their soft values.
    #[inline(always)]
    fn transmit<S: Simd>(&mut self, simd: S, noise: &mut Noise<S>) {
        let (air, span) = (&self.link.air, self.link.symbols_per_fade);
        let (length, label_bits) = (self.coded.len(), air.points.len().ilog2() as usize);
        let padded = length.next_multiple_of(LANES * label_bits);
        self.coded.resize(padded, 0);
        self.soft.resize(padded, 0.0);
        let (mut fades, mut fade, mut fade_left) = ([0.0; LANES], LANES - 1, 0);
        let mut values = [[0.0; LANES]; MOST_LABEL_BITS];
        let values = &mut values[..label_bits];
        for (coded, soft) in
            self.coded.chunks(LANES * label_bits).zip(self.soft.chunks_mut(LANES * label_bits))
        {
            let (mut labels, mut gains) = ([0; LANES], [0.0; LANES]);
            for gain in &mut gains {
                if fade_left == 0 {
                    (fade, fade_left) = ((fade + 1) % LANES, span);
                    if fade == 0 {
                        fades = air.gain(simd, noise).to_array();
                    }
                }
                fade_left -= 1;
                *gain = fades[fade];
            }
            for place in 0..label_bits {
                for (lane, label) in labels.iter_mut().enumerate() {
                    *label = *label << 1 | u32::from(coded[lane * label_bits + place]);
                }
            }
            let reception = air.send(labels.simd_into(simd), gains.simd_into(simd), noise.normal_pair(0.5));
            soft_values(simd, &reception, &air.points, &mut self.costs, values);
            for (place, values) in values.iter().enumerate() {
                for (lane, value) in values.iter().enumerate() {
                    soft[lane * label_bits + place] = *value;
                }
            }
        }
        self.soft.truncate(length);
    }
}

/// For each place in a label, the least cost of a label with a 1 there, less that of one with a 0.
#[inline(always)]
fn soft_values<S: Simd>(
    simd: S,
    reception: &Reception<S>,
    points: &[[f32; 2]],
    costs: &mut [[f32; LANES]],
    values: &mut [[f32; LANES]],
) {
    for (cost, point) in costs.iter_mut().zip(points) {
        *cost = reception.cost(*point, 0.0).to_array();
    }
    // Settle the first place, then fold it away: each label keeps the better of its two values there.
    let mut half = points.len();
    for value in values {
        half /= 2;
        let (zeros, ones) = costs.split_at_mut(half);
        let (mut least_zero, mut least_one) = (f32x16::splat(simd, f32::MAX), f32x16::splat(simd, f32::MAX));
        for (folded, one) in zeros.iter_mut().zip(ones) {
            let (zero, one) = (f32x16::load_array(simd, *folded), f32x16::load_array(simd, *one));
            (least_zero, least_one) = (least_zero.min(zero), least_one.min(one));
            *folded = zero.min(one).to_array();
        }
        *value = (least_one - least_zero).to_array();
    }
}

impl Link for Tandem {
    fn batching(&self) -> Batching {
        Batching { unit: 1, most: (BITS_PER_BATCH / self.frame_bits).max(1) as u64 }
    }

    fn simulator(&self) -> Box<dyn Simulator + '_> {
        Box::new(Frame {
            link: self,
            decoder: Decoder::new(&self.code, self.level),
            blocks: Vec::new(),
            compressed: Vec::new(),
            coded: Vec::new(),
            soft: Vec::new(),
            decoded: Vec::new(),
            costs: vec![[0.0; LANES]; self.air.points.len()],
        })
    }
}

impl Simulator for Frame<'_> {
    fn run(&mut self, stream: &mut Rng, frames: u64, tally: &mut Tally) {
        tally.send(frames, self.link.frame_bits as u64);
        dispatch!(self.link.level, simd => self.send_frames(simd, stream, frames, tally));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::family::mapping::{point_sets::PointSet, tests::scenario};
    use crate::math::{Complex, assert_close};
    use fearless_simd::u32x16;

    #[simd]
    fn soft_values_of<S: Simd>(simd: S, air: &Air, sent: u32, gain: f32, noise: Complex) -> [f32; 6] {
        let noise = (f32x16::splat(simd, noise.re as f32), f32x16::splat(simd, noise.im as f32));
        let reception = air.send(u32x16::splat(simd, sent), f32x16::splat(simd, gain), noise);
        let mut values = [[0.0; LANES]; 6];
        soft_values(simd, &reception, &air.points, &mut [[0.0; LANES]; 64], &mut values);
        values.map(|lanes| lanes[0])
    }

    #[test]
    fn soft_values_are_differences_of_least_costs() {
        let code = PointSet::Qam64.gray_labelled();
        let air = Air::new(&code, &scenario(""), 0.0);
        for level in Level::available() {
            for sent in 0..64 {
                let noise = Complex::from_polar(0.04 * sent as f64, sent as f64);
                let values = dispatch!(level, simd => soft_values_of(simd, &air, sent as u32, 0.25, noise));
                let cost =
                    |label: usize| 0.25 * (code.points[sent] + 2.0 * noise - code.points[label]).norm_sqr();
                for (place, value) in values.into_iter().enumerate() {
                    let [zero, one] = [0, 1].map(|bit| {
                        (0..64)
                            .filter(|label| label >> (5 - place) & 1 == bit)
                            .map(cost)
                            .fold(f64::MAX, f64::min)
                    });
                    assert!((f64::from(value) - (one - zero)).abs() < 1e-4);
                }
            }
        }
    }

    #[test]
    fn the_mean_length_is_that_of_every_frame_by_its_probability() {
        let huffman = Huffman::new(0.8);
        for label_bits in 1..=MOST_LABEL_BITS {
            let share = |frame: usize| {
                let blocks = [frame >> 8, frame >> 4 & 15, frame & 15];
                let coded = 2 * (blocks.map(|block| huffman.lengths[block]).iter().sum::<usize>() + 6);
                blocks.map(|block| huffman.priors[block]).iter().product::<f64>()
                    * coded.div_ceil(label_bits) as f64
            };
            let scenario = scenario("outer=tandem p0=0.8 frame_bits=12 conv_states=64");
            assert_close(mean_symbols(label_bits, &scenario), (0..4096).map(share).sum(), 1e-12);
        }
    }
}
