//! Exact error rates, by integration over the borders of the decision cells.
//!
//! Let f(s) be the error rate when the noise has deviation 1 / s. As s grows, probability flows from cell to cell
//! only across borders, and that flow is a product of a Gaussian and an error function. So f' has a closed form,
//! and the mean of f over the fading is f(infinity) minus the integral of f'(s) P(rho Y < s^2).

use super::Rate;
use super::cells::{Border, Site, Span};
use super::pairwise::fade_below;
use super::quadrature::Panel;
use crate::family::mapping::params::{Channel, Scenario};
use crate::math::Complex;
use crate::phy::constellation::Constellation;
use libm::erfc;
use rayon::prelude::*;
use std::f64::consts::FRAC_2_SQRT_PI;

/// The error allowed in each panel, as a share of the rate.
const TOLERANCE: f64 = 1e-8;
/// The ratio of the ends of a first panel. No peak of the integrand can hide between its nodes.
const PANEL_RATIO: f64 = 2.5;
/// A point whose density on a border is this many nats below the greatest there is left out.
const NEGLIGIBLE_NATS: f64 = 30.0;

pub struct ExactRates<'a> {
    code: &'a Constellation,
    priors: Vec<f64>,
    channel: Channel,
    /// The label chosen for each when there is no noise: itself, unless points coincide.
    noiseless: Vec<usize>,
    borders: Vec<Border>,
    /// Below this s, neither the fading nor the size of the code sets a scale.
    smooth_below: f64,
}

/// A point sent, as one border sees it.
struct Source {
    place: Complex,
    ln_prior: f64,
    /// How much the loss rises from the border's first cell to its second.
    rise: f64,
}

impl<'a> ExactRates<'a> {
    /// `code` is at unit mean energy.
    pub fn new(code: &'a Constellation, scenario: &Scenario, snr: f64) -> Self {
        let channel = scenario.channel(snr);
        let cost = |label: usize| scenario.cost_of_one() * f64::from(label.count_ones());
        let site = |label: usize| Site { label, point: code.points[label], cost: cost(label) };
        let labels = 0..code.points.len();
        let chosen = |sent: usize| {
            let coincident = labels.clone().filter(|label| code.points[*label] == code.points[sent]);
            coincident.min_by(|a, b| cost(*a).total_cmp(&cost(*b))).unwrap_or(sent)
        };
        let noiseless: Vec<_> = labels.clone().map(chosen).collect();
        let sites: Vec<_> = labels.filter(|label| noiseless[*label] == *label).map(site).collect();

        // No density on a border exceeds exp(-s^2 d^2 / 4), which by this exponent has left nothing to count.
        let last_exponent = 100.0 + 3.0 * channel.order as f64;
        let border = |pair: [Site; 2]| {
            Border::new(pair, &sites, (pair[0].point - pair[1].point).norm_sqr() / (4.0 * last_exponent))
        };
        let earlier_borders =
            |b: usize| sites[..b].iter().filter_map(|a| border([*a, sites[b]])).collect::<Vec<_>>();
        let borders = (0..sites.len()).into_par_iter().flat_map_iter(earlier_borders).collect();

        let peak = code.points.iter().map(|point| point.norm_sqr()).fold(0.0, f64::max);
        let smooth_below = channel.rho.min(0.25 / peak).sqrt();
        Self { code, priors: code.priors(scenario.p0), channel, noiseless, borders, smooth_below }
    }

    pub fn of(&self, rate: Rate) -> f64 {
        let loss = |(sent, decided): (usize, &usize)| {
            self.priors[sent] * rate.loss(sent, *decided, self.code.bits())
        };
        let floor: f64 = self.noiseless.iter().enumerate().map(loss).sum();

        let first_panels = |border: &Border| {
            let sources = self.sources(border, rate);
            let panels = |span: &Span| self.panels(span, &|s| self.integrand(border, span, &sources, s));
            border.spans.iter().map(panels).collect::<Vec<_>>()
        };
        let panels: Vec<_> = self.borders.par_iter().map(first_panels).collect();
        let rough = floor + panels.iter().flatten().flatten().map(|panel| panel.value).sum::<f64>();
        let tolerance = (TOLERANCE * rough.abs()).max(f64::MIN_POSITIVE);

        let refined = |(border, panels): (&Border, &Vec<Vec<Panel>>)| {
            let sources = self.sources(border, rate);
            let mut sum = 0.0;
            for (span, panels) in border.spans.iter().zip(panels) {
                let integrand = |s| self.integrand(border, span, &sources, s);
                sum += panels.iter().map(|panel| panel.refined(tolerance, &integrand)).sum::<f64>();
            }
            sum
        };
        let parts: Vec<_> = self.borders.par_iter().zip(&panels).map(refined).collect();
        (floor + parts.iter().sum::<f64>()).clamp(0.0, 1.0)
    }

    /// The points whose loss differs between the two sides of a border.
    fn sources(&self, border: &Border, rate: Rate) -> Vec<Source> {
        let source = |(sent, point): (usize, &Complex)| {
            let [first, second] = border.sites.map(|site| rate.loss(sent, site.label, self.code.bits()));
            let rise = second - first;
            (rise != 0.0).then(|| Source {
                place: border.locate(*point),
                ln_prior: self.priors[sent].ln(),
                rise,
            })
        };
        self.code.points.iter().enumerate().filter_map(source).collect()
    }

    fn panels(&self, span: &Span, integrand: &impl Fn(f64) -> f64) -> Vec<Panel> {
        let (least, mut high) = (span.variances.1.sqrt().recip(), span.variances.0.sqrt().recip());
        let mut panels = Vec::new();
        while high > least {
            let low = if high > self.smooth_below { least.max(high / PANEL_RATIO) } else { least };
            panels.push(Panel::new(low, high, integrand));
            high = low;
        }
        panels
    }

    /// One border's share of -f'(s) P(rho Y < s^2).
    fn integrand(&self, border: &Border, span: &Span, sources: &[Source], s: f64) -> f64 {
        let variance = 1.0 / (s * s);
        let (across, low, high) = (border.drift * variance, span.low.at(variance), span.high.at(variance));
        let ln_density = |source: &Source| {
            let beyond_ends = (low - source.place.im).max(source.place.im - high).max(0.0);
            source.ln_prior - s * s * ((across - source.place.re).powi(2) + beyond_ends.powi(2))
        };
        let least = sources.iter().map(ln_density).fold(f64::MIN, f64::max) - NEGLIGIBLE_NATS;
        let flow = |source: &Source| {
            // In units of the noise, the border is s (across - re) from the source, and recedes at this speed.
            let speed = -across - source.place.re;
            let density = (source.ln_prior - (s * (across - source.place.re)).powi(2)).exp();
            source.rise
                * speed
                * density
                * mass_between(s * (low - source.place.im), s * (high - source.place.im))
        };
        let flows: f64 = sources.iter().filter(|source| ln_density(source) > least).map(flow).sum();
        0.5 * FRAC_2_SQRT_PI * flows * fade_below(self.channel.order, s * s / self.channel.rho)
    }
}

/// The probability that N(0, 1/2) lies between two limits, without cancellation in either tail.
fn mass_between(low: f64, high: f64) -> f64 {
    0.5 * if high < 0.0 { erfc(-high) - erfc(-low) } else { erfc(low) - erfc(high) }
}
