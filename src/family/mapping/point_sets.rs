//! The standard point sets with their Gray labels, and the M1 rule that relabels them.

use crate::math::Complex;
use crate::phy::constellation::Constellation;
use serde::Deserialize;

/// Energies and distances this close count as equal.
pub const SAME: f64 = 1e-9;

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum PointSet {
    Bpsk,
    Qpsk,
    #[serde(rename = "8psk")]
    Psk8,
    #[serde(rename = "16psk")]
    Psk16,
    Star8,
    #[serde(rename = "16qam")]
    Qam16,
    #[serde(rename = "64qam")]
    Qam64,
    #[serde(rename = "256qam")]
    Qam256,
}

impl PointSet {
    pub fn gray_labelled(self) -> Constellation {
        match self {
            Self::Bpsk => psk(2),
            Self::Qpsk => psk(4),
            Self::Psk8 => psk(8),
            Self::Psk16 => psk(16),
            Self::Star8 => star8(),
            Self::Qam16 => qam(4),
            Self::Qam64 => qam(8),
            Self::Qam256 => qam(16),
        }
    }
}

/// Points on the unit circle. Those on an axis lie exactly on it.
fn psk(count: usize) -> Constellation {
    let exact = |coordinate: f64| if coordinate.abs() < SAME { 0.0 } else { coordinate };
    let points = Constellation::psk(count).points;
    Constellation {
        points: points.iter().map(|point| Complex::new(exact(point.re), exact(point.im))).collect(),
    }
}

fn star8() -> Constellation {
    let r = 1.0 + 3f64.sqrt();
    let points =
        [(1.0, 1.0), (-1.0, 1.0), (1.0, -1.0), (-1.0, -1.0), (r, 0.0), (0.0, r), (0.0, -r), (-r, 0.0)];
    Constellation { points: points.map(|(re, im)| Complex::new(re, im)).to_vec() }
}

/// Odd whole coordinates. On each axis a sign bit leads the Gray label of the amplitude, so label 0 is innermost.
fn qam(levels: usize) -> Constellation {
    let amplitudes = Constellation::gray_labelled(levels / 2, |k| ((2 * k + 1) as f64).into());
    Constellation::square(&Constellation {
        points: [amplitudes.points.clone(), amplitudes.scaled(-1.0).points].concat(),
    })
}

/// The labels below `count`, by falling prior and then rising value.
pub fn likeliest_first(count: usize, p0: f64) -> Vec<usize> {
    let rarity_of_one = p0.total_cmp(&0.5) as i32;
    let mut labels: Vec<_> = (0..count).collect();
    labels.sort_by_key(|label| rarity_of_one * label.count_ones() as i32);
    labels
}

/// Each value's rank from 0, where values within `tolerance` of the least of a rank share it.
pub fn ranks(values: &[f64], tolerance: f64) -> Vec<usize> {
    let mut rising: Vec<_> = (0..values.len()).collect();
    rising.sort_by(|a, b| values[*a].total_cmp(&values[*b]));
    let mut ranks = vec![0; values.len()];
    let (mut rank, mut least) = (0, values[rising[0]]);
    for index in rising {
        if values[index] > least + tolerance {
            (rank, least) = (rank + 1, values[index]);
        }
        ranks[index] = rank;
    }
    ranks
}

/// Which point each label takes under the M1 guidelines of Takahara et al.: the likelier the label, the less
/// energy, and at equal energy the farther from the likeliest label's point.
pub fn m1(points: &[Complex], p0: f64) -> Vec<usize> {
    let ranked_by = |key: &dyn Fn(&Complex) -> f64| ranks(&points.iter().map(key).collect::<Vec<_>>(), SAME);
    let energy = ranked_by(&Complex::norm_sqr);
    let mut order: Vec<_> = (0..points.len()).collect();
    order.sort_by_key(|point| energy[*point]);
    let anchor = points[order[0]];
    let nearness = ranked_by(&|point| -(point - anchor).norm());
    order[1..].sort_by_key(|point| (energy[*point], nearness[*point]));

    let mut labelling = vec![0; points.len()];
    for (label, point) in likeliest_first(points.len(), p0).into_iter().zip(order) {
        labelling[label] = point;
    }
    labelling
}
