//! A simulation as a run: point after point, each from the Monte Carlo driver.

mod course;

pub use course::hunt;

use super::{Ending, Pause, Work};
use crate::catalog::curve::{Point, Share, StoredCurve};
use crate::catalog::runs::{Progress, RunId, Status};
use crate::engine::monte_carlo::{Goal, Link, Sampling};
use crate::engine::{checkpoint, common::Shard, param::Scope};
use crate::error::Result;
use crate::lab::Lab;
use crate::lab::job::Measurement;
use crate::lab::outcome::{Curve, Outcome, reported};
use crate::text::significant;
use course::{Next, link, probe};
use serde::{Deserialize, Serialize};
use serde_json::json;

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
        let frames = self.state.points.iter().map(|point| point.sampling.tally.frames).sum::<u64>() as f64;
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
        let ended_early = self.state.points.is_empty() && !self.state.probes.is_empty();
        Ok((
            outcome,
            ended_early
                .then(|| "the run ended while it was still choosing its SNRs; give --snr".into())
                .into_iter()
                .collect(),
        ))
    }
}
