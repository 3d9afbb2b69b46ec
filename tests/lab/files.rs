//! Exports that other tools load, and imports as people save them.

use crate::support::{Scratch, points, project, text};
use serde_json::{Value, json};

const ONE_OF_EACH: [&str; 5] = ["gm-10-5", "golden", "16qam-m1", "fb-opt-3", "pilot-alamouti"];
const HOSTILE: &str = "=cmd|'/c calc'!A1 <b>&\"\u{1b}[2J\u{9b}'); DROP TABLE codes; -- $(touch x) é";

/// A catalog in which one code of each family has curves.
fn measured() -> Scratch {
    let scratch = Scratch::new();
    for command in ["simulate --errors 20", "analyze"] {
        scratch.json(&format!("{command} {} --snr 0,2 --seed 1", ONE_OF_EACH.join(" ")));
    }
    scratch
}

#[test]
fn real_exports_satisfy_the_schema_and_damaged_ones_do_not() {
    let scratch = measured();
    scratch.json("search mapping --moves 100");
    scratch.json("simulate alamouti --snr 10 --importance");
    let mut schemas = boon::Schemas::new();
    let schema = boon::Compiler::new()
        .compile(project("docs/exchange.schema.json").to_str().unwrap(), &mut schemas)
        .unwrap();
    let mut export = scratch.json("export --all");
    schemas.validate(&export, schema).unwrap_or_else(|error| panic!("{error:#}"));
    export["codes"][0]["code"]["codewords"][0] = "012".into();
    assert!(schemas.validate(&export, schema).is_err());
}

#[test]
fn overlapping_exports_count_nothing_twice() {
    let (source, target) = (Scratch::new(), Scratch::new());
    for (seed, file) in [(1, "early.json"), (2, "late.json")] {
        source.json(&format!("simulate gm-10-5 --snr 0 --errors 1e9 --max-frames 1000 --seed {seed}"));
        target.write(file, source.text("export gm-10-5"));
    }
    target.json("import late.json early.json late.json");
    assert_eq!(points(&target.json("show gm-10-5"))[0]["frames"], 2000);
}

#[test]
fn an_edited_code_does_not_inherit_the_figures_of_the_original() {
    let scratch = measured();
    let mut entry = scratch.json("show gm-10-5");
    entry["code"]["codewords"][0] = "0100000000".into();
    scratch.write("edited.json", entry.to_string());
    let imported = scratch.json(&format!("show {}", scratch.json("import edited.json")["codes"][0]["id"]));
    assert!(
        imported["curves"] == json!([])
            && imported["metrics"]["min_distance"] == 1
            && imported["provenance"]["origin"] == "import"
    );
}

