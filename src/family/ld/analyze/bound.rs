//! The union bound in Rayleigh or Rician fading, and its gradient in Rayleigh fading.

use super::bidiagonal::{Bidiagonal, Entry, Polynomial, determinants};
use super::contour::{self, Accuracy, Node};
use super::differences::{Differences, Row};
use super::geometry::Geometry;
use super::gradient::RowGradient;
use crate::family::ld::code::Dispersion;
use crate::family::ld::params::MOST_SIDE;
use crate::family::ld::scenario::Scenario;
use crate::math::Complex;
use crate::math::simd::{Level, dispatch};
use fearless_simd::{f64x8, prelude::*};
use fearless_simd_macros::simd;
use nalgebra::DMatrix;

/// The bound in one scenario at one SNR, as a function of the code.
pub struct UnionBound {
    differences: Differences,
    nodes: Vec<Node>,
    tolerance: f64,
    /// S^(1/2), after a first column of ones if there is a direct path.
    steering: DMatrix<Complex>,
    has_direct_path: bool,
    pub level: Level,
}

/// What a pass over the differences gathers beside the bound. Both are of the differences after steering.
#[derive(Clone, Copy, PartialEq)]
enum Extra {
    Nothing,
    Gradient,
    Geometry,
}

struct Total {
    value: f64,
    gradient: Vec<Complex>,
    geometry: Geometry,
}

impl UnionBound {
    pub fn new(scenario: &Scenario, differences: Differences, snr: f64, accuracy: Accuracy) -> Self {
        let factors = scenario.size.slots.min(scenario.size.tx) * scenario.rx();
        let accuracy = accuracy.sharpened_to(factors as f64);
        let has_direct_path = scenario.rician_k().is_some_and(|k| k > 0.0);
        let root = scenario.channel.tx.root.clone();
        Self {
            nodes: contour::nodes(scenario, snr, differences.classes(), accuracy),
            differences,
            tolerance: accuracy.tolerance,
            steering: if has_direct_path { root.insert_column(0, Complex::ONE) } else { root },
            has_direct_path,
            level: Level::current(),
        }
    }

    /// The bound to full accuracy, and the code's geometry.
    pub fn exact(
        scenario: &Scenario,
        differences: Differences,
        snr: f64,
        code: &Dispersion,
    ) -> (f64, Geometry) {
        let mut bound = Self::new(scenario, differences, snr, Accuracy::EXACT);
        if scenario.channel.tx.is_identity && !bound.has_direct_path {
            let total = bound.total(code, Extra::Geometry);
            return (total.value, total.geometry);
        }
        let mut value = bound.value(code);
        // A direct path can sharpen the integrand without limit, but never beyond -ln of its value.
        let sharpness = -value.abs().max(f64::MIN_POSITIVE).ln();
        if bound.has_direct_path && sharpness > Accuracy::EXACT.sharpness {
            bound = Self::new(scenario, bound.differences, snr, Accuracy::EXACT.sharpened_to(sharpness));
            value = bound.value(code);
        }
        (value, Geometry::of(bound.level, &bound.differences, code))
    }

    pub fn value(&self, code: &Dispersion) -> f64 {
        self.total(code, Extra::Nothing).value
    }

    /// The bound, and its derivative by the real part plus j times that by the imaginary part of each entry.
    pub fn value_and_gradient(&self, code: &Dispersion) -> (f64, Dispersion) {
        debug_assert!(!self.has_direct_path);
        let total = self.total(code, Extra::Gradient);
        (total.value, Dispersion { size: code.size, matrices: total.gradient }.times(&self.steering))
    }

    fn total(&self, code: &Dispersion, extra: Extra) -> Total {
        let steered = &code.times(&self.steering);
        let of_row = |row: &Row| match self.differences.classes() {
            1 => dispatch!(self.level, simd => self.row_total::<_, false>(simd, steered, row, extra)),
            _ => dispatch!(self.level, simd => self.row_total::<_, true>(simd, steered, row, extra)),
        };
        let nothing = Total { value: 0.0, gradient: Vec::new(), geometry: Geometry::OF_NOTHING };
        self.differences.fold(nothing, of_row, |before, mut row| {
            row.gradient.iter_mut().zip(before.gradient).for_each(|(sum, before)| *sum += before);
            Total { value: before.value + row.value, geometry: before.geometry.merged(row.geometry), ..row }
        })
    }

    #[simd]
    fn row_total<S: Simd, const COMPLEX: bool>(
        &self,
        simd: S,
        steered: &Dispersion,
        row: &Row,
        extra: Extra,
    ) -> Total {
        let zero = f64x8::splat(simd, 0.0);
        let mut reduced = Bidiagonal::new(simd, steered, row);
        let mut gradient = (extra == Extra::Gradient).then(|| RowGradient::new(simd, steered.size, row));
        let mut geometry = Geometry::OF_NOTHING;
        let mut pairs = Pairs {
            weights: vec![zero; self.differences.classes()],
            determinant: [zero; MOST_SIDE + 1],
            minor: [zero; MOST_SIDE + 1],
            direct: None,
        };
        let mut total = zero;
        for block in row.blocks {
            reduced.load(simd, block);
            if let Some(gradient) = &mut gradient {
                gradient.difference.copy_from_slice(&reduced.matrix);
            }
            reduced.reduce(simd);
            if extra == Extra::Geometry {
                geometry.observe(simd, &reduced.path);
            }
            pairs.direct = self.has_direct_path.then_some(reduced.path[0]);
            let path = &reduced.path[usize::from(self.has_direct_path)..];
            determinants(simd, path, &mut pairs.determinant, &mut pairs.minor);
            pairs.weights.fill(zero);
            for product in &row.products {
                let near = f64x8::load_array_ref(simd, &block.weights[product.near]);
                pairs.weights[product.class] = near.mul_add(product.far, pairs.weights[product.class]);
            }
            if let Some(gradient) = &mut gradient {
                let mut slopes = [zero; MOST_SIDE];
                total += self.integrate::<S, COMPLEX>(simd, &pairs, Some(&mut slopes));
                gradient.add(simd, block, &pairs.determinant, &slopes);
            } else {
                total += self.integrate::<S, COMPLEX>(simd, &pairs, None);
            }
        }
        let gradient = gradient.map(|gradient| gradient.total(row)).unwrap_or_default();
        Total { value: total.reduce_sum(), gradient, geometry }
    }

