//! Bounds on the error exponent of a plain Gaussian channel. Rates and exponents are in nats per real use.

use crate::math::scalar::bisect;

/// (59): the expurgated bound, then a straight line, then the sphere-packing exponent (Shannon, 1959).
pub fn lower(rate: f64, snr: f64) -> f64 {
    let expurgated = |rate: f64| 0.25 * snr * (-2.0 * rate).exp() / (1.0 + cone_cosine(rate));
    let h = 0.5 * (1.0 + 1f64.hypot(0.5 * snr));
    let (line_start, line_end) = (0.5 * h.ln(), 0.5 * (h + 0.25 * snr).ln());
    if rate <= line_start {
        expurgated(rate)
    } else if rate <= line_end {
        expurgated(line_start) + line_start - rate
    } else {
        sphere_packing(rate, snr)
    }
}

/// (66): the lesser of the sphere-packing and the minimum-distance bound.
pub fn upper(rate: f64, snr: f64) -> f64 {
    let packing = sphere_packing(rate, snr);
    if packing == 0.0 {
        return 0.0;
    }
    // (1 + δ) ln(1 + δ) - δ ln δ = R
    let delta = bisect(0.0, rate.exp_m1(), |delta| delta.ln_1p() + delta * delta.recip().ln_1p() > rate);
    packing.min(snr / (4.0 * (1.0 + 2.0 * delta) * ((1.0 + delta).sqrt() + delta.sqrt()).powi(2)))
}

/// cos θ of the cone that one codeword owns: sin θ = exp(-R).
fn cone_cosine(rate: f64) -> f64 {
    (-(-2.0 * rate).exp_m1()).sqrt()
}

fn sphere_packing(rate: f64, snr: f64) -> f64 {
    if rate >= 0.5 * snr.ln_1p() {
        return 0.0;
    }
    let ln_g = (0.5 * snr.sqrt() * cone_cosine(rate)).asinh();
    (0.5 * (snr * (-2.0 * rate).exp() + (-2.0 * ln_g).exp_m1()) - ln_g + rate).max(0.0)
}
