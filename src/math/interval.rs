//! 95% intervals for error rates.

use statrs::function::{beta::beta_reg, gamma::gamma_lr};

/// The standard normal quantile of a two-sided 95% interval.
pub const Z_95: f64 = 1.959_963_984_540_054;
const EACH_TAIL: f64 = 0.025;

/// The Clopper-Pearson interval for `events` out of `trials`. Neither need be whole.
pub fn binomial(events: f64, trials: f64) -> [f64; 2] {
    if events > trials / 2.0 {
        let [low, high] = binomial((trials - events).max(0.0), trials);
        return [1.0 - high, 1.0 - low];
    }
    let rest = trials - events;
    let low = if events > 0.0 { beta_quantile(events, rest + 1.0, false) } else { 0.0 };
    [low, if rest > 0.0 { beta_quantile(events + 1.0, rest, true) } else { 1.0 }]
}

/// The upper or lower 2.5% point of Beta(a, b), for a not much above b.
fn beta_quantile(a: f64, b: f64, upper: bool) -> f64 {
    let total = a + b;
    let (mean, deviation) = (a / total, (a * b / (total + 1.0)).sqrt() / total);
    let z = if upper { Z_95 } else { -Z_95 };
    if a > 1e3 {
        // The continued fraction of `beta_reg` converges too slowly here; Cornish-Fisher errs by under 1e-5.
        let skewness = 2.0 * (b - a) * (total + 1.0).sqrt() / ((total + 2.0) * (a * b).sqrt());
        return mean + deviation * (z + skewness * (z * z - 1.0) / 6.0);
    }
    // `beta_reg` loses digits for huge b, where the law is a gamma law.
    let below = |x: f64| if b > 1e8 { gamma_lr(a, x * total) } else { beta_reg(a, b, x) };
    let level = if upper { 1.0 - EACH_TAIL } else { EACH_TAIL };
    let (mut low, mut high) = (0.0, (mean + 8.0 * deviation).min(1.0));
    for _ in 0..40 {
        let middle = 0.5 * (low + high);
        *(if below(middle) > level { &mut high } else { &mut low }) = middle;
    }
    0.5 * (low + high)
}

/// Student's 97.5% point over the normal one (Abramowitz and Stegun, 26.7.5).
pub fn student_widening(degrees_of_freedom: f64) -> f64 {
    let x = degrees_of_freedom.recip();
    1.0 + x * (2.3723 + x * (2.8225 + x * (2.5558 + x * 1.5895))) / Z_95
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::assert_close;

    #[test]
    fn no_events_give_an_upper_limit() {
        for trials in [1.0, 30.0, 1e7, 1e13] {
            let [low, high] = binomial(0.0, trials);
            assert_eq!(low, 0.0);
            assert_close(high, -(EACH_TAIL.ln() / trials).exp_m1(), 1e-6);
        }
    }

    #[test]
    fn limits_match_scipy() {
        let known = [
            (5.0, 2e01, 8.65714691e-02, 4.91045872e-01),
            (100.0, 1e09, 8.13639920e-08, 1.21626792e-07),
            (900.0, 2e03, 4.28033656e-01, 4.72113142e-01),
            (2000.0, 1e06, 1.91338074e-03, 2.08952376e-03),
            (97.0, 1e02, 9.14823947e-01, 9.93770028e-01),
            (3000000.0, 1e07, 2.99715982e-01, 3.00284134e-01),
        ];
        for (events, trials, low, high) in known {
            let got = binomial(events, trials);
            assert_close(got[0], low, 2e-5);
            assert_close(got[1], high, 2e-5);
        }
    }
}
