//! A simulation as a run: point after point, each from the Monte Carlo driver.

use super::{Ending, Pause, Work};
use crate::catalog::curve::{Point, Share, StoredCurve};
use crate::catalog::runs::{Progress, RunId, Status};
use crate::engine::monte_carlo::{self, Goal, Link, Sampling};
use crate::engine::{
    checkpoint, common::Shard, metrics::Metrics, param::Scope, params::Params, tally::Tally,
};
use crate::error::Result;
use crate::lab::Lab;
use crate::lab::job::{Case, Measurement};
use crate::lab::outcome::{Curve, Outcome, reported};
use crate::lab::survey::{self, Hunt, Need};
use crate::text::significant;
use serde::{Deserialize, Serialize};
use serde_json::json;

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

#[derive(Default, Serialize, Deserialize)]
struct State {
    case: usize,
    probes: Vec<(f64, f64)>,
    points: Vec<Sampled>,
}

#[derive(Serialize, Deserialize)]
struct Sampled {
    case: usize,
    snr: f64,
    errors: u64,
    max_frames: u64,
    sampling: Sampling,
    /// Why it ended; `None` for the one point in progress.
    ended: Option<String>,
    /// The link's facts, as JSON text, which bincode can carry.
    facts: String,
    #[serde(skip)]
    unsaved: bool,
}

enum Next {
    Probe(f64),
    /// `errors` and `max_frames` are this shard's own.
    Sample {
        snr: f64,
        errors: u64,
        max_frames: u64,
    },
    Case,
}

struct Simulation {
    job: Measurement,
    seed: u64,
    shard: Shard,
    state: State,
    /// The link of the point in progress.
    link: Option<Box<dyn Link>>,
}

