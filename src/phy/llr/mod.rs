//! Modulation and soft demodulation, a row of symbols at a time. An LLR is ln(Pr 0 / Pr 1).
//!
//! Bits travel in planes: bit `l` of a `u32` belongs to the symbol in lane `l`. A group of [`WIDTH`] symbols is one
//! plane for each bit of a label, first bit first, and one [`Row`] for each rail.

pub mod fixed;
pub mod serial;

use super::constellation::Constellation;
use crate::math::simd::{LANES, Level, dispatch, exp};
use fearless_simd::{f32x16, i32x16, mask32x16, prelude::*};
use fearless_simd_macros::simd;
use std::f32::consts::LN_2;

/// The lanes of a plane or a row.
pub const WIDTH: usize = 32;
/// LLRs saturate here, where the probability of an error nears the least that an `f32` holds.
const MOST_LLR: f32 = 80.0;
const MOST_BITS: usize = 3;

pub type Row = [f32; WIDTH];

/// A constellation of up to eight equally likely points, on one rail or two.
pub struct Modem {
    points: Vec<Point>,
    pub bits: usize,
    pub rails: usize,
    level: Level,
}

#[derive(Clone, Copy)]
struct Point {
    re: f32,
    im: f32,
    half_energy: f32,
}

impl Point {
    /// The log-likelihood at unit noise variance, less what all points share.
    #[inline(always)]
    fn closeness<S: Simd>(self, [re, im]: [f32x16<S>; 2]) -> f32x16<S> {
        re.mul_add(self.re, im.mul_add(self.im, -self.half_energy))
    }
}

impl Modem {
    pub fn new(constellation: &Constellation, level: Level) -> Self {
        let bits = constellation.bits() as usize;
        assert!(bits <= MOST_BITS);
        let rails = if constellation.points.iter().all(|point| point.im == 0.0) { 1 } else { 2 };
        let points = constellation.points.iter().map(|point| Point {
            re: point.re as f32,
            im: point.im as f32,
            half_energy: 0.5 * point.norm_sqr() as f32,
        });
        Self { points: points.collect(), bits, rails, level }
    }

    pub fn modulate(&self, planes: &[u32], symbols: &mut [Row]) {
        dispatch!(self.level, simd => self.look_up(simd, planes, symbols));
    }

    /// The LLR of every bit, summed over all points, where each rail has noise of variance 1 / `snr`.
    pub fn soften(&self, symbols: &[Row], snr: f32, llrs: &mut [Row]) {
        dispatch!(self.level, simd => self.weigh(simd, symbols, snr, llrs));
    }

    /// The labels of the nearest points.
    pub fn decide(&self, symbols: &[Row], planes: &mut [u32]) {
        dispatch!(self.level, simd => self.find_nearest(simd, symbols, planes));
    }

    /// The two points of a binary real constellation, which has shorter formulas.
    #[inline(always)]
    fn binary(&self) -> Option<[Point; 2]> {
        self.points[..].try_into().ok().filter(|_| self.rails == 1)
    }

    /// Bit `index` of a label, counted from its first.
    #[inline(always)]
    fn bit(&self, label: usize, index: usize) -> usize {
        label >> (self.bits - 1 - index) & 1
    }

    #[simd]
    fn look_up<S: Simd>(&self, simd: S, planes: &[u32], symbols: &mut [Row]) {
        if let Some([zero, one]) = self.binary() {
            let (zero, one) = (f32x16::splat(simd, zero.re), f32x16::splat(simd, one.re));
            for (plane, row) in planes.iter().zip(symbols) {
                for lane in [0, LANES] {
                    lanes_of(simd, plane >> lane).select(one, zero).store_slice(&mut row[lane..][..LANES]);
                }
            }
            return;
        }
        for (planes, rows) in planes.chunks_exact(self.bits).zip(symbols.chunks_exact_mut(self.rails)) {
            let mut holders = [u32::MAX; 1 << MOST_BITS];
            for (index, plane) in planes.iter().enumerate() {
                for (label, holders) in holders.iter_mut().enumerate() {
                    *holders &= if self.bit(label, index) == 1 { *plane } else { !plane };
                }
            }
            for lane in [0, LANES] {
                let mut rails = [f32x16::splat(simd, 0.0); 2];
                for (point, holders) in self.points.iter().zip(holders) {
                    let here = lanes_of(simd, holders >> lane);
                    rails[0] = here.select(f32x16::splat(simd, point.re), rails[0]);
                    rails[1] = here.select(f32x16::splat(simd, point.im), rails[1]);
                }
                for (row, rail) in rows.iter_mut().zip(rails) {
                    rail.store_slice(&mut row[lane..][..LANES]);
                }
            }
        }
    }

