//! Faults of the disk and of the file: each is named, and harms nothing that is stored.

use crate::support::{ENDLESS_SIMULATION, Scratch, points, text};

#[test]
fn a_file_that_is_not_a_catalog_is_refused_untouched() {
    let scratch = Scratch::new();
    scratch.write(
        "notes.txt",
        "my notes, which are long enough to fill the header of a database file, and a little more than that",
    );
    scratch.write("byte.db", "x");
    rusqlite::Connection::open(scratch.path("theirs.db")).unwrap().execute("CREATE TABLE t (x)", []).unwrap();
    for file in ["notes.txt", "byte.db", "theirs.db"] {
        let before = std::fs::read(scratch.path(file)).unwrap();
        scratch.fails(&format!("list --catalog {file}"), 2, &[file, "not a chanlab catalog"]);
        scratch.fails(&format!("merge {file}"), 2, &[file, "not a chanlab catalog"]);
        assert_eq!(std::fs::read(scratch.path(file)).unwrap(), before);
    }
}

#[test]
fn a_catalog_from_a_newer_release_is_refused_untouched() {
    let scratch = Scratch::new();
    scratch.json("list");
    scratch.sql().pragma_update(None, "user_version", 999).unwrap();
    let before = std::fs::read(&scratch.catalog).unwrap();
    scratch.fails("simulate gm-10-5", 1, &["newer release", "999"]);
    assert_eq!(std::fs::read(&scratch.catalog).unwrap(), before);
}

#[test]
fn a_damaged_checkpoint_restarts_a_search_from_its_best_code_and_keeps_stored_counts() {
    let scratch = Scratch::new();
    scratch.json("search block --n 16 --k 6 --taps 2 --endless --threads 1 --detach");
    scratch.await_work(1);
    scratch.json("pause 1");
    scratch.json(&format!("{ENDLESS_SIMULATION} --detach"));
    scratch.await_work(2);
    scratch.json("pause 2");
    let frames = points(&scratch.json("show gm-10-5"))[0]["frames"].clone();
    let best: String = scratch
        .sql()
        .query_row("SELECT outcome -> 'code' FROM progress WHERE run = 1", [], |row| row.get(0))
        .unwrap();
    scratch.sql().execute("UPDATE progress SET checkpoint = substr(checkpoint, 1, 40)", []).unwrap();

    let output = scratch.output("stop 1 --json");
    assert!(
        text(&output.stderr)
            .contains("the checkpoint is damaged; the search starts again from its best code")
    );
    assert_eq!(
        serde_json::from_slice::<serde_json::Value>(&output.stdout).unwrap()["provenance"]["init"]
            .to_string(),
        best
    );
    assert!(text(&scratch.output("stop 2").stderr).contains("the checkpoint is damaged"));
    assert_eq!(points(&scratch.json("show gm-10-5"))[0]["frames"], frames);
}

#[test]
fn a_failed_run_keeps_its_error() {
    let scratch = Scratch::new();
    scratch.json(&format!("{ENDLESS_SIMULATION} --detach"));
    scratch.json("pause 1");
    scratch.sql().execute("UPDATE runs SET job = '{}'", []).unwrap();
    scratch.json("resume 1 --detach");
    scratch.fails("wait 1", 1, &["run 1 failed", "damaged"]);
    assert!(scratch.text("runs").contains("damaged"));
}

#[test]
fn a_write_that_the_system_refuses_harms_nothing() {
    let scratch = Scratch::new();
    let before = scratch.text("export --all");
    let output = scratch.shell("ulimit -f 64; chanlab search feedback --n 200");
    assert!(output.status.code() == Some(1) && text(&output.stderr).contains("disk is full"), "{output:?}");
    assert_eq!((scratch.text("export --all"), &scratch.json("check")["ok"]), (before, &true.into()));
}

/// Runs a script in which `disk` is a file system of 2 MiB that holds a catalog with one code of the user's.
fn on_small_disk(script: &str) -> String {
    let scratch = Scratch::with_catalog("disk/catalog.db");
    let set_up = "mkdir disk && mount -t tmpfs -o size=2m none disk && chanlab search feedback --n 4 --name kept >/dev/null || exit 9";
    scratch.write("script", format!("{set_up}\nexec 2>&1\n{script}"));
    let output = scratch.shell("unshare --mount bash script");
    assert!(output.status.success(), "{output:?}");
    text(&output.stdout)
}

#[test]
#[ignore = "needs root, to mount a small disk"]
fn a_full_disk_is_named_and_the_run_goes_on_once_there_is_room() {
    let said = on_small_disk(
        "chanlab search feedback --n 500; echo status $?
         chanlab runs
         mount -o remount,size=64m disk && chanlab resume 2 && chanlab check && chanlab show kept
         mount -o remount,size=$(du -sk disk | cut -f1)k disk; cat /dev/zero > disk/filler 2>/dev/null
         echo full to the brim; chanlab list kept; chanlab tag kept x; echo status $?",
    );
    let (filling, brim) = said.split_once("full to the brim").unwrap();
    assert!(
        filling.contains("disk is full\nstatus 1")
            && filling.contains("stored feedback-")
            && filling.contains("is sound"),
        "{said}"
    );
    assert!(brim.contains("kept") && brim.contains("disk is full") && brim.ends_with("status 1\n"), "{said}");
}

#[test]
#[ignore = "needs root, to mount a read-only disk"]
fn a_read_only_catalog_can_be_read_and_says_why_it_cannot_be_written() {
    let said = on_small_disk(
        "mount -o remount,ro disk; chanlab show kept && chanlab runs && ! chanlab simulate kept --snr 0 && ! chanlab remove kept",
    );
    assert!(said.contains("received_snr") && said.matches("read-only").count() == 2, "{said}");
}
