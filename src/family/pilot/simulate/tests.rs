use super::channel::Combined;
use super::*;
use crate::engine::param::Scope;
use crate::family::pilot::tests::{built_in, corners};
use crate::math::random::stream;
use crate::math::simd::LANES;
use crate::math::{Complex, assert_close};
use fearless_simd::{f32x16, prelude::*};
use rand::RngExt;

const SHORT_JOINT: &str =
    "generators=7,5 interleaver_depth=5 pilot_snr=20 doppler=0.2 receiver=ml info_bits=10";

fn link(pairs: &str, snr: f64) -> PilotLink {
    let (code, params) = built_in("pilot-alamouti").resolve(Scope::Simulate, pairs, snr).unwrap();
    let (plan, scenario) = (Plan::read(&code).unwrap(), Scenario::read(&params).unwrap());
    PilotLink::new(&plan, &scenario, &Options::read(&params).unwrap(), snr)
}

fn sign(bits: u32, frame: usize) -> f64 {
    if bits >> frame & 1 == 1 { -1.0 } else { 1.0 }
}

/// What one frame draws for the real or the imaginary part of a path: fading and pilot noise by antenna, and data noise.
#[derive(Default)]
struct Draws {
    fading: [Vec<f64>; 2],
    pilot_noise: [Vec<f64>; 2],
    noise: Vec<f64>,
}

/// Draws in the channel's order, and keeps one lane. What is not drawn is 0.
fn replay<S: Simd>(simd: S, link: &PilotLink, noise: &mut Noise<S>, part: usize, lane: usize) -> Draws {
    let (model, mut draws) = (&link.model, Draws::default());
    let mut gains = vec![f32x16::splat(simd, 0.0); link.framing.slots + 2 * model.margin()];
    for antenna in 0..model.antennas {
        link.processes[(2 * antenna + part) % link.processes.len()].draw(
            simd,
            noise,
            &mut Vec::new(),
            &mut gains,
        );
        draws.fading[antenna] = gains.iter().map(|gain| gain[lane].into()).collect();
    }
    let mut pair = || <[_; 2]>::from(noise.normal_pair(0.5)).map(|values| f64::from(values[lane]));
    for _ in (0..gains.len() / 2).filter(|_| model.pilot_noise > 0.0) {
        draws.pilot_noise[..model.antennas].iter_mut().for_each(|noise| noise.extend(pair()));
    }
    draws.noise = (0..link.framing.slots / 2).flat_map(|_| pair()).collect();
    draws.fading.iter_mut().chain(&mut draws.pilot_noise).for_each(|values| values.resize(gains.len(), 0.0));
    draws
}

/// The plain twin of the channel: z and x of one path, as the model writes them.
fn plain_path(model: &Model, [re, im]: &[Draws; 2], s: &[f64]) -> (Vec<f64>, Vec<f64>) {
    let (g, m, rho) = (model.amplitude, model.margin(), model.scenario.correlation);
    let fading = |antenna: usize, t: usize| Complex::new(re.fading[antenna][t], im.fading[antenna][t]);
    let gain = |antenna: usize, t: usize| {
        let scattered = [fading(0, t), rho * fading(0, t) + (1.0 - rho * rho).sqrt() * fading(1, t)][antenna];
        f64::from(antenna < model.antennas) * (model.direct + model.scattered.sqrt() * scattered)
    };
    let pilot = |antenna: usize, t: usize| {
        gain(antenna, t)
            + model.pilot_noise.sqrt() * Complex::new(re.pilot_noise[antenna][t], im.pilot_noise[antenna][t])
    };
    let estimate = |antenna, t| (t..).zip(&model.filter).map(|(u, f)| f * pilot(antenna, u)).sum::<Complex>();
    let e = |t: usize| [-1.0, 1.0][t % 2];
    let r = |t: usize| {
        g * (gain(0, t + m) * s[t] + e(t) * gain(1, t + m) * s[t ^ 1])
            + Complex::new(re.noise[t], im.noise[t])
    };
    let z = |t: usize| (r(t) * estimate(0, t).conj() + e(t ^ 1) * r(t ^ 1) * estimate(1, t ^ 1).conj()).re;
    let cross = |t: usize| (estimate(0, t) * estimate(1, t).conj()).re;
    ((0..s.len()).map(z).collect(), (0..s.len() / 2).map(|k| g * (cross(2 * k + 1) - cross(2 * k))).collect())
}

