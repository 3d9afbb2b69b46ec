use super::code::{Word, all_ones};
use super::pairs::{COARSE, Pairwise, plain::Hypothesis};
use super::*;
use crate::engine::param::Scope;
use crate::family::testing::Subject;
use crate::math::{assert_close, from_db, quadform::Rule, random::stream};
use proptest::prelude::*;
use rand::RngExt;
use serde_json::json;

const THREE_COMPLEX_TAPS: &str = concat!(
    r#"taps=3 alpha=0.7+0.6j h0={"re":[1,0.3,-0.2],"im":[0,-0.5,0.1]} "#,
    r#"fading_cov={"re":[[0.06,0.02,0],[0.02,0.03,0.01],[0,0.01,0.02]],"#,
    r#""im":[[0,0.015,-0.005],[-0.015,0,0],[0.005,0,0]]}"#
);

/// Every channel and number of taps, real and complex, with and without a mean, and a singular covariance.
const CHANNELS: [&str; 11] = [
    "channel=awgn",
    "taps=1",
    "alpha=0.3-0.9j fading_var=0.2 h0=1j",
    "h0=0",
    "taps=2",
    "taps=2 alpha=1 fading_cov=[[1,1],[1,1]]",
    THREE_COMPLEX_TAPS,
    "taps=4 alpha=-0.95 fading_var=0.05",
    "channel=block-fading",
    "channel=block-fading taps=3",
    r#"channel=block-fading taps=2 fading_cov={"re":[[3,1],[1,1]],"im":[[0,1],[-1,0]]}"#,
];

pub fn scenarios() -> impl Iterator<Item = String> {
    CHANNELS.iter().flat_map(|channel| ["ml", "glrt"].map(|decoder| format!("{channel} decoder={decoder}")))
}

pub fn channel(pairs: &str, length: usize, snr: f64) -> Channel {
    let scenario = INFO.schema(Scope::Scenario).resolve(&Params::from_pairs(pairs)).unwrap();
    Channel::new(&scenario.decode().unwrap(), length, snr).unwrap()
}

pub fn random_code(length: usize, message_bits: usize) -> Code {
    let (mut rng, mut words) = (stream(&[length as u64]), Vec::new());
    while words.len() < 1 << message_bits {
        let word = rng.random::<Word>() & all_ones(length);
        if !words.contains(&word) {
            words.push(word);
        }
    }
    Code { length, words }
}

pub fn subject(words: &str) -> Subject {
    Subject::new(&Block, &json!({"codewords": words.split(' ').collect::<Vec<_>>()})).unwrap()
}

pub fn built_in(name: &str) -> Subject {
    Subject::built_in(&Block, name)
}

pub fn bound(subject: &Subject, pairs: &str, snr: f64) -> f64 {
    subject.analyze(pairs, snr).unwrap().get("union_bound").unwrap()
}

pub fn three_tap_example() -> Subject {
    let code = subject("00001011 00101110 01000111 01110001 10011100 10110010 11010101 11101000");
    Subject { scenario: Params::from_pairs(THREE_COMPLEX_TAPS), ..code }
}

fn bits(rows: &str) -> Vec<Vec<bool>> {
    rows.split(' ').map(|row| row.chars().map(|bit| bit == '1').collect()).collect()
}

#[test]
fn built_in_codes_have_their_independently_computed_bounds_even_on_import() {
    let bounds = [
        ("hamming-7-4", 3.320139e-14),
        ("linear-10-5-4", 1.893890e-11),
        ("gm-10-5", 1.893886e-11),
        ("gm-10-5-2tap", 2.785421e-12),
        ("sgp-10-5", 0.3278913),
        ("sgp-10-5-2tap", 0.05094689),
        ("gm-16-8", 3.700738e-8),
        ("gm-24-10", 9.465965e-7),
    ];
    for (name, expected) in bounds {
        let (code, params) = built_in(name).resolve(Scope::Analyze, "", 10.0).unwrap();
        let metrics = Block.analyze(&code, &params, 10.0, Effort::Quick).unwrap();
        assert_close(metrics.get("union_bound").unwrap(), expected, 5e-7);
    }
}

#[test]
fn a_quick_analysis_leaves_a_large_code_null_and_says_so() {
    let (code, params) = built_in("gm-24-10").resolve(Scope::Analyze, "taps=2", 10.0).unwrap();
    let metrics = Block.analyze(&code, &params, 10.0, Effort::Quick).unwrap();
    assert_eq!((metrics.get("union_bound"), metrics.notes().len()), (None, 1));
}

