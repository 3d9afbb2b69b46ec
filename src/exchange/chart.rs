//! A chart as data. The SVG writer and the terminal both draw this.

use crate::text::brief;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Chart {
    pub x: Axis,
    pub y: Axis,
    pub lines: Vec<Line>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Axis {
    /// The key or metric, with its unit: `snr (dB)`.
    pub name: String,
    /// What that means, where there is room to say.
    pub meaning: String,
    pub log: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Line {
    pub label: String,
    /// Lines of one group, such as a simulated curve and its bound, share a colour and a marker.
    pub group: usize,
    /// A bound or an estimate.
    pub dashed: bool,
    /// In order of x.
    pub marks: Vec<Mark>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Mark {
    pub x: f64,
    pub y: f64,
    /// The 95% interval of a sampled value.
    pub interval: Option<[f64; 2]>,
}

/// A figure over two keys.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct HeatMap {
    pub title: String,
    pub x: Axis,
    pub y: Axis,
    pub xs: Vec<f64>,
    pub ys: Vec<f64>,
    /// A row for each of `ys`.
    pub cells: Vec<Vec<Option<f64>>>,
    pub log: bool,
}

/// What stored points are drawn as.
#[derive(Clone, Debug, PartialEq)]
pub enum Picture {
    Lines(Chart),
    Heat(HeatMap),
}

impl Mark {
    /// Whether no error was seen, so that only an upper limit is known.
    pub fn is_limit(&self) -> bool {
        self.y == 0.0 && self.interval.is_some()
    }

    /// Where to draw it: the value, or else its upper limit.
    pub fn height(&self) -> f64 {
        self.interval.filter(|_| self.is_limit()).map_or(self.y, |[_, high]| high)
    }
}

impl Line {
    /// The value between two points, interpolating its logarithm.
    pub fn between(&self, x: f64) -> Option<f64> {
        let pair = self.marks.windows(2).find(|pair| pair[0].x < x && x < pair[1].x)?;
        let share = (x - pair[0].x) / (pair[1].x - pair[0].x);
        (pair[0].y > 0.0 && pair[1].y > 0.0).then(|| pair[0].y * (pair[1].y / pair[0].y).powf(share))
    }
}

/// Maps the values of an axis onto 0..1.
#[derive(Clone, Copy, Debug)]
pub struct Scale {
    log: bool,
    /// In decades on a log scale.
    low: f64,
    high: f64,
}

impl Scale {
    pub fn over(values: impl Iterator<Item = f64>, log: bool) -> Self {
        let placed =
            values.map(|value| if log { value.log10() } else { value }).filter(|value| value.is_finite());
        let (low, high) =
            placed.fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)));
        match high - low {
            span if span > 1e-9 * high.abs() && span.is_finite() => Self { log, low, high },
            span if span >= 0.0 => Self { log, low: low - 0.5, high: high + 0.5 },
            _ => Self { log, low: 0.0, high: 1.0 },
        }
    }

    /// Widened to whole decades, or on a linear or short scale by a margin.
    fn rounded(self) -> Self {
        let margin = 0.04 * (self.high - self.low);
        if self.log && self.high - self.low > 0.7 {
            Self { low: self.low.floor(), high: self.high.ceil(), ..self }
        } else {
            Self { low: self.low - margin, high: self.high + margin, ..self }
        }
    }

    /// Outside 0..1 for a value off the axis; minus infinity for one that a log scale cannot show.
    pub fn place(&self, value: f64) -> f64 {
        (if self.log { value.max(0.0).log10() } else { value } - self.low) / (self.high - self.low)
    }

    pub fn value_at(&self, place: f64) -> f64 {
        let value = self.low + place * (self.high - self.low);
        if self.log { 10f64.powf(value) } else { value }
    }

    /// At most about `most` round values, with their labels.
    pub fn ticks(&self, most: usize) -> Vec<(f64, String)> {
        let most = most.max(2) as f64;
        let multiples = |low: f64, high: f64, step: f64| {
            ((low / step - 1e-9).ceil() as i64..=(high / step + 1e-9).floor() as i64)
                .take(100)
                .map(move |n| n as f64 * step)
        };
        if self.log && self.high.floor() - self.low.ceil() >= 1.0 {
            let stride = ((self.high - self.low) / most).ceil().max(1.0);
            return multiples(self.low, self.high, stride)
                .map(|decade| (10f64.powf(decade), format!("1e{decade}")))
                .collect();
        }
        let (low, high) = (self.value_at(0.0), self.value_at(1.0));
        let decade = 10f64.powf(((high - low) / most).log10().floor());
        let step = [1.0, 2.0, 5.0, 10.0]
            .map(|digit| digit * decade)
            .into_iter()
            .find(|step| (high - low) / step <= most);
        let step = step.unwrap_or(decade);
        let digits =
            (high.abs().max(low.abs()).log10().floor() - step.log10().floor()).clamp(0.0, 14.0) as usize + 1;
        multiples(low, high, step).map(|value| (value, brief(value, digits))).collect()
    }

    /// The faint lines at 2 to 9 times each decade, if there is room for them.
    pub fn minor_ticks(&self) -> Vec<f64> {
        let decades = self.low.floor() as i32..if self.log && self.high - self.low <= 9.0 {
            self.high.ceil() as i32
        } else {
            i32::MIN
        };
        let values =
            decades.flat_map(|decade| (2..10).map(move |digit| f64::from(digit) * 10f64.powi(decade)));
        values.filter(|value| (0.0..=1.0).contains(&self.place(*value))).collect()
    }
}

impl Chart {
    pub fn scales(&self) -> (Scale, Scale) {
        let marks = || self.lines.iter().flat_map(|line| &line.marks);
        // A bound may plunge far below anything simulated; following it would squash the simulated curves.
        let lowest_sampled =
            marks().filter(|mark| mark.interval.is_some()).map(Mark::height).reduce(f64::min);
        let floor = lowest_sampled.filter(|_| self.y.log).map_or(f64::MIN, |lowest| lowest / 100.0);
        // Nor does a bound above 1 say anything about a rate.
        let ceiling = if lowest_sampled.is_some() && self.y.log { 1.0 } else { f64::MAX };
        let heights = self.lines.iter().flat_map(|line| {
            line.marks
                .iter()
                .map(move |mark| if line.dashed { mark.height().min(ceiling) } else { mark.height() })
        });
        let y = Scale::over(heights.map(|height| height.max(floor)), self.y.log);
        (Scale::over(marks().map(|mark| mark.x), self.x.log), y.rounded())
    }
}

impl HeatMap {
    pub fn scale(&self) -> Scale {
        Scale::over(self.cells.iter().flatten().flatten().copied(), self.log)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(values: [f64; 2], log: bool, most: usize) -> Vec<String> {
        Scale::over(values.into_iter(), log).ticks(most).into_iter().map(|(_, label)| label).collect()
    }

    #[test]
    fn ticks_are_round_and_distinct() {
        assert_eq!(labels([-0.1, 0.65], false, 4), ["0", "0.2", "0.4", "0.6"]);
        assert_eq!(labels([1e-7, 1.0], true, 4), ["1e-6", "1e-4", "1e-2", "1e0"]);
        assert_eq!(labels([2.05e-11, 2.35e-11], true, 4), ["2.1e-11", "2.2e-11", "2.3e-11"]);
    }
}
