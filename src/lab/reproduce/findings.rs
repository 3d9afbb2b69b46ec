//! An experiment's measured figures, and the verdict on each of its paper's claims.

use crate::engine::{metrics::Label, params::Params};
use crate::error::Result;
use crate::exchange::chart::{Chart, Line, Mark};
use crate::exchange::csv;
use crate::family::Family;
use crate::family::experiment::{Claim, Experiment, Figure};
use crate::lab::estimate::{Estimate, reach, zero_between};
use crate::lab::outcome::Curve;
use crate::lab::picture::{labelled, mark, with_axes};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Findings {
    pub id: String,
    pub quick: bool,
    pub claims: Vec<Finding>,
    pub curves: Vec<Curve>,
    pub chart: Chart,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Finding {
    pub what: String,
    pub paper: String,
    /// The values that would bear the paper out; null for no limit.
    pub holds: [Option<f64>; 2],
    pub measured: Option<Estimate>,
    pub verdict: Verdict,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Verdict {
    Reproduced,
    NotReproduced,
    /// The interval straddles a limit of the claim.
    Inconclusive,
    /// The curves do not reach the point that the claim is about.
    NotMeasured,
}

impl Verdict {
    fn of(measured: Option<Estimate>, (least, most): (f64, f64)) -> Self {
        match measured.map(|measured| measured.interval) {
            None => Self::NotMeasured,
            Some([low, high]) if least <= low && high <= most => Self::Reproduced,
            Some([low, high]) if high < least || most < low => Self::NotReproduced,
            Some(_) => Self::Inconclusive,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Reproduced => "reproduced",
            Self::NotReproduced => "not reproduced",
            Self::Inconclusive => "inconclusive",
            Self::NotMeasured => "not measured",
        }
    }
}

impl Findings {
    pub fn to_json(&self) -> Value {
        json!({"id": self.id, "quick": self.quick, "claims": self.claims, "curves": self.curves})
    }

    pub fn to_csv(&self) -> Result<Vec<u8>> {
        let mut table = csv::Table::new(&["series", "id"]);
        for curve in &self.curves {
            curve
                .points
                .iter()
                .for_each(|point| table.add(&[&curve.name, &curve.code], point, &Params::new()));
        }
        table.finish()
    }
}

/// An experiment with a curve for each of its series.
pub struct Measured<'a> {
    pub experiment: &'a Experiment,
    pub curves: &'a [Curve],
}

impl Measured<'_> {
    pub fn findings(&self, family: &dyn Family, quick: bool) -> Findings {
        let finding = |claim: &Claim| {
            let measured = self.evaluate(&claim.figure).filter(Estimate::is_finite);
            let holds = [claim.holds.0, claim.holds.1].map(|limit| limit.is_finite().then_some(limit));
            Finding {
                what: claim.what.clone(),
                paper: claim.paper.clone(),
                holds,
                measured,
                verdict: Verdict::of(measured, claim.holds),
            }
        };
        let (x, y) = self.experiment.axes;
        let (mut lines, mut subjects) = (Vec::new(), Vec::new());
        for (series, curve) in self.experiment.series.iter().zip(self.curves) {
            let metric = series.y.unwrap_or(y);
            let marks = self.marks(&series.label, metric);
            let label = curve.points.iter().find_map(|point| point.label(metric));
            if !marks.is_empty() {
                // `X, bound` shares its colour with `X`.
                let subject = series.label.trim_end_matches(", bound");
                let group = subjects.iter().position(|known| *known == subject).unwrap_or(subjects.len());
                subjects.extend((group == subjects.len()).then_some(subject));
                let dashed = matches!(label, Some(Label::Bound | Label::Estimate));
                lines.push(Line {
                    label: labelled(&series.label, &series.label, label),
                    group,
                    dashed,
                    marks,
                });
            }
        }
        Findings {
            id: self.experiment.id.into(),
            quick,
            claims: self.experiment.claims.iter().map(finding).collect(),
            curves: self.curves.to_vec(),
            chart: with_axes(lines, &[family.info()], x, y),
        }
    }

    fn marks(&self, label: &str, metric: &str) -> Vec<Mark> {
        let Some(curve) = self.curves.iter().find(|curve| curve.name == label) else {
            return Vec::new();
        };
        let x = self.experiment.axes.0;
        let mut marks: Vec<_> =
            curve.points.iter().filter_map(|point| mark(point.get(x)?, point, metric)).collect();
        marks.sort_by(|a, b| a.x.total_cmp(&b.x));
        marks
    }

    fn evaluate(&self, figure: &Figure) -> Option<Estimate> {
        let extreme = |series, metric, greatest: bool| {
            let marks = self.marks(series, metric).into_iter();
            if greatest {
                marks.max_by(|a, b| a.y.total_cmp(&b.y))
            } else {
                marks.min_by(|a, b| a.y.total_cmp(&b.y))
            }
        };
        let both = |[a, b]: &[Figure; 2], function: fn(f64, f64) -> f64| {
            Some(self.evaluate(a)?.combine(self.evaluate(b)?, function))
        };
        match figure {
            Figure::Number(number) => Some(Estimate::exact(*number)),
            Figure::At { series, metric, x } => {
                self.marks(series, metric).iter().find(|mark| (mark.x - x).abs() < 1e-9).map(Estimate::of)
            }
            Figure::Reach { series, metric, target } => reach(&self.marks(series, metric), *target),
            Figure::Extreme { series, metric, greatest } => {
                extreme(series, metric, *greatest).as_ref().map(Estimate::of)
            }
            Figure::Peak { series, metric, greatest } => {
                extreme(series, metric, *greatest).map(|mark| Estimate::exact(mark.x))
            }
            Figure::Crossing { series: [first, second], metric } => {
                let second = self.marks(second, metric);
                let gap = |mark: &Mark| {
                    let other = second.iter().find(|other| other.x == mark.x)?;
                    Some((mark.x, Estimate::of(mark).map(f64::ln).minus(Estimate::of(other).map(f64::ln))))
                };
                let gaps: Vec<_> = self.marks(first, metric).iter().filter_map(gap).collect();
                let turn = gaps.windows(2).find(|pair| (pair[0].1.value > 0.0) != (pair[1].1.value > 0.0))?;
                zero_between(turn[0], turn[1])
            }
            Figure::Difference(pair) => both(pair, |a, b| a - b),
            Figure::Product(pair) => both(pair, |a, b| a * b),
            Figure::Ratio(pair) => both(pair, |a, b| a / b),
            Figure::Map(figure, function) => Some(self.evaluate(figure)?.map(function)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_verdict_follows_the_interval() {
        let verdict =
            |low, high| Verdict::of(Some(Estimate { value: low, interval: [low, high] }), (3.0, 4.0));
        assert_eq!(
            [verdict(3.1, 3.9), verdict(1.0, 1.4), verdict(2.9, 3.2)],
            [Verdict::Reproduced, Verdict::NotReproduced, Verdict::Inconclusive]
        );
    }
}
