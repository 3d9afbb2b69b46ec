//! The points whose metric is near the best, from which posterior probabilities follow.

use super::qr::Qr;
use super::sphere::Leaves;
use super::{Lanes, lanes_of, zeros};
use crate::math::simd::{LANES, exp};
use fearless_simd::{mask32x16, prelude::*};

/// A point whose metric is this far above the best has a negligible posterior.
const WINDOW: f32 = 8.0;
/// In a deep fade the window holds thousands of points. Only this many of the best are kept.
const CAPACITY: usize = 32;

pub struct Shortlist<S: Simd> {
    size: usize,
    /// The metrics of each lane's points; infinite in a free slot.
    metrics: [[f32; CAPACITY]; LANES],
    counts: [usize; LANES],
    /// The point in each slot, one after another.
    points: Vec<Lanes<S>>,
    best: Lanes<S>,
    /// What a point must beat to enter a full list.
    worst: Lanes<S>,
}

impl<S: Simd> Shortlist<S> {
    pub const CAPACITY: usize = CAPACITY;

    pub fn new(simd: S, size: usize) -> Self {
        let far = Lanes::splat(simd, f32::MAX);
        let (metrics, points) = ([[f32::INFINITY; CAPACITY]; LANES], zeros(simd, CAPACITY * size));
        Self { size, metrics, counts: [0; LANES], points, best: far, worst: far }
    }

    #[inline(always)]
    pub(super) fn clear(&mut self, simd: S) {
        self.metrics = [[f32::INFINITY; CAPACITY]; LANES];
        self.counts = [0; LANES];
        (self.best, self.worst) = (Lanes::splat(simd, f32::MAX), Lanes::splat(simd, f32::MAX));
    }

    /// How many slots any lane uses.
    #[inline(always)]
    pub fn slots(&self) -> usize {
        self.counts.into_iter().fold(0, usize::max)
    }

    #[inline(always)]
    pub fn point(&self, slot: usize) -> &[Lanes<S>] {
        &self.points[slot * self.size..][..self.size]
    }

    /// The posterior of a slot's point over that of the best point; 0 in a lane that does not use the slot.
    #[inline(always)]
    pub fn odds(&self, simd: S, slot: usize) -> Lanes<S> {
        let excess = Lanes::from_fn(simd, |lane| self.metrics[lane][slot]) - self.best;
        excess.simd_lt(WINDOW).select(exp(-excess), Lanes::splat(simd, 0.0))
    }
}

impl<S: Simd> Leaves<S> for Shortlist<S> {
    #[inline(always)]
    fn reach(&mut self, inside: mask32x16<S>, cost: Lanes<S>, point: &[Lanes<S>], qr: &Qr<S>) -> Lanes<S> {
        let simd = cost.simd;
        for lane in lanes_of(inside.to_bitmask()) {
            let metrics = &mut self.metrics[lane];
            let slot = match self.counts[lane] {
                CAPACITY => place_of(simd, metrics, self.worst[lane]),
                count => count,
            };
            metrics[slot] = cost[lane];
            self.counts[lane] = CAPACITY.min(self.counts[lane] + 1);
            if self.counts[lane] == CAPACITY {
                self.worst[lane] = greatest(simd, metrics);
            }
            let kept = &mut self.points[slot * self.size..][..self.size];
            for (index, entry) in qr.order.iter().zip(point) {
                kept[index[lane] as usize][lane] = entry[lane];
            }
        }
        self.best = self.best.min(cost);
        (self.best + WINDOW).min(self.worst)
    }
}

#[inline(always)]
fn greatest<S: Simd>(simd: S, metrics: &[f32; CAPACITY]) -> f32 {
    let mut greatest = Lanes::splat(simd, 0.0);
    for part in metrics.chunks_exact(LANES) {
        greatest = greatest.max(Lanes::from_slice(simd, part));
    }
    greatest.reduce_max()
}

#[inline(always)]
fn place_of<S: Simd>(simd: S, metrics: &[f32; CAPACITY], metric: f32) -> usize {
    let mut places = 0;
    for (index, part) in metrics.chunks_exact(LANES).enumerate() {
        places |= Lanes::from_slice(simd, part).simd_eq(metric).to_bitmask() << (index * LANES);
    }
    places.trailing_zeros() as usize
}
