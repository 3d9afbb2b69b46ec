//! The driver that runs a family's search method from many independent starts.
//!
//! A start is a deterministic sequence of steps on a stream of its own, so starts may run on any thread in any
//! order. All that a clock or a user decides is how many steps each took. That is the [`Cut`], which `rerun` replays.

use super::checkpoint::{self, Unreadable};
use super::common::Shard;
use super::metrics::Metrics;
use crate::math::random::{Rng, stream};
use rayon::prelude::*;
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::Value;
use std::collections::VecDeque;
use std::sync::Mutex;

const START_STREAM: u64 = 1;
const POLISH_STREAM: u64 = 2;
const MEASURE_STREAM: u64 = 3;

/// A code and its value of the search's objective. Lower is better.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Candidate<Code> {
    pub code: Code,
    pub objective: f64,
}

/// One search problem, with its parameters and its `init` code, if any, already read and checked.
///
/// Every method here must be deterministic for any number of threads. It may use rayon if it adds floats in order.
pub trait Method: Send + Sync {
    /// The whole state of one start, its generator included. Checkpoints hold it, so keep it small and plain.
    type Start: Serialize + DeserializeOwned + Send;
    type Code: Serialize + DeserializeOwned + Clone + Send;

    fn outline(&self) -> Outline;

    /// Builds a part of the tables that starts share, in well under a second; true once all are built.
    /// Tables are not checkpointed: a resumed run builds them again.
    fn prepare(&mut self) -> bool {
        true
    }

    /// Start number `index`, from 0. `first` marks the one that takes the `init` code.
    fn begin(&self, index: u64, first: bool, rng: Rng) -> Self::Start;

    /// Takes one step, ideally of 1 to 50 ms. Returns the share of the start now done; 1 ends it.
    fn step(&self, start: &mut Self::Start) -> f64;

    /// The best valid code of this start so far. It is called often, for the live trace and checkpoints.
    fn best(&self, start: &Self::Start) -> Option<Candidate<Self::Code>>;

    /// What a start that has ended or been cut short offers, with an objective fit to rank it against the others.
    fn conclude(&self, start: &Self::Start) -> Option<Candidate<Self::Code>> {
        self.best(start)
    }

    /// The last stage, from the best of all starts; only if the outline gives it a share.
    fn polish(&self, _best: &Self::Code, _rng: Rng) -> Option<Self::Start> {
        None
    }

    /// Figures of the final code that analysis cannot give, from fresh samples.
    fn measure(&self, _code: &Self::Code, _rng: Rng) -> Metrics {
        Metrics::default()
    }

    /// The code in its family's JSON form.
    fn to_json(&self, code: &Self::Code) -> Value;
}

/// What the driver and the screens need to know of a method.
#[derive(Clone, Copy, Debug)]
pub struct Outline {
    /// What the objective is, for the axis of the trace.
    pub objective: &'static str,
    pub starts: u64,
    /// A search that draws no random numbers refuses `shard`, `endless` and `init`.
    pub random: bool,
    /// The share of the work, and of a time limit, that [`Method::polish`] takes; 0 if there is none.
    pub polish_share: f64,
}

/// Where a search was cut short.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Cut {
    /// How many starts were begun, if the starts were cut short.
    pub starts: Option<u64>,
    /// The number of each start that did not end, and the steps that it took.
    pub unfinished: Vec<(u64, u64)>,
    /// The steps of the last stage, if that was cut short.
    pub polish: Option<u64>,
}

#[derive(Clone, Debug)]
pub struct Settings {
    pub seed: u64,
    pub shard: Shard,
    pub endless: bool,
    /// The cut of an earlier run, to make again.
    pub replay: Cut,
}

/// A search of any family, as the lab drives it.
pub trait Search: Send {
    fn outline(&self) -> Outline;
    /// Works on every thread of the current pool until `pause` says so or a stage ends.
    fn advance(&mut self, pause: &(dyn Fn() -> bool + Sync));
    /// Ends the starts where they stand, once one has a code to offer, and moves on to the last stage.
    fn cut_starts(&mut self);
    /// Ends the whole search where it stands, once it has a code.
    fn cut_all(&mut self);
    fn is_done(&self) -> bool;
    /// From 0 to 1; `None` for an endless search.
    fn progress(&self) -> Option<f64>;
    /// `None` for an endless search.
    fn planned_starts(&self) -> Option<u64>;
    fn starts_done(&self) -> u64;
    fn steps_done(&self) -> u64;
    fn best(&self) -> Option<Candidate<Value>>;
    fn measure(&self) -> Metrics;
    fn cut(&self) -> Cut;
    fn save(&self) -> Vec<u8>;
    fn restore(&mut self, checkpoint: &[u8]) -> Result<(), Unreadable>;
}

