//! The 15-point Gauss-Kronrod rule, and adaptive integration by it.

/// The nodes on each side of the centre: place, Kronrod weight, and weight in the 7-point Gauss rule.
const NODES: [(f64, f64, f64); 7] = [
    (0.991_455_371_120_812_6, 0.022_935_322_010_529_224, 0.0),
    (0.949_107_912_342_758_5, 0.063_092_092_629_978_56, 0.129_484_966_168_869_7),
    (0.864_864_423_359_769_1, 0.104_790_010_322_250_19, 0.0),
    (0.741_531_185_599_394_5, 0.140_653_259_715_525_92, 0.279_705_391_489_276_64),
    (0.586_087_235_467_691_1, 0.169_004_726_639_267_9, 0.0),
    (0.405_845_151_377_397_2, 0.190_350_578_064_785_42, 0.381_830_050_505_118_9),
    (0.207_784_955_007_898_48, 0.204_432_940_075_298_89, 0.0),
];
const CENTRE_WEIGHTS: (f64, f64) = (0.209_482_141_084_727_82, 0.417_959_183_673_469_4);
const MOST_HALVINGS: u32 = 10;

/// An integral over one interval.
#[derive(Clone, Copy, Debug)]
pub struct Panel {
    low: f64,
    high: f64,
    pub value: f64,
    /// The error of the coarser rule, which is far above that of `value`.
    error: f64,
}

impl Panel {
    /// The integrand is never asked for its value at either end.
    pub fn new(low: f64, high: f64, integrand: &impl Fn(f64) -> f64) -> Self {
        let (centre, half) = (0.5 * (low + high), 0.5 * (high - low));
        let middle = integrand(centre);
        let (mut kronrod, mut gauss) = (CENTRE_WEIGHTS.0 * middle, CENTRE_WEIGHTS.1 * middle);
        for (place, kronrod_weight, gauss_weight) in NODES {
            let pair = integrand(centre - half * place) + integrand(centre + half * place);
            kronrod += kronrod_weight * pair;
            gauss += gauss_weight * pair;
        }
        Self { low, high, value: half * kronrod, error: (half * (kronrod - gauss)).abs() }
    }

    /// The integral, halving the interval until each part is within an absolute tolerance.
    pub fn refined(self, tolerance: f64, integrand: &impl Fn(f64) -> f64) -> f64 {
        self.halved(MOST_HALVINGS, tolerance, integrand)
    }

    fn halved(self, halvings: u32, tolerance: f64, integrand: &impl Fn(f64) -> f64) -> f64 {
        if halvings == 0 || self.error <= tolerance {
            return self.value;
        }
        let centre = 0.5 * (self.low + self.high);
        let part = |low, high| Self::new(low, high, integrand).halved(halvings - 1, tolerance, integrand);
        part(self.low, centre) + part(centre, self.high)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::assert_close;

    #[test]
    fn the_rules_are_exact_to_degrees_22_and_13() {
        assert_close(Panel::new(-1.0, 1.0, &|x| x.powi(22)).value, 2.0 / 23.0, 1e-14);
        assert!(Panel::new(0.0, 1.0, &|x| x.powi(13)).error < 1e-15);
    }

    #[test]
    fn halving_resolves_a_narrow_peak() {
        let peak = |x: f64| 1.0 / (1e-4 + x * x);
        assert_close(
            Panel::new(-1.0, 2.0, &peak).refined(1e-8, &peak),
            100.0 * (100f64.atan() + 200f64.atan()),
            1e-12,
        );
    }
}
