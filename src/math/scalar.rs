//! Roots and minima of functions of one variable.

/// The point in `low..high` where `is_past` turns from false to true, to the last bit.
pub fn bisect(mut low: f64, mut high: f64, mut is_past: impl FnMut(f64) -> bool) -> f64 {
    loop {
        let middle = 0.5 * (low + high);
        if !(low < middle && middle < high) {
            return middle;
        }
        if is_past(middle) {
            high = middle;
        } else {
            low = middle;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bisection_finds_a_square_root() {
        assert!((bisect(0.0, 2.0, |x| x * x > 2.0) - std::f64::consts::SQRT_2).abs() < 1e-15);
    }
}
