//! The uncoded link. Most blocks are right whatever was sent, which their gain and the sizes of their noise show.
//! Only the others get labels, noise phases and a search, sixteen at a time.

use super::lanes::{Air, Reception, prior_costs};
use crate::engine::monte_carlo::{Batching, Link, Simulator};
use crate::engine::tally::Tally;
use crate::family::mapping::params::Scenario;
use crate::math::simd::{LANES, Level, cos_sin, dispatch, exp, ln};
use crate::math::{noise::Noise, random::Rng};
use crate::phy::constellation::Constellation;
use fearless_simd::{f32x16, prelude::*, u32x16};
use fearless_simd_macros::simd;

const MOST_BLOCK: usize = 4;
/// The safe noise energy is lowered by this factor, which is far more than rounding can raise it.
const CAUTION: f32 = 0.999;

pub struct Uncoded {
    air: Air,
    prior_costs: Vec<f32>,
    block: usize,
    /// The least squared distance between two points.
    spacing: f32,
    /// The most that a prior favours a rival, as if that rival were at the least distance.
    handicap: f32,
    level: Level,
}

/// Blocks that await a search.
struct Doubtful {
    count: usize,
    gains: [f32; 2 * LANES],
    /// For each symbol of a block, exp(-|noise|^2), which is uniform.
    calms: [[f32; 2 * LANES]; MOST_BLOCK],
}

impl Uncoded {
    pub fn new(code: &Constellation, scenario: &Scenario, snr: f64, level: Level) -> Self {
        let air = Air::new(code, scenario, snr);
        let prior_costs = prior_costs(code.points.len(), usize::MAX, scenario);
        let (mut nearest, mut steepest) = (f32::MAX, 0.0f32);
        for (a, first) in air.points.iter().enumerate() {
            for (b, second) in air.points[..a].iter().enumerate() {
                let distance = (first[0] - second[0]).hypot(first[1] - second[1]);
                nearest = nearest.min(distance);
                steepest = steepest.max((prior_costs[a] - prior_costs[b]).abs() / distance.max(1e-30));
            }
        }
        let block = scenario.stbc.symbols_per_block();
        Self { air, prior_costs, block, spacing: nearest * nearest, handicap: steepest * nearest, level }
    }

    /// Noise of less energy than this cannot cause an error.
    ///
    /// A rival at distance d whose prior cost is lower by L wins only beyond the radius (a d^2 - L) / (2 d sqrt a)
    /// at gain a. That is least for the least d and the greatest L / d.
    #[inline(always)]
    fn safe_energy<S: Simd>(&self, gain: f32x16<S>) -> f32x16<S> {
        let separation = gain * self.spacing;
        let lead = (separation * CAUTION - self.handicap).max(0.0);
        lead * (lead / separation.max(f32::MIN_POSITIVE)) * 0.25
    }

    /// The label of least cost; of equal ones, the lowest.
    #[inline(always)]
    fn decide<S: Simd>(&self, simd: S, reception: &Reception<S>) -> u32x16<S> {
        let (mut least, mut decided) = (f32x16::splat(simd, f32::INFINITY), u32x16::splat(simd, 0));
        for (label, (point, prior_cost)) in self.air.points.iter().zip(&self.prior_costs).enumerate() {
            let cost = reception.cost(*point, *prior_cost);
            decided = cost.simd_lt(least).select(u32x16::splat(simd, label as u32), decided);
            least = least.min(cost);
        }
        decided
    }

    /// Sends `blocks` blocks of `symbols` symbols each.
    #[simd]
    fn send_blocks<S: Simd>(
        &self,
        simd: S,
        stream: &mut Rng,
        mut blocks: u64,
        symbols: usize,
        tally: &mut Tally,
    ) {
        let mut noise = Noise::new(simd, stream);
        let mut doubtful =
            Doubtful { count: 0, gains: [1.0; 2 * LANES], calms: [[1.0; 2 * LANES]; MOST_BLOCK] };
        let mut calms = [[1.0; LANES]; MOST_BLOCK];
        let calms = &mut calms[..symbols];
        while blocks > 0 || doubtful.count > 0 {
            while blocks > 0 && doubtful.count < LANES {
                let gain = self.air.gain(simd, &mut noise);
                let mut least_calm = f32x16::splat(simd, 1.0);
                for calm in calms.iter_mut() {
                    let drawn = noise.uniform();
                    least_calm = least_calm.min(drawn);
                    *calm = drawn.to_array();
                }
                let used = blocks.min(LANES as u64);
                blocks -= used;
                let unsafe_lanes = (least_calm * CAUTION).simd_le(exp(-self.safe_energy(gain))).to_bitmask();
                doubtful.push(unsafe_lanes & ((1 << used) - 1), &gain.to_array(), calms);
            }
            self.search(simd, &mut noise, &doubtful, symbols, tally);
            doubtful.drop_searched();
        }
    }

