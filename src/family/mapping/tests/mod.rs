//! The family as the lab calls it.

mod analysis;
mod codes;
mod searches;
mod simulation;

use super::Mapping;
use super::params::Scenario;
use crate::engine::{param::Scope, params::Params};
use crate::family::{Family, testing::Subject};
use crate::math::Complex;

pub fn scenario(pairs: &str) -> Scenario {
    Mapping.info().schema(Scope::Scenario).resolve(&Params::from_pairs(pairs)).unwrap().decode().unwrap()
}

fn built_in(name: &str) -> Subject {
    Subject::built_in(&Mapping, name)
}

fn subject(points: &[Complex]) -> Subject {
    Subject::new(&Mapping, &super::code::to_json(points)).unwrap()
}

fn points(subject: &Subject) -> Vec<Complex> {
    super::code::read(&subject.code).unwrap().points
}

fn metric(subject: &Subject, pairs: &str, snr: f64, key: &str) -> f64 {
    subject.analyze(pairs, snr).unwrap().get(key).unwrap()
}

/// Codes at the edges of what a file may hold: extreme scales, and points that coincide or nearly do.
fn awkward_codes() -> Vec<Subject> {
    let on_line = |coordinates: &[f64]| subject(&coordinates.iter().map(Complex::from).collect::<Vec<_>>());
    let mut lone = [Complex::ZERO; 16];
    lone[15] = Complex::new(f64::MAX, -f64::MAX);
    vec![
        on_line(&[1e308, -1e308]),
        on_line(&[5e-324, 0.0]),
        on_line(&[2.0, 2.0, 2.0, 2.0]),
        on_line(&[1e-320, 1e308, 1e220, 1.0]),
        on_line(&[1.0, 1.0 + f64::EPSILON, -1.0, 0.0]),
        subject(&lone),
    ]
}

/// The corners of the scenario's limits, each with an SNR.
const CORNERS: [(&str, f64); 4] = [
    ("stbc=none p0=0.999", 80.0),
    ("stbc=none p0=0.001 detector=ml", -20.0),
    ("stbc=g4 rx=8 p0=0.999", 80.0),
    ("stbc=g4 rx=8 p0=0.001", -20.0),
];