#[test]
fn metrics_match_independent_values() {
    let cases = [
        (three_tap_example(), "", 9.0, [7.962415259e-3, 8.200042442e-3, 3.0, 0.127768108]),
        (subject("001011 110100 010001 100111"), "h0=0", 20.0, [0.307375559, 0.5, 3.0, 2.579722643e-5]),
        (subject("0010 0011"), "taps=2 h0=0 fading_var=1", 10.0, [0.215426527, 0.264049972, 1.0, 0.38868205]),
        (
            subject("001011 010001 100111 111110"),
            "channel=block-fading taps=2 fading_cov=[[3,1],[1,1]]",
            60.0,
            [4.55120909e-12, 3.197396025e-12, 3.0, 4e-6],
        ),
        (
            built_in("sgp-10-5"),
            "channel=gauss-markov",
            4.0,
            [1.204732149e-2, 9.695059751e-3, 3.0, 0.1503960997],
        ),
    ];
    for (code, pairs, snr, expected) in cases {
        let metrics = code.analyze(pairs, snr).unwrap();
        for (key, expected) in ["union_bound", "worst_pep", "min_distance", "noise_var"].iter().zip(expected)
        {
            assert_close(metrics.get(key).unwrap(), expected, 1e-7);
        }
    }
}

#[test]
fn pairs_match_their_plain_twin_at_every_level() {
    for scenario in scenarios() {
        for (length, snr) in [(5, -20.0), (7, 40.0), (12, 8.0), (32, 3.0)] {
            let channel = channel(&scenario, length, snr);
            let words = random_code(length, 3).words;
            let mut pairs: Vec<_> = words.windows(2).map(|pair| [pair[0], pair[1]]).collect();
            pairs.extend([[words[0], words[0] ^ all_ones(length)], [words[1], words[1] ^ 1]]);
            let plain = pairs.iter().map(|pair| {
                let [sent, rival] = pair.map(|word| Hypothesis::new(&channel, word));
                [sent.error_probability(&rival), rival.error_probability(&sent), sent.bhattacharyya(&rival)]
            });
            let plain: Vec<_> = plain.collect();
            for level in Level::available() {
                let pairwise = Pairwise::new(channel.clone(), level);
                let (one_way, distances) =
                    (pairwise.one_way(&pairs, Rule::EXACT), pairwise.bhattacharyya(&pairs));
                let [exact, coarse] = [Rule::EXACT, COARSE].map(|rule| pairwise.both_ways(&pairs, rule));
                let mut estimates = vec![0.0; pairs.len()];
                pairwise.write_estimates(&pairs, &mut estimates);
                for (index, [forward, backward, distance]) in plain.iter().copied().enumerate() {
                    assert_close(distances[index] + 1.0, distance + 1.0, 1e-8);
                    if forward > 1e-100 {
                        assert_close(one_way[index].exp(), forward, 2e-7);
                        assert_close(exact[index].exp(), forward + backward, 2e-7);
                        assert_close(coarse[index].exp(), forward + backward, 1e-3);
                    }
                    if distance < 300.0 {
                        assert_close(estimates[index], libm::erfc(distance.max(0.0).sqrt()), 0.06);
                    }
                }
            }
        }
    }
}

#[test]
fn the_bound_is_the_plain_sum_over_ordered_pairs() {
    let code = random_code(9, 4);
    for scenario in scenarios() {
        let channel = channel(&scenario, code.length, 12.0);
        let words: Vec<_> = code.words.iter().map(|word| Hypothesis::new(&channel, *word)).collect();
        let pairs = (0..16).flat_map(|i| (0..16).filter(move |j| *j != i).map(move |j| (i, j)));
        let errors: Vec<_> = pairs.map(|(i, j)| words[i].error_probability(&words[j])).collect();
        let metrics = analyze::metrics(&code, &channel, Effort::Full);
        assert_close(metrics.get("union_bound").unwrap(), errors.iter().sum::<f64>() / 16.0, 1e-7);
        assert_close(metrics.get("worst_pep").unwrap(), errors.into_iter().fold(0.0, f64::max), 1e-7);
    }
}

#[test]
fn extreme_scenarios_give_finite_figures() {
    let corners = [
        "h0=1e308 taps=4",
        "h0=1e308+1e308j fading_var=1e308 alpha=1j",
        "h0=1e-320 fading_var=0",
        "h0=0 fading_var=1e-320 taps=3",
        "alpha=0 taps=2",
        "alpha=1e-50 h0=[0,1] taps=2 fading_var=0",
        "alpha=1 h0=[1,-1] taps=2 fading_cov=[[0,0],[0,0]]",
        "alpha=1 h0=0 taps=4 fading_cov=[[1,1,1,1],[1,1,1,1],[1,1,1,1],[1,1,1,1]]",
        "channel=block-fading taps=2 fading_cov=[[1e308,0],[0,1e-320]]",
        "channel=awgn",
    ];
    for (corner, decoder) in corners.iter().flat_map(|corner| [(corner, "ml"), (corner, "glrt")]) {
        for (length, snr) in [(5, -20.0), (5, 60.0), (32, -20.0), (32, 60.0)] {
            let code = Subject::new(&Block, &random_code(length, 1).to_json()).unwrap();
            let pairs = format!("{corner} decoder={decoder}");
            let exact = bound(&code, &pairs, snr);
            let sampled = code.simulate(&format!("{pairs} errors=1e6 max_frames=4000"), snr).unwrap().fer();
            assert!(
                (sampled - exact).abs() <= 4.5 * (exact / 4000.0).sqrt(),
                "{pairs} {snr}: {sampled} {exact}"
            );
        }
    }
}

