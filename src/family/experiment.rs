//! A published experiment, written as data over the ordinary operations.
//!
//! Parameters are `key=value` pairs separated by spaces. Every run has seed 1 unless it says otherwise.

use crate::engine::param::Scope;
use std::ops::{Div, Mul, RangeBounds, Sub};

#[derive(Clone, Debug)]
pub struct Experiment {
    pub id: &'static str,
    pub title: &'static str,
    /// The paper and its figure: `Cheng 2005, Fig. 4.1`.
    pub source: &'static str,
    /// The chart's axes: `snr`, `ebn0` or a swept key, and a metric. Series that lack either are not drawn.
    pub axes: (&'static str, &'static str),
    pub designs: Vec<Design>,
    pub series: Vec<Series>,
    pub claims: Vec<Claim>,
}

/// A search whose code the series can use by this name.
#[derive(Clone, Debug)]
pub struct Design {
    pub name: String,
    pub params: String,
    /// What `--quick` overrides. Use step budgets, not time limits, so that the result can be repeated.
    pub quick: String,
}

/// One curve: a simulation or an analysis of a design or a built-in code.
#[derive(Clone, Debug)]
pub struct Series {
    /// `X, bound` is drawn in the colour of `X`.
    pub label: String,
    pub scope: Scope,
    /// Several codes make one curve when x is one of their [`super::Shape::facts`], such as `n`.
    pub codes: Vec<String>,
    pub params: String,
    /// `key=values`, as for `--sweep`, or empty.
    pub sweep: String,
    pub quick: String,
    /// The metric to draw, where it is not that of the experiment's axis.
    pub y: Option<&'static str>,
}

/// Something that the paper says, and the figure that tests it.
#[derive(Clone, Debug)]
pub struct Claim {
    /// What the figure is: `gain over the baseline at FER 1e-2, dB`.
    pub what: String,
    /// The paper's word on it: `3.5`, `about 1`, `better`.
    pub paper: String,
    pub figure: Figure,
    /// The values that bear the paper out. They come from the paper's words, never from our results.
    pub holds: (f64, f64),
}

/// A number read off the measured series, which are named by label.
#[derive(Clone, Debug)]
pub enum Figure {
    Number(f64),
    /// The metric at an x that the series has.
    At {
        series: String,
        metric: &'static str,
        x: f64,
    },
    /// The x at which the metric first falls to a target, interpolated on a log scale.
    Reach {
        series: String,
        metric: &'static str,
        target: f64,
    },
    /// The least or the greatest value of the metric.
    Extreme {
        series: String,
        metric: &'static str,
        greatest: bool,
    },
    /// The x at which the metric is least or greatest.
    Peak {
        series: String,
        metric: &'static str,
        greatest: bool,
    },
    /// The x at which two series with the same x values first change order.
    Crossing {
        series: [String; 2],
        metric: &'static str,
    },
    Difference(Box<[Figure; 2]>),
    Product(Box<[Figure; 2]>),
    Ratio(Box<[Figure; 2]>),
    /// A monotonic function of a figure, such as `math::to_db`.
    Map(Box<Figure>, fn(f64) -> f64),
}

impl Experiment {
    pub fn new(
        id: &'static str,
        title: &'static str,
        source: &'static str,
        axes: (&'static str, &'static str),
    ) -> Self {
        Self { id, title, source, axes, designs: Vec::new(), series: Vec::new(), claims: Vec::new() }
    }

    pub fn design(mut self, name: &str, params: &str, quick: &str) -> Self {
        self.designs.push(Design { name: name.into(), params: params.into(), quick: quick.into() });
        self
    }

    pub fn series(mut self, series: Series) -> Self {
        self.series.push(series);
        self
    }

    pub fn claim(mut self, what: &str, paper: &str, figure: Figure, holds: impl RangeBounds<f64>) -> Self {
        use std::ops::Bound::{Excluded, Included, Unbounded};
        let limit = |bound, open| match bound {
            Included(&limit) | Excluded(&limit) => limit,
            Unbounded => open,
        };
        let holds = (limit(holds.start_bound(), f64::NEG_INFINITY), limit(holds.end_bound(), f64::INFINITY));
        self.claims.push(Claim { what: what.into(), paper: paper.into(), figure, holds });
        self
    }
}

/// What "about this many dB" is taken to mean: within 0.3 dB or 15%, whichever is wider.
pub fn about_db(db: f64) -> std::ops::RangeInclusive<f64> {
    let slack = (0.15 * db.abs()).max(0.3);
    db - slack..=db + slack
}

/// What a figure that is stated to a tenth of a dB is taken to mean: it was read off a plot, so within 0.25 dB.
pub fn stated_db(db: f64) -> std::ops::RangeInclusive<f64> {
    db - 0.25..=db + 0.25
}

impl Series {
    pub fn simulate(label: &str, code: &str, params: &str) -> Self {
        let (sweep, quick) = Default::default();
        let (label, codes, params) = (label.into(), vec![code.into()], params.into());
        Self { label, scope: Scope::Simulate, codes, params, sweep, quick, y: None }
    }

    pub fn analyze(label: &str, code: &str, params: &str) -> Self {
        Self { scope: Scope::Analyze, ..Self::simulate(label, code, params) }
    }

    pub fn sweep(self, sweep: &str) -> Self {
        Self { sweep: sweep.into(), ..self }
    }

    pub fn quick(self, quick: &str) -> Self {
        Self { quick: quick.into(), ..self }
    }

    pub fn y(self, metric: &'static str) -> Self {
        Self { y: Some(metric), ..self }
    }
}

impl Figure {
    pub fn at(series: &str, metric: &'static str, x: f64) -> Self {
        Self::At { series: series.into(), metric, x }
    }

    pub fn reach(series: &str, metric: &'static str, target: f64) -> Self {
        Self::Reach { series: series.into(), metric, target }
    }

    /// How much less x `series` needs than `baseline` to reach a target.
    pub fn gain(series: &str, baseline: &str, metric: &'static str, target: f64) -> Self {
        Self::reach(baseline, metric, target) - Self::reach(series, metric, target)
    }

    pub fn map(self, function: fn(f64) -> f64) -> Self {
        Self::Map(Box::new(self), function)
    }
}

impl Sub for Figure {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self::Difference(Box::new([self, other]))
    }
}

impl Mul for Figure {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        Self::Product(Box::new([self, other]))
    }
}

impl Div for Figure {
    type Output = Self;

    fn div(self, other: Self) -> Self {
        Self::Ratio(Box::new([self, other]))
    }
}
