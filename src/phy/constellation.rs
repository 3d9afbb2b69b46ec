//! Labelled sets of points. Each family keeps its own label tables, since the papers differ.

use crate::math::Complex;

/// The Gray label of position `index`.
pub fn gray(index: usize) -> usize {
    index ^ (index >> 1)
}

/// A power of two of points, indexed by label. A label's first bit is its most significant.
#[derive(Clone, Debug, PartialEq)]
pub struct Constellation {
    pub points: Vec<Complex>,
}

impl Constellation {
    /// Gives the i-th of `count` positions the label `gray(i)`.
    pub fn gray_labelled(count: usize, position: impl Fn(usize) -> Complex) -> Self {
        let mut points = vec![Complex::ZERO; count];
        (0..count).for_each(|index| points[gray(index)] = position(index));
        Self { points }
    }

    /// Gray-labelled real levels of unit mean energy, label 0 the highest.
    pub fn pam(count: usize) -> Self {
        let scale = (3.0 / (count * count - 1) as f64).sqrt();
        Self::gray_labelled(count, |i| (((count - 1) as f64 - 2.0 * i as f64) * scale).into())
    }

    /// Gray-labelled points on the unit circle, label 0 at 1.
    pub fn psk(count: usize) -> Self {
        Self::gray_labelled(count, |i| Complex::cis(std::f64::consts::TAU * i as f64 / count as f64))
    }

    /// Every pair of a real and an imaginary level of `axis`; the first half of a label gives the real one.
    pub fn square(axis: &Self) -> Self {
        let pairs = axis.points.iter().flat_map(|re| axis.points.iter().map(|im| Complex::new(re.re, im.re)));
        Self { points: pairs.collect() }
    }

    pub fn bits(&self) -> u32 {
        self.points.len().ilog2()
    }

    /// The probability of each label when bits are independent and 0 with probability `p0`.
    pub fn priors(&self, p0: f64) -> Vec<f64> {
        let prior = |ones: u32| p0.powi((self.bits() - ones) as i32) * (1.0 - p0).powi(ones as i32);
        (0..self.points.len()).map(|label| prior(label.count_ones())).collect()
    }

    pub fn mean_energy(&self, priors: &[f64]) -> f64 {
        self.points.iter().zip(priors).map(|(point, prior)| prior * point.norm_sqr()).sum()
    }

    pub fn scaled(&self, factor: f64) -> Self {
        Self { points: self.points.iter().map(|point| point * factor).collect() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::assert_close;

    #[test]
    fn four_levels_are_gray_labelled_from_the_top() {
        let levels = Constellation::pam(4).scaled(5f64.sqrt());
        assert_eq!(
            levels.points.iter().map(|point| point.re.round()).collect::<Vec<_>>(),
            [3.0, 1.0, -3.0, -1.0]
        );
    }

    #[test]
    fn a_square_has_the_energy_of_two_axes() {
        let square = Constellation::square(&Constellation::pam(8));
        assert_close(square.mean_energy(&square.priors(0.5)), 2.0, 1e-14);
    }
}
