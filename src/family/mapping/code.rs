//! A constellation in JSON, at the scale at which it is sent, and as people look at it.

use crate::engine::array::{Array, Fields};
use crate::error::{Result, require};
use crate::family::{Dot, Portrait};
use crate::math::Complex;
use crate::phy::constellation::Constellation;
use crate::text::significant;
use serde_json::{Value, json};

const MOST_POINTS: usize = 256;
/// A coordinate below this share of the largest counts as 0, so that no squared distance underflows.
const NEGLIGIBLE: f64 = 1e-100;
const MOST_LISTED: usize = 16;
/// How strongly the least likely point is drawn.
const FAINTEST: f64 = 0.2;

pub fn read(code: &Value) -> Result<Constellation> {
    let array = Array::read(Fields::read(code, "code", &["points"])?.required("points")?, "code.points")?;
    require!(
        array.squeezed_shape().len() <= 1,
        r#"code.points has shape {:?}; it must be one list of points, as {{"re": [..], "im": [..]}}"#,
        array.shape
    );
    let count = array.data.len();
    require!(
        count.is_power_of_two() && (2..=MOST_POINTS).contains(&count),
        "code.points has length {count} (allowed: a power of two from 2 to {MOST_POINTS})"
    );
    require!(array.data.iter().all(|point| point.is_finite()), "code.points has a point that is not finite");
    require!(array.data.iter().any(|point| *point != Complex::ZERO), "code.points are all 0");
    Ok(Constellation { points: array.data })
}

pub fn to_json(points: &[Complex]) -> Value {
    json!({"points": Array { shape: vec![points.len()], data: points.to_vec() }.to_json()})
}

/// The code scaled so that its largest coordinate is 1, whatever scale it came in.
pub fn at_unit_peak(code: &Constellation) -> Constellation {
    let peak = code.points.iter().fold(0.0, |peak, point| point.re.abs().max(point.im.abs()).max(peak));
    let scaled = |coordinate: f64| Some(coordinate / peak).filter(|x| x.abs() >= NEGLIGIBLE).unwrap_or(0.0);
    Constellation { points: code.points.iter().map(|p| Complex::new(scaled(p.re), scaled(p.im))).collect() }
}

/// The code as it is sent: scaled, never shifted, to a mean energy of 1.
pub fn at_unit_energy(code: &Constellation, priors: &[f64]) -> Constellation {
    let code = at_unit_peak(code);
    code.scaled(code.mean_energy(priors).sqrt().recip())
}

pub fn portrait(code: &Constellation, priors: &[f64]) -> Portrait {
    let points = at_unit_energy(code, priors).points;
    let width = code.bits() as usize;
    let bits = |label: usize| format!("{label:0width$b}");
    let mut labels: Vec<_> = (0..points.len()).collect();
    labels.sort_by(|a, b| priors[*b].total_cmp(&priors[*a]));

    let mut lines = vec![
        format!("{} points at unit mean energy, likeliest first", points.len()),
        format!("{:<8} {:>9} {:>10} {:>10}", "label", "prior", "re", "im"),
    ];
    lines.extend(labels.iter().take(MOST_LISTED).map(|&label| {
        let (prior, point) = (significant(priors[label], 3), points[label]);
        format!("{:<8} {prior:>9} {:>10.4} {:>10.4}", bits(label), point.re, point.im)
    }));
    if points.len() > MOST_LISTED {
        lines.push(format!("and {} more; export gives them all", points.len() - MOST_LISTED));
    }

    let (most, least) = (priors[labels[0]], priors[labels[points.len() - 1]]);
    let dot = |(label, point): (usize, &Complex)| {
        let rarity = if most > least { (most / priors[label]).ln() / (most / least).ln() } else { 0.0 };
        Dot { x: point.re, y: point.im, label: bits(label), strength: 1.0 - (1.0 - FAINTEST) * rarity }
    };
    Portrait { lines, dots: points.iter().enumerate().map(dot).collect() }
}
