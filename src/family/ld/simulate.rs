//! The simulated link.

use super::code::Dispersion;
use super::frames::{Chain, Frames, vector_masks};
use super::scenario::Scenario;
use crate::engine::metrics::Metrics;
use crate::engine::monte_carlo::{self, Batching, Link, Simulator};
use crate::engine::tally::Tally;
use crate::error::{Result, require};
use crate::math::noise::Noise;
use crate::math::random::Rng;
use crate::math::simd::{LANES, Level, dispatch};
use crate::phy::mimo::lanes_of;
use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use rand::Rng as _;

const IMPORTANCE_SCALES: &[f32] = &[1.0, 1.0 / 4.0, 1.0 / 16.0, 1.0 / 64.0];
/// In the units of [`Chain::work`], a second or two. Exact search is exponential, and this keeps the largest codes
/// from running for ever.
const SEARCH_WORK: u64 = 4_000_000_000;
const BATCH_WORK: u64 = 10_000_000;
const MEASURE_WORK: u64 = 1_500_000_000;
const MEASURE_ERRORS: u64 = 10_000;

pub fn link(scenario: &Scenario, code: &Dispersion, snr: f64, importance: bool) -> Result<Chain> {
    require!(
        !importance || scenario.rician_k().is_some(),
        "importance: `true` cannot be used with nakagami fading (allowed: rayleigh or rician fading)"
    );
    Ok(Chain::new(scenario, code, snr, if importance { IMPORTANCE_SCALES } else { &[] }, SEARCH_WORK))
}

/// The error rates of a code, from about a second of fresh samples.
pub fn measure(scenario: &Scenario, code: &Dispersion, snr: f64, mut rng: Rng) -> Metrics {
    let chain = Chain::new(scenario, code, snr, &[], SEARCH_WORK);
    let mut tally = Tally::default();
    let (mut vectors, mut nodes) = (0, 0);
    dispatch!(Level::current(), simd => {
        let mut trials = Trials { simd, frames: Frames::new(simd, &chain) };
        while vectors < 64 && chain.work(vectors, nodes) < MEASURE_WORK / 16 {
            trials.run(&mut rng, LANES as u64, &mut tally);
            (vectors, nodes) = (vectors + 1, trials.frames.detector.nodes());
        }
    });
    let affordable = vectors * (MEASURE_WORK / chain.work(vectors, nodes)) * LANES as u64;
    tally.add(&monte_carlo::sample(&chain, rng.next_u64(), MEASURE_ERRORS, affordable));
    let mut metrics = Metrics::default();
    metrics.set("fer", tally.fer()).set("fer_ci", tally.fer_interval());
    metrics.set("ber", tally.ber()).set("ber_ci", tally.ber_interval());
    if !tally.sums.is_empty() {
        metrics.note("the sphere decoder ran out of nodes on some frames, so fer and ber may be too high");
    }
    metrics
}

impl Link for Chain {
    fn batching(&self) -> Batching {
        // A search commonly opens about the square root of its tree.
        let nodes = if self.receiver.rule.searches() { 8 << (self.scenario.bits() / 2).min(30) } else { 0 };
        Batching { unit: LANES as u64, most: (BATCH_WORK / self.work(1, nodes)).max(1) * LANES as u64 }
    }

    fn simulator(&self) -> Box<dyn Simulator + '_> {
        self.simulator_at(Level::current())
    }

    fn facts(&self) -> Metrics {
        let mut facts = Metrics::default();
        if !self.scales.is_empty() {
            facts.note("importance sampling: rates are weighted and error counts are not; a point ends on its effective errors");
        }
        facts
    }
}

impl Chain {
    pub fn simulator_at(&self, level: Level) -> Box<dyn Simulator + '_> {
        dispatch!(level, simd => Box::new(Trials { simd, frames: Frames::new(simd, self) }))
    }
}

struct Trials<'a, S: Simd> {
    simd: S,
    frames: Frames<'a, S>,
}

impl<S: Simd> Simulator for Trials<'_, S> {
    fn run(&mut self, stream: &mut Rng, frames: u64, tally: &mut Tally) {
        count_errors(self.simd, &mut self.frames, stream, frames, tally);
    }
}

#[simd]
fn count_errors<S: Simd>(simd: S, frames: &mut Frames<S>, stream: &mut Rng, count: u64, tally: &mut Tally) {
    let scales = &frames.chain.scales;
    tally.send(count, frames.chain.scenario.bits() as u64);
    tally.weight_limit = (!scales.is_empty()).then_some(scales.len() as f64);
    let mut random = Noise::new(simd, stream);
    let mut unproven = 0;
    for counted in vector_masks(count) {
        frames.fade(simd, &mut random);
        frames.send(simd, &mut random);
        let (wrong_bits, unfinished) = frames.decide(simd);
        unproven += u64::from((unfinished & counted).count_ones());
        for lane in lanes_of(wrong_bits.simd_gt(0).to_bitmask() & counted) {
            let weight =
                if scales.is_empty() { 1.0 } else { f64::from(frames.channel.log_weight[lane]).exp() };
            tally.record_trial(1, wrong_bits[lane].into(), weight);
        }
    }
    if unproven > 0 {
        tally.add_sum("unproven", unproven as f64);
    }
}
