//! Exact values and bounds.

use super::design::{Design, Recipe, Setting};
use super::exponents::{lower, upper};
use super::inner::Inner;
use super::params::{Analysis, Rebuild};
use crate::engine::metrics::{Label, Metrics};
use crate::engine::params::Params;
use crate::error::Result;
use crate::math::q_function;
use std::f64::consts::LN_2;

pub fn analyze(inner: &Inner, params: &Params) -> Result<Metrics> {
    let (setting, received_snr) = (inner.setting, inner.quality.received_snr);
    let mut metrics = Metrics::default();
    metrics
        .set("received_snr", received_snr)
        .set("gamma", inner.quality.gamma)
        .set("optimal_snr", setting.optimal_snr())
        .set_labelled("snr_bound", setting.snr_bound(), Label::Bound)
        .set_labelled("butman_bound", setting.butman_bound(), Label::Bound)
        .set("ber", q_function(received_snr.sqrt()))
        .set("capacity", received_snr.ln_1p() / (2.0 * LN_2 * setting.uses as f64))
        .set("info_rate", inner.info_rate());
    if setting.feedback_var == 0.0 {
        metrics.note("with noiseless feedback snr_bound and butman_bound are infinite");
    }
    if setting.optimal_snr().is_infinite() {
        metrics.note("optimal_snr is above 1e308");
    }
    if metrics.get("ber") == Some(0.0) {
        metrics.note("a ber shown as 0 is below 1e-308");
    }
    if !params.is("outer", "none") || !params.is("modulation", "bpsk") {
        metrics.note("the analyzed ber is that of uncoded BPSK; simulate for this modulation and outer code");
    }
    if let Analysis { rate: Some(bits), max_n } = Analysis::read(params)? {
        add_exponents(&mut metrics, setting, params.decode()?, bits * LN_2, max_n);
    }
    Ok(metrics)
}

/// Lemma 7: an outer code sees N times the rate on the super-channel, and takes N times as long.
fn add_exponents(metrics: &mut Metrics, setting: Setting, rebuild: Rebuild, rate: f64, most_uses: usize) {
    let (recipe, gamma) = rebuild.redesign.map_or((Recipe::Optimal, None), |recipe| (recipe, rebuild.gamma));
    let (mut best_lower, mut best_uses, mut best_upper) = (0.0, 1, 0f64);
    for uses in 1..=most_uses {
        let n = uses as f64;
        let snr = Design::new(Setting { uses, ..setting }, recipe, gamma).quality().received_snr;
        let exponent = lower(n * rate, snr) / n;
        if exponent > best_lower {
            (best_lower, best_uses) = (exponent, uses);
        }
        best_upper = best_upper.max(upper(n * rate, snr) / n);
    }
    metrics
        .set_labelled("exponent_lower", best_lower, Label::Bound)
        .set_labelled("exponent_upper", best_upper, Label::Bound)
        .set("best_n", best_uses)
        .set_labelled("open_exponent_lower", lower(rate, setting.power), Label::Bound)
        .set_labelled("open_exponent_upper", upper(rate, setting.power), Label::Bound);
    if best_uses == most_uses && most_uses > 1 {
        metrics.note("best_n is max_n: a longer scheme may have a larger exponent");
    }
}
