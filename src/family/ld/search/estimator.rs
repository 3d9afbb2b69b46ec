//! Sampled error rates and their gradients by the code.
//!
//! Each estimator gives a frame's error rate f and its derivative dG by G. Column k of dG, read as a complex matrix
//! F_k, adds F_k H' to the gradient by C_k.

use super::score_function::{Outcome, ScoreKind, score};
use crate::family::ld::frames::{Chain, Frames, vector_masks};
use crate::family::ld::source::ErrorRate;
use crate::math::Complex;
use crate::math::noise::Noise;
use crate::math::random::{Rng, stream};
use crate::math::simd::{LANES, Level, dispatch, exp};
use crate::phy::mimo::{ComplexLanes, Lanes, Shortlist, dot, lanes_of, zeros};
use fearless_simd::{mask32x16, prelude::*, u32x16};
use fearless_simd_macros::simd;
use nalgebra::{DMatrix, DVector};
use rand::Rng as _;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

/// The most work of one thread's piece of a round, and of a round, in the units of [`Chain::work`].
const PIECE_WORK: u64 = 30_000_000;
const ROUND_WORK: u64 = 600_000_000;
const MOST_VECTORS_IN_PIECE: u64 = 32;
const MOST_PIECES: u64 = 64;

#[derive(Clone, Copy, Debug)]
pub enum Estimator {
    /// For ML and MAP: the posterior probability of error, over a list of the likeliest points.
    Posterior,
    /// For the other detectors: the probability of error given the channel, with interference taken as Gaussian.
    Sinr,
    /// Errors counted, times the score of the detector's statistic (Wang et al., 2006).
    Score(ScoreKind),
}

#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub chain: &'a Chain,
    pub estimator: Estimator,
    pub rate: ErrorRate,
    pub frames: u64,
    pub with_gradient: bool,
}

/// Sums over frames.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Sums {
    pub frames: u64,
    pub work: u64,
    errors: f64,
    pub gradient: Vec<Complex>,
}

impl Sums {
    pub fn mean(&self) -> f64 {
        self.errors / self.frames as f64
    }

    /// Adds as many of the missing frames as fit in a short step. How they are split depends on sizes alone.
    pub fn add_round(&mut self, request: Request, rng: &mut Rng) {
        let is_scalar = matches!(request.estimator, Estimator::Score(ScoreKind::Exact));
        let most_work = request.chain.most_work() * if is_scalar { LANES as u64 } else { 1 };
        let vectors = (PIECE_WORK / most_work).clamp(1, MOST_VECTORS_IN_PIECE);
        let pieces = (ROUND_WORK / (vectors * most_work)).clamp(1, MOST_PIECES);
        let (piece, missing, key) = (vectors * LANES as u64, request.frames - self.frames, rng.next_u64());
        let sample = |index: u64| {
            let request = Request { frames: piece.min(missing - index * piece), ..request };
            Self::sample(Level::current(), request, &mut stream(&[key, index]))
        };
        let parts: Vec<_> = (0..pieces.min(missing.div_ceil(piece))).into_par_iter().map(sample).collect();
        for part in parts {
            self.frames += part.frames;
            self.work = self.work.saturating_add(part.work);
            self.errors += part.errors;
            self.gradient.resize(part.gradient.len(), Complex::ZERO);
            self.gradient.iter_mut().zip(part.gradient).for_each(|(sum, part)| *sum += part);
        }
    }

    pub fn sample(level: Level, request: Request, rng: &mut Rng) -> Self {
        dispatch!(level, simd => Sampler::new(simd, request).run(simd, rng))
    }
}

/// Both smooth estimators have dG = sum_i c_i (G d_i + w) d_i', with w = 0 where no noise is drawn.
struct Terms<S: Simd> {
    count: usize,
    coefficients: Vec<Lanes<S>>,
    directions: Vec<Lanes<S>>,
}

