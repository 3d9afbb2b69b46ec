//! Roots and minima of functions of one variable.

use std::ops::RangeInclusive;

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

/// The whole number in `range` at which a function with one minimum is least, and the value there.
///
/// It walks downhill from `guess`, by `stride` and then ever faster, and closes in by parabolas guarded by bisection,
/// after Brent (1973). A smooth function and a good guess take about six evaluations.
pub fn least_on_grid(
    range: RangeInclusive<i64>,
    guess: i64,
    mut stride: i64,
    mut function: impl FnMut(i64) -> f64,
) -> (i64, f64) {
    let mut best = (guess, function(guess));
    // The minimum lies strictly between these. An infinite value marks an end of the range.
    let (mut left, mut right) = ((range.start() - 1, f64::INFINITY), (range.end() + 1, f64::INFINITY));
    let mut widths = [i64::MAX; 3];
    while right.0 - left.0 > 2 {
        let (below, above) = (best.0 - left.0, right.0 - best.0);
        let roomier = if above > below { above } else { -below };
        let step = if left.1.is_infinite() && below > 1 {
            -stride
        } else if right.1.is_infinite() && above > 1 {
            stride
        } else {
            let (fall, rise) = ((left.1 - best.1) / below as f64, (right.1 - best.1) / above as f64);
            let vertex = 0.5 * (fall * above as f64 - rise * below as f64) / (fall + rise);
            let closing_in = 2 * (below + above) <= widths[0];
            if vertex.is_finite() && closing_in { vertex.round() as i64 } else { roomier / 2 }
        };
        widths = [widths[1], widths[2], below + above];
        let step = step.clamp(1 - below, above - 1);
        let x = best.0 + if step == 0 { roomier.signum() } else { step };
        let mut probe = (x, function(x));
        if probe.1 < best.1 {
            std::mem::swap(&mut probe, &mut best);
            stride = stride.saturating_mul(2);
        }
        *(if probe.0 < best.0 { &mut left } else { &mut right }) = probe;
    }
    best
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bisection_finds_a_square_root() {
        assert!((bisect(0.0, 2.0, |x| x * x > 2.0) - std::f64::consts::SQRT_2).abs() < 1e-15);
    }

    proptest::proptest! {
        #[test]
        fn the_least_point_of_a_lopsided_valley_is_found_in_few_steps(
            bottom in -2500..2500i64,
            guess in -2000..=2000i64,
            powers in [0.5..4.0f64, 0.5..4.0],
        ) {
            let mut evaluations = 0;
            let (found, _) = least_on_grid(-2000..=2000, guess, 10, |x| {
                evaluations += 1;
                ((x - bottom).abs() as f64).powf(powers[usize::from(x > bottom)])
            });
            proptest::prop_assert_eq!(found, bottom.clamp(-2000, 2000));
            proptest::prop_assert!(evaluations <= 60);
        }
    }
}
