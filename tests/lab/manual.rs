//! What the README and the examples show really runs.

use crate::support::{Scratch, project, text};

#[test]
fn every_command_in_the_readme_runs() {
    let readme = std::fs::read_to_string(project("README.md")).unwrap();
    let blocks = readme.split("```sh\n").skip(1).map(|block| block.split_once("```").unwrap().0);
    let commands: Vec<_> = blocks.flat_map(str::lines).filter(|line| line.starts_with("chanlab")).collect();
    assert!(commands.len() >= 8);
    let scratch = Scratch::new();
    for command in commands {
        let output = scratch.shell(command);
        assert!(output.status.success(), "{command}: {}", text(&output.stderr));
    }
}

#[test]
fn every_example_spec_finds_a_code() {
    let scratch = Scratch::new();
    let files = std::fs::read_dir(project("examples")).unwrap().map(|file| file.unwrap().path());
    let mut families = std::collections::HashSet::new();
    for spec in files.filter(|path| path.extension().unwrap_or_default() == "toml") {
        let family = spec.file_name().unwrap().to_str().unwrap().split('-').next().unwrap().to_owned();
        let output =
            scratch.command(&format!("search {family} --seed 1 --spec")).arg(&spec).output().unwrap();
        assert!(output.status.success() && !text(&output.stderr).contains("warning"), "{spec:?}: {output:?}");
        families.insert(family);
    }
    assert_eq!(families.len(), 5);
}

#[test]
fn there_are_completions_a_man_page_and_a_version() {
    let scratch = Scratch::new();
    assert!(scratch.shell("source <(chanlab completions bash) && complete -p chanlab").status.success());
    scratch.json("man -o pages");
    assert!(scratch.read("pages/chanlab-search-block.1").contains("fading\\-var"));
    assert_eq!(scratch.text("--version"), format!("chanlab {}\n", env!("CARGO_PKG_VERSION")));
    assert!(!scratch.catalog.exists());
}