#[test]
fn every_way_of_saving_gives_the_same_entry() {
    let scratch = Scratch::new();
    let utf16 =
        |text: &str| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    let entry = r#"{"family": "block", "code": {"codewords": ["0000", "0011", "0101", "0110"]}, "scenario": {"fading_var": 0.5}}"#;
    let table = "--family block --fading-var 0.5";
    scratch.write("scenario.toml", utf16("# Mine\r\nFading-Var = 0,5\r\n"));
    let files: [(&str, Vec<u8>, &str); 8] = [
        ("bare.json", entry.into(), ""),
        ("list.json", utf16(&format!("// mine\r\n[{entry},]\r\n")), ""),
        ("matlab.json", br#"{"Format":"chanlab","version":1,"codes":{"FAMILY":"Block","tags":[],"code":{"codewords":[[0,0,0,0],[0,0,1,1],[0,1,0,1],[0,1,1,0]]},"scenario":{"Fading-Var":"0,5","fading_cov":[]}}}"#.into(), ""),
        ("packed.txt", "\u{feff}0000\r\n0011\r\n\r\n0101\r\n0110".into(), table),
        ("excel.csv", b"Codew\xf6rter;;;\r\nb1;b2;b3;b4\r\n1,0;1,0;1,0;1,0\r\n1,0;1,0;-1,0;-1,0\r\n;;;\r\n1,0;-1,0;1,0;-1,0\r\n1,0;-1,0;-1,0;1,0\r\n".into(), table),
        ("unicode.tsv", utf16("0\t0\t0\t0\r\n0\t0\t1\t1\r\n0\t1\t0\t1\r\n0\t1\t1\t0\r\n"), "--family block --spec scenario.toml"),
        ("octave.txt", "# Created by Octave\n# name: G\n# type: matrix\n# rows: 2\n# columns: 4\n 0 0 1 1\n 0 1 0 1\n\n".into(), "--family block --generator --fading-var 5e-1"),
        ("stdin", entry.into(), ""),
    ];
    let ids: Vec<_> = files
        .iter()
        .map(|(name, bytes, flags)| {
            scratch.write(name, bytes);
            let output = scratch
                .shell(&format!("chanlab import {} {flags} --json < {name}", name.replace("stdin", "-")));
            serde_json::from_slice::<Value>(&output.stdout)
                    .unwrap_or_else(|_| panic!("{name}: {output:?}"))["codes"][0]["id"]
                    .clone()
        })
        .collect();
    assert!(ids.iter().all(|id| *id == ids[0]), "{ids:?}");
    assert_eq!(scratch.json("show packed")["code"]["codewords"], json!(["0000", "0011", "0101", "0110"]));

    scratch.write(
        "typed.toml",
        "SNR = 10dB\nModulation = 16-QAM\nmax-frames = 1e3\nerrors = 1,000,000\nseed = 1",
    );
    let typed = scratch.json("simulate alamouti --spec typed.toml");
    assert_eq!(
        points(&typed),
        points(&scratch.json(
            "simulate alamouti --snr 10 --modulation 16qam --max-frames 1000 --errors 1000000 --seed 1"
        ))
    );
}

#[test]
fn a_bad_file_is_named_with_its_place_and_stores_nothing() {
    let scratch = Scratch::new();
    let good = r#"{"name": "good", "family": "block", "code": {"codewords": ["001", "110"]}}"#;
    scratch.write("good.json", good);
    let bad: [(String, &[&str]); 6] = [
        (format!("[{good}, {}]", good.replace("\"name\"", "\"nmae\"")), &["bad.json: [1]", "nmae", "did you mean `name`"]),
        (format!("{{\"codes\": [{good},\n{good}\n{good}]}}"), &["not valid JSON", "line 3"]),
        (format!("{{\"version\": 2, \"codes\": [{good}]}}"), &["newer release"]),
        (r#"{"family": "ld", "code": {"a": [[[1, 0], [0]]], "b": 1}}"#.into(), &["code.a[0][1]", "ragged"]),
        (good.replace("\"code\"", "\"scenario\": {\"tap\": 2}, \"code\""), &["scenario", "did you mean `taps`"]),
        (good.replace("\"code\"", "\"curves\": [{\"points\": [{\"snr\": 0, \"frames\": 1, \"frame_errors\": 2, \"bits\": 1, \"bit_errors\": 0}]}], \"code\""), &["curves[0]: points[0]", "impossible"]),
    ];
    for (contents, words) in bad {
        scratch.write("bad.json", contents);
        scratch.fails("import good.json bad.json", 2, words);
    }
    assert_eq!(scratch.names("name:good"), Vec::<String>::new());
}

#[test]
fn files_past_the_limits_are_refused_within_a_gibibyte() {
    let scratch = Scratch::new();
    std::fs::File::create(scratch.path("huge.json")).unwrap().set_len(1 << 34).unwrap();
    scratch.write(
        "deep.json",
        format!("{{\"family\": \"ld\", \"code\": {}1{}}}", "[".repeat(100_000), "]".repeat(100_000)),
    );
    scratch.write(
        "wide.json",
        format!("{{\"family\": \"ld\", \"code\": {{\"a\": [{}0]}}}}", "0,".repeat(20_000_000)),
    );
    scratch.write("many.json", format!("[{}0]", "0,".repeat(20_000_000)));
    scratch.write("generator.txt", "1010101010101010101010101010101\n".repeat(30));
    for file in [
        "huge.json",
        "deep.json",
        "wide.json",
        "many.json",
        "/dev/zero",
        "generator.txt --family block --generator",
    ] {
        let output = scratch.shell(&format!("ulimit -v 1048576; chanlab import {file}"));
        assert!(
            output.status.code() == Some(2)
                && ["limit", "at most", "1 to 12"].iter().any(|word| text(&output.stderr).contains(word)),
            "{file}: {output:?}"
        );
    }
}

#[test]
fn a_file_is_replaced_only_with_force_and_csv_holds_counts_and_intervals() {
    let scratch = measured();
    scratch.write("out.csv", "precious");
    scratch.fails("export gm-10-5 -o out.csv", 2, &["out.csv", "--force"]);
    scratch.fails("export gm-10-5 -o out.txt", 2, &["--format"]);
    scratch.fails("export gm-10-5 -o catalog.db --format json --force", 2, &["the catalog itself"]);
    assert_eq!(scratch.read("out.csv"), "precious");

    scratch.json("export --filter 'family:block tag:paper' -o out.csv --force");
    let rows: Vec<std::collections::HashMap<String, String>> =
        csv::Reader::from_path(scratch.path("out.csv")).unwrap().deserialize().map(Result::unwrap).collect();
    let (stored, cell) =
        (scratch.json("show gm-10-5"), |row: usize, column: &str| rows[row][column].parse::<f64>().ok());
    assert_eq!(
        (cell(1, "frames"), cell(1, "fer_high")),
        (points(&stored)[1]["frames"].as_f64(), points(&stored)[1]["fer_ci"][1].as_f64())
    );
    assert_eq!((rows.len(), rows[2]["union_bound_is"].as_str()), (4, "bound"));
}

#[test]
fn names_and_notes_stay_text_everywhere() {
    let scratch = Scratch::new();
    let name = shlex::try_quote(HOSTILE).unwrap();
    scratch.json(&format!("search block --n 6 --k 2 --endless --time-limit 0.1s --name {name} --tag {name}"));
    scratch.json(&format!("note {name} {name}"));
    for line in [
        format!("simulate {name} --snr 0,1"),
        format!("show {name}"),
        format!("plot {name}"),
        format!("note {name}"),
        "list".into(),
        "runs".into(),
        "export --all".into(),
    ] {
        assert!(!scratch.text(&line).contains(['\u{1b}', '\u{9b}']), "{line}");
    }
    assert!(!text(&scratch.output(&format!("show x{name}")).stderr).contains('\u{1b}'));
    assert_eq!(scratch.json(&format!("show {name}"))["note"], HOSTILE);
    assert!(
        scratch
            .text(&format!("export {name} --format csv"))
            .lines()
            .skip(1)
            .all(|row| row.starts_with("\"'=cmd"))
    );
    let svg = scratch.text(&format!("plot {name} -o -"));
    assert!(
        svg.contains("&lt;b&gt;&amp;")
            && !svg.contains(['\u{1b}'])
            && svg.contains("stroke-dasharray")
            && svg.contains("over noise")
    );

    let shown = scratch.text(&format!("show {name}"));
    assert!(
        scratch.shell(shown.lines().find(|line| line.contains("chanlab rerun")).unwrap()).status.success()
    );
    assert!(!scratch.path("x").exists());
}

#[test]
#[ignore = "needs Python with NumPy and SciPy, and Octave"]
fn python_and_octave_load_exports_and_recompute_their_metrics() {
    let scratch = measured();
    scratch.json(&format!("note golden {}", shlex::try_quote(HOSTILE).unwrap()));
    for line in ["export golden -o golden.json", "export golden -o golden.mat", "export --all -o all.mat"] {
        scratch.json(line);
    }
    let run = |script: String| {
        let output = scratch.shell(&script);
        assert!(output.status.success(), "{script}: {output:?}");
        text(&output.stdout)
    };
    // The Golden code's least determinant with unit-energy QPSK is 0.8.
    let examples = project("examples");
    assert!(
        run(format!("python3 '{}/load_export.py' golden.json", examples.display()))
            .contains("recomputed 0.800000")
    );
    assert!(
        run(format!("octave -q '{}/load_export.m' golden.mat", examples.display()))
            .contains("recomputed 0.800000")
    );
    scratch.write("all.json", scratch.text("export --all"));
    assert!(
        run(format!("python3 '{}' all.mat all.json", project("tests/compare_mat.py").display()))
            .contains("agree")
    );

    run("octave -q --eval \"w = [0 0 1; 1 1 0]; save a.txt w; save -ascii b.txt w; w = w > 0; save c.txt w; w = ['001'; '110']; save d.txt w\"".into());
    run("python3 -c \"import numpy; numpy.savetxt('e.txt', [[1, 1, -1], [-1, -1, 1]], header='words', delimiter=',')\"".into());
    let imported = scratch.json("import a.txt b.txt c.txt d.txt e.txt --family block");
    assert!(
        imported["codes"].as_array().unwrap().iter().all(|code| code["id"] == imported["codes"][0]["id"])
    );
    assert_eq!(scratch.json("show e")["code"]["codewords"], json!(["001", "110"]));
}
