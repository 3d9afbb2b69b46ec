//! The schemes that come from formulas. Their figures need no matrix.

use super::code::{Scheme, unit};
use crate::error::{Result, require};
use crate::math::{scalar::bisect, to_db};
use crate::text::exact;
use serde::Deserialize;

/// Beyond this S, doubles cannot hold the cancellation that F performs.
const MOST_RECEIVED_SNR: f64 = 1e20;
/// Below this share, rounding in F could take all of the message's power.
const LEAST_MESSAGE_SHARE: f64 = 1e-12;

/// N, ρ and s.
#[derive(Clone, Copy, Debug)]
pub struct Setting {
    pub uses: usize,
    pub power: f64,
    pub feedback_var: f64,
}

/// What a scheme achieves in a setting.
#[derive(Clone, Copy, Debug)]
pub struct Quality {
    pub gamma: f64,
    /// P, the variance of θ.
    pub message_energy: f64,
    pub received_snr: f64,
}

impl Setting {
    /// Nρ.
    pub fn energy(self) -> f64 {
        self.uses as f64 * self.power
    }

    /// The variance of z + w, which is what the sender hears.
    pub fn c(self) -> f64 {
        1.0 + self.feedback_var
    }

    /// S*, which no linear scheme exceeds.
    pub fn optimal_snr(self) -> f64 {
        (self.uses as f64 * self.optimal_decay()).exp_m1()
    }

    /// The limit of S* / N for long schemes, times N.
    pub fn snr_bound(self) -> f64 {
        self.c() * self.energy() / self.feedback_var
    }

    /// (26).
    pub fn butman_bound(self) -> f64 {
        (self.c() * self.energy() + self.uses as f64) / self.feedback_var
    }

    /// Refuses a design that doubles cannot hold.
    pub fn check_design(self, gamma: Option<f64>) -> Result<()> {
        let n = self.uses as f64;
        require!(
            self.optimal_snr() <= MOST_RECEIVED_SNR,
            "feedback_var: at 0, with n = {n} and snr = {:.2}, the received SNR would pass 1e20, a deeper \
             cancellation than doubles can hold (allowed: snr up to {:.2}, a smaller n, or feedback_var from 1e-12)",
            to_db(self.power),
            (100.0 * to_db(MOST_RECEIVED_SNR.powf(1.0 / n) - 1.0)).floor() / 100.0
        );
        let gamma = gamma.filter(|_| self.uses > 1).unwrap_or(0.0);
        require!(
            gamma <= 1.0 - LEAST_MESSAGE_SHARE,
            "gamma: `{}` is so near 1 that rounding would leave the message no power (allowed: up to 1 - 1e-12)",
            exact(gamma)
        );
        Ok(())
    }

    /// ln x, where s(x^N - 1) + N(x - 1) = cNρ.
    fn optimal_decay(self) -> f64 {
        let (n, s) = (self.uses as f64, self.feedback_var);
        let noiseless = (self.c() * self.power).ln_1p();
        if s == 0.0 {
            return noiseless;
        }
        bisect(0.0, noiseless, |t| s * (n * t).exp_m1() + n * t.exp_m1() > self.c() * self.energy())
    }

    /// Lemmas 5 and 6: the root of s(1 + kγ)^N = Nk(1 - γ) - k - 1, found in logarithms.
    pub fn closed_form_gamma(self) -> f64 {
        let (n, k) = (self.uses as f64, self.c() * self.power);
        if (n - 1.0) * self.power <= 1.0 {
            return 0.0;
        }
        bisect(0.0, 1.0, |gamma| {
            let right = n * k * (1.0 - gamma) - k - 1.0;
            right <= 0.0 || self.feedback_var.ln() + n * (k * gamma).ln_1p() > right.ln()
        })
    }

    /// The γ of the geometric scheme with b = exp(-`decay`): c²‖F‖² = b^(N-1) + (N - 1)/b - N.
    fn geometric_gamma(self, decay: f64) -> f64 {
        let later = (self.uses - 1) as f64;
        (exp_beyond_linear(-later * decay) + later * exp_beyond_linear(decay)) / (self.c() * self.energy())
    }

