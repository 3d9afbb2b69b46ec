//! Designs a block code for a two-tap channel, simulates it, and prints its curve beside the union bound.
//!
//! `cargo run --release --example search_and_simulate`

use chanlab::{Lab, Params};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let folder = tempfile::tempdir()?;
    let lab = Lab::open(folder.path().join("catalog.db"))?;

    let design = Params::new().with("n", 8).with("k", 4).with("taps", 2).with("seed", 1);
    let code = lab.search("block", &design)?;
    println!("{}: {}", code.name(), code.code());

    let sweep = Params::new().with("snr", "-2:2:4");
    let bounds = lab.analyze(code.id(), &sweep)?;
    for (point, bound) in lab.simulate(code.id(), &sweep.with("seed", 1))?.iter().zip(&bounds) {
        let figures = (point.get("snr"), point.interval("fer"), bound.get("union_bound"));
        if let (Some(snr), Some([low, high]), Some(bound)) = figures {
            println!("{snr:>3} dB: frame error rate {low:.2e} to {high:.2e}, union bound {bound:.2e}");
        }
    }
    Ok(())
}
