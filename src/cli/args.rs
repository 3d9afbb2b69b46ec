//! The commands and their fixed flags. The flags of the families are added in [`super::flags`].

use crate::catalog::runs::RunId;
use crate::exchange::Format;
use crate::lab::filter::Order;
use clap::{Args, Parser, Subcommand};
use std::path::PathBuf;

macro_rules! examples {
    ($($line:literal),+) => { concat!("Examples:" $(, "\n  ", $line)+) };
}

/// A terminal lab for designing, simulating and comparing wireless codes.
///
/// With no command it opens the lab. CODE is a name, an id or a unique prefix of an id; where keys can be
/// overridden, CODE@key=value,key=value does so for that code alone. Exit status: 0 done, 2 bad input, 1 any other
/// failure.
#[derive(Parser)]
#[command(name = "chanlab", version, max_term_width = 110, args_override_self = true)]
#[command(after_help = examples!("chanlab", "chanlab search block --taps 2 --name mine", "chanlab compare mine gm-10-5-2tap", "chanlab export mine -o mine.mat"))]
pub struct Cli {
    #[command(subcommand)]
    pub command: Option<Command>,
    /// The catalog [default: $CHANLAB_CATALOG, else catalog.db in your data folder]
    #[arg(long, global = true, value_name = "FILE", help_heading = "Global options")]
    pub catalog: Option<PathBuf>,
    /// Print exactly one JSON value
    #[arg(long, global = true, help_heading = "Global options")]
    pub json: bool,
    /// Draw with ASCII alone (automatic outside UTF-8 locales)
    #[arg(long, global = true, help_heading = "Global options")]
    pub ascii: bool,
}

