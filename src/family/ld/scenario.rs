//! Where a code of one size is used: the source, the channel and the detector.

use super::code::{Code, Dispersion, Size};
use super::params::CORRELATION_LIMITS;
use super::source::{Modulation, Source};
use crate::engine::{array::Array, param, params::Params};
use crate::error::{Result, input, require};
use crate::math::{Complex, from_db};
use crate::phy::mimo::{Channel, Correlation, Fading, Prior, Receiver, Rule};
use crate::text::excerpt;
use serde::Deserialize;
use serde_json::Value;

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Law {
    Rayleigh,
    Rician,
    Nakagami,
}

#[derive(Deserialize)]
struct Keys {
    rx: usize,
    modulation: Modulation,
    p0: f64,
    detector: Rule,
    fading: Law,
    rician_k: f64,
    nakagami_m: f64,
}

#[derive(Clone, Debug)]
pub struct Scenario {
    pub size: Size,
    pub source: Source,
    pub channel: Channel,
    pub rule: Rule,
}

impl Scenario {
    pub fn read(params: &Params, size: Size) -> Result<Self> {
        let keys: Keys = params.decode()?;
        let fading = match keys.fading {
            Law::Rayleigh => Fading::Rician { k: 0.0 },
            Law::Rician => Fading::Rician { k: keys.rician_k },
            Law::Nakagami => Fading::Nakagami { m: keys.nakagami_m },
        };
        let (tx, rx) = (correlation(params, "tx_corr", size.tx)?, correlation(params, "rx_corr", keys.rx)?);
        let source = Source { modulation: keys.modulation, p0: keys.p0 };
        let scenario = Self { size, source, channel: Channel { fading, tx, rx }, rule: keys.detector };
        require!(
            !keys.detector.forces_zeros() || scenario.axes() <= scenario.rows(),
            "detector: `{}` cannot separate {} real symbols with {} real observations (2 x slots x rx); \
             use rx of at least {}, fewer symbols, or ml, map, mmse or mmse-sic",
            param::show(params.get("detector")),
            scenario.axes(),
            scenario.rows(),
            scenario.axes().div_ceil(2 * size.slots)
        );
        Ok(scenario)
    }

    /// A stored code's scenario, its matrices at power 1, and the power that they had.
    pub fn with_code(params: &Params, code: &Value) -> Result<(Self, Dispersion, f64)> {
        let code = Code::read(code)?;
        let scenario = Self::read(params, code.size)?;
        let (dispersion, power) = code.normalized(scenario.source)?;
        Ok((scenario, dispersion, power))
    }

    pub fn rx(&self) -> usize {
        self.channel.rx.antennas()
    }

    /// The real entries of x, which are the columns of G.
    pub fn axes(&self) -> usize {
        self.size.symbols * self.source.axes_per_symbol()
    }

    /// The real entries of y, which are the rows of G.
    pub fn rows(&self) -> usize {
        2 * self.size.slots * self.rx()
    }

    pub fn bits(&self) -> usize {
        self.size.symbols * self.source.bits_per_symbol()
    }

    /// Bits per channel use.
    pub fn rate(&self) -> f64 {
        self.bits() as f64 / self.size.slots as f64
    }

    /// The c^2 of Y = c X H + W.
    pub fn gain(&self, snr: f64) -> f64 {
        from_db(snr) / self.size.tx as f64
    }

    /// The Rician factor, which is 0 in Rayleigh fading; `None` if the channel is not Gaussian.
    pub fn rician_k(&self) -> Option<f64> {
        match self.channel.fading {
            Fading::Rician { k } => Some(k),
            Fading::Nakagami { .. } => None,
        }
    }

    /// Whether the detector favours some frames over others.
    pub fn uses_prior(&self) -> bool {
        self.rule == Rule::Map && !self.source.is_uniform()
    }

    pub fn receiver(&self, most_nodes: u64) -> Receiver {
        let prior = if self.uses_prior() { self.source.prior(self.axes()) } else { Prior::default() };
        let levels = self.source.levels();
        Receiver { rule: self.rule, size: self.axes(), rows: self.rows(), levels, prior, most_nodes }
    }
}

fn correlation(params: &Params, key: &str, antennas: usize) -> Result<Correlation> {
    let array = Array::read(params.get(key), key)?;
    let read = match (array.square_matrix(antennas), &array.data[..]) {
        (_, [neighbours]) if neighbours.norm() < 1.0 => Ok(Correlation::exponential(antennas, *neighbours)),
        (Some(matrix), data) if antennas > 1 || data == [Complex::ONE] => Correlation::measured(&matrix),
        (_, [_]) => Err(input!("its modulus is not below 1")),
        _ => {
            Err(input!("its shape is {:?}, not {antennas} x {antennas}, a row for each antenna", array.shape))
        }
    };
    let shown = || excerpt(&param::show(params.get(key)));
    read.map_err(|cause| {
        input!("{key}: `{}` cannot be used: {cause} (allowed: {CORRELATION_LIMITS})", shown())
    })
}
