//! Modified Gram-Schmidt: G'G + r I = U' D U with U unit upper triangular, without forming G'G.
//!
//! Forming it would square the condition number, and in single precision lose the very channels that cause errors
//! at high SNR.

use super::{Lanes, add_scaled, dot, zeros};
use fearless_simd::{mask32x16, prelude::*};
use fearless_simd_macros::simd;

/// Keeps a singular matrix from dividing by zero.
const LEAST_PIVOT: f32 = 1e-20;
/// Squared lengths within this ratio are equal but for rounding.
const TIE: f32 = 1.0 + 3e-5;

pub struct Qr<S: Simd> {
    size: usize,
    rows: usize,
    ridge: f32,
    /// The columns of G and then y. Each has room below for the rows of sqrt(r) I.
    columns: Vec<Lanes<S>>,
    /// The rows of U. Each ends with its entry of t, where U x = t solves the least-squares problem.
    upper: Vec<Lanes<S>>,
    /// The diagonal of D.
    pub pivots: Vec<Lanes<S>>,
    /// After sorting, the column of G that each place holds.
    pub order: Vec<Lanes<S>>,
}

impl<S: Simd> Qr<S> {
    pub fn new(simd: S, size: usize, rows: usize, ridge: f32) -> Self {
        let (columns, upper) = (zeros(simd, (size + 1) * (rows + size)), zeros(simd, size * (size + 1)));
        Self { size, rows, ridge, columns, upper, pivots: zeros(simd, size), order: zeros(simd, size) }
    }

    /// Column `k`, which factoring leaves orthogonal to those before it.
    #[inline(always)]
    pub fn column(&self, k: usize) -> &[Lanes<S>] {
        &self.columns[k * (self.rows + self.size)..][..self.rows]
    }

    #[inline(always)]
    pub fn column_mut(&mut self, k: usize) -> &mut [Lanes<S>] {
        &mut self.columns[k * (self.rows + self.size)..][..self.rows]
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
        let (size, stride) = (self.size, self.rows + self.size);
        let damping = self.ridge.sqrt();
        if SORTED {
            for k in 0..size {
                self.pivots[k] = dot(simd, self.column(k), self.column(k));
                self.order[k] = Lanes::splat(simd, k as f32);
            }
        }
        for k in 0..size {
            // A column's own row of sqrt(r) I joins the matrix only when that column is the pivot.
            let height = if self.ridge > 0.0 { self.rows + k } else { self.rows };
            if SORTED {
                self.bring_shortest(simd, k, height);
            }
            let (done, rest) = self.columns.split_at_mut((k + 1) * stride);
            let pivot = &done[k * stride..][..height];
            let length = if SORTED { self.pivots[k] } else { dot(simd, pivot, pivot) };
            self.pivots[k] = (length + self.ridge).max(LEAST_PIVOT);
            let inverse = self.pivots[k].recip();
            let shares = &mut self.upper[k * (size + 1)..][k + 1..=size];
            for (share, column) in shares.iter_mut().zip(rest.chunks_exact(stride)) {
                *share = dot(simd, pivot, &column[..height]) * inverse;
            }
            for (j, (share, column)) in (k + 1..).zip(shares.iter().zip(rest.chunks_exact_mut(stride))) {
                column[height] = *share * -damping;
                if SORTED && j < size {
                    let mut length = column[height] * column[height];
                    for (entry, pivot) in column.iter_mut().zip(pivot) {
                        *entry = pivot.mul_add(-*share, *entry);
                        length = entry.mul_add(*entry, length);
                    }
                    self.pivots[j] = length;
                } else {
                    add_scaled(column, -*share, pivot);
                }
            }
        }
    }

    /// Swaps the shortest of columns `k`.. into place `k`. Of equal ones it takes the last column of G.
    #[inline(always)]
    fn bring_shortest(&mut self, simd: S, k: usize, height: usize) {
        let (size, stride) = (self.size, self.rows + self.size);
        let mut least = self.pivots[k];
        for length in &self.pivots[k + 1..] {
            least = least.min(*length);
        }
        let mut chosen = Lanes::splat(simd, -1.0);
        for (length, index) in self.pivots[k..].iter().zip(&self.order[k..]) {
            chosen = length.simd_le(least * TIE).select(chosen.max(*index), chosen);
        }
        for j in k + 1..size {
            let lanes = self.order[j].simd_eq(chosen);
            swap_where(lanes, &mut self.order, k, j);
            swap_where(lanes, &mut self.pivots, k, j);
            for row in self.upper.chunks_exact_mut(size + 1).take(k) {
                swap_where(lanes, row, k, j);
            }
            let (left, right) = self.columns.split_at_mut(j * stride);
            for (a, b) in left[k * stride..][..height].iter_mut().zip(right) {
                (*a, *b) = (lanes.select(*b, *a), lanes.select(*a, *b));
            }
        }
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

#[inline(always)]
fn swap_where<S: Simd>(lanes: mask32x16<S>, values: &mut [Lanes<S>], i: usize, j: usize) {
    let (a, b) = (values[i], values[j]);
    (values[i], values[j]) = (lanes.select(b, a), lanes.select(a, b));
}
