//! Tests of the real program, on real files, processes and pseudo-terminals.
//!
//! Those marked `ignore` need something installed, or root; `.ci/run` provides it and runs them too.

mod catalog;
mod commands;
mod conformance;
mod faults;
mod files;
mod manual;
mod pty;
mod runs;
mod slurm;
mod support;
mod terminal;
