//! The union bound as a smooth function of the points.

use super::confusion::ConfusionTable;
use crate::family::mapping::analyze::{LabelPair, UnionBound};
use crate::math::Complex;
use crate::phy::constellation::Constellation;

/// The variables are sqrt(prior) times each coordinate, in which likely and rare points are about equally stiff.
pub struct Shaping<'a> {
    bound: &'a UnionBound,
    confusion: &'a ConfusionTable,
    /// Each label with every earlier one.
    pairs: Vec<Vec<LabelPair>>,
}

impl<'a> Shaping<'a> {
    pub fn new(bound: &'a UnionBound, confusion: &'a ConfusionTable) -> Self {
        let pairs = (0..bound.priors.len()).map(|a| (0..a).map(|b| bound.pair(a, b)).collect()).collect();
        Self { bound, confusion, pairs }
    }

    pub fn variables(&self, points: &[Complex]) -> Vec<f64> {
        let weighted = points.iter().zip(&self.bound.priors).map(|(point, prior)| point * prior.sqrt());
        weighted.flat_map(|variable| [variable.re, variable.im]).collect()
    }

    /// The points that the variables stand for, shifted to a mean of 0.
    pub fn centred(&self, variables: &[f64]) -> Constellation {
        let priors = &self.bound.priors;
        let point = |(xy, prior): (&[f64], &f64)| Complex::new(xy[0], xy[1]) / prior.sqrt();
        let points: Vec<_> = variables.chunks(2).zip(priors).map(point).collect();
        let mean: Complex = points.iter().zip(priors).map(|(point, prior)| point * prior).sum();
        Constellation { points: points.iter().map(|point| point - mean).collect() }
    }

    /// The logarithm of the bound of the centred points, with its gradient.
    pub fn objective(&self, variables: &[f64], gradient: &mut [f64]) -> f64 {
        let code = self.centred(variables);
        let (points, energy) = (&code.points, code.mean_energy(&self.bound.priors));
        if !energy.is_normal() {
            return f64::INFINITY;
        }
        let scale = self.bound.channel.rho / energy;
        // Half the bound's gradient by each point at a fixed scale, over that scale; and its slope by ln(scale).
        let mut pulls = vec![Complex::ZERO; points.len()];
        let (mut bound, mut by_ln_scale) = (0.0, 0.0);
        for (a, pairs) in self.pairs.iter().enumerate() {
            let mut own_pull = Complex::ZERO;
            for ((pair, other), other_pull) in pairs.iter().zip(points).zip(&mut pulls) {
                let offset = points[a] - other;
                let separation = scale * offset.norm_sqr();
                let (confusion, slope) = self.confusion.at(separation, pair.gap);
                let stiffness = pair.weight * slope;
                bound += pair.weight * confusion;
                by_ln_scale += stiffness * separation;
                own_pull += stiffness * offset;
                *other_pull -= stiffness * offset;
            }
            pulls[a] = own_pull;
        }
        let bound = bound.max(f64::MIN_POSITIVE);
        for (label, prior) in self.bound.priors.iter().enumerate() {
            let by_point = 2.0 * (scale * pulls[label] - by_ln_scale * prior * points[label] / energy);
            let by_variable = by_point / bound / prior.sqrt();
            gradient[2 * label..][..2].copy_from_slice(&[by_variable.re, by_variable.im]);
        }
        bound.ln()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::family::mapping::{analyze::Rate, tests::scenario};
    use crate::math::{assert_close, random::stream};
    use rand::RngExt;

    #[test]
    fn the_gradient_is_that_of_the_exact_bound() {
        let mut rng = stream(&[1]);
        let code =
            Constellation { points: (0..8).map(|_| Complex::new(rng.random(), rng.random())).collect() };
        let bound = UnionBound::new(Rate::Ber, &code, &scenario("p0=0.8"), 15.0);
        let confusion = ConfusionTable::new(&bound);
        let shaping = Shaping::new(&bound, &confusion);
        let (variables, mut gradient) = (shaping.variables(&code.points), [0.0; 16]);
        let value = shaping.objective(&variables, &mut gradient);
        let exact = |index: usize, nudge: f64| {
            let mut variables = variables.clone();
            variables[index] += nudge;
            bound.of(&shaping.centred(&variables)).ln()
        };
        assert_close(value, exact(0, 0.0), 1e-7);
        for (index, slope) in gradient.iter().enumerate() {
            assert_close(*slope, (exact(index, 1e-6) - exact(index, -1e-6)) / 2e-6, 1e-4);
        }
    }
}
