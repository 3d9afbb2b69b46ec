use super::*;
use crate::family::block::pairs::plain::Hypothesis;
use crate::family::block::tests::{
    bound, built_in, channel, random_code, scenarios, subject, three_tap_example,
};
use crate::math::Complex;
use nalgebra::DVector;

#[simd]
fn white_frames<S: Simd>(simd: S, stream: &mut Rng, samples: usize, count: usize) -> Vec<DVector<Complex>> {
    let (mut noise, mut white) = (Noise::new(simd, stream), vec![[f32x16::splat(simd, 0.0); 2]; samples]);
    let frame = |index: usize| {
        let lane = index % LANES;
        if lane == 0 {
            kernel::draw_white(&mut noise, &mut white);
        }
        DVector::from_fn(samples, |t, _| Complex::new(white[t][0][lane].into(), white[t][1][lane].into()))
    };
    (0..count).map(frame).collect()
}

/// The plain twin: colours the same noise by a Cholesky factor, and scores every word by its matrices.
fn plain_tally(code: &Code, channel: &Channel, counts: &[u32], level: Level) -> Tally {
    let mut sorted: Vec<_> = code.words.iter().zip(0u32..).collect();
    sorted.sort_unstable();
    let words: Vec<_> = sorted.iter().map(|(word, _)| Hypothesis::new(channel, **word)).collect();
    let sent: Vec<_> = (0..words.len()).flat_map(|word| vec![word; counts[word] as usize]).collect();
    let white =
        dispatch!(level, simd => white_frames(simd, &mut stream(&[1]), channel.samples(), sent.len()));
    let mut tally = Tally::default();
    for (sent, white) in sent.into_iter().zip(white) {
        let frame = &words[sent].mean + words[sent].covariance.clone().cholesky().unwrap().l() * white;
        let metrics = DVector::from_iterator(words.len(), words.iter().map(|word| word.metric(&frame)));
        tally.record_frame((sorted[sent].1 ^ sorted[metrics.imin()].1).count_ones().into());
    }
    tally
}

#[test]
fn both_decoders_match_the_plain_twin_at_every_level() {
    for scenario in scenarios() {
        for (length, message_bits, snr) in [(6, 1, -6.0), (11, 4, 0.0), (13, 7, 4.0), (32, 3, -9.0)] {
            let (code, channel) = (random_code(length, message_bits), channel(&scenario, length, snr));
            let counts: Vec<_> =
                (1..=1 << message_bits).map(|word| word * 37 % 5 * (128 >> message_bits) / 2).collect();
            for level in Level::available() {
                let expected = plain_tally(&code, &channel, &counts, level);
                let (mut link, screen) = BlockLink::with_tree(&code, &channel, level);
                for screen in [None, screen] {
                    link.screen = screen;
                    let mut tally = Tally::default();
                    link.transmit(&counts, &mut stream(&[1]), &mut tally);
                    assert_eq!(tally, expected, "{scenario}, n = {length}");
                }
            }
        }
    }
}

#[test]
fn the_screen_decides_as_the_tree_where_rounding_is_worst() {
    for scenario in ["channel=awgn", "taps=2 h0=[0,1] fading_var=0", "taps=2 h0=[1,-1] fading_var=1e-7"] {
        for snr in [20.0, 60.0] {
            let (code, channel) = (random_code(8, 7), channel(scenario, 8, snr));
            let (mut link, screen) = BlockLink::with_tree(&code, &channel, Level::current());
            let [by_tree, by_screen] = [None, screen].map(|screen| {
                link.screen = screen;
                let mut tally = Tally::default();
                link.simulator().run(&mut stream(&[2]), 20_001, &mut tally);
                tally
            });
            assert_eq!(by_tree, by_screen);
        }
    }
}

#[track_caller]
fn assert_rate(tally: &Tally, expected: f64, reference_error: f64) {
    let error = (expected * (1.0 - expected) / tally.frames as f64).sqrt().hypot(reference_error);
    assert!((tally.fer() - expected).abs() < 4.0 * error, "{} against {expected}", tally.fer());
}

#[test]
fn rates_match_independent_simulations_that_draw_every_tap() {
    let cases = [
        (built_in("gm-10-5-2tap"), 0.0, 0.042547, 2.9e-4),
        (built_in("sgp-10-5-2tap"), 8.0, 0.029163, 2.0e-4),
        (three_tap_example(), 5.0, 0.025016, 1.7e-4),
    ];
    for (code, snr, expected, reference_error) in cases {
        assert_rate(&code.simulate("errors=20000", snr).unwrap(), expected, reference_error);
    }
}

#[test]
fn two_words_err_at_their_exact_rate() {
    let code = subject("0010110 0111010");
    for scenario in scenarios() {
        let tally = code.simulate(&format!("{scenario} errors=10000"), 0.0).unwrap();
        assert_rate(&tally, bound(&code, &scenario, 0.0), 0.0);
    }
}

#[test]
fn ties_do_not_favour_the_word_sent() {
    let ties = [
        ("0110 1001", "channel=block-fading taps=2", 0.5),
        ("0110 1001", "decoder=glrt", 0.5),
        ("01100 01101 01110 01111", "taps=3 h0=[0,0,1] fading_var=0", 0.75),
    ];
    for (words, scenario, expected) in ties {
        assert_rate(
            &subject(words).simulate(&format!("{scenario} errors=20000"), 30.0).unwrap(),
            expected,
            0.0,
        );
    }
}

#[test]
fn intervals_cover_a_known_rate() {
    let (code, scenario) = (subject("0010 0011"), "taps=2 h0=0 fading_var=1");
    let exact = bound(&code, scenario, 10.0);
    let covers = |seed: &u32| {
        let [low, high] = code.simulate(&format!("{scenario} seed={seed}"), 10.0).unwrap().fer_interval();
        (low..=high).contains(&exact)
    };
    let covered = (0..1000).filter(covers).count();
    assert!((935..=980).contains(&covered), "{covered} of 1000");
}
