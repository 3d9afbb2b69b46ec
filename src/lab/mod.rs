//! The operations of the lab, of which the command line and the terminal are two faces.

pub mod command_line;
pub mod compare;
mod control;
pub mod estimate;
pub mod filter;
pub mod import;
pub mod job;
pub mod outcome;
pub mod picture;
pub mod plan;
mod queue;
mod reference;
pub mod reproduce;
pub mod slurm;
mod survey;
#[cfg(test)]
mod tests;
mod work;
mod worker;

pub use worker::{Monitor, Silent};

use crate::catalog::{Catalog, entry::Entry};
use crate::engine::{metrics::Metrics, param::Scope, params::Params};
use crate::error::{Result, failure};
use crate::exchange::Format;
use crate::math::simd::Level;
use outcome::Outcome;
use plan::Plan;
use std::path::{Path, PathBuf};

/// A catalog, and all that can be done with it.
///
/// Families, keys and metrics have the names that the command line and the manual give them. Every search,
/// simulation and analysis is recorded as a run, which `chanlab resume` can finish if the program is killed.
pub struct Lab {
    pub(crate) catalog: Catalog,
    /// The `chanlab` program, which detached runs and Slurm tasks are handed to. A library user has none.
    program: Option<PathBuf>,
}

impl Lab {
    /// Opens a catalog file. A new one starts with the built-in codes.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Level::requested()?;
        let lab = Self { catalog: Catalog::open(path.as_ref())?, program: None };
        lab.add_built_in_codes()?;
        Ok(lab)
    }

    /// Designs a code and stores it.
    pub fn search(&self, family: &str, params: &Params) -> Result<Entry> {
        match self.carry_out(&self.plan_search(family, params)?)? {
            Outcome::Code { id, name, metrics, .. } => {
                Ok(Entry { metrics, ..self.catalog.entry(&id)?.known_as(&name) })
            }
            _ => Err(failure!("the search was stopped before it had a code")),
        }
    }

    /// Simulates a code and stores the curve. Returns this run's counts, rates and intervals at each `snr`.
    pub fn simulate(&self, code: &str, params: &Params) -> Result<Vec<Metrics>> {
        self.measure(Scope::Simulate, code, params)
    }

    /// Computes and stores a code's exact values and bounds at each `snr`.
    pub fn analyze(&self, code: &str, params: &Params) -> Result<Vec<Metrics>> {
        self.measure(Scope::Analyze, code, params)
    }

    /// The entry with this name, id or unique prefix of an id.
    pub fn entry(&self, code: &str) -> Result<Entry> {
        self.catalog.find(code)
    }

    /// The contents of a file that holds these codes with their curves.
    pub fn export(&self, codes: &[impl AsRef<str>], format: Format) -> Result<Vec<u8>> {
        let record = |code: &str| {
            let entry = self.entry(code)?;
            let curves = self.catalog.curves(&entry.id)?;
            Ok((entry, curves))
        };
        self.catalog.read(|| format.write(codes.iter().map(|code| record(code.as_ref()))))
    }

    /// Stores the codes of an exchange document, all or none, and returns their ids.
    pub fn import(&self, path: impl AsRef<Path>) -> Result<Vec<String>> {
        let imported = self.import_files(&[path.as_ref().into()], &import::Options::default(), &Silent)?;
        Ok(imported.into_iter().map(|code| code.id).collect())
    }

    fn measure(&self, scope: Scope, code: &str, params: &Params) -> Result<Vec<Metrics>> {
        let outcome = self.carry_out(&self.plan_measurement(scope, &[code.into()], params, &[])?)?;
        Ok(outcome.curves().iter().flat_map(|curve| curve.points.clone()).collect())
    }

    fn carry_out(&self, plan: &Plan) -> Result<Outcome> {
        self.outcome(self.run_here(plan, &Silent)?)
    }

    /// Writes a user's file atomically, but never over the catalog.
    pub(crate) fn write_file(&self, path: &Path, bytes: &[u8], force: bool) -> Result<()> {
        self.catalog.require_other_file(path)?;
        crate::host::write_file(path, bytes, force)
    }

    pub(crate) fn with_program(self, program: Option<PathBuf>) -> Self {
        Self { program, ..self }
    }

    /// A way to open the same lab again, for another thread.
    pub(crate) fn opener(&self) -> impl Fn() -> Result<Self> + Clone + Send + Sync + use<> {
        let (path, program) = (self.catalog.path().to_owned(), self.program.clone());
        move || Ok(Self { catalog: Catalog::open(&path)?, program: program.clone() })
    }
}
