//! The queue of detached runs. There is no daemon: each worker holds one of a lock for each core, and takes
//! queued runs in turn until none is left.

use super::worker::{Shift, new_uid};
use super::{Lab, Monitor, plan::Plan};
use crate::catalog::lock::{self, Lock};
use crate::catalog::runs::{NewRun, RunId, State};
use crate::error::{Result, failure};
use crate::host;
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};

/// How much lower than the user's other work a detached run's priority is.
const NICENESS: i32 = 10;

fn slots() -> impl Iterator<Item = String> {
    (0..host::cores()).map(|slot| format!("slot-{slot}"))
}

impl Lab {
    /// Queues runs, all or none, and starts workers for them.
    pub(crate) fn submit(&self, plans: &[Plan]) -> Result<Vec<RunId>> {
        let add = |plan: &Plan| {
            self.catalog.add_run(
                &NewRun { uid: new_uid(), parent: None, title: &plan.title, state: State::Queued },
                &plan.job,
            )
        };
        let runs = self.catalog.write(|| plans.iter().map(add).collect())?;
        self.tend_queue().map(|()| runs)
    }

    pub(super) fn busy_slots(&self) -> usize {
        slots().filter(|slot| lock::is_held(&self.catalog, slot)).count()
    }

    /// Starts a worker for each queued run that a core is free for. A worker too many just finds nothing to do.
    pub(crate) fn tend_queue(&self) -> Result<()> {
        let (Some(program), queued @ 1..) = (&self.program, self.catalog.queue()?.len()) else {
            return Ok(());
        };
        for _ in 0..queued.min(host::cores() - self.busy_slots()) {
            let mut command = Command::new(program);
            command.arg("worker").arg("--catalog").arg(self.catalog.path()).current_dir("/");
            command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null());
            // SAFETY: between fork and exec the closure only makes one system call, and allocates nothing.
            // A session of its own, from the first instant, keeps the terminal's hang-up away from the worker.
            #[allow(unsafe_code)]
            unsafe {
                command.pre_exec(|| Ok(rustix::process::setsid().map(drop)?));
            }
            let mut worker = command
                .spawn()
                .map_err(|error| failure!("cannot start a worker from {}: {error}", program.display()))?;
            std::thread::spawn(move || worker.wait());
        }
        Ok(())
    }

    /// The life of a worker process.
    pub(crate) fn serve_queue(&self, monitor: &dyn Monitor) -> Result<()> {
        // Threads inherit it, so it is set before there are any.
        let _ = rustix::process::nice(NICENESS);
        // Whoever queues a run just as we leave sees our slot taken and starts nobody, so look again after leaving.
        while !self.catalog.queue()?.is_empty() && !monitor.interrupted() {
            let Some(_slot) =
                slots().find_map(|slot| lock::claim(&self.catalog, &slot).transpose()).transpose()?
            else {
                break;
            };
            while let Some((run, lock)) = self.claim_queued()? {
                // A failure is recorded in its run. If not even that can be written, no other run could go on.
                if self.work_on(run, lock, Shift { monitor, queued: true, parent: None }).is_err()
                    && self.catalog.run_row(run)?.state != State::Failed
                {
                    return Ok(());
                }
                if monitor.interrupted() {
                    return Ok(());
                }
            }
            std::thread::sleep(std::time::Duration::from_millis(10));
        }
        Ok(())
    }

    fn claim_queued(&self) -> Result<Option<(RunId, Lock)>> {
        for run in self.catalog.queue()? {
            if let Some(lock) = self.claim(run)?
                && self.catalog.run_row(run)?.state == State::Queued
            {
                return Ok(Some((run, lock)));
            }
        }
        Ok(None)
    }
}
