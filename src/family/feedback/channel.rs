//! From coded bits to the receiver's estimates: modulation, then the super-channel or the feedback loop itself.

use super::code::{Scheme, unit};
use super::inner::Inner;
use crate::engine::tally::Tally;
use crate::math::aligned::Aligned;
use crate::math::noise::Noise;
use crate::math::random::Rng;
use crate::math::simd::{LANES, Level, dispatch};
use crate::phy::llr::{Modem, Row, WIDTH};
use fearless_simd::{f32x16, prelude::*};
use fearless_simd_macros::simd;

/// The most planes sent at once. It is a whole number of symbols in every modulation.
pub const MOST_PLANES: usize = 96;
/// S and the estimates are kept within these limits, to fit an `f32`. No error rate changes beyond them.
const SNR_LIMITS: (f64, f64) = (1e-24, 1e24);
const MOST_ESTIMATE: f64 = 1e13;

/// What all threads share.
pub struct Channel {
    pub modem: Modem,
    pub received_snr: f64,
    pub level: Level,
    feedback_loop: Option<Loop>,
}

impl Channel {
    pub fn new(inner: Inner, explicit: bool, level: Level) -> Self {
        Self {
            modem: Modem::new(&inner.scenario.modulation.part(), level),
            received_snr: inner.quality.received_snr.clamp(SNR_LIMITS.0, SNR_LIMITS.1),
            level,
            feedback_loop: explicit.then(|| Loop::new(inner)),
        }
    }

    /// Roughly the work of one symbol, counted in Gaussian numbers.
    pub fn cost(&self) -> usize {
        self.feedback_loop.as_ref().map_or(1, |feedback_loop| {
            let uses = feedback_loop.uses.len();
            3 * uses + feedback_loop.dense.as_ref().map_or(0, |_| uses * uses / 16)
        })
    }

    pub fn port(&self) -> Port<'_> {
        let uses = self.feedback_loop.as_ref().map_or(0, |feedback_loop| feedback_loop.uses.len());
        Port {
            channel: self,
            symbols: Aligned::new(MOST_PLANES * WIDTH),
            heard: Aligned::new(uses * LANES),
            energy: 0.0,
            uses: 0,
        }
    }
}

/// One thread's end of the channel.
pub struct Port<'a> {
    channel: &'a Channel,
    symbols: Aligned<f32>,
    heard: Aligned<f64>,
    /// What the loop has sent since the last report.
    energy: f64,
    uses: usize,
}

impl Port<'_> {
    /// Sends whole groups of symbols, and gives their unbiased estimates.
    pub fn send(&mut self, stream: &mut Rng, planes: &[u32]) -> &[Row] {
        let Channel { modem, received_snr, level, feedback_loop } = self.channel;
        let symbols = &mut self.symbols.rows_mut()[..planes.len() / modem.bits * modem.rails];
        modem.modulate(planes, symbols);
        if let Some(feedback_loop) = feedback_loop {
            let (symbols, heard) = (symbols.as_flattened_mut(), self.heard.rows_mut());
            self.energy += dispatch!(*level, simd => feedback_loop.run(simd, stream, symbols, heard));
            self.uses += symbols.len() * heard.len();
        } else {
            dispatch!(*level, simd => add_noise(simd, stream, received_snr.recip() as f32, symbols));
        }
        symbols
    }

    /// Sends whole groups of symbols, and writes a row of LLRs for each plane.
    pub fn send_softly(&mut self, stream: &mut Rng, planes: &[u32], llrs: &mut [Row]) {
        let channel = self.channel;
        channel.modem.soften(self.send(stream, planes), channel.received_snr as f32, llrs);
    }

    /// Adds the mean of x² over a batch of frames to its tally, if the loop was run.
    pub fn report_power(&mut self, frames: u64, tally: &mut Tally) {
        if self.uses > 0 {
            tally.add_sum("measured_power", frames as f64 * self.energy / self.uses as f64);
            (self.energy, self.uses) = (0.0, 0);
        }
    }
}

