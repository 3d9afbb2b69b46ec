use super::super::channel::{Channel, MOST_PLANES};
use super::super::inner::Inner;
use super::*;
use crate::engine::{param::Scope, tally::Tally};
use crate::family::Family;
use crate::math::{from_db, q_function, random::stream, simd::Level};
use proptest::prelude::*;
use rand::RngExt;
use std::f64::consts::PI;

/// Within four joint standard errors of a rate whose own is `known_to`.
#[track_caller]
fn assert_fer(tally: &Tally, expected: f64, known_to: f64) {
    let error = (expected * (1.0 - expected) / tally.frames as f64).sqrt().hypot(known_to);
    assert!((tally.fer() - expected).abs() <= 4.0 * error, "{} against {expected} +- {error}", tally.fer());
}

/// Sends 61440 BPSK symbols through the loop at every level, and holds their SNR and power against the formulas.
fn assert_loop_matches_formulas(subject: &Subject, pairs: &str, snr: f64) {
    let (code, params) = subject.resolve(Scope::Simulate, pairs, snr).unwrap();
    for level in Level::available() {
        let channel = Channel::new(Inner::new(&code, &params, snr).unwrap(), true, level);
        let (mut port, mut rng, mut errors) = (channel.port(), stream(&[snr.to_bits()]), Vec::new());
        for _ in 0..20 {
            let planes: [u32; MOST_PLANES] = rng.random();
            for (row, plane) in port.send(&mut rng, &planes).iter().zip(planes) {
                errors.extend(
                    (0..32)
                        .map(|lane| f64::from(row[lane]) * (1.0 - f64::from(2 * (plane >> lane & 1))) - 1.0),
                );
            }
        }
        let (count, expected) = (errors.len() as f64, received_snr(subject, pairs, snr));
        let tolerance = 4.5 * (2.0 / count).sqrt();
        assert!((errors.iter().sum::<f64>() / count).abs() * expected.sqrt() < tolerance);
        assert_close(count / errors.iter().map(|error| error * error).sum::<f64>(), expected, tolerance);
        let mut tally = Tally::default();
        port.report_power(1, &mut tally);
        assert_close(tally.sums["measured_power"], from_db(snr), tolerance);
    }
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(24))]

    #[test]
    fn the_loop_of_a_design_has_its_snr_and_power(
        n in 1..12, snr in -10.0..10.0, noise in -40.0..10.0, method in "optimal|closed-form|sk",
    ) {
        let pairs = format!("feedback_var={} redesign={method}", from_db(noise));
        assert_loop_matches_formulas(&designed(&format!("n={n}")), &pairs, snr);
    }

    #[test]
    fn the_loop_of_a_random_scheme_has_its_snr_and_power(n in 1..8usize, snr in 3.0..10.0, s in 0.0..1.0, seed: u64) {
        let mut rng = stream(&[seed]);
        let mut row = |filled| (0..n).map(|j| if j < filled { rng.random_range(-0.5..0.5) } else { 0.0 }).collect();
        let rows: Vec<Vec<f64>> = (0..n).chain([n, n]).map(&mut row).collect();
        let subject = Subject::new(&Feedback, &json!({"f": rows[..n], "q": rows[n], "g": rows[n + 1]})).unwrap();
        assert_loop_matches_formulas(&subject, &format!("feedback_var={s}"), snr);
    }
}

#[test]
fn only_an_irregular_f_takes_quadratic_work() {
    let cost = |subject: Subject| {
        let (code, params) = subject.resolve(Scope::Simulate, "", 0.0).unwrap();
        Channel::new(Inner::new(&code, &params, 0.0).unwrap(), true, Level::current()).cost()
    };
    assert_eq!([cost(designed("n=200")), cost(designed("n=200 method=sk"))], [3 * 200; 2]);
    assert!(cost(irregular()) > 3 * 4);
}

#[test]
fn uncoded_error_rates_match_closed_forms() {
    let received = received_snr(&irregular(), "", 1.0);
    let pam = |m: f64| 2.0 * (1.0 - 1.0 / m) * q_function((3.0 * received / (m * m - 1.0)).sqrt());
    let square = |rail: f64| 1.0 - (1.0 - rail).powi(2);
    // Craig (1991), by the midpoint rule.
    let angles = (0..1000).map(|step| (f64::from(step) + 0.5) / 1000.0 * 7.0 * PI / 8.0);
    let psk = angles.map(|angle| (-received * ((PI / 8.0).sin() / angle.sin()).powi(2)).exp()).sum::<f64>()
        * 7.0
        / 8000.0;
    let rates = [
        ("bpsk", 1, pam(2.0)),
        ("4pam", 2, pam(4.0)),
        ("8pam", 3, pam(8.0)),
        ("qpsk", 2, square(pam(2.0))),
        ("16qam", 4, square(pam(4.0))),
        ("8psk", 3, psk),
    ];
    for (modulation, bits, fer) in rates {
        for inner in ["collapsed", "explicit"] {
            let pairs = format!("modulation={modulation} inner={inner} errors=1e9 max_frames=1000003");
            let tally = irregular().simulate(&pairs, 1.0).unwrap();
            assert_fer(&tally, fer, 0.0);
            assert_eq!(tally.bits, 1_000_003 * bits);
            assert_eq!(tally.sums.contains_key("measured_power"), inner == "explicit");
        }
    }
    let pairs = "feedback_var=0.05 modulation=4pam errors=1e5";
    assert_close(built_in("fb-opt-3").simulate(pairs, 1.0).unwrap().ber(), 0.06640997360762413, 0.013);
}

