//! The borders between decision cells, at every noise level at once.
//!
//! At noise variance t the detector minimises |z - c|^2 + t cost(c). Differences of that are linear in (z, t), so
//! the border of two cells keeps its direction, and it and its ends move linearly between changes of neighbours.

use crate::math::Complex;

/// A third point this nearly in line with two others, as a sine, is taken to be in line.
const IN_LINE: f64 = 1e-8;
/// A border shorter than this share of its scale is rounding error where four cells meet.
const SLIVER: f64 = 1e-11;

/// A point that the detector can choose, and the cost that its prior adds.
#[derive(Clone, Copy, Debug)]
pub struct Site {
    pub label: usize,
    pub point: Complex,
    pub cost: f64,
}

/// A coordinate that is linear in the noise variance.
#[derive(Clone, Copy, Debug)]
pub struct Line {
    start: f64,
    slope: f64,
}

/// The border between two sites. In its frame they lie on the real axis at -`distance` / 2 and `distance` / 2.
#[derive(Clone, Debug)]
pub struct Border {
    pub sites: [Site; 2],
    pub distance: f64,
    /// The border lies at the real coordinate `drift` times the noise variance.
    pub drift: f64,
    pub spans: Vec<Span>,
    turn: Complex,
}

/// A range of noise variances over which a border has the same neighbours.
#[derive(Clone, Copy, Debug)]
pub struct Span {
    pub variances: (f64, f64),
    /// The imaginary coordinates of the border's ends, which may be infinite.
    pub low: Line,
    pub high: Line,
}

impl Line {
    const ENDLESS: Self = Self { start: f64::INFINITY, slope: 0.0 };

    pub fn at(self, variance: f64) -> f64 {
        self.start + self.slope * variance
    }

    fn times(self, factor: f64) -> Self {
        Self { start: self.start * factor, slope: self.slope * factor }
    }

    /// The part of a range of variances where this is positive; it may be empty.
    fn positive_within(self, (from, to): (f64, f64)) -> (f64, f64) {
        if self.slope > 0.0 {
            (from.max(-self.start / self.slope), to)
        } else if self.slope < 0.0 {
            (from, to.min(-self.start / self.slope))
        } else {
            (from, if self.start > 0.0 { to } else { from })
        }
    }
}

impl Border {
    /// The border of two distinct `sites` among `all`, at variances above `least_variance`, if it ever exists.
    pub fn new(sites: [Site; 2], all: &[Site], least_variance: f64) -> Option<Self> {
        let step = sites[1].point - sites[0].point;
        let distance = step.norm();
        let drift = (sites[1].cost - sites[0].cost) / (2.0 * distance);
        let mut border = Self { sites, distance, drift, spans: Vec::new(), turn: step.conj() / distance };

        // Each other site limits how far the border reaches up or down, or, if in line, when it exists.
        let mut variances = (least_variance, f64::INFINITY);
        let (mut up, mut down) = (Vec::new(), Vec::new());
        for other in all.iter().filter(|other| sites.iter().all(|site| site.label != other.label)) {
            let (base, place, offset) = border.nearer_site(other.point);
            let room = Line {
                start: offset.norm_sqr() + 2.0 * offset.re * place,
                slope: other.cost - base.cost - 2.0 * offset.re * drift,
            };
            if offset.im.abs() <= IN_LINE * offset.re.abs() {
                variances = room.positive_within(variances);
                if variances.0 >= variances.1 {
                    return None;
                }
            } else {
                (if offset.im > 0.0 { &mut up } else { &mut down }).push(room.times(0.5 / offset.im.abs()));
            }
        }

        let downs = lower_envelope(&down, variances);
        for (high, (from, to)) in lower_envelope(&up, variances) {
            for (depth, during) in &downs {
                let length = Line {
                    start: high.start + depth.start - SLIVER * distance,
                    slope: high.slope + depth.slope - SLIVER * (high.slope.abs() + drift.abs()),
                };
                let variances = length.positive_within((from.max(during.0), to.min(during.1)));
                if variances.0 < variances.1 {
                    border.spans.push(Span { variances, low: depth.times(-1.0), high });
                }
            }
        }
        (!border.spans.is_empty()).then_some(border)
    }

    /// A point in the border's frame.
    pub fn locate(&self, point: Complex) -> Complex {
        let (_, place, offset) = self.nearer_site(point);
        offset + place
    }

    /// The site nearer to a point, its real coordinate, and the point's offset from it. Working from the nearer
    /// site keeps apart points that almost coincide.
    fn nearer_site(&self, point: Complex) -> (Site, f64, Complex) {
        let [first, second] = self.sites.map(|site| point - site.point);
        if first.norm_sqr() <= second.norm_sqr() {
            (self.sites[0], -0.5 * self.distance, first * self.turn)
        } else {
            (self.sites[1], 0.5 * self.distance, second * self.turn)
        }
    }
}

/// The lowest of some lines over a range, as each line in turn with the part of the range where it is lowest.
fn lower_envelope(lines: &[Line], (mut from, to): (f64, f64)) -> Vec<(Line, (f64, f64))> {
    let lowest = lines.iter().copied().min_by(|a, b| a.at(from).total_cmp(&b.at(from)));
    let mut current = lowest.unwrap_or(Line::ENDLESS);
    let mut envelope = Vec::new();
    loop {
        let falling = lines.iter().filter(|line| line.slope < current.slope);
        let crossings =
            falling.map(|line| ((line.start - current.start) / (current.slope - line.slope), *line));
        let Some((crossing, next)) =
            crossings.min_by(|a, b| a.0.total_cmp(&b.0)).filter(|first| first.0 < to)
        else {
            envelope.push((current, (from, to)));
            return envelope;
        };
        if crossing > from {
            envelope.push((current, (from, crossing)));
            from = crossing;
        }
        current = next;
    }
}