    /// The weighted error probabilities of a block. `slopes` gets their derivatives by the coefficients of a, a^2, ...
    #[inline(always)]
    fn integrate<S: Simd, const COMPLEX: bool>(
        &self,
        simd: S,
        pairs: &Pairs<S>,
        mut slopes: Option<&mut [f64x8<S>; MOST_SIDE]>,
    ) -> f64x8<S> {
        let mut sum = f64x8::splat(simd, 0.0);
        let mut weight = sum;
        for part in &pairs.weights {
            weight += *part;
        }
        let one = Entry::splat(simd, 1.0, 0.0);
        let mut inverses = [one; MOST_SIDE];
        for node in &self.nodes {
            let mut transform = one;
            let mut exponent = Entry::splat(simd, 0.0, 0.0);
            for (branch, kept) in node.branches.iter().zip(&mut inverses) {
                let inverse =
                    reciprocal::<S, COMPLEX>(combined(simd, one, &pairs.determinant[1..], &branch.powers));
                for _ in 0..branch.multiplicity {
                    transform = product::<S, COMPLEX>(transform, inverse);
                }
                if pairs.direct.is_some() {
                    let minor = combined(simd, one, &pairs.minor[1..], &branch.powers);
                    let direct = Entry::splat(simd, branch.direct.re, branch.direct.im);
                    exponent = exponent.plus_product(direct, product::<S, COMPLEX>(minor, inverse));
                }
                if slopes.is_some() {
                    *kept = inverse;
                }
            }
            if let Some(direct) = pairs.direct {
                transform =
                    product::<S, COMPLEX>(transform, exponential::<S, COMPLEX>(exponent.scaled(direct)));
            }
            let factor = combined(simd, Entry::splat(simd, 0.0, 0.0), &pairs.weights, &node.weights);
            let term = product::<S, COMPLEX>(transform, factor);
            sum += term.re;
            if let Some(slopes) = &mut slopes {
                for (branch, inverse) in node.branches.iter().zip(&inverses) {
                    let share = product::<S, COMPLEX>(term, *inverse);
                    let share = share.scaled(f64x8::splat(simd, -(branch.multiplicity as f64)));
                    for (slope, power) in slopes.iter_mut().zip(&branch.powers) {
                        *slope += product::<S, COMPLEX>(share, Entry::splat(simd, power.re, power.im)).re;
                    }
                }
            }
            let modulus = if COMPLEX { transform.re.abs() + transform.im.abs() } else { transform.re };
            if (modulus * weight * node.envelope).simd_gt(sum.abs() * self.tolerance).all_false() {
                break;
            }
        }
        sum
    }
}

/// What the integral needs to know of a block of differences.
struct Pairs<S: Simd> {
    /// By the magnitude of the class.
    weights: Vec<f64x8<S>>,
    /// det(I + a D S D').
    determinant: Polynomial<S>,
    /// b' (I + a D S D')^-1 b is `direct` times `minor` over `determinant`.
    minor: Polynomial<S>,
    direct: Option<f64x8<S>>,
}

/// `start` plus real coefficients times complex constants.
#[inline(always)]
fn combined<S: Simd>(simd: S, start: Entry<S>, coefficients: &[f64x8<S>], constants: &[Complex]) -> Entry<S> {
    let mut sum = start;
    for (coefficient, constant) in coefficients.iter().zip(constants) {
        sum = sum.plus_scaled(Entry::splat(simd, constant.re, constant.im), *coefficient);
    }
    sum
}

// Unless `COMPLEX`, these three ignore imaginary parts, and so the compiler drops all work on them.

#[inline(always)]
fn product<S: Simd, const COMPLEX: bool>(a: Entry<S>, b: Entry<S>) -> Entry<S> {
    if COMPLEX {
        Entry { re: a.re.mul_sub(b.re, a.im * b.im), im: a.re.mul_add(b.im, a.im * b.re) }
    } else {
        Entry { re: a.re * b.re, im: f64x8::splat(a.re.simd, 0.0) }
    }
}

#[inline(always)]
fn reciprocal<S: Simd, const COMPLEX: bool>(a: Entry<S>) -> Entry<S> {
    if COMPLEX {
        a.conj().scaled(a.norm_sqr().recip())
    } else {
        Entry { re: a.re.recip(), im: f64x8::splat(a.re.simd, 0.0) }
    }
}

#[inline(always)]
fn exponential<S: Simd, const COMPLEX: bool>(mut a: Entry<S>) -> Entry<S> {
    for (re, im) in a.re.iter_mut().zip(a.im.iter_mut()) {
        let value = if COMPLEX { Complex::new(*re, *im).exp() } else { re.exp().into() };
        (*re, *im) = (value.re, value.im);
    }
    a
}
