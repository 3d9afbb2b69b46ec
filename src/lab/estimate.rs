//! Figures read off curves, with their 95% intervals.

use crate::exchange::chart::Mark;
use serde::{Deserialize, Serialize};

/// A value and its interval, which for an exact value has no width.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Estimate {
    pub value: f64,
    pub interval: [f64; 2],
}

impl Estimate {
    pub fn exact(value: f64) -> Self {
        Self { value, interval: [value; 2] }
    }

    pub fn of(mark: &Mark) -> Self {
        Self { value: mark.y, interval: mark.interval.unwrap_or([mark.y; 2]) }
    }

    /// Through a monotonic function.
    pub fn map(self, function: impl Fn(f64) -> f64) -> Self {
        let [a, b] = self.interval.map(&function);
        Self { value: function(self.value), interval: [a.min(b), a.max(b)] }
    }

    /// Through a function of two independent values: what each moves the result by adds in quadrature.
    pub fn combine(self, other: Self, function: impl Fn(f64, f64) -> f64) -> Self {
        let (first, second) =
            (self.map(|a| function(a, other.value)), other.map(|b| function(self.value, b)));
        let value = first.value;
        let reach = |side: usize| (first.interval[side] - value).hypot(second.interval[side] - value);
        Self { value, interval: [value - reach(0), value + reach(1)] }
    }

    pub fn minus(self, other: Self) -> Self {
        self.combine(other, |a, b| a - b)
    }

    pub fn is_finite(&self) -> bool {
        self.value.is_finite() && self.interval.iter().all(|limit| limit.is_finite())
    }
}

/// The x between two points at which a quantity that is linear in x is zero, by the delta method.
pub fn zero_between((x0, y0): (f64, Estimate), (x1, y1): (f64, Estimate)) -> Option<Estimate> {
    let half_width = |y: Estimate| 0.5 * (y.interval[1] - y.interval[0]);
    let fall = y0.value - y1.value;
    let share = y0.value / fall;
    let value = x0 + share * (x1 - x0);
    let reach = ((1.0 - share) * half_width(y0)).hypot(share * half_width(y1)) * ((x1 - x0) / fall).abs();
    Some(Estimate { value, interval: [value - reach, value + reach] }).filter(Estimate::is_finite)
}

/// The x at which a curve first falls below `target`, interpolating its logarithm.
pub fn reach(marks: &[Mark], target: f64) -> Option<Estimate> {
    let below = marks.iter().position(|mark| mark.y < target).filter(|below| *below > 0)?;
    let excess = |mark: &Mark| (mark.x, Estimate::of(mark).map(|y| (y / target).ln()));
    zero_between(excess(&marks[below - 1]), excess(&marks[below]))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::tally::Tally;
    use crate::math::random::stream;
    use rand::RngExt;

    #[test]
    fn the_interval_of_a_crossing_covers_the_truth() {
        let covers = |seed: &u64| {
            let mut rng = stream(&[*seed]);
            let marks = [(3.0, 0.2), (5.0, 0.05)].map(|(x, rate)| {
                let mut tally = Tally::default();
                tally.send(3000, 1);
                (0..3000).for_each(|_| tally.record_frame(rng.random_bool(rate).into()));
                Mark { x, y: tally.fer(), interval: Some(tally.fer_interval()) }
            });
            let [low, high] = reach(&marks, 0.1).unwrap().interval;
            (low..=high).contains(&4.0)
        };
        let covered = (0..1000).filter(covers).count();
        assert!((935..=980).contains(&covered), "{covered} of 1000");
    }

    #[test]
    fn a_target_outside_the_curve_is_not_extrapolated() {
        let marks = [(0.0, 0.1), (1.0, 0.01)].map(|(x, y)| Mark { x, y, interval: None });
        assert_eq!((reach(&marks, 0.5), reach(&marks, 1e-3)), (None, None));
    }
}
