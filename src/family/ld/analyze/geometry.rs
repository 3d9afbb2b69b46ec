//! The rank and determinant criteria.

use super::bidiagonal::Bidiagonal;
use super::differences::{Differences, Row};
use crate::family::ld::code::Dispersion;
use crate::math::simd::{Level, dispatch};
use fearless_simd::{f64x8, prelude::*};
use fearless_simd_macros::simd;

/// A singular value counts towards the rank if it is above this.
const LEAST_SINGULAR_VALUE: f64 = 1e-5;

/// The least rank of D, and the least det(D'D).
pub fn least_rank_and_determinant(
    level: Level,
    differences: &Differences,
    code: &Dispersion,
) -> (usize, f64) {
    let (rank, determinant) = differences.fold(
        (f64::MAX, f64::MAX),
        |row| dispatch!(level, simd => least_of_row(simd, code, row)),
        |a, b| (a.0.min(b.0), a.1.min(b.1)),
    );
    (rank as usize, if rank as usize == code.size.tx { determinant } else { 0.0 })
}

#[simd]
fn least_of_row<S: Simd>(simd: S, code: &Dispersion, row: &Row) -> (f64, f64) {
    let mut reduced = Bidiagonal::new(simd, code, row);
    let (mut least_rank, mut least_determinant) =
        (f64x8::splat(simd, f64::MAX), f64x8::splat(simd, f64::MAX));
    for block in row.blocks {
        reduced.load(simd, block);
        reduced.reduce(simd);
        let mut determinant = f64x8::splat(simd, 1.0);
        for square in reduced.path.iter().step_by(2) {
            determinant *= *square;
        }
        // The path is the off-diagonal of a matrix whose eigenvalues are plus and minus the singular values,
        // and Sturm's sequence counts those above a shift.
        let mut rank = f64x8::splat(simd, 0.0);
        let mut pivot = f64x8::splat(simd, -LEAST_SINGULAR_VALUE);
        for square in &reduced.path {
            pivot = -(*square / pivot) - LEAST_SINGULAR_VALUE;
            rank = pivot.simd_ge(0.0).select(rank + 1.0, rank);
        }
        least_rank = least_rank.min(rank);
        least_determinant = least_determinant.min(determinant);
    }
    (least_rank.reduce_min(), least_determinant.reduce_min())
}
