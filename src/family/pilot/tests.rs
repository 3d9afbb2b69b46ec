use super::*;
use crate::family::testing::{Subject, assert_resumable};
use crate::math::assert_close;
use crate::math::random::stream;
use rand::RngExt;
use serde_json::json;

pub fn built_in(name: &str) -> Subject {
    Subject::built_in(&Pilot, name)
}

pub fn metric(name: &str, pairs: &str, snr: f64, key: &str) -> f64 {
    built_in(name)
        .analyze(pairs, snr)
        .unwrap()
        .get(key)
        .unwrap_or_else(|| panic!("no {key} for {pairs} at {snr} dB"))
}

/// Settings with every key at or near a limit, and their SNR.
pub fn corners(count: u64) -> impl Iterator<Item = (String, f64)> {
    const LIMITS: [(&str, &[&str]); 16] = [
        ("scheme", &["alamouti", "alamouti", "siso"]),
        ("generators", &["none", "2,1", "400,1,1,1", "777,775"]),
        ("interleaver", &["block", "umts"]),
        ("interleaver_depth", &["1", "2", "3", "512"]),
        ("estimator", &["wiener", "average", "perfect"]),
        ("estimator_taps", &["1", "41"]),
        ("pilot_ratio_db", &["-30", "30"]),
        ("doppler", &["0", "1e-320", "1e-6", "0.5"]),
        ("spectrum", &["jakes", "gaussian"]),
        ("correlation", &["0", "0.9999999999999999", "1"]),
        ("receiver", &["lc", "ml"]),
        ("weight", &["1", "2", "17", "64"]),
        ("terms", &["1"]),
        ("info_bits", &["1", "12", "13"]),
        ("rician_k", &["0", "1e-320", "100"]),
        ("paths", &["1", "8"]),
    ];
    (0..count).map(|corner| {
        let mut rng = stream(&[corner]);
        let pairs =
            LIMITS.map(|(key, values)| format!("{key}={}", values[rng.random_range(0..values.len())]));
        (pairs.join(" "), if rng.random() { -20.0 } else { 60.0 })
    })
}

#[test]
fn built_ins_meet_independently_computed_values() {
    let known = [
        ("pilot-alamouti", "doppler=0.03 pilot_snr=20", 30.0, "block_bound", 2.493_061_91e-4),
        ("pilot-alamouti", "doppler=0.03 pilot_snr=71 receiver=ml", 50.0, "block_bound", 1.704_514_73e-10),
        ("pilot-siso", "doppler=0.05 pilot_ratio_db=-5", 20.0, "ber", 4.148_674_85e-3),
        ("pilot-alamouti-perfect", "doppler=0", 10.0, "pep", 5.528_246_7e-3),
        (
            "pilot-alamouti-average",
            "doppler=0.03 correlation=0.6 receiver=ml estimator_taps=7 pilot_ratio_db=-3",
            15.0,
            "ber_bound",
            3.214_425_64e-3,
        ),
        ("pilot-umts-alamouti", "doppler=0.05 correlation=0.5", 2.22, "fer_bound", 2.688_318_82e-4),
        (
            "pilot-umts-alamouti",
            "doppler=0.1 pilot_snr=71 correlation=1 receiver=ml interleaver_depth=24",
            2.22,
            "ber_bound",
            2.152_497_67e-8,
        ),
        ("pilot-umts-siso", "doppler=0 pilot_snr=71 terms=2", 12.0, "fer_bound", 2.173_171_58),
    ];
    for (name, pairs, snr, key, value) in known {
        assert_close(metric(name, pairs, snr, key), value, 1e-6);
    }
}

#[test]
fn a_code_is_read_in_any_spelling_into_one_form() {
    let umts = built_in("pilot-umts-siso").code;
    let typed = json!({"Scheme": "SISO", "generators": [557, "0663", 711], "interleaver": "umts", "pilot-ratio-db": "-1.25dB"});
    assert_eq!(Pilot.read_code(&typed).unwrap(), umts);
    assert_eq!(Pilot.read_code(&umts).unwrap(), umts);
    for uncoded in
        [json!({}), json!([]), json!({"generators": []}), json!({"generators": "none", "estimator": null})]
    {
        assert_eq!(Pilot.read_code(&uncoded).unwrap(), built_in("pilot-alamouti").code);
    }
}

#[test]
fn refusals_name_the_key_and_the_cause() {
    let read = |code| Pilot.read_code(&code).unwrap_err().to_string();
    assert!(read(json!({"estimator_taps": 10})).starts_with("code.estimator_taps: `10` is out of range"));
    assert!(
        read(json!({"generators": ["6", "5"]}))
            .starts_with("code.generators: `6,5`: the code is catastrophic")
    );
    assert!(read(json!({"generators": ","})).contains("2 to 4 generators"));
    assert!(read(json!({"doppler": 0.1})).contains("unknown key `doppler`"));
    let simulate = |pairs| built_in("pilot-siso").simulate(pairs, 0.0).unwrap_err().to_string();
    assert!(simulate("snr_of=total pilot_snr=3").starts_with("pilot_snr: `3`"));
    assert!(simulate("spectrum=gaussian fading_generator=meds").starts_with("fading_generator: `meds`"));
}

#[test]
fn the_umts_interleaver_brings_its_own_depth_unless_one_is_given() {
    let depth = |name, pairs| {
        built_in(name).resolve(Scope::Analyze, pairs, 0.0).unwrap().0["interleaver_depth"].clone()
    };
    assert_eq!(depth("pilot-alamouti", "interleaver=umts"), 23);
    assert_eq!(depth("pilot-alamouti", "interleaver=umts interleaver_depth=1"), 1);
    assert_eq!(depth("pilot-umts-siso", "interleaver=block"), 23);
}

