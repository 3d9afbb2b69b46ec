//! Doing a run: stepping its work, committing checkpoints, and obeying signals, requests and the time limit.

use super::work::{self, Ending, Work};
use super::{Lab, job::Job, outcome::Outcome, plan::Plan};
use crate::catalog::lock::{self, Lock};
use crate::catalog::runs::{NewRun, Progress, Request, RunId, State, Status, lock_name};
use crate::error::{Error, Result, failure, panicked};
use crate::host;
use rayon::ThreadPool;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

/// How often the worker looks for signals and requests.
const GLANCE: Duration = Duration::from_millis(40);
/// Seconds between checkpoints: short at first, so that a live chart starts at once.
const COMMIT_SECONDS: std::ops::RangeInclusive<f64> = 0.05..=2.0;

/// Whoever waits for a run.
pub trait Monitor {
    /// Whether the process has been told to end.
    fn interrupted(&self) -> bool {
        false
    }

    fn started(&self, _run: RunId) {}

    fn progress(&self, _run: RunId, _status: &Status) {}

    fn warn(&self, _message: &str) {}
}

pub struct Silent;

impl Monitor for Silent {}

/// The circumstances in which a run is worked.
#[derive(Clone, Copy)]
pub struct Shift<'a> {
    pub monitor: &'a dyn Monitor,
    /// Whether it shares the cores with other runs of the queue.
    pub queued: bool,
    /// The experiment that it is part of, whose requests pause it too.
    pub parent: Option<RunId>,
}

impl<'a> Shift<'a> {
    pub fn foreground(monitor: &'a dyn Monitor) -> Self {
        Self { monitor, queued: false, parent: None }
    }
}

pub fn new_uid() -> String {
    format!("{:016x}", rand::random::<u64>())
}

impl Lab {
    /// Records a run and does it in this process. Its state tells how it ended.
    pub(crate) fn run_here(&self, plan: &Plan, monitor: &dyn Monitor) -> Result<RunId> {
        let (run, lock) = self.add_claimed_run(plan, None)?;
        monitor.started(run);
        match self.work_on(run, lock, Shift::foreground(monitor)) {
            // Bad input that only showed once the work began leaves no run behind.
            Err(error @ Error::Input(_)) if self.catalog.run(run)?.elapsed == 0.0 => {
                self.catalog.delete_run(run).and(Err(error))
            }
            ended => ended.map(|_| run),
        }
    }

    /// A new run, with its lock taken before anyone else can see it.
    pub(super) fn add_claimed_run(&self, plan: &Plan, parent: Option<&str>) -> Result<(RunId, Lock)> {
        self.catalog.write(|| {
            let run = self.catalog.add_run(
                &NewRun { uid: new_uid(), parent, title: &plan.title, state: State::Running },
                &plan.job,
            )?;
            Ok((
                run,
                self.claim(run)?
                    .ok_or_else(|| failure!("another process holds the lock of the new run {run}"))?,
            ))
        })
    }

    /// The right to be a run's worker, unless it has one.
    pub(super) fn claim(&self, run: RunId) -> Result<Option<Lock>> {
        lock::claim(&self.catalog, &lock_name(run))
    }

    /// Works on a run until it ends, is paused or is interrupted. A failure is recorded in it, and returned.
    pub(super) fn work_on(&self, run: RunId, lock: Lock, shift: Shift) -> Result<State> {
        let work = || {
            self.catalog.start_run(run)?;
            match self.catalog.job(run)? {
                Job::Experiment { id, quick } => self.work_on_experiment(run, &id, quick, shift),
                job => Worker::new(self, run, job, shift)?.work(),
            }
        };
        let ended = catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| Err(panicked(panic)));
        match &ended {
            Ok(state) if state.has_ended() => lock.retire(),
            Ok(_) => {}
            // If even this cannot be written, the run shows as interrupted, at its last checkpoint.
            Err(error) => drop(self.catalog.set_state(run, State::Failed, Some(&error.to_string()))),
        }
        ended
    }
}

struct Worker<'a> {
    lab: &'a Lab,
    run: RunId,
    shift: Shift<'a>,
    work: Box<dyn Work>,
    threads: Option<usize>,
    time_limit: f64,
    /// The seconds worked before `began`.
    earlier: f64,
    began: Instant,
}

impl<'a> Worker<'a> {
    fn new(lab: &'a Lab, run: RunId, job: Job, shift: Shift<'a>) -> Result<Self> {
        let steering = job.steering();
        let (work, notice) = work::resume(lab, run, job)?;
        if let Some(notice) = &notice {
            shift.monitor.warn(notice);
            lab.catalog.set_notice(run, Some(notice))?;
        }
        Ok(Self {
            threads: steering.get("threads").as_u64().map(|threads| threads as usize),
            time_limit: steering.get("time_limit").as_f64().unwrap_or(f64::INFINITY),
            earlier: lab.catalog.run_row(run)?.elapsed,
            began: Instant::now(),
            lab,
            run,
            shift,
            work,
        })
    }

    fn elapsed(&self) -> f64 {
        self.earlier + self.began.elapsed().as_secs_f64()
    }