    #[simd]
    fn weigh<S: Simd>(&self, simd: S, symbols: &[Row], snr: f32, llrs: &mut [Row]) {
        let Some([zero, one]) = self.binary() else {
            return match self.bits {
                1 => self.sum_over_points::<S, 1>(simd, symbols, snr, llrs),
                2 => self.sum_over_points::<S, 2>(simd, symbols, snr, llrs),
                _ => self.sum_over_points::<S, MOST_BITS>(simd, symbols, snr, llrs),
            };
        };
        let (slope, offset) = (snr * (zero.re - one.re), snr * (one.half_energy - zero.half_energy));
        for (row, llrs) in symbols.iter().zip(llrs) {
            for lane in [0, LANES] {
                let llr = f32x16::from_slice(simd, &row[lane..][..LANES]).mul_add(slope, offset);
                llr.max(-MOST_LLR).min(MOST_LLR).store_slice(&mut llrs[lane..][..LANES]);
            }
        }
    }

    /// The size is a constant so that the loops unroll and the scores stay in registers.
    #[inline(always)]
    fn sum_over_points<S: Simd, const BITS: usize>(
        &self,
        simd: S,
        symbols: &[Row],
        snr: f32,
        llrs: &mut [Row],
    ) {
        let (points, zero) = (&self.points[..1 << BITS], f32x16::splat(simd, 0.0));
        for (rows, llrs) in symbols.chunks_exact(self.rails).zip(llrs.as_chunks_mut::<BITS>().0) {
            for lane in [0, LANES] {
                let symbol = rails_of(simd, rows, lane);
                let mut scores = [zero; 1 << MOST_BITS];
                let mut best = f32x16::splat(simd, f32::MIN);
                for (label, point) in points.iter().enumerate() {
                    scores[label] = point.closeness(symbol);
                    best = best.max(scores[label]);
                }
                let mut sums = [[zero; 2]; BITS];
                for (label, score) in scores[..1 << BITS].iter().enumerate() {
                    let likelihood = exp(((*score - best) * snr).max(-MOST_LLR));
                    for (shift, sums) in sums.iter_mut().enumerate() {
                        sums[label >> shift & 1] += likelihood;
                    }
                }
                for (llrs, [zeros, ones]) in llrs.iter_mut().rev().zip(sums) {
                    ln_ratio(zeros, ones).store_slice(&mut llrs[lane..][..LANES]);
                }
            }
        }
    }

    #[simd]
    fn find_nearest<S: Simd>(&self, simd: S, symbols: &[Row], planes: &mut [u32]) {
        for (rows, planes) in symbols.chunks_exact(self.rails).zip(planes.chunks_exact_mut(self.bits)) {
            let mut labels = [0; MOST_BITS];
            for lane in [0, LANES] {
                let symbol = rails_of(simd, rows, lane);
                let mut best = self.points[0].closeness(symbol);
                for (label, point) in self.points.iter().enumerate().skip(1) {
                    let closeness = point.closeness(symbol);
                    let nearer = (closeness.simd_gt(best).to_bitmask() as u32) << lane;
                    best = best.max(closeness);
                    for (shift, plane) in labels.iter_mut().enumerate() {
                        *plane = *plane & !nearer | (nearer * (label as u32 >> shift & 1));
                    }
                }
            }
            for (plane, label) in planes.iter_mut().rev().zip(labels) {
                *plane = label;
            }
        }
    }
}

