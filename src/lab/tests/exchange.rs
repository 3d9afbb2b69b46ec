//! Properties of export and import.

use super::scratch;
use crate::engine::params::Params;
use crate::error::Error;
use crate::exchange::{Format, spec};
use crate::family;
use crate::lab::{Lab, Silent, import};
use crate::math::random::{Rng, stream};
use proptest::prelude::*;
use rand::{RngExt, seq::IndexedRandom};
use serde_json::{Value, json};

/// A random code of a family, with a scenario.
fn random_entry(family: &str, rng: &mut Rng) -> Value {
    let mut numbers = |count: usize| -> Vec<f64> { (0..count).map(|_| rng.random_range(0.1..0.9)).collect() };
    let x = numbers(6);
    let (code, scenario) = match family {
        "block" => {
            let words: Vec<_> =
                (0..4).map(|word| format!("{:05b}{word:02b}", (x[word] * 32.0) as u8)).collect();
            (json!({"codewords": words}), json!({"taps": 2, "alpha": {"re": x[4] / 2.0, "im": x[5] / 2.0}}))
        }
        "ld" => {
            let mut matrices = || json!({"re": [[numbers(2), numbers(2)]], "im": [[numbers(2), numbers(2)]]});
            (json!({"a": matrices(), "b": matrices()}), json!({"p0": x[0], "detector": "map"}))
        }
        "mapping" => (json!({"points": {"re": numbers(4), "im": numbers(4)}}), json!({"p0": x[0]})),
        "feedback" => (
            json!({"f": [[0, 0], [-x[0], 0]], "q": numbers(2)}),
            json!({"feedback_var": x[1], "modulation": "4pam"}),
        ),
        _ => (
            json!({"generators": ["7", "5"], "pilot_ratio_db": x[0]}),
            json!({"doppler": x[1] / 2.0, "info_bits": 20, "receiver": "ml"}),
        ),
    };
    json!({"family": family, "code": code, "scenario": scenario})
}

fn import_text(lab: &Lab, bytes: &[u8], options: &import::Options) -> crate::Result<Vec<import::Imported>> {
    let path = lab.catalog.companion(".upload");
    std::fs::write(&path, bytes).unwrap();
    lab.import_files(&[path], options, &Silent)
}

/// The export of one measured random code of each family.
fn measured_export(lab: &Lab, seed: u64, name: &str, note: &str) -> Vec<u8> {
    let mut ids = Vec::new();
    for family in family::ALL.iter().map(|family| family.info().name) {
        let mut entry = random_entry(family, &mut stream(&[seed]));
        (entry["name"], entry["note"], entry["tags"]) =
            (json!(format!("{name}{family}")), json!(note), json!([format!("t{name}t")]));
        let id = import_text(lab, entry.to_string().as_bytes(), &Default::default()).unwrap().remove(0).id;
        for keys in [format!("seed={seed} snr=1.1,3 errors=5"), "seed=1 snr=3 errors=9 shard=2/3".into()] {
            let params = Params::from_pairs(&format!("{keys} max_frames=3000"));
            lab.simulate(&id, &if family == "ld" { params.with("importance", true) } else { params })
                .unwrap();
        }
        lab.analyze(&id, &Params::from_pairs("snr=1.1")).unwrap();
        ids.push(id);
    }
    lab.export(&ids, Format::Json).unwrap()
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(12))]

    #[test]
    fn export_then_import_gives_the_same_document(seed: u64, name in "[^\\x00]{0,20}", note in "(?s).{0,40}") {
        let ((source, _source), (target, _target)) = (scratch(), scratch());
        let exported = measured_export(&source, seed, &name, &note);
        let ids: Vec<_> = import_text(&target, &exported, &Default::default()).unwrap().into_iter().map(|code| code.id).collect();
        prop_assert_eq!(String::from_utf8(target.export(&ids, Format::Json).unwrap()), String::from_utf8(exported));
    }
}