/// Puts a method under the driver.
pub fn drive<M: Method + 'static>(method: M, settings: Settings) -> Box<dyn Search> {
    let state = State {
        stage: Stage::Starts,
        begun: 0,
        ended: 0,
        steps: 0,
        waiting: VecDeque::new(),
        best: None,
        cut: settings.replay.clone(),
    };
    Box::new(Driver { method, settings, prepared: false, state })
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
enum Stage {
    Starts,
    Polish,
    Done,
}

/// A start that has begun and not ended. The last stage is one too, numbered after all others.
#[derive(Serialize, Deserialize)]
struct Active<Start> {
    number: u64,
    steps: u64,
    progress: f64,
    start: Start,
}

#[derive(Serialize, Deserialize)]
struct State<Start, Code> {
    stage: Stage,
    begun: u64,
    ended: u64,
    steps: u64,
    waiting: VecDeque<Active<Start>>,
    /// The best of the ended starts, and its number, which breaks ties.
    best: Option<(Candidate<Code>, u64)>,
    cut: Cut,
}

impl<Start, Code> State<Start, Code> {
    fn offer(&mut self, candidate: Option<Candidate<Code>>, number: u64) {
        self.ended += 1;
        let Some(candidate) = candidate.filter(|candidate| !candidate.objective.is_nan()) else { return };
        if self
            .best
            .as_ref()
            .is_none_or(|(best, first)| (candidate.objective, number) < (best.objective, *first))
        {
            self.best = Some((candidate, number));
        }
    }

    /// Whether a start has taken all the steps that it may.
    fn is_over(&self, active: &Active<Start>) -> bool {
        let limit = match self.stage {
            Stage::Starts => self
                .cut
                .unfinished
                .iter()
                .find(|(number, _)| *number == active.number)
                .map(|(_, steps)| *steps),
            _ => self.cut.polish,
        };
        active.progress >= 1.0 || limit.is_some_and(|limit| active.steps >= limit)
    }
}

struct Driver<M: Method> {
    method: M,
    settings: Settings,
    prepared: bool,
    state: State<M::Start, M::Code>,
}

impl<M: Method> Driver<M> {
    fn start_limit(&self) -> u64 {
        let budget = self.settings.shard.share(self.method.outline().starts);
        self.state.cut.starts.unwrap_or(if self.settings.endless { u64::MAX } else { budget })
    }

    /// Lets every thread take starts in turn and step them.
    fn work(&mut self, pause: &(dyn Fn() -> bool + Sync)) {
        let planned = self.start_limit();
        let (method, Settings { seed, shard, .. }) = (&self.method, &self.settings);
        let unbegun = if self.state.stage == Stage::Starts { planned - self.state.begun } else { 0 };
        let workers =
            unbegun.saturating_add(self.state.waiting.len() as u64).min(rayon::current_num_threads() as u64);
        let state = Mutex::new(&mut self.state);
        let lock = || state.lock().expect("no thread panics while it holds the state");
        let take = || {
            let mut state = lock();
            if let Some(active) = state.waiting.pop_front() {
                return Some(active);
            }
            let number = state.begun;
            if state.stage != Stage::Starts || number >= planned {
                return None;
            }
            state.begun += 1;
            drop(state);
            // The shards of a search deal out the starts of the whole search between them.
            let index = number * shard.count + shard.index - 1;
            let start = method.begin(index, number == 0, stream(&[*seed, START_STREAM, index]));
            Some(Active { number, steps: 0, progress: 0.0, start })
        };
        let unfinished = (0..workers as usize).into_par_iter().with_max_len(1).filter_map(|_| {
            loop {
                let mut active = take()?;
                while !lock().is_over(&active) {
                    active.progress = method.step(&mut active.start);
                    active.steps += 1;
                    lock().steps += 1;
                    if pause() && !lock().is_over(&active) {
                        return Some(active);
                    }
                }
                let candidate = method.conclude(&active.start);
                lock().offer(candidate, active.number);
                if pause() {
                    return None;
                }
            }
        });
        let unfinished: Vec<_> = unfinished.collect();
        self.state.waiting.extend(unfinished);
        self.state.waiting.make_contiguous().sort_by_key(|active| active.number);
    }

