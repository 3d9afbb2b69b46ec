//! Exact figures, from every difference of two codewords.

mod bidiagonal;
mod bound;
mod contour;
mod differences;
mod geometry;
mod gradient;

pub use bound::UnionBound;
pub use contour::Accuracy;
pub use differences::Differences;
pub use geometry::Geometry;

use super::scenario::Scenario;
use super::source::ErrorRate;
use crate::engine::metrics::{Label, Metrics};
use crate::engine::params::Params;
use crate::error::Result;
use crate::family::Effort;
use crate::math::simd::Level;
use crate::text::significant;
use serde::Deserialize;
use serde_json::Value;

/// Differences times the entries of each that take a moment.
const QUICK_WORK: f64 = 3e6;

#[derive(Deserialize)]
struct Keys {
    max_diffs: f64,
}

pub fn analyze(code: &Value, params: &Params, snr: f64, effort: Effort) -> Result<Metrics> {
    let (scenario, code, power) = Scenario::with_code(params, code)?;
    let Keys { max_diffs } = params.decode()?;
    let mut metrics = Metrics::default();
    metrics.set("power", power).set("diversity", Value::Null).set("min_det", Value::Null);
    metrics.set_labelled("union_bound", Value::Null, Label::Bound);
    if !power.is_normal() {
        metrics.set("power", Value::Null).note("power is beyond the range of double precision");
    }
    let count = Differences::count(&scenario);
    if count > max_diffs {
        metrics.note(format!(
            "diversity, min_det and union_bound need {} differences, and max_diffs is {max_diffs}",
            significant(count, 3)
        ));
        return Ok(metrics);
    }
    if effort == Effort::Quick && count * relative_cost(&scenario) > QUICK_WORK {
        return Ok(metrics);
    }
    let differences = Differences::new(&scenario, ErrorRate::Fer);
    let geometry = if scenario.rician_k().is_some() {
        let (bound, geometry) = UnionBound::exact(&scenario, differences, snr, &code);
        metrics.set("union_bound", bound);
        if !scenario.rule.searches() {
            metrics.note("union_bound is that of ml detection: it does not bound a suboptimal detector");
        }
        geometry
    } else {
        metrics.note("union_bound is not available for nakagami fading");
        Geometry::of(Level::current(), &differences, &code)
    };
    metrics.set("diversity", geometry.rank() * scenario.rx()).set("min_det", geometry.min_det(code.size.tx));
    Ok(metrics)
}

/// The work of one difference. Complex nodes and a direct path each cost several times more.
fn relative_cost(scenario: &Scenario) -> f64 {
    let complex = if scenario.uses_prior() { 4.0 } else { 1.0 };
    let direct = if scenario.rician_k().is_some_and(|k| k > 0.0) { 8.0 } else { 1.0 };
    scenario.size.entries().max(4) as f64 * complex * direct
}
