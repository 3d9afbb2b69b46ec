//! Monte Carlo over the scalar channel that every symbol meets after combining.

mod huffman;
mod lanes;
mod plain;
mod tandem;
mod tcm;
mod uncoded;

use super::code::at_unit_energy;
use super::params::{Outer, Scenario};
use crate::engine::monte_carlo::Link;
use crate::math::simd::Level;
use crate::phy::constellation::Constellation;

/// The link of a scenario. Without `shortcut`, an uncoded link is the plain one.
pub fn link(
    code: &Constellation,
    scenario: &Scenario,
    snr: f64,
    shortcut: bool,
    level: Level,
) -> Box<dyn Link> {
    let code = at_unit_energy(code, &scenario.priors(code));
    match scenario.outer {
        Outer::None if shortcut => Box::new(uncoded::Uncoded::new(&code, scenario, snr, level)),
        Outer::None => Box::new(plain::Plain::new(code, scenario, snr)),
        Outer::Tcm => Box::new(tcm::Tcm::new(&code, scenario, snr, level)),
        Outer::Tandem => Box::new(tandem::Tandem::new(&code, scenario, snr, level)),
    }
}

/// The source bits of a frame over its mean number of symbols, tail and padding included.
pub fn bits_per_symbol(label_bits: u32, scenario: &Scenario) -> f64 {
    match scenario.outer {
        Outer::None => label_bits.into(),
        Outer::Tcm => scenario.frame_bits as f64 / tcm::symbols(scenario) as f64,
        Outer::Tandem => scenario.frame_bits as f64 / tandem::mean_symbols(label_bits as usize, scenario),
    }
}
