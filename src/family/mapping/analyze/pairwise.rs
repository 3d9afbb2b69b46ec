//! The pairwise error probability of two points under Gamma fading, as a sum of positive terms.

use crate::family::mapping::params::MOST_ORDER;

/// Derivatives take one order more than a channel can have.
const MOST_TERMS: usize = MOST_ORDER + 1;

/// E Q((bY + L) / sqrt(2bY)) for Y ~ Gamma(`order`, 1).
///
/// The `separation` b is rho times the squared distance. The `lead` L is how much less the detector's prior cost
/// is for the point sent than for the other.
pub fn error_probability(order: usize, separation: f64, lead: f64) -> f64 {
    if separation == 0.0 {
        return if lead == 0.0 { 0.5 } else { f64::from(lead < 0.0) };
    }
    // The difference in cost is G1 / A - G2 / B for two independent Gamma(order, 1) variables.
    let root = (1.0 + 4.0 / separation).sqrt();
    let (rate_a, rate_b) = (2.0 / (separation * (root + 1.0)), 0.5 * (root + 1.0));
    let (x, y) = (rate_a / root, rate_b / root);
    let mut terms = [0.0; MOST_TERMS];
    let terms = &mut terms[..order];
    if lead >= 0.0 {
        poisson_terms(rate_b * lead, terms);
        let mut below = 0.0;
        for term in terms.iter_mut() {
            below += *term;
            *term = below;
        }
        race(x, y, terms)
    } else {
        let mut above = poisson_tail(-rate_a * lead, terms);
        for term in terms.iter_mut().rev() {
            (*term, above) = (above, above + *term);
        }
        race(x, y, &[1.0; MOST_TERMS][..order]) + race(y, x, terms)
    }
}

/// The sum over k < n of binomial(n - 1 + k, k) x^n y^k `factors`[n - 1 - k], for n factors.
fn race(x: f64, y: f64, factors: &[f64]) -> f64 {
    let order = factors.len();
    let (mut sum, mut weight) = (0.0, 1.0);
    for (k, factor) in factors.iter().rev().enumerate() {
        sum += weight * factor;
        weight *= y * ((order + k) as f64 / (k + 1) as f64);
    }
    // The power comes in two halves, so that it underflows no sooner than the result.
    sum * x.powi((order / 2) as i32) * x.powi(order.div_ceil(2) as i32)
}

/// Writes the first Poisson probabilities, and returns the next one.
fn poisson_terms(mean: f64, terms: &mut [f64]) -> f64 {
    let mut next = (-mean).exp();
    for (count, term) in terms.iter_mut().enumerate() {
        *term = next;
        next *= mean / (count + 1) as f64;
    }
    next
}

/// Writes the first Poisson probabilities, and returns the sum of all the others.
fn poisson_tail(mean: f64, terms: &mut [f64]) -> f64 {
    let mut next = poisson_terms(mean, terms);
    if mean >= terms.len() as f64 {
        return 1.0 - terms.iter().sum::<f64>();
    }
    let (mut tail, mut count) = (0.0, terms.len() as f64);
    while next > 0.25 * f64::EPSILON * tail {
        tail += next;
        count += 1.0;
        next *= mean / count;
    }
    tail
}

/// P(Y < `limit`) for Y ~ Gamma(`order`, 1), with full relative precision.
pub fn fade_below(order: usize, limit: f64) -> f64 {
    poisson_tail(limit, &mut [0.0; MOST_TERMS][..order])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::assert_close;
    use crate::math::quadform::{Form, Rule, Term};

    #[test]
    fn it_meets_values_found_by_direct_integration() {
        let lead = 9f64.ln();
        assert_close(error_probability(2, 10.0, lead), 2.8557127880e-3, 1e-10);
        assert_close(error_probability(2, 10.0, -lead), 5.6177866584e-2, 1e-10);
        assert_close(error_probability(12, 100.0, -lead), 2.6345972663e-18, 1e-10);
    }

    #[test]
    fn coincident_points_are_the_limit_of_close_ones() {
        for (lead, expected) in [(0.1, 0.0), (0.0, 0.5), (-0.1, 1.0)] {
            assert_eq!(error_probability(3, 0.0, lead), expected);
            assert!((error_probability(3, 1e-200, lead) - expected).abs() < 1e-15);
        }
    }

    proptest::proptest! {
        #[test]
        fn it_agrees_with_the_tail_of_the_quadratic_form(
            order in 1..=MOST_ORDER,
            ln_separation in -3.0..12.0f64,
            lead in -20.0..20.0f64,
        ) {
            // On each path the rival gains -b |h|^2 - 2 sqrt(b) Re(conj(h) w), a form with these eigenvalues.
            let b = ln_separation.exp();
            let negative = -0.5 * b - (0.25 * b * b + b).sqrt();
            let terms = [negative, -b / negative].map(|eigenvalue| Term { eigenvalue, linear: 0.0 }).repeat(order);
            let tail = Form { offset: -lead, terms: &terms }.tail(Rule::EXACT);
            assert_close(error_probability(order, b, lead), tail, 1e-7);
        }
    }
}
