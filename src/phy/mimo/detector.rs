//! The detectors: linear, successive cancelling, and exact search.

use super::qr::Qr;
use super::sphere::{Nearest, Sphere};
use super::{Lanes, Shortlist, add_scaled, dot, zeros};
use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use serde::Deserialize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Rule {
    Ml,
    Map,
    Zf,
    Mmse,
    /// Decides the last entry first.
    ZfSic,
    /// Decides the most reliable entry first.
    MmseSic,
}

impl Rule {
    pub fn searches(self) -> bool {
        matches!(self, Self::Ml | Self::Map)
    }

    pub fn forces_zeros(self) -> bool {
        matches!(self, Self::Zf | Self::ZfSic)
    }
}

/// -ln p(x), up to a constant.
#[derive(Clone, Debug, Default)]
pub struct Prior {
    /// What each level of any entry costs, from the highest level down; empty if they cost the same.
    pub level_costs: Vec<f32>,
    /// Further rows (g', y) of the system, each of which costs (y - g'x)^2. They can tie entries together.
    pub rows: Vec<Vec<f32>>,
}

#[derive(Clone, Debug)]
pub struct Receiver {
    pub rule: Rule,
    /// The columns and the rows of G.
    pub size: usize,
    pub rows: usize,
    /// L: 2, 4 or 8.
    pub levels: usize,
    /// Empty unless the rule is [`Rule::Map`].
    pub prior: Prior,
    /// The most nodes that the search of one vector of frames may open. It must exceed `size`.
    pub most_nodes: u64,
}

impl Receiver {
    /// The r of G'G + r I: the variance of the noise over that of a level. A search is exact for any r, and has
    /// one so that G may be singular and to prune sooner.
    pub fn ridge(&self) -> f32 {
        if self.rule.forces_zeros() { 0.0 } else { 1.5 / (self.levels * self.levels - 1) as f32 }
    }

    /// The prior's cost of each level, and what takes the ridge's r x^2 out of the metric again.
    fn level_costs(&self) -> Vec<f32> {
        let top = (self.levels - 1) as f32;
        let cost = |level: usize| {
            let prior = self.prior.level_costs.get(level).copied().unwrap_or_default();
            prior + self.ridge() * (top * top - (top - 2.0 * level as f32).powi(2))
        };
        let least = (0..self.levels).map(cost).fold(f32::MAX, f32::min);
        (0..self.levels).map(|level| cost(level) - least).collect()
    }
}

/// A receiver with its buffers.
pub struct Detector<'a, S: Simd> {
    receiver: &'a Receiver,
    qr: Qr<S>,
    sphere: Sphere<S>,
    /// The rows of W, where W W' = P = (G'G + r I)^-1.
    root: Vec<Lanes<S>>,
    /// Deciding an entry projects its row out of the other rows of W, so sorting those rows orders the decisions.
    cancelling: Qr<S>,
    estimates: Vec<Lanes<S>>,
    pub decided: Vec<Lanes<S>>,
}

impl<'a, S: Simd> Detector<'a, S> {
    pub fn new(simd: S, receiver: &'a Receiver) -> Self {
        let size = receiver.size;
        let sorted_rows = if receiver.rule == Rule::MmseSic { size } else { 0 };
        Self {
            receiver,
            qr: Qr::new(simd, size, receiver.rows + receiver.prior.rows.len(), receiver.ridge()),
            sphere: Sphere::new(simd, size, receiver.level_costs(), receiver.most_nodes),
            root: zeros(simd, if receiver.rule.searches() { 0 } else { size * size }),
            cancelling: Qr::new(simd, sorted_rows, sorted_rows, 0.0),
            estimates: zeros(simd, size),
            decided: zeros(simd, size),
        }
    }

    /// Nodes opened by all searches so far.
    pub fn nodes(&self) -> u64 {
        self.sphere.nodes
    }

    /// Fills `decided`. Returns the lanes where a search ran out of nodes, and gave the best point that it had found.
    #[simd]
    pub fn decide(&mut self, simd: S, system: &[Lanes<S>]) -> u64 {
        self.factor(simd, system);
        match self.receiver.rule {
            Rule::Ml | Rule::Map => {
                let mut nearest = Nearest { cost: Lanes::splat(simd, f32::MAX), point: &mut self.estimates };
                let unfinished = self.sphere.search(simd, &self.qr, &mut nearest);
                self.qr.unsort(&self.estimates, &mut self.decided);
                return unfinished;
            }
            Rule::ZfSic => self.cancel_from_the_last(simd),
            Rule::Zf | Rule::Mmse => self.equalize(simd),
            Rule::MmseSic => self.cancel_from_the_best(simd),
        }
        0
    }

    /// Lists the likeliest points. The rule must be one that searches.
    #[simd]
    pub fn list(&mut self, simd: S, system: &[Lanes<S>], list: &mut Shortlist<S>) {
        self.factor(simd, system);
        list.clear(simd);
        self.sphere.search(simd, &self.qr, list);
    }

