//! The two rules that every annealer shares.

use super::random::Rng;
use rand::RngExt;

/// The temperature at `progress` (0 to 1) of a geometric fall from `hot` to `cold`.
pub fn temperature(hot: f64, cold: f64, progress: f64) -> f64 {
    hot * (cold / hot).powf(progress)
}

/// The largest rise in energy that the Metropolis rule accepts this time.
///
/// Drawing it before a move is scored lets the scoring give up early.
pub fn tolerated_rise(temperature: f64, rng: &mut Rng) -> f64 {
    -temperature * (1.0 - rng.random::<f64>()).ln()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::{assert_close, random::stream};

    #[test]
    fn a_rise_is_accepted_with_the_boltzmann_probability() {
        let mut rng = stream(&[1]);
        let halfway = temperature(2.0, 0.125, 0.5);
        let accepted = (0..200_000).filter(|_| tolerated_rise(halfway, &mut rng) > 1.0).count();
        assert_close(accepted as f64 / 2e5, (-2f64).exp(), 0.02);
    }
}
