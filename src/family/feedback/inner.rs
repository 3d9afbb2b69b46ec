//! The inner code at one point of a curve: the stored scheme, or one designed for that point.

use super::code::{self, Scheme};
use super::design::{Design, Quality, Setting};
use super::params::{Rebuild, Scenario};
use crate::engine::params::Params;
use crate::error::{Result, input};
use crate::text::exact;
use serde_json::Value;

pub struct Inner {
    pub scenario: Scenario,
    pub setting: Setting,
    pub quality: Quality,
    source: Source,
}

enum Source {
    Stored(Scheme),
    Redesigned(Design),
}

impl Inner {
    pub fn new(code: &Value, params: &Params, snr: f64) -> Result<Self> {
        let scenario = Scenario::read(params)?;
        let setting = scenario.setting(code::uses(code), snr);
        if let Rebuild { redesign: Some(recipe), gamma } = params.decode()? {
            setting.check_design(gamma)?;
            let design = Design::new(setting, recipe, gamma);
            return Ok(Self {
                scenario,
                setting,
                quality: design.quality(),
                source: Source::Redesigned(design),
            });
        }
        let scheme = Scheme::from_canonical(code)?;
        let quality = scheme.quality(setting).ok_or_else(|| {
            input!(
                "snr: at {} dB the stored F leaves no power for the message; with feedback_var = {} the lowest \
                 usable snr is {} dB. Or give `--redesign optimal` to rebuild the scheme at each point",
                exact(snr),
                exact(scenario.feedback_var),
                scheme.lowest_usable_snr(scenario.feedback_var)
            )
        })?;
        Ok(Self { scenario, setting, quality, source: Source::Stored(scheme) })
    }

    pub fn info_rate(&self) -> f64 {
        self.scenario.info_rate(self.setting.uses)
    }

    pub fn into_scheme(self) -> Scheme {
        match self.source {
            Source::Stored(scheme) => scheme,
            Source::Redesigned(design) => design.scheme(),
        }
    }
}
