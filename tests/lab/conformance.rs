//! The independently computed values of `tests/cases`. Searches run to the end of their budget, with no clock.

use crate::support::{Scratch, points, project};
use serde_json::{Value, json};

fn merged(parts: &[&Value]) -> String {
    let fields =
        parts.iter().filter_map(|part| part.as_object()).flatten().filter(|(key, _)| *key != "time_limit");
    Value::Object(fields.map(|(key, value)| (key.clone(), value.clone())).collect()).to_string()
}

fn code_of(scratch: &Scratch, case: &Value) -> String {
    let (family, scenario) = (case["family"].as_str().unwrap(), &case["scenario"]);
    let code = if case["search"].is_object() {
        scratch.write("search.json", merged(&[&json!({"seed": 1}), scenario, &case["search"]]));
        scratch.json(&format!("search {family} --spec search.json"))["id"].clone()
    } else if case["code"].is_object() {
        scratch.write(
            "code.json",
            json!({"family": family, "code": case["code"], "scenario": scenario}).to_string(),
        );
        scratch.json("import code.json")["codes"][0]["id"].clone()
    } else {
        case["builtin"].clone()
    };
    code.as_str().unwrap().into()
}

/// A sampled rate may differ by four joint standard errors; ours is capped, so that a wide interval buys no pass.
fn agrees(point: &Value, metric: &str, wanted: &Value) -> bool {
    let number = |value: &Value| value.as_f64().unwrap();
    let got = number(&point[metric]);
    let near = wanted["value"].as_f64().is_none_or(|value| {
        let sampling = wanted["stderr"].as_f64().map_or(0.0, |theirs| {
            let (interval, errors) = (&point[format!("{metric}_ci")], number(&point["frame_errors"]));
            assert!(errors >= 50.0);
            4.0 * theirs.hypot(
                ((number(&interval[1]) - number(&interval[0])) / 3.92).min(3.0 * value / errors.sqrt()),
            )
        });
        (got - value).abs() <= sampling + wanted["rtol"].as_f64().unwrap_or(0.0) * value.abs()
    });
    near && wanted["at_most"].as_f64().is_none_or(|most| got <= most)
        && wanted["at_least"].as_f64().is_none_or(|least| got >= least)
}

fn conform(family: &str) {
    let cases: Vec<Value> =
        serde_json::from_slice(&std::fs::read(project(&format!("tests/cases/{family}.json"))).unwrap())
            .unwrap();
    let scratch = Scratch::new();
    for case in cases {
        let code = code_of(&scratch, &case);
        scratch.write("run.json", merged(&[&json!({"seed": 1}), &case["scenario"], &case["options"]]));
        let result = scratch.json(&format!(
            "{} {code} --snr {} --spec run.json",
            case["run"].as_str().unwrap(),
            case["snr"]
        ));
        for (metric, wanted) in case["expect"].as_object().unwrap() {
            let point = &points(&result)[0];
            assert!(
                agrees(point, metric, wanted),
                "{}: {metric} is {}, not {wanted}",
                case["name"],
                point[metric]
            );
        }
    }
}

#[test]
fn block() {
    conform("block");
}

#[test]
fn ld() {
    conform("ld");
}

#[test]
fn mapping() {
    conform("mapping");
}

#[test]
fn feedback() {
    conform("feedback");
}

#[test]
fn pilot() {
    conform("pilot");
}