    /// Finishes the first sixteen doubtful blocks.
    #[inline(always)]
    fn search<S: Simd>(
        &self,
        simd: S,
        noise: &mut Noise<S>,
        doubtful: &Doubtful,
        symbols: usize,
        tally: &mut Tally,
    ) {
        let gain = f32x16::from_slice(simd, &doubtful.gains[..LANES]);
        let (mut wrong_symbols, mut wrong_bits) = (u32x16::splat(simd, 0), u32x16::splat(simd, 0));
        for calms in &doubtful.calms[..symbols] {
            let sent = self.air.source_bits(simd, noise, self.air.points.len().ilog2());
            let radius = (-ln(f32x16::from_slice(simd, &calms[..LANES]))).sqrt();
            let (cos, sin) = cos_sin(noise.bits());
            let wrong = self.decide(simd, &self.air.send(sent, gain, (radius * cos, radius * sin))) ^ sent;
            wrong_symbols += wrong.min(1);
            wrong_bits += wrong.count_ones();
        }
        let failed = wrong_symbols.simd_gt(0).to_bitmask() & ((1 << doubtful.count.min(LANES)) - 1);
        for lane in set_bits(failed) {
            tally.record_trial(wrong_symbols[lane].into(), wrong_bits[lane].into(), 1.0);
        }
    }
}

#[inline(always)]
fn set_bits(mut mask: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (mask != 0).then(|| mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        lowest
    })
}

impl Doubtful {
    #[inline(always)]
    fn push(&mut self, lanes: u64, gains: &[f32; LANES], calms: &[[f32; LANES]]) {
        for lane in set_bits(lanes) {
            self.gains[self.count] = gains[lane];
            for (queued, calms) in self.calms.iter_mut().zip(calms) {
                queued[self.count] = calms[lane];
            }
            self.count += 1;
        }
    }

    #[inline(always)]
    fn drop_searched(&mut self) {
        self.count = self.count.saturating_sub(LANES);
        self.gains.copy_within(LANES.., 0);
        for calms in &mut self.calms {
            calms.copy_within(LANES.., 0);
        }
    }
}

impl Link for Uncoded {
    fn batching(&self) -> Batching {
        Batching { unit: LANES as u64, most: 1 << 20 }
    }

    fn simulator(&self) -> Box<dyn Simulator + '_> {
        Box::new(self)
    }
}

impl Simulator for &Uncoded {
    fn run(&mut self, stream: &mut Rng, frames: u64, tally: &mut Tally) {
        let block = self.block as u64;
        tally.send_grouped(frames, self.air.points.len().ilog2().into(), block);
        for (blocks, symbols) in [(frames / block, self.block), (1, (frames % block) as usize)] {
            if symbols > 0 {
                dispatch!(self.level, simd => self.send_blocks(simd, stream, blocks, symbols, tally));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::family::mapping::simulate::plain::Plain;
    use crate::family::mapping::{point_sets::PointSet, tests::scenario};
    use crate::math::{Complex, random::stream};
    use rand::RngExt;

    #[simd]
    fn decide<S: Simd>(simd: S, link: &Uncoded, sent: usize, gain: f32, noise: Complex) -> (usize, f64) {
        let (gain, sent) = (f32x16::splat(simd, gain), u32x16::splat(simd, sent as u32));
        let noise = (f32x16::splat(simd, noise.re as f32), f32x16::splat(simd, noise.im as f32));
        (link.decide(simd, &link.air.send(sent, gain, noise))[0] as usize, link.safe_energy(gain)[0].into())
    }

    #[test]
    fn decisions_are_the_plain_twins_and_safe_noise_causes_no_error() {
        let mut rng = stream(&[1]);
        let scattered =
            Constellation { points: (0..8).map(|_| Complex::new(rng.random(), rng.random())).collect() };
        let codes = [PointSet::Qam64.gray_labelled(), PointSet::Psk16.gray_labelled(), scattered];
        for (code, pairs) in codes.into_iter().zip(["p0=0.9", "detector=ml", "p0=0.05"]) {
            let plain = Plain::new(code.clone(), &scenario(pairs), 0.0);
            for level in Level::available() {
                let link = Uncoded::new(&code, &scenario(pairs), 0.0, level);
                let (mut safe, mut wrong) = (0, 0);
                for _ in 0..20_000 {
                    let sent = rng.random_range(0..code.points.len());
                    let gain = rng.random_range(-3.0..5.0f32).exp() / link.spacing;
                    let noise = Complex::from_polar(rng.random_range(0.0..3.0), rng.random_range(-3.2..3.2));
                    let (decided, safe_energy) =
                        dispatch!(level, simd => decide(simd, &link, sent, gain, noise));
                    assert_eq!(decided, plain.decide(sent, gain.into(), noise));
                    assert!(noise.norm_sqr() >= safe_energy || decided == sent);
                    safe += u32::from(noise.norm_sqr() < safe_energy);
                    wrong += u32::from(decided != sent);
                }
                assert!(safe > 2000 && wrong > 2000, "{safe} safe, {wrong} wrong");
            }
        }
    }
}
