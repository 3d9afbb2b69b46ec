//! The tail of a tridiagonal form, by the contour of [`crate::math::quadform`], one form a lane.
//!
//! With the pivots d_k = 1 - s G_kk - coupling_(k+1) q_(k+1) and q_k = s^2 / d_k, taken from the last row up,
//! K(s) = ln E exp(sD) = c s + coupling_0 q_0 - the sum of ln d_k.

use super::lanes::{Cartesian, Field, Real, exp, ln, real};
use super::tridiagonal::Tridiagonal;
use crate::math::quadform::Rule;
use fearless_simd::{mask64x8, prelude::*};
use fearless_simd_macros::simd;
use std::f64::consts::{LN_2, PI};

const MOST_NEWTON_STEPS: usize = 300;
const MOST_DOUBLINGS: usize = 100;
const BEND: f64 = 0.4;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Event {
    /// P(D > 0), the integral of F(s) = exp(K(s)) / s.
    OneWay,
    /// Where D is a log-likelihood ratio: the errors under both hypotheses, from F(s) = exp(K(s)) / (s (1 - s)).
    BothWays,
}

/// One row of the recurrence for det(I - sG), divided by its pivot at the saddle so that nothing overflows.
#[derive(Clone, Copy)]
struct Scaled<S: Simd> {
    unit: Real<S>,
    diagonal: Real<S>,
    coupling: Real<S>,
}

pub struct Integrator<S: Simd> {
    event: Event,
    rule: Rule,
    /// From the last row to the first.
    rows: Vec<Scaled<S>>,
    saddle: Real<S>,
    offset: Real<S>,
    /// coupling_0 / d_0 at the saddle.
    linear: Real<S>,
}

impl<S: Simd> Integrator<S> {
    pub fn new(simd: S, dimension: usize, event: Event, rule: Rule) -> Self {
        let zero = real(simd, 0.0);
        Self { event, rule, rows: Vec::with_capacity(dimension), saddle: zero, offset: zero, linear: zero }
    }

    /// The logarithm of the event's probability. A form whose variance is below `tie_variance` is a tie.
    #[simd]
    pub fn log_probability(&mut self, simd: S, form: &mut Tridiagonal<S>, tie_variance: f64) -> Real<S> {
        let (mut mean, mut variance) = (form.offset, real(simd, 0.0));
        for row in &form.rows {
            mean += row.diagonal;
            variance += row.diagonal.mul_add(row.diagonal, row.coupling * 2.0);
        }
        let distinct = variance.simd_gt(tie_variance);
        // The contour is made for the lesser tail, so an error that is likely is found from -D.
        let likely = mean.simd_gt(if self.event == Event::OneWay { 0.0 } else { f64::INFINITY });
        form.offset = likely.select(-form.offset, form.offset);
        for row in &mut form.rows {
            row.diagonal = likely.select(-row.diagonal, row.diagonal);
        }

        let width = self.find_saddle(simd, form, distinct);
        let log_peak = self.scale_rows(simd, form);
        let area = self.area(simd, width, distinct) * width * (self.rule.step / PI);
        let tail = (log_peak + ln(area.max(1e-300))).min(0.0);
        let tail = likely.select(ln((real(simd, 1.0) - exp(tail)).max(1e-300)), tail);
        distinct.select(tail, real(simd, if self.event == Event::OneWay { -LN_2 } else { 0.0 }))
    }

    /// Finds the minimum of the convex ln F, by Newton's method guarded by bisection. Returns the width of F there.
    #[inline(always)]
    fn find_saddle(&mut self, simd: S, form: &Tridiagonal<S>, mut active: mask64x8<S>) -> Real<S> {
        let (zero, one) = (real(simd, 0.0), real(simd, 1.0));
        let (mut low, mut high) = (zero, real(simd, if self.event == Event::OneWay { 1e14 } else { 1.0 }));
        let (mut s, mut curvature) = (real(simd, 0.5), one);
        for _ in 0..MOST_NEWTON_STEPS {
            let mut slope = form.offset - s.recip();
            curvature = (s * s).recip();
            if self.event == Event::BothWays {
                let pole = (one - s).recip();
                slope += pole;
                curvature += pole * pole;
            }
            // coupling q of the row below, and its first two derivatives.
            let (mut pull, mut least_pivot) = ([zero; 3], one);
            for row in form.rows.iter().rev() {
                let pivot = one - s * row.diagonal - pull[0];
                least_pivot = least_pivot.min(pivot);
                let inverse = pivot.max(1e-30).recip();
                let (fall, bend) = ((row.diagonal + pull[1]) * inverse, pull[2] * inverse);
                slope += fall;
                curvature += fall.mul_add(fall, bend);
                let (share, rate) = (row.coupling * inverse, s.mul_add(fall, 1.0));
                pull = [
                    share * s * s,
                    share * s * (rate + 1.0),
                    share * (rate * rate).mul_add(2.0, s * s * bend),
                ];
            }
            slope += pull[1];
            curvature += pull[2];

            // A pivot that is not positive puts s beyond a pole.
            let inside = least_pivot.simd_gt(1e-30);
            active &= !(inside & (slope * slope).simd_lt(curvature * 1e-4));
            if active.all_false() {
                break;
            }
            let short = inside & slope.simd_lt(0.0);
            (low, high) = (short.select(s, low), short.select(high, s));
            let newton = s - slope / curvature;
            let bracketed = inside & newton.simd_gt(low) & newton.simd_lt(high);
            s = active.select(bracketed.select(newton, (low + high) * 0.5), s);
        }
        self.saddle = s;
        curvature.sqrt().recip()
    }

