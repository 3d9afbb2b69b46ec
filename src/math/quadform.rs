//! Tails of quadratic forms in complex Gaussian variables: the pairwise error probabilities of fading links.

use super::Complex;

/// One eigen-direction of a form: `eigenvalue` |z|^2 + 2 Re(conj(b) z) for z ~ CN(0, 1), with `linear` = |b|^2.
#[derive(Clone, Copy, Debug)]
pub struct Term {
    pub eigenvalue: f64,
    pub linear: f64,
}

/// How finely the contour integral is taken.
#[derive(Clone, Copy, Debug)]
pub struct Rule {
    pub step: f64,
    pub tolerance: f64,
}

impl Rule {
    /// Good to about 1e-9 relative.
    pub const EXACT: Self = Self { step: 1.0 / 12.0, tolerance: 1e-9 };
}

/// The form D = `offset` + the sum of independent terms.
#[derive(Clone, Copy, Debug)]
pub struct Form<'a> {
    pub offset: f64,
    pub terms: &'a [Term],
}

impl Form<'_> {
    /// P(D > 0), with full relative precision however small. The form must not be identically 0.
    pub fn tail(self, rule: Rule) -> f64 {
        let mean = self.offset + self.terms.iter().map(|term| term.eigenvalue).sum::<f64>();
        if mean > 0.0 {
            1.0 - Transform { form: self, sign: -1.0 }.invert(rule)
        } else {
            Transform { form: self, sign: 1.0 }.invert(rule)
        }
    }
}

/// F(s) = E exp(s `sign` D) / s, whose inverse Laplace transform at 0 is the tail.
struct Transform<'a> {
    form: Form<'a>,
    sign: f64,
}

impl Transform<'_> {
    fn terms(&self) -> impl Iterator<Item = (f64, f64)> {
        self.form.terms.iter().map(|term| (self.sign * term.eigenvalue, term.linear))
    }

    /// K(s) = ln E exp(sD), for real s.
    fn cumulant(&self, s: f64) -> f64 {
        let sum: f64 =
            self.terms().map(|(lam, beta)| s * s * beta / (1.0 - s * lam) - (-s * lam).ln_1p()).sum();
        self.sign * self.form.offset * s + sum
    }

    /// K'(s).
    fn slope(&self, s: Complex) -> Complex {
        self.terms().fold((self.sign * self.form.offset).into(), |sum: Complex, (lam, beta)| {
            let v = (1.0 - s * lam).inv();
            sum + v * (lam + beta * s * (1.0 + v))
        })
    }

    /// F(s) / F(s0). Taking the ratio factor by factor keeps it from overflow and needs no complex logarithm.
    fn relative(&self, s: Complex, s0: f64) -> Complex {
        let mut exponent = self.sign * self.form.offset * (s - s0);
        let mut product = s0 / s;
        for (lam, beta) in self.terms() {
            let (v, at_saddle) = ((1.0 - s * lam).inv(), 1.0 - s0 * lam);
            exponent += beta * (s * s * v - s0 * s0 / at_saddle);
            product *= v * at_saddle;
        }
        product * exponent.exp()
    }

    /// The minimum s0 of the convex ln F, by Newton's method guarded by bisection, and the width of F there.
    fn saddle(&self) -> (f64, f64) {
        let (mut low, mut high) = (0.0, 1.0 / self.terms().fold(1e-14, |most, (lam, _)| lam.max(most)));
        let mut s = 0.5 * high.min(1.0);
        let mut curvature = 1.0;
        for _ in 0..300 {
            let mut slope = self.sign * self.form.offset - 1.0 / s;
            curvature = 1.0 / (s * s);
            for (lam, beta) in self.terms() {
                let v = 1.0 / (1.0 - s * lam);
                slope += v * (lam + beta * s * (1.0 + v));
                curvature += v * v * (lam * lam + 2.0 * beta * v);
            }
            if slope * slope < 1e-4 * curvature {
                break;
            }
            *(if slope > 0.0 { &mut high } else { &mut low }) = s;
            let newton = s - slope / curvature;
            s = if low < newton && newton < high { newton } else { 0.5 * (low + high) };
        }
        (s, curvature.sqrt().recip())
    }

    /// The trapezoid rule on a hyperbola through the saddle. It bends to the side where F decays,
    /// because on a straight line a low-rank form oscillates and fades slowly.
    fn invert(&self, rule: Rule) -> f64 {
        let (s0, width) = self.saddle();
        let peak = self.cumulant(s0).exp() / s0;
        if peak == 0.0 {
            return 0.0;
        }
        let mut reach = 4.0 * width;
        while self.relative(Complex::new(s0, reach), s0).norm() * reach >= rule.tolerance * width
            && reach < 1e30 * width
        {
            reach *= 2.0;
        }
        let bend = if self.slope(Complex::new(s0, reach)).re > 0.0 { -0.4 } else { 0.4 };
        let growth = rule.step.exp();
        let (mut sum, mut exp_u) = (0.5, 1.0);
        loop {
            exp_u *= growth;
            let (cosh, sinh) = (0.5 * (exp_u + 1.0 / exp_u), 0.5 * (exp_u - 1.0 / exp_u));
            let s = s0 + width * Complex::new(bend * (cosh - 1.0), sinh);
            let y = self.relative(s, s0) * Complex::new(bend * sinh, cosh);
            sum += y.im;
            if !(y.norm_sqr() >= rule.tolerance.powi(2) && width * sinh <= 2.0 * reach) {
                return (peak * rule.step * width / std::f64::consts::PI * sum).clamp(0.0, 1.0);
            }
        }
    }
}