struct Sampler<'a, S: Simd> {
    request: Request<'a>,
    frames: Frames<'a, S>,
    list: Shortlist<S>,
    terms: Terms<S>,
    /// One number for each term, used as each estimator needs.
    scratch: Vec<Lanes<S>>,
    /// The labels of each listed point.
    labels: Vec<u32x16<S>>,
    /// sum_i c_i d_i d_i'.
    moments: Vec<Lanes<S>>,
    /// dG, column by column.
    slopes: Vec<Lanes<S>>,
    gradient: Vec<ComplexLanes<Lanes<S>>>,
}

impl<'a, S: Simd> Sampler<'a, S> {
    fn new(simd: S, request: Request<'a>) -> Self {
        let scenario = &request.chain.scenario;
        let axes = scenario.axes();
        let most = axes.max(Shortlist::<S>::CAPACITY);
        let entries = if request.with_gradient { axes * scenario.size.entries() } else { 0 };
        Self {
            request,
            frames: Frames::new(simd, request.chain),
            list: Shortlist::new(simd, axes),
            terms: Terms { count: 0, coefficients: zeros(simd, most), directions: zeros(simd, most * axes) },
            scratch: zeros(simd, most),
            labels: vec![
                u32x16::splat(simd, 0);
                if request.rate == ErrorRate::Ber { most * axes } else { 0 }
            ],
            moments: zeros(simd, axes * axes),
            slopes: zeros(simd, axes * scenario.rows()),
            gradient: vec![ComplexLanes::splat(simd, 0.0, 0.0); entries],
        }
    }

    #[simd]
    fn run(&mut self, simd: S, rng: &mut Rng) -> Sums {
        let Request { chain, estimator, frames, with_gradient, .. } = self.request;
        let mut random = Noise::new(simd, rng);
        let mut errors = Lanes::splat(simd, 0.0);
        for counted in vector_masks(frames) {
            self.frames.fade(simd, &mut random);
            if !matches!(estimator, Estimator::Sinr) {
                self.frames.send(simd, &mut random);
            }
            let rate = match estimator {
                Estimator::Posterior => self.by_posterior(simd),
                Estimator::Sinr => self.by_sinr(simd),
                Estimator::Score(kind) => self.by_score(simd, kind),
            };
            let weight = exp(self.frames.channel.log_weight.max(-40.0));
            let weight = mask32x16::from_bitmask(simd, counted).select(weight, Lanes::splat(simd, 0.0));
            errors = weight.mul_add(rate, errors);
            if with_gradient && rate.simd_gt(0.0).any_true() {
                if !matches!(estimator, Estimator::Score(_)) {
                    self.expand_terms(simd);
                }
                self.add_gradient(simd, weight);
            }
        }
        let total = |lanes: &Lanes<S>| lanes.iter().copied().map(f64::from).sum::<f64>();
        let entry =
            |sum: &ComplexLanes<Lanes<S>>| chain.amplitude * Complex::new(total(&sum.re), total(&sum.im));
        let work = chain.work(frames.div_ceil(LANES as u64), self.frames.detector.nodes());
        Sums { frames, work, errors: total(&errors), gradient: self.gradient.iter().map(entry).collect() }
    }

    /// With posteriors q_i and errors e_i: f = sum q_i e_i, c_i = -2 q_i (e_i - f) and d_i = x - x_i.
    #[simd]
    fn by_posterior(&mut self, simd: S) -> Lanes<S> {
        self.frames.detector.list(simd, &self.frames.system, &mut self.list);
        let count = self.list.slots();
        self.terms.count = count;
        let mut total = Lanes::splat(simd, 0.0);
        let mut has_best = mask32x16::splat(simd, false);
        for slot in 0..count {
            let odds = self.list.odds(simd, slot);
            let is_best = odds.simd_ge(1.0) & !has_best;
            has_best |= is_best;
            total += odds;
            self.terms.coefficients[slot] = odds;
            self.scratch[slot] = is_best.select(Lanes::splat(simd, 0.0), Lanes::splat(simd, 1.0));
        }
        if self.request.rate == ErrorRate::Ber {
            self.count_bit_errors(simd, total);
        }
        let (odds, errors) = (&mut self.terms.coefficients[..count], &self.scratch[..count]);
        let rate = dot(simd, odds, errors) / total;
        let scale = total.recip() * -2.0;
        let directions = self.terms.directions.chunks_exact_mut(self.frames.sent.len());
        for (slot, (coefficient, direction)) in odds.iter_mut().zip(directions).enumerate() {
            *coefficient *= (errors[slot] - rate) * scale;
            for ((entry, sent), listed) in
                direction.iter_mut().zip(&self.frames.sent).zip(self.list.point(slot))
            {
                *entry = *sent - *listed;
            }
        }
        rate
    }

