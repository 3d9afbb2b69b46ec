//! Searching, simulating, analyzing and comparing from the command line.

use crate::support::{SMALL_SEARCH, Scratch, points, text};
use serde_json::{Value, json};

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

#[test]
fn bad_input_exits_2_names_its_cause_and_stores_nothing() {
    let scratch = Scratch::new();
    scratch.write("twice.json", r#"{"family": "block", "code": {"codewords": ["01", "01"]}}"#);
    scratch.write("typo.toml", "fadng_var = 0.1");
    let before = scratch.text("export --all");
    let refusals: &[(&str, &[&str])] = &[
        ("search block --tapz 2", &["--tapz", "--taps"]),
        ("search block --spec typo.toml", &["fadng_var", "did you mean `fading_var`"]),
        ("search block --taps 9", &["taps", "`9`", "1 to 4"]),
        ("search block --channel awng", &["channel", "awng", "gauss-markov", "did you mean `awgn`"]),
        ("search block --shard 5/4", &["shard", "5/4"]),
        ("search block --init golden", &["init", "ld code"]),
        ("search block --sweep taps=1,9", &["taps", "`9`"]),
        ("search feedback --endless", &["endless", "no random numbers"]),
        ("search pilot --shard 1/2", &["shard", "no random numbers"]),
        ("simulate gm-10-6", &["gm-10-6", "did you mean `gm-10-5`"]),
        ("simulate gm-10-5 --snr 0:1e-9:10", &["snr", "more than 10000"]),
        ("simulate gm-10-5 --snr 99", &["snr", "99", "-20 to 60"]),
        ("simulate gm-10-5 --modulation qpsk", &["unknown key `modulation`", "block"]),
        ("simulate gm-10-5@seed=5", &["seed", "whole run"]),
        ("simulate gm-10-5@taps", &["CODE@key=value"]),
        ("analyze fb-opt-10 --snr -20", &["snr", "redesign"]),
        ("compare gm-10-5 golden", &["cannot share", "ld and block"]),
        ("import twice.json", &["twice.json", "codewords"]),
        ("rerun golden", &["not made by a search"]),
        ("plot golden", &["no stored points"]),
        ("list famly:ld", &["did you mean `family`"]),
        ("wait 7", &["no run 7"]),
        ("reproduce block-one-top", &["did you mean `block-one-tap`"]),
    ];
    refusals.iter().for_each(|(line, words)| scratch.fails(line, 2, words));
    assert_eq!((scratch.text("export --all"), scratch.runs()), (before, Vec::new()));
}

#[test]
fn a_key_with_no_effect_draws_a_warning() {
    let output = Scratch::new().output("analyze alamouti --rician-k 3 --json");
    assert!(output.status.success() && text(&output.stderr).contains("`rician_k` has no effect"));
}

#[test]
fn one_thread_and_two_give_the_same_code_and_counts() {
    let searches = [
        SMALL_SEARCH,
        "search ld --tx 2 --rx 1 --restarts 3 --iterations 20 --detector mmse",
        "search mapping --moves 2000",
    ];
    for search in searches {
        let [one, two] = [1, 2].map(|threads| {
            let scratch = Scratch::new();
            let found = scratch.json(&format!("{search} --name x --seed 9 --threads {threads}"));
            (
                found["code"].clone(),
                found["metrics"].clone(),
                scratch.json(&format!("simulate x --snr 0,3 --seed 9 --threads {threads}")),
            )
        });
        assert_eq!(one, two, "{search}");
    }
}

#[test]
fn an_entry_records_how_it_was_found_and_the_printed_command_finds_it_again() {
    let scratch = Scratch::new();
    let found = scratch.json(&format!("{SMALL_SEARCH} --alpha -0.5+0.5j --name first"));
    let provenance = &found["provenance"];
    assert_eq!((&provenance["run"], &provenance["params"]["n"]), (&found["run"], &json!(7)));
    assert!(["seed", "release", "host", "time", "simd"].iter().all(|key| !provenance[key].is_null()));

    let shown = scratch.text("show first");
    let repeat = shown.lines().find_map(|line| line.trim().strip_prefix("chanlab ")).unwrap();
    let again = scratch.json(&format!("{repeat} --name second"));
    assert_eq!(
        (&again["id"], &again["name"], &again["aliases"]),
        (&found["id"], &json!("second"), &json!(["first"]))
    );
    assert_eq!(scratch.json(&format!("rerun {}", &found["id"].as_str().unwrap()[..9]))["id"], found["id"]);
}

#[test]
fn runs_pool_but_one_seed_counts_once() {
    let scratch = Scratch::new();
    let simulate = |more: &str| scratch.json(&format!("simulate gm-10-5 --snr 0 --errors 1e9 {more}"));
    let stored_frames = || points(&scratch.json("show gm-10-5"))[0]["frames"].clone();
    let first = simulate("--seed 1 --max-frames 1001");
    assert_eq!(
        (&points(&first)[0]["frames"], &points(&first)[0]["ended"]),
        (&json!(1001), &json!("max_frames"))
    );
    simulate("--seed 1 --max-frames 3000");
    simulate("--seed 1 --max-frames 2000 --threads 1");
    assert_eq!(stored_frames(), 3000);
    simulate("--seed 2 --max-frames 500");
    assert_eq!(stored_frames(), 3500);
}

#[test]
fn a_sweep_is_chosen_when_none_is_given_and_a_floor_ends_it() {
    let scratch = Scratch::new();
    let chosen = scratch.json("simulate hamming-7-4 --seed 1");
    let rates: Vec<_> = points(&chosen).iter().map(|point| number(&point["fer"])).collect();
    assert!(rates.len() >= 6 && rates[0] > 0.1 && rates[rates.len() - 1] < 1e-4, "{rates:?}");

    let floored = scratch.json("simulate hamming-7-4 --snr -2:1:30 --floor 1e-3 --seed 1");
    let below: Vec<_> = points(&floored).iter().map(|point| number(&point["fer"]) < 1e-3).collect();
    assert_eq!(below.iter().position(|below| *below), Some(below.len() - 1));
}

#[test]
fn no_errors_is_shown_as_an_upper_limit() {
    assert!(Scratch::new().text("simulate hamming-7-4 --snr 20 --max-frames 1000").contains("< 3.7e-3"));
}

#[test]
fn a_comparison_measures_a_known_gain_and_simulates_only_what_is_missing() {
    let scratch = Scratch::new();
    scratch.write("near.txt", "0000\n0001");
    scratch.write("far.txt", "0000\n1111");
    scratch.json("import near.txt --family block --channel awgn");
    scratch.json("import far.txt --family block");
    let compared = scratch.json("compare near far hamming-7-4 --seed 1");
    // Q(sqrt(2 d g)) = 0.01 at d g = 2.7059, so four times the distance gains 6.02 dB.
    let (near, far) = (&compared["codes"][0], &compared["codes"][1]);
    assert!((number(&near["snr_at_target"]) - 4.323).abs() < 0.12, "{near}");
    assert!(
        number(&far["gain_ci"][0]) < 6.0206
            && 6.0206 < number(&far["gain_ci"][1])
            && number(&far["gain_ci"][1]) < 6.3,
        "{far}"
    );
    assert!(compared["warnings"][0].as_str().unwrap().starts_with("unequal rates: `hamming-7-4`"));
    assert_eq!(
        (&scratch.json("compare near far hamming-7-4")["codes"], scratch.runs().len()),
        (&compared["codes"], 1)
    );

    // With no mean, a word and its complement cannot be told apart at any SNR.
    let stuck = &scratch.json("compare near far --channel block-fading --seed 1")["codes"][1];
    assert!(
        stuck["snr_at_target"].is_null() && stuck["note"].as_str().unwrap().starts_with("never reaches"),
        "{stuck}"
    );
}

#[test]
fn a_sweep_is_a_curve_over_its_key_and_two_make_a_heat_map() {
    let scratch = Scratch::new();
    let swept = scratch.json("analyze pilot-alamouti --snr 30 --pilot-snr 20 --sweep doppler=0.01:0.01:0.03");
    let last = &points(&swept)[2];
    assert_eq!(last["doppler"], 0.03);
    assert!((number(&last["pep"]) / 1.24653095e-4 - 1.0).abs() < 1e-5);
    assert_eq!(scratch.json("plot pilot-alamouti")["x"]["name"], "doppler");

    scratch.json("analyze pilot-umts-siso --snr 3 --sweep doppler=0.01,0.05 --sweep pilot_snr=0:10:20");
    let map = scratch.json("plot pilot-umts-siso --y fer");
    assert_eq!((&map["xs"], &map["ys"]), (&json!([0.0, 10.0, 20.0]), &json!([0.01, 0.05])));
    assert!(map["title"].as_str().unwrap().ends_with("(estimate)"));
}

#[test]
fn a_later_simulation_fills_the_ranking_figure_and_moves_the_star() {
    let scratch = Scratch::new();
    assert!(scratch.json("show golden")["metrics"]["fer"].is_null());
    scratch.json("simulate golden vblast --snr 15 --seed 1");
    assert_eq!(scratch.names("family:ld is:best"), ["golden"]);

    scratch.json("simulate golden --snr 15 --seed 2 --errors 2000 --catalog other.db");
    scratch.json("merge other.db");
    let pooled = scratch.json("show golden");
    assert_eq!(pooled["metrics"]["fer_ci"], points(&pooled)[0]["fer_ci"]);
}

#[test]
fn an_experiment_is_ordinary_runs_and_a_computed_verdict() {
    let scratch = Scratch::new();
    assert_eq!(scratch.json("reproduce")["experiments"].as_array().unwrap().len(), 37);
    let findings = scratch.json("reproduce mapping-antipodal --quick -o out");
    // The best pair gains 10 log10(1 / (4 p0 (1 - p0))) = 4.437 dB.
    assert!(
        (number(&findings["claims"][0]["measured"]["value"]) - 4.437).abs() < 0.01,
        "{}",
        findings["claims"]
    );
    assert!(scratch.runs().len() > 2 && scratch.runs().iter().all(|run| run["state"] == "done"));
    assert!(
        scratch.read("out/mapping-antipodal.svg").starts_with("<svg")
            && scratch.read("out/mapping-antipodal.csv").starts_with("series,")
    );
}

#[test]
fn output_piped_into_head_ends_quietly() {
    let output = Scratch::new()
        .shell("set -o pipefail; chanlab export --all | head -1 && chanlab completions zsh | head -1");
    assert_eq!(
        (output.status.code(), text(&output.stdout), text(&output.stderr)),
        (Some(0), "{\n#compdef chanlab\n".into(), String::new())
    );
}

#[test]
fn the_simd_level_can_be_forced_and_is_recorded() {
    let scratch = Scratch::new();
    let at = |level| {
        scratch.command(&format!("{SMALL_SEARCH} --json")).env("CHANLAB_SIMD", level).output().unwrap()
    };
    assert_eq!(serde_json::from_slice::<Value>(&at("plain").stdout).unwrap()["provenance"]["simd"], "plain");
    assert_eq!(at("mmx").status.code(), Some(2));
}
