//! chanlab against its peers, in turn on one machine: whole chains, per CPU-second on one thread.
//!
//! `cargo bench --bench peers [-- WORKLOAD..]` needs g++, Debian's libitpp-dev and libfec-dev, and NumPy.

mod support;

use serde_json::{Value, json};
use std::path::Path;
use std::process::Command;
use support::{Measured, PROGRAM, measure, median};

const ROUNDS: usize = 3;
const SECONDS: f64 = 3.0;

enum Peer {
    /// A workload of `peers/itpp.cpp`.
    Compiled(&'static str),
    /// A scorer of `peers/block_numpy.py`.
    NumPy(&'static str),
    /// chanlab itself, with these flags.
    Twin(&'static str),
}

/// The name, what follows `chanlab simulate`, the peer and its name.
const WORKLOADS: [(&str, &str, Peer, &str); 9] = [
    ("golden", "golden --rx 2 --modulation 16qam --snr 20", Peer::Compiled("golden"), "IT++"),
    ("vblast-ml", "vblast-4 --rx 4 --snr 12", Peer::Compiled("vblast-ml"), "IT++"),
    ("vblast-mmse", "vblast-4 --rx 4 --snr 12 --detector mmse", Peer::Compiled("vblast-mmse"), "IT++"),
    (
        "viterbi",
        "pilot-umts-siso --estimator perfect --doppler 0 --rician-k 100 --snr -2.93",
        Peer::Compiled("viterbi"),
        "libfec",
    ),
    ("turbo", "fb-open --outer turbo --snr -1.064", Peer::Compiled("turbo"), "IT++"),
    ("ldpc", "fb-open --outer ldpc --ldpc-decoder min-sum --snr 5.718", Peer::Compiled("ldpc"), "IT++"),
    ("block", "gm-10-5-2tap --snr 0", Peer::NumPy("whiten"), "NumPy"),
    ("block", "gm-10-5-2tap --snr 0", Peer::NumPy("products"), "NumPy, expanded"),
    ("mapping", "64qam-m1 --snr 23", Peer::Twin("--shortcut=false"), "its plain twin"),
];

struct Bench<'a> {
    folder: &'a Path,
    sources: &'a Path,
}

/// Frames, frame errors and CPU time.
struct Sample(f64, f64, f64);

impl Sample {
    fn of(counts: &Value, seconds: f64) -> Self {
        Self(counts["frames"].as_f64().unwrap(), counts["frame_errors"].as_f64().unwrap(), seconds)
    }

    fn speed(&self) -> f64 {
        self.0 / self.2
    }
}

fn error_rate(samples: &[Sample]) -> String {
    let (frames, errors) =
        samples.iter().fold((0.0, 0.0), |sum, sample| (sum.0 + sample.0, sum.1 + sample.1));
    format!("{:.2e} ({:.0e} errors)", errors / frames, errors)
}

impl Bench<'_> {
    fn chanlab(&self, line: &str) -> Measured {
        measure(
            Command::new(PROGRAM)
                .current_dir(self.folder)
                .args(["--json", "--catalog", "catalog.db"])
                .args(line.split_whitespace()),
        )
    }

    fn simulate(&self, line: &str, frames: f64, threads: usize) -> (Sample, Measured) {
        let run = self.chanlab(&format!(
            "simulate {line} --errors 1e15 --max-frames {} --threads {threads}",
            frames.ceil()
        ));
        (Sample::of(&run.output["curves"][0]["points"][0], run.cpu_seconds), run)
    }

    /// The frames that take about [`SECONDS`].
    fn calibrate(&self, line: &str) -> f64 {
        let mut frames = 256.0;
        loop {
            match self.simulate(line, frames, 1).0 {
                sample if sample.2 > 0.3 => return sample.speed() * SECONDS,
                _ => frames *= 4.0,
            }
        }
    }

    fn peer(&self, peer: &Peer, line: &str) -> Sample {
        let seconds = SECONDS.to_string();
        let output = match peer {
            Peer::Compiled(workload) => {
                measure(Command::new(self.folder.join("itpp")).args([*workload, &seconds])).output
            }
            Peer::NumPy(scorer) => {
                measure(
                    Command::new("python3")
                        .arg(self.sources.join("block_numpy.py"))
                        .args([&seconds, *scorer]),
                )
                .output
            }
            Peer::Twin(flags) => {
                let line = format!("{line} {flags}");
                return self.simulate(&line, self.calibrate(&line), 1).0;
            }
        };
        Sample::of(&output, output["cpu_seconds"].as_f64().unwrap())
    }
}

fn main() {
    let wanted: Vec<String> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    let folder = tempfile::tempdir().unwrap();
    let bench = Bench {
        folder: folder.path(),
        sources: &Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/peers"),
    };
    let mut compiler = Command::new("g++");
    compiler
        .args(["-O3", "-march=native", "-DNDEBUG", "-o"])
        .arg(bench.folder.join("itpp"))
        .arg(bench.sources.join("itpp.cpp"));
    assert!(
        compiler.args(["-litpp", "-lfec"]).status().is_ok_and(|status| status.success()),
        "install g++, libitpp-dev and libfec-dev"
    );
    let identity: Vec<_> = (0..4)
        .map(|symbol| [(0..4).map(|antenna| u8::from(antenna == symbol)).collect::<Vec<_>>()])
        .collect();
    std::fs::write(
        bench.folder.join("vblast-4.json"),
        json!({"family": "ld", "code": {"a": identity, "b": identity}}).to_string(),
    )
    .unwrap();
    bench.chanlab("import vblast-4.json");

    println!(
        "| workload | frames per CPU-second | peer | its frames | ratio | our FER | its FER | 2 threads over 1 | MiB |"
    );
    println!("|---|---|---|---|---|---|---|---|---|");
    for (name, line, peer, peer_name) in
        WORKLOADS.iter().filter(|workload| wanted.is_empty() || wanted.iter().any(|name| name == workload.0))
    {
        let frames = bench.calibrate(line);
        let (mut ours, mut theirs, mut scaling, mut memory) = (Vec::new(), Vec::new(), Vec::new(), 0f64);
        for _ in 0..ROUNDS {
            theirs.push(bench.peer(peer, line));
            let ((sample, one), (_, two)) =
                (bench.simulate(line, frames, 1), bench.simulate(line, 2.0 * frames, 2));
            ours.push(sample);
            scaling.push(2.0 * one.wall_seconds / two.wall_seconds);
            memory = memory.max(two.peak_mebibytes);
        }
        let speed = |samples: &[Sample]| median(samples.iter().map(Sample::speed));
        let ratio = median(ours.iter().zip(&theirs).map(|(ours, theirs)| ours.speed() / theirs.speed()));
        println!(
            "| {name} | {:.2e} | {peer_name} | {:.2e} | {ratio:.1} | {} | {} | {:.2} | {memory:.0} |",
            speed(&ours),
            speed(&theirs),
            error_rate(&ours),
            error_rate(&theirs),
            median(scaling),
        );
    }
}
