//! The three kinds of work that a worker can drive, behind one trait.

mod analyze;
mod search;
mod simulate;

pub use analyze::{analyzed, design_metrics};
pub use simulate::hunt;

use super::job::{Job, Measurement};
use super::{Lab, outcome::Outcome};
use crate::catalog::runs::{Progress, RunId, Status};
use crate::engine::param::Scope;
use crate::error::{Result, failure};

/// Asked between steps, from any thread: true means return as soon as possible.
pub type Pause<'a> = &'a (dyn Fn() -> bool + Sync);

/// Why work ends before its budget is spent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    /// The share of the time limit that [`Work::wind_down_at`] names has passed.
    WindDown,
    TimeLimit,
    Stopped,
}

pub trait Work: Send {
    /// Works on the current thread pool until it is done or `pause` says so.
    fn advance(&mut self, pause: Pause) -> Result<()>;

    fn is_done(&self) -> bool;

    /// The share of a time limit after which the work should move to its last stage.
    fn wind_down_at(&self) -> f64 {
        1.0
    }

    /// Asks the work to end. It may need to advance a little more, and is asked again until it is done.
    fn end(&mut self, why: Ending);

    fn status(&self, elapsed: f64) -> Status;

    /// Stores what is worth storing, within the caller's transaction, and returns the progress to go with it.
    fn save(&mut self, lab: &Lab, elapsed: f64) -> Result<Progress>;

    /// Any last computation, on the pool and outside a transaction.
    fn conclude(&mut self) -> Result<()> {
        Ok(())
    }

    /// Stores the result, within the caller's transaction.
    fn finish(&mut self, lab: &Lab, run: RunId, elapsed: f64) -> Result<(Outcome, Vec<String>)>;
}

/// Sets up a job's work from its last checkpoint. The text, if any, says why that could not be used.
pub fn resume(lab: &Lab, run: RunId, job: Job) -> Result<(Box<dyn Work>, Option<String>)> {
    let progress = lab.catalog.progress(run)?;
    match job {
        Job::Search(job) => search::resume(lab, run, job, progress),
        Job::Measure(job @ Measurement { scope: Scope::Simulate, .. }) => {
            Ok(simulate::resume(job, &progress))
        }
        Job::Measure(job) => analyze::resume(job, progress),
        Job::Experiment { .. } => Err(failure!("an experiment has no work but that of its runs")),
    }
}

/// The status of work that is `fraction` done after `elapsed` seconds.
fn timed(fraction: Option<f64>, elapsed: f64) -> Status {
    let eta =
        fraction.filter(|fraction| *fraction > 0.0).map(|fraction| elapsed * (1.0 - fraction) / fraction);
    Status { fraction, eta, ..Status::default() }
}
