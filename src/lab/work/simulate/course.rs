//! The course of a simulation: which point comes next, and how much is left.

use super::{Sampled, Simulation};
use crate::catalog::curve::Share;
use crate::engine::monte_carlo::{self, Link};
use crate::engine::{param::Scope, tally::Tally};
use crate::error::Result;
use crate::lab::job::Case;
use crate::lab::survey::{self, Hunt, Need};

/// Probes only steer, so they share one seed: every run and shard then chooses the same SNRs, and they pool.
const PROBE_SEED: u64 = 0;
const PROBE_ERRORS: u64 = 40;
const PROBE_FRAMES: u64 = 1500;
/// An automatic sweep stays quick: it has this floor, and gives a point this many full batches, unless told otherwise.
const AUTO_FLOOR: f64 = 1e-5;
const AUTO_BATCHES: u64 = 1000;
const AUTO_POINTS: usize = 25;
/// A point that ran out of frames with less than this share of its errors ends an automatic sweep.
const AUTO_STARVED: f64 = 0.25;
/// Errors at each of the two points around a comparison's target, unless `errors` is given.
const COMPARE_ERRORS: u64 = 1000;

pub enum Next {
    Probe(f64),
    /// `errors` and `max_frames` are this shard's own.
    Sample {
        snr: f64,
        errors: u64,
        max_frames: u64,
    },
    Case,
}

fn count(case: &Case, key: &str) -> u64 {
    case.setting.params.get(key).as_u64().unwrap_or(1)
}

/// How a comparison closes in on its target for one code.
pub fn hunt(case: &Case, target: f64) -> Hunt {
    Hunt {
        target,
        errors: case.subject.overrides.get("errors").as_u64().unwrap_or(COMPARE_ERRORS),
        max_frames: count(case, "max_frames"),
        limits: case.family().info().snr_limits,
    }
}

pub fn link(case: &Case, snr: f64) -> Result<Box<dyn Link>> {
    case.check(Scope::Simulate, Some(snr))?;
    case.family().link(&case.setting.code, &case.setting.params, snr)
}

/// A rough frame error rate. Where the code cannot be used it is 1 or 0, as the SNR is too low or too high.
pub fn probe(case: &Case, snr: f64) -> f64 {
    let too_high = case.check(Scope::Simulate, Some(case.family().info().snr_limits.0)).is_ok();
    link(case, snr).map_or(if too_high { 0.0 } else { 1.0 }, |link| {
        monte_carlo::sample(&*link, PROBE_SEED, PROBE_ERRORS, PROBE_FRAMES.min(16 * link.batching().most))
            .fer()
    })
}

impl Simulation {
    pub(super) fn next(&self, case: &Case) -> Result<Next> {
        let done = self.points_of_case();
        let sample = |snr, max_frames| Next::Sample {
            snr,
            errors: self.shard.share(count(case, "errors")),
            max_frames: self.shard.share(max_frames),
        };
        let floor = case.setting.params.get("floor").as_f64();
        let is_below = |point: &Sampled, floor: Option<f64>| {
            floor.is_some_and(|floor| point.sampling.tally.fer() < floor)
        };
        if let Some(snrs) = &case.snrs {
            // No errors shows a rate below the floor only if there were frames enough.
            let is_below = |point: &Sampled, floor: Option<f64>| {
                let tally = &point.sampling.tally;
                is_below(point, floor) && (tally.frame_errors > 0 || floor > Some(tally.fer_interval()[1]))
            };
            let cutoff = done
                .iter()
                .filter(|point| is_below(point, floor))
                .map(|point| point.snr)
                .fold(f64::MAX, f64::min);
            let from = done
                .last()
                .and_then(|last| snrs.iter().position(|snr| *snr == last.snr))
                .map_or(0, |place| place + 1);
            return Ok(snrs[from..]
                .iter()
                .find(|snr| **snr < cutoff)
                .map_or(Next::Case, |snr| sample(*snr, count(case, "max_frames"))));
        }
        if let Some(target) = self.job.target {
            return Ok(self.next_for_target(case, target));
        }
        let limits = case.family().info().snr_limits;
        let grid = match survey::grid(&self.state.probes, limits) {
            Ok(grid) => grid,
            Err(snr) => return Ok(Next::Probe(snr)),
        };
        // A floor that the user set is worth the frames that it takes to reach.
        let quick = floor.is_none() && !case.subject.overrides.has("max_frames");
        let starved = |point: &Sampled| {
            (point.sampling.tally.effective_errors() as f64) < AUTO_STARVED * point.errors as f64
        };
        if done.last().is_some_and(|last| {
            is_below(last, floor.or(Some(AUTO_FLOOR))) || (floor.is_none() && starved(last))
        }) {
            return Ok(Next::Case);
        }
        let points = if floor.is_some() { 4 * AUTO_POINTS } else { AUTO_POINTS };
        // Where simulation is what ranks a code, the sweep takes in its design point.
        let design = Some(case.subject.design_snr)
            .filter(|snr| case.setting.shape.ranked_by == "fer" && *snr > grid.start);
        let mut snrs: Vec<_> = (0..points).map(|index| grid.at(index)).chain(design).collect();
        snrs.sort_by(f64::total_cmp);
        let ahead =
            snrs.into_iter().filter(|snr| *snr <= limits.1 && done.last().is_none_or(|last| *snr > last.snr));
        let Some(snr) = ahead.into_iter().find(|snr| case.check(Scope::Simulate, Some(*snr)).is_ok()) else {
            return if done.is_empty() {
                case.check(Scope::Simulate, Some(grid.start)).map(|()| Next::Case)
            } else {
                Ok(Next::Case)
            };
        };
        let cap = if quick { AUTO_BATCHES * link(case, snr)?.batching().most } else { u64::MAX };
        Ok(sample(snr, count(case, "max_frames").min(cap)))
    }

