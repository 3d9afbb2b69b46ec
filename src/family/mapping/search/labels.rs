//! The union bound of a labelling of fixed points, kept up to date under swaps.
//!
//! A pair's confusion depends only on its distance, its gap and the mean energy. So the pairs' weights are summed
//! by distance and gap, and the bound is their dot product with a table for the mean energy at hand.

use super::confusion::ConfusionTable;
use crate::family::mapping::analyze::{LabelPair, UnionBound};
use crate::family::mapping::point_sets::{SAME, ranks};
use crate::math::{Complex, vector::dot};

/// Irregular point sets have more distances than this. Near ones then share a class.
const MOST_CLASSES: usize = 512;
/// The spacing of the tables in ln(mean energy), unless that would take more than [`MOST_TABLES`].
const ENERGY_STEP: f64 = 0.005;
const MOST_TABLES: usize = 1000;
/// Sums are padded to a multiple of this, and added in as many independent parts.
const PARTS: usize = 8;

pub struct LabelTables {
    priors: Vec<f64>,
    energies: Vec<f64>,
    /// For each ordered pair of labels.
    pairs: Vec<LabelPair>,
    /// For each ordered pair of points, where the sums of its class of distances start.
    classes: Vec<u16>,
    /// The confusion of each class and gap, at rising mean energies.
    confusions: Vec<Vec<f64>>,
    least_ln_energy: f64,
    ln_energy_step: f64,
}

impl LabelTables {
    pub fn new(points: &[Complex], bound: &UnionBound, confusion: &ConfusionTable) -> Self {
        let (count, gaps) = (points.len(), bound.gaps());
        let energies: Vec<_> = points.iter().map(Complex::norm_sqr).collect();
        let (classes, squared_distances) = distance_classes(points);

        // The mean energy is least when priors and energies are sorted in opposite orders, and most when alike.
        let [mut rising_priors, rising_energies] = [&bound.priors, &energies].map(|values| {
            let mut sorted = values.clone();
            sorted.sort_by(f64::total_cmp);
            sorted
        });
        let most_ln_energy = dot(&rising_priors, &rising_energies).ln();
        rising_priors.reverse();
        let least_ln_energy = dot(&rising_priors, &rising_energies).ln();
        let range = most_ln_energy - least_ln_energy;
        let ln_energy_step = ENERGY_STEP.max(range / MOST_TABLES as f64);

        let table = |index: usize| {
            let scale = bound.channel.rho / (least_ln_energy + index as f64 * ln_energy_step).exp();
            let row = |squared: &f64| {
                let separation = scale * squared;
                (0..gaps).map(move |gap| confusion.at(separation, gap).0)
            };
            let mut table: Vec<_> = squared_distances.iter().flat_map(row).collect();
            table.resize(table.len().next_multiple_of(PARTS), 0.0);
            table
        };
        Self {
            priors: bound.priors.clone(),
            energies,
            pairs: (0..count * count).map(|index| bound.pair(index / count, index % count)).collect(),
            classes: classes.iter().map(|class| (class * gaps) as u16).collect(),
            confusions: (0..(range / ln_energy_step) as usize + 2).map(table).collect(),
            least_ln_energy,
            ln_energy_step,
        }
    }

    /// The logarithm of the bound, interpolated between the two nearest tables.
    fn ln_bound(&self, sums: &[f64], mean_energy: f64) -> f64 {
        let place = (mean_energy.ln() - self.least_ln_energy) / self.ln_energy_step;
        let below = (place as usize).min(self.confusions.len() - 2);
        let [low, high] = [below, below + 1].map(|index| {
            let mut parts = [0.0; PARTS];
            let table = self.confusions[index].as_chunks::<PARTS>().0;
            for (sums, confusions) in sums.as_chunks::<PARTS>().0.iter().zip(table) {
                (0..PARTS).for_each(|part| parts[part] += sums[part] * confusions[part]);
            }
            parts.iter().sum::<f64>().max(f64::MIN_POSITIVE).ln()
        });
        low + (place - below as f64) * (high - low)
    }
}

/// The class of each ordered pair of points, and the squared distance of each class.
fn distance_classes(points: &[Complex]) -> (Vec<usize>, Vec<f64>) {
    let ln_squared = |a: &Complex, b: &Complex| (a - b).norm_sqr().max(f64::MIN_POSITIVE).ln();
    let logarithms: Vec<_> = points.iter().flat_map(|a| points.iter().map(|b| ln_squared(a, b))).collect();
    let (mut tolerance, mut classes) = (SAME, ranks(&logarithms, SAME));
    while classes.iter().any(|class| *class >= MOST_CLASSES) {
        tolerance = (1.5 * tolerance).max(1e-3);
        classes = ranks(&logarithms, tolerance);
    }
    let mut totals = vec![(0.0, 0.0); classes.iter().max().map_or(0, |last| last + 1)];
    for (class, logarithm) in classes.iter().zip(logarithms) {
        totals[*class] = (totals[*class].0 + logarithm, totals[*class].1 + 1.0);
    }
    // Coincident points get a distance that no table can tell from 0, and whose reciprocal is finite.
    (classes, totals.iter().map(|(sum, count)| f64::exp(sum / count).max(1e-250)).collect())
}