#[derive(Subcommand)]
pub enum Command {
    /// Design a code and store it
    #[command(
        subcommand_required = true,
        subcommand_value_name = "FAMILY",
        subcommand_help_heading = "Families",
        disable_help_subcommand = true
    )]
    #[command(after_help = examples!("chanlab search block --n 10 --k 5 --taps 2 --name mine", "chanlab search ld --tx 3 --rx 1 --endless --time-limit 8h --detach", "chanlab search block --sweep taps=1,2 --sweep alpha=0.8:0.05:0.95"))]
    Search(Launch),
    /// Measure error rates by Monte Carlo simulation
    #[command(after_help = examples!("chanlab simulate gm-10-5", "chanlab simulate golden alamouti@modulation=16qam --snr 0:2:24 --floor 1e-5", "chanlab simulate pilot-alamouti --snr 20 --sweep doppler=0.01:0.01:0.1"))]
    Simulate(Measure),
    /// Compute exact values and bounds, with no sampling
    #[command(after_help = examples!("chanlab analyze gm-10-5 --snr 0:2:10", "chanlab analyze pilot-alamouti --snr 30 --sweep doppler=0.01:0.01:0.1 --sweep pilot_snr=0:5:40"))]
    Analyze(Measure),
    /// Find the SNR that each code needs, in the first code's scenario; simulates what is missing
    #[command(after_help = examples!("chanlab compare gm-10-5 sgp-10-5", "chanlab compare ldc4 alamouti@modulation=16qam --target 1e-3"))]
    Compare {
        #[arg(value_name = "CODE", num_args = 1.., required = true)]
        codes: Vec<String>,
        /// The frame error rate at which to compare
        #[arg(long, default_value = crate::lab::compare::TARGET.default, allow_hyphen_values = true)]
        target: String,
        /// Read keys from a TOML or JSON file; flags win
        #[arg(long, value_name = "FILE")]
        spec: Option<PathBuf>,
        /// Queue the run and return at once
        #[arg(long)]
        detach: bool,
    },
    /// Repeat the search that made a code, from its stored parameters and seed
    #[command(after_help = examples!("chanlab rerun mine"))]
    Rerun {
        code: String,
        /// Queue the run and return at once
        #[arg(long)]
        detach: bool,
    },
    /// List the codes in the catalog; * marks the best of its kind
    #[command(after_help = examples!("chanlab list", "chanlab list family:ld tx:2 tag:paper --sort score", "chanlab list is:removed"))]
    List {
        /// Free text, or terms: family: tag: name: note: id: size: rate: snr: is:best is:removed, sizes such as n: and tx:, scenario keys
        #[arg(value_name = "TERM")]
        terms: Vec<String>,
        /// More terms, in one string
        #[arg(long, value_name = "TERMS")]
        filter: Option<String>,
        #[arg(long, value_enum, default_value_t, ignore_case = true, help = "The column to sort by")]
        sort: Order,
    },
    /// Show a code with its metrics and provenance
    #[command(after_help = examples!("chanlab show golden"))]
    Show { code: String },
    /// Draw stored curves, in the terminal or as SVG
    #[command(after_help = examples!("chanlab plot gm-10-5 sgp-10-5 -o fer.svg", "chanlab plot golden --y ber --x ebn0", "chanlab plot pilot-alamouti --x doppler --snr 20"))]
    Plot(Plot),
    /// Write codes and their curves as JSON, CSV or .mat
    #[command(after_help = examples!("chanlab export golden", "chanlab export golden vblast -o codes.mat", "chanlab export --filter 'family:block tag:paper' -o curves.csv"))]
    Export(Export),
    /// Store codes from JSON, or from a table of bits
    #[command(after_help = examples!("chanlab import codes.json", "chanlab import words.csv --family block --taps 2 --name theirs", "chanlab import g.txt --family block --generator"))]
    Import(Import),
    /// List the runs
    #[command(after_help = examples!("chanlab runs"))]
    Runs,
    /// Pause a run at a checkpoint
    #[command(after_help = examples!("chanlab pause 14"))]
    Pause { run: RunId },
    /// Continue a paused, interrupted or failed run
    #[command(after_help = examples!("chanlab resume 14", "chanlab resume --all --detach"))]
    Resume {
        #[arg(required_unless_present = "all")]
        run: Option<RunId>,
        /// Every paused or interrupted run, through the queue
        #[arg(long, conflicts_with = "run")]
        all: bool,
        /// Queue the work and return at once
        #[arg(long)]
        detach: bool,
    },
    /// End a run, keeping its best code or its counts
    #[command(after_help = examples!("chanlab stop 14"))]
    Stop { run: RunId },
    /// Watch a run, and print its result
    #[command(after_help = examples!("chanlab wait 14 --json"))]
    Wait { run: RunId },
    /// Gather what the tasks of a Slurm run have finished
    #[command(after_help = examples!("chanlab collect 14"))]
    Collect { run: RunId },
    /// List or run the published experiments
    #[command(after_help = examples!("chanlab reproduce", "chanlab reproduce block-one-tap --quick", "chanlab reproduce --all -o results"))]
    Reproduce(Reproduce),
    /// Give a code another name
    #[command(after_help = examples!("chanlab rename block-10-5-3fa2 mine"))]
    Rename { code: String, name: String },
    /// Add tags to a code, or take them off
    #[command(after_help = examples!("chanlab tag mine thesis chapter-3", "chanlab tag mine --remove chapter-3"))]
    Tag {
        code: String,
        #[arg(value_name = "TAG", required = true)]
        tags: Vec<String>,
        /// Take the tags off
        #[arg(long)]
        remove: bool,
    },
    /// Set a code's note, or print it
    #[command(after_help = examples!("chanlab note mine 'Used in Fig. 3'"))]
    Note { code: String, text: Option<String> },
    /// Remove codes; `restore` undoes it until `purge`
    #[command(after_help = examples!("chanlab remove mine"))]
    Remove {
        #[arg(value_name = "CODE", required = true)]
        codes: Vec<String>,
    },
    /// Bring back removed codes: those named, else those of the last removal
    #[command(visible_alias = "undo", after_help = examples!("chanlab restore", "chanlab restore mine"))]
    Restore {
        #[arg(value_name = "CODE")]
        codes: Vec<String>,
    },
    /// Delete the removed codes and their curves for good
    #[command(after_help = examples!("chanlab list is:removed", "chanlab purge"))]
    Purge,
    /// Take in the codes, curves and runs of other catalogs
    #[command(after_help = examples!("chanlab merge laptop.db shard-*.db"))]
    Merge {
        #[arg(value_name = "OTHER.db", required = true)]
        catalogs: Vec<PathBuf>,
    },
    /// Copy the catalog, safely even while runs write to it
    #[command(after_help = examples!("chanlab backup monday.db"))]
    Backup {
        file: PathBuf,
        /// Replace the file if it exists
        #[arg(long)]
        force: bool,
    },
    /// Check the catalog's integrity and every entry's hash
    #[command(after_help = examples!("chanlab check"))]
    Check,
    /// Print a completion script for a shell
    #[command(after_help = examples!("chanlab completions bash > ~/.local/share/bash-completion/completions/chanlab"))]
    Completions { shell: clap_complete::Shell },
    /// Print the man page, or write one for each command
    #[command(after_help = examples!("chanlab man | man -l -", "chanlab man -o ~/.local/share/man/man1"))]
    Man {
        /// The folder to write to
        #[arg(short, long, value_name = "DIR")]
        output: Option<PathBuf>,
    },
    /// Work through the queue; `--detach` starts this
    #[command(hide = true)]
    Worker,
    /// Do one shard of a Slurm run; the batch script starts this
    #[command(hide = true)]
    Task { folder: PathBuf, index: u64 },
}