fn check_channel<S: Simd>(simd: S, link: &PilotLink) {
    const LANE: usize = 5;
    let mut chain = Chain::new(simd, link);
    // The first batch leaves its sums in the buffers.
    for seed in [1, 2] {
        chain.transmit(&mut stream(&[seed]), &mut Noise::new(simd, &mut stream(&[seed, 0])));
    }
    let (mut noise, combined) = (Noise::new(simd, &mut stream(&[2, 0])), &chain.channel.combined);
    for half in 0..2 {
        let symbols: Vec<_> =
            chain.sent.symbols.iter().map(|bits| sign(*bits, half * LANES + LANE)).collect();
        let draws = (0..link.model.scenario.paths)
            .map(|_| [0, 1].map(|part| replay(simd, link, &mut noise, part, LANE)));
        let (z, x): (Vec<_>, Vec<_>) = draws.map(|draws| plain_path(&link.model, &draws, &symbols)).unzip();
        for (values, by_path) in [(&combined.outputs, z), (&combined.couplings, x)] {
            for (index, value) in values.iter().enumerate() {
                let expected: f64 = by_path.iter().map(|path| path[index]).sum();
                assert!((f64::from(value[half][LANE]) - expected).abs() < 1e-4, "entry {index}");
            }
        }
    }
}

#[test]
fn the_channel_agrees_with_its_plain_twin_at_every_level() {
    let settings = [
        "receiver=ml correlation=0.6 rician_k=2 paths=3 doppler=0.1",
        "generators=7,5,3 info_bits=13 receiver=ml estimator=average estimator_taps=5 fading_generator=meds",
        "generators=7,5 info_bits=20 scheme=siso estimator=perfect rician_k=1",
        "generators=7,5 info_bits=20 scheme=siso estimator_taps=41 paths=2",
    ];
    for link in settings.map(|pairs| link(pairs, 8.0)) {
        for level in Level::available() {
            dispatch!(level, simd => check_channel(simd, &link));
        }
    }
}

fn plain_metric<S: Simd>(combined: &Combined<S>, word: &Word, frame: usize) -> f64 {
    let (s, lane) = (
        |t: usize| sign(word.symbols[t], frame),
        |value: &[f32x16<S>; 2]| f64::from(value[frame / LANES][frame % LANES]),
    );
    let linear: f64 = combined.outputs.iter().enumerate().map(|(t, z)| lane(z) * s(t)).sum();
    linear
        - combined.couplings.iter().enumerate().map(|(k, x)| lane(x) * s(2 * k) * s(2 * k + 1)).sum::<f64>()
}

fn check_detector<S: Simd>(simd: S, link: &PilotLink) {
    let mut chain = Chain::new(simd, link);
    chain.transmit(&mut stream(&[3]), &mut Noise::new(simd, &mut stream(&[4])));
    let (combined, decided, mut word) =
        (&chain.channel.combined, &mut chain.detector.decided, link.framing.zero_word());
    link.framing.encode(decided);
    assert_ne!(decided.info, chain.sent.info, "the test needs some errors");
    for candidate in 0..1 << link.framing.info_bits {
        word.info = (0..link.framing.info_bits)
            .map(|bit| if candidate >> bit & 1 == 1 { u32::MAX } else { 0 })
            .collect();
        link.framing.encode(&mut word);
        for frame in 0..BATCH {
            let metric = plain_metric(combined, &word, frame);
            assert!(metric <= plain_metric(combined, decided, frame) + 1e-3);
            if link.model.joint {
                let preferred = combined.prefers(simd, &word, &chain.sent) >> frame & 1 == 1;
                assert_eq!(preferred, metric > plain_metric(combined, &chain.sent, frame));
            }
        }
    }
}

#[test]
fn detectors_find_the_word_with_the_best_metric_at_every_level() {
    let coded = "generators=7,5,7 info_bits=7 interleaver_depth=4";
    for pairs in ["", "receiver=ml", coded, &format!("{coded} receiver=ml")] {
        let link = link(&format!("{pairs} doppler=0.2"), -3.0);
        for level in Level::available() {
            dispatch!(level, simd => check_detector(simd, &link));
        }
    }
}

