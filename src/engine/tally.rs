//! The counts of a simulated point. They add up over batches, runs and shards; rates are derived on demand.

use super::metrics::Metrics;
use crate::math::interval::{binomial, student_widening};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// The sum, over independent trials, of a trial's weighted errors, and of their square.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Moments {
    pub sum: f64,
    pub squares: f64,
}

impl Moments {
    fn record(&mut self, errors: f64) {
        self.add(Self { sum: errors, squares: errors * errors });
    }

    fn add(&mut self, other: Self) {
        self.sum += other.sum;
        self.squares += other.squares;
    }
}

/// A trial is the unit that is independent of all others: a frame, or a few frames that share one fade.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Tally {
    pub frames: u64,
    pub frame_errors: u64,
    pub bits: u64,
    pub bit_errors: u64,
    pub trials: u64,
    pub frame_moments: Moments,
    pub bit_moments: Moments,
    /// Under importance sampling, the largest weight that a trial can have.
    pub weight_limit: Option<f64>,
    /// Further sums over frames, each reported as its mean a frame.
    pub sums: BTreeMap<String, f64>,
}

impl Tally {
    /// Counts independent frames as sent. Their errors are recorded separately.
    pub fn send(&mut self, frames: u64, bits_per_frame: u64) {
        self.send_grouped(frames, bits_per_frame, 1);
    }

    /// Counts frames that come in trials of `frames_per_trial`; the last trial may be short.
    pub fn send_grouped(&mut self, frames: u64, bits_per_frame: u64, frames_per_trial: u64) {
        self.frames += frames;
        self.bits += frames * bits_per_frame;
        self.trials += frames.div_ceil(frames_per_trial);
    }

    /// Records a frame that is a trial by itself. It is in error if any bit is.
    #[inline]
    pub fn record_frame(&mut self, wrong_bits: u64) {
        if wrong_bits > 0 {
            self.record_trial(1, wrong_bits, 1.0);
        }
    }

    /// Records all the errors of one trial. The weight is 1 except under importance sampling.
    #[inline]
    pub fn record_trial(&mut self, wrong_frames: u64, wrong_bits: u64, weight: f64) {
        self.frame_errors += wrong_frames;
        self.bit_errors += wrong_bits;
        self.frame_moments.record(weight * wrong_frames as f64);
        self.bit_moments.record(weight * wrong_bits as f64);
    }

    /// Adds to a further sum. Call it once a batch, not once a frame.
    pub fn add_sum(&mut self, key: &str, amount: f64) {
        *self.sums.entry(key.into()).or_default() += amount;
    }

    pub fn add(&mut self, other: &Self) {
        self.frames = self.frames.saturating_add(other.frames);
        self.frame_errors = self.frame_errors.saturating_add(other.frame_errors);
        self.bits = self.bits.saturating_add(other.bits);
        self.bit_errors = self.bit_errors.saturating_add(other.bit_errors);
        self.trials = self.trials.saturating_add(other.trials);
        self.frame_moments.add(other.frame_moments);
        self.bit_moments.add(other.bit_moments);
        self.weight_limit = self.weight_limit.or(other.weight_limit);
        other.sums.iter().for_each(|(key, amount)| self.add_sum(key, *amount));
    }

    /// The frame errors; under importance sampling, as many equal ones as the weighted ones are worth (Kish, 1965).
    /// Stopping on the raw count would end a point before its rare heavy weights had shown themselves.
    pub fn effective_errors(&self) -> u64 {
        let Moments { sum, squares } = self.frame_moments;
        if self.weight_limit.is_some() { (sum * sum / squares) as u64 } else { self.frame_errors }
    }

    pub fn fer(&self) -> f64 {
        self.frame_moments.sum / self.frames as f64
    }

    pub fn ber(&self) -> f64 {
        self.bit_moments.sum / self.bits as f64
    }

