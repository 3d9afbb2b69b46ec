//! A depth-first sphere decoder (Schnorr and Euchner, 1994) that walks sixteen trees in step.
//!
//! A path is a list of ranks: the cheapest child, then the second cheapest, and so on. All lanes follow the same
//! path through their own trees, and turn back only when every one of them is outside its radius. Most frames
//! need the same few paths, so they share nearly all of the work.

use super::qr::Qr;
use super::{Blend, Lanes, zeros};
use fearless_simd::{i32x16, mask32x16, prelude::*};
use fearless_simd_macros::simd;

const MOST_LEVELS: usize = 8;
/// A child is its cost with the number of its level in the lowest bits. Costs are not negative, so children
/// sort as integers.
const LEVEL_BITS: i32 = MOST_LEVELS as i32 - 1;
/// Closes each list of children, outside any radius.
const END: i32 = f32::INFINITY.to_bits() as i32;

/// What is kept of the points that the search reaches.
pub trait Leaves<S: Simd> {
    /// Takes a point, in sorted order, that is inside the radius in these lanes. Returns the new radius.
    fn reach(&mut self, inside: mask32x16<S>, cost: Lanes<S>, point: &[Lanes<S>], qr: &Qr<S>) -> Lanes<S>;
}

/// The cheapest point so far, in sorted order.
pub struct Nearest<'a, S: Simd> {
    pub cost: Lanes<S>,
    pub point: &'a mut [Lanes<S>],
}

impl<S: Simd> Leaves<S> for Nearest<'_, S> {
    #[inline(always)]
    fn reach(&mut self, inside: mask32x16<S>, cost: Lanes<S>, point: &[Lanes<S>], _: &Qr<S>) -> Lanes<S> {
        let inside = Blend::new(inside);
        for (kept, entry) in self.point.iter_mut().zip(point) {
            *kept = inside.select(*entry, *kept);
        }
        self.cost = self.cost.min(cost);
        self.cost
    }
}

/// The children of the node that the path passes at one depth, cheapest first.
#[derive(Clone, Copy)]
struct Fork<S: Simd> {
    children: [i32x16<S>; MOST_LEVELS + 1],
    taken: usize,
}

pub struct Sphere<S: Simd> {
    /// What each level costs beside its distance, from the highest level down. None is negative.
    level_costs: Vec<f32>,
    most_nodes: u64,
    forks: Vec<Fork<S>>,
    point: Vec<Lanes<S>>,
    /// Nodes opened by all searches so far.
    pub nodes: u64,
}

impl<S: Simd> Sphere<S> {
    pub fn new(simd: S, size: usize, level_costs: Vec<f32>, most_nodes: u64) -> Self {
        let fork = Fork { children: [i32x16::splat(simd, END); MOST_LEVELS + 1], taken: 0 };
        Self { level_costs, most_nodes, forks: vec![fork; size], point: zeros(simd, size), nodes: 0 }
    }

    /// Returns the lanes whose search was unfinished when the budget of nodes ran out.
    #[inline(always)]
    pub fn search(&mut self, simd: S, qr: &Qr<S>, leaves: &mut impl Leaves<S>) -> u64 {
        match self.level_costs.len() {
            2 => self.walk::<2, _>(simd, qr, leaves),
            4 => self.walk::<4, _>(simd, qr, leaves),
            _ => self.walk::<MOST_LEVELS, _>(simd, qr, leaves),
        }
    }

    #[simd]
    fn walk<const LEVELS: usize, L: Leaves<S>>(&mut self, simd: S, qr: &Qr<S>, leaves: &mut L) -> u64 {
        let size = self.point.len();
        let (forks, point) = (&mut self.forks[..size], &mut self.point[..]);
        let level_costs = &self.level_costs[..LEVELS];
        let mut radius = Lanes::splat(simd, f32::MAX);
        let mut cost = Lanes::splat(simd, 0.0);
        let mut k = size;
        for nodes in 1..=self.most_nodes {
            k -= 1;
            let (shares, mut centre) = qr.row(k);
            for (share, entry) in shares.iter().zip(&point[k + 1..]).rev() {
                centre = (-*share).mul_add(*entry, centre);
            }
            let children = sorted_children::<S, LEVELS>(cost, centre, qr.pivots[k], level_costs);
            forks[k].children[..LEVELS].copy_from_slice(&children);
            forks[k].taken = 0;
            let mut child = children[0];
            loop {
                cost = child.bitcast();
                let inside = cost.simd_lt(radius);
                if inside.any_true() {
                    point[k] = (child & LEVEL_BITS).to_float::<Lanes<S>>().mul_add(-2.0, (LEVELS - 1) as f32);
                    if k > 0 {
                        break;
                    }
                    radius = leaves.reach(inside, cost, point, qr);
                } else {
                    k += 1;
                }
                let Some(fork) = forks.get_mut(k) else {
                    self.nodes += nodes;
                    return 0;
                };
                fork.taken += 1;
                child = fork.children[fork.taken];
            }
        }
        self.nodes += self.most_nodes;
        let mut unfinished = cost.simd_lt(radius);
        for fork in &forks[k..] {
            unfinished |= fork.children[fork.taken + 1].bitcast::<Lanes<S>>().simd_lt(radius);
        }
        unfinished.to_bitmask()
    }
}

#[inline(always)]
fn sorted_children<S: Simd, const LEVELS: usize>(
    cost: Lanes<S>,
    centre: Lanes<S>,
    pivot: Lanes<S>,
    level_costs: &[f32],
) -> [i32x16<S>; LEVELS] {
    let mut children = [i32x16::splat(cost.simd, END); LEVELS];
    for level in 0..LEVELS {
        let miss = centre - ((LEVELS - 1) as f32 - 2.0 * level as f32);
        let total = (miss * pivot).mul_add(miss, cost + level_costs[level]);
        let mut child = (total.bitcast::<i32x16<S>>() & !LEVEL_BITS) | level as i32;
        for earlier in &mut children[..level] {
            (*earlier, child) = (earlier.min(child), earlier.max(child));
        }
        children[level] = child;
    }
    children
}
