//! [`UnionBound::confusion`] by table look-up, for the inner loops of the searches.

use crate::family::mapping::analyze::UnionBound;

/// The table covers separations between these; others are computed directly.
const RANGE: (f64, f64) = (1.0 / (1u64 << 6) as f64, (1u64 << 34) as f64);
/// The low bits of a float place it within its cell. Those above number the cell: 64 to an octave.
const PLACE_BITS: u32 = f64::MANTISSA_DIGITS - 1 - 6;

/// Cubic pieces that meet the exact values and slopes at the ends of their cells.
pub struct ConfusionTable {
    bound: UnionBound,
    /// For each cell and gap, the coefficients in the distance from the cell's start, lowest power first.
    cubics: Vec<[f64; 4]>,
}

fn cell_of(separation: f64) -> u64 {
    separation.to_bits() >> PLACE_BITS
}

fn start_of(cell: u64) -> f64 {
    f64::from_bits(cell << PLACE_BITS)
}

/// The confusion and its derivative by the separation b: d PEP / d ln b = n (PEP at order n + 1 - PEP at order n).
#[cold]
fn exact(bound: &UnionBound, separation: f64, gap: usize) -> (f64, f64) {
    let order = bound.channel.order;
    let [value, next] = [order, order + 1].map(|order| bound.confusion(order, separation, gap));
    (value, if separation > 0.0 { order as f64 * (next - value) / separation } else { 0.0 })
}

impl ConfusionTable {
    pub fn new(bound: &UnionBound) -> Self {
        let mut ends: Vec<_> = (0..bound.gaps()).map(|gap| exact(bound, RANGE.0, gap)).collect();
        let mut cubics = Vec::new();
        for cell in cell_of(RANGE.0)..cell_of(RANGE.1) {
            let width = start_of(cell + 1) - start_of(cell);
            for (gap, end) in ends.iter_mut().enumerate() {
                let (value, slope) = std::mem::replace(end, exact(bound, start_of(cell + 1), gap));
                let chord = (end.0 - value) / width;
                let (square, cube) = (3.0 * chord - 2.0 * slope - end.1, slope + end.1 - 2.0 * chord);
                cubics.push([value, slope, square / width, cube / (width * width)]);
            }
        }
        Self { bound: bound.clone(), cubics }
    }

    /// The confusion and its derivative by the separation.
    #[inline]
    pub fn at(&self, separation: f64, gap: usize) -> (f64, f64) {
        if !(RANGE.0..RANGE.1).contains(&separation) {
            return exact(&self.bound, separation, gap);
        }
        let cell = cell_of(separation);
        let [a, b, c, d] = self.cubics[(cell - cell_of(RANGE.0)) as usize * self.bound.gaps() + gap];
        let x = separation - start_of(cell);
        (a + x * (b + x * (c + x * d)), b + x * (2.0 * c + 3.0 * x * d))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::family::mapping::{analyze::Rate, point_sets::PointSet, tests::scenario};
    use crate::math::assert_close;

    #[test]
    fn the_table_meets_the_exact_values_and_their_differences() {
        for (pairs, tolerance) in [("p0=0.9", 1e-7), ("p0=0.2 detector=ml", 1e-7), ("stbc=g4 rx=8", 1e-3)] {
            let bound = UnionBound::new(Rate::Ser, &PointSet::Qam16.gray_labelled(), &scenario(pairs), 20.0);
            let table = ConfusionTable::new(&bound);
            for (step, gap) in (-30..90).zip((0..5).cycle()) {
                let separation = 1.19f64.powi(step);
                let exact = |factor: f64| bound.confusion(bound.channel.order, factor * separation, gap);
                let (value, slope) = table.at(separation, gap);
                assert_close(value, exact(1.0), tolerance);
                let difference = (exact(1.0 + 1e-6) - exact(1.0 - 1e-6)) / 2e-6;
                assert!((slope * separation - difference).abs() < 300.0 * tolerance * value);
            }
        }
    }
}
