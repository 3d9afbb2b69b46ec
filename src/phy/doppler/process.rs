//! Generators of one real component of a fading gain, for sixteen independent frames at once.
//!
//! About the middle of a frame, a stationary process is the sum of an even and an odd part that are uncorrelated.
//! Each is a fixed matrix times random amplitudes, and half a frame of each gives the whole, for half the work.

use super::Spectrum;
use crate::math::cholesky::Factor;
use crate::math::noise::Noise;
use crate::math::simd::cos_sin;
use fearless_simd::{f32x16, prelude::*};
use fearless_simd_macros::simd;
use std::f64::consts::{FRAC_PI_2, TAU};

/// The variance that the exact generator may leave out of any slot.
const TOLERANCE: f64 = 1e-12;
/// Slots that are summed together: enough to hide the latency of a sum, few enough for AVX2's registers.
const TILE: usize = 6;

#[derive(Clone, Copy)]
enum Amplitudes {
    Gaussian,
    /// The cosine and sine of a uniform phase.
    Phasor,
}

/// A real process of variance 1/2 over an even number of slots.
pub struct Process {
    amplitudes: Amplitudes,
    /// The even and the odd part.
    parts: [Matrix; 2],
}

/// From amplitudes to half a frame. Row 0 is next to the middle.
struct Matrix {
    columns: usize,
    /// By tile of rows, and then by column.
    tiles: Vec<[f32; TILE]>,
}

impl Process {
    /// A Gaussian process with the autocorrelation of the spectrum.
    pub fn exact(spectrum: Spectrum, doppler: f64, slots: usize) -> Self {
        let r: Vec<_> = (0..slots).map(|lag| spectrum.autocorrelation(doppler, lag)).collect();
        let parts = [1.0, -1.0].map(|sign| {
            let factor = Factor::new(slots / 2, TOLERANCE / 4.0, |t, u| {
                (r[t.abs_diff(u)] + sign * r[t + u + 1]) / 4.0
            });
            Matrix::new(slots / 2, factor.rank, |row, column| factor.at(row, column))
        });
        Self { amplitudes: Amplitudes::Gaussian, parts }
    }

    /// The method of exact Doppler spread (MEDS): sinusoids of random phase that mimic the Jakes spectrum.
    pub fn meds(doppler: f64, sinusoids: usize, slots: usize) -> Self {
        let count = sinusoids as f64;
        let parts = [f64::cos, f64::sin].map(|wave| {
            Matrix::new(slots / 2, sinusoids, |row, column| {
                let frequency = doppler * (FRAC_PI_2 * (column as f64 + 0.5) / count).sin();
                wave(TAU * frequency * (row as f64 + 0.5)) / count.sqrt()
            })
        });
        Self { amplitudes: Amplitudes::Phasor, parts }
    }

    /// The products that one slot takes.
    pub fn columns(&self) -> usize {
        self.parts[0].columns.max(self.parts[1].columns)
    }

    /// Fills `gains`, which has the slots of the process, with a fresh draw. `scratch` is only working space.
    #[simd]
    pub fn draw<S: Simd>(
        &self,
        simd: S,
        noise: &mut Noise<S>,
        scratch: &mut Vec<[f32x16<S>; 2]>,
        gains: &mut [f32x16<S>],
    ) {
        scratch.clear();
        for _ in 0..self.columns() {
            let (even, odd) = match self.amplitudes {
                Amplitudes::Gaussian => noise.normal_pair(1.0),
                Amplitudes::Phasor => cos_sin(noise.bits()),
            };
            scratch.push([even, odd]);
        }
        self.synthesise(simd, scratch, gains);
    }

    #[simd]
    fn synthesise<S: Simd>(&self, simd: S, amplitudes: &[[f32x16<S>; 2]], gains: &mut [f32x16<S>]) {
        let (before, after) = gains.split_at_mut(gains.len() / 2);
        for (tile, (before, after)) in before.rchunks_mut(TILE).zip(after.chunks_mut(TILE)).enumerate() {
            let even = self.parts[0].tile_sums(simd, tile, amplitudes, 0);
            let odd = self.parts[1].tile_sums(simd, tile, amplitudes, 1);
            for row in 0..TILE {
                if row < after.len() {
                    after[row] = even[row] + odd[row];
                    before[before.len() - 1 - row] = even[row] - odd[row];
                }
            }
        }
    }
}

