//! Choosing SNRs: a useful sweep when none is given, and the points that pin down a target error rate.
//!
//! Both are pure functions of what has been measured, so a resumed run chooses as an undisturbed one would.

use crate::engine::{tally::Tally, typed::on_grid};

const BISECTIONS: usize = 10;
const ROUND_STEPS: [f64; 7] = [0.05, 0.1, 0.2, 0.5, 1.0, 2.0, 5.0];
/// Errors for a point that only shows which side of the target it is on.
const ROUGH_ERRORS: u64 = 60;
/// Interpolating the logarithm of the rate between points this close errs far less than the sampling does.
const CLOSE_RATIO: f64 = 4.0;
const CLOSE_DB: f64 = 0.02;

/// Evenly spaced SNRs, from where errors stop being the rule.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Grid {
    pub start: f64,
    pub step: f64,
}

impl Grid {
    pub fn at(self, index: usize) -> f64 {
        on_grid(self.start + index as f64 * self.step, self.step)
    }
}

/// The grid that the probes, as (SNR, rough frame error rate), suggest; or else the SNR to probe next.
pub fn grid(probes: &[(f64, f64)], (least, most): (f64, f64)) -> Result<Grid, f64> {
    let rate = |snr: f64| probes.iter().find(|(probed, _)| *probed == snr).map(|(_, rate)| *rate).ok_or(snr);
    let crossing = |level: f64| -> Result<f64, f64> {
        let (mut low, mut high) = (least, most);
        for _ in 0..BISECTIONS {
            let middle = 0.5 * (low + high);
            *(if rate(middle)? <= level { &mut high } else { &mut low }) = middle;
        }
        Ok(high)
    };
    // A biased source may be guessed right most of the time, even in pure noise.
    let upper = (0.5 * rate(least)?).min(0.3);
    let (first, tenth) = (crossing(upper)?, crossing(upper / 10.0)?);
    if first == most {
        return Ok(Grid { start: least, step: 5.0 });
    }
    let step = ROUND_STEPS.into_iter().rfind(|step| 2.5 * step <= tenth - first).unwrap_or(ROUND_STEPS[0]);
    Ok(Grid { start: on_grid((first / step).floor() * step, step).max(least), step })
}

/// What closing in on a target needs next.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Need {
    /// To know the grid.
    Grid,
    /// This many errors, or frames, at an SNR, counting those that are there.
    Point {
        snr: f64,
        errors: u64,
        frames: u64,
    },
    Nothing,
}

pub struct Hunt {
    pub target: f64,
    pub errors: u64,
    pub max_frames: u64,
    pub limits: (f64, f64),
}