    /// Sets each listed point's e_i to its share of bits that differ from the bitwise decisions.
    #[inline(always)]
    fn count_bit_errors(&mut self, simd: S, total: Lanes<S>) {
        let scenario = &self.request.chain.scenario;
        let (axes, count) = (scenario.axes(), self.terms.count);
        let labels = &mut self.labels[..count * axes];
        for (slot, labels) in labels.chunks_exact_mut(axes).enumerate() {
            scenario.source.label(self.list.point(slot), labels);
        }
        self.scratch[..count].fill(Lanes::splat(simd, 0.0));
        let share = 1.0 / scenario.bits() as f32;
        for axis in 0..axes {
            for bit in 0..scenario.source.bits_per_axis() {
                let mut ones = Lanes::splat(simd, 0.0);
                for (labels, odds) in labels.chunks_exact(axes).zip(&self.terms.coefficients) {
                    ones = (labels[axis] & (1 << bit)).simd_eq(0).select(ones, ones + *odds);
                }
                let decided = (ones + ones)
                    .simd_gt(total)
                    .select(u32x16::splat(simd, 1 << bit), u32x16::splat(simd, 0));
                for (labels, error) in labels.chunks_exact(axes).zip(&mut self.scratch) {
                    *error = (labels[axis] & (1 << bit)).simd_eq(decided).select(*error, *error + share);
                }
            }
        }
    }

    /// Decision k has the SINR s_k, with ds_k / dG = 2 G d_k d_k', and errs with e_k = (1 - 1/L) erfc(sqrt s_k).
    #[simd]
    fn by_sinr(&mut self, simd: S) -> Lanes<S> {
        let scenario = &self.request.chain.scenario;
        let axes = scenario.axes();
        self.terms.count = axes;
        let (coefficients, errors) = (&mut self.terms.coefficients[..axes], &mut self.scratch[..axes]);
        self.frames.detector.assess(simd, &self.frames.system, coefficients, &mut self.terms.directions);
        let neighbours = 1.0 - 1.0 / scenario.source.levels() as f32;
        let share = 1.0 / scenario.bits() as f32;
        let mut rate = Lanes::splat(simd, 0.0);
        for (coefficient, error) in coefficients.iter_mut().zip(errors.iter_mut()) {
            // Beyond these limits nothing changes, except that numbers overflow or become subnormal.
            let sinr = coefficient.max_precise(1e-8).min(40.0);
            let (root, density) = (sinr.sqrt(), exp(-sinr) * neighbours);
            *error = density * scaled_erfc(root);
            *coefficient = density / root * -std::f32::consts::FRAC_2_SQRT_PI;
            rate += match self.request.rate {
                ErrorRate::Fer => *error - *error * rate,
                ErrorRate::Ber => *error * share,
            };
        }
        for (coefficient, error) in coefficients.iter_mut().zip(errors) {
            *coefficient *= match self.request.rate {
                ErrorRate::Fer => (rate - 1.0) / (*error - 1.0),
                ErrorRate::Ber => Lanes::splat(simd, share),
            };
        }
        rate
    }