impl Matrix {
    fn new(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        // Subnormal numbers slow some processors a hundredfold.
        let flushed = |value: f64| if value.abs() < 1e-15 { 0.0 } else { value as f32 };
        let tile = |index: usize| {
            std::array::from_fn(|row| flushed(entry(index / columns * TILE + row, index % columns)))
        };
        Self { columns, tiles: (0..rows.div_ceil(TILE) * columns).map(tile).collect() }
    }

    /// One tile of rows times the amplitudes of this `part`.
    #[inline(always)]
    fn tile_sums<S: Simd>(
        &self,
        simd: S,
        tile: usize,
        amplitudes: &[[f32x16<S>; 2]],
        part: usize,
    ) -> [f32x16<S>; TILE] {
        let mut sums = [f32x16::splat(simd, 0.0); TILE];
        for (entries, amplitude) in self.tiles[tile * self.columns..][..self.columns].iter().zip(amplitudes) {
            for row in 0..TILE {
                sums[row] = amplitude[part].mul_add(entries[row], sums[row]);
            }
        }
        sums
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::stream;
    use crate::math::simd::{LANES, Level, dispatch};

    const SLOTS: usize = 46;

    /// The covariance of two slots for uncorrelated amplitudes of variance 1, from the response to each.
    fn covariances<S: Simd>(simd: S, process: &Process) -> Vec<Vec<f64>> {
        let zero = f32x16::splat(simd, 0.0);
        let mut sums = vec![vec![0.0; SLOTS]; SLOTS];
        for index in 0..2 * process.columns() {
            let (mut amplitudes, mut gains) = (vec![[zero; 2]; process.columns()], [zero; SLOTS]);
            amplitudes[index / 2][index % 2] += 1.0;
            process.synthesise(simd, &amplitudes, &mut gains);
            for (t, u) in (0..SLOTS * SLOTS).map(|pair| (pair / SLOTS, pair % SLOTS)) {
                sums[t][u] += f64::from(gains[t][3]) * f64::from(gains[u][3]);
            }
        }
        sums
    }

    fn assert_covariance(process: &Process, expected: impl Fn(usize) -> f64) {
        for level in Level::available() {
            for (t, row) in dispatch!(level, simd => covariances(simd, process)).iter().enumerate() {
                for (u, got) in row.iter().enumerate() {
                    assert!((got - expected(t.abs_diff(u))).abs() < 3e-7, "slots {t} and {u}: {got}");
                }
            }
        }
    }

    #[test]
    fn the_exact_process_has_the_autocorrelation_of_its_spectrum_at_every_level() {
        for spectrum in [Spectrum::Jakes, Spectrum::Gaussian] {
            for doppler in [0.0, 1e-9, 0.003, 0.1, 0.5] {
                let process = Process::exact(spectrum, doppler, SLOTS);
                assert_covariance(&process, |lag| spectrum.autocorrelation(doppler, lag) / 2.0);
            }
        }
    }

    #[test]
    fn enough_sinusoids_have_the_jakes_autocorrelation() {
        // A phasor's parts have variance 1/2, so amplitudes of variance 1 give twice the covariance.
        assert_covariance(&Process::meds(0.05, 16, SLOTS), |lag| Spectrum::Jakes.autocorrelation(0.05, lag));
    }

    /// The mean square and the kurtosis of one slot.
    fn moments<S: Simd>(simd: S, process: &Process) -> (f64, f64) {
        let (mut noise, mut scratch) = (Noise::new(simd, &mut stream(&[1])), Vec::new());
        let (mut gains, mut squares) = ([f32x16::splat(simd, 0.0); SLOTS], Vec::new());
        for _ in 0..100_000 / LANES {
            process.draw(simd, &mut noise, &mut scratch, &mut gains);
            squares.extend(gains[7].iter().map(|gain| f64::from(gain * gain)));
        }
        let mean =
            |power| squares.iter().map(|square: &f64| square.powi(power)).sum::<f64>() / squares.len() as f64;
        (mean(1), mean(2) / mean(1).powi(2))
    }

    #[test]
    fn only_the_exact_process_is_gaussian() {
        // A sum of n sinusoids has kurtosis 3 - 1.5 / n.
        let processes =
            [(Process::exact(Spectrum::Jakes, 0.02, SLOTS), 3.0), (Process::meds(0.02, 4, SLOTS), 2.625)];
        for (process, expected) in processes {
            let (variance, kurtosis) = dispatch!(Level::current(), simd => moments(simd, &process));
            assert!(
                (variance - 0.5).abs() < 0.01 && (kurtosis - expected).abs() < 0.06,
                "{variance}, {kurtosis}"
            );
        }
    }
}