/// The rates are those of floating-point decoders: AFF3CT's, IT++'s, and two written independently of these.
#[test]
fn coded_error_rates_match_other_simulators() {
    let cases = [
        ("fb-open", "outer=ldpc ldpc_n=576 ldpc_rate=1/2", 1.5, 0.1047, 0.0093),
        ("fb-open", "outer=turbo", -1.16, 0.1633, 0.0095),
        ("fb-opt-2", "outer=ldpc modulation=qpsk redesign=optimal inner=explicit", 0.5, 0.06726, 0.00145),
        (
            "fb-opt-3",
            "outer=turbo modulation=8psk redesign=optimal feedback_var=0.001",
            -4.65,
            0.1470,
            0.0039,
        ),
    ];
    for (name, pairs, snr, fer, known_to) in cases {
        assert_fer(&built_in(name).simulate(&format!("{pairs} errors=300"), snr).unwrap(), fer, known_to);
    }
}

/// Independent simulations reach a frame error rate of 0.01 within 0.03 dB of these SNRs.
#[test]
fn ldpc_thresholds_hold_with_every_modulation() {
    for (modulation, threshold) in [("8psk", 9.98), ("16qam", 11.92), ("8pam", 17.49)] {
        let pairs = format!("outer=ldpc modulation={modulation} errors=40 max_frames=1500");
        let fer = |snr| built_in("fb-open").simulate(&pairs, snr).unwrap().fer();
        assert!(fer(threshold - 0.12) > 0.01 && fer(threshold + 0.12) < 0.01, "{modulation}");
    }
}

#[test]
fn every_chain_is_right_at_the_extremes_of_snr() {
    let faint =
        Subject::new(&Feedback, &json!({"f": [[0, 0], [0, 0]], "q": [1, 1e-320], "g": [0, 1]})).unwrap();
    for outer in ["none", "ldpc ldpc_n=672", "ldpc ldpc_n=672 ldpc_decoder=min-sum", "turbo turbo_k=41"] {
        for modulation in ["bpsk", "4pam", "8pam", "qpsk", "8psk", "16qam"] {
            for inner in ["collapsed", "explicit"] {
                let frames = if outer == "none" { 3001 } else { 67 };
                let pairs = format!(
                    "outer={outer} modulation={modulation} inner={inner} iterations=3 max_frames={frames} errors=1e6"
                );
                let strong = format!("{pairs} feedback_var=0 redesign=optimal");
                assert_eq!(built_in("fb-opt-10").simulate(&strong, 19.9).unwrap().bit_errors, 0, "{pairs}");
                assert_close(built_in("fb-open").simulate(&pairs, -40.0).unwrap().ber(), 0.5, 0.1);
                assert_close(faint.simulate(&pairs, -40.0).unwrap().ber(), 0.5, 0.1);
            }
        }
    }
}

#[test]
fn a_batch_depends_on_nothing_before_it() {
    for outer in
        ["none", "ldpc ldpc_n=672 ldpc_decoder=min-sum", "ldpc ldpc_n=672 ldpc_rate=1/2", "turbo turbo_k=101"]
    {
        let pairs = format!("outer={outer} modulation=4pam inner=explicit iterations=5");
        let snr = -1.0;
        let (code, params) = built_in("fb-opt-2").resolve(Scope::Simulate, &pairs, snr).unwrap();
        let link = Feedback.link(&code, &params, snr).unwrap();
        let last_of = |batches: &[u64]| {
            let mut simulator = link.simulator();
            let run = |batch: &u64| {
                let mut tally = Tally::default();
                simulator.run(&mut stream(&[*batch]), 40 + batch, &mut tally);
                tally
            };
            batches.iter().map(run).collect::<Vec<_>>().pop().unwrap()
        };
        assert!(last_of(&[70]).bit_errors > 0, "{outer}");
        assert_eq!(last_of(&[1, 30, 70]), last_of(&[70]));
    }
}