pub fn resume(job: Measurement, progress: &Progress) -> (Box<dyn Work>, Option<String>) {
    let state = progress.checkpoint.as_deref().map_or(Ok(State::default()), checkpoint::decode);
    let notice = state
        .as_ref()
        .err()
        .map(|cause| format!("{cause}; the simulation starts again, and its stored counts stay"));
    let seed = job.steering.get("seed").as_u64().unwrap_or_default();
    let shard = Shard::of(&job.steering).unwrap_or(Shard::WHOLE);
    (Box::new(Simulation { job, seed, shard, state: state.unwrap_or_default(), link: None }), notice)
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

fn link(case: &Case, snr: f64) -> Result<Box<dyn Link>> {
    case.check(Scope::Simulate, Some(snr))?;
    case.family().link(&case.setting.code, &case.setting.params, snr)
}

/// A rough frame error rate. Where the code cannot be used it is 1 or 0, as the SNR is too low or too high.
fn probe(case: &Case, snr: f64) -> f64 {
    let too_high = case.check(Scope::Simulate, Some(case.family().info().snr_limits.0)).is_ok();
    link(case, snr).map_or(if too_high { 0.0 } else { 1.0 }, |link| {
        monte_carlo::sample(&*link, PROBE_SEED, PROBE_ERRORS, PROBE_FRAMES.min(16 * link.batching().most))
            .fer()
    })
}

impl Simulation {
    fn goal(&self, point: &Sampled) -> Goal {
        Goal {
            seed: self.seed,
            shard: self.shard,
            snr: point.snr,
            errors: point.errors,
            max_frames: point.max_frames,
        }
    }

    fn points_of_case(&self) -> &[Sampled] {
        &self.state.points[self.state.points.partition_point(|point| point.case < self.state.case)..]
    }

    fn next(&self, case: &Case) -> Result<Next> {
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
        let starved =
            |point: &Sampled| (point.sampling.tally.frame_errors as f64) < AUTO_STARVED * point.errors as f64;
        if done.last().is_some_and(|last| {
            is_below(last, floor.or(Some(AUTO_FLOOR))) || (floor.is_none() && starved(last))
        }) {
            return Ok(Next::Case);
        }
        let points = if floor.is_some() { 4 * AUTO_POINTS } else { AUTO_POINTS };
        let ahead = (0..points)
            .map(|index| grid.at(index))
            .filter(|snr| *snr <= limits.1 && done.last().is_none_or(|last| *snr > last.snr));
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
                    (errors.saturating_sub(others.frame_errors), frames.saturating_sub(others.frames));
                let own = own_at(snr).cloned().unwrap_or_default();
                if own.frame_errors >= errors || own.frames >= max_frames {
                    Next::Case
                } else {
                    Next::Sample { snr, errors, max_frames }
                }
            }
            _ => Next::Case,
        }
    }

    /// Does one small thing: a stretch of the point in progress, or else whatever comes next.
    fn step(&mut self, pause: Pause) -> Result<()> {
        let case = self.job.case(self.state.case)?;
        if let Some(place) =
            self.state.points.len().checked_sub(1).filter(|last| self.state.points[*last].ended.is_none())
        {
            let goal = self.goal(&self.state.points[place]);
            let point = &mut self.state.points[place];
            let link = match self.link.take() {
                Some(link) => link,
                None => link(&case, point.snr).map_err(|error| error.at(case.label()))?,
            };
            let ebn0 = case.family().ebn0(&case.setting.code, &case.setting.params, point.snr)?;
            point.facts = json!(link.facts().set("ebn0", ebn0)).to_string();
            point.sampling.advance(&*link, &goal, pause);
            point.ended = point.sampling.ended(&goal).map(String::from);
            point.unsaved = true;
            self.link = point.ended.is_none().then_some(link);
            return Ok(());
        }
        match self.next(&case)? {
            Next::Probe(snr) => self.state.probes.push((snr, probe(&case, snr))),
            Next::Sample { snr, errors, max_frames } => {
                let earlier = self.points_of_case().iter().rev().position(|point| point.snr == snr);
                let State { case, points, .. } = &mut self.state;
                let sampling =
                    earlier.map(|back| points.remove(points.len() - 1 - back).sampling).unwrap_or_default();
                points.push(Sampled {
                    case: *case,
                    snr,
                    errors,
                    max_frames,
                    sampling,
                    ended: None,
                    facts: String::new(),
                    unsaved: false,
                });
            }
            Next::Case => {
                self.state = State {
                    case: self.state.case + 1,
                    probes: Vec::new(),
                    points: std::mem::take(&mut self.state.points),
                }
            }
        }
        Ok(())
    }

    fn stored_point(&self, sampled: &Sampled) -> Point {
        let share = Share { seed: self.seed, shard: self.shard, tally: sampled.sampling.tally.clone() };
        Point {
            snr: sampled.snr,
            facts: serde_json::from_str(&sampled.facts).unwrap_or_default(),
            shares: vec![share],
        }
    }

    fn curves(&self) -> Result<Vec<Curve>> {
        let mut curves = Curve::all_of(&self.job);
        for points in self.state.points.chunk_by(|a, b| a.case == b.case) {
            let case = self.job.case(points[0].case)?;
            for point in points.iter().filter(|point| point.sampling.tally.frames > 0) {
                let mut metrics = reported(&case, &self.stored_point(point));
                metrics.set("ended", point.ended.as_deref().unwrap_or("running"));
                curves[self.job.subject_of(point.case)].points.push(metrics);
            }
        }
        Ok(curves)
    }

    /// Frames still to simulate, taking each point to cost as much more than the last as that one did.
    fn frames_left(&self) -> Option<f64> {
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

impl Work for Simulation {
    fn advance(&mut self, pause: Pause) -> Result<()> {
        while !self.is_done() {
            self.step(pause)?;
            if pause() {
                break;
            }
        }
        Ok(())
    }

    fn is_done(&self) -> bool {
        self.state.case >= self.job.case_count()
    }

    fn end(&mut self, why: Ending) {
        self.state.case = self.job.case_count();
        for point in &mut self.state.points {
            point
                .ended
                .get_or_insert_with(|| if why == Ending::Stopped { "stopped" } else { "time_limit" }.into());
        }
    }

    fn status(&self, elapsed: f64) -> Status {
        let frames: f64 = self.state.points.iter().map(|point| point.sampling.tally.frames as f64).sum();
        let left = if self.is_done() { Some(0.0) } else { self.frames_left() }.filter(|_| frames > 0.0);
        let detail = match self.points_of_case().last() {
            _ if self.is_done() => crate::text::counted(self.state.points.len(), "point"),
            Some(Sampled { snr, sampling: Sampling { tally, .. }, .. }) => {
                format!(
                    "snr {snr}: {} errors in {} frames",
                    tally.frame_errors,
                    significant(tally.frames as f64, 3)
                )
            }
            None => "choosing the SNRs".into(),
        };
        Status {
            fraction: left.map(|left| frames / (frames + left)),
            eta: left.map(|left| left * elapsed / frames),
            speed: format!("{:.2e} frames/s", frames / elapsed),
            detail,
            ..Status::default()
        }
    }

    fn save(&mut self, lab: &Lab, _: f64) -> Result<Progress> {
        for sampled in self.state.points.iter().filter(|point| point.unsaved) {
            let case = self.job.case(sampled.case)?;
            let curve = StoredCurve {
                scope: Scope::Simulate,
                key: case.setting.key.clone(),
                points: vec![self.stored_point(sampled)],
            };
            lab.catalog.store_curve(&case.subject.id, &curve)?;
            if sampled.snr == case.subject.design_snr {
                rank_by_simulation(lab, &case)?;
            }
        }
        self.state.points.iter_mut().for_each(|point| point.unsaved = false);
        let outcome = json!(Outcome::Curves { curves: self.curves()? });
        Ok(Progress { trace: Vec::new(), outcome, checkpoint: Some(checkpoint::encode(&self.state)) })
    }

    fn finish(&mut self, lab: &Lab, _: RunId, _: f64) -> Result<(Outcome, Vec<String>)> {
        let outcome = match self.job.target {
            Some(_) => Outcome::Comparison(lab.assess(&self.job)?),
            None => Outcome::Curves { curves: self.curves()? },
        };
        Ok((outcome, Vec::new()))
    }
}

/// Where codes are ranked by `fer`, stores a simulation at the design point if it is tighter than the stored figure.
fn rank_by_simulation(lab: &Lab, case: &Case) -> Result<()> {
    let subject = case.subject;
    let schema = case.family().info().schema(Scope::Simulate);
    let scenario = case.setting.key.filtered(|key, _| !schema.has_scope(key, Scope::Simulate));
    if case.setting.shape.ranked_by != "fer"
        || scenario != subject.identity.setting(Scope::Simulate, &Params::new())?.key
    {
        return Ok(());
    }
    let points = lab.simulated_points(case)?;
    let Some(pooled) = points.iter().find(|point| point.snr == subject.design_snr).map(Point::metrics) else {
        return Ok(());
    };
    let spread = |metrics: &Metrics| metrics.interval("fer").map_or(f64::INFINITY, |[low, high]| high / low);
    lab.catalog.update_metrics(&subject.id, subject.design_snr, |stored| {
        if spread(&pooled) < spread(stored) {
            for key in ["fer", "fer_ci", "ber", "ber_ci"] {
                stored.set(key, pooled.value(key).clone());
            }
        }
    })
}