    /// Moves to the next stage if this one has nothing left to do.
    fn settle(&mut self) {
        let planned = self.start_limit();
        let state = &mut self.state;
        if !state.waiting.is_empty() || (state.stage == Stage::Starts && state.begun < planned) {
            return;
        }
        let wanted = state.stage == Stage::Starts && state.cut.polish != Some(0);
        let rng = stream(&[self.settings.seed, POLISH_STREAM, self.settings.shard.index]);
        let polish =
            state.best.as_ref().filter(|_| wanted).and_then(|(best, _)| self.method.polish(&best.code, rng));
        state.stage = if polish.is_some() { Stage::Polish } else { Stage::Done };
        state.waiting.extend(polish.map(|start| Active { number: u64::MAX, steps: 0, progress: 0.0, start }));
    }

    fn best_candidate(&self) -> Option<Candidate<M::Code>> {
        let ended = self.state.best.iter().map(|(best, _)| best.clone());
        let running = self.state.waiting.iter().filter_map(|active| self.method.best(&active.start));
        ended.chain(running).min_by(|a, b| a.objective.total_cmp(&b.objective))
    }
}

impl<M: Method> Search for Driver<M> {
    fn outline(&self) -> Outline {
        self.method.outline()
    }

    fn advance(&mut self, pause: &(dyn Fn() -> bool + Sync)) {
        if self.prepared {
            self.work(pause);
            self.settle();
        } else {
            self.prepared = self.method.prepare();
        }
    }

    fn cut_starts(&mut self) {
        if self.state.stage == Stage::Starts && self.prepared && self.best_candidate().is_some() {
            let unfinished = self.state.waiting.iter().map(|active| (active.number, active.steps));
            // Where a start has been cut before, the earlier cut holds.
            self.state.cut.unfinished.extend(unfinished);
            self.state.cut.unfinished.sort_unstable();
            self.state.cut.unfinished.dedup_by_key(|(number, _)| *number);
            self.state.cut.starts = Some(self.state.begun);
        }
    }

    fn cut_all(&mut self) {
        self.cut_starts();
        match self.state.stage {
            Stage::Starts if self.state.cut.starts.is_some() => self.state.cut.polish = Some(0),
            Stage::Polish => self.state.cut.polish = self.state.waiting.front().map(|active| active.steps),
            _ => {}
        }
    }

    fn is_done(&self) -> bool {
        // A search restored at its very end still needs its tables to give its result.
        self.prepared && self.state.stage == Stage::Done
    }

    fn progress(&self) -> Option<f64> {
        let polish_share = self.outline().polish_share;
        let running: f64 = self.state.waiting.iter().map(|active| active.progress).sum();
        match (self.state.stage, self.start_limit()) {
            (Stage::Starts, u64::MAX) => None,
            (Stage::Starts, starts) => {
                Some((1.0 - polish_share) * (self.state.ended as f64 + running) / starts as f64)
            }
            (Stage::Polish, _) => Some(1.0 - polish_share * (1.0 - running)),
            (Stage::Done, _) => Some(1.0),
        }
    }

    fn planned_starts(&self) -> Option<u64> {
        Some(self.start_limit()).filter(|starts| *starts != u64::MAX)
    }

    fn starts_done(&self) -> u64 {
        self.state.ended.min(self.state.begun)
    }

    fn steps_done(&self) -> u64 {
        self.state.steps
    }

    fn best(&self) -> Option<Candidate<Value>> {
        let Candidate { code, objective } = self.prepared.then(|| self.best_candidate())??;
        Some(Candidate { code: self.method.to_json(&code), objective })
    }

    fn measure(&self) -> Metrics {
        let rng = stream(&[self.settings.seed, MEASURE_STREAM, self.settings.shard.index]);
        self.best_candidate().map(|best| self.method.measure(&best.code, rng)).unwrap_or_default()
    }

    fn cut(&self) -> Cut {
        self.state.cut.clone()
    }

    fn save(&self) -> Vec<u8> {
        checkpoint::encode(&self.state)
    }

    fn restore(&mut self, bytes: &[u8]) -> Result<(), Unreadable> {
        self.state = checkpoint::decode(bytes)?;
        Ok(())
    }
}

#[cfg(test)]
mod tests;