    /// For each decision of a rule that does not search, with P as it then stands and p the column of P of the entry
    /// decided: writes 1 / P_kk - r to `sinrs` and p / P_kk to `directions`.
    #[simd]
    pub fn assess(
        &mut self,
        simd: S,
        system: &[Lanes<S>],
        sinrs: &mut [Lanes<S>],
        directions: &mut [Lanes<S>],
    ) {
        let Receiver { rule, size, .. } = *self.receiver;
        self.factor(simd, system);
        self.qr.inverse_root(simd, &mut self.root);
        if rule == Rule::MmseSic {
            self.order_decisions(simd);
        }
        for (k, (sinr, direction)) in sinrs.iter_mut().zip(directions.chunks_exact_mut(size)).enumerate() {
            // What is left of the entry's row of W, and the column where that begins.
            let (first, left) = match rule {
                Rule::MmseSic => {
                    self.cancelling.copy_column(k, &mut self.estimates);
                    (0, &self.estimates[..])
                }
                Rule::ZfSic => (k, &self.root[k * size + k..][..1]),
                _ => (k, &self.root[k * size..][k..size]),
            };
            let inverse = dot(simd, left, left).recip();
            *sinr = inverse - self.receiver.ridge();
            for (entry, row) in direction.iter_mut().zip(self.root.chunks_exact(size)) {
                *entry = dot(simd, &row[first..], left) * inverse;
            }
        }
    }

    #[inline(always)]
    fn factor(&mut self, simd: S, system: &[Lanes<S>]) {
        let Receiver { rule, rows, prior, .. } = self.receiver;
        for (index, row) in self.qr.rows_mut().enumerate() {
            match index.checked_sub(*rows) {
                None => {
                    for (k, entry) in row.iter_mut().enumerate() {
                        *entry = system[k * rows + index];
                    }
                }
                Some(assumed) => {
                    for (entry, value) in row.iter_mut().zip(&prior.rows[assumed]) {
                        *entry = Lanes::splat(simd, *value);
                    }
                }
            }
        }
        if rule.searches() { self.qr.factor::<true>(simd) } else { self.qr.factor::<false>(simd) }
    }

    /// Sets the estimates to P G'y.
    #[inline(always)]
    fn solve(&mut self, simd: S) {
        for k in (0..self.receiver.size).rev() {
            let (shares, target) = self.qr.row(k);
            self.estimates[k] = target - dot(simd, shares, &self.estimates[k + 1..]);
        }
    }

    #[inline(always)]
    fn equalize(&mut self, simd: S) {
        let Receiver { rule, size, levels, .. } = *self.receiver;
        self.solve(simd);
        // The bias cannot change a sign.
        if rule == Rule::Mmse && levels > 2 {
            self.qr.inverse_root(simd, &mut self.root);
            for (k, row) in self.root.chunks_exact(size).enumerate() {
                let variance = dot(simd, &row[k..], &row[k..]);
                self.estimates[k] = unbiased(self.estimates[k], variance, self.receiver.ridge());
            }
        }
        for (decided, estimate) in self.decided.iter_mut().zip(&self.estimates) {
            *decided = slice(*estimate, levels);
        }
    }

    #[inline(always)]
    fn cancel_from_the_last(&mut self, simd: S) {
        for k in (0..self.receiver.size).rev() {
            let (shares, target) = self.qr.row(k);
            self.decided[k] = slice(target - dot(simd, shares, &self.decided[k + 1..]), self.receiver.levels);
        }
    }

    #[inline(always)]
    fn cancel_from_the_best(&mut self, simd: S) {
        let (levels, ridge) = (self.receiver.levels, self.receiver.ridge());
        self.solve(simd);
        self.qr.inverse_root(simd, &mut self.root);
        self.order_decisions(simd);
        let sorted = &mut self.decided;
        for (entry, index) in sorted.iter_mut().zip(&self.cancelling.order) {
            let mut found = self.estimates[0];
            for (k, estimate) in self.estimates.iter().enumerate() {
                found = index.simd_eq(k as f32).select(*estimate, found);
            }
            *entry = found;
        }
        for (k, decision) in self.estimates.iter_mut().enumerate() {
            *decision = slice(unbiased(sorted[k], self.cancelling.pivots[k], ridge), levels);
            let surprise = *decision - sorted[k];
            add_scaled(&mut sorted[k + 1..], surprise, self.cancelling.row(k).0);
        }
        self.cancelling.unsort(&self.estimates, &mut self.decided);
    }

    #[inline(always)]
    fn order_decisions(&mut self, simd: S) {
        let size = self.receiver.size;
        for (index, row) in self.cancelling.rows_mut().enumerate() {
            for (k, entry) in row[..size].iter_mut().enumerate() {
                *entry = self.root[k * size + index];
            }
        }
        self.cancelling.factor::<true>(simd);
    }
}

/// An MMSE estimate over its gain 1 - r P_kk.
#[inline(always)]
fn unbiased<S: Simd>(estimate: Lanes<S>, variance: Lanes<S>, ridge: f32) -> Lanes<S> {
    estimate / variance.mul_add(-ridge, 1.0).max(f32::EPSILON)
}

/// The nearest level. It is a level even where a singular matrix has made the estimate NaN.
#[inline(always)]
fn slice<S: Simd>(estimate: Lanes<S>, levels: usize) -> Lanes<S> {
    let top = (levels - 1) as f32;
    (estimate.max_precise(-top).min(top) * 0.5).floor().mul_add(2.0, 1.0)
}