impl Hunt {
    /// `points` are in order of SNR.
    pub fn need(&self, points: &[(f64, Tally)], grid: Option<Grid>) -> Need {
        // A point far below the target is not worth its errors.
        let frames_for =
            |errors: u64| self.max_frames.min((errors as f64 * 2.0 * CLOSE_RATIO / self.target) as u64);
        let point = |snr, errors| Need::Point { snr, errors, frames: frames_for(errors) };
        let more_at = |(snr, tally): &(f64, Tally), errors| {
            (tally.effective_errors() < errors && tally.frames < frames_for(errors))
                .then(|| point(*snr, errors))
        };
        let rough = ROUGH_ERRORS.min(self.errors);
        let (least, most) = self.limits;
        let below = points.iter().position(|(_, tally)| tally.fer() < self.target);
        if let Some(need) = below.and_then(|below| more_at(&points[below], rough)) {
            return need;
        }
        if let Some(below @ 1..) = below {
            let ((low, above), (high, beneath)) = (&points[below - 1], &points[below]);
            let resolvable = above.fer() * self.max_frames as f64 > 2.0 * CLOSE_RATIO;
            if above.fer() > CLOSE_RATIO * beneath.fer() && high - low > CLOSE_DB && resolvable {
                return point(on_grid(0.5 * (low + high), 1e6), rough);
            }
            return points[below - 1..=below]
                .iter()
                .find_map(|end| more_at(end, self.errors))
                .unwrap_or(Need::Nothing);
        }
        let exhausted = match below {
            Some(_) => points[0].0 <= least,
            None => points.last().is_some_and(|(snr, _)| *snr >= most),
        };
        match (grid, points) {
            _ if exhausted => Need::Nothing,
            (None, _) => Need::Grid,
            (Some(grid), []) => point(grid.start, rough),
            (Some(grid), [(lowest, _), ..]) if below.is_some() => {
                let stride = points.get(1).map_or(0.0, |(next, _)| 2.0 * (next - lowest)).max(grid.step);
                point(
                    on_grid(if grid.start < *lowest { grid.start } else { lowest - stride }, grid.step)
                        .max(least),
                    rough,
                )
            }
            (Some(grid), [earlier @ .., (snr, last)]) => {
                // On an error floor, stride out.
                let flat = earlier.last().filter(|(_, before)| before.fer() < 1.3 * last.fer());
                let stride = flat.map_or(0.0, |(before, _)| 2.0 * (snr - before)).clamp(grid.step, 10.0);
                point(on_grid((snr + stride).max(grid.start), grid.step).min(most), rough)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn grid_of(rate: impl Fn(f64) -> f64) -> Grid {
        let mut probes = Vec::new();
        loop {
            match grid(&probes, (-40.0, 40.0)) {
                Ok(grid) => return grid,
                Err(snr) => probes.push((snr, rate(snr))),
            }
        }
    }

    #[test]
    fn the_step_follows_the_slope() {
        let falling = |db_per_decade: f64| move |snr: f64| 10f64.powf((3.0 - snr) / db_per_decade).min(1.0);
        assert_eq!(grid_of(falling(10.0)), Grid { start: 8.0, step: 2.0 });
        assert_eq!(grid_of(falling(0.35)), Grid { start: 3.2, step: 0.1 });
        assert_eq!(grid_of(|_| 0.5), Grid { start: -40.0, step: 5.0 });
    }

    /// Answers a hunt with noiseless counts until it needs nothing.
    fn hunted(target: f64, rate: impl Fn(f64) -> f64) -> Vec<(f64, Tally)> {
        let hunt = Hunt { target, errors: 1000, max_frames: 10_000_000, limits: (-40.0, 40.0) };
        let mut points: Vec<(f64, Tally)> = Vec::new();
        for _ in 0..100 {
            let Need::Point { snr, errors, frames } = hunt.need(&points, Some(grid_of(&rate))) else {
                return points;
            };
            let mut tally = Tally::default();
            tally.send(frames.min((errors as f64 / rate(snr) + 1.0) as u64), 1);
            (0..(tally.frames as f64 * rate(snr)) as u64).for_each(|_| tally.record_frame(1));
            points.retain(|(known, _)| *known != snr);
            points.push((snr, tally));
            points.sort_by(|a, b| a.0.total_cmp(&b.0));
        }
        panic!("the hunt does not end");
    }

    proptest::proptest! {
        #[test]
        fn a_hunt_brackets_its_target_closely(decades in 0.05..4.0f64, db_per_decade in 0.3..8.0f64) {
            let points = hunted(10f64.powf(-decades), |snr| 10f64.powf(-snr / db_per_decade).min(1.0));
            let true_snr = decades * db_per_decade;
            let nearest = points.iter().map(|(snr, _)| (snr - true_snr).abs()).fold(f64::MAX, f64::min);
            proptest::prop_assert!(nearest <= 0.31 * db_per_decade && points.iter().any(|(_, tally)| tally.frame_errors >= 1000));
        }
    }

    #[test]
    fn a_hunt_gives_up_on_an_error_floor() {
        let points = hunted(1e-3, |snr| 10f64.powf(-snr).clamp(0.01, 1.0));
        assert!(points.len() < 20 && points.last().unwrap().0 == 40.0);
    }
}
