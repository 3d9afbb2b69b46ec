//! What the searches reach, and that they repeat.

use super::*;
use crate::engine::common::Shard;
use crate::engine::search::{Cut, Settings};
use crate::family::testing::assert_resumable;
use crate::math::assert_close;

fn search(pairs: &str) -> Subject {
    Subject::search(&Mapping, pairs, None).unwrap()
}

#[test]
fn m1_meets_an_independently_computed_bound() {
    let found = search("constellation=16psk method=m1 p0=0.8");
    assert_close(metric(&found, "", 25.0, "ser_bound"), 5.161635937e-3, 1e-9);
    assert_close(metric(&found, "", 25.0, "ber_bound"), 2.8923978257e-3, 1e-9);
}

#[test]
fn m1_gives_the_anchor_to_the_likeliest_label() {
    assert_eq!(points(&search("method=m1 p0=0.2"))[15], Complex::new(1.0, 1.0));
}

#[test]
fn the_searches_reach_their_known_bounds() {
    for (pairs, snr, most) in [
        ("constellation=64qam method=anneal", 23.0, 1.25e-3),
        ("constellation=64qam method=shape", 23.0, 9e-4),
        ("constellation=16qam method=shape", 20.0, 4.95e-4),
    ] {
        let bound = metric(&search(&format!("{pairs} snr={snr}")), "", snr, "ser_bound");
        assert!(bound <= most, "{pairs}: {bound}");
    }
}

#[test]
fn shaping_bpsk_finds_the_best_pair() {
    for p0 in [0.9f64, 0.3] {
        let found = points(&search(&format!("constellation=bpsk method=shape p0={p0}")));
        assert_close(found[0].norm(), ((1.0 - p0) / p0).sqrt(), 1e-9);
        assert_close((found[1] / found[0]).re, -p0 / (1.0 - p0), 1e-9);
    }
}

#[test]
fn switching_leaves_no_swap_that_helps() {
    let found = search("constellation=star8 objective=ber moves=0 restarts=1 p0=0.7 snr=15");
    let least = metric(&found, "", 15.0, "ber_bound");
    assert!(least < metric(&built_in("star8-m1"), "p0=0.7", 15.0, "ber_bound"));
    for (a, b) in (0..8).flat_map(|a| (0..a).map(move |b| (a, b))) {
        let mut swapped = points(&found);
        swapped.swap(a, b);
        assert!(metric(&subject(&swapped), "p0=0.7", 15.0, "ber_bound") >= least * (1.0 - 1e-12));
    }
}

#[test]
fn an_init_code_gives_the_points_and_is_never_made_worse() {
    let shaped = search("constellation=8psk method=shape restarts=2");
    let again = Subject::search(&Mapping, "restarts=2 moves=100", Some(&shaped.code)).unwrap();
    assert!(points(&again).iter().all(|point| points(&shaped).contains(point)));
    assert!(metric(&again, "", 20.0, "ser_bound") <= metric(&shaped, "", 20.0, "ser_bound"));
}

#[test]
fn awkward_codes_can_be_searched_from_at_every_corner() {
    for code in awkward_codes() {
        for (pairs, snr) in CORNERS {
            let options = format!("{pairs} snr={snr} method=shape restarts=2 moves=50");
            let found = Subject::search(&Mapping, &options, Some(&code.code)).unwrap();
            assert!(metric(&found, "", snr, "ser_bound") <= metric(&code, pairs, snr, "ser_bound"));
        }
    }
}

#[test]
fn checkpoints_and_threads_change_no_result() {
    assert_resumable(&Mapping, "method=shape restarts=2 moves=25000 objective=ber");
}

#[test]
fn every_preset_is_a_valid_search_under_its_title() {
    for (title, text) in Mapping.info().presets {
        assert!(text.starts_with(&format!("# {title}\n")));
        let params = Mapping.info().schema(Scope::Search).resolve(&toml::from_str(text).unwrap()).unwrap();
        let settings = Settings { seed: 1, shard: Shard::WHOLE, endless: false, replay: Cut::default() };
        assert!(Mapping.search(&params, None, settings).is_ok());
    }
}