#[test]
fn interleavers_write_rows_and_read_columns() {
    let order = |code, bits| Plan::read(&code).unwrap().sending_order(bits);
    assert_eq!(order(json!({"interleaver_depth": 3}), 10), [0, 4, 8, 1, 5, 9, 2, 6, 3, 7]);
    assert_eq!(order(json!({"interleaver": "umts"}), 40)[..7], [0, 30, 20, 10, 5, 35, 15]);
}

proptest::proptest! {
    #[test]
    fn an_interleaver_sends_every_bit_once(bits in 1..700usize, depth in 1..=512usize, umts: bool) {
        let code = json!({"interleaver": if umts { "umts" } else { "block" }, "interleaver_depth": depth});
        let mut order = Plan::read(&code).unwrap().sending_order(bits);
        order.sort_unstable();
        proptest::prop_assert!(order.into_iter().eq(0..bits));
    }
}

#[test]
fn pilot_energy_counts_in_eb_and_in_ranking() {
    let resolve = |name, pairs| built_in(name).resolve(Scope::Analyze, pairs, 0.0).unwrap();
    let ebn0 = |(code, params): (Value, Params)| Pilot.ebn0(&code, &params, 10.0).unwrap();
    assert_close(ebn0(resolve("pilot-alamouti-perfect", "")), 10.0, 1e-12);
    assert_close(ebn0(resolve("pilot-siso", "pilot_snr=20")), to_db(110.0), 1e-12);
    assert_close(ebn0(resolve("pilot-umts-siso", "snr_of=total")), 10.0 + to_db(684.0 / 220.0), 1e-12);

    let class = |(code, params): (Value, Params), snr| Pilot.ranking_class(&code, &params, snr);
    let total = class(resolve("pilot-alamouti", "snr_of=total pilot_ratio_db=-4"), to_db(20.0));
    assert_eq!(class(resolve("pilot-siso", ""), 10.0), total);
    assert_eq!(class(resolve("pilot-siso", "pilot_snr=10"), 10.0), total);
    assert_ne!(class(resolve("pilot-siso", "pilot_ratio_db=3"), 10.0), total);
}

#[test]
fn the_search_finds_the_known_energy_split() {
    let pairs =
        "generators=557,663,711 interleaver=umts estimator_taps=11 doppler=0.02 spectrum=gaussian snr=7.0329";
    let found = Subject::search(&Pilot, pairs, None).unwrap();
    assert_eq!((&found.code["scheme"], &found.code["interleaver_depth"]), (&json!("alamouti"), &json!(23)));
    assert_close(found.code["pilot_ratio_db"].as_f64().unwrap(), -to_db(2.09), 0.01);
    assert_close(found.analyze("", 7.0329).unwrap().get("pep").unwrap(), 1.99e-13, 0.005);
}

#[test]
fn no_plan_on_a_grid_beats_the_one_found() {
    let pairs =
        "generators=7,5 estimator=average max_depth=6 max_taps=7 doppler=0.07 correlation=0.95 snr=12";
    let found = Subject::search(&Pilot, pairs, None).unwrap();
    let pep = |pairs: &str| found.analyze(&format!("terms=1 {pairs}"), 12.0).unwrap().get("pep").unwrap();
    let least = pep("");
    for scheme in ["alamouti", "siso"] {
        for (taps, depth) in [1, 3, 5, 7].into_iter().flat_map(|taps| (1..=6).map(move |depth| (taps, depth)))
        {
            for ratio in -7..=3 {
                assert!(
                    least
                        <= pep(&format!(
                            "scheme={scheme} estimator_taps={taps} interleaver_depth={depth} pilot_ratio_db={ratio}"
                        ))
                );
            }
        }
    }
}

#[test]
fn a_search_keeps_what_is_given_and_buys_no_useless_depth() {
    let found = |pairs| Subject::search(&Pilot, pairs, None).unwrap().code;
    let fixed = found("scheme=siso estimator_taps=31 pilot_ratio_db=25");
    assert_eq!(
        fixed,
        Pilot.read_code(&json!({"scheme": "siso", "estimator_taps": 31, "pilot_ratio_db": 25})).unwrap()
    );
    assert_eq!(found("snr_of=data")["pilot_ratio_db"], 0.0);
    assert_eq!(found("generators=7,5 estimator=perfect doppler=0")["interleaver_depth"], 1);
}

#[test]
fn checkpoints_and_threads_change_no_plan() {
    assert_resumable(&Pilot, "generators=7,5 max_taps=5 max_depth=4 doppler=0.05");
}

#[test]
fn a_portrait_shows_the_split_the_filter_and_the_spectrum() {
    let (code, params) =
        built_in("pilot-umts-siso").resolve(Scope::Analyze, "doppler=0 pilot_snr=0", 0.0).unwrap();
    let lines = Pilot.portrait(&code, &params, 0.0).unwrap().lines;
    // In static fading each of the 11 taps is 1 / (11 + v), and so is the error for v = 1.
    for words in ["(50%)", "mean square error 0.0833", "0.0833 0.0833", "18 5 11"] {
        assert!(
            lines.iter().any(|line| line.split_whitespace().collect::<Vec<_>>().join(" ").contains(words)),
            "{words}"
        );
    }
}