    /// The inverse of [`Setting::geometric_gamma`].
    fn geometric_decay(self, gamma: f64) -> f64 {
        if gamma == 0.0 {
            return 0.0;
        }
        let most = (self.c() * self.energy() + 1.0).ln_1p();
        bisect(0.0, most, |decay| self.geometric_gamma(decay) > gamma)
    }
}

/// e^x - 1 - x, also where that is far below x.
fn exp_beyond_linear(x: f64) -> f64 {
    if x.abs() > 0.1 {
        return x.exp_m1() - x;
    }
    0.5 * x * x * (3..12).rev().fold(1.0, |sum, order| 1.0 + sum * x / f64::from(order))
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Recipe {
    Optimal,
    ClosedForm,
    Sk,
}

#[derive(Clone, Copy, Debug)]
pub struct Design {
    setting: Setting,
    gamma: f64,
    form: Form,
}

#[derive(Clone, Copy, Debug)]
enum Form {
    /// q and g fall by β a use, where β² = b = exp(-`decay`).
    Geometric { decay: f64 },
    /// Schalkwijk and Kailath's: the message first, then corrections of energy c·`r_squared` each.
    Corrections { r_squared: f64 },
}

impl Design {
    /// Without a `gamma`, the recipe chooses it.
    pub fn new(setting: Setting, recipe: Recipe, gamma: Option<f64>) -> Self {
        let later = (setting.uses - 1) as f64;
        let geometric = |gamma| (gamma, Form::Geometric { decay: setting.geometric_decay(gamma) });
        let (gamma, form) = match (recipe, gamma) {
            _ if setting.uses == 1 => geometric(0.0),
            (Recipe::Optimal | Recipe::ClosedForm, Some(gamma)) => geometric(gamma),
            (Recipe::ClosedForm, None) => geometric(setting.closed_form_gamma()),
            (Recipe::Optimal, None) => {
                let decay = setting.optimal_decay();
                (setting.geometric_gamma(decay), Form::Geometric { decay })
            }
            (Recipe::Sk, gamma) => {
                let gamma = gamma.unwrap_or(later / (later + 1.0));
                (gamma, Form::Corrections { r_squared: gamma * setting.energy() / (setting.c() * later) })
            }
        };
        Self { setting, gamma, form }
    }

    pub fn quality(&self) -> Quality {
        let (later, s) = ((self.setting.uses - 1) as f64, self.setting.feedback_var);
        let noise = match self.form {
            Form::Geometric { decay } => (s + (-later * decay).exp()) / self.setting.c(),
            Form::Corrections { r_squared } => {
                // The sums in (15) are geometric, and ‖q + v‖² comes to α^(-2(N-1)).
                let exponent = -later * r_squared.ln_1p();
                let (left, cancelled) = (exponent.exp(), -exponent.exp_m1());
                left + s * (cancelled + (cancelled - 2.0 * later * r_squared * left) / (1.0 + r_squared))
            }
        };
        let message_energy = (1.0 - self.gamma) * self.setting.energy();
        Quality { gamma: self.gamma, message_energy, received_snr: message_energy / noise }
    }

    pub fn scheme(&self) -> Scheme {
        let uses = self.setting.uses;
        let powers = |log: f64| (0..=uses).map(|power| (power as f64 * log).exp()).collect::<Vec<_>>();
        match self.form {
            Form::Geometric { decay } => {
                let beta_to = powers(-0.5 * decay);
                let nearest = (-decay).exp_m1() / (beta_to[1] * self.setting.c());
                let q = unit(&beta_to[..uses]);
                Scheme::new(q.clone(), q, |i, j| nearest * beta_to[i - j - 1])
            }
            Form::Corrections { r_squared } => {
                let (r, over_alpha_to) = (r_squared.sqrt(), powers(-0.5 * r_squared.ln_1p()));
                let q = (0..uses).map(|i| if i == 0 { 1.0 } else { r * over_alpha_to[i + 1] }).collect();
                let g = (0..uses).map(|i| f64::from(i == 0)).collect();
                Scheme::new(q, g, |i, j| match j {
                    0 => -r * over_alpha_to[i - 1],
                    _ => -r_squared * over_alpha_to[i - j],
                })
            }
        }
    }
}
