//! The Monte Carlo driver that serves every link.
//!
//! Batch number b always has the same size and the same random stream. Batches are added in order and the
//! stopping rule sees only that ordered prefix, so threads and interruptions cannot change a count.

use super::common::Shard;
use super::metrics::Metrics;
use super::tally::Tally;
use crate::math::random::{Rng, stream};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use std::sync::Mutex;
use std::time::Instant;

/// A batch is at most this share of the frames before it, which limits the overshoot of `errors`.
const GROWTH_DIVISOR: u64 = 32;

/// One code in one scenario at one SNR, with everything worked out that frames share.
pub trait Link: Send + Sync {
    fn batching(&self) -> Batching;

    /// A simulator with buffers of its own, for one thread. It is reused for many batches.
    fn simulator(&self) -> Box<dyn Simulator + '_>;

    /// Figures, labels and notes that every simulated point of this link carries.
    fn facts(&self) -> Metrics {
        Metrics::default()
    }
}

pub trait Simulator {
    /// Adds exactly `frames` frames to the tally. The outcome may depend on nothing but `stream` and `frames`.
    fn run(&mut self, stream: &mut Rng, frames: u64, tally: &mut Tally);
}

/// Sizes of batches, in frames. They may depend on the link, never on the machine.
#[derive(Clone, Copy, Debug)]
pub struct Batching {
    /// Every batch but the last is a multiple of this, such as the frames in one vector.
    pub unit: u64,
    /// Batches grow to this: a few milliseconds of work, or more where a kernel needs it to run at full speed.
    pub most: u64,
}

/// When a point ends, and which random streams it draws from.
#[derive(Clone, Copy, Debug)]
pub struct Goal {
    pub seed: u64,
    pub shard: Shard,
    pub snr: f64,
    pub errors: u64,
    pub max_frames: u64,
}

/// The progress of one point: all that a checkpoint needs.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Sampling {
    pub tally: Tally,
    batches: u64,
}

/// What the threads of one round share.
struct Round {
    next_batch: u64,
    frames_claimed: u64,
    /// All that has been simulated, in whatever order it finished.
    seen: Tally,
    finished: Vec<(u64, Tally)>,
}

impl Sampling {
    /// Why the point has ended, if it has.
    pub fn ended(&self, goal: &Goal) -> Option<&'static str> {
        if self.tally.effective_errors() >= goal.errors {
            Some("errors")
        } else {
            (self.tally.frames >= goal.max_frames).then_some("max_frames")
        }
    }

    /// How near the point is to its end, from 0 to 1.
    pub fn progress(&self, goal: &Goal) -> f64 {
        let by_errors = self.tally.effective_errors() as f64 / goal.errors as f64;
        by_errors.max(self.tally.frames as f64 / goal.max_frames as f64).min(1.0)
    }

    /// Simulates on every thread of the current pool until the point ends or `pause` says so.
    /// `pause` is asked after each batch.
    pub fn advance(&mut self, link: &dyn Link, goal: &Goal, pause: &(dyn Fn() -> bool + Sync)) {
        let Batching { unit, most } = link.batching();
        let round = Mutex::new(Round {
            next_batch: self.batches,
            frames_claimed: self.tally.frames,
            seen: self.tally.clone(),
            finished: Vec::new(),
        });
        let lock = || round.lock().expect("no thread panics while it holds the round");
        let claim = || {
            let mut round = lock();
            let size = ((round.frames_claimed / GROWTH_DIVISOR).min(most) / unit).max(1) * unit;
            let size = size.min(goal.max_frames.saturating_sub(round.frames_claimed));
            (size > 0 && round.seen.effective_errors() < goal.errors).then(|| {
                round.frames_claimed += size;
                round.next_batch += 1;
                (round.next_batch - 1, size)
            })
        };
        (0..rayon::current_num_threads()).into_par_iter().with_max_len(1).for_each(|_| {
            let mut simulator = None;
            while let Some((batch, frames)) = claim() {
                let mut tally = Tally::default();
                let key = [goal.seed, goal.shard.index, goal.shard.count, (goal.snr + 0.0).to_bits(), batch];
                simulator.get_or_insert_with(|| link.simulator()).run(&mut stream(&key), frames, &mut tally);
                debug_assert_eq!(tally.frames, frames);
                let mut round = lock();
                round.seen.add(&tally);
                round.finished.push((batch, tally));
                drop(round);
                if pause() {
                    break;
                }
            }
        });
        let mut finished = std::mem::take(&mut lock().finished);
        finished.sort_unstable_by_key(|(batch, _)| *batch);
        for (_, tally) in finished {
            if self.ended(goal).is_none() {
                self.tally.add(&tally);
                self.batches += 1;
            }
        }
    }
}

/// Simulates one point to its end.
pub fn sample(link: &dyn Link, seed: u64, errors: u64, max_frames: u64) -> Tally {
    let goal = Goal { seed, shard: Shard::WHOLE, snr: 0.0, errors, max_frames };
    let mut sampling = Sampling::default();
    while sampling.ended(&goal).is_none() {
        // Pausing folds the finished batches, which keeps memory flat.
        let started = Instant::now();
        sampling.advance(link, &goal, &|| started.elapsed().as_secs() >= 1);
    }
    sampling.tally
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::RngExt;

    struct Coin(f64);

    impl Link for Coin {
        fn batching(&self) -> Batching {
            Batching { unit: 16, most: 1024 }
        }

        fn simulator(&self) -> Box<dyn Simulator + '_> {
            Box::new(Coin(self.0))
        }
    }

    impl Simulator for Coin {
        fn run(&mut self, stream: &mut Rng, frames: u64, tally: &mut Tally) {
            tally.send(frames, 1);
            (0..frames).for_each(|_| tally.record_frame(stream.random_bool(self.0).into()));
        }
    }

    #[test]
    fn threads_and_pauses_change_no_count() {
        let goal = Goal { seed: 3, shard: Shard::WHOLE, snr: 0.0, errors: 500, max_frames: 1 << 40 };
        let undisturbed = sample(&Coin(0.004), goal.seed, goal.errors, goal.max_frames);
        for threads in [1, 2, 64] {
            let mut sampling = Sampling::default();
            rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
                while sampling.ended(&goal).is_none() {
                    sampling.advance(&Coin(0.004), &goal, &|| true);
                }
            });
            assert_eq!(sampling.tally, undisturbed);
        }
    }

    #[test]
    fn a_point_ends_a_few_errors_late_or_at_exactly_its_frames() {
        assert!((200..=216).contains(&sample(&Coin(0.9), 1, 200, 1 << 40).frame_errors));
        assert_eq!(sample(&Coin(0.0), 1, 200, 12_345).frames, 12_345);
    }

    #[test]
    fn intervals_cover_the_rate_under_the_stopping_rule() {
        let covers = |seed: &u64| {
            let [low, high] = sample(&Coin(0.05), *seed, 100, 1 << 40).fer_interval();
            (low..=high).contains(&0.05)
        };
        let covered = (0..2000).filter(covers).count();
        assert!((1880..=1960).contains(&covered), "{covered} of 2000");
    }
}
