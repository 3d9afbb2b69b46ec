//! The catalog: shared by many processes, merged, copied, checked and edited.

use crate::pty::Terminal;
use crate::support::{ENDLESS_SIMULATION, PROGRAM, SMALL_SEARCH, Scratch, points, project, text};
use serde_json::{Value, json};

#[test]
fn twenty_four_processes_create_and_write_one_catalog_while_the_lab_reads_it() {
    let scratch = Scratch::new();
    let line = |index: u64| match index % 2 {
        0 => format!("search feedback --n {} --name writer-{index}", 11 + index),
        _ => format!("simulate hamming-7-4 --snr 0 --errors 1e9 --max-frames 100000 --seed {index}"),
    };
    let writers: Vec<_> = (0..24).map(|index| scratch.spawn(&line(index))).collect();
    let mut lab = Terminal::start(&[PROGRAM], &scratch.catalog);
    for output in writers.into_iter().map(|writer| writer.wait_with_output().unwrap()) {
        assert!(output.status.success(), "{}", text(&output.stderr));
    }
    lab.await_text("hamming-7-4");
    lab.expect("/writer", " 12 codes ");
    assert!(!text(&lab.received).contains("locked"));
    assert_eq!(points(&scratch.json("show hamming-7-4"))[0]["frames"], 1_200_000);
    assert!(
        scratch.runs().iter().filter(|run| run["state"] == "done").count() == 24
            && scratch.json("check")["ok"] == true
    );
}

#[test]
fn merging_twice_changes_nothing_and_a_name_clash_keeps_both() {
    let scratch = Scratch::new();
    let ours = scratch.json("search feedback --n 4 --name mine");
    let theirs = scratch.json("search feedback --n 5 --name mine --catalog other.db");
    scratch.json("simulate mine --snr 0 --catalog other.db");
    scratch.json("note fb-open 'their remark' --catalog other.db");
    let other = std::fs::read(scratch.path("other.db")).unwrap();

    assert_eq!(scratch.json("merge other.db"), json!({"codes": 1, "points": 1, "runs": 2}));
    let merged = (scratch.text("export --all"), scratch.runs());
    assert_eq!(scratch.json("merge other.db"), json!({"codes": 0, "points": 0, "runs": 0}));
    assert_eq!((scratch.text("export --all"), scratch.runs()), merged);
    assert_eq!(std::fs::read(scratch.path("other.db")).unwrap(), other);

    assert_eq!(scratch.json("show mine")["id"], ours["id"]);
    assert_eq!(
        scratch.json(&format!("show mine-{}", &theirs["id"].as_str().unwrap()[..6]))["id"],
        theirs["id"]
    );
    assert!(scratch.text("note fb-open").contains("their remark"));
}

#[test]
fn a_backup_taken_while_a_run_writes_is_sound_and_holds_its_checkpoint() {
    let scratch = Scratch::new();
    scratch.json(&format!("{ENDLESS_SIMULATION} --detach"));
    scratch.await_work(1);
    scratch.json("backup copy.db");
    scratch.fails("backup copy.db", 2, &["--force"]);
    scratch.fails("backup catalog.db --force", 2, &["the catalog itself"]);
    assert_eq!(scratch.json("check --catalog copy.db")["ok"], true);
    assert_eq!(scratch.json("runs --catalog copy.db")["runs"][0]["state"], "interrupted");
    assert!(points(&scratch.json("stop 1 --catalog copy.db"))[0]["frames"].as_u64() > Some(0));
}

#[test]
fn check_names_an_entry_that_was_tampered_with() {
    let scratch = Scratch::new();
    scratch.json("list");
    scratch.sql().execute("UPDATE codes SET scenario = '{\"taps\":3}' WHERE size = '16-8'", []).unwrap();
    scratch.fails("check", 1, &["gm-16-8", "hash"]);
}

#[test]
fn removing_can_be_undone_until_a_purge() {
    let scratch = Scratch::new();
    scratch.json(&format!("{SMALL_SEARCH} --name draft"));
    scratch.json("simulate draft --snr 0");
    scratch.fails("rename draft golden", 2, &["belongs to"]);
    for line in ["rename draft final", "tag final a b", "tag final a --remove", "note final 'two words'"] {
        scratch.json(line);
    }
    let entry = scratch.json("show final");
    assert_eq!(
        (&entry["tags"], &entry["note"], &entry["aliases"]),
        (&json!(["b"]), &json!("two words"), &json!([]))
    );

    scratch.json("remove final");
    scratch.fails("show final", 2, &["removed", "restore"]);
    assert_eq!((scratch.names("tag:b"), scratch.names("is:removed")), (vec![], vec!["final".to_owned()]));
    scratch.json("restore");
    assert_eq!(scratch.json("show final"), entry);

    scratch.json("remove final");
    assert_eq!(scratch.json("purge")["purged"], 1);
    scratch.fails("restore final", 2, &["not a name"]);
}

/// `catalog-v1.db` and `export-v1.json` were written by the first release and must never be changed.
#[test]
fn the_first_releases_catalog_and_export_open_whole() {
    let export: Value =
        serde_json::from_slice(&std::fs::read(project("tests/fixtures/export-v1.json")).unwrap()).unwrap();
    let (from_catalog, from_export) = (Scratch::new(), Scratch::new());
    from_catalog.write("catalog.db", std::fs::read(project("tests/fixtures/catalog-v1.db")).unwrap());
    from_export.write("old.json", export.to_string());
    from_export.json("import old.json");
    for scratch in [&from_catalog, &from_export] {
        assert_eq!(scratch.json("check")["ok"], true);
        for old in export["codes"].as_array().unwrap() {
            let entry = scratch.json(&format!("show {}", old["name"]));
            assert!(
                ["id", "code", "note", "tags", "provenance"].iter().all(|key| entry[key] == old[key]),
                "{}",
                old["name"]
            );
            assert_eq!(points(&entry)[0]["runs"], points(old)[0]["runs"]);
        }
    }
    let paused: Vec<_> = from_catalog.runs().into_iter().filter(|run| run["state"] == "paused").collect();
    assert_eq!(paused.len(), 2);
    assert!(from_catalog.json(&format!("resume {}", paused[0]["id"]))["metrics"]["union_bound"].is_number());
    assert_eq!(points(&from_catalog.json(&format!("resume {}", paused[1]["id"])))[0]["ended"], "max_frames");
}