    /// Prepares [`Self::relative`], and returns ln F at the saddle.
    #[inline(always)]
    fn scale_rows(&mut self, simd: S, form: &Tridiagonal<S>) -> Real<S> {
        let (s, one) = (self.saddle, real(simd, 1.0));
        let (mut share, mut denominator) = (real(simd, 0.0), self.poles(Cartesian::from_real(s)).re);
        self.rows.clear();
        for row in form.rows.iter().rev() {
            let pivot = one - s * s.mul_add(share, row.diagonal);
            let unit = pivot.recip();
            self.rows.push(Scaled { unit, diagonal: -row.diagonal * unit, coupling: -share * unit });
            share = row.coupling * unit;
            denominator *= pivot;
        }
        (self.offset, self.linear) = (form.offset, share);
        s * s.mul_add(share, form.offset) - ln(denominator)
    }

    #[inline(always)]
    fn poles(&self, s: Cartesian<S>) -> Cartesian<S> {
        if self.event == Event::OneWay { s } else { s - s * s }
    }

    /// F(s) / F(saddle).
    #[simd]
    fn relative(&self, simd: S, s: Cartesian<S>) -> Cartesian<S> {
        let square = s * s;
        let (mut determinant, mut minor) = (Cartesian::from_real(real(simd, 1.0)), Cartesian::zero(simd));
        for row in &self.rows {
            let pivot = Cartesian { re: s.re.mul_add(row.diagonal, row.unit), im: s.im * row.diagonal };
            (determinant, minor) =
                ((square * minor).scale(row.coupling).plus_product(pivot, determinant), determinant);
        }
        let (saddle, poles) = (Cartesian::from_real(self.saddle), self.poles(s));
        let inverse = (determinant * poles).recip();
        let linear = square * minor * poles * inverse - saddle * saddle;
        let exponent = (s - saddle).scale(self.offset).plus_scaled(linear, self.linear);
        (exponent.exp() * inverse).scale(self.poles(saddle).re)
    }

    /// The trapezoid sum on a hyperbola through the saddle, which bends to the side where F decays.
    #[inline(always)]
    fn area(&self, simd: S, width: Real<S>, mut active: mask64x8<S>) -> Real<S> {
        let tolerance = self.rule.tolerance.powi(2);
        let (mut reach, mut growing) = (real(simd, 4.0), active);
        for _ in 0..MOST_DOUBLINGS {
            let far = self.relative(simd, Cartesian { re: self.saddle, im: reach * width });
            growing &= (far.norm_sqr() * reach * reach).simd_ge(tolerance);
            if growing.all_false() {
                break;
            }
            reach = growing.select(reach * 2.0, reach);
        }
        let left = self.relative(simd, Cartesian { re: self.saddle - width, im: reach * width });
        let right = self.relative(simd, Cartesian { re: self.saddle + width, im: reach * width });
        let bend = right.norm_sqr().simd_gt(left.norm_sqr()).select(real(simd, -BEND), real(simd, BEND));

        let growth = self.rule.step.exp();
        let (mut sum, mut exp_u) = (real(simd, 0.5), 1.0);
        while active.any_true() {
            exp_u *= growth;
            let (cosh, sinh) = (0.5 * (exp_u + 1.0 / exp_u), 0.5 * (exp_u - 1.0 / exp_u));
            let s = Cartesian { re: (width * bend).mul_add(cosh - 1.0, self.saddle), im: width * sinh };
            let y = self.relative(simd, s) * Cartesian { re: bend * sinh, im: real(simd, cosh) };
            active &= y.norm_sqr().simd_ge(tolerance);
            sum = active.select(sum + y.im, sum);
            active &= reach.simd_ge(0.5 * sinh);
        }
        sum
    }
}
