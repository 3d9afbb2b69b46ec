//! Modified Gram-Schmidt: G'G + r I = U' D U with U unit upper triangular, without forming G'G.
//!
//! Forming it would square the condition number, and in single precision lose the very channels that cause errors
//! at high SNR.

use super::{Blend, Lanes, zeros};
use fearless_simd::{i32x16, prelude::*};
use fearless_simd_macros::simd;

/// Keeps a singular matrix from dividing by zero.
const LEAST_PIVOT: f32 = 1e-20;
/// Squared lengths within this ratio are equal but for rounding.
const TIE: f32 = 1.0 + 3e-5;

pub struct Qr<S: Simd> {
    size: usize,
    rows: usize,
    ridge: f32,
    /// The rows of G, each ending with its entry of y, and room below for the rows of sqrt(r) I.
    matrix: Vec<Lanes<S>>,
    /// The rows of U. Each ends with its entry of t, where U x = t solves the least-squares problem.
    upper: Vec<Lanes<S>>,
    /// The diagonal of D. Entries that are not yet final hold squared lengths, the last that of y.
    pub pivots: Vec<Lanes<S>>,
    /// After sorting, the column of G that each place holds.
    pub order: Vec<Lanes<S>>,
}

impl<S: Simd> Qr<S> {
    pub fn new(simd: S, size: usize, rows: usize, ridge: f32) -> Self {
        let (matrix, upper) = (zeros(simd, (rows + size) * (size + 1)), zeros(simd, size * (size + 1)));
        Self { size, rows, ridge, matrix, upper, pivots: zeros(simd, size + 1), order: zeros(simd, size) }
    }

    /// The rows to be factored.
    #[inline(always)]
    pub fn rows_mut(&mut self) -> impl Iterator<Item = &mut [Lanes<S>]> {
        self.matrix.chunks_exact_mut(self.size + 1).take(self.rows)
    }

    /// Column `k`, which factoring leaves orthogonal to those before it.
    #[inline(always)]
    pub fn copy_column(&self, k: usize, column: &mut [Lanes<S>]) {
        for (entry, row) in column.iter_mut().zip(self.matrix.chunks_exact(self.size + 1)) {
            *entry = row[k];
        }
    }

    /// Row `k` of U to the right of the diagonal, and t_k.
    #[inline(always)]
    pub fn row(&self, k: usize) -> (&[Lanes<S>], Lanes<S>) {
        let row = &self.upper[k * (self.size + 1)..][..=self.size];
        (&row[k + 1..self.size], row[self.size])
    }

    /// Factors the columns as they stand, or if `SORTED` takes the shortest that is left at each step.
    #[simd]
    pub fn factor<const SORTED: bool>(&mut self, simd: S) {
        let width = self.size + 1;
        for k in 0..if SORTED { self.size } else { 1 } {
            let mut length = Lanes::splat(simd, 0.0);
            for row in 0..self.rows {
                length = self.matrix[row * width + k].mul_add(self.matrix[row * width + k], length);
            }
            (self.pivots[k], self.order[k]) = (length, Lanes::splat(simd, k as f32));
        }
        for k in 0..self.size {
            // A column's own row of sqrt(r) I joins the matrix only when that column is the pivot.
            let height = if self.ridge > 0.0 { self.rows + k } else { self.rows };
            if SORTED {
                self.bring_shortest(simd, k, height);
            }
            self.pivots[k] = (self.pivots[k] + self.ridge).max(LEAST_PIVOT);
            let inverse = self.pivots[k].recip();
            let mut next = k + 1;
            while next < width {
                next += match width - next {
                    1 => self.project::<1, SORTED>(simd, k, next, height, inverse),
                    2 => self.project::<2, SORTED>(simd, k, next, height, inverse),
                    3 | 5 | 6 => self.project::<3, SORTED>(simd, k, next, height, inverse),
                    _ => self.project::<4, SORTED>(simd, k, next, height, inverse),
                };
            }
        }
    }

    /// Takes column `k` out of `COUNT` columns from `first`, which share registers, and returns that count.
    /// It leaves their squared lengths among the pivots: all of them if `SORTED`, else the first.
    #[inline(always)]
    fn project<const COUNT: usize, const SORTED: bool>(
        &mut self,
        simd: S,
        k: usize,
        first: usize,
        height: usize,
        inverse: Lanes<S>,
    ) -> usize {
        let width = self.size + 1;
        let mut shares = [Lanes::splat(simd, 0.0); COUNT];
        let (active, below) = self.matrix.split_at_mut(height * width);
        for_each_row(
            active,
            width,
            #[inline(always)]
            |row| {
                for (share, entry) in shares.iter_mut().zip(&row[first..][..COUNT]) {
                    *share = entry.mul_add(row[k], *share);
                }
            },
        );
        let mut lengths = shares;
        for j in 0..COUNT {
            shares[j] *= inverse;
            let own = shares[j] * -self.ridge.sqrt();
            (self.upper[k * width + first + j], below[first + j], lengths[j]) = (shares[j], own, own * own);
        }
        let measured = if SORTED { COUNT } else { 1 };
        for_each_row(
            active,
            width,
            #[inline(always)]
            |row| {
                let pivot = -row[k];
                for (j, entry) in row[first..][..COUNT].iter_mut().enumerate() {
                    *entry = pivot.mul_add(shares[j], *entry);
                    if j < measured {
                        lengths[j] = entry.mul_add(*entry, lengths[j]);
                    }
                }
            },
        );
        self.pivots[first..][..measured].copy_from_slice(&lengths[..measured]);
        COUNT
    }