/// ln(a / b) of positive normal numbers, to 3e-7, with one division where `ln` of the quotient would take two.
#[inline(always)]
pub fn ln_ratio<S: Simd>(a: f32x16<S>, b: f32x16<S>) -> f32x16<S> {
    // The bits of a float are nearly its logarithm, so a power of two brings b within a factor 1.5 of a.
    let bits: i32x16<S> = b.bitcast();
    let doublings = (a.bitcast::<i32x16<S>>() - bits + (1 << 22)) >> 23;
    let b: f32x16<S> = (bits + (doublings << 23)).bitcast();
    let z = (a - b) / (a + b);
    let square = z * z;
    let series = square.mul_add(2.0 / 7.0, 2.0 / 5.0).mul_add(square, 2.0 / 3.0).mul_add(square, 2.0);
    z.mul_add(series, doublings.to_float::<f32x16<S>>() * LN_2)
}

/// The lanes that the low half of a plane marks.
#[inline(always)]
fn lanes_of<S: Simd>(simd: S, plane: u32) -> mask32x16<S> {
    mask32x16::from_bitmask(simd, (plane as u16).into())
}

/// Both rails of the symbols from `lane` on; the second is zero where there is only one.
#[inline(always)]
fn rails_of<S: Simd>(simd: S, rows: &[Row], lane: usize) -> [f32x16<S>; 2] {
    let im = match rows.get(1) {
        Some(row) => f32x16::from_slice(simd, &row[lane..][..LANES]),
        None => f32x16::splat(simd, 0.0),
    };
    [f32x16::from_slice(simd, &rows[0][lane..][..LANES]), im]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::{Complex, random::stream};
    use rand::{Rng as _, RngExt};

    fn each_modem(test: impl Fn(&Constellation, &Modem)) {
        let constellations = [2, 4, 8].map(Constellation::pam).into_iter().chain([Constellation::psk(8)]);
        for constellation in constellations {
            for level in Level::available() {
                test(&constellation, &Modem::new(&constellation, level));
            }
        }
    }

    fn label(planes: &[u32], lane: usize) -> usize {
        planes.iter().fold(0, |label, plane| 2 * label + (plane >> lane & 1) as usize)
    }

    fn symbol(rows: &[Row], lane: usize) -> Complex {
        Complex::new(rows[0][lane].into(), rows.get(1).map_or(0.0, |row| row[lane].into()))
    }

    #[test]
    fn labels_become_their_points() {
        each_modem(|constellation, modem| {
            let mut rng = stream(&[1]);
            let planes: Vec<_> = (0..4 * modem.bits).map(|_| rng.next_u32()).collect();
            let mut symbols = vec![[0.0; WIDTH]; 4 * modem.rails];
            modem.modulate(&planes, &mut symbols);
            for (planes, rows) in planes.chunks(modem.bits).zip(symbols.chunks(modem.rails)) {
                for lane in 0..WIDTH {
                    assert!((symbol(rows, lane) - constellation.points[label(planes, lane)]).norm() < 1e-7);
                }
            }
        });
    }

    #[test]
    fn llrs_and_decisions_follow_their_definitions() {
        each_modem(|constellation, modem| {
            let mut rng = stream(&[2]);
            for snr in [0.01, 0.7, 4.0, 60.0] {
                let row = |_| std::array::from_fn(|_| rng.random_range(-2.0..2.0));
                let rows: Vec<Row> = (0..modem.rails).map(row).collect();
                let (mut llrs, mut planes) = (vec![[0.0; WIDTH]; modem.bits], vec![0; modem.bits]);
                modem.soften(&rows, snr as f32, &mut llrs);
                modem.decide(&rows, &mut planes);
                for lane in 0..WIDTH {
                    let distance =
                        |label: usize| (symbol(&rows, lane) - constellation.points[label]).norm_sqr();
                    let labels = || 0..constellation.points.len();
                    let nearest = labels().min_by(|a, b| distance(*a).total_cmp(&distance(*b)));
                    assert_eq!(Some(label(&planes, lane)), nearest);
                    for (mask, llrs) in (0..modem.bits).map(|shift| 1 << shift).zip(llrs.iter().rev()) {
                        let likelihood = |value| -> f64 {
                            let labels = labels().filter(|label| label & mask == value);
                            labels.map(|label| (-0.5 * snr * distance(label)).exp()).sum()
                        };
                        let exact = (likelihood(0) / likelihood(mask)).ln().clamp(-64.0, 64.0);
                        assert!((f64::from(llrs[lane]).clamp(-64.0, 64.0) - exact).abs() < 1e-4);
                    }
                }
            }
        });
    }
}