    fn next_for_target(&self, case: &Case, target: f64) -> Next {
        // What the catalog had, without this run's stream, and then that stream at its longest.
        let is_ours = |share: &Share| (share.seed, share.shard) == (self.seed, self.shard);
        let known_at = |snr: f64| {
            case.subject.known.iter().filter(move |point| point.snr == snr).flat_map(|point| &point.shares)
        };
        let own_at = |snr: f64| {
            self.points_of_case().iter().find(|point| point.snr == snr).map(|point| &point.sampling.tally)
        };
        let others_at = |snr| {
            let mut pooled = Tally::default();
            known_at(snr).filter(|share| !is_ours(share)).for_each(|share| pooled.add(&share.tally));
            pooled
        };
        let mut snrs: Vec<f64> = case
            .subject
            .known
            .iter()
            .map(|point| point.snr)
            .chain(self.points_of_case().iter().map(|point| point.snr))
            .collect();
        snrs.sort_by(f64::total_cmp);
        snrs.dedup();
        let pooled_at = |snr| {
            let mut pooled = others_at(snr);
            let ours =
                known_at(snr).filter(|share| is_ours(share)).map(|share| &share.tally).chain(own_at(snr));
            ours.max_by_key(|tally| tally.frames).into_iter().for_each(|tally| pooled.add(tally));
            (snr, pooled)
        };
        let hunt = hunt(case, target);
        let grid = survey::grid(&self.state.probes, hunt.limits);
        match (hunt.need(&snrs.into_iter().map(pooled_at).collect::<Vec<_>>(), grid.ok()), grid) {
            (Need::Grid, Err(snr)) => Next::Probe(snr),
            (Need::Point { snr, errors, frames }, _) => {
                let step = grid.map_or(0.0, |grid| grid.step);
                // The grid may start just below where the code can be used.
                let usable =
                    [snr, snr + step].into_iter().find(|snr| case.check(Scope::Simulate, Some(*snr)).is_ok());
                let Some(snr) = usable else { return Next::Case };
                let others = others_at(snr);
                let (errors, max_frames) =
                    (errors.saturating_sub(others.effective_errors()), frames.saturating_sub(others.frames));
                let own = own_at(snr).cloned().unwrap_or_default();
                if own.effective_errors() >= errors || own.frames >= max_frames {
                    Next::Case
                } else {
                    Next::Sample { snr, errors, max_frames }
                }
            }
            _ => Next::Case,
        }
    }

    /// Frames still to simulate, taking each point to cost as much more than the last as that one did.
    pub(super) fn frames_left(&self) -> Option<f64> {
        let case = self.job.case(self.state.case).ok()?;
        let points = self.points_of_case();
        let cost =
            |point: &Sampled| point.sampling.tally.frames as f64 / point.sampling.progress(&self.goal(point));
        let (last, earlier) = points.split_last()?;
        let growth = earlier.last().map_or(2.0, |before| (cost(last) / cost(before)).clamp(1.0, 100.0));
        let ahead = case.snrs.as_ref().map_or(AUTO_POINTS, Vec::len).saturating_sub(points.len());
        let floor = case
            .setting
            .params
            .get("floor")
            .as_f64()
            .or(case.snrs.is_none().then_some(self.job.target.unwrap_or(AUTO_FLOOR)));
        let last_cost =
            floor.map_or(f64::INFINITY, |floor| (last.errors as f64 / floor).min(last.max_frames as f64));
        let next = |cost: &f64| (*cost < last_cost).then(|| (cost * growth).min(last.max_frames as f64));
        let from_here: f64 = std::iter::successors(Some(cost(last)), next).take(ahead + 1).sum();
        let spent: f64 = self.state.points.iter().map(|point| point.sampling.tally.frames as f64).sum();
        let through_case = spent - last.sampling.tally.frames as f64 + from_here;
        Some(through_case * self.job.case_count() as f64 / (self.state.case + 1) as f64 - spent)
            .filter(|left| left.is_finite())
    }
}
