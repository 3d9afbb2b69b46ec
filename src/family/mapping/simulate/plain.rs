//! The uncoded link as its model states it, one symbol at a time in double precision.

use crate::engine::monte_carlo::{Batching, Link, Simulator};
use crate::engine::tally::Tally;
use crate::family::mapping::params::{Channel, Scenario};
use crate::math::{Complex, random::Rng};
use crate::phy::constellation::Constellation;
use rand::RngExt;
use rand_distr::{Exp1, StandardNormal};

pub struct Plain {
    code: Constellation,
    prior_costs: Vec<f64>,
    channel: Channel,
    p0: f64,
    block: u64,
}

impl Plain {
    pub fn new(code: Constellation, scenario: &Scenario, snr: f64) -> Self {
        let prior_cost = |label: usize| scenario.cost_of_one() * f64::from(label.count_ones());
        Self {
            prior_costs: (0..code.points.len()).map(prior_cost).collect(),
            code,
            channel: scenario.channel(snr),
            p0: scenario.p0,
            block: scenario.stbc.symbols_per_block() as u64,
        }
    }

    /// The label chosen when `sent` meets this gain and CN(0, 1) noise.
    pub fn decide(&self, sent: usize, gain: f64, noise: Complex) -> usize {
        let received = self.code.points[sent] + noise / gain.sqrt();
        let mut best = (f64::INFINITY, 0);
        for (label, (point, prior_cost)) in self.code.points.iter().zip(&self.prior_costs).enumerate() {
            let cost = gain * (received - point).norm_sqr() + prior_cost;
            if cost < best.0 {
                best = (cost, label);
            }
        }
        best.1
    }
}

impl Link for Plain {
    fn batching(&self) -> Batching {
        Batching { unit: self.block, most: 1 << 15 }
    }

    fn simulator(&self) -> Box<dyn Simulator + '_> {
        Box::new(self)
    }
}

impl Simulator for &Plain {
    fn run(&mut self, stream: &mut Rng, frames: u64, tally: &mut Tally) {
        let bits = self.code.bits();
        tally.send_grouped(frames, bits.into(), self.block);
        for first in (0..frames).step_by(self.block as usize) {
            let fade: f64 = (0..self.channel.order).map(|_| stream.sample::<f64, _>(Exp1)).sum();
            let (mut wrong_symbols, mut wrong_bits) = (0, 0);
            for _ in first..frames.min(first + self.block) {
                let sent =
                    (0..bits).fold(0, |label, _| label << 1 | usize::from(!stream.random_bool(self.p0)));
                let noise = Complex::new(stream.sample(StandardNormal), stream.sample(StandardNormal));
                let decided = self.decide(sent, self.channel.rho * fade, noise * 0.5f64.sqrt());
                wrong_symbols += u64::from(decided != sent);
                wrong_bits += u64::from((decided ^ sent).count_ones());
            }
            tally.record_trial(wrong_symbols, wrong_bits, 1.0);
        }
    }
}
