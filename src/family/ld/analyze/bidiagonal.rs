//! The singular values of eight difference matrices at once, without iteration.
//!
//! Reflections reduce D to a bidiagonal matrix (Golub and Kahan, 1965). The squares of its entries, read along the
//! zigzag, are the *path*. Ranks and the coefficients of det(I + a D'D) follow from the path with no cancellation,
//! so they stay exact where D is singular and the SNR is high.

use super::differences::{Block, Row};
use crate::family::ld::code::{Dispersion, Size};
use crate::family::ld::params::MOST_SIDE;
use crate::math::Complex;
use crate::phy::mimo::ComplexLanes;
use fearless_simd::{f64x8, prelude::*};
use fearless_simd_macros::simd;

pub type Entry<S> = ComplexLanes<f64x8<S>>;
/// Coefficients, the constant one first.
pub type Polynomial<S> = [f64x8<S>; MOST_SIDE + 1];

/// Stands in for an entry of 0, which has no phase.
const NEGLIGIBLE: f64 = 1e-18;

/// The matrices of the differences of one row, a block at a time.
pub struct Bidiagonal<S: Simd> {
    size: Size,
    /// For each entry of D, that entry of each near matrix.
    near: Vec<Complex>,
    /// The far symbols' part of D.
    far: Vec<Complex>,
    /// D row by row, until it is reduced.
    pub matrix: Vec<Entry<S>>,
    pub path: Vec<f64x8<S>>,
}

impl<S: Simd> Bidiagonal<S> {
    pub fn new(simd: S, code: &Dispersion, row: &Row) -> Self {
        let size = code.size;
        let mut far = vec![Complex::ZERO; size.entries()];
        for (matrix, coordinate) in
            code.iter().skip(code.axes() - row.coordinates.len()).zip(&row.coordinates)
        {
            far.iter_mut().zip(matrix).for_each(|(sum, entry)| *sum += entry * coordinate);
        }
        let path = vec![f64x8::splat(simd, 0.0); (2 * size.slots).min(2 * size.tx - 1)];
        let near_axes = code.axes() - row.coordinates.len();
        let near =
            (0..far.len()).flat_map(|index| code.iter().take(near_axes).map(move |matrix| matrix[index]));
        Self { size, near: near.collect(), matrix: vec![Entry::splat(simd, 0.0, 0.0); far.len()], far, path }
    }

    #[simd]
    pub fn load(&mut self, simd: S, block: &Block) {
        let near = self.near.chunks_exact(block.coordinates.len());
        for ((entry, far), near) in self.matrix.iter_mut().zip(&self.far).zip(near) {
            let mut sum = Entry::splat(simd, far.re, far.im);
            for (near, coordinate) in near.iter().zip(&block.coordinates) {
                sum = sum.plus_scaled(
                    Entry::splat(simd, near.re, near.im),
                    f64x8::load_array_ref(simd, coordinate),
                );
            }
            *entry = sum;
        }
    }

    /// Fills the path. The first column is never mixed with the others.
    #[simd]
    pub fn reduce(&mut self, simd: S) {
        let (rows, columns) = (self.size.slots, self.size.tx);
        for (step, square) in self.path.iter_mut().enumerate() {
            let (row, column) = (step / 2, step.div_ceil(2));
            let corner = &mut self.matrix[row * columns + column..];
            let (down, across) = ((rows - row, columns), (columns - column, 1));
            *square = if step % 2 == 0 {
                reflect(simd, corner, down, across)
            } else {
                reflect(simd, corner, across, down)
            };
        }
    }
}

/// Reflects the first line of a matrix onto its first entry, and the other lines with it. Returns its squared length.
/// The entries of a line, and the lines, are each given as (count, stride).
#[inline(always)]
fn reflect<S: Simd>(
    simd: S,
    matrix: &mut [Entry<S>],
    (length, along): (usize, usize),
    (lines, between): (usize, usize),
) -> f64x8<S> {
    let mut rest = f64x8::splat(simd, 0.0);
    for place in 1..length {
        rest += matrix[place * along].norm_sqr();
    }
    let mut head = matrix[0];
    if length == 1 || lines == 1 {
        return rest + head.norm_sqr();
    }
    head.re =
        head.norm_sqr().simd_lt(NEGLIGIBLE * NEGLIGIBLE).select(f64x8::splat(simd, NEGLIGIBLE), head.re);
    let square = rest + head.norm_sqr();
    let cross = (square * head.norm_sqr()).sqrt();
    matrix[0] = head.plus_scaled(head, square / cross);
    let scale = -(square + cross).recip();
    for line in 1..lines {
        let mut share = Entry::splat(simd, 0.0, 0.0);
        for place in 0..length {
            share = share.plus_product(matrix[place * along].conj(), matrix[line * between + place * along]);
        }
        share = share.scaled(scale);
        for place in 0..length {
            let index = line * between + place * along;
            matrix[index] = matrix[index].plus_product(share, matrix[place * along]);
        }
    }
    square
}

/// det(I + a B'B) as a polynomial in a, for the matrix B with this path and for B without its first entry.
#[inline(always)]
pub fn determinants<S: Simd>(
    simd: S,
    path: &[f64x8<S>],
    whole: &mut Polynomial<S>,
    minor: &mut Polynomial<S>,
) {
    let degree = path.len().div_ceil(2);
    for power in 0..=degree {
        whole[power] = f64x8::splat(simd, if power == 0 { 1.0 } else { 0.0 });
        minor[power] = whole[power];
    }
    for (done, square) in path.iter().rev().enumerate() {
        for power in (1..=done / 2 + 1).rev() {
            (whole[power], minor[power]) = (square.mul_add(minor[power - 1], whole[power]), whole[power]);
        }
    }
}