    /// Swaps the shortest of columns `k`.. into place `k`. Of equal ones it takes the last column of G.
    #[inline(always)]
    fn bring_shortest(&mut self, simd: S, k: usize, height: usize) {
        let lengths = &self.pivots[k..self.size];
        let mut least = lengths[0];
        for length in lengths {
            least = least.min(*length);
        }
        let mut chosen = Lanes::splat(simd, -1.0);
        for (length, index) in lengths.iter().zip(&self.order[k..]) {
            chosen = length.simd_le(least * TIE).select(chosen.max(*index), chosen);
        }
        let mut next = k + 1;
        while next < self.size {
            next += match self.size - next {
                1 => self.swap::<1>(simd, k, next, height, chosen),
                2 | 3 => self.swap::<2>(simd, k, next, height, chosen),
                _ => self.swap::<4>(simd, k, next, height, chosen),
            };
        }
    }

    /// Swaps column `k` with whichever of `COUNT` columns from `first` is the chosen one, and returns that count.
    #[inline(always)]
    fn swap<const COUNT: usize>(
        &mut self,
        simd: S,
        k: usize,
        first: usize,
        height: usize,
        chosen: Lanes<S>,
    ) -> usize {
        let mut masks = [Blend(i32x16::splat(simd, 0)); COUNT];
        for (mask, index) in masks.iter_mut().zip(&self.order[first..][..COUNT]) {
            *mask = Blend::new(index.simd_eq(chosen));
        }
        let width = self.size + 1;
        swap_where(masks, &mut self.order, k, first);
        swap_where(masks, &mut self.pivots, k, first);
        for_each_row(
            &mut self.upper[..k * width],
            width,
            #[inline(always)]
            |row| swap_where(masks, row, k, first),
        );
        for_each_row(
            &mut self.matrix[..height * width],
            width,
            #[inline(always)]
            |row| swap_where(masks, row, k, first),
        );
        COUNT
    }

    /// Puts values that are in sorted order back in the order of the columns of G.
    #[inline(always)]
    pub fn unsort(&self, sorted: &[Lanes<S>], values: &mut [Lanes<S>]) {
        for (k, value) in values.iter_mut().enumerate() {
            let mut found = sorted[0];
            for (index, candidate) in self.order.iter().zip(sorted) {
                found = index.simd_eq(k as f32).select(*candidate, found);
            }
            *value = found;
        }
    }

    /// Writes the rows of W = U^-1 D^(-1/2), for which W W' = (G'G + r I)^-1. Entries below the diagonal are
    /// left as they are.
    #[simd]
    pub fn inverse_root(&self, simd: S, root: &mut [Lanes<S>]) {
        let size = self.size;
        for k in (0..size).rev() {
            let (row, below) = root[k * size..].split_at_mut(size);
            row[k] = self.pivots[k].sqrt().recip();
            for (j, entry) in row.iter_mut().enumerate().skip(k + 1) {
                let mut sum = Lanes::splat(simd, 0.0);
                for (share, lower) in self.row(k).0[..j - k].iter().zip(below.chunks_exact(size)) {
                    sum = share.mul_add(lower[j], sum);
                }
                *entry = -sum;
            }
        }
    }
}

/// As `chunks_exact_mut`, but without the division that it begins with, which costs as much as a short loop.
#[inline(always)]
fn for_each_row<T>(mut matrix: &mut [T], width: usize, mut visit: impl FnMut(&mut [T])) {
    while let Some((row, rest)) = matrix.split_at_mut_checked(width) {
        visit(row);
        matrix = rest;
    }
}

#[inline(always)]
fn swap_where<S: Simd, const COUNT: usize>(
    masks: [Blend<S>; COUNT],
    row: &mut [Lanes<S>],
    k: usize,
    first: usize,
) {
    let (displaced, mut brought) = (row[k], row[k]);
    for (mask, entry) in masks.iter().zip(&mut row[first..][..COUNT]) {
        (brought, *entry) = (mask.select(*entry, brought), mask.select(displaced, *entry));
    }
    row[k] = brought;
}