#[simd]
fn add_noise<S: Simd>(simd: S, stream: &mut Rng, variance: f32, symbols: &mut [Row]) {
    let mut noise = Noise::new(simd, stream);
    for row in symbols {
        let (low, high) = row.split_at_mut(LANES);
        let (first, second) = noise.normal_pair(variance);
        (f32x16::from_slice(simd, low) + first).store_slice(low);
        (f32x16::from_slice(simd, high) + second).store_slice(high);
    }
}

/// The N uses, run one by one. It works in `f64`, since the noise may cancel to one part in 1e10.
struct Loop {
    uses: Vec<Use>,
    /// The rows of F, where the recursion of [`Use`] does not give them.
    dense: Option<Vec<Vec<f64>>>,
    feedback_deviation: f64,
    /// What q·y is for the point 1 without noise.
    gain: f64,
}

struct Use {
    /// What the sender adds for the point 1.
    message: f64,
    /// This use's entry of q.
    weight: f64,
    /// In every designed scheme, a row of F is the row above times `decay`, and then the entry `newest`.
    decay: f64,
    newest: f64,
}

impl Loop {
    fn new(inner: Inner) -> Self {
        let (amplitude, feedback_var) = (inner.quality.message_energy.sqrt(), inner.setting.feedback_var);
        let scheme = inner.into_scheme();
        let gain = amplitude * scheme.alignment();
        let Scheme { f, q, g } = scheme;
        let one_use = |(i, (weight, g)): (usize, (f64, f64))| Use {
            message: amplitude * g,
            weight,
            decay: if i < 2 || f[i - 1][i - 2] == 0.0 { 0.0 } else { f[i][i - 2] / f[i - 1][i - 2] },
            newest: if i < 1 { 0.0 } else { f[i][i - 1] },
        };
        let uses: Vec<_> = unit(&q).into_iter().zip(unit(&g)).enumerate().map(one_use).collect();
        let follows = |i: usize| {
            let rounding = 1e-14 * f[i].iter().fold(0.0, |most, entry| entry.abs().max(most));
            (0..i - 1).all(|j| (f[i][j] - uses[i].decay * f[i - 1][j]).abs() <= rounding)
        };
        let is_recursive = (2..f.len()).all(follows);
        Self { uses, dense: (!is_recursive).then_some(f), feedback_deviation: feedback_var.sqrt(), gain }
    }

    /// Replaces each point by its estimate, and gives the sum of x². `heard` has a row for each use.
    #[simd]
    fn run<S: Simd>(&self, simd: S, stream: &mut Rng, points: &mut [f32], heard: &mut [[f64; LANES]]) -> f64 {
        let mut noise = Noise::new(simd, stream);
        let mut energy = [0.0; LANES];
        for points in points.as_chunks_mut::<LANES>().0 {
            let [mut cancelling, mut latest, mut combined] = [[0.0; LANES]; 3];
            for (i, this) in self.uses.iter().enumerate() {
                if let Some(f) = &self.dense {
                    cancelling = [0.0; LANES];
                    for (entry, heard) in f[i].iter().zip(&heard[..i]) {
                        for lane in 0..LANES {
                            cancelling[lane] += entry * heard[lane];
                        }
                    }
                } else {
                    for lane in 0..LANES {
                        cancelling[lane] = this.decay * cancelling[lane] + this.newest * latest[lane];
                    }
                }
                let (forward, backward) = noise.normal_pair(1.0);
                let (forward, backward) = (forward.to_array(), backward.to_array());
                for lane in 0..LANES {
                    let x = cancelling[lane] + this.message * f64::from(points[lane]);
                    let y = x + f64::from(forward[lane]);
                    latest[lane] = y + self.feedback_deviation * f64::from(backward[lane]) - x;
                    combined[lane] += this.weight * y;
                    energy[lane] += x * x;
                }
                heard[i] = latest;
            }
            for (point, combined) in points.iter_mut().zip(combined) {
                *point = (combined / self.gain).clamp(-MOST_ESTIMATE, MOST_ESTIMATE) as f32;
            }
        }
        energy.iter().sum()
    }
}