#[test]
fn uncoded_simulation_agrees_with_analysis_over_a_grid() {
    const POINTS: usize = 100;
    let (subject, mut rng) = (built_in("pilot-alamouti"), stream(&[5]));
    let mut misses = 0;
    for seed in 0..POINTS {
        let mut pick =
            |key: &str, values: &[&str]| format!("{key}={} ", values[rng.random_range(0..values.len())]);
        let pairs = [
            pick("scheme", &["alamouti", "alamouti", "siso"]),
            pick("estimator", &["wiener", "average", "perfect"]),
            pick("estimator_taps", &["1", "5", "11"]),
            pick("pilot_ratio_db", &["-8", "0", "5"]),
            pick("snr_of", &["data", "total"]),
            pick("doppler", &["0", "0.01", "0.08", "0.3"]),
            pick("spectrum", &["jakes", "gaussian"]),
            pick("correlation", &["0", "0.5", "1"]),
            pick("rician_k", &["0", "0", "2"]),
            pick("paths", &["1", "1", "3"]),
        ]
        .concat();
        let (snr, run) =
            (rng.random_range(-5.0..8.0), format!("{pairs} errors=1e9 max_frames=1e5 seed={seed}"));
        let (exact, tally) =
            (subject.analyze(&pairs, snr).unwrap().get("ber").unwrap(), subject.simulate(&run, snr).unwrap());
        let [low, high] = tally.ber_interval();
        misses += usize::from(!(low..=high).contains(&exact));
        assert!(
            (tally.ber() - exact).abs() < high - low,
            "{pairs} at {snr} dB: {} against {exact}",
            tally.ber()
        );

        // The ml receiver fails at least when one given wrong word beats the right one, and at most when any does.
        let bounds = subject.analyze(&format!("{pairs} receiver=ml"), snr).unwrap();
        let [low, high] = subject.simulate(&format!("{run} receiver=ml"), snr).unwrap().fer_interval();
        let slack = (high - low) / 2.0;
        assert!(
            bounds.get("pep").unwrap() < high + slack && low - slack < bounds.get("block_bound").unwrap(),
            "{pairs}"
        );
    }
    // 95% intervals miss more than 11 of 100 in under 0.5% of grids.
    assert!(misses <= 11, "{misses} of {POINTS} intervals miss");
}

#[test]
fn one_coded_bit_fails_as_often_as_its_only_error_event() {
    // Its two codewords differ in slots 0 to 3. At high SNR, errors come only from the deepest fades.
    for (pairs, snr) in [("doppler=0.1 rician_k=1 paths=2 pilot_snr=0", -3.0), ("doppler=0.002", 30.0)] {
        let pairs = format!("{pairs} scheme=siso generators=3,2,2 info_bits=1 weight=4");
        let subject = built_in("pilot-alamouti");
        let tally = subject.simulate(&format!("{pairs} errors=1000"), snr).unwrap();
        assert_close(tally.fer(), subject.analyze(&pairs, snr).unwrap().get("pep").unwrap(), 0.13);
    }
}

#[test]
fn iterating_comes_between_linear_combining_and_exact_ml() {
    // The rates are those of an independent simulation.
    let mut link = link(SHORT_JOINT, 5.0);
    let mut run = |detection| {
        link.detection = detection;
        (crate::engine::monte_carlo::sample(&link, 1, 500, u64::MAX).metrics(), link.facts())
    };
    let expected = [
        (Detection::Iterated { passes: 0 }, 5.2e-3, Some(Label::Approximate)),
        (Detection::Iterated { passes: 4 }, 1.6e-3, Some(Label::Approximate)),
        (Detection::Exhaustive, 5.1e-4, None),
    ];
    for (detection, fer, label) in expected {
        let (metrics, facts) = run(detection);
        assert_close(metrics.get("fer").unwrap(), fer, 0.2);
        assert_eq!((facts.label("fer"), metrics.get("fer_lower").is_some()), (label, label.is_some()));
    }
    assert_close(run(Detection::Iterated { passes: 4 }).0.get("fer_lower").unwrap(), 4.3e-4, 0.35);
}

#[test]
fn the_umts_code_meets_a_known_rate_in_slight_fading() {
    let pairs = "estimator=perfect doppler=0 rician_k=100 errors=4000";
    assert_close(built_in("pilot-umts-siso").simulate(pairs, -2.93).unwrap().fer(), 7.3e-2, 0.07);
}

#[test]
fn every_corner_counts_exactly_the_frames_asked_for() {
    for (pairs, snr) in corners(100) {
        let tally = built_in("pilot-alamouti").simulate(&format!("{pairs} max_frames=37"), snr).unwrap();
        assert!(tally.frames == 37 && tally.frame_errors <= 37 && tally.bit_errors <= tally.bits, "{pairs}");
    }
}
