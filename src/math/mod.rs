//! Mathematics that knows nothing of links or runs.

pub mod aligned;
pub mod anneal;
pub mod cholesky;
pub mod interval;
pub mod lbfgs;
pub mod noise;
pub mod quadform;
pub mod random;
pub mod scalar;
pub mod simd;
pub mod vector;

/// A complex number in double precision.
pub type Complex = num_complex::Complex64;

/// The power ratio of a value in dB.
pub fn from_db(db: f64) -> f64 {
    10f64.powf(db / 10.0)
}

/// A power ratio in dB.
pub fn to_db(ratio: f64) -> f64 {
    10.0 * ratio.log10()
}

/// The probability that a standard normal number exceeds `x`.
pub fn q_function(x: f64) -> f64 {
    0.5 * libm::erfc(x * std::f64::consts::FRAC_1_SQRT_2)
}

/// Asserts that a value is within a relative tolerance of the expected one.
#[cfg(test)]
#[track_caller]
pub fn assert_close(got: f64, expected: f64, tolerance: f64) {
    assert!((got - expected).abs() <= tolerance * expected.abs(), "got {got:e}, expected {expected:e}");
}
