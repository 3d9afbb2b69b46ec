//! The rank and determinant criteria.

use super::bidiagonal::Bidiagonal;
use super::differences::{Differences, Row};
use crate::family::ld::code::Dispersion;
use crate::math::simd::{Level, dispatch};
use fearless_simd::{f64x8, prelude::*};
use fearless_simd_macros::simd;

/// A singular value counts towards the rank if it is above this.
const LEAST_SINGULAR_VALUE: f64 = 1e-5;

/// The least rank and the least det(D'D) among some differences.
#[derive(Clone, Copy, Debug)]
pub struct Geometry {
    rank: f64,
    /// This means nothing unless D is at least as tall as it is wide.
    determinant: f64,
}

impl Geometry {
    pub const OF_NOTHING: Self = Self { rank: f64::MAX, determinant: f64::MAX };

    pub fn of(level: Level, differences: &Differences, code: &Dispersion) -> Self {
        let of_row = |row: &Row| dispatch!(level, simd => of_row(simd, code, row));
        differences.fold(Self::OF_NOTHING, of_row, Self::merged)
    }

    pub fn merged(self, other: Self) -> Self {
        Self { rank: self.rank.min(other.rank), determinant: self.determinant.min(other.determinant) }
    }

    /// Takes in a block of differences, given the path of their bidiagonal forms.
    #[inline(always)]
    pub fn observe<S: Simd>(&mut self, simd: S, path: &[f64x8<S>]) {
        let mut determinant = f64x8::splat(simd, 1.0);
        for square in path.iter().step_by(2) {
            determinant *= *square;
        }
        // The path is the off-diagonal of a matrix whose eigenvalues are plus and minus the singular values,
        // and Sturm's sequence counts those above a shift.
        let mut rank = f64x8::splat(simd, 0.0);
        let mut pivot = f64x8::splat(simd, -LEAST_SINGULAR_VALUE);
        for square in path {
            pivot = -(*square / pivot) - LEAST_SINGULAR_VALUE;
            rank = pivot.simd_ge(0.0).select(rank + 1.0, rank);
        }
        *self = self.merged(Self { rank: rank.reduce_min(), determinant: determinant.reduce_min() });
    }

    pub fn rank(self) -> usize {
        self.rank as usize
    }

    pub fn min_det(self, tx: usize) -> f64 {
        if self.rank() == tx { self.determinant } else { 0.0 }
    }
}

#[simd]
fn of_row<S: Simd>(simd: S, code: &Dispersion, row: &Row) -> Geometry {
    let (mut reduced, mut geometry) = (Bidiagonal::new(simd, code, row), Geometry::OF_NOTHING);
    for block in row.blocks {
        reduced.load(simd, block);
        reduced.reduce(simd);
        geometry.observe(simd, &reduced.path);
    }
    geometry
}