    pub fn fer_interval(&self) -> [f64; 2] {
        self.interval(self.frame_moments, self.frames)
    }

    pub fn ber_interval(&self) -> [f64; 2] {
        self.interval(self.bit_moments, self.bits)
    }

    /// A Clopper-Pearson interval on the effective number of independent samples (Korn and Graubard, 1998).
    /// For unweighted independent frames that number is the frame count, and the interval is the exact one.
    fn interval(&self, errors: Moments, items: u64) -> [f64; 2] {
        if self.trials == 0 || items == 0 {
            return [0.0, 1.0];
        }
        let (items, trials) = (items as f64, self.trials as f64);
        let rate = (errors.sum / items).min(1.0);
        // The worst case: a trial is wholly right, or wholly wrong at the largest weight.
        let least = trials / self.weight_limit.unwrap_or(1.0);
        let variance = (errors.squares - errors.sum * errors.sum / trials) / (items * items);
        // That variance rests on the failed trials alone, and there are at least this many of them.
        let failures = errors.sum * errors.sum / errors.squares;
        let effective = if variance > 0.0 && failures > 1.5 {
            let most = if self.weight_limit.is_some() { f64::MAX } else { items };
            (rate * (1.0 - rate) / variance / student_widening(failures - 1.0).powi(2)).min(most).max(least)
        } else {
            least
        };
        binomial(rate * effective, effective)
    }

    /// The counts, rates and intervals under their public names.
    pub fn metrics(&self) -> Metrics {
        let mut metrics = Metrics::default();
        metrics.set("frames", self.frames).set("frame_errors", self.frame_errors);
        metrics.set("fer", self.fer()).set("fer_ci", self.fer_interval());
        metrics.set("bits", self.bits).set("bit_errors", self.bit_errors);
        metrics.set("ber", self.ber()).set("ber_ci", self.ber_interval());
        for (key, sum) in &self.sums {
            metrics.set(key, sum / self.frames as f64);
        }
        metrics
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::{Rng, stream};
    use rand::RngExt;

    /// The share of 2000 experiments whose interval holds the true rate.
    fn coverage(rate: f64, experiment: impl Fn(&mut Rng) -> [f64; 2]) -> f64 {
        let covers = |[low, high]: [f64; 2]| low <= rate && rate <= high;
        (0..2000).filter(|trial| covers(experiment(&mut stream(&[7, *trial])))).count() as f64 / 2000.0
    }

    /// Frames of 100 bits fail with probability 0.02, in bursts of 1 to 39 bits, until 50 have.
    fn bursty(rng: &mut Rng) -> Tally {
        let mut tally = Tally::default();
        while tally.frame_errors < 50 {
            tally.send(1, 100);
            if rng.random_bool(0.02) {
                tally.record_frame(rng.random_range(1..40));
            }
        }
        tally
    }

    #[test]
    fn intervals_cover_the_rate_though_errors_come_in_bursts() {
        for covered in [
            coverage(0.02, |rng| bursty(rng).fer_interval()),
            coverage(0.004, |rng| bursty(rng).ber_interval()),
        ] {
            assert!((0.94..0.985).contains(&covered), "{covered}");
        }
    }

    #[test]
    fn weighted_intervals_cover_the_rate() {
        let covered = coverage(0.1 * 0.5e-4, |rng| {
            let mut tally = Tally { weight_limit: Some(4.0), ..Tally::default() };
            tally.send(1000, 1);
            for _ in 0..1000 {
                if rng.random_bool(0.1) {
                    tally.record_trial(1, 1, rng.random_range(0.0..1e-4));
                }
            }
            tally.fer_interval()
        });
        assert!((0.94..0.985).contains(&covered), "{covered}");
    }

    #[test]
    fn no_errors_is_an_upper_limit_set_by_the_frames() {
        let mut tally = Tally::default();
        tally.send(1000, 5000);
        assert_eq!(tally.ber_interval(), binomial(0.0, 1000.0));
    }
}
