//! A plan in words.

use super::code::{Estimator, Interleaver, Plan, Scheme};
use super::model::{Energies, Model};
use super::params::Scenario;
use crate::family::Portrait;
use crate::math::to_db;
use crate::text::{counted, significant};

const TAPS_PER_LINE: usize = 5;

pub fn portrait(plan: &Plan, scenario: &Scenario, snr: f64) -> Portrait {
    let mut rows = vec![match plan.scheme {
        Scheme::Alamouti => ("antennas", "two, Alamouti".to_owned()),
        Scheme::Siso => ("antennas", "one".to_owned()),
    }];
    rows.extend(outer_code(plan, scenario));
    rows.extend(pilots(plan, scenario, snr));
    let lines = rows.into_iter().map(|(heading, text)| format!("{heading:<12} {text}")).collect();
    Portrait { lines, dots: Vec::new() }
}

fn outer_code(plan: &Plan, scenario: &Scenario) -> Vec<(&'static str, String)> {
    let Some(outer) = &plan.outer else { return vec![("outer code", "none".into())] };
    let depth = plan.interleaver_depth;
    let mut rows = vec![
        (
            "outer code",
            format!("{} (octal), constraint length {}", outer.to_octal().join(" "), outer.memory() + 1),
        ),
        ("frame", format!("{} in {} slots", counted(scenario.info_bits, "bit"), plan.slots(scenario))),
        match plan.interleaver {
            Interleaver::Block => ("interleaver", format!("block, depth {depth}")),
            Interleaver::Umts => ("interleaver", format!("UMTS, analyzed as depth {depth}")),
        },
        ("spectrum", format!("{:>6} {:>10} {:>12}", "weight", "paths", "bit errors")),
    ];
    let lines = outer.spectrum(scenario.terms).into_iter();
    rows.extend(
        lines.map(|line| ("", format!("{:>6} {:>10} {:>12}", line.weight, line.paths, line.info_ones))),
    );
    rows
}

fn pilots(plan: &Plan, scenario: &Scenario, snr: f64) -> Vec<(&'static str, String)> {
    let filter = match plan.estimator {
        Estimator::Wiener => "Wiener filter",
        Estimator::Average => "moving average",
        Estimator::Perfect => return vec![("estimator", "perfect, and no pilot is sent".into())],
    };
    let (energies, model) = (Energies::new(plan, scenario, snr), Model::new(plan, scenario, snr));
    let share = significant(100.0 * energies.pilot / energies.total(), 3);
    let mut rows = vec![
        (
            "energy",
            format!("data {:.2} dB, pilots {:.2} dB ({share}%)", to_db(energies.data), to_db(energies.pilot)),
        ),
        ("estimator", format!("{filter} of {}", counted(plan.estimator_taps, "tap"))),
        ("", format!("mean square error {}", significant(model.estimation_error(), 3))),
    ];
    if plan.estimator == Estimator::Wiener {
        let half: Vec<_> = model.filter[model.margin()..].iter().map(|tap| significant(*tap, 3)).collect();
        let headings = std::iter::once("taps 0..M").chain(std::iter::repeat(""));
        rows.extend(headings.zip(half.chunks(TAPS_PER_LINE).map(|taps| taps.join(" "))));
    }
    rows
}