/// A labelling that changes one swap at a time.
pub struct Walk<'a> {
    tables: &'a LabelTables,
    /// The point of each label.
    pub labelling: Vec<usize>,
    /// The logarithm of its bound.
    pub value: f64,
    sums: Vec<f64>,
    trial_sums: Vec<f64>,
}

impl<'a> Walk<'a> {
    pub fn new(tables: &'a LabelTables, labelling: Vec<usize>) -> Self {
        let count = labelling.len();
        let mut sums = vec![0.0; tables.confusions[0].len()];
        let mut mean_energy = 0.0;
        for (a, point) in labelling.iter().enumerate() {
            mean_energy += tables.priors[a] * tables.energies[*point];
            for (pair, other) in tables.pairs[a * count..][..a].iter().zip(&labelling) {
                sums[usize::from(tables.classes[point * count + other]) + pair.gap] += pair.weight;
            }
        }
        Self { tables, labelling, value: tables.ln_bound(&sums, mean_energy), trial_sums: sums.clone(), sums }
    }

    /// Swaps the points of two labels if that raises the value by less than `tolerated`, and says whether it did.
    pub fn try_swap(&mut self, a: usize, b: usize, tolerated: f64) -> bool {
        let (tables, count) = (self.tables, self.labelling.len());
        let [pairs_a, pairs_b] = [a, b].map(|label| &tables.pairs[label * count..][..count]);
        let [from_a, from_b] = [a, b].map(|label| &tables.classes[self.labelling[label] * count..][..count]);
        self.labelling.swap(a, b);
        let sums = &mut self.trial_sums[..];
        sums.copy_from_slice(&self.sums);
        let mut mean_energy = 0.0;
        for (label, (&point, prior)) in self.labelling.iter().zip(&tables.priors).enumerate() {
            mean_energy += prior * tables.energies[point];
            if label != a && label != b {
                let (class_a, class_b) = (usize::from(from_a[point]), usize::from(from_b[point]));
                let (with_a, with_b) = (pairs_a[label], pairs_b[label]);
                sums[class_a + with_a.gap] -= with_a.weight;
                sums[class_b + with_a.gap] += with_a.weight;
                sums[class_b + with_b.gap] -= with_b.weight;
                sums[class_a + with_b.gap] += with_b.weight;
            }
        }
        let value = tables.ln_bound(sums, mean_energy);
        let accepted = value - self.value < tolerated;
        if accepted {
            self.value = value;
            std::mem::swap(&mut self.sums, &mut self.trial_sums);
        } else {
            self.labelling.swap(a, b);
        }
        accepted
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::family::mapping::{analyze::Rate, point_sets::PointSet, tests::scenario};
    use crate::math::{assert_close, random::stream};
    use crate::phy::constellation::Constellation;
    use rand::RngExt;

    #[test]
    fn a_walk_keeps_the_exact_bound() {
        let mut rng = stream(&[1]);
        let scattered =
            Constellation { points: (0..64).map(|_| Complex::new(rng.random(), rng.random())).collect() };
        for (code, rate, pairs, tolerance) in [
            (PointSet::Qam64.gray_labelled(), Rate::Ser, "p0=0.9", 1e-5),
            (PointSet::Star8.gray_labelled(), Rate::Ber, "p0=0.3 stbc=g3 detector=ml", 1e-5),
            (PointSet::Psk16.gray_labelled(), Rate::Ber, "p0=0.8 stbc=none", 1e-5),
            (scattered, Rate::Ser, "p0=0.7", 5e-3),
        ] {
            let (bound, count) = (UnionBound::new(rate, &code, &scenario(pairs), 20.0), code.points.len());
            let tables = LabelTables::new(&code.points, &bound, &ConfusionTable::new(&bound));
            let mut walk = Walk::new(&tables, (0..count).collect());
            let mut accepted = 0;
            for a in (0..count).cycle().take(64) {
                accepted += usize::from(walk.try_swap(a, (a + rng.random_range(1..count)) % count, 1e-3));
                let points = walk.labelling.iter().map(|point| code.points[*point]).collect();
                assert_close(walk.value.exp(), bound.of(&Constellation { points }), tolerance);
            }
            assert!((1..64).contains(&accepted));
        }
    }
}