#[test]
fn bad_scenarios_are_refused_by_key() {
    let faults = [
        ("taps=4", "taps: `4`"),
        ("alpha=0.8+0.8j", "alpha: `0.8+0.8j`"),
        ("alpha=[0.1,0.2]", "alpha: "),
        ("taps=2 h0=[1,2,3]", "h0: "),
        ("h0=0 fading_var=0", "h0: `0`"),
        ("alpha=0 fading_var=0", "h0: `1` with alpha `0`"),
        ("alpha=1e-200 fading_var=0", "leaves no signal"),
        ("channel=block-fading fading_var=0", "fading_var: `0`"),
        ("taps=2 fading_cov=1", "fading_cov: `1` has the wrong shape"),
        ("taps=2 fading_cov=[[1,0.5],[0,1]]", "is not Hermitian"),
        ("taps=2 fading_cov=[[1,2],[2,1]]", "has a negative eigenvalue"),
    ];
    for (pairs, expected) in faults {
        let message = subject("0011 0101").analyze(pairs, 0.0).unwrap_err().to_string();
        assert!(message.contains(expected) && message.contains("allowed"), "{message}");
    }
}

#[test]
fn bad_codes_are_refused_by_path() {
    let faults = [
        (json!(["01", "10", "11"]), "code.codewords: found 3 words"),
        (json!("01"), "found 1 word"),
        (json!(["01", "101"]), "code.codewords[1] has 3 bits"),
        (json!(["01", "01"]), "code.codewords[1] repeats code.codewords[0]"),
        (json!(["01", "12"]), "code.codewords[1] is \"12\""),
        (json!([11, 101]), "code.codewords[0] is 11"),
        (json!(["", ""]), "has 0 bits"),
        (json!(["0".repeat(33), "1".repeat(33)]), "has 33 bits"),
        (json!(vec!["0"; 8192]), "found 8192 words"),
    ];
    for (words, expected) in faults {
        let message = Block.read_code(&json!({"codewords": words})).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn a_generator_is_spanned_lowest_bit_first_and_must_have_full_rank() {
    let hamming = Block.code_from_bits(&bits("0001011 0010110 0101100 1011000"), true).unwrap();
    assert_eq!(hamming, built_in("hamming-7-4").code);
    assert_eq!(
        Block.code_from_bits(&bits("011 110"), true),
        Block.code_from_bits(&bits("000 011 110 101"), false)
    );
    let refusal = |rows| Block.code_from_bits(&bits(rows), true).unwrap_err().to_string();
    assert!(refusal("011 110 101").starts_with("row 3 is a sum"));
    assert!(refusal("011 000").starts_with("row 2 is all zeros"));
    assert!(Block.code_from_bits(&[], true).is_err() && Block.code_from_bits(&[], false).is_err());
}

#[test]
fn a_portrait_shows_the_generator_or_says_what_it_left_out() {
    let lines = |code: Value| Block.portrait(&code, &Params::new(), 0.0).unwrap().lines;
    assert_eq!(lines(built_in("hamming-7-4").code)[2..], ["0001011", "0010110", "0101100", "1011000"]);
    assert_eq!(lines(random_code(32, 6).to_json()).last().unwrap(), "and 48 more words");
}

proptest! {
    #[test]
    fn both_forms_of_a_code_read_back(length in 4..=32usize, message_bits in 1..=4usize) {
        let code = random_code(length, message_bits).to_json();
        prop_assert_eq!(&Block.read_code(&code).unwrap(), &code);
        prop_assert_eq!(&Block.read_code(&Block.numeric_form(&code)).unwrap(), &code);
    }

    #[test]
    fn single_pairs_meet_their_closed_forms(length in 2..=32usize, share in 0.0..1.0, snr in -20.0..60.0) {
        let distance = 1 + (share * (length - 1) as f64) as usize;
        let code = Code { length, words: vec![0, all_ones(distance)] };
        let (code, gain) = (Subject::new(&Block, &code.to_json()).unwrap(), from_db(snr));
        let coherent = libm::erfc((distance as f64 * gain).sqrt()) / 2.0;
        assert_close(bound(&code, "channel=awgn", snr) + 1e-290, coherent + 1e-290, 1e-7);

        let (energy, rho) = (length as f64 * gain, 1.0 - 2.0 * distance as f64 / length as f64);
        let excess = 4.0 * (1.0 + energy) / (energy * energy * (1.0 - rho * rho));
        for decoder in ["ml", "glrt"] {
            let got = bound(&code, &format!("channel=block-fading decoder={decoder}"), snr);
            assert_close(got, 0.5 - 0.5 / (1.0 + excess).sqrt(), 1e-7);
        }
    }
}
