mod analysis;
mod designs;
mod simulation;

use super::{Feedback, INFO};
use crate::engine::metrics::Metrics;
use crate::error::{Error, Result};
use crate::family::testing::Subject;
use crate::math::assert_close;
use serde_json::{Value, json};

fn built_in(name: &str) -> Subject {
    Subject::built_in(&Feedback, name)
}

fn designed(pairs: &str) -> Subject {
    Subject::search(&Feedback, pairs, None).unwrap()
}

/// A scheme that no method designs: g is not q, and no recursion gives the rows of F.
fn irregular() -> Subject {
    let f = json!([[0, 0, 0, 0], [-0.7, 0, 0, 0], [-0.3, -0.6, 0, 0], [0.2, -0.1, -0.5, 0]]);
    Subject::new(&Feedback, &json!({"f": f, "q": [1.6, 1, 0.6, 0.3], "g": [3, 1, 0.5, -0.2]})).unwrap()
}

fn received_snr(subject: &Subject, pairs: &str, snr: f64) -> f64 {
    subject.analyze(pairs, snr).unwrap().get("received_snr").unwrap()
}

#[track_caller]
fn assert_metrics(metrics: &Metrics, expected: &[(&str, f64)]) {
    for (key, value) in expected {
        assert_close(metrics.get(key).unwrap(), *value, 1e-8);
    }
}

#[track_caller]
fn assert_refused<T>(outcome: Result<T>, words: &[&str]) {
    let Err(Error::Input(message)) = outcome else { panic!("not refused as bad input") };
    assert!(words.iter().all(|word| message.contains(word)), "{message}");
}

#[test]
fn codes_are_read_as_matlab_writes_them() {
    let canonical = |code: Value| Subject::new(&Feedback, &code).unwrap().code;
    assert_eq!(canonical(json!({"F": 0, "Q": 2, "g": []})), json!({"f": [[0.0]], "q": [2.0], "g": [2.0]}));
    let two = canonical(json!({"f": [[-0.0, 0], [-0.7, 0]], "q": [[0.8], [0.6]], "g": [[1, 0]]}));
    assert_eq!(two.to_string(), r#"{"f":[[0.0,0.0],[-0.7,0.0]],"q":[0.8,0.6],"g":[1.0,0.0]}"#);
    assert_eq!(canonical(two.clone()), two);
}

#[test]
fn bad_codes_are_refused_by_their_path() {
    let zeros = json!([[0, 0], [0, 0]]);
    let faults = [
        (json!({"f": [[0, 0.5], [0, 0]], "q": [1, 1]}), "code.f[0][1] is 0.5"),
        (json!({"f": [[0, 0], [0, 2]], "q": [1, 1]}), "code.f[1][1] is 2"),
        (json!({"f": [0, 0, 0, 0], "q": [1, 1]}), "code.f has shape [4]"),
        (json!({"f": [[0, 0], [null, 0]], "q": [1, 1]}), "code.f[1][0] is null"),
        (json!({"f": zeros, "q": [1, 1], "g": [1]}), "code.g has length 1"),
        (json!({"f": zeros, "q": [1, 1], "g": [1e308, -1e308]}), "q.g = 0"),
        (json!({"f": zeros, "q": [0, 0]}), "code.q is all zeros"),
        (json!({"f": zeros, "q": [1, "1+1j"]}), "code.q has a complex entry"),
        (json!({"f": zeros, "q": [[1, 0], [0, 1]]}), "must be a vector"),
        (json!({"f": 0, "q": vec![1; 513]}), "1 to 512"),
        (json!({"f": 0, "q": 1, "h": 1}), "unknown key `h`"),
    ];
    for (code, cause) in faults {
        assert_refused(Subject::new(&Feedback, &code), &[cause]);
    }
}

#[test]
fn presets_are_searches_with_their_titles() {
    for (title, spec) in INFO.presets {
        assert_eq!(spec.lines().next(), Some(&*format!("# {title}")));
        let params: crate::Params = toml::from_str(spec).unwrap();
        assert_eq!(
            super::code::uses(&designed(&params.summary()).code),
            params.get("n").as_u64().unwrap() as usize
        );
    }
}
