//! What users do to runs: pause, resume, stop and wait.

use super::worker::Shift;
use super::{Lab, Monitor};
use crate::catalog::lock::Lock;
use crate::catalog::runs::{Request, Run, RunId, State};
use crate::error::{Result, input, require};
use std::time::{Duration, Instant};

const POLL: Duration = Duration::from_millis(50);
/// Asking Slurm more often than this is unkind to a shared cluster.
const SLURM_POLL: Duration = Duration::from_secs(3);
/// A busy cluster's controller times out now and then; a watcher gives up after this many failures in a row.
const MOST_FAILURES: u32 = 10;

impl Lab {
    /// Asks a run to pause. A worker obeys within moments; [`Lab::wait`] sees it happen.
    pub(crate) fn pause(&self, id: RunId) -> Result<()> {
        let run = self.catalog.run(id)?;
        require!(!run.state.has_ended(), "run {id} is {}, so there is nothing to pause", run.state.name());
        if !run.slurm.is_null() {
            return self.cancel_array(&run, Request::Pause);
        }
        let lock = self.claim(id)?;
        self.catalog.write(|| match self.catalog.run_row(id)?.state {
            state if state.has_ended() || state == State::Failed => Ok(()),
            _ if lock.is_some() => self.catalog.set_state(id, State::Paused, None),
            _ => self.catalog.set_request(id, Request::Pause),
        })
    }

    /// Ends a run, keeping its best code or its counts. One that has no worker is wound up in this process.
    pub(crate) fn stop(&self, id: RunId, monitor: &dyn Monitor) -> Result<()> {
        let run = self.catalog.run(id)?;
        if !run.slurm.is_null() && !run.state.has_ended() {
            return self.cancel_array(&run, Request::Stop);
        }
        let lock = self.claim(id)?;
        let has_work = self.catalog.write(|| match self.catalog.run_row(id)? {
            run if run.state.has_ended() => Ok(false),
            run if lock.is_some() && run.elapsed == 0.0 => {
                self.catalog.set_state(id, State::Stopped, None).map(|()| false)
            }
            _ => self.catalog.set_request(id, Request::Stop).map(|()| true),
        })?;
        match lock {
            Some(lock) if has_work => self.work_on(id, lock, Shift::foreground(monitor)).map(drop),
            ended => {
                ended.into_iter().for_each(Lock::retire);
                Ok(())
            }
        }
    }

    /// Continues a run in this process, until it ends or is paused again.
    pub(crate) fn resume_here(&self, id: RunId, monitor: &dyn Monitor) -> Result<()> {
        if !self.catalog.run(id)?.slurm.is_null() {
            return self.resubmit(id).and_then(|()| self.wait(id, monitor)).map(drop);
        }
        let lock = self
            .claim(id)?
            .ok_or_else(|| input!("run {id} is already running; `chanlab wait {id}` watches it"))?;
        if self.catalog.run_row(id)?.state.has_ended() {
            lock.retire();
            return Ok(());
        }
        self.catalog.clear_request(id)?;
        monitor.started(id);
        self.work_on(id, lock, Shift::foreground(monitor)).map(drop)
    }

    /// Puts runs back in the queue, except those that are going already or have ended.
    pub(crate) fn resume_detached(&self, ids: &[RunId]) -> Result<()> {
        let resume = |id: &RunId| {
            if !self.catalog.run(*id)?.slurm.is_null() {
                return self.resubmit(*id).map_err(|error| error.at(format!("run {id}")));
            }
            self.catalog.write(|| match self.catalog.run(*id)?.state {
                state if state.has_ended() || state.is_active() => Ok(()),
                _ => self.catalog.set_state(*id, State::Queued, None),
            })
        };
        // One run that cannot go on must not hold back the others.
        let resumed: Vec<_> = ids.iter().map(resume).collect();
        self.tend_queue().and(resumed.into_iter().collect())
    }

    /// The runs that `resume --all` means. The parts of an experiment or an array go on with their whole.
    pub(crate) fn resumable(&self) -> Result<Vec<RunId>> {
        let waiting =
            |run: &Run| matches!(run.state, State::Paused | State::Interrupted) && run.parent.is_none();
        Ok(self.catalog.runs()?.into_iter().filter(waiting).map(|run| run.id).collect())
    }

    /// Watches a run until it is neither queued nor running, or until the watcher is interrupted.
    pub(crate) fn wait(&self, id: RunId, monitor: &dyn Monitor) -> Result<Run> {
        let (mut tended, mut failures): (Option<Instant>, _) = (None, 0);
        loop {
            let mut run = self.catalog.run(id)?;
            if run.state.is_active() && tended.is_none_or(|tended| tended.elapsed() >= SLURM_POLL) {
                tended = Some(Instant::now());
                match if run.slurm.is_null() {
                    self.tend_queue().map(|()| run.clone())
                } else {
                    self.collect(id)
                } {
                    Ok(fresh) => (run, failures) = (fresh, 0),
                    Err(error) if failures == MOST_FAILURES => return Err(error),
                    Err(error) => {
                        monitor.warn(&format!("{error}; trying again"));
                        failures += 1;
                    }
                }
            }
            if !run.state.is_active() || monitor.interrupted() {
                return Ok(run);
            }
            monitor.progress(id, &run.status);
            std::thread::sleep(POLL);
        }
    }
}