    /// Only wrong frames have a slope, so theirs is worked out one at a time.
    #[simd]
    fn by_score(&mut self, simd: S, kind: ScoreKind) -> Lanes<S> {
        let (wrong_bits, _) = self.frames.decide(simd);
        let chain = self.request.chain;
        let rate = match self.request.rate {
            ErrorRate::Fer => wrong_bits.to_float::<Lanes<S>>().min(1.0),
            ErrorRate::Ber => wrong_bits.to_float::<Lanes<S>>() / chain.scenario.bits() as f32,
        };
        let wrong = wrong_bits.simd_gt(0).to_bitmask();
        if self.request.with_gradient && wrong != 0 {
            self.slopes.fill(Lanes::splat(simd, 0.0));
            let (rows, axes) = (chain.receiver.rows, chain.receiver.size);
            for lane in lanes_of(wrong) {
                let outcome = Outcome {
                    g: DMatrix::from_vec(rows, axes, widened(&self.frames.system[..rows * axes], lane)),
                    x: DVector::from_vec(widened(&self.frames.sent, lane)),
                    w: DVector::from_vec(widened(&self.frames.noise, lane)),
                };
                for (slope, score) in self.slopes.iter_mut().zip(&score(&chain.receiver, kind, &outcome)) {
                    slope[lane] = rate[lane] * *score as f32;
                }
            }
        }
        rate
    }

    /// Works out dG from its terms.
    #[simd]
    fn expand_terms(&mut self, simd: S) {
        let (axes, rows) = (self.frames.sent.len(), self.frames.noise.len());
        let directions = &self.terms.directions[..self.terms.count * axes];
        for (k, slopes) in self.slopes.chunks_exact_mut(rows).enumerate() {
            let mut sum = Lanes::splat(simd, 0.0);
            let terms = self.terms.coefficients.iter().zip(directions.chunks_exact(axes));
            for (weighted, (coefficient, direction)) in self.scratch.iter_mut().zip(terms) {
                *weighted = *coefficient * direction[k];
                sum += *weighted;
            }
            for l in k..axes {
                let mut moment = Lanes::splat(simd, 0.0);
                for (weighted, direction) in self.scratch.iter().zip(directions.chunks_exact(axes)) {
                    moment = weighted.mul_add(direction[l], moment);
                }
                (self.moments[k * axes + l], self.moments[l * axes + k]) = (moment, moment);
            }
            let moments = &self.moments[k * axes..][..axes];
            for (row, pair) in (0..rows).step_by(2).zip(slopes.as_chunks_mut().0) {
                let (mut re, mut im) = (self.frames.noise[row] * sum, self.frames.noise[row + 1] * sum);
                for (moment, column) in moments.iter().zip(self.frames.system.chunks_exact(rows)) {
                    (re, im) = (column[row].mul_add(*moment, re), column[row + 1].mul_add(*moment, im));
                }
                *pair = [re, im];
            }
        }
    }

    #[simd]
    fn add_gradient(&mut self, _: S, weight: Lanes<S>) {
        let scenario = &self.request.chain.scenario;
        let (tx, rx) = (scenario.size.tx, scenario.rx());
        // H is drawn afresh before it is next needed.
        let adjoint = &mut self.frames.channel.gains;
        for gain in adjoint.iter_mut() {
            *gain = gain.conj().scaled(weight);
        }
        for (sums, slopes) in self.gradient.chunks_exact_mut(tx).zip(self.slopes.chunks_exact(2 * rx)) {
            for (sum, gains) in sums.iter_mut().zip(adjoint.chunks_exact(rx)) {
                let mut total = *sum;
                for (&[re, im], gain) in slopes.as_chunks().0.iter().zip(gains) {
                    total = total.plus_product(ComplexLanes { re, im }, *gain);
                }
                *sum = total;
            }
        }
    }
}

fn widened<S: Simd>(values: &[Lanes<S>], lane: usize) -> Vec<f64> {
    values.iter().map(|value| value[lane].into()).collect()
}

/// exp(x^2) erfc(x) for x from 0 to 6.4, to 2e-6 relative: a polynomial fitted in 2 / (2 + x).
#[inline(always)]
fn scaled_erfc<S: Simd>(x: Lanes<S>) -> Lanes<S> {
    let t = x.mul_add(0.5, 1.0).recip();
    let mut sum = Lanes::splat(x.simd, 0.0);
    for coefficient in
        [0.096_290_74, -0.385_662_67, 0.430_624_34, 0.007_672_031, 0.293_317_2, 0.275_245_43, 0.282_513_7]
    {
        sum = (sum + coefficient) * t;
    }
    sum
}