    fn work(mut self) -> Result<State> {
        let mut pool = self.pool(None)?;
        let mut stopped = false;
        while !self.work.is_done() {
            match request(self.lab, self.run, self.shift)? {
                _ if self.shift.monitor.interrupted() => return self.leave(State::Interrupted),
                Some(Request::Pause) => return self.leave(State::Paused),
                Some(Request::Stop) => {
                    stopped = true;
                    self.work.end(Ending::Stopped);
                }
                None if self.elapsed() >= self.time_limit => self.work.end(Ending::TimeLimit),
                None if self.elapsed() >= self.time_limit * self.work.wind_down_at() => {
                    self.work.end(Ending::WindDown)
                }
                None => {}
            }
            pool = self.pool(Some(pool))?;
            if !self.work.is_done() {
                self.stretch(&pool)?;
            }
            self.commit()?;
        }
        pool.install(|| self.work.conclude())?;
        self.finish(if stopped { State::Stopped } else { State::Done })
    }

    /// Results do not depend on the number of threads, so a queued run takes whatever share of the cores is free.
    fn pool(&self, current: Option<ThreadPool>) -> Result<ThreadPool> {
        let sharers = if self.shift.queued { self.lab.busy_slots().max(1) } else { 1 };
        let threads = self.threads.unwrap_or((host::cores() / sharers).max(1));
        match current.filter(|pool| pool.current_num_threads() == threads) {
            Some(pool) => Ok(pool),
            None => rayon::ThreadPoolBuilder::new()
                .num_threads(threads)
                .build()
                .map_err(|error| failure!("cannot start {threads} threads: {error}")),
        }
    }

    /// Lets the pool work until the next checkpoint is due, while this thread watches for reasons to break off.
    fn stretch(&mut self, pool: &ThreadPool) -> Result<()> {
        let interval =
            (self.began.elapsed().as_secs_f64() / 5.0).clamp(*COMMIT_SECONDS.start(), *COMMIT_SECONDS.end());
        let until_limit = self.time_limit * self.work.wind_down_at() - self.elapsed();
        let due = Instant::now() + Duration::from_secs_f64(interval.min(until_limit).max(0.0));
        let (pause, (sender, receiver)) = (AtomicBool::new(false), mpsc::channel());
        let Self { lab, run, shift, work, .. } = self;
        pool.in_place_scope(|scope| {
            let pause = &pause;
            scope.spawn(move |_| drop(sender.send(work.advance(&|| pause.load(Relaxed)))));
            loop {
                match receiver.recv_timeout(GLANCE) {
                    Ok(advanced) => return advanced,
                    // The work has panicked, which the scope passes on.
                    Err(RecvTimeoutError::Disconnected) => return Ok(()),
                    Err(RecvTimeoutError::Timeout) => {
                        if Instant::now() >= due
                            || shift.monitor.interrupted()
                            || request(lab, *run, *shift) != Ok(None)
                        {
                            pause.store(true, Relaxed);
                        }
                    }
                }
            }
        })
    }

    fn status(&self) -> Status {
        let (elapsed, mut status) = (self.elapsed(), self.work.status(self.elapsed()));
        let left = (self.time_limit - elapsed).max(0.0);
        if status.eta.unwrap_or(f64::MAX) > left {
            (status.eta, status.fraction) = (Some(left), Some((elapsed / self.time_limit).min(1.0)));
        }
        status
    }

    fn commit(&mut self) -> Result<()> {
        let (lab, elapsed) = (self.lab, self.elapsed());
        let status = lab.catalog.write(|| {
            lab.catalog.set_progress(self.run, &self.work.save(lab, elapsed)?)?;
            let status = self.status();
            lab.catalog.set_status(self.run, elapsed, &status).map(|()| status)
        })?;
        self.shift.monitor.progress(self.run, &status);
        Ok(())
    }

    /// Every stretch ends in a commit, so there is nothing to save here.
    fn leave(self, state: State) -> Result<State> {
        self.lab.catalog.set_state(self.run, state, None).map(|()| state)
    }

    fn finish(mut self, state: State) -> Result<State> {
        let (lab, run, elapsed) = (self.lab, self.run, self.elapsed());
        let warnings = lab.catalog.write(|| {
            let trace = self.work.save(lab, elapsed)?.trace;
            let (outcome, warnings): (Outcome, _) = self.work.finish(lab, run, elapsed)?;
            lab.catalog.set_progress(
                run,
                &Progress { trace, outcome: serde_json::json!(outcome), checkpoint: None },
            )?;
            lab.catalog.set_status(
                run,
                elapsed,
                &Status { fraction: Some(1.0), eta: None, ..self.status() },
            )?;
            if !warnings.is_empty() {
                lab.catalog.set_notice(run, Some(&warnings.join("; ")))?;
            }
            lab.catalog.set_state(run, state, None).map(|()| warnings)
        })?;
        warnings.iter().for_each(|warning| self.shift.monitor.warn(warning));
        Ok(state)
    }
}

/// What has been asked of a run. Whatever is asked of its experiment pauses it.
fn request(lab: &Lab, run: RunId, shift: Shift) -> Result<Option<Request>> {
    let of_parent =
        shift.parent.map(|parent| lab.catalog.run_row(parent)).transpose()?.and_then(|parent| parent.request);
    Ok(lab.catalog.run_row(run)?.request.or(of_parent.map(|_| Request::Pause)))
}
