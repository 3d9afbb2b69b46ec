//! The gradient of one row's part of the union bound, from its slopes by the coefficients of det(I + a D'D).

use super::bidiagonal::{Entry, Polynomial};
use super::differences::{BLOCK, Block, Row};
use crate::family::ld::code::Size;
use crate::family::ld::params::MOST_SIDE;
use crate::math::Complex;
use fearless_simd::{f64x8, prelude::*};
use fearless_simd_macros::simd;

pub struct RowGradient<S: Simd> {
    size: Size,
    /// D for the present block.
    pub difference: Vec<Entry<S>>,
    /// -D'D, column by column.
    gram: Vec<Entry<S>>,
    /// The gradient by D times each near coordinate, and then times 1, summed over the blocks.
    sums: Vec<Entry<S>>,
}

impl<S: Simd> RowGradient<S> {
    pub fn new(simd: S, size: Size, row: &Row) -> Self {
        let zeros = |count| vec![Entry::splat(simd, 0.0, 0.0); count];
        let sums = zeros((row.blocks[0].coordinates.len() + 1) * size.entries());
        Self { size, difference: zeros(size.entries()), gram: zeros(size.tx * size.tx), sums }
    }

    /// The coefficient e_j has the gradient 2 Y_j, where Y_1 = D and Y_(j+1) = e_j D - Y_j D'D.
    #[simd]
    pub fn add(
        &mut self,
        simd: S,
        block: &Block,
        coefficients: &Polynomial<S>,
        slopes: &[f64x8<S>; MOST_SIDE],
    ) {
        let Size { slots, tx, .. } = self.size;
        let zero = Entry::splat(simd, 0.0, 0.0);
        for (i, negated) in self.gram.chunks_exact_mut(tx).enumerate() {
            for (k, negated) in negated.iter_mut().enumerate() {
                let mut sum = zero;
                for row in self.difference.chunks_exact(tx) {
                    sum = sum.plus_product(row[k].conj(), row[i]);
                }
                *negated = Entry { re: -sum.re, im: -sum.im };
            }
        }
        let (mut powers, mut gradient) = ([[zero; MOST_SIDE]; 2], [zero; MOST_SIDE]);
        for (slot, row) in self.difference.chunks_exact(tx).enumerate() {
            let [mut y, mut next] = powers.each_mut();
            for (i, entry) in row.iter().enumerate() {
                (y[i], gradient[i]) = (*entry, entry.scaled(slopes[0]));
            }
            for j in 1..slots.min(tx) {
                for (i, column) in self.gram.chunks_exact(tx).enumerate() {
                    let mut sum = row[i].scaled(coefficients[j]);
                    for (y, negated) in y.iter().zip(column) {
                        sum = sum.plus_product(*y, *negated);
                    }
                    (next[i], gradient[i]) = (sum, gradient[i].plus_scaled(sum, slopes[j]));
                }
                std::mem::swap(&mut y, &mut next);
            }
            for (axis, sums) in self.sums.chunks_exact_mut(slots * tx).enumerate() {
                let coordinate =
                    f64x8::load_array_ref(simd, block.coordinates.get(axis).unwrap_or(&[1.0; BLOCK]));
                for (sum, gradient) in sums[slot * tx..].iter_mut().zip(&gradient[..tx]) {
                    *sum = sum.plus_scaled(*gradient, coordinate);
                }
            }
        }
    }

    /// The gradient by each matrix of the code.
    pub fn total(&self, row: &Row) -> Vec<Complex> {
        let across_lanes = |sum: &Entry<S>| 2.0 * Complex::new(sum.re.iter().sum(), sum.im.iter().sum());
        let mut gradient: Vec<_> = self.sums.iter().map(across_lanes).collect();
        let by_difference = gradient.split_off(gradient.len() - self.size.entries());
        for coordinate in &row.coordinates {
            gradient.extend(by_difference.iter().map(|entry| entry * coordinate));
        }
        gradient
    }
}