/// Replaces or deletes one part of a value, at any depth.
fn damage_value(value: &mut Value, rng: &mut Rng) {
    let odd = json!([null, true, -1, 0, 1e308, -1e308, 1e-320, 18446744073709551615u64, "", "x", "1/0", [], [[]], [1, [2]], {}, {"re": []}]);
    let parts: Vec<&mut Value> = match value {
        Value::Array(items) => items.iter_mut().collect(),
        Value::Object(fields) => fields.values_mut().collect(),
        _ => Vec::new(),
    };
    let count = parts.len();
    match parts.into_iter().nth(rng.random_range(0..count.max(1))).filter(|_| rng.random_bool(0.9)) {
        Some(part) => damage_value(part, rng),
        None => *value = odd.as_array().unwrap().choose(rng).unwrap().clone(),
    }
}

fn damage_bytes(bytes: &[u8], rng: &mut Rng) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    for _ in 0..rng.random_range(1..4) {
        let from = rng.random_range(0..=bytes.len());
        let to = (from + *[0, 1, 3, 1000].choose(rng).unwrap()).min(bytes.len());
        let junk: [&[u8]; 14] = [
            b"",
            b"\n",
            b",",
            b";",
            b"\"",
            b"\\",
            b"[",
            b"/*",
            b"#",
            b"-",
            b"e999",
            b"\0",
            b"\xff\xfe",
            "漢".as_bytes(),
        ];
        bytes.splice(from..to, junk.choose(rng).unwrap().iter().copied());
    }
    bytes
}

#[track_caller]
fn assert_taken_or_refused<T>(result: crate::Result<T>, input: &[u8]) {
    assert!(
        matches!(result, Ok(_) | Err(Error::Input(_))),
        "{:?} for {}",
        result.err(),
        String::from_utf8_lossy(input)
    );
}

#[test]
fn damaged_documents_are_taken_whole_or_refused_as_bad_input() {
    let ((source, _source), (lab, _folder)) = (scratch(), scratch());
    let document: Value = serde_json::from_slice(&measured_export(&source, 1, "a", "b")).unwrap();
    let mut rng = stream(&[2]);
    for round in 0..3000 {
        let mut entry = document["codes"][round % 5].clone();
        entry.as_object_mut().unwrap().retain(|key, _| {
            round % 3 == 0 || ["family", "code", "scenario", "curves"].contains(&key.as_str())
        });
        damage_value(&mut entry, &mut rng);
        let bytes = entry.to_string().into_bytes();
        let bytes = if round % 7 == 0 { damage_bytes(&bytes, &mut rng) } else { bytes };
        let imported = import_text(&lab, &bytes, &Default::default());
        for code in imported.iter().flatten().filter(|code| code.new) {
            let entry = lab.entry(&code.id).unwrap();
            assert_taken_or_refused(
                entry.identity.family.portrait(entry.code(), &entry.scenario(), entry.snr()),
                &bytes,
            );
        }
        assert_taken_or_refused(imported, &bytes);
    }
    assert_eq!(lab.catalog.check().unwrap().0, [""; 0]);
    let ids: Vec<_> = lab.catalog.summaries(None).unwrap().into_iter().map(|summary| summary.id).collect();
    assert!([Format::Json, Format::Csv, Format::Mat].iter().all(|format| lab.export(&ids, *format).is_ok()));
}

#[test]
fn damaged_tables_and_specs_are_taken_or_refused_as_bad_input() {
    let (lab, _folder) = scratch();
    let tables = [
        "a;b;c\n1,0;-1,0;1,0\n-1,0;1,0;1,0",
        "0011\n0101",
        "# name: c\n# ndims: 2\n 2 2\n 0\n 1\n 1\n 1",
        ",0,1,2\n0,0,0,1\n1,1,1,0",
    ];
    let mut rng = stream(&[3]);
    for round in 0..3000 {
        let options = import::Options {
            family: family::by_name("block").ok(),
            generator: round % 2 == 0,
            ..Default::default()
        };
        let bytes = damage_bytes(tables.choose(&mut rng).unwrap().as_bytes(), &mut rng);
        assert_taken_or_refused(import_text(&lab, &bytes, &options), &bytes);

        let info = family::ALL[round % 5].info();
        let bytes = damage_bytes(info.presets.choose(&mut rng).unwrap().1.as_bytes(), &mut rng);
        assert_taken_or_refused(
            spec::parse(&String::from_utf8_lossy(&bytes))
                .and_then(|params| lab.plan_search(info.name, &params)),
            &bytes,
        );
    }
}