/// P(sum of `eigenvalues`[i] |z_i|^2 < 0) for independent z_i ~ CN(0, 1).
///
/// A race of exponential clocks: exact, and free of subtraction, so that equal eigenvalues do no harm.
pub fn central_lower_tail(eigenvalues: &[f64]) -> f64 {
    let negative: Vec<f64> = eigenvalues.iter().filter(|l| **l < 0.0).map(|l| -l).collect();
    let mut ahead = vec![1.0; negative.len() + 1];
    ahead[negative.len()] = 0.0;
    for positive in eigenvalues.iter().filter(|l| **l > 0.0) {
        for (j, size) in negative.iter().enumerate().rev() {
            ahead[j] = (size * ahead[j] + positive * ahead[j + 1]) / (positive + size);
        }
    }
    ahead[0]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::{assert_close, q_function};

    #[test]
    fn the_race_meets_a_known_value() {
        assert_close(central_lower_tail(&[3.0, 3.0, 0.5, -1.0, -1.0, -0.25]), 0.139108042954197, 1e-13);
    }

    #[test]
    fn a_purely_linear_form_has_a_gaussian_tail() {
        for offset in [-40.0, -3.0, 0.5] {
            let form = Form { offset, terms: &[Term { eigenvalue: 0.0, linear: 2.0 }] };
            assert_close(form.tail(Rule::EXACT), q_function(-offset / 2.0), 1e-8);
        }
    }

    proptest::proptest! {
        #[test]
        fn the_contour_agrees_with_the_race(
            negative in proptest::collection::vec(-6.0..2.0f64, 1..8),
            positive in proptest::collection::vec(-2.0..6.0f64, 1..8),
        ) {
            let eigenvalues: Vec<f64> =
                negative.iter().map(|l| -l.exp()).chain(positive.iter().map(|l| l.exp())).collect();
            let terms: Vec<_> = eigenvalues.iter().map(|l| Term { eigenvalue: -l, linear: 0.0 }).collect();
            assert_close(Form { offset: 0.0, terms: &terms }.tail(Rule::EXACT), central_lower_tail(&eigenvalues), 1e-7);
        }
    }
}