/// How and where a run is done.
#[derive(Args)]
pub struct Launch {
    /// Read keys from a TOML or JSON file; flags win
    #[arg(long, global = true, value_name = "FILE")]
    pub spec: Option<PathBuf>,
    /// Repeat for each value of a key, given as a list or as start:step:stop; may be given for several keys
    #[arg(long, global = true, value_name = "KEY=VALUES")]
    pub sweep: Vec<String>,
    /// Queue the run in the background and return at once
    #[arg(long, global = true)]
    pub detach: bool,
    /// Submit the run to Slurm as an array of N shards, and return at once
    #[arg(long, global = true, value_name = "N")]
    pub slurm: Option<String>,
    /// An argument for sbatch, such as --time=8:00:00; may be repeated
    #[arg(long, global = true, value_name = "ARG", requires = "slurm", allow_hyphen_values = true)]
    pub sbatch_arg: Vec<String>,
    /// Print the batch script instead of submitting it
    #[arg(long, global = true, requires = "slurm")]
    pub dry_run: bool,
}

#[derive(Args)]
pub struct Measure {
    #[arg(value_name = "CODE", required = true)]
    pub codes: Vec<String>,
    #[command(flatten)]
    pub launch: Launch,
}

#[derive(Args)]
pub struct Output {
    /// The file to write [default: standard output]
    #[arg(short = 'o', long = "output", value_name = "FILE")]
    pub file: Option<PathBuf>,
    /// Replace the file if it exists
    #[arg(long)]
    pub force: bool,
}

#[derive(Args)]
pub struct Plot {
    #[arg(value_name = "CODE", required = true)]
    pub codes: Vec<String>,
    #[command(flatten)]
    pub output: Output,
    /// The x axis: snr, ebn0 or a swept key [default: the key that varies most]
    #[arg(short, long, value_name = "KEY")]
    pub x: Option<String>,
    /// The y axis: fer, ber or any analyzed metric [default: fer, if simulated]
    #[arg(short, long, visible_alias = "metric", value_name = "METRIC")]
    pub y: Option<String>,
    /// Draw a heat map over the two keys that vary most (automatic for two swept keys)
    #[arg(long)]
    pub heat: bool,
}

#[derive(Args)]
pub struct Export {
    #[arg(value_name = "CODE", required_unless_present_any = ["all", "filter"])]
    pub codes: Vec<String>,
    /// Every code in the catalog
    #[arg(long, conflicts_with_all = ["codes", "filter"])]
    pub all: bool,
    /// The codes that `list` shows for these terms
    #[arg(long, value_name = "TERMS")]
    pub filter: Option<String>,
    /// The format [default: by the file's extension, else json]
    #[arg(long, value_enum, ignore_case = true)]
    pub format: Option<Format>,
    #[command(flatten)]
    pub output: Output,
}

#[derive(Args)]
pub struct Import {
    /// Files to read; - is standard input
    #[arg(value_name = "FILE", required = true)]
    pub files: Vec<PathBuf>,
    /// The family of a table of bits, or of entries that name none
    #[arg(long)]
    pub family: Option<String>,
    /// The table is a generator matrix, not a list of codewords
    #[arg(long)]
    pub generator: bool,
    /// The name of the one code [default: its own, else the file's stem]
    #[arg(long)]
    pub name: Option<String>,
    /// A tag for every code; may be repeated
    #[arg(long)]
    pub tag: Vec<String>,
    /// Read scenario keys from a TOML or JSON file; flags win
    #[arg(long, value_name = "FILE")]
    pub spec: Option<PathBuf>,
}

#[derive(Args)]
pub struct Reproduce {
    #[arg(value_name = "EXPERIMENT")]
    pub ids: Vec<String>,
    /// Every experiment
    #[arg(long, conflicts_with = "ids")]
    pub all: bool,
    /// Shorter searches and wider intervals, in under a minute each
    #[arg(long)]
    pub quick: bool,
    /// Write each chart and its points as DIR/ID.svg and DIR/ID.csv
    #[arg(short, long, value_name = "DIR", conflicts_with = "detach")]
    pub output: Option<PathBuf>,
    /// Replace those files if they exist
    #[arg(long)]
    pub force: bool,
    /// Queue the runs and return at once
    #[arg(long)]
    pub detach: bool,
}
