//! Everything that touches the catalog or computes happens here, off the thread that draws.

use super::{Message, app::App};
use crate::error::{Result, panicked};
use crate::lab::Lab;
use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{Sender, channel};
use std::thread::JoinHandle;

/// What a finished task does to the application.
pub type Reply = Box<dyn FnOnce(&mut App) + Send>;
pub type Task = Box<dyn FnOnce(Result<&Lab>) -> Option<Reply> + Send>;

type Queue = (Sender<Task>, Option<JoinHandle<()>>);

/// Each lane is a thread with its own connection. In all but `Edit` and `Control`, a newer task replaces a waiting one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Lane {
    Watch,
    Slurm,
    Listing,
    /// What the screen in front shows of its selection.
    View,
    Check,
    Edit,
    /// Pausing and stopping, which may have to wind a run up.
    Control,
}

impl Lane {
    fn keeps_all(self) -> bool {
        matches!(self, Self::Edit | Self::Control)
    }
}

pub struct Background {
    start: Box<dyn Fn(Lane) -> Queue>,
    lanes: HashMap<Lane, Queue>,
}

impl Background {
    pub(super) fn threaded(lab: &Lab, replies: Sender<Message>) -> Self {
        let open = lab.opener();
        let start = move |lane: Lane| {
            let (open, replies, (sender, tasks)) = (open.clone(), replies.clone(), channel::<Task>());
            let serve = move || {
                let lab = open();
                while let Ok(task) = tasks.recv() {
                    let task = if lane.keeps_all() { task } else { tasks.try_iter().last().unwrap_or(task) };
                    if let Some(reply) = task(lab.as_ref().map_err(Clone::clone)) {
                        let _ = replies.send(Message::Reply(reply));
                    }
                }
            };
            (sender, Some(std::thread::spawn(serve)))
        };
        Self { start: Box::new(start), lanes: HashMap::new() }
    }

    /// Holds every task for a test to run in order.
    #[cfg(test)]
    pub(super) fn held() -> (Self, std::sync::mpsc::Receiver<Task>) {
        let (sender, tasks) = channel();
        (Self { start: Box::new(move |_| (sender.clone(), None)), lanes: HashMap::new() }, tasks)
    }

    /// Does `work` on a lane, and then `apply` on the drawing thread.
    pub fn run<T: Send + 'static>(
        &mut self,
        lane: Lane,
        work: impl FnOnce(&Lab) -> Result<T> + Send + 'static,
        apply: impl FnOnce(&mut App, Result<T>) + Send + 'static,
    ) {
        self.watch(lane, |lab| work(lab).map(Some), apply);
    }

    /// As [`Background::run`], but work that finds nothing new returns `None` and wakes nobody.
    pub fn watch<T: Send + 'static>(
        &mut self,
        lane: Lane,
        work: impl FnOnce(&Lab) -> Result<Option<T>> + Send + 'static,
        apply: impl FnOnce(&mut App, Result<T>) + Send + 'static,
    ) {
        let task = move |lab: Result<&Lab>| {
            let done =
                catch_unwind(AssertUnwindSafe(|| work(lab?))).unwrap_or_else(|panic| Err(panicked(panic)));
            done.transpose().map(|result| Box::new(move |app: &mut App| apply(app, result)) as Reply)
        };
        let _ = self.lanes.entry(lane).or_insert_with(|| (self.start)(lane)).0.send(Box::new(task));
    }

    /// Waits for what the user asked to be written.
    pub fn finish(&mut self) {
        for (_, (tasks, thread)) in self.lanes.drain().filter(|(lane, _)| lane.keeps_all()) {
            drop(tasks);
            let _ = thread.map(JoinHandle::join);
        }
    }
}
